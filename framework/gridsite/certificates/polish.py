"""Sizes a placement by the AC power flow itself, for when the relaxation is not exact."""

import time
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from gridsite.model.arrays import Floats
from gridsite.planning.batch import DG_PF, DG_SIZE, STATION_SIZE
from gridsite.planning.problem import CONSTRAINTS, SitingProblem

STEP = 1e-4
MARGIN = 1e-6
MAX_ITERATIONS = 40
MAX_WATCHED_LIMITS = 100
MAX_SIZES = 300


class _Stop(Exception):
    pass


def polished(problem: SitingProblem, start: Floats, deadline: float) -> Floats:
    """A point with the same buses and locally best sizes. It is not yet known to be feasible."""
    by_zone = np.arange(len(start)).reshape(-1, problem.variables_per_zone)
    sizes = by_zone[:, [STATION_SIZE, DG_SIZE, DG_PF]].ravel()
    point = start.copy()
    if len(sizes) > MAX_SIZES:
        return point
    first = _loss_and_room(problem, start[None])[0]
    rows = np.concatenate([[0], 1 + np.argsort(first[1:])[:MAX_WATCHED_LIMITS]])
    scale = np.where(rows == 0, 1 / (abs(first[0]) + 1e-12), 1)
    known: dict[bytes, tuple[Floats, Floats]] = {}

    def linearised(x: Floats) -> tuple[Floats, Floats]:
        if x.tobytes() not in known:
            points = np.tile(start, (1 + len(sizes), 1))
            points[:, sizes] = x
            steps = np.where(x > 0.5, -STEP, STEP)
            points[1 + np.arange(len(sizes)), sizes] += steps
            values = _loss_and_room(problem, points)[:, rows] * scale
            if not np.isfinite(values).all() or time.perf_counter() > deadline:
                raise _Stop
            point[sizes] = x
            known[x.tobytes()] = values[0], (values[1:] - values[0]).T / steps
        return known[x.tobytes()]

    with suppress(_Stop):
        minimize(
            lambda x: linearised(x)[0][0],
            start[sizes],
            jac=lambda x: linearised(x)[1][0].copy(),
            method="SLSQP",
            bounds=[(0, 1)] * len(sizes),
            constraints={
                "type": "ineq",
                "fun": lambda x: linearised(x)[0][1:] - MARGIN,
                "jac": lambda x: linearised(x)[1][1:],
            },
            options={"maxiter": MAX_ITERATIONS, "ftol": 1e-7},
        )
    return point


def _loss_and_room(problem: SitingProblem, points: Floats) -> Floats:
    """[point, loss and then the room left by each limit]. Bus by bus, because a minimum is not smooth."""
    trials, limits, grid = (
        problem.measure(points, details=True),
        problem.site.limits,
        problem.site.feeder.grid,
    )
    v_pu = trials.flows.v_pu[:, ~grid.is_source]
    loading = trials.flows.loading_pct[:, np.isfinite(grid.rating_pu)] / 100
    dg_room = -trials.constraints[:, CONSTRAINTS.index("dg_share")]
    return np.column_stack(
        [trials.outcome.loss_kw, dg_room, v_pu - limits.v_min_pu, limits.v_max_pu - v_pu, 1 - loading]
    )
