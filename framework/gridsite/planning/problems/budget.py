"""Wraps a problem to count a search's evaluations and keep its best plans, whatever the algorithm says."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.figures import LOSS
from gridsite.planning.problems.archive import Archive
from gridsite.planning.problems.problem import PlanningProblem, Trials
from gridsite.progress import Progress, no_progress

CONFIRMED_POINTS = 20
CHECKPOINTS = (0.5, 0.7, 0.85, 0.95)  # shares of the budget
SCHEDULED_POINTS = 8  # a plan with a schedule takes long to solve again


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
        self,
        problem: PlanningProblem,
        budget: int | None = None,
        progress: Progress = no_progress,
        steps: Sequence[int] = (),
    ) -> None:
        """`steps` are the counts of evaluations at which a front is noted."""
        super().__init__(problem.case)
        self._problem, self.budget, self.progress = problem, budget, progress
        self.evaluations = 0
        # Good plans that are known, for an algorithm that can use them.
        self.starts = np.empty((0, self.n_var))
        self.improvements: list[Improvement] = []  # on a front, in its first objective
        self.archive = Archive(self.case, steps) if self.case.is_front else None

    def __deepcopy__(self, memo: dict[int, Any]) -> "BudgetedProblem":
        """pymoo copies algorithms freely; a copy of the problem must not get a budget of its own."""
        return self

    @property
    def best(self) -> Improvement:
        return self.improvements[-1]

    def check_next_in_full(self) -> None:
        self._problem.check_next_in_full()

    def _measure(self, points: Floats, details: bool) -> Trials:
        spent = self.evaluations
        if self.budget is not None and len(points) > self.budget - spent:
            if spent < self.budget:
                self._measure(points[: self.budget - spent], False)
            raise BudgetSpent
        if self._passes_a_checkpoint(len(points)):
            self._problem.check_next_in_full()
            self._problem.measure(self.best.point[None])
        trials = self._problem.measure(points, details=details)
        self.evaluations += len(points)
        if trials.evaluation.case is not self.case:
            self.case = trials.evaluation.case
            kept = (
                _thinned(self.improvements, SCHEDULED_POINTS)
                if self.case.has_schedules
                else self.improvements
            )
            self.improvements = rescored(kept, self.case)
            if self.archive:
                self.archive.rescore(self.case)
        if self.archive:
            self.archive.add(points, trials, spent)
        if len(points) and _improves(trials, self.improvements):
            self.improvements.append(_improvement(spent + trials.best + 1, points, trials))
        return trials

    def _passes_a_checkpoint(self, count: int) -> bool:
        """Schedules are seldom checked in full. Near its end, a search must not be led astray by that."""
        is_screened = self.case.has_schedules and self.case.origin is not None
        if not (is_screened and self.budget and self.improvements) or isinstance(
            self._problem, BudgetedProblem
        ):
            return False
        return any(
            self.evaluations <= share * self.budget < self.evaluations + count for share in CHECKPOINTS
        )


def rescored(improvements: list[Improvement], case: PlanningCase) -> list[Improvement]:
    """The same plans in other states, without those that are no longer improvements."""
    problem, kept = PlanningProblem(case), list[Improvement]()
    for each in improvements:
        trials = problem.measure(each.point[None])
        if _improves(trials, kept):
            kept.append(_improvement(each.evaluations, each.point[None], trials))
    return kept


def confirmed(problem: BudgetedProblem) -> list[Improvement]:
    """Its improvements as the whole table scores them. Of a long table's, only the last and a spread.

    With schedules only the winner is, and the others keep the scores of the search.
    """
    found = problem.improvements
    if problem.case.origin is None:
        return found
    if not problem.case.has_schedules:
        return rescored(_thinned(found, CONFIRMED_POINTS), problem.case.whole)
    # A year's schedule takes long, so go back only until one holds.
    checked: list[Improvement] = []
    for back in np.unique(np.geomspace(1, len(found), SCHEDULED_POINTS).round().astype(int)):
        checked[:0] = rescored([found[-back]], problem.case.whole)
        if not checked[0].violation or found[-back].violation:
            break
    best = min(checked, key=lambda each: (each.violation, each.objective))
    earlier = [each for each in found if each.evaluations < best.evaluations]
    return [
        *(each for each in earlier if (each.violation, each.objective) > (best.violation, best.objective)),
        best,
    ]


def _thinned(found: list[Improvement], count: int) -> list[Improvement]:
    """A spread over the evaluations, and the last few."""
    if not found:
        return found
    spent = [each.evaluations for each in found]
    spread = np.searchsorted(spent, np.geomspace(spent[0], spent[-1], count), side="right") - 1
    last = len(found) - np.geomspace(1, len(found), count // 2).round().astype(int)
    return [found[index] for index in np.union1d(spread.clip(0), last)]


def _improves(trials: Trials, so_far: list[Improvement]) -> bool:
    return not so_far or trials.rank < (so_far[-1].violation, so_far[-1].objective)


def _improvement(evaluations: int, points: Floats, trials: Trials) -> Improvement:
    row = trials.best
    scores = float(trials.objective[row]), trials.violation, float(trials.evaluation.figures[LOSS, row])
    return Improvement(evaluations, *scores, np.array(points[row]), trials.constraints[row].copy())
