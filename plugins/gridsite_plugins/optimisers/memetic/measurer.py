"""The search's only way to a power flow."""

from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.problem import PlanningProblem, Trials
from gridsite.planning.problems.screening import screened
from gridsite_plugins.optimisers.memetic.genome import DECISIONS, Genome, Plans


class Measurer:
    """Measures plans as the genome holds them, until the budget is spent."""

    best_plan: Plans  # one, with its decisions alone

    def __init__(self, problem: PlanningProblem, genome: Genome, budget: int) -> None:
        self.problem, self.genome, self.budget = BudgetedProblem(screened(problem), budget), genome, budget

    @property
    def left(self) -> int:
        return self.budget - self.problem.evaluations

    def measure(self, plans: Plans, *, details: bool = False) -> Trials:
        """If the batch does not fit, measures what does and raises BudgetSpent."""
        spent = self.problem.evaluations
        trials = self.problem.measure(self.genome.points(plans), details=details)
        if self.problem.best.evaluations > spent:
            self.best_plan = self.genome.plans(*(plans[name][[trials.best]] for name in DECISIONS))
        return trials
