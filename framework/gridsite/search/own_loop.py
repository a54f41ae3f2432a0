"""Makes a pymoo algorithm of a library that runs its own loop."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from gridsite.model.arrays import Floats
from gridsite.search.array_algorithm import as_individuals, budget_of
from gridsite.search.restarts import Counted, Spent
from gridsite.search.seeding import global_generators_seeded

INFEASIBLE, STEEPNESS, WORST = 1e15, 1e3, 1e30
USUAL_POPULATION = 30  # turns a termination in generations into a budget

Search = Callable[[Callable[[Floats], Any], Floats, Floats, int], object]


def from_loop(search: Search) -> Algorithm:
    """`search(fitness, lower, upper, seed)` minimises `fitness` between the bounds, for as long as it likes.

    `fitness` takes one point, or several as rows. An infeasible point scores worse than every feasible one,
    by how far it breaks the limits. The search is stopped when the budget is spent, and started afresh with
    another seed if it ends before. What it returns is not used: the best point that it asked for counts.
    """
    return _Loop(search)


class _Loop(Algorithm):
    """A step is one whole search."""

    def __init__(self, search: Search) -> None:
        super().__init__()
        self._search = search

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if problem.n_obj != 1:
            raise ValueError(f"the problem must have one objective, not {problem.n_obj}")
        self._counted = Counted(problem, budget_of(self.termination, USUAL_POPULATION))

    def _initialize_advance(self, infills: None = None, **kwargs: Any) -> None:
        self._advance()

    def _advance(self, infills: None = None, **kwargs: Any) -> None:
        counted, seed = self._counted, int(self.random_state.integers(2**31))
        spent = counted.spent
        with suppress(Spent), global_generators_seeded(seed):
            self._search(self._fitness, counted.xl.astype(float), counted.xu.astype(float), seed)
        if counted.spent == spent:
            raise RuntimeError("the search ended without calling fitness")
        self.evaluator.n_eval = counted.spent
        if counted.spent >= counted.budget:
            self.termination.terminate()

    def _fitness(self, x: Floats) -> Any:
        points = np.array(x, dtype=float, ndmin=2)
        if points.shape[1:] != (self.problem.n_var,):
            raise ValueError(
                f"fitness takes {self.problem.n_var} numbers, or rows of them, not shape {np.shape(x)}"
            )
        trials = self._counted.measure(points)[0]
        values = np.where(trials.violation > 0, INFEASIBLE * (1 + STEEPNESS * trials.violation), trials.f)
        values = np.minimum(values, WORST)
        return float(values[0]) if np.ndim(x) == 1 else values

    def _set_optimum(self) -> None:
        best = self._counted.best
        assert best is not None
        self.pop = self.opt = as_individuals(best, best.x, self.problem)
