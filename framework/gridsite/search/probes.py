"""Test problems that record every point an optimiser asks for."""

from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from gridsite.model.arrays import Floats
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.problems.budget import BudgetedProblem, BudgetSpent
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.search.runner import MAX_IDLE_STEPS
from gridsite.search.seeding import global_generators_seeded

RUNAWAY_FACTOR = 2


class Runaway(BaseException):
    """Stops an optimiser far past its budget. Not an Exception, so that it cannot be swallowed."""


class Sphere(Problem):
    """The squared distance to `optimum`."""

    def __init__(self, lower: Floats, upper: Floats, optimum: Floats, constraints: int = 0) -> None:
        super().__init__(n_var=len(optimum), n_ieq_constr=constraints, xl=lower, xu=upper)
        self.optimum = optimum
        self.batches: list[Floats] = []
        self.allowance = np.inf

    def __deepcopy__(self, memo: dict[int, Any]) -> "Sphere":
        return self  # evaluations on a copy count too

    def distance(self, x: Floats) -> Floats:
        return np.linalg.norm(x - self.optimum, axis=-1)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if len(x):
            self.batches.append(np.array(x, dtype=float))
        self.allowance -= len(x)
        if self.allowance < 0:
            raise Runaway
        out["F"] = self.distance(x) ** 2


class HollowSphere(Sphere):
    """On the unit cube. A ball around the optimum is forbidden, and one slab diverges as a power flow can."""

    RADIUS = 0.3

    def __init__(self) -> None:
        super().__init__(np.zeros(4), np.ones(4), np.array([0.6, 0.4, 0.55, 0.35]), constraints=1)

    def is_feasible(self, x: Floats) -> bool:
        return bool(self.distance(x) >= self.RADIUS and x[0] >= 0.1)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(x, out)
        diverged = x[:, 0] < 0.1
        out["F"] = np.where(diverged, np.inf, out["F"])
        out["G"] = np.where(diverged, np.inf, self.RADIUS - self.distance(x))


class RecordedPlanning(BudgetedProblem):
    def __init__(self, case: PlanningCase, budget: int | None) -> None:
        self.batches: list[Floats] = []
        recorded = PlanningProblem(case)
        recorded.callback = lambda points, _: self.batches.append(np.array(points, dtype=float))
        super().__init__(recorded, budget)

    def is_feasible(self, x: Floats) -> bool:
        return not PlanningProblem(self.case).measure(x[np.newaxis]).violation


def points_asked(algorithm: Algorithm, problem: Any, budget: int, seed: int) -> Floats:
    """Step the algorithm as the host does, until it stops by itself; `problem` keeps `batches`."""
    problem.allowance = RUNAWAY_FACTOR * budget + 1000
    idle_steps = 0
    with suppress(Runaway, BudgetSpent), global_generators_seeded(seed):
        algorithm.setup(problem, termination=("n_eval", budget), seed=seed)
        while algorithm.has_next() and idle_steps < MAX_IDLE_STEPS:
            batches = len(problem.batches)
            algorithm.next()
            idle_steps = idle_steps + 1 if len(problem.batches) == batches else 0
    return np.vstack([np.empty((0, problem.n_var)), *problem.batches])
