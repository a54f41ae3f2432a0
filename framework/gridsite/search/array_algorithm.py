"""A pymoo algorithm that keeps its state in arrays, and so skips pymoo's loops over individuals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.util.display.single import SingleObjectiveOutput

from gridsite.model.arrays import Floats
from gridsite.search.points import Points


class ArrayAlgorithm(Algorithm):
    """Base of an optimiser for bounded single-objective problems. Write `propose`; the rest is optional.

    It clips proposals to the bounds, cuts the last batch to the budget, ranks by constraints first and
    keeps the best point. A subclass works with:

    - `rng`: the seeded generator, its only source of chance;
    - `lower`, `upper`: the bounds, which are -1 and 1 if `centred`, whatever the problem's own;
    - `members`: the current points, with `.x`, `.f`, `.violation`, `.ranking()` and `.keep_better(trials)`;
    - `best`: the best point so far;
    - `spent`, `budget`: evaluations.

    The budget comes from the termination, or from `evaluations` if that sets no count.
    """

    rng: np.random.Generator
    lower: Floats
    upper: Floats
    members: Points
    best: Points
    budget: int
    _pop: Population | None
    _opt: Population | None

    def __init__(
        self, population: int = 30, *, centred: bool = False, evaluations: int | None = None, **pymoo: Any
    ) -> None:
        super().__init__(**{"output": SingleObjectiveOutput(), **pymoo})
        self.population = population
        self.centred = centred
        self.evaluations = evaluations
        self.spent = 0

    def first_batch(self) -> Floats:
        """The points that become `members`."""
        return self.uniform(min(self.population, self.budget))

    def begin(self) -> None:
        """Set up any state. Called once `members` and `best` exist, unless the budget is already spent."""

    def propose(self) -> Floats:
        """The next points to evaluate, one a row, in any number."""
        raise NotImplementedError(f"{type(self).__name__} must define propose()")

    def accept(self, trials: Points) -> None:
        """Take in the evaluated proposals; the last batch may be cut short. `best` is up to date."""
        self.members.keep_better(trials)

    def uniform(self, count: int) -> Floats:
        """Random points within the bounds."""
        return self.lower + self.rng.random((count, len(self.lower))) * (self.upper - self.lower)

    def clip(self, x: Floats) -> Floats:
        """A copy of `x` with each coordinate that left the bounds put on the one it crossed."""
        x = np.maximum(x, self._floor)
        return np.minimum(x, self._ceiling, out=x)

    # What follows joins the methods above to pymoo.

    def next(self) -> None:
        evaluator = self.evaluator
        needs_individuals = type(evaluator) is not Evaluator or evaluator.callback or self.archive is not None
        if needs_individuals or not self.is_initialized:
            super().next()
            return
        x = self._next_batch(self.propose())
        if self._is_planning:  # it has ranked the batch already
            measured = self.problem.measure(self._in_problem(x))
            trials = Points(x, measured.score, measured.constraints)
        else:
            asked = {"return_values_of": self._wanted, "return_as_dictionary": True, "algorithm": self}
            trials = _scored(x, self.problem.evaluate(self._in_problem(x), **asked))
        evaluator.n_eval += len(x)
        self.off = None
        self._take(trials)
        self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    @property
    def pop(self) -> Population | None:
        """A copy of `members`, built only when someone looks."""
        if self._pop is None and self.spent:
            self._pop = as_individuals(self.members, self._in_problem(self.members.x), self.problem)
        return self._pop

    @pop.setter
    def pop(self, individuals: Population | None) -> None:
        self._pop = individuals

    @property
    def opt(self) -> Population | None:
        if self._opt is None and self.spent:
            best = self.best[np.newaxis]
            self._opt = as_individuals(best, self._in_problem(best.x), self.problem)
        return self._opt

    @opt.setter
    def opt(self, individuals: Population | None) -> None:
        self._opt = individuals

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        least, most = _bounds(problem)
        ones = np.ones(problem.n_var)
        self.lower, self.upper = (-ones, ones) if self.centred else (least, most)
        self._floor, self._ceiling = _compact(self.lower), _compact(self.upper)
        self._least, self._most, self._half_span = map(_compact, (least, most, (most - least) / 2))
        counts = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
        self._wanted = [name for name, count in counts.items() if count]
        self._is_planning = (
            type(problem).__module__.startswith("gridsite.planning.") and not problem.case.is_long
        )
        self.rng = self.random_state
        self.budget = budget_of(self.termination, self.population, self.evaluations)

    def _initialize_infill(self) -> Population:
        return self._ask(self.first_batch())

    def _infill(self) -> Population:
        return self._ask(self.propose())

    def _initialize_advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self._advance(infills)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        if infills is None or not np.array_equal(infills.get("X"), self._in_problem(self._asked), True):
            raise ValueError("tell() needs the batch from ask(): whole, unchanged and in order")
        results = {name: infills.get(name).astype(float).reshape(len(infills), -1) for name in self._wanted}
        if not all(values.size for values in results.values()):
            raise ValueError(f"tell() needs a batch with its {', '.join(self._wanted)} evaluated")
        self._take(_scored(self._asked, results))

    def _set_optimum(self) -> None:
        """`opt` follows `best`."""

    def _ask(self, proposals: Floats) -> Population:
        self._asked = self._next_batch(proposals)
        return Population.new(X=self._in_problem(self._asked))

    def _next_batch(self, proposals: Floats) -> Floats:
        shape = np.shape(proposals)
        if shape[1:] != self.lower.shape or not shape[0]:
            raise ValueError(
                f"a batch needs one or more rows of {len(self.lower)} numbers, not shape {shape}"
            )
        left = self.budget - self.spent
        return self.clip(proposals if shape[0] <= left else proposals[:left])

    def _in_problem(self, x: Floats) -> Floats:
        if not self.centred:
            return x
        return np.minimum(self._least + (x + 1.0) * self._half_span, self._most)  # rounding can overshoot

    def _take(self, trials: Points) -> None:
        is_first = not self.spent
        self.spent += len(trials.x)
        leader = trials.score.argmin()
        if is_first or trials.score[leader] < self.best.score:
            self.best, self._opt = trials[leader].copy(), None
        self._pop = None
        if is_first:
            self.members = trials.copy()
        else:
            self.accept(trials)
        if self.spent >= self.budget:
            self.termination.terminate()
        elif is_first:
            self.begin()


def _scored(x: Floats, results: dict[str, Floats]) -> Points:
    return Points.scored(x, results["F"][:, 0], results.get("G"), results.get("H"))


def as_individuals(points: Points, x: Floats, problem: Problem) -> Population:
    """Evaluated pymoo individuals; `x` is the points in the problem's own coordinates."""
    g, h = np.hsplit(points.constraints, [problem.n_ieq_constr])
    individuals = Population.new(X=x, F=points.f[:, None], G=g, H=h, CV=points.violation[:, None])
    for individual in individuals:
        individual.evaluated.update("FGH")
    return individuals


def budget_of(termination: Any, population: int, evaluations: int | None = None) -> int:
    budget = min(evaluations or math.inf, _evaluations_allowed(termination, population))
    if not 1 <= budget < math.inf:
        raise ValueError("a budget is needed: give termination=('n_eval', N), with N at least 1")
    return int(budget)


def _bounds(problem: Problem) -> tuple[Floats, Floats]:
    if problem.n_obj != 1:
        raise ValueError(f"the problem must have one objective, not {problem.n_obj}")
    least, most = problem.xl, problem.xu
    has_arrays = isinstance(least, np.ndarray) and isinstance(most, np.ndarray)
    if not (has_arrays and np.isfinite([least, most]).all() and (least <= most).all()):
        raise ValueError("the problem must have real variables with finite bounds, lower before upper")
    return least.astype(float), most.astype(float)


def _compact(values: Floats) -> Floats:
    """One number in place of equal ones: numpy applies that twice as fast as a row."""
    return np.array(values[0]) if (values == values[0]).all() else values


def _evaluations_allowed(termination: Any, population: int) -> float:
    """The tightest count in a pymoo termination; a generation counts as one population."""
    parts = [*getattr(termination, "criteria", ()), *getattr(termination, "terminations", ())]
    limits = [_evaluations_allowed(part, population) for part in parts]
    for name, scale in (("n_max_evals", 1), ("n_max_gen", population)):
        if getattr(termination, name, None) is not None:
            limits.append(getattr(termination, name) * scale)
    return min(limits, default=math.inf)
