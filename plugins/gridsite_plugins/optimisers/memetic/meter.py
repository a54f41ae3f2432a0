"""The search's only way to a power flow."""

import numpy as np

from gridsite import Points
from gridsite.planning.ledger import BudgetSpent
from gridsite.planning.problem import SitingProblem, Trials
from gridsite_plugins.arrays import Floats, Ints
from gridsite_plugins.optimisers.memetic.plans import Layout


class Meter:
    """Measures plans until the budget is spent, and keeps the best: as a point, and as places and sizes."""

    best: Points
    best_plan: tuple[Ints, Floats]

    def __init__(self, problem: SitingProblem, layout: Layout, budget: int) -> None:
        self.problem, self.layout = problem, layout
        self.budget = self.left = budget

    def measure(self, places: Ints, sizes: Floats, *, details: bool = False) -> Trials:
        """If the batch does not fit, measures what does and raises BudgetSpent."""
        points = self.layout.points(places, sizes)[: self.left]
        if not len(points):
            raise BudgetSpent
        trials = self.problem.measure(points, details=details)
        scored = Points.scored(points, trials.objective, trials.constraints)
        leader = scored.score.argmin()
        if self.left == self.budget or scored.score[leader] < self.best.score[0]:
            self.best = scored[np.array([leader])]
            self.best_plan = places[leader].copy(), sizes[leader].copy()
        self.left -= len(points)
        if len(points) < len(places):
            raise BudgetSpent
        return trials
