"""Gives each lane of the power sweep its plan's own branches, where no plan changes which bus feeds which.

That sweep has no factors. So another cable or tap is only a few other numbers at the node that it feeds.
"""

from typing import Any, NamedTuple

import numpy as np

from gridsite.flow.block import PLAN, VERSION, Array
from gridsite.flow.compiled import inlined
from gridsite.flow.factors import Factors, feeding_values
from gridsite.flow.lanes import WIDTH, copy_transposed, load, spread, store
from gridsite.flow.records import ALL_SHUNTS_Y, FEEDING_END_Y, NONE, OWN_FEEDING, RATIO_SQUARED
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import Grid
from gridsite.model.networks import Networks


class OwnBranches(NamedTuple):
    values: Floats  # [version, the numbers of a feeding branch in `own`]
    as_given: Floats  # the same, by row of Y
    places: Ints  # by column of `chosen`: where the node that it feeds starts in `own`
    varies_shunts: bool


def own_branches(networks: Networks, radial: Grid, factors: Factors) -> OwnBranches | None:
    """None if a plan could switch, fit a regulator, or change one of several branches in parallel."""
    ids, versions = networks.changeable, networks.versions
    row_of = np.full(radial.branch_count, NONE)
    row_of[radial.branch_ids] = np.arange(len(radial.branch_ids))
    is_alone = (row_of[ids] != NONE) & np.isclose(
        radial.z_pu[row_of[ids]], versions.z_pu[ids], rtol=1e-12, atol=0
    )
    same_controls = networks.regulates == networks.regulates[versions.branch_ids]
    if not (
        is_alone.all() and networks.is_closed[np.isin(versions.branch_ids, ids)].all() and same_controls.all()
    ):
        return None
    feeds_to_bus = radial.tree.parent[versions.to_bus] == versions.from_bus
    values = _as_numbers(feeding_values(versions, feeds_to_bus))
    fed = np.where(feeds_to_bus, versions.to_bus, versions.from_bus)[ids]
    varies = (values != values[versions.branch_ids]).any(axis=0)
    varies_shunts = bool(versions.end_y_pu.any() and varies[FEEDING_END_Y // WIDTH :].any())
    places = factors.y_row_of_bus[fed] * OWN_FEEDING
    return OwnBranches(values, _as_numbers(factors.nodes), places, varies_shunts)


def _as_numbers(feeding: Any) -> Floats:
    """In the order of the offsets in records.py, and padded to WIDTH."""
    z, end_y = feeding["z"], feeding["end_y"]
    ratings = feeding["inverse_rating_squared"], feeding["inverse_parent_rating_squared"]
    numbers = [z.real, z.imag, *ratings, end_y.real, end_y.imag, feeding["parent_ratio_squared"]]
    return np.ascontiguousarray(np.pad(np.transpose(numbers), ((0, 0), (0, WIDTH - len(numbers)))))


@inlined
def take_as_given(own: Array, pattern: Any, nodes: Array) -> None:
    """Fills every lane with the feeder as given, before the first block."""
    for y_row in range(len(nodes)):
        at = y_row * OWN_FEEDING
        for value in range(WIDTH):
            store(own, at + value * WIDTH, spread(pattern.as_given[y_row, value]))
        store(own, at + ALL_SHUNTS_Y, spread(nodes[y_row].all_shunts_y.real))
        store(own, at + ALL_SHUNTS_Y + WIDTH, spread(nodes[y_row].all_shunts_y.imag))


@inlined
def take_choices(
    own: Array, pattern: Any, chosen: Array, lanes: Array, nodes: Array, free_count: int
) -> None:
    plans, versions = lanes[PLAN], lanes[VERSION]
    for column in range(len(pattern.places)):
        for lane in range(WIDTH):
            versions[lane] = chosen[np.uint64(plans[lane]), np.uint64(column)]
        copy_transposed(own, pattern.places[column], pattern.values, versions)
    if pattern.varies_shunts:
        _sum_shunts(own, nodes, free_count)


@inlined
def _sum_shunts(own: Array, nodes: Array, free_count: int) -> None:
    """Each node has its own shunt, and one end of every branch at it."""
    for y_row in range(len(nodes)):
        store(own, y_row * OWN_FEEDING + ALL_SHUNTS_Y, spread(nodes[y_row].shunt_y.real))
        store(own, y_row * OWN_FEEDING + ALL_SHUNTS_Y + WIDTH, spread(nodes[y_row].shunt_y.imag))
    for y_row in range(free_count):
        at, parent_at = y_row * OWN_FEEDING, nodes[y_row].parent * OWN_FEEDING
        for part in (0, WIDTH):
            end_y = load(own, at + FEEDING_END_Y + part)
            store(own, at + ALL_SHUNTS_Y + part, load(own, at + ALL_SHUNTS_Y + part) + end_y)
            at_parent = end_y * load(own, at + RATIO_SQUARED)
            store(
                own, parent_at + ALL_SHUNTS_Y + part, load(own, parent_at + ALL_SHUNTS_Y + part) + at_parent
            )
