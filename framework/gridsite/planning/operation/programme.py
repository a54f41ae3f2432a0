"""The linear programme of a schedule whose states bear on each other, through storage or put-off charging.

It lasts from one round of dispatch.py to the next. Rows are added and moved, and HiGHS goes on from its last
basis, which takes a small part of the time of a fresh start.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.planning.milp import COST, LOWER, UPPER, Milp
from gridsite.planning.operation.earning import add_earnings
from gridsite.planning.operation.probe import Probe, Watched
from gridsite.planning.operation.variables import WEAR, OperationVariables

BREACH = 1e3  # the cost of passing a limit by what one kW of the most effective unit would mend
DEVEX = 1  # HiGHS's exact edge weights cost more than they save here
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": DEVEX,
}


class Rows(NamedTuple):
    """Row k says: slopes[k] · more_kw[plan, state] ≤ bounds[k], at the place watched[k].

    Each is divided by its `steepest` slope, which is the excess for one kW.
    """

    watched: Watched
    slopes: Floats
    bounds: Floats
    steepest: Floats

    def without(self, some: Ints) -> "Rows":
        kept = np.delete(np.arange(len(self.bounds)), some)
        return Rows(self.watched.of(kept), self.slopes[kept], self.bounds[kept], self.steepest[kept])

    def joined(self, other: "Rows") -> "Rows":
        arrays = map(np.concatenate, zip(self[1:], other[1:], strict=True))
        return Rows(self.watched.joined(other.watched), *arrays)


class Programme:
    """The plans stand side by side, as one plan with all their units. Masks are [plan, state]."""

    def __init__(
        self,
        probe: Probe,
        plans: Ints,
        is_watched: Bools,
        is_needed: Bools,
        prices: Floats | None,
        source_kw: Floats,
    ) -> None:
        """Units are turned down only where that `is_needed`. `source_kw` is with nothing managed."""
        self._plans, self._lp, count = plans, _LastingLp(), len(probe.units.names)
        self._shape = (is_watched.shape[1], len(plans), count)
        self._operation = operation = OperationVariables(
            *(self._lp, probe.case.states, probe.units.repeated(len(plans))),
            *(
                probe.asked_kw[plans].swapaxes(0, 1).reshape(self._shape[0], -1),
                probe.rated_kw[plans].ravel(),
            ),
            is_watched[plans].T.repeat(count, axis=1),
            prices=prices,
            is_needed=is_needed[plans].T.repeat(count, axis=1),
        )
        operation.break_ties(1.0)
        self._lp.add_costs(*operation.lost.weighted(operation.hours))
        if prices is not None:
            add_earnings(
                self._lp, probe.case, operation, probe.units, source_kw[plans], probe.rated_kw[plans]
            )
        self._more = operation.more.matrix(self._lp.variable_count)
        self._rows_seen, self._is_narrowed = 0, False
        # A row's right side is the lower bound of a variable, and what that rises above it is the breach.
        self._rows, self._right_sides = np.empty((2, 0), dtype=np.int64)

    def serves(self, plans: Ints, rows: Rows) -> bool:
        """Whether it has the variables for these plans, and for the rows that it has not seen."""
        has_states = self._operation.is_resolved[rows.watched.states[self._rows_seen :]].all()
        return bool(has_states and not self._is_narrowed and np.isin(plans, self._plans).all())

    def solve(self, rows: Rows, plans: Ints) -> tuple[list[Floats], Floats] | None:
        """more_kw, lost_kw and stored_kwh [plan, state, unit] of these plans, and each row's breach."""
        lp, operation = self._lp, self._operation
        self._add(rows)
        lp.set_lower(self._right_sides, rows.bounds[self._rows])
        values = lp.solve()
        while values is not None and operation.forbid_burning(values):
            values, self._is_narrowed = lp.solve(), True
        if values is None:
            return None
        breaches = np.zeros(len(rows.bounds))
        breaches[self._rows] = values[self._right_sides] - rows.bounds[self._rows]
        found = operation.more.at(values), operation.lost.at(values), operation.stored_kwh(values)
        own = self._plans.searchsorted(plans)
        return [each.reshape(self._shape).swapaxes(0, 1)[own] for each in found], breaches

    def _add(self, rows: Rows) -> None:
        lp, (_, plan_count, count) = self._lp, self._shape
        new = self._rows_seen + np.flatnonzero(np.isin(rows.watched.plans[self._rows_seen :], self._plans))
        self._rows_seen, watched = len(rows.bounds), rows.watched.of(new)
        if not len(new):
            return
        first_cells = (watched.states * plan_count + self._plans.searchsorted(watched.plans)) * count
        cells = (first_cells[:, None] + np.arange(count)).ravel()
        by_cell = (rows.slopes[new].ravel(), cells, count * np.arange(len(new) + 1))
        limits, right_sides = (
            lp.constraints(-np.inf, np.zeros(len(new))),
            lp.variables(rows.bounds[new], np.inf),
        )
        lp.add_matrix(limits, sparse.csr_array(by_cell, (len(new), self._more.shape[0])) @ self._more)
        lp.add(limits, right_sides, -1.0)
        lp.add_costs(right_sides, BREACH * self._operation.hours[watched.states])
        self._rows, self._right_sides = np.append(self._rows, new), np.append(self._right_sides, right_sides)


class _LastingLp(Milp):
    """Between solves it may gain variables and rows, and variables may get other bounds."""

    def __init__(self) -> None:
        super().__init__()
        self._highs = highspy.Highs()
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def set_lower(self, variables: Ints, values: Floats) -> None:
        self._variables[LOWER, variables] = values

    def solve(self) -> Floats | None:
        if not self.variable_count:
            return np.empty(0)
        highs, none = self._highs, list[Any]()
        known, known_rows = highs.getNumCol(), highs.getNumRow()
        lower, upper, costs = self._variables[[LOWER, UPPER, COST]]
        highs.changeColsBounds(known, np.arange(known), lower[:known], upper[:known])
        # The costs that break ties must stay well above HiGHS's tolerance.
        highs.addCols(
            len(costs) - known, costs[known:] / WEAR, lower[known:], upper[known:], 0, none, none, none
        )
        if self._entries:
            rows, variables, factors = map(np.concatenate, zip(*self._entries, strict=True))
            shape, self._entries = (self._rows.shape[1] - known_rows, len(costs)), []
            added = sparse.csr_array((factors, (rows - known_rows, variables)), shape)
            least, most = self._rows[[LOWER, UPPER], known_rows:]
            highs.addRows(shape[0], least, most, added.nnz, added.indptr, added.indices, added.data)
        highs.run()
        is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(highs.getSolution().col_value) if is_solved else None
