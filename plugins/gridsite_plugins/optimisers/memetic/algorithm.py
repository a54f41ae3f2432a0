"""The memetic search as a pymoo algorithm."""

from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.util.display.single import SingleObjectiveOutput

from gridsite import Points
from gridsite.planning.budget import BudgetedProblem, BudgetSpent
from gridsite.planning.problem import PlanningProblem
from gridsite.search.array_algorithm import as_individuals, budget_of
from gridsite_plugins.optimisers.memetic.evolution import Evolution
from gridsite_plugins.optimisers.memetic.genome import Genome
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.pair_kernel import load_pair_kernel
from gridsite_plugins.optimisers.memetic.paths import load_lookup
from gridsite_plugins.optimisers.memetic.polish import polish, shake
from gridsite_plugins.optimisers.memetic.quadratic import load_solver
from gridsite_plugins.optimisers.memetic.slope_kernels import load_slope_kernels

POLISH_SHARE, MOST_POLISH_EVALUATIONS = 0.15, 4000
EVALUATIONS_PER_GENERATION = 500  # about; it turns a termination in generations into a budget


class MemeticSearch(Algorithm):
    """It needs every bus's voltage, so it measures its own plans: `ask` gives None, `tell` does the work."""

    def __init__(self, population: int) -> None:
        super().__init__(output=SingleObjectiveOutput())
        self.population = population
        self.evolution: Evolution | None = None
        self.is_polished = False
        self._opt: tuple[int, Population] | None = None
        load_solver()
        load_lookup()
        load_slope_kernels()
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

    def _initialize_advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self._advance()

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        measurer = self.measurer
        reserve = min(POLISH_SHARE * measurer.budget, MOST_POLISH_EVALUATIONS)
        # Plans that diverge carry NaN through the arithmetic, and are sorted out at its end.
        with suppress(BudgetSpent), np.errstate(all="ignore"):
            if self.evolution is None:
                self.evolution = Evolution(measurer, self.population)
            elif not self.is_polished and measurer.left - self.evolution.cost / 2 > reserve:
                self.evolution.advance()
            elif not self.evolution.refresh() and self.is_polished:
                shake(measurer)
            else:
                self.is_polished = True
                polish(self.evolution.sizer, self.evolution.elite)
        self.evaluator.n_eval = measurer.budget - measurer.left
        if not measurer.left:
            self.termination.terminate()

    def _set_optimum(self) -> None:
        """`opt` follows the measurer."""

    @property
    def opt(self) -> Population | None:
        if not self.is_initialized:
            return None
        best = self.measurer.problem.best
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
        if self.evolution is None:
            return self.opt
        members = self.evolution.members
        x = self.measurer.genome.points(members["places"], members["sizes"])
        return as_individuals(Points.scored(x, members["objective"], members["constraints"]), x, self.problem)

    @pop.setter
    def pop(self, individuals: Population | None) -> None:
        """pymoo assigns to it; the search does not read it."""
