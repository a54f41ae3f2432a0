"""The search's only way to a power flow."""

import numpy as np

from gridsite.model.arrays import Floats, Ints
from gridsite.plugins.optimisers.memetic.plans import Layout
from gridsite.search.points import Points
from gridsite.siting.ledger import BudgetSpent
from gridsite.siting.problem import SitingProblem, Trials


class Meter:
    """Measures plans until the budget is spent, and keeps the best."""

    def __init__(self, problem: SitingProblem, layout: Layout, budget: int) -> None:
        self.problem, self.layout = problem, layout
        self.budget = self.left = budget
        self.best: Points | None = None

    def measure(self, places: Ints, sizes: Floats, *, details: bool = False) -> Trials:
        """If the batch does not fit, measures what does and raises BudgetSpent."""
        points = self.layout.points(places, sizes)[: self.left]
        if not len(points):
            raise BudgetSpent
        trials = self.problem.measure(points, details=details)
        self.left -= len(points)
        scored = Points.scored(points, trials.objective, trials.constraints)
        leader = scored.score.argmin()
        if self.best is None or scored.score[leader] < self.best.score[0]:
            self.best = scored[np.array([leader])]
        if len(points) < len(places):
            raise BudgetSpent
        return trials
