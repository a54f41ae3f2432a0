"""Lays out one pattern of factors that serves every network which some alternatives can make.

The pattern is that of the network with every usable branch closed. An open branch has no admittance, and
its entries are then zeros.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsite.flow import records
from gridsite.flow.factors import Factors, branch_table, factorise
from gridsite.flow.lanes import WIDTH
from gridsite.flow.records import NONE
from gridsite.model.arrays import Floats, Ints
from gridsite.model.networks import Networks

Places = dict[tuple[int, int], int]


class Pattern(NamedTuple):
    """What own_factors.py reads. Branches are counted as in `Factors.branches`."""

    values: Floats  # [version, the numbers of a branch in `own`]
    as_given: Ints  # [branch]: its version at the start
    # A choice is one number of one changeable branch, that differs between its versions.
    choices: Ints  # [choice, its column of `chosen` or its column of `values` or its place in `own`]
    entries: Ints  # [branch, Y[start, end] or Y[end, start] or its path]: places in `own`; NONE at a source
    first_update: Ints  # [link, and one more]: where each link's rows of `updates` start
    updates: Ints  # [update, entry read or entry changed]: places in `own`
    detours: Ints  # [detour, its two legs or the path that it may shorten]: places in `own`


class OwnLayout(NamedTuple):
    factors: Factors  # only their structure counts
    pattern: Pattern
    lane_sets: int  # the size of `own`


def own_layout(networks: Networks, load_group: Ints | None) -> OwnLayout:
    versions, grid = networks.versions, networks.feeder.grid
    usable = np.flatnonzero(networks.is_closed | np.isin(versions.branch_ids, networks.changeable))
    one_each = usable[np.unique(versions.branch_ids[usable], return_index=True)[1]]
    factors = factorise(grid.with_branches(versions.rows(one_each)), load_group)
    nodes, links, branches = factors.nodes, factors.links, factors.branches
    end = 0
    for table, size in ((nodes, records.OWN_NODE), (links, records.OWN_LINK), (branches, records.OWN_BRANCH)):
        table["own_at"], end = end + size * np.arange(len(table)), end + size * len(table)

    by_version = branch_table(versions, factors.y_row_of_bus)
    is_plain = (by_version["is_plain"] == 1) & ~networks.added_y_pu.any(axis=1)
    not_plain = [*versions.branch_ids[~is_plain], *networks.may_regulate]
    branches["is_plain"] = ~np.isin(branches["branch"], not_plain)
    values = _values(networks, by_version)
    entry_at = _entries(links, records.UPPER, records.LOWER)
    path_at = _entries(links, records.PATH_LENGTH, records.PATH_LENGTH)
    entries = [
        [entry_at.get(ends, NONE), entry_at.get(ends[::-1], NONE), path_at.get(ends, NONE)]
        for ends in branches[["start", "end"]].tolist()
    ]
    pattern = Pattern(
        values,
        branches["branch"].copy(),
        _choices(networks, values, branches),
        np.array(entries),
        *_updates(links, entry_at, path_at),
    )
    return OwnLayout(factors, pattern, end // WIDTH)


def _values(networks: Networks, by_version: NDArray[Any]) -> Floats:
    """The numbers of each version of a branch, in the order of the offsets in records.py."""
    is_closed = networks.is_closed
    y, end_y = by_version["y"] * is_closed, by_version["end_y"] * is_closed
    pairs = np.column_stack([y, end_y, by_version["inverse_tap"], networks.added_y_pu]).view(float)
    ratings = by_version["inverse_rating_squared"], by_version["inverse_from_rating_squared"]
    length_pu = np.where(is_closed, np.abs(networks.versions.z_pu), np.inf)
    return np.column_stack([pairs, by_version["y_squared"] * is_closed, *ratings, length_pu])


def _choices(networks: Networks, values: Floats, branches: NDArray[Any]) -> Ints:
    own_at = dict(branches[["branch", "own_at"]].tolist())
    choices = [
        (column, value, own_at[branch] + value * WIDTH)
        for column, branch in enumerate(networks.changeable.tolist())
        for value in np.flatnonzero(
            (values[networks.versions_of(branch)] != values[branch]).any(axis=0)
        ).tolist()
    ]
    return np.array(sorted(choices, key=lambda choice: choice[2]), dtype=np.int64).reshape(-1, 3)


def _entries(links: NDArray[Any], above: int, below: int) -> Places:
    """By row and column, the places of what is kept at these offsets above and below the diagonal."""
    rows = links[["node", "later", "own_at"]].tolist()
    places = {(node, later): at + above for node, later, at in rows}
    return places | {(later, node): at + below for node, later, at in rows}


def _updates(links: NDArray[Any], entry_at: Places, path_at: Places) -> tuple[Ints, Ints, Ints]:
    """Eliminating row i takes L[j, i] Y[i, k] off Y[j, k], for every two of its later neighbours j and k.

    It also makes the way through i a path from j to k.
    """
    pairs, laters = links[["node", "later"]].tolist(), defaultdict(list)
    for node, later in pairs:
        laters[node].append(later)
    triples = [(i, j, k) for i, j in pairs for k in laters[i] if k != j]
    updates = [(entry_at[i, k], entry_at[j, k]) for i, j, k in triples]
    detours = [(path_at[i, j], path_at[i, k], path_at[j, k]) for i, j, k in triples if j < k]
    return (
        np.cumsum([0, *(len(laters[i]) - 1 for i, _ in pairs)]),
        np.array(updates, dtype=np.int64).reshape(-1, 2),
        np.array(detours, dtype=np.int64).reshape(-1, 3),
    )
