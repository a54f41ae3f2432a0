"""The memetic search as a pymoo algorithm, and a guide to this folder.

A population chooses the devices' buses (`evolution`, `pairs`, `moves`), and sequential quadratic programming
chooses their sizes (`sizing`, `model`, `quadratic`). `single` picks the method for one objective, and `front`
runs it for several. These terms are used throughout:

    measure   to evaluate plans by power flow, which spends the budget
    slot      one device to place; its place is its bus, counted among that slot's candidates
    team      slots that are moved together, such as those of one zone
    figure    one number of a plan that objectives and limits read, such as its loss
    detail    an array of a plan that an objective reads, such as every voltage
    extreme   a figure that is the worst over buses or branches, such as the lowest voltage
    account   a figure of money or emissions
    merit     the scaled objective, plus a penalty for the limits that are broken
    price     the rise in merit for a unit rise in something; that of a limit is its Lagrange multiplier
"""

from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.util.display.single import SingleObjectiveOutput

from gridsite import Points
from gridsite.flow.sensitivities import load_sensitivities
from gridsite.planning.problems.budget import BudgetedProblem, BudgetSpent
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.search.array_algorithm import as_individuals, budget_of
from gridsite_plugins.optimisers.memetic.derivatives import load_voltage_slopes
from gridsite_plugins.optimisers.memetic.front import FrontSearch
from gridsite_plugins.optimisers.memetic.genome import Genome
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.pair_kernel import load_pair_kernel
from gridsite_plugins.optimisers.memetic.quadratic import load_solver
from gridsite_plugins.optimisers.memetic.single import single_search

EVALUATIONS_PER_GENERATION = 500  # about; it turns a termination in generations into a budget


class MemeticSearch(Algorithm):
    """It needs every bus's voltage, so it measures its own plans: `ask` gives None, `tell` does the work."""

    finds_fronts = True

    def __init__(self, population: int) -> None:
        super().__init__(output=SingleObjectiveOutput())
        self.population = population
        self.search: Any = None
        self._opt: tuple[int, Population] | None = None
        load_solver()
        load_sensitivities()
        load_voltage_slopes()
        load_pair_kernel()

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if not isinstance(problem, PlanningProblem):
            raise ValueError(
                "memetic uses the feeder's structure, so it runs on the siting problem only. "
                f"For {type(problem).__name__}, use another optimiser, such as de."
            )
        budget = budget_of(self.termination, EVALUATIONS_PER_GENERATION)
        if isinstance(problem, BudgetedProblem) and problem.budget is not None:
            budget = min(budget, problem.budget - problem.evaluations)
        if budget < 1:
            raise ValueError("the problem's budget is already spent")
        self.measurer = Measurer(problem, Genome(problem.case, self.random_state), budget)
        if problem.n_obj > 1:
            self.search = FrontSearch(self.measurer, self.population)
        elif isinstance(problem, BudgetedProblem) and len(problem.starts):
            known = self.measurer.genome.of_points(problem.starts)
            self.search = single_search(self.measurer, self.population, known, are_good=True)
        else:
            self.search = single_search(self.measurer, self.population)

    def _initialize_advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self._advance()

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        measurer = self.measurer
        # Plans that diverge carry NaN through the arithmetic, and are sorted out at its end.
        with suppress(BudgetSpent), np.errstate(all="ignore"):
            self.search.step()
        self.evaluator.n_eval = measurer.budget - measurer.left
        if not measurer.left or getattr(self.search, "is_done", False):
            self.termination.terminate()

    def _set_optimum(self) -> None:
        """`opt` follows the measurer."""

    @property
    def opt(self) -> Population | None:
        if not self.is_initialized:
            return None
        problem = self.measurer.problem
        best = problem.best
        if problem.archive:
            x, f = problem.archive.unbeaten()
            if not len(x):
                x, f = best.point[None], PlanningProblem(problem.case).measure(best.point[None]).objectives
            return Population.new(X=x, F=f, CV=np.full((len(x), 1), best.violation))
        if self._opt is None or self._opt[0] != best.evaluations:  # pymoo looks after every step
            scored = Points.scored(best.point[None], np.array([best.objective]), best.constraints[None])
            self._opt = best.evaluations, as_individuals(scored, scored.x, self.problem)
        return self._opt[1]

    @opt.setter
    def opt(self, individuals: Population | None) -> None:
        """pymoo assigns to it; the search does not read it."""

    @property
    def pop(self) -> Population | None:
        """A copy of the members, built only when someone looks."""
        if getattr(self.search, "evolution", None) is None:
            return self.opt
        members = self.search.evolution.members
        x = self.measurer.genome.points(members)
        return as_individuals(Points.scored(x, members["objective"], members["constraints"]), x, self.problem)

    @pop.setter
    def pop(self, individuals: Population | None) -> None:
        """pymoo assigns to it; the search does not read it."""
