"""Turns a front into one objective at a time, which the rest of the search can then minimise.

With each objective scaled to u, from 0 at its best to 1 at its worst, an aim is

    u_lead + Σ over the others ( TIE_BREAK u + LINEAR (u - target)₊ + SQUARE (u - target)₊² )

That is the ε-constraint method (Haimes, 1971) as a penalty. Unlike a weighted sum, it reaches every plan of a
straight or hollow front. It is a sum, so the search can still learn its shape one figure at a time.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from gridsite import Outcome
from gridsite.host.choice import Choice
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.problems.pareto import scaled
from gridsite.planning.problems.problem import PlanningProblem, Trials
from gridsite_plugins.arrays import Floats

TIE_BREAK, LINEAR, SQUARE = 1e-4, 8.0, 8.0


@dataclass(frozen=True, eq=False)
class Aim:
    """An objective plugin. Without `targets`, the others only break ties."""

    objectives: tuple[Choice, ...]
    best: Floats
    worst: Floats
    lead: int
    targets: Floats | None = None  # by objective

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        return self.of(np.column_stack([each.plugin.score(plans, base) for each in self.objectives]))

    def of(self, values: Floats) -> Floats:
        """The aim's value for each plan, from its objectives [plan, objective]."""
        shares = scaled(values, self.best, self.worst)
        terms = TIE_BREAK * shares
        if self.targets is not None:
            past = np.maximum(shares - self.targets, 0)
            terms += (LINEAR + SQUARE * past) * past
        terms[:, self.lead] = shares[:, self.lead]
        return terms.sum(axis=1)


class Aimed(PlanningProblem):
    """The front's problem, scored by an aim. That problem still counts and keeps every plan."""

    def __init__(self, front: PlanningProblem, aim: Aim) -> None:
        self._front, self._choice = front, Choice("objective", "front", aim, front.case.objective.origin)
        self._follow(front.case)
        super().__init__(self.case)

    def check_next_in_full(self) -> None:
        self._front.check_next_in_full()

    def _follow(self, case: PlanningCase) -> None:
        self._followed, self.case = case, dataclasses.replace(case, objective=self._choice)

    def _measure(self, points: Floats, details: bool) -> Trials:
        evaluation = self._front.measure(points, details=details).evaluation
        if evaluation.case is not self._followed:
            self._follow(evaluation.case)
        return self._judged(dataclasses.replace(evaluation, case=self.case))
