"""Solves some plans under a trial schedule, and measures how each limit responds to each unit.

The slopes are finite differences of the power flow itself. So they are right for any solver and any limit:
with tap changers, volt-var control, unbalance and the limits of plugins.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.case import NUMBERS_AT_ONCE, PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.operation import sites_of
from gridsite.planning.core.units import asked_kva, rated_kw, units_of
from gridsite.planning.design.batch import Batch
from gridsite.planning.design.schedule import Schedule

STEP_PU = 5e-5  # about what a step does to the voltage at its own bus
LARGEST_STEP = 1e-3  # of the feeder's load
JUMP_PU = 20 * STEP_PU  # a voltage that moves by more than this has seen a tap move
NOISE = 2e-8  # of a flow that is not tight
NO_LIMIT = -1e3  # the excess of a place that is exempt


class Watched(NamedTuple):
    """Places of limits, each in one state of one plan. A place counts along all limits, one after another."""

    plans: Ints
    states: Ints
    places: Ints

    def of(self, some: Bools | Ints) -> "Watched":
        return Watched(*(each[some] for each in self))

    def joined(self, other: "Watched") -> "Watched":
        return Watched(*map(np.append, self, other))


NOTHING_WATCHED = Watched(*np.empty((3, 0), dtype=np.int64))


class Probe:
    """`more_kw` arguments are [plan, state, unit]. An excess is above 0 where a limit is broken."""

    def __init__(self, case: PlanningCase, batch: Batch) -> None:
        self.case, self._batch = case, batch._replace(schedule=None)
        self.units, self.rated_kw = units_of(case, batch), rated_kw(case, batch)
        asked, whole = asked_kva(case, batch), case.space.completed(batch)
        self.asked_kw = (self.units.sign * asked.real).clip(0)
        self._devices = whole.lineup.scheduled
        # A unit keeps its power factor as it is turned down.
        self._kva_per_kw: Any = np.where(
            self.asked_kw > 0, asked / np.where(self.asked_kw > 0, asked.real, 1), 1
        )
        sites, grid = sites_of(case, batch), case.feeder.grid
        columns = np.append(self._devices, np.arange(whole.bus.shape[1], sites.shape[1]))
        distance_pu = grid.tree.distance_pu[sites[:, columns[: len(self.units.names)]] % len(grid.kv)]
        largest_kw = LARGEST_STEP * case.feeder.gross_load_kw
        self._step_kw = np.minimum(STEP_PU * BASE_KVA / np.maximum(distance_pu, 1e-12), largest_kw)

    def schedule(self, more_kw: Floats, lost_kw: Floats, stored_kwh: Floats, excess: Floats) -> Schedule:
        states, more_kva = self.case.states, more_kw * self._kva_per_kw
        return Schedule(states.chronology, states.rows, self._devices, more_kva, lost_kw, stored_kwh, excess)

    def summary(self, more_kw: Floats, is_wanted: Bools) -> tuple[Floats, Floats]:
        """Each limit's worst excess [flow, limit], NaN if the flow failed, and the sources' power [flow].

        The flows are those that `is_wanted` [plan, state] marks.
        """
        limits = self.case.limits.of_network
        found = np.zeros((*is_wanted.shape, len(limits) + 1))
        for plans, states, part in self._parts(is_wanted, has_details=False):
            solved = self._solved(part, plans, states, more_kw[np.ix_(plans, states)], details=False)
            excess = np.moveaxis(solved.excesses(), 0, 2) + [limit.margin for limit in limits]
            found[np.ix_(plans, states)] = np.dstack([excess.clip(NO_LIMIT), solved.flows.source_kw])
        return found[is_wanted][:, :-1], found[is_wanted][:, -1]

    def broken(self, more_kw: Floats, is_wanted: Bools, also_tightest: Bools | None = None) -> Watched:
        """The places that are past a limit and worse than their neighbours."""
        found = NOTHING_WATCHED
        for plans, states, part in self._parts(is_wanted):
            cells, first_place = np.ix_(plans, states), 0
            solved = self._solved(part, plans, states, more_kw[cells])
            for limit, excess in zip(part.limits.of_network, self._by_limit(solved), strict=True):
                is_kept = excess > 0
                if is_kept.any():
                    is_kept &= self._is_peak(excess, limit.per)
                is_tightest = np.arange(excess.shape[2]) == excess.argmax(axis=2)[..., None]
                is_kept |= is_tightest & (excess > 0)
                if also_tightest is not None:
                    is_kept |= is_tightest & (excess > NO_LIMIT) & also_tightest[cells][..., None]
                plan, state, place = np.nonzero(
                    is_kept & (is_wanted[cells] & solved.flows.converged)[..., None]
                )
                found = found.joined(Watched(plans[plan], states[state], first_place + place))
                first_place += excess.shape[2]
        return found

    def excess(self, more_kw: Floats, watched: Watched) -> Floats:
        return self.linearised(more_kw, watched, with_slopes=False)[0]

    def linearised(
        self, more_kw: Floats, watched: Watched, *, with_slopes: bool = True
    ) -> tuple[Floats, Floats]:
        """The excess at each watched place, and its rise for each kW more of each unit [watched, unit]."""
        excess, slopes = np.empty(len(watched.plans)), np.zeros((len(watched.plans), more_kw.shape[2]))
        is_wanted = np.zeros(more_kw.shape[:2], dtype=bool)
        is_wanted[watched.plans, watched.states] = True
        for plans, states, part in self._parts(is_wanted):
            own = np.flatnonzero(np.isin(watched.states, states))
            at = plans.searchsorted(watched.plans[own]), states.searchsorted(watched.states[own])
            here_kw, places = more_kw[np.ix_(plans, states)], watched.places[own]
            solved = self._solved(part, plans, states, here_kw)
            excess[own], v_pu = self._at(solved, at, places), solved.flows.v_min_pu + solved.flows.v_max_pu
            for unit in self._movable(plans, states) if with_slopes else ():
                left = np.arange(len(own))
                for direction in (1, -1):  # the other way, where a step makes a tap move
                    step_kw, moved_kw = direction * self._step_kw[plans, unit], here_kw.copy()
                    moved_kw[:, :, unit] += step_kw[:, None]
                    moved = self._solved(part, plans, states, moved_kw)
                    rise = self._at(moved, at, places) - excess[own]
                    slopes[own[left], unit] = (np.where(np.abs(rise) > NOISE, rise, 0) / step_kw[at[0]])[left]
                    is_smooth = np.abs(moved.flows.v_min_pu + moved.flows.v_max_pu - v_pu) < JUMP_PU
                    if not len(left := left[~is_smooth[at][left]]):
                        break
        return excess, slopes

    def _movable(self, plans: Ints, states: Ints) -> Ints:
        has_memory = (self.units.storage_h > 0) | (self.units.of("defer_hours") > 0)
        is_running = self.asked_kw[np.ix_(plans, states)].any(axis=(0, 1))
        return np.flatnonzero(is_running | (has_memory & self.rated_kw[plans].any(axis=0)))

    def _parts(
        self, is_wanted: Bools, *, has_details: bool = True
    ) -> Iterator[tuple[Ints, Ints, PlanningCase]]:
        """Plans and states that cover the wanted flows, in pieces that take little memory."""
        case, states = self.case, np.flatnonzero(is_wanted.any(axis=0))
        columns = case.states.profiles.values.shape[1] if case.states.profiles else 0
        numbers = len(case.feeder.buses) if has_details or case.no_worse or case.limits.from_details else 16
        length = max(NUMBERS_AT_ONCE // (is_wanted.any(axis=1).sum() * numbers + columns + 1), 8)
        for start in range(0, len(states), length):
            own = states[start : start + length]
            yield np.flatnonzero(is_wanted[:, own].any(axis=1)), own, case.within(case.states[own])

    def _solved(
        self, part: PlanningCase, plans: Ints, states: Ints, more_kw: Floats, *, details: bool = True
    ) -> Evaluation:
        more_kva, unused = more_kw * self._kva_per_kw[np.ix_(plans, states)], np.empty((len(plans), 0, 0))
        trial = Schedule(part.states.chronology, part.states.rows, self._devices, more_kva, *[unused] * 3)
        return evaluate(part, self._batch.of(plans)._replace(schedule=trial), details=details)

    def _by_limit(self, solved: Evaluation) -> Iterator[Floats]:
        """[plan, state, place] for each limit."""
        for limit in solved.case.limits.of_network:
            yield np.fmax(limit.excess(solved.judged_by_place(limit)) + limit.margin, NO_LIMIT)

    def _at(self, solved: Evaluation, flows: tuple[Ints, Ints], places: Ints) -> Floats:
        found, first_place = np.empty(len(places)), 0
        counts = {
            "bus": len(solved.case.feeder.buses),
            "branch": len(solved.case.feeder.branches),
            "state": 1,
        }
        for limit in solved.case.limits.of_network:
            own = (first_place <= places) & (places < first_place + counts[limit.per])
            if own.any():
                values = solved.judged_by_place(limit)[
                    flows[0][own], flows[1][own], places[own] - first_place
                ]
                found[own] = np.fmax(limit.excess(values) + limit.margin, NO_LIMIT)
            first_place += counts[limit.per]
        return np.where(solved.flows.converged[flows], found, np.nan)

    def _is_peak(self, excess: Floats, per: str) -> Bools:
        """Along the feeder's tree, whether no neighbour is worse. Whatever this leaves out is found later."""
        is_peak, grid = np.ones(excess.shape, dtype=bool), self.case.feeder.grid
        fed = np.flatnonzero(~grid.is_source)
        below, above = fed, grid.tree.parent[fed]
        if per == "branch":
            is_inner = ~grid.is_source[above]
            below, above = (
                grid.branch_ids[grid.tree.feeding_branch[each[is_inner]]] for each in (below, above)
            )
        if per != "state":
            is_worse_below = excess[..., below] > excess[..., above] + NOISE
            is_peak[..., below] = is_worse_below
            plans, states, links = np.nonzero(is_worse_below)
            is_peak[plans, states, above[links]] = False
        return is_peak
