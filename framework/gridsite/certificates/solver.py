"""Solves a cone programme with Clarabel, and checks its answer before believing it.

The solver's duals are moved into the dual cone, and weak duality gives a bound (`proven_bound`). It holds
however inexact they are, because each variable is known to lie in a box.
"""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from gridsite.certificates.conic import Programme
from gridsite.model.arrays import Floats

# The residual is charged against the bound once for every variable, so it must be far smaller than the gap.
GAP_TOLERANCE, RESIDUAL_TOLERANCE = 5e-6, 2e-8
LOOSENING = 10.0  # of both, on the second attempt
ROUNDING = 1e-12  # of the size of the terms summed; thousands of times the error of one operation
MIN_ROWS_FOR_THREAD = 10_000


@dataclass(frozen=True, eq=False)
class Solution:
    """`bound` is +inf if the programme is proved infeasible, and -inf if nothing was proved.

    `x` is a hint, which may exist without a bound. `duals` are those that prove a finite bound.
    """

    bound: float
    x: Floats | None = None
    duals: Floats | None = None


def solve(programme: Programme, deadline: float, *, careful: bool = False) -> Solution:
    """`deadline` is on the clock `time.perf_counter`. A quick solve that fails is repeated carefully."""
    if time.perf_counter() >= deadline:
        return Solution(-math.inf)
    solution = _checked(programme, *run_clarabel(programme, deadline, careful))
    if careful or solution.bound > -math.inf:
        return solution
    again = solve(programme, deadline, careful=True)
    return solution if again.bound == -math.inf and again.x is None else again


def proven_bound(programme: Programme, cost: Floats, duals: Floats) -> float:
    """A lower bound on `cost @ x`, for any `duals` in the dual cone, however far from optimal.

    At a feasible x, duals @ rows @ x is at least 0, so cost @ x is at least (cost - duals @ rows) @ x.
    That is the dual objective plus the dual residual times x, and the residual is charged at its worst.
    """
    residual = cost - programme.rows.T @ duals
    worst = np.minimum(residual * programme.least, residual * programme.most).sum()
    sizes = (np.abs(cost) + abs(programme.rows).T @ np.abs(duals)) @ np.maximum(
        -programme.least, programme.most
    )
    return float(worst - ROUNDING * sizes)


def in_dual_cone(programme: Programme, duals: Floats) -> Floats:
    duals = duals.copy()
    start = programme.zeros + programme.positives
    duals[programme.zeros : start] = duals[programme.zeros : start].clip(0)
    for size, count in programme.cones:
        cones = duals[start : start + size * count].reshape(count, size)
        cones[:, 0] = np.maximum(cones[:, 0], np.linalg.norm(cones[:, 1:], axis=1))
        start += size * count
    return duals


def run_clarabel(programme: Programme, deadline: float, careful: bool) -> tuple[str, Floats, Floats]:
    """The solver's own status, point and duals, unchecked."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"
    settings.time_limit = max(deadline - time.perf_counter(), 0.0)
    settings.iterative_refinement_enable = settings.equilibrate_enable = careful
    loosening = LOOSENING if careful else 1.0
    settings.tol_gap_abs = settings.tol_gap_rel = GAP_TOLERANCE * loosening
    settings.tol_feas = RESIDUAL_TOLERANCE * loosening
    cones = [clarabel.ZeroConeT(programme.zeros), clarabel.NonnegativeConeT(programme.positives)]
    for size, count in programme.cones:
        cones += [clarabel.SecondOrderConeT(size)] * count
    rows, count = programme.rows, len(programme.cost) - 1
    first, constants = rows.indptr[1], np.zeros(rows.shape[0])
    constants[rows.indices[:first]] = rows.data[:first]
    matrix = sparse.csc_matrix(
        (-rows.data[first:], rows.indices[first:], rows.indptr[1:] - first), shape=(len(constants), count)
    )
    no_squares = sparse.csc_matrix((count, count))
    solver = clarabel.DefaultSolver(no_squares, programme.cost[1:], matrix, constants, cones, settings)
    answer = solver.solve() if rows.shape[0] < MIN_ROWS_FOR_THREAD else _solve_interruptibly(solver, deadline)
    return str(answer.status), np.array([1.0, *answer.x]), np.array(answer.z)


def _solve_interruptibly(solver: Any, deadline: float) -> Any:
    """Clarabel swallows a Ctrl-C that arrives in its callback, so the main thread only waits."""
    stop = threading.Event()
    solver.set_termination_callback(lambda _: stop.is_set() or time.perf_counter() >= deadline)
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(solver.solve).result()
        finally:
            stop.set()


def _checked(programme: Programme, status: str, x: Floats, duals: Floats) -> Solution:
    if not (np.isfinite(x).all() and np.isfinite(duals).all()):
        return Solution(-math.inf)
    duals = in_dual_cone(programme, duals)
    if status == "Solved":
        return Solution(proven_bound(programme, programme.cost, duals), x, duals)
    if status == "PrimalInfeasible" and proven_bound(programme, 0 * programme.cost, duals) > 0:
        return Solution(math.inf)
    return Solution(-math.inf, None if "Infeasible" in status else x)
