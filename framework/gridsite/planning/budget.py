"""Wraps a problem to count a search's evaluations and keep its best plan, whatever the algorithm says."""

from typing import Any, NamedTuple

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.planning.figures import LOSS
from gridsite.planning.problem import PlanningProblem, Trials
from gridsite.progress import Progress, no_progress


class BudgetSpent(Exception):
    """Ends a search that asks for more evaluations than it has."""


class Improvement(NamedTuple):
    evaluations: int  # spent when this plan was found
    objective: float
    violation: float  # 0 when feasible
    loss_kw: float
    point: Floats
    constraints: Floats


class BudgetedProblem(PlanningProblem):
    """One evaluation is one plan, in however many states. Past the budget, it raises BudgetSpent."""

    def __init__(
        self, problem: PlanningProblem, budget: int | None = None, progress: Progress = no_progress
    ) -> None:
        super().__init__(problem.case)
        self._problem, self.budget, self.progress = problem, budget, progress
        self.evaluations = 0
        self.improvements: list[Improvement] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> "BudgetedProblem":
        """pymoo copies algorithms freely; a copy of the problem must not get a budget of its own."""
        return self

    @property
    def best(self) -> Improvement:
        return self.improvements[-1]

    def _measure(self, points: Floats, details: bool) -> Trials:
        spent = self.evaluations
        if self.budget is not None and len(points) > self.budget - spent:
            if spent < self.budget:
                self._measure(points[: self.budget - spent], False)
            raise BudgetSpent
        trials = self._problem.measure(points, details=details)
        self.evaluations += len(points)
        if len(points):
            row, violation, objective = trials.best, trials.violation, float(trials.objective[trials.best])
            if not spent or (violation, objective) < (self.best.violation, self.best.objective):
                loss_kw = float(trials.evaluation.figures[LOSS, row])
                found = (loss_kw, np.array(points[row]), trials.constraints[row].copy())
                self.improvements.append(Improvement(spent + row + 1, objective, violation, *found))
        return trials
