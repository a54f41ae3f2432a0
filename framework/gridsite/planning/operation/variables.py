"""What the units of a schedule may do, as variables of a linear programme. All powers are in kW.

With a the power that a unit asks for in a state, S its rating, f its firm share and h the state's hours:

    a flexible unit is turned down by        lost + Σ put_off[to a later state]  ≤  a - f S
    a later state within `defer_hours` gains Σ put_off h_then / h_now             ≤  S - a
    storage takes c ≤ S or gives d ≤ S, and  E = E_before + (η c - d / η) h       ≤  hours × S

η is the square root of the round trip's efficiency, and each cycle of the chronology runs round.

Storage needs variables of its own only in the states that are watched. Each run of other rows is one period
of constant power, which keeps a year small. Rows that are not among the states at all are in such periods
too, so a search that sees few rows takes the rest of the year to be free for charging.

The ratings are numbers for a schedule, and variables where a search sizes the units too.
"""

from typing import Any

import numpy as np
from scipy import sparse

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.states import OperatingStates
from gridsite.planning.core.units import Units
from gridsite.planning.milp import Milp

# Costs that only break ties, each beside the 1 of a kWh that is lost.
WEAR, DELAY_PER_H, EMPTINESS_PER_H = 2e-5, 1e-4, 2e-7
ABSENT = -1


class Cells:
    """A linear expression for each state and unit."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._entries = shape, [np.empty((3, 0))]

    def add(self, states: Any, units: Any, variables: Any, factors: Any) -> None:
        entries = np.broadcast_arrays(states * self._shape[1] + units, variables, factors)
        self._entries.append(np.reshape(entries, (3, -1)))

    def matrix(self, variable_count: int) -> sparse.csr_array:
        """[state × unit, variable]"""
        cells, variables, factors = np.hstack(self._entries)
        shape = (self._shape[0] * self._shape[1], variable_count)
        return sparse.csr_array((factors, (cells.astype(np.int64), variables.astype(np.int64))), shape)

    def weighted(self, by_state: Floats) -> tuple[Ints, Floats]:
        """The sum over all states and units, with these weights: variables, and their factors."""
        cells, variables, factors = np.hstack(self._entries)
        weights = by_state[cells.astype(np.int64) // self._shape[1]]
        sums = np.bincount(variables.astype(np.int64), weights * factors)
        return np.arange(len(sums)), sums.astype(float)

    def at(self, values: Floats) -> Floats:
        """[state, unit], for these values of the variables."""
        cells, variables, factors = np.hstack(self._entries)
        terms = factors * values[variables.astype(np.int64)]
        return (
            np.bincount(cells.astype(np.int64), terms, np.prod(self._shape))
            .reshape(self._shape)
            .astype(float)
        )


class OperationVariables:
    """`more` is the demand beyond what is asked, and `lost` what is never served or given."""

    def __init__(
        self,
        milp: Milp,
        states: OperatingStates,
        units: Units,
        asked_kw: Floats,
        rated_kw: Floats,
        is_watched: Bools,
        *,
        scales: Ints | None = None,
        prices: Floats | None = None,
        is_needed: Bools | None = None,
    ) -> None:
        """`asked_kw` and `is_watched` are [state, unit], and `asked_kw` is positive for any sign of unit.

        With `scales`, each unit's powers are for a value of 1 of that variable. `prices` are by state, and
        end a period of storage wherever they change. Units are turned down only where that `is_needed`; by
        default wherever they are watched.
        """
        self._milp, self._units, self._rated_kw, self._scales = milp, units, rated_kw, scales
        self.more, self.lost, self._level = (
            Cells(asked_kw.shape),
            Cells(asked_kw.shape),
            Cells(asked_kw.shape),
        )
        self._tie_breaks: list[tuple[Ints, Floats]] = []
        self._state_at, self._step_h = states_in_time(states), states.chronology.hours
        is_in_time = self._state_at != ABSENT
        self.hours = np.full(len(states), self._step_h.mean() if self._step_h.size else 1.0)  # by state
        self.hours[self._state_at[is_in_time]] = self._step_h[is_in_time]
        self._stands_alone = np.ones(len(states), dtype=bool)
        self._stands_alone[self._state_at[is_in_time]] = False
        self.is_resolved = np.ones(len(states), dtype=bool)  # whether a state has variables of its own
        self._turn_down(asked_kw, is_watched if is_needed is None else is_needed)
        self._stores = np.flatnonzero((units.storage_h > 0) & (rated_kw > 0))
        self._takes = self._gives = np.empty((0, len(self._stores)), dtype=np.int64)
        if len(self._stores):
            self._store(is_watched[:, self._stores].sum(axis=1) > 0, prices)

    def break_ties(self, cost_of_a_lost_kwh: float) -> None:
        """Storage then works no more than it must and stays full, and what is put off is soon made up."""
        for variables, costs in self._tie_breaks:
            self._milp.add_costs(variables, cost_of_a_lost_kwh * costs)

    def forbid_burning(self, values: Floats) -> bool:
        """Storage may have taken and given at once, to be rid of energy. If so, it keeps to one direction."""
        taken_kw, given_kw = values[self._takes], values[self._gives]
        burns = (np.minimum(taken_kw, given_kw) > 1e-7 * self._rated_kw[self._stores]).any(axis=0)
        self._milp.fix(np.where(taken_kw > given_kw, self._gives, self._takes)[:, burns], 0.0)
        return bool(burns.any())

    def stored_kwh(self, values: Floats) -> Floats:
        """[state, unit]. In a state that stands alone, storage is as full as when the table ends."""
        stored_kwh, is_in_time = self._level.at(values), self._state_at != ABSENT
        if is_in_time.any():
            stored_kwh[self._stands_alone] = stored_kwh[self._state_at[is_in_time][-1]]
        return stored_kwh

    def _up_to(self, most: Floats, units: Ints) -> Ints:
        """Variables from 0, in the shape of the two arguments together."""
        most, units = np.broadcast_arrays(most, units)
        if self._scales is None:
            return self._milp.variables(0, most.ravel()).reshape(most.shape)
        variables = self._milp.variables(0, np.full(most.size, np.inf))
        self._milp.add(self._at_most(most.ravel(), units.ravel()), variables, 1.0)
        return variables.reshape(most.shape)

    def _at_most(self, most: Floats, units: Ints) -> Ints:
        """Empty rows."""
        if self._scales is None:
            return self._milp.constraints(-np.inf, most)
        rows = self._milp.constraints(-np.inf, np.zeros(len(most)))
        self._milp.add(rows, self._scales[units], -most)
        return rows

    def _turn_down(self, asked_kw: Floats, is_needed: Bools) -> None:
        spare_kw = asked_kw - self._units.of("firm_pct") / 100 * self._rated_kw
        states, units = np.nonzero(is_needed & (spare_kw > 0))
        if not len(states):
            return
        lost = self._up_to(spare_kw[states, units], units)
        self.lost.add(states, units, lost, 1.0)
        self.more.add(states, units, lost, -self._units.sign[units])

        origins, later, delay_h = self._later_states(states, self._units.of("defer_hours")[units])
        if not len(origins):
            return
        milp, put_off = self._milp, self._milp.variables(0, np.full(len(origins), np.inf))
        then, who = states[origins], units[origins]
        made_up = self.hours[then] / self.hours[later]
        self.more.add(then, who, put_off, -1.0)
        self.more.add(later, who, put_off, made_up)
        self._tie_breaks.append((put_off, DELAY_PER_H * delay_h * self.hours[then]))
        cells, row_of = np.unique(origins, return_inverse=True)
        rows = self._at_most(spare_kw[states, units][cells], units[cells])
        milp.add(rows, lost[cells], 1.0)
        milp.add(rows[row_of], put_off, 1.0)
        cells, row_of = np.unique(later * asked_kw.shape[1] + who, return_inverse=True)
        targets, takers = np.divmod(cells, asked_kw.shape[1])
        rows = self._at_most((self._rated_kw[takers] - asked_kw[targets, takers]).clip(0), takers)
        milp.add(rows[row_of], put_off, made_up)

    def _later_states(self, states: Ints, within_h: Floats) -> tuple[Ints, Ints, Floats]:
        """Each pair of a place among `states` and a state that ends within its time, and the delay."""
        origins = np.flatnonzero((within_h > 0) & ~self._stands_alone[states])
        found = [(origins[:0], origins[:0], np.empty(0))]
        if len(origins):
            place_of, length = np.zeros(len(self.hours) + 1, dtype=np.int64), self._state_at.shape[1]
            place_of[self._state_at.ravel()] = np.arange(self._state_at.size)
            (cycles, steps), delay_h = np.divmod(place_of[states[origins]], length), np.zeros(len(origins))
            for ahead in range(1, length):
                delay_h = delay_h + self._step_h[cycles, (steps + ahead) % length]
                if not (is_in_time := delay_h <= within_h[origins] + 1e-9).any():
                    break
                later = self._state_at[cycles, (steps + ahead) % length]
                is_in_time &= later != ABSENT
                found.append((origins[is_in_time], later[is_in_time], delay_h[is_in_time]))
        origins, later, delay_h = map(np.concatenate, zip(*found, strict=True))
        return origins, later, delay_h

    def _store(self, is_watched: Bools, prices: Floats | None) -> None:
        milp, stores, rated_kw = self._milp, self._stores, self._rated_kw[self._stores]
        period_at, before = _periods(self._state_at, is_watched, prices)
        period_h = np.bincount(period_at.ravel(), self._step_h.ravel())
        alone = np.flatnonzero(is_watched & self._stands_alone)
        hours, count = np.append(period_h, self.hours[alone])[:, None], len(period_h)
        self._takes, self._gives = self._up_to(np.tile(rated_kw, (2, len(hours), 1)), stores)
        level = self._up_to(np.tile(self._units.storage_h[stores] * rated_kw, (count, 1)), stores)
        one_way = np.sqrt(self._units.of("efficiency")[stores])
        balances = milp.constraints(np.zeros(level.size), 0).reshape(level.shape)
        milp.add(balances, level, 1.0)
        milp.add(balances, level[before], -1.0)
        milp.add(balances, self._takes[:count], -hours[:count] * one_way)
        milp.add(balances, self._gives[:count], hours[:count] / one_way)
        self._tie_breaks += [(each, WEAR * hours) for each in (self._takes, self._gives)]
        self._tie_breaks.append(
            (level, -EMPTINESS_PER_H * np.minimum(hours[:count], self._step_h.max(initial=0)))
        )

        is_in_time = self._state_at != ABSENT
        states, periods = self._state_at[is_in_time][:, None], period_at[is_in_time]
        all_states, all_periods = (
            np.append(states, alone)[:, None],
            np.append(periods, np.arange(count, len(hours))),
        )
        self.is_resolved = is_watched.copy()
        self.is_resolved[states[:, 0]] = np.bincount(period_at.ravel())[periods] == 1
        self.more.add(all_states, stores, self._takes[all_periods], 1.0)
        self.more.add(all_states, stores, self._gives[all_periods], -1.0)
        # The power is constant in a period, so the energy moves along a straight line.
        elapsed_h = self._step_h.cumsum().reshape(period_at.shape) - (period_h.cumsum() - period_h)[period_at]
        share = (elapsed_h[is_in_time] / period_h[periods]).clip(0, 1)[:, None]
        self._level.add(states, stores, level[periods], share)
        self._level.add(states, stores, level[before[periods]], 1 - share)


def states_in_time(states: OperatingStates) -> Ints:
    """[cycle, step]: the place among these states of each row of the chronology, or ABSENT."""
    rows = states.chronology.rows
    place_of = np.full(max(rows.max(initial=0), states.rows.max()) + 2, ABSENT)
    place_of[states.rows] = np.arange(len(states))
    return place_of[rows]


def _periods(state_at: Ints, is_watched: Bools, prices: Floats | None) -> tuple[Ints, Ints]:
    """The period of each step [cycle, step], and for each period the one before it."""
    is_own = np.append(is_watched, False)[state_at]
    starts = is_own | np.roll(is_own, 1, axis=1)
    if prices is not None:
        starts |= prices[state_at] != np.roll(prices[state_at], 1, axis=1)
    starts[:, :1] = True
    period_at = starts.cumsum().reshape(starts.shape) - 1
    return period_at, np.roll(period_at, 1, axis=1)[starts]
