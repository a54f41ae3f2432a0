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
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.operation import sites_of
from gridsite.planning.core.units import asked_kva, rated_kw, units_of
from gridsite.planning.design.batch import Batch
from gridsite.planning.design.schedule import Schedule

STEP_PU = 5e-5  # about what a step does to the voltage at its own bus
LARGEST_STEP = 1e-3  # of the feeder's load
JUMP_PU = 20 * STEP_PU  # a voltage that moves by more than this has seen a tap move
NOISE = 2e-8  # of a flow that is not tight
FEW_NUMBERS = 10_000  # buses times flows: calling the solver takes longer than solving them in full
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


class _Measured(NamedTuple):
    """Some flows in full. Arrays are by flow, and NaN where it failed."""

    flow_of: Ints  # [plan, state]: its place among these, or -1
    plans: Ints
    states: Ints
    more_kw: Floats  # [flow, unit]
    excess: Floats  # [flow, place]
    source_kw: Floats
    tap_sign_pu: Floats


class Probe:
    """`more_kw` arguments are [plan, state, unit]. An excess is above 0 where a limit is broken.

    The flows that were last solved in full are kept, since the next question is mostly about them too.
    """

    def __init__(self, case: PlanningCase, batch: Batch) -> None:
        self.case, self._batch = case, batch._replace(schedule=None)
        self.units, self.rated_kw = units_of(case, batch), rated_kw(case, batch)
        asked, whole = asked_kva(case, batch), case.space.completed(batch)
        self.asked_kw = (self.units.sign * asked.real).clip(0)
        self._devices = devices = whole.lineup.scheduled
        # A unit keeps its power factor, also where it makes up energy and has asked for none.
        asked[..., : len(devices)] = (whole.p_kw + 1j * whole.q_kvar)[:, None, devices]
        self._kva_per_kw: Any = np.divide(asked, asked.real, out=np.ones_like(asked), where=asked.real != 0)
        has_memory = (self.units.storage_h > 0) | (self.units.of("defer_hours") > 0)
        self._can_move = (self.asked_kw > 0) | (has_memory & (self.rated_kw > 0))[:, None]
        sites, grid = sites_of(case, batch), case.feeder.grid
        columns = np.append(devices, np.arange(whole.bus.shape[1], sites.shape[1]))
        distance_pu = grid.tree.distance_pu[sites[:, columns[: len(self.units.names)]] % len(grid.kv)]
        largest_kw = LARGEST_STEP * case.feeder.gross_load_kw
        self._step_kw = np.minimum(STEP_PU * BASE_KVA / np.maximum(distance_pu, 1e-12), largest_kw)
        counts = {"bus": len(case.feeder.buses), "branch": len(case.feeder.branches), "state": 1}
        self._first_places = np.cumsum([0, *(counts[limit.per] for limit in case.limits.of_network)])
        self._last: _Measured | None = None

    def schedule(self, more_kw: Floats, lost_kw: Floats, stored_kwh: Floats, excess: Floats) -> Schedule:
        states, more_kva = self.case.states, more_kw * self._kva_per_kw
        return Schedule(states.chronology, states.rows, self._devices, more_kva, lost_kw, stored_kwh, excess)

    def summary(self, more_kw: Floats, is_wanted: Bools) -> tuple[Floats, Floats]:
        """Each limit's worst excess [flow, limit], NaN if the flow failed, and the sources' power [flow].

        The flows are those that `is_wanted` [plan, state] marks.
        """
        case, limits = self.case, self.case.limits.of_network
        found = np.zeros((*is_wanted.shape, len(limits) + 1))
        is_small = np.count_nonzero(is_wanted) * len(case.feeder.buses) <= FEW_NUMBERS
        if is_small or case.no_worse or any(limit.needs_details for limit in limits):
            for each in self._measured(more_kw, is_wanted):
                worst = np.maximum.reduceat(each.excess, self._first_places[:-1], axis=1)
                found[each.plans, each.states] = np.column_stack([worst, each.source_kw])
            return found[is_wanted][:, :-1], found[is_wanted][:, -1]
        for plans, states, part in self._parts(is_wanted, numbers=16):
            cells = plans[:, None], states
            solved = self._solved(part, plans, states, more_kw[cells], details=False)
            excess = np.moveaxis(solved.excesses(), 0, 2) + [limit.margin for limit in limits]
            found[cells] = np.dstack([excess.clip(NO_LIMIT), solved.flows.source_kw])
        return found[is_wanted][:, :-1], found[is_wanted][:, -1]

    def broken(self, more_kw: Floats, is_wanted: Bools, *, also_tightest: bool = False) -> Watched:
        """The places that are past a limit and worse than their neighbours, and perhaps the tightest."""
        found, least = NOTHING_WATCHED, NO_LIMIT if also_tightest else 0.0
        for each in self._measured(more_kw, is_wanted):
            worst = np.maximum.reduceat(each.excess, self._first_places[:-1], axis=1)
            is_past = (worst > least) & is_wanted[each.plans, each.states, None]
            for number in np.flatnonzero(is_past.any(axis=0)):
                flows, (first, end) = np.flatnonzero(is_past[:, number]), self._first_places[number:][:2]
                excess = each.excess[flows, first:end]
                is_kept = (excess > 0) & self._is_peak(excess, self.case.limits.of_network[number].per)
                is_kept[np.arange(len(flows)), excess.argmax(axis=1)] = True
                kept, places = np.nonzero(is_kept)
                found = found.joined(
                    Watched(each.plans[flows[kept]], each.states[flows[kept]], first + places)
                )
        return found

    def excess(self, more_kw: Floats, watched: Watched) -> Floats:
        return self._at_places(more_kw, watched)[0]

    def linearised(self, more_kw: Floats, watched: Watched) -> tuple[Floats, Floats]:
        """The excess at each watched place, and its rise for each kW more of each unit [watched, unit]."""
        excess, tap_sign_pu = self._at_places(more_kw, watched)
        slopes = np.zeros((len(excess), more_kw.shape[2]))
        rows, units = np.nonzero(self._can_move[watched.plans, watched.states] & np.isfinite(excess)[:, None])
        for direction in (1, -1):  # the other way, where a step makes a tap move
            step_kw = direction * self._step_kw
            moved, moved_sign_pu = self._after_steps(more_kw, watched.of(rows), units, step_kw)
            rise = moved - excess[rows]
            slopes[rows, units] = (
                np.where(np.abs(rise) > NOISE, rise, 0) / step_kw[watched.plans[rows], units]
            )
            has_jumped = ~(np.abs(moved_sign_pu - tap_sign_pu[rows]) < JUMP_PU)
            if not has_jumped.any():
                break
            rows, units = rows[has_jumped], units[has_jumped]
        return excess, slopes

    def _at_places(self, more_kw: Floats, watched: Watched) -> Floats:
        """[excess or tap sign, watched]"""
        found, is_wanted = np.empty((2, len(watched.plans))), np.zeros(more_kw.shape[:2], dtype=bool)
        is_wanted[watched.plans, watched.states] = True
        for each in self._measured(more_kw, is_wanted):
            flows = each.flow_of[watched.plans, watched.states]
            own = np.flatnonzero(flows >= 0)
            found[:, own] = each.excess[flows[own], watched.places[own]], each.tap_sign_pu[flows[own]]
        return found

    def _after_steps(self, more_kw: Floats, watched: Watched, units: Ints, step_kw: Floats) -> Floats:
        """The same, each after a step of its own unit. Every pair of a plan and a unit is a plan to solve."""
        found, (plan_count, state_count, count) = np.empty((2, len(units))), more_kw.shape
        pair_of, is_wanted = (
            watched.plans * count + units,
            np.zeros((plan_count * count, state_count), dtype=bool),
        )
        is_wanted[pair_of, watched.states] = True
        for pairs, states, part in self._parts(is_wanted):
            own = np.flatnonzero((states[0] <= watched.states) & (watched.states <= states[-1]))
            plans, stepped = np.divmod(pairs, count)
            moved_kw = more_kw[plans[:, None], states]
            moved_kw[np.arange(len(pairs)), :, stepped] += step_kw[plans, stepped, None]
            solved = self._solved(part, plans, states, moved_kw)
            flows = pairs.searchsorted(pair_of[own]), states.searchsorted(watched.states[own])
            found[:, own] = self._at(solved, flows, watched.places[own]), _tap_sign_pu(solved)[flows]
        return found

    def _measured(self, more_kw: Floats, is_wanted: Bools) -> Iterator[_Measured]:
        """Pieces that hold the wanted flows, and perhaps others."""
        if (last := self._last) is not None:
            kept = last.flow_of[is_wanted]
            if (kept >= 0).all() and (last.more_kw[kept] == more_kw[is_wanted]).all():
                yield last
                return
        for plans, states, part in self._parts(is_wanted):
            solved = self._solved(part, plans, states, more_kw[plans[:, None], states])
            flows = np.nonzero(is_wanted[plans[:, None], states])
            excess = np.hstack(
                [_excess(limit, solved.judged_by_place(limit)[flows]) for limit in part.limits.of_network]
            )
            excess[~solved.flows.converged[flows]] = np.nan
            cells, flow_of = (plans[flows[0]], states[flows[1]]), np.full(is_wanted.shape, -1)
            flow_of[cells] = np.arange(len(excess))
            by_flow = more_kw[cells], excess, solved.flows.source_kw[flows], _tap_sign_pu(solved)[flows]
            self._last = _Measured(flow_of, *cells, *by_flow)
            yield self._last

    def _parts(self, is_wanted: Bools, numbers: int = 0) -> Iterator[tuple[Ints, Ints, PlanningCase]]:
        """Plans and states that cover the wanted flows, in pieces that take little memory.

        A flow takes so many `numbers`; by default one for each bus.
        """
        case, plans = self.case, np.flatnonzero(is_wanted.any(axis=1))
        numbers = len(plans) * ((numbers or len(case.feeder.buses)) + len(self.units.names))
        if 0 < numbers * len(case.states) <= FEW_NUMBERS and not case.is_long:
            yield plans, np.arange(len(case.states)), case
            return
        states = np.flatnonzero(is_wanted.any(axis=0))
        columns = case.states.profiles.values.shape[1] if case.states.profiles else 0
        length = max(NUMBERS_AT_ONCE // (numbers + columns + 1), 8)
        for start in range(0, len(states), length):
            own = states[start : start + length]
            yield np.flatnonzero(is_wanted[:, own].any(axis=1)), own, case.within(case.states[own])

    def _solved(
        self, part: PlanningCase, plans: Ints, states: Ints, more_kw: Floats, *, details: bool = True
    ) -> Evaluation:
        more_kva, unused = more_kw * self._kva_per_kw[plans[:, None], states], np.empty((len(plans), 0, 0))
        trial = Schedule(part.states.chronology, part.states.rows, self._devices, more_kva, *[unused] * 3)
        return evaluate(part, self._batch.of(plans)._replace(schedule=trial), details=details)

    def _at(self, solved: Evaluation, flows: tuple[Ints, Ints], places: Ints) -> Floats:
        found, numbers = np.empty(len(places)), self._first_places.searchsorted(places, side="right") - 1
        for number in np.flatnonzero(np.bincount(numbers)):
            limit, own = solved.case.limits.of_network[number], numbers == number
            cells = flows[0][own], flows[1][own], places[own] - self._first_places[number]
            found[own] = _excess(limit, solved.judged_by_place(limit)[cells])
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
            is_worse_below = excess[:, below] > excess[:, above] + NOISE
            is_peak[:, below] = is_worse_below
            flows, links = np.nonzero(is_worse_below)
            is_peak[flows, above[links]] = False
        return is_peak


def _excess(limit: Limit, values: Floats) -> Floats:
    return np.fmax(limit.excess(values) + limit.margin, NO_LIMIT)


def _tap_sign_pu(solved: Evaluation) -> Floats:
    """[plan, state]: a figure that jumps when a tap moves."""
    return solved.flows.v_min_pu + solved.flows.v_max_pu
