"""Finds the schedule that keeps the limits, and loses the least energy: successive linear programming.

1. Solve the unmanaged plans, and watch each place that is past a limit in some state.
2. Measure the slope of each watched place against each unit (probe.py).
3. Solve a linear programme with a row for each watched place: one for each state (least_cuts.py), or with
   storage or put-off charging one for all of them (programme.py).
4. Solve the flows under that schedule. At first, correct every row by what the flow found, and go to 3.
   A row that was far out is made anew, slopes and all.
5. From then on, add a fresh row for each place that is still past its limit, until none is.

Rows aim a little inside their limits, by a share of the error that the last round showed. A row that cannot
be kept is broken least. Only the flows under the final schedule say whether a plan holds.
"""

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.units import needs_schedule
from gridsite.planning.design.batch import Batch
from gridsite.planning.design.schedule import Schedule
from gridsite.planning.operation.earning import varying_prices
from gridsite.planning.operation.least_cuts import least_cuts
from gridsite.planning.operation.probe import NOTHING_WATCHED, Probe, Watched
from gridsite.planning.operation.programme import BREACH, Programme, Rows
from gridsite.planning.operation.variables import ABSENT, states_in_time

MOST_ROUNDS, MOST_ROUGH_ROUNDS, MOST_RETREATS = 12, 6, 6
ROUGH, FAR = 0.003, 0.01  # in units of violation: the error of a row, and the excess where it is made
OVERSHOOT, CLEARANCE = 0.1, 1e-6  # a share of the last error, and in units of violation
NEARBY_H = 24.0  # storage is expected to work within this time of a broken limit
NOTHING_KW = 1e-7
SUPERSEDED = -1  # the place of a row that is no longer corrected


def scheduled(case: PlanningCase, batch: Batch) -> Batch:
    """The batch with a schedule for the states of the case, if it needs one and has none."""
    if not needs_schedule(case, batch):
        return batch
    return batch._replace(schedule=_Dispatch(Probe(case, batch)).schedule())


class _Dispatch:
    """Masks are [plan, state], and powers [plan, state, unit]."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._case, self._units = probe, probe.case, probe.units
        self._more_kw, self._lost_kw = np.zeros((2, *probe.asked_kw.shape))
        self._stored_kwh = self._more_kw + (self._units.storage_h * probe.rated_kw)[:, None]
        self._spare_kw = (probe.asked_kw - self._units.of("firm_pct") / 100 * probe.rated_kw[:, None]).clip(0)
        self._rows = Rows(NOTHING_WATCHED, self._more_kw[0, :0], np.empty(0), np.empty(0))
        self._programme: Programme | None = None
        self._is_real = np.zeros(self._more_kw.shape[:2], dtype=bool)
        self._is_real[:, self._case.states.representative_count :] = True
        self._excess = np.full((*self._is_real.shape, len(self._case.limits.of_network)), -np.inf)
        self._source_kw = np.zeros(self._is_real.shape)
        self._excess[self._is_real], self._source_kw[self._is_real] = probe.summary(
            self._more_kw, self._is_real
        )
        self._is_needed = self._is_broken
        self._has_storage = bool(self._stored_kwh.any())
        self._prices = varying_prices(self._case) if self._has_storage else None
        is_in_time = bool(self._case.states.chronology.rows.size)
        # Storage also works in a state that stands alone, such as the nominal one.
        self._has_memory = self._has_storage or (self._units.has_memory and is_in_time)
        # The errors of many rows add up in a store's energy, so they must be smaller.
        self._corrections = 2 if self._has_storage else 1

    def schedule(self) -> Schedule:
        unmanaged_excess, is_hopeless = self._excess.copy(), np.zeros_like(self._is_real)
        done, rough_rounds = 0, 0
        while done < MOST_ROUNDS:
            is_broken = self._is_broken & ~is_hopeless
            is_open = is_broken | (self._prices is not None and not done)
            is_rough = False
            if 0 < done <= self._corrections:
                is_corrected, is_rough = self._correct_rows(may_renew=rough_rounds < MOST_ROUGH_ROUNDS)
                is_open |= is_corrected
            if not is_open.any():
                break
            is_rough |= self._watch(is_broken, done) and done > 0 and rough_rounds < MOST_ROUGH_ROUNDS
            if self._has_memory:
                if not done:
                    self._watch_ahead(is_broken)
                is_open = is_open.any(axis=1, keepdims=True) & self._is_real
            before_kw = self._more_kw.copy()
            breaches = self._solve_in_time(is_open) if self._has_memory else self._solve_apart(is_open)
            if done >= self._corrections and not is_rough:
                breached = self._rows.watched.of(breaches > 10 * NOTHING_KW)
                is_hopeless &= ~is_open
                is_hopeless[breached.plans, breached.states] |= is_open[breached.plans, breached.states]
            has_moved = (np.abs(self._more_kw - before_kw) > NOTHING_KW).any(axis=2)
            if not has_moved.any():
                break
            self._excess[has_moved] = self._probe.summary(self._more_kw, has_moved)[0]
            # Rows that were made far from the answer must still be corrected.
            done, rough_rounds = (1, rough_rounds + 1) if is_rough else (done + 1, rough_rounds)
        return self._probe.schedule(self._more_kw, self._lost_kw, self._stored_kwh, unmanaged_excess)

    @property
    def _is_broken(self) -> Bools:
        """So is a flow that failed."""
        return ~np.asarray((self._excess <= 0).all(axis=2))

    def _watch(self, is_broken: Bools, done: int) -> bool:
        """Adds rows for these states. Returns whether any was made far from its limit."""
        has_failed = is_broken & np.isnan(self._excess[..., 0])
        places = self._probe.broken(self._more_kw, is_broken & ~has_failed)
        # Until then, the rows that there are have just been corrected.
        places = places if done > self._corrections else self._unwatched(places)
        excess = self._add_rows(self._more_kw, places, done)
        if has_failed.any():
            gives_kw = (self._units.storage_h > 0) * self._probe.rated_kw[:, None]
            relief_kw = -self._units.sign * self._spare_kw - gives_kw
            near_kw = self._where_flows_converge(self._more_kw, relief_kw, has_failed)
            self._add_rows(near_kw, self._probe.broken(near_kw, has_failed, also_tightest=True), 0)
        return bool(has_failed.any() or (excess > FAR).any())

    def _where_flows_converge(self, from_kw: Floats, to_kw: Floats, has_failed: Bools) -> Floats:
        """Halfway from the one to the other, again and again, for a flow that shows what is tight."""
        probe, near_kw, fails = self._probe, from_kw.copy(), has_failed.copy()
        for _ in range(MOST_RETREATS):
            near_kw[fails] = (near_kw + to_kw)[fails] / 2
            fails[fails.copy()] = np.isnan(probe.summary(near_kw, fails)[0][:, 0])
            if not fails.any():
                break
        return near_kw

    def _watch_ahead(self, is_broken: Bools) -> None:
        """Also watches what storage and make-up could break at full power, where they are likely to work."""
        probe, is_near, defer_h = self._probe, self._is_real, self._units.of("defer_hours")
        if self._prices is None:
            before_h, after_h = (NEARBY_H, NEARBY_H) if self._has_storage else (0.0, defer_h.max())
            is_near = _nearby(is_broken, self._case, before_h, after_h)
        rated_kw, is_storage = probe.rated_kw[:, None], self._units.storage_h > 0
        most_kw = (rated_kw - probe.asked_kw).clip(0) * (is_storage | (defer_h > 0))
        for extreme_kw in (most_kw, -most_kw * is_storage):
            is_wanted = is_near & extreme_kw.any(axis=2)
            worst = np.zeros(is_wanted.shape)
            worst[is_wanted] = probe.summary(extreme_kw, is_wanted)[0].max(axis=1)
            places = probe.broken(extreme_kw, worst > 0)
            if (has_failed := np.isnan(worst)).any():
                near_kw = self._where_flows_converge(extreme_kw, self._more_kw, has_failed)
                places = places.joined(probe.broken(near_kw, has_failed, also_tightest=True))
            self._add_rows(self._more_kw, self._unwatched(places), 0)

    def _unwatched(self, places: Watched) -> Watched:
        if not (len(places.plans) and len(self._rows.bounds)):
            return places
        plans, states = self._is_real.shape

        def keys(watched: Watched) -> Ints:
            return (watched.places * plans + watched.plans) * states + watched.states

        return places.of(~np.isin(keys(places), keys(self._rows.watched)))

    def _add_rows(self, around_kw: Floats, places: Watched, done: int) -> Floats:
        """Returns the excess at these places."""
        if not len(places.plans):
            return np.empty(0)
        excess, slopes = self._probe.linearised(around_kw, places)
        aim = CLEARANCE + OVERSHOOT * max(done - self._corrections + 1, done > 0) * excess.clip(0)
        bounds = (slopes * around_kw[places.plans, places.states]).sum(axis=1) - excess - aim
        steepest = np.abs(slopes).max(axis=1)
        kept = np.flatnonzero(np.isfinite(bounds) & (steepest > 0))
        scaled = slopes[kept] / steepest[kept, None], bounds[kept] / steepest[kept]
        self._rows = self._rows.joined(Rows(places.of(kept), *scaled, steepest[kept]))
        return excess

    def _correct_rows(self, *, may_renew: bool) -> tuple[Bools, bool]:
        """Moves each row by its error under the present schedule, or makes it anew if that error is large.

        Returns where there are such rows, and whether any is new.
        """
        (watched, slopes, bounds, steepest), is_corrected = self._rows, np.zeros_like(self._is_real)
        more_kw = self._more_kw[watched.plans, watched.states]
        used = np.flatnonzero(more_kw.any(axis=1) & (watched.places != SUPERSEDED))
        expected = ((slopes * more_kw).sum(axis=1) - bounds)[used] * steepest[used] - CLEARANCE
        error = self._probe.excess(self._more_kw, watched.of(used)) - expected
        is_stale = (np.abs(error) > ROUGH) & may_renew
        shift = np.where(np.isnan(error) | is_stale, 0, error + OVERSHOOT * np.abs(error))
        bounds[used] -= shift / steepest[used]
        is_corrected[watched.plans[used], watched.states[used]] = True
        if not is_stale.any():
            return is_corrected, False
        # A row that allowed too much stays as it is. It may be all that guards another phase of its bus.
        stale, watched.places[used[is_stale]] = watched.of(used[is_stale]), SUPERSEDED
        if len(too_strict := used[is_stale & (error < 0)]):
            self._rows, self._programme = self._rows.without(too_strict), None
        self._add_rows(self._more_kw, stale, 0)
        return is_corrected, True

    def _solve_apart(self, is_open: Bools) -> Floats:
        """Schedules the open states anew, each by itself. Returns the breach of each row."""
        (watched, slopes, bounds, _), sign = self._rows, self._units.sign
        flows = watched.plans * is_open.shape[1] + watched.states
        rows = flows.argsort(kind="stable")
        rows, breaches = rows[is_open.ravel()[flows[rows]]], np.zeros(len(bounds))
        starts = np.append(flows[rows].searchsorted(np.flatnonzero(is_open)), len(rows))
        cuts_kw, breaches[rows] = least_cuts(
            starts, slopes[rows] * -sign, bounds[rows], self._spare_kw[is_open], BREACH
        )
        cuts_kw[cuts_kw < NOTHING_KW] = 0
        self._lost_kw[is_open], self._more_kw[is_open] = cuts_kw, -sign * cuts_kw
        return breaches

    def _solve_in_time(self, is_open: Bools) -> Floats:
        """The same, for whole plans."""
        plans, watched = np.flatnonzero(is_open.any(axis=1)), self._rows.watched
        if self._programme is None or not self._programme.serves(plans, self._rows):
            is_watched = np.zeros_like(is_open)
            is_watched[watched.plans, watched.states] = True
            self._programme = Programme(
                self._probe, plans, is_watched, self._is_needed, self._prices, self._source_kw
            )
        if (solved := self._programme.solve(self._rows, plans)) is None:
            return np.zeros(len(watched.plans))
        for whole, part in zip((self._more_kw, self._lost_kw, self._stored_kwh), solved[0], strict=True):
            whole[plans] = np.where(np.abs(part) < NOTHING_KW, 0, part)
        return solved[1]


def _nearby(is_marked: Bools, case: PlanningCase, before_h: float, after_h: float) -> Bools:
    """[plan, state]: whether it is marked, or so near to a marked state of its cycle."""
    from scipy.ndimage import maximum_filter1d

    state_at, is_near = states_in_time(case.states), is_marked.copy()
    if not state_at.size:
        return is_near
    step_h = case.states.chronology.hours.mean()
    before, after = (min(round(hours / step_h), state_at.shape[1]) for hours in (before_h, after_h))
    in_time = np.pad(is_marked, ((0, 0), (0, 1)))[:, state_at]
    size = before + after + 1
    spread = maximum_filter1d(in_time, size, mode="wrap", origin=after - size // 2)
    is_near[:, state_at[state_at != ABSENT]] = spread[:, state_at != ABSENT]
    return is_near
