"""The memetic search as a pymoo algorithm."""

from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.util.display.single import SingleObjectiveOutput

from gridsite.plugins.optimisers.memetic.evolution import Evolution
from gridsite.plugins.optimisers.memetic.meter import Meter
from gridsite.plugins.optimisers.memetic.plans import Layout
from gridsite.plugins.optimisers.memetic.polish import polish
from gridsite.search.array_algorithm import as_individuals, budget_of
from gridsite.siting.ledger import BudgetSpent
from gridsite.siting.problem import SitingProblem


class MemeticSearch(Algorithm):
    def __init__(self, population: int) -> None:
        super().__init__(output=SingleObjectiveOutput())
        self.population = population

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self.meter = Meter(
            problem, Layout(problem, self.random_state), budget_of(self.termination, self.population)
        )
        self.evolution = None
        self.polished = False

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        self._advance()

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        meter = self.meter
        with suppress(BudgetSpent), np.errstate(all="ignore"):
            if self.evolution is None:
                self.evolution = Evolution(meter, self.population)
            elif not self.polished and meter.left < min(0.1 * meter.budget, 2000) + 400:
                self.polished = True
                polish(self.evolution.sizer, self.evolution.elite)
            else:
                self.evolution.advance()
        self.evaluator.n_eval = meter.budget - meter.left

    def _set_optimum(self) -> None:
        self.pop = self.opt = as_individuals(self.meter.best, self.meter.best.x, self.problem)
