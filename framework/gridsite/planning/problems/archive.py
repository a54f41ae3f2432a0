"""The feasible plans of a search that no other beats in every objective."""

from collections.abc import Sequence

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.planning.core.case import NUMBERS_AT_ONCE, PlanningCase
from gridsite.planning.problems.pareto import is_unbeaten, spread_out
from gridsite.planning.problems.problem import PlanningProblem, Trials

MOST_WAITING = 2000  # plans, before the beaten ones are cleared out
MOST_KEPT = 4000


class Archive:
    """`snapshots` has the points of the front as it would have been reported after so many evaluations."""

    def __init__(self, case: PlanningCase, steps: Sequence[int] = ()) -> None:
        self.snapshots: dict[int, Floats] = {}
        self._steps, self._reported = sorted(steps), case.objective.plugin.plans
        self._parts = [(np.empty((0, case.space.variable_count)), np.empty((0, len(case.objectives))))]
        self._waiting = 0

    def unbeaten(self) -> tuple[Floats, Floats]:
        """Their points and their objectives."""
        if len(self._parts) > 1:
            points, values = (np.concatenate(column) for column in zip(*self._parts, strict=True))
            kept = np.flatnonzero(is_unbeaten(values))
            if len(kept) > MOST_KEPT:
                kept = kept[spread_out(values[kept], max(MOST_KEPT // 4, self._reported))]
            self._parts, self._waiting = [(points[kept], values[kept])], 0
        return self._parts[0]

    def add(self, points: Floats, trials: Trials, spent: int) -> None:
        """`spent` evaluations came before these."""
        is_feasible, order = trials.score.real == 0, np.arange(spent + 1, spent + len(points) + 1)
        while self._steps and self._steps[0] <= spent + len(points):
            is_early = is_feasible & (order <= self._steps[0])
            self._parts.append((points[is_early], trials.objectives[is_early]))
            found, values = self.unbeaten()
            self.snapshots[self._steps.pop(0)] = found[spread_out(values, self._reported)]
        self._parts.append((points[is_feasible], trials.objectives[is_feasible]))
        self._waiting += len(points)
        if self._waiting > MOST_WAITING:
            self.unbeaten()

    def rescore(self, case: PlanningCase) -> None:
        """For a case that has gained states."""
        self._parts = [
            feasible_among(self.unbeaten()[0], case),
            (self._parts[0][0][:0], self._parts[0][1][:0]),
        ]


def feasible_among(points: Floats, case: PlanningCase) -> tuple[Floats, Floats]:
    """Those points and their objectives."""
    problem = PlanningProblem(case)
    length = max(NUMBERS_AT_ONCE // (len(case.states) * len(case.feeder.buses)), 1)
    kept, values = [points[:0]], [np.empty((0, problem.n_obj))]
    for start in range(0, len(points), length):
        trials = problem.measure(points[start : start + length])
        kept.append(points[start : start + length][trials.score.real == 0])
        values.append(trials.objectives[trials.score.real == 0])
    return np.concatenate(kept), np.concatenate(values)
