"""Reduces a balanced radial feeder to a ladder, so that a flow with one more load walks one path alone.

Whatever hangs off the path from the source to that load sees only the voltage where it hangs. So the power
that it draws is a smooth function of that voltage, and it meets its limits in one range of that voltage. Both
are read from a few flows of the whole feeder, with the source's voltage scaled to different levels. A flow
then costs the depth of its bus, and no longer the size of the feeder.

A place is one limit at one bus or branch, numbered through all the limits. A gauge gives the excess of a
place as gain * reading + offset, where the reading is a voltage or a current in per unit.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from gridsite.flow.parallels import as_radial
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.grid import BASE_KVA, Grid
from gridsite.model.states import SOURCE
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.design.batch import Batch
from gridsite.planning.findings.ladder.walks import (
    AT_BUS,
    BESIDE,
    NO_PLACE,
    SAMPLES,
    tightest_bounds,
    worst_places,
)

# Chebyshev's points, from the lowest level to the highest. Every second one only checks the polynomials.
POINTS = chebyshev.chebpts2(2 * SAMPLES - 1)
LEVEL_MARGIN = 0.02
RELATIVE_ERROR, ERROR_PU = 1e-6, 2e-6  # of a polynomial's power. A switch's is known to about 1e-7 pu.
HALVINGS = 36

_GAUGES = [("gain", float, 2), ("offset", float, 2), ("place", np.int64, 2)]
# A bus's w in the state, and its feeding branch, with gauges for the current at the near and the far end.
RUNG = np.dtype(
    [
        ("parent", np.int64),
        ("w", float),
        ("near_ratio", float),
        ("far_ratio", float),
        ("z", complex),
        ("y", complex),
        *_GAUGES,
    ]
)
# A part of the feeder, with gauges for too low and too high a voltage where it hangs.
PART = np.dtype([("w", float, SAMPLES), ("s", complex, SAMPLES), *_GAUGES])


class Ladder(NamedTuple):
    """A feeder with its plan in one state."""

    rungs: NDArray[Any]
    parts: NDArray[Any]  # [AT_BUS or BESIDE, bus]
    first_places: Ints  # by limit of the network

    def worst(self, bus: Ints, added_kw: Floats) -> tuple[Floats, Ints, Ints]:
        """With each load added alone: the largest excess, its limit, and its bus or branch.

        The excess is NaN near collapse. Off the path it has the right sign, and about the right size.
        """
        excess, place = worst_places(self.rungs, self.parts, bus, added_kw / BASE_KVA)
        limit = np.searchsorted(self.first_places, place, side="right") - 1
        return excess, limit, place - self.first_places[limit]


def radial_grid(case: PlanningCase) -> Grid | None:
    """The case's grid with its parallel branches merged. None if the case cannot be reduced to a ladder."""
    feeder, limits = case.feeder, case.limits
    if feeder.circuit or feeder.is_regulated:
        return None
    if {each.name for each in limits.of_network} != {
        limits.v_min.name,
        limits.v_max.name,
        limits.loading.name,
    }:
        return None
    grid, radial = feeder.grid, as_radial(feeder.grid)
    if radial is None:
        return None
    parent = radial.tree.parent
    feeds_an_end = (parent[grid.to_bus] == grid.from_bus) | (parent[grid.from_bus] == grid.to_bus)
    return radial if feeds_an_end.all() else None


def ladder_of(case: PlanningCase, radial: Grid, plan: Batch, row: int) -> Ladder | None:
    """A place that is past a limit in this row only has to get no worse.

    None if the feeder is not smooth over its voltage band, or collapses in it.
    """
    limits, fed = case.limits.of_network, np.flatnonzero(~radial.is_source)
    state = _at_levels(case, plan, row, np.ones(1))
    v_pu, relaxations = (
        state.flows.v_pu[0, 0],
        [each.relaxation(state.by_place(each))[0, 0] for each in limits],
    )
    shifts = [
        each.shift(state.case.states.labels)[0] + own for each, own in zip(limits, relaxations, strict=True)
    ]
    edges = [
        (each.bound - own)[fed] / v_pu[fed]
        for each, own in zip(limits, shifts, strict=True)
        if each.per == "bus"
    ]
    band = (np.min(edges) - LEVEL_MARGIN, np.max(edges) + LEVEL_MARGIN)
    solved = _at_levels(case, plan, row, np.interp(POINTS, (-1, 1), band))
    if not solved.flows.converged.all():
        return None
    parts = _parts(radial, solved.flows.voltage_pu[0])
    if parts is None:
        return None

    excesses = [
        each.excess(solved.by_place(each)[0] + own) for each, own in zip(limits, relaxations, strict=True)
    ]
    first_places = np.cumsum([0, *(each.shape[1] for each in excesses)])[:-1]
    fed_by_branch = _fed_buses(case.feeder.grid, radial)
    owner = [np.arange(len(v_pu)) if each.per == "bus" else len(v_pu) + fed_by_branch for each in limits]
    places = _Places(np.hstack(excesses), np.concatenate(owner), np.interp(1, band, (-1, 1)))
    for side, end in enumerate((-1, 1)):
        if not _set_voltage_gauges(
            parts, side, radial, solved.flows.v_pu[0], *places.bounds(end), places.owner
        ):
            return None
    loading = limits.index(case.limits.loading)
    rungs = _rungs(radial, v_pu)
    offset = limits[loading].excess(shifts[loading])
    _set_current_gauges(rungs, case.feeder.grid, radial, 100 / limits[loading].scale, offset)
    rungs["place"] += first_places[loading]
    return Ladder(rungs, parts, first_places)


def _at_levels(case: PlanningCase, plan: Batch, row: int, levels: Floats) -> Evaluation:
    states = case.states[np.full(len(levels), row)]
    scales = states.scales.copy()
    scales[:, SOURCE] *= levels
    return evaluate(case.within(dataclasses.replace(states, scales=scales)), plan, details=True, tight=True)


def _fed_buses(grid: Grid, radial: Grid) -> Ints:
    """By branch id. An open branch counts as feeding a source, where nothing reads it."""
    fed = np.where(radial.tree.parent[grid.to_bus] == grid.from_bus, grid.to_bus, grid.from_bus)
    return grid.by_id(fed, radial.is_source.argmax())


def _rungs(radial: Grid, v_pu: Floats) -> NDArray[Any]:
    feeding = radial.rows(radial.tree.feeding_branch)
    is_to_end, tap_squared = feeding.to_bus == np.arange(len(v_pu)), np.abs(feeding.tap) ** 2
    rungs = np.zeros(len(v_pu), dtype=RUNG)
    rungs["parent"], rungs["w"] = radial.tree.parent, v_pu**2
    rungs["z"], rungs["y"] = feeding.z_pu, feeding.end_y_pu
    rungs["near_ratio"] = np.where(is_to_end, 1, 1 / tap_squared)
    rungs["far_ratio"] = np.where(is_to_end, tap_squared, 1)
    return rungs


def _parts(radial: Grid, voltage_pu: Complexes) -> NDArray[Any] | None:
    """With the power that each draws, from voltages [level, bus]. None if a polynomial fails its check."""
    parent, feeding = radial.tree.parent, radial.rows(radial.tree.feeding_branch)
    start, end = voltage_pu[:, feeding.from_bus] / feeding.tap, voltage_pu[:, feeding.to_bus]
    series = (start - end) / feeding.z_pu
    into_from = start * (feeding.end_y_pu * start + series).conj()
    into_to = end * (feeding.end_y_pu * end - series).conj()
    is_to_end, w = feeding.to_bus == np.arange(len(parent)), np.abs(voltage_pu) ** 2
    arriving = -np.where(is_to_end, into_to, into_from) * ~radial.is_source
    beside = arriving[:, parent] - np.where(is_to_end, into_from, into_to)
    beside[:, radial.is_source | radial.is_source[parent]] = 0  # no load changes a source's voltage

    parts = np.zeros((2, len(parent)), dtype=PART)
    for part, own_w, drawn in ((AT_BUS, w, arriving), (BESIDE, w[:, parent], beside)):
        nodes, differences = own_w[::2], drawn[::2].copy()
        for order in range(1, SAMPLES):
            differences[order:] = np.diff(differences[order - 1 :], axis=0) / (nodes[order:] - nodes[:-order])
        between = differences[-1]
        for node, difference in zip(nodes[-2::-1], differences[-2::-1], strict=True):
            between = between * (own_w[1::2] - node) + difference
        if not (np.abs(between - drawn[1::2]) <= RELATIVE_ERROR * np.abs(drawn).max(axis=0) + ERROR_PU).all():
            return None
        parts["w"][part], parts["s"][part] = nodes.T, differences.T
    return parts


class _Places(NamedTuple):
    excess: Floats  # [POINTS, place]
    owner: Ints  # a bus, or the number of buses plus the bus that a branch feeds
    state_point: float  # among the POINTS, that of the state itself, where every place holds

    def bounds(self, end: int) -> tuple[Floats, Floats]:
        """By place: the point at which it fails on the way to this end, -1 or 1, and the slope of its excess.

        The point is infinitely far if it holds all the way. One more place, NO_PLACE, always does.
        """
        point, slope = np.full(len(self.owner) + 1, end * np.inf), np.zeros(len(self.owner) + 1)
        failing = np.flatnonzero(self.excess[0 if end < 0 else -1] > 0)
        series = _series(self.excess[:, failing])
        holds, step = np.full(len(failing), self.state_point), end - self.state_point
        for _ in range(HALVINGS):
            step /= 2
            holds += step * (chebyshev.chebval(holds + step, series, tensor=False) <= 0)
        point[failing] = holds
        slope[failing] = chebyshev.chebval(holds, chebyshev.chebder(series), tensor=False)
        return point, slope


def _series(values: Floats) -> Floats:
    """Chebyshev's coefficients, from values [POINTS, any]."""
    return np.linalg.inv(chebyshev.chebvander(POINTS[::2], SAMPLES - 1)) @ values[::2]


def _set_voltage_gauges(
    parts: NDArray[Any], side: int, radial: Grid, v_pu: Floats, point: Floats, slope: Floats, owner: Ints
) -> bool:
    """`side` is 0 for the low one. False if the levels do not reach some bus's own limit."""
    tree, tightness = radial.tree, -point if side else point
    at_bus, on_branch = _greatest_of_each(tightness[:-1], owner, 2 * len(tree.parent)).reshape(2, -1)
    if not np.isfinite(point[at_bus[~radial.is_source]]).all():
        return False
    tightest, series = tightest_bounds(tree.order, tree.parent, tightness, at_bus, on_branch), _series(v_pu)
    for part, hangs_at in ((AT_BUS, np.arange(len(tree.parent))), (BESIDE, tree.parent)):
        place, own = tightest[part], series[:, hangs_at]
        is_read = np.isfinite(point[place]) & ~radial.is_source[hangs_at]
        at = np.where(is_read, point[place], 0)
        gain = is_read * slope[place] / chebyshev.chebval(at, chebyshev.chebder(own), tensor=False)
        parts["gain"][part, :, side], parts["place"][part, :, side] = gain, place
        offset = -gain * chebyshev.chebval(at, own, tensor=False)
        parts["offset"][part, :, side] = np.where(is_read, offset, -np.inf)
    return True


def _set_current_gauges(
    rungs: NDArray[Any], grid: Grid, radial: Grid, at_rating: float, offset: Floats
) -> None:
    """Of branches in parallel, for the first to fill up. `offset` is each one's excess with no current."""
    fed, offset = _fed_buses(grid, radial)[grid.branch_ids], offset[grid.branch_ids]
    share = np.abs(rungs["z"][fed] / grid.z_pu)
    ratings = np.array([grid.rating_pu, grid.from_rating_pu * np.abs(grid.tap)])  # as seen behind the tap
    for end, rating_pu in enumerate(np.where(grid.to_bus == fed, ratings, ratings[::-1])):
        gain = at_rating * share / rating_pu
        first = _greatest_of_each(gain / -offset, fed, len(rungs))
        rungs["gain"][:, end], rungs["offset"][:, end] = gain[first], offset[first]
        rungs["place"][:, end] = grid.branch_ids[first]


def _greatest_of_each(values: Floats, group: Ints, count: int) -> Ints:
    """By group: the position of its greatest value, or NO_PLACE."""
    order = np.lexsort((-values, group))
    groups, first = np.unique(group[order], return_index=True)
    greatest = np.full(count, NO_PLACE)
    greatest[groups] = order[first]
    return greatest
