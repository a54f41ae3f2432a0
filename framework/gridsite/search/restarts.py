"""Holds a stock pymoo algorithm to an exact budget, starting it afresh whenever it stops early."""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymoo.util
from pymoo.algorithms.base.local import LocalSearch
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.util.display.single import SingleObjectiveOutput

from gridsite.model.arrays import Floats
from gridsite.planning.problems.pareto import is_unbeaten
from gridsite.search.array_algorithm import as_individuals, budget_of
from gridsite.search.points import Points

MAX_IDLE_STEPS = 100
REFUSES_CONSTRAINTS, PENALTY = "pymoo.algorithms.moo.moead", 1000.0
HUGE = 1e100  # stands in for infinity and NaN, on which NelderMead's test of convergence crashes


class Spent(BaseException):
    """Unwinds the stock algorithm in mid-step. Not an Exception, so that it cannot be swallowed there."""


@contextmanager
def _as_fallback(rng: np.random.Generator) -> Iterator[None]:
    """Make `rng` what pymoo's operators fall back on, in place of an unseeded generator.

    SRES, PatternSearch and others call operators without passing their own, and so would ignore the seed.
    """

    def default_rng(seed: int | None) -> np.random.Generator:
        return rng if seed is None else np.random.default_rng(seed)

    pymoo.util.np = SimpleNamespace(random=SimpleNamespace(default_rng=default_rng))
    try:
        yield
    finally:
        pymoo.util.np = np


def finds_fronts(algorithm: Algorithm) -> bool:
    """Whether it says so, or is one of pymoo's algorithms for several objectives."""
    is_stock = any(kind.__module__.startswith("pymoo.algorithms.moo.") for kind in type(algorithm).__mro__)
    return is_stock or getattr(algorithm, "finds_fronts", False)


class Counted(Problem):
    """The problem as the stock algorithm sees it: evaluations are counted, cut short, and the best kept."""

    def __init__(self, problem: Problem, budget: int, penalised: bool = False) -> None:
        """With `penalised` it has no constraints, and a point that breaks one has worse objectives."""
        super().__init__(
            n_var=problem.n_var,
            n_obj=problem.n_obj,
            n_ieq_constr=0 if penalised else problem.n_ieq_constr,
            n_eq_constr=0 if penalised else problem.n_eq_constr,
            xl=problem.xl,
            xu=problem.xu,
        )
        self.problem, self.budget, self.spent, self.penalised = problem, budget, 0, penalised
        self.best: Points | None = None
        self.front = np.empty((0, problem.n_var)), np.empty((0, problem.n_obj))

    def measure(self, x: Floats) -> tuple[Points, dict[str, Floats]]:
        """The points as ranked, and pymoo's own results. Past the budget, it raises Spent."""
        if self.spent >= self.budget:
            raise Spent
        allowed = x[: self.budget - self.spent].clip(self.xl, self.xu)
        results = self.problem.evaluate(allowed, return_as_dictionary=True)
        self.spent += len(allowed)
        trials = Points.scored(allowed, results["F"][:, 0], results.get("G"), results.get("H"))
        leader = trials[[trials.score.argmin()]]
        if self.best is None or leader.score < self.best.score:
            self.best, self.best_objectives = leader, results["F"][[trials.score.argmin()]]
        if self.n_obj > 1:
            new = (allowed[trials.violation == 0], results["F"][trials.violation == 0])
            points, values = (np.concatenate(pair) for pair in zip(self.front, new, strict=True))
            self.front = points[is_kept := is_unbeaten(values)], values[is_kept]
        if len(allowed) < len(x):
            raise Spent
        return trials, results

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        trials, results = self.measure(x)
        if self.penalised:
            results = {"F": results["F"] + PENALTY * (1 + np.abs(results["F"])) * trials.violation[:, None]}
        out.update({name: np.where(values < HUGE, values, HUGE) for name, values in results.items()})


class Restarts(Algorithm):
    """Steps with `next()` or `minimize`. It evaluates for itself, so it has no batch to ask for."""

    def __init__(self, template: Algorithm, for_objectives: Callable[[int], Algorithm] | None = None) -> None:
        """`for_objectives` makes the template anew, once their number is known."""
        super().__init__(output=SingleObjectiveOutput())
        self.template = template
        self._for_objectives = for_objectives
        self.finds_fronts = finds_fronts(template)
        self.running: Algorithm | None = None
        self.seeds: list[int] = []  # one for each start

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if problem.n_obj > 1 and not self.finds_fronts:
            raise ValueError(f"the problem must have one objective, not {problem.n_obj}")
        if self._for_objectives:
            self.template = self._for_objectives(problem.n_obj)
        budget = budget_of(self.termination, getattr(self.template, "pop_size", None) or 30)
        self.counted = Counted(problem, budget, type(self.template).__module__ == REFUSES_CONSTRAINTS)

    def _initialize_advance(self, infills: None = None, **kwargs: Any) -> None:
        self._advance()

    def _advance(self, infills: None = None, **kwargs: Any) -> None:
        try:
            # The warnings are of infinite scores, which are expected.
            with warnings.catch_warnings(action="ignore"), _as_fallback(self.random_state):
                self._step()
        except Spent:
            self.running = None
        self.evaluator.n_eval = self.counted.spent
        if self.counted.spent >= self.counted.budget:
            self.termination.terminate()

    def _step(self) -> None:
        """Run until something has been evaluated."""
        spent = self.counted.spent
        for _ in range(MAX_IDLE_STEPS):
            if self.running is None or not self.running.has_next():
                self.running = self._start()
            self.running.next()
            if self.counted.spent > spent:
                return
        raise RuntimeError(f"{type(self.template).__name__} has stopped proposing points")

    def _start(self) -> Algorithm:
        self.seeds.append(int(self.random_state.integers(1, 2**31)))  # CMA-ES reads 0 as "use the clock"
        algorithm = copy.deepcopy(self.template)
        if not isinstance(algorithm, LocalSearch):  # which keeps its own test of convergence
            algorithm.termination = ("n_eval", self.counted.budget - self.counted.spent)
        return algorithm.setup(self.counted, seed=self.seeds[-1])

    def _set_optimum(self) -> None:
        best = self.counted.best
        assert best is not None
        if self.problem.n_obj > 1:
            x, f = self.counted.front
            if not len(x):
                x, f = best.x, self.counted.best_objectives
            self.pop = self.opt = Population.new(X=x, F=f, CV=np.full((len(x), 1), best.violation))
            return
        self.pop = self.opt = as_individuals(best, best.x, self.problem)
