"""The voltages and loadings that a programme must keep. A place that has once been tight stays watched."""

from typing import NamedTuple

import numpy as np

from gridsite.planning.core.limits import Limit
from gridsite_plugins.arrays import Bools, Floats, Ints
from gridsite_plugins.optimisers.memetic.reinforcement.linear import Linear

NEAR_PU, NEAR_SHARE = 0.004, 0.08  # of a voltage limit, and of a rating
IN_REACH_PU, IN_REACH_SHARE = 0.025, 0.35  # the same, for the states in which a schedule may have to act
LEAST_MARGIN = 2e-6
SCHEDULED_MARGIN = 2e-5  # a schedule keeps a little inside the limits itself, and needs room for that


class Rows(NamedTuple):
    """Places of one limit, each in one state. `excess` is above 0 where it is broken, and has any margin."""

    states: Ints
    places: Ints
    excess: Floats


class Watch:
    """For the lowest voltage, the highest voltage and the loading, in that order.

    The linear model errs a little, so a search can swing between a plan that just holds and one that just
    fails. A place that is broken again, although it was watched, therefore gets a margin.
    """

    def __init__(self) -> None:
        self._margins: list[dict[tuple[int, int], float]] = [{}, {}, {}]  # by state and place

    def widen_margins(self, linear: Linear, share: float) -> None:
        """By this share of what each watched place is past its limit."""
        for margins, limit in zip(self._margins, _limits(linear), strict=True):
            excess = excess_by_place(linear, limit)
            for pair in margins:
                if excess[pair] > 0:
                    margins[pair] += share * excess[pair] + LEAST_MARGIN

    def rows(self, linear: Linear, also_buses: Ints) -> list[Rows]:
        """Those that are tight now or have been, and each of `also_buses` in its worst states."""
        found = []
        for margins, limit in zip(self._margins, _limits(linear), strict=True):
            excess = excess_by_place(linear, limit)
            states, worst = excess.argmax(axis=0), excess.max(axis=0)
            if limit.per == "bus":
                is_tight = (worst > -NEAR_PU) & _is_peak(worst, linear.tree.parent)
                is_tight[worst.argmax()] = True
            else:
                is_tight = linear.is_closed & (worst > -NEAR_SHARE)
            for pair in zip(states[is_tight].tolist(), np.flatnonzero(is_tight).tolist(), strict=True):
                margins.setdefault(pair, SCHEDULED_MARGIN if linear.measured.batch.schedule else 0.0)
            passing = also_buses.tolist() if limit.per == "bus" else []
            pairs = sorted({*margins, *((int(states[bus]), bus) for bus in passing)})
            if linear.measured.batch.schedule:  # each state has its own, so the worst does not speak for all
                is_in_reach = excess > -(IN_REACH_PU if limit.per == "bus" else IN_REACH_SHARE)
                is_in_reach &= np.isin(np.arange(len(worst)), [place for _, place in pairs])
                pairs = sorted(
                    {*pairs, *((state, place) for state, place in np.argwhere(is_in_reach).tolist())}
                )
                for pair in (pair for pair in pairs if excess[pair] > -NEAR_PU):
                    margins.setdefault(pair, SCHEDULED_MARGIN)
            states, places = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
            own = excess[states, places]
            # A place that holds may stay as it is, whatever its margin.
            own = np.minimum(own + [margins.get(pair, 0.0) for pair in pairs], np.where(own > 0, np.inf, 0))
            kept = np.isfinite(own) & (limit.per == "bus" or linear.is_closed[places])
            found.append(Rows(states[kept], places[kept], own[kept]))
        return found


def excess_by_place(linear: Linear, limit: Limit) -> Floats:
    """[state, place], with the search's margin. No limit applies in a representative state."""
    measured = linear.measured
    excess = limit.excess(measured.judged_by_place(limit)[0]) + limit.margin
    excess[: measured.case.states.representative_count] = -np.inf
    return np.nan_to_num(excess, nan=-np.inf, neginf=-np.inf)


def on_each_phase(linear: Linear, watched: Rows, side: int) -> tuple[Rows, Ints]:
    """A row for each phase of these buses, and those phases. `side` is 1 for the highest voltage."""
    if linear.phases is None:
        return watched, np.zeros_like(watched.places)
    outward_pu = (2 * side - 1) * linear.phases.v_pu[side, watched.states, watched.places]
    rows, phases = np.nonzero(~np.isnan(outward_pu))
    inside_pu = np.fmax.reduce(outward_pu, axis=1)[rows] - outward_pu[rows, phases]
    return Rows(watched.states[rows], watched.places[rows], watched.excess[rows] - inside_pu), phases


def lowest_phases(linear: Linear, states: Ints, buses: Ints) -> Ints:
    if linear.phases is None:
        return np.zeros_like(buses)
    return np.nan_to_num(linear.phases.v_pu[0, states, buses], nan=np.inf).argmin(axis=1)


def _limits(linear: Linear) -> tuple[Limit, ...]:
    limits = linear.measured.case.limits
    return limits.v_min, limits.v_max, limits.loading


def _is_peak(worst: Floats, parent: Ints) -> Bools:
    """Whether a bus is worse than those that it feeds, and no better than the one that feeds it."""
    behind = np.full(len(worst) + 1, -np.inf)
    np.maximum.at(behind, parent, worst)
    return (worst > behind[:-1]) & (worst >= np.append(worst, -np.inf)[parent] - 1e-7)
