"""Sizes a placement by the AC power flow itself, for when the relaxation is not exact.

The method is SciPy's SLSQP. Its variables x are the sizes and angles, each scaled from 0 to 1, and its
constraints are the places nearest to a limit. Gradients are finite differences, solved as one batch.
"""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gridsite.certificates.bill import bounded_figure
from gridsite.certificates.region import Region
from gridsite.model.arrays import Floats
from gridsite.planning.design.space import Design
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.problem import PlanningProblem

STEP = 1e-4
MARGIN = 1e-6
MAX_ITERATIONS = 40
MAX_WATCHED_LIMITS = 100
MAX_SIZES = 300


class _Linearised(NamedTuple):
    value: float  # the scaled loss or cost
    gradient: Floats
    room: Floats  # what each watched limit leaves
    room_slopes: Floats


class _Stop(Exception):
    pass


def polished(problem: BudgetedProblem, placement: Region, design: Design, deadline: float) -> Design:
    """The same buses with locally best sizes and angles. The plan is not yet known to be feasible."""
    least, most = placement.ranges.T.reshape(2, -1)
    sizes = np.flatnonzero(least < most)
    if not 0 < len(sizes) <= MAX_SIZES:
        return design
    span = np.where(least < most, most - least, 1)
    start = ((np.concatenate([design.size_kva, design.angle_rad]) - least) / span).clip(0, 1) * (least < most)
    point = start.copy()

    def designs(points: Floats) -> Design:
        places = np.broadcast_to(design.places, (*points.shape[:-1], len(design.places)))
        size_kva, angle_rad = np.split(least + points * span, 2, axis=-1)
        return Design(places, size_kva, angle_rad)

    fixed = PlanningProblem(problem.case)  # the problem itself may gain states
    first = _value_and_room(fixed, designs(start[None]))[0]
    rows = np.concatenate([[0], 1 + np.argsort(first[1:])[:MAX_WATCHED_LIMITS]])
    scale = np.where(rows == 0, 1 / (abs(first[0]) + 1e-12), 1)
    known: dict[bytes, _Linearised] = {}

    def linearised(x: Floats) -> _Linearised:
        if x.tobytes() not in known:
            points = np.tile(start, (1 + len(sizes), 1))
            points[:, sizes] = x
            steps = np.where(x > 0.5, -STEP, STEP)
            points[1 + np.arange(len(sizes)), sizes] += steps
            values = _value_and_room(fixed, designs(points))[:, rows] * scale
            if not np.isfinite(values).all() or time.perf_counter() > deadline:
                raise _Stop
            point[sizes] = x
            slopes = (values[1:] - values[0]).T / steps
            known[x.tobytes()] = _Linearised(values[0, 0], slopes[0], values[0, 1:], slopes[1:])
        return known[x.tobytes()]

    with suppress(_Stop):
        margins = MARGIN * linearised(start[sizes]).room_slopes.any(
            axis=1
        )  # whole steps may meet a total exactly
        minimize(
            lambda x: linearised(x).value,
            start[sizes],
            jac=lambda x: linearised(x).gradient.copy(),
            method="SLSQP",
            bounds=[(0, 1)] * len(sizes),
            constraints={
                "type": "ineq",
                "fun": lambda x: linearised(x).room - margins,
                "jac": lambda x: linearised(x).room_slopes,
            },
            options={"maxiter": MAX_ITERATIONS, "ftol": 1e-7},
        )
    return designs(point)


def _value_and_room(problem: PlanningProblem, designs: Design) -> Floats:
    """[plan, loss or cost, then the room left by each limit]. Place by place, as a minimum is not smooth."""
    trials, limits = problem.measure(problem.case.space.encode(designs), details=True), problem.case.limits
    real = slice(problem.case.states.representative_count, None)
    by_place = [
        limit.excess(trials.evaluation.judged_by_place(limit)[:, real]).reshape(len(trials.objective), -1)
        for limit in limits.of_network
    ]
    excess = np.column_stack([trials.constraints[:, len(by_place) :], *by_place])
    return np.column_stack([trials.evaluation.figure(bounded_figure(problem.case)), np.minimum(-excess, 1)])
