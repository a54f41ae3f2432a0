"""A mixed-integer programme whose variables are all from 0 to 1, kept well scaled for HiGHS.

It gives a proven lower bound. `planning/milp.py` cannot serve for that, since it holds variables fixed to
find a good solution quickly.
"""

import math
import time
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridsite.model.arrays import Bools, Floats, Ints

# HiGHS would drop tiny coefficients. Here they are dropped first, and the row is relaxed by as much.
SMALLEST_COEFFICIENT = 1e-6  # of the largest in its row
BOUND_SLACK = 1e-7  # of the solver's bound


class Answer(NamedTuple):
    bound: float  # infinite if no point satisfies the rows, and 0 if the solver has nothing to say
    x: Floats | None
    is_finished: bool


class _Part(NamedTuple):
    costs: Floats  # none is negative
    is_whole: Bools
    matrix: sparse.csr_array
    least: Floats


class Forms:
    """A column of linear forms. Column 0 of its matrix is the constant, and the others are the variables."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix

    def __add__(self, other: "Forms | Floats | float") -> "Forms":
        if isinstance(other, Forms):
            return Forms(self.matrix + other.matrix)
        rows = np.arange(self.matrix.shape[0])
        return Forms(
            self.matrix + sparse.csr_array((other + 0.0 * rows, (rows, 0 * rows)), self.matrix.shape)
        )

    def __sub__(self, other: "Forms | Floats | float") -> "Forms":
        return self + other * -1.0

    def __mul__(self, factors: Floats | Bools | float) -> "Forms":
        matrix = self.matrix.copy()
        matrix.data *= np.repeat(np.broadcast_to(factors, matrix.shape[0]), np.diff(matrix.indptr))
        return Forms(matrix)

    def __getitem__(self, rows: Ints) -> "Forms":
        return Forms(self.matrix[rows])

    def summed(self, groups: Ints, count: int) -> "Forms":
        """One form for each of `count` groups, from the group of each form."""
        rows = np.arange(len(groups))
        return Forms(sparse.csr_array((np.ones(len(rows)), (groups, rows)), (count, len(rows))) @ self.matrix)


class Programme:
    def __init__(self, most_variables: int) -> None:
        self._width, self._is_whole = most_variables + 1, list[bool]()
        self._rows: list[sparse.csr_array] = []

    def variables(self, is_needed: Bools, *, whole: bool = False) -> Forms:
        """A new variable for each place that needs one, and 0 for the others."""
        rows = np.flatnonzero(is_needed)
        columns = 1 + len(self._is_whole) + np.arange(len(rows))
        self._is_whole += [whole] * len(rows)
        return Forms(sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(is_needed), self._width)))

    def not_negative(self, forms: Forms) -> None:
        self._rows.append(forms.matrix)

    def values(self, forms: Forms, x: Floats) -> Floats:
        return forms.matrix[:, : len(x) + 1] @ np.append(1.0, x)

    def minimise(self, objective: Forms, start: Floats | None, time_limit_s: float, gap: float) -> Answer:
        """Parts that share no row are solved apart. `start` is for the whole variables, which come first."""
        deadline, is_whole = time.perf_counter() + time_limit_s, np.array(self._is_whole, dtype=bool)
        total = objective.matrix[:, : len(is_whole) + 1].toarray()[0]
        matrix, least = self._scaled_rows(len(is_whole))
        _, part = connected_components(sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False)
        of_row, of_column = np.split(part, [len(least)])
        if (least[np.diff(matrix.indptr) == 0] > 0).any():
            return Answer(math.inf, None, True)
        bound, x, is_finished = total[0], np.zeros(len(is_whole)), True
        parts, sizes = np.unique(of_column[np.isin(of_column, of_row)], return_counts=True)
        for done, each in enumerate(parts[sizes.argsort(kind="stable")]):
            rows, columns = np.flatnonzero(of_row == each), np.flatnonzero(of_column == each)
            own = _Part(total[1:][columns], is_whole[columns], matrix[rows][:, columns], least[rows])
            own_start = None if start is None else start[columns[own.is_whole]]
            left_s = (deadline - time.perf_counter()) / min(len(parts) - done, 2)
            answer = _minimised(own, own_start, left_s, gap) if left_s > 0 else Answer(0.0, None, False)
            bound, is_finished = bound + answer.bound, is_finished and answer.is_finished
            x[columns] = 0 if answer.x is None else answer.x
        return Answer(float(bound), x if bound < math.inf else None, is_finished)

    def _scaled_rows(self, count: int) -> tuple[sparse.csr_array, Floats]:
        """The rows that can bind, each with a largest coefficient of 1, and their least values."""
        rows = sparse.vstack(self._rows, format="csr")
        constant, matrix = rows[:, [0]].toarray()[:, 0], rows[:, 1 : count + 1]
        row, largest = np.repeat(np.arange(len(constant)), np.diff(matrix.indptr)), np.zeros(len(constant))
        np.maximum.at(largest, row, np.abs(matrix.data))
        is_tiny = np.abs(matrix.data) <= SMALLEST_COEFFICIENT * largest[row]
        constant += np.bincount(row, matrix.data.clip(0) * is_tiny, len(constant))
        matrix.data[is_tiny] = 0
        may_bind = constant + np.bincount(row, matrix.data.clip(max=0), len(constant)) < 0
        largest[largest == 0] = 1
        matrix.data /= largest[row]
        matrix.eliminate_zeros()
        return matrix[may_bind], (-constant / largest)[may_bind]


def _minimised(part: _Part, start: Floats | None, time_limit_s: float, gap: float) -> Answer:
    scale, count = part.costs[part.costs > 0].mean() if part.costs.any() else 1.0, len(part.costs)
    highs, matrix = highspy.Highs(), part.matrix
    options = {"output_flag": False, "time_limit": time_limit_s, "mip_rel_gap": gap}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    whole = np.flatnonzero(part.is_whole).astype(np.int32)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), part.costs / scale)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    most = np.full(len(part.least), np.inf)
    highs.addRows(len(most), part.least, most, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if start is not None:
        highs.setSolution(len(whole), whole, start)
    highs.run()
    status, solution = highs.getModelStatus(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer(math.inf, None, True)
    is_late = status == highspy.HighsModelStatus.kTimeLimit
    bound = highs.getInfo().mip_dual_bound if is_late or status == highspy.HighsModelStatus.kOptimal else 0.0
    bound = bound * scale * (1 - BOUND_SLACK) if len(whole) and 0 < bound < math.inf else 0.0
    return Answer(bound, np.array(solution.col_value) if solution.value_valid else None, not is_late)
