"""Finds the schedule that keeps the limits, and loses the least energy: successive linear programming.

1. Solve the unmanaged plans, and watch each place that is past a limit in some state.
2. Measure the slope of each watched place against each unit (probe.py).
3. Solve one linear programme for what the units may do (variables.py), with a row for each watched place.
4. Solve the flows under that schedule. At first, correct every row by what the flow found, and go to 3.
5. From then on, add a fresh row for each place that is still past its limit, until none is.

Rows aim a little inside their limits, by a share of the error that the last round showed. A row that cannot
be kept is broken least. Only the flows under the final schedule say whether a plan holds.
"""

import numpy as np
from scipy import sparse

from gridsite.model.arrays import Bools, Ints
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.units import needs_schedule
from gridsite.planning.design.batch import Batch
from gridsite.planning.design.schedule import Schedule
from gridsite.planning.milp import Milp
from gridsite.planning.operation.earning import add_earnings, varying_prices
from gridsite.planning.operation.probe import NOTHING_WATCHED, Probe, Watched
from gridsite.planning.operation.variables import ABSENT, OperationVariables, states_in_time

MOST_ROUNDS, MOST_RETREATS = 12, 6
OVERSHOOT, CLEARANCE = 0.1, 1e-6  # a share of the last error, and in units of violation
BREACH = 1e3  # the cost of passing a limit by what one kW of the most effective unit would mend
NEARBY_H = 24.0  # storage is expected to work within this time of a broken limit
NOTHING_KW = 1e-7


def scheduled(case: PlanningCase, batch: Batch) -> Batch:
    """The batch with a schedule for the states of the case, if it needs one and has none."""
    if not needs_schedule(case, batch):
        return batch
    return batch._replace(schedule=_Dispatch(Probe(case, batch)).schedule())


class _Dispatch:
    """Row k says: slopes[k] · more_kw[plan, state] ≤ bounds[k], at the place watched[k]."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._case, self._units = probe, probe.case, probe.units
        self._more_kw, self._lost_kw = np.zeros((2, *probe.asked_kw.shape))
        self._stored_kwh = self._more_kw + (self._units.storage_h * probe.rated_kw)[:, None]
        self._watched, self._slopes, self._bounds = NOTHING_WATCHED, self._more_kw[0, :0], np.empty(0)
        self._is_real = np.zeros(self._more_kw.shape[:2], dtype=bool)
        self._is_real[:, self._case.states.representative_count :] = True
        self._excess = np.full((*self._is_real.shape, len(self._case.limits.of_network)), -np.inf)
        self._source_kw = np.zeros(self._is_real.shape)
        self._excess[self._is_real], self._source_kw[self._is_real] = probe.summary(
            self._more_kw, self._is_real
        )
        self._prices = varying_prices(self._case) if self._stored_kwh.any() else None
        self._has_memory = self._units.has_memory and bool(self._case.states.chronology.rows.size)
        # The errors of many rows add up in a store's energy, so they must be smaller.
        self._corrections = 2 if self._stored_kwh.any() else 1

    def schedule(self) -> Schedule:
        unmanaged_excess, is_hopeless = self._excess.copy(), np.zeros_like(self._is_real)
        for done in range(MOST_ROUNDS):
            has_failed = self._retreat_where_flows_fail()
            is_broken = ((self._excess > 0).any(axis=2) | has_failed) & ~is_hopeless
            is_open = is_broken | (self._prices is not None and not done)
            if 0 < done <= self._corrections:
                is_open |= self._correct_rows()
            if not is_open.any():
                break
            self._add_rows(self._probe.broken(self._more_kw, is_broken, has_failed), done)
            if self._has_memory:
                if not done:
                    self._watch_ahead(is_broken)
                is_open = is_open.any(axis=1, keepdims=True) & self._is_real
            before_kw, is_breached = self._more_kw.copy(), self._solve(is_open)
            if done >= self._corrections:
                is_hopeless = np.where(is_open, is_breached, is_hopeless)
            if not (has_moved := (np.abs(self._more_kw - before_kw) > NOTHING_KW).any(axis=2)).any():
                break
            self._excess[has_moved] = self._probe.summary(self._more_kw, has_moved)[0]
        return self._probe.schedule(self._more_kw, self._lost_kw, self._stored_kwh, unmanaged_excess)

    @property
    def _failed(self) -> Bools:
        return np.isnan(self._excess[..., 0])

    def _retreat_where_flows_fail(self) -> Bools:
        """Halfway to the firm powers, again and again, to find a flow around which to linearise."""
        probe, has_failed = self._probe, self._failed
        if not has_failed.any():
            return has_failed
        spare_kw = (probe.asked_kw - self._units.of("firm_pct") / 100 * probe.rated_kw[:, None]).clip(0)
        is_flexible, fails = self._units.storage_h == 0, has_failed
        for _ in range(MOST_RETREATS):
            cells = fails[..., None] & is_flexible
            self._more_kw[cells] = (self._more_kw - self._units.sign * spare_kw)[cells] / 2
            self._lost_kw[cells] = (-self._units.sign * self._more_kw)[cells].clip(0)
            self._excess[fails] = probe.summary(self._more_kw, fails)[0]
            if not (fails := self._failed).any():
                break
        return has_failed & ~fails

    def _add_rows(self, places: Watched, done: int) -> None:
        if done <= self._corrections:  # the rows that there are have just been made or corrected
            places = places.of(~np.isin(self._keys(places), self._keys(self._watched)))
        excess, slopes = self._probe.linearised(self._more_kw, places)
        aim = CLEARANCE + OVERSHOOT * max(done - self._corrections + 1, done > 0) * excess.clip(0)
        bounds = (slopes * self._more_kw[places.plans, places.states]).sum(axis=1) - excess - aim
        is_usable = np.isfinite(bounds) & slopes.any(axis=1)
        self._watched = self._watched.joined(places.of(is_usable))
        self._slopes = np.vstack([self._slopes, slopes[is_usable]])
        self._bounds = np.append(self._bounds, bounds[is_usable])

    def _keys(self, watched: Watched) -> Ints:
        return (watched.places * self._is_real.shape[0] + watched.plans) * self._is_real.shape[
            1
        ] + watched.states

    def _correct_rows(self) -> Bools:
        """Moves each row by its error under the present schedule. Returns where there are such rows."""
        watched, is_corrected = self._watched, np.zeros_like(self._is_real)
        more_kw = self._more_kw[watched.plans, watched.states]
        used = np.flatnonzero(more_kw.any(axis=1))
        expected = (self._slopes * more_kw).sum(axis=1)[used] - self._bounds[used] - CLEARANCE
        error = np.nan_to_num(self._probe.excess(self._more_kw, watched.of(used)) - expected)
        self._bounds[used] -= error + OVERSHOOT * np.abs(error)
        is_corrected[watched.plans[used], watched.states[used]] = True
        return is_corrected

    def _watch_ahead(self, is_broken: Bools) -> None:
        """Also watches what storage and make-up could break at full power, where they are likely to work."""
        probe, is_near = self._probe, self._is_real
        if self._prices is None:
            is_near = _nearby(is_broken, self._case)
        rated_kw, is_storage = probe.rated_kw[:, None], self._units.storage_h > 0
        most_kw = (rated_kw - probe.asked_kw).clip(0) * (is_storage | (self._units.of("defer_hours") > 0))
        for extreme_kw in (most_kw, -most_kw * is_storage):
            is_wanted = is_near & extreme_kw.any(axis=2)
            is_wanted[is_wanted] = (probe.summary(extreme_kw, is_wanted)[0] > 0).any(axis=1)
            self._add_rows(probe.broken(extreme_kw, is_wanted), 0)

    def _solve(self, is_open: Bools) -> Bools:
        """Schedules the open states anew. Returns those in which a row could not be kept."""
        probe, milp, plans = self._probe, Milp(), np.flatnonzero(is_open.any(axis=1))
        rows = np.flatnonzero(is_open[self._watched.plans, self._watched.states])
        watched, count = self._watched.of(rows), len(self._units.names)
        is_watched = np.zeros_like(is_open)
        is_watched[watched.plans, watched.states] = True

        # The plans stand side by side, as one plan with all their units.
        shape = (is_open.shape[1], len(plans), count)
        operation = OperationVariables(
            *(milp, self._case.states, self._units.repeated(len(plans))),
            *(probe.asked_kw[plans].swapaxes(0, 1).reshape(shape[0], -1), probe.rated_kw[plans].ravel()),
            is_watched[plans].T.repeat(count, axis=1),
            prices=self._prices,
        )
        breaches = milp.variables(0, np.full(len(rows), np.inf))
        milp.add_costs(breaches, BREACH * operation.hours[watched.states])
        operation.break_ties(1.0)
        lost, more = (cells.matrix(milp.variable_count) for cells in (operation.lost, operation.more))
        milp.add_costs(np.arange(lost.shape[1]), operation.hours.repeat(len(plans) * count) @ lost)

        steepest = np.abs(self._slopes[rows]).max(axis=1)
        cells = (watched.states * len(plans) + plans.searchsorted(watched.plans))[
            :, None
        ] * count + np.arange(count)
        slopes = (
            (self._slopes[rows] / steepest[:, None]).ravel(),
            cells.ravel(),
            count * np.arange(len(rows) + 1),
        )
        limits = milp.constraints(-np.inf, self._bounds[rows] / steepest)
        milp.add_matrix(limits, sparse.csr_array(slopes, (len(rows), more.shape[0])) @ more)
        milp.add(limits, breaches, -1.0)
        if self._prices is not None:
            add_earnings(
                milp, self._case, operation, self._units, self._source_kw[plans], probe.rated_kw[plans]
            )

        values = milp.solve()
        while values is not None and operation.forbid_burning(values):
            values = milp.solve()
        is_breached = np.zeros_like(is_open)
        if values is None:
            return is_open
        found = operation.more.at(values), operation.lost.at(values), operation.stored_kwh(values)
        for whole, part in zip((self._more_kw, self._lost_kw, self._stored_kwh), found, strict=True):
            whole[is_open] = part.reshape(shape).swapaxes(0, 1)[is_open[plans]]
            whole[np.abs(whole) < NOTHING_KW] = 0
        breached = watched.of(values[breaches] > 10 * NOTHING_KW)
        is_breached[breached.plans, breached.states] = True
        return is_breached


def _nearby(is_marked: Bools, case: PlanningCase) -> Bools:
    """[plan, state]: whether it is marked, or within NEARBY_H of a marked state of its cycle."""
    from scipy.ndimage import maximum_filter1d

    state_at, is_near = states_in_time(case.states), is_marked.copy()
    steps = min(round(NEARBY_H / case.states.chronology.hours.mean()), state_at.shape[1])
    in_time = np.pad(is_marked, ((0, 0), (0, 1)))[:, state_at]
    is_near[:, state_at[state_at != ABSENT]] = maximum_filter1d(in_time, 2 * steps + 1, mode="wrap")[
        :, state_at != ABSENT
    ]
    return is_near
