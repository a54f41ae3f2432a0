"""A mixed-integer linear programme, put together piece by piece and solved by HiGHS.

Variables and rows may belong to areas, such as the low-voltage grids of a feeder, which depend on each other
almost only through a common trunk. Branch and bound is slow on many such areas at once. So a large programme
is first solved with whole numbers in the trunk alone, and then area by area, with all else held.

Thousands of whole variables in one part, as on a feeder of short line sections, are too many as well. Its
relaxation is then solved first, and of those that it leaves at 0, only a few of least reduced cost stay free.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridsite.model.arrays import Bools, Floats, Ints

TRUNK = 0
MOST_AT_ONCE = 300  # whole variables in areas
MOST_WHOLE, MOST_FREED = 2000, 150  # whole variables in one part; and of those at 0 in its relaxation
ROUGH_GAP = 0.05  # for the variables that are decided first
# There is no time limit, so that a seed gives the same plan on any machine.
OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 1e-3,
    "mip_max_nodes": 300,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
LOWER, UPPER, AREA, COST, IS_WHOLE, GOES_FIRST, START = range(7)  # a row has the first three


class Milp:
    """Minimises the sum of each variable times its cost."""

    def __init__(self) -> None:
        self._variables, self._rows = np.empty((START + 1, 0)), np.empty((AREA + 1, 0))
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    @property
    def variable_count(self) -> int:
        return self._variables.shape[1]

    def variables(self, lower: Any, upper: Any, *, whole_from: Any = None, areas: Any = TRUNK) -> Ints:
        """As many as the arguments have values. Returns their numbers.

        With `whole_from` they are whole numbers, and the solver first tries those values.
        """
        is_whole = whole_from is not None
        added = np.broadcast_arrays(
            np.atleast_1d(lower), upper, areas, 0.0, is_whole, False, whole_from if is_whole else 0.0
        )
        first, self._variables = self._variables.shape[1], np.hstack([self._variables, added])
        return np.arange(first, self._variables.shape[1])

    def constraints(self, lower: Any, upper: Any, areas: Any = TRUNK) -> Ints:
        """Empty rows with these ranges. Returns their numbers."""
        added = np.broadcast_arrays(np.atleast_1d(lower), upper, areas)
        first, self._rows = self._rows.shape[1], np.hstack([self._rows, added])
        return np.arange(first, self._rows.shape[1])

    def add(self, rows: Any, variables: Any, factors: Any) -> None:
        """Adds factor × variable to each row. The three broadcast together."""
        rows, variables, factors = np.broadcast_arrays(rows, variables, factors)
        kept = factors != 0
        self._entries.append((rows[kept], variables[kept], factors[kept]))

    def add_matrix(self, rows: Ints, factors: Any) -> None:
        """The same, from a sparse matrix [row, variable]."""
        entries = factors.tocoo()
        self.add(rows[entries.row], entries.col, entries.data)

    def fix(self, variables: Ints, value: float) -> None:
        self._variables[LOWER, variables] = self._variables[UPPER, variables] = value

    def add_costs(self, variables: Any, costs: Any) -> None:
        self._variables[COST, variables] += costs

    def decide_first(self, variables: Ints) -> None:
        """These whole variables have so much effect that the rest cannot make up for rounding them."""
        self._variables[GOES_FIRST, variables] = True

    def shift(self, rows: Ints, amounts: Floats) -> None:
        """Moves both ends of their ranges."""
        self._rows[:AREA, rows] += amounts

    def free(self, variables: Ints, cost: float) -> None:
        """Lifts their upper bounds, at this cost."""
        self._variables[COST, variables], self._variables[UPPER, variables] = cost, np.inf

    def join_areas(self) -> None:
        self._variables[AREA] = self._rows[AREA] = TRUNK

    def solve(self) -> Floats | None:
        """The best values that were found, or None."""
        if not self.variable_count:
            return np.empty(0)
        rows, variables, factors = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (self._rows.shape[1], self._variables.shape[1])
        matrix = sparse.csr_array((factors.astype(float), (rows, variables)), shape)
        is_whole, areas, ranges = self._variables[IS_WHOLE] > 0, self._variables[AREA], self._rows[:AREA]
        if (is_whole & (areas != TRUNK)).sum() <= MOST_AT_ONCE or len(np.unique(areas[areas != TRUNK])) == 1:
            return _solved(self._variables, is_whole, matrix, ranges)
        if (values := _solved(self._variables, is_whole & (areas == TRUNK), matrix, ranges)) is None:
            return None
        for area in np.unique(areas[is_whole & (np.abs(values - values.round()) > 1e-6)]):
            own, own_rows = np.flatnonzero(areas == area), np.flatnonzero(self._rows[AREA] == area)
            own_ranges = ranges[:, own_rows] - matrix[own_rows] @ (values * (areas != area))
            found = _solved(self._variables[:, own], is_whole[own], matrix[own_rows][:, own], own_ranges)
            if found is None:
                return _solved(self._variables, is_whole, matrix, ranges)
            values[own] = found
        return values


def _solved(variables: Floats, is_whole: Bools, matrix: Any, ranges: Floats) -> Floats | None:
    narrowed = _narrowed(variables, is_whole, matrix, ranges) if is_whole.sum() > MOST_WHOLE else variables
    found = None if narrowed is None else _solution(narrowed, is_whole, matrix, ranges)
    return np.array(found.col_value) if found else None


def _narrowed(variables: Floats, is_whole: Bools, matrix: Any, ranges: Floats) -> Floats | None:
    """The variables, with most of the whole ones held. None if even the relaxation has no solution."""
    variables, goes_first = variables.copy(), is_whole & (variables[GOES_FIRST] > 0)
    if goes_first.any():
        if not (found := _solution(variables, goes_first, matrix, ranges, mip_rel_gap=ROUGH_GAP)):
            return None
        variables[:AREA, goes_first] = np.round(found.col_value)[goes_first]
    if not (relaxed := _solution(variables, np.zeros_like(is_whole), matrix, ranges)):
        return None
    unused = np.flatnonzero(is_whole & ~goes_first & (np.array(relaxed.col_value) < 1e-6))
    variables[UPPER, unused[np.take(relaxed.col_dual, unused).argsort(kind="stable")[MOST_FREED:]]] = 0
    return variables


def _solution(variables: Floats, is_whole: Bools, matrix: Any, ranges: Floats, **options: float) -> Any:
    """HiGHS's own, or None."""
    solver, costs = highspy.Highs(), variables[COST]
    for name, value in (OPTIONS | options).items():
        solver.setOptionValue(name, value)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = costs / (np.median(np.abs(costs[costs != 0])) if costs.any() else 1.0)
    model.col_lower_, model.col_upper_ = variables[LOWER], variables[UPPER]
    model.row_lower_, model.row_upper_ = ranges
    if is_whole.any():
        model.integrality_ = [*map(highspy.HighsVarType, is_whole.astype(int).tolist())]
    entries = model.a_matrix_
    entries.format_ = highspy.MatrixFormat.kRowwise
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    solver.passModel(model)
    if is_whole.any():
        solver.setSolution(int(is_whole.sum()), np.flatnonzero(is_whole), variables[START, is_whole])
    solver.run()
    has_solution = solver.getInfo().primal_solution_status == int(
        highspy.SolutionStatus.kSolutionStatusFeasible
    )
    return solver.getSolution() if has_solution else None
