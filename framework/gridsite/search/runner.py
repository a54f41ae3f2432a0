"""Runs a plugin's algorithm on the planning problem, and records what the problem itself counted."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pymoo.core.algorithm import Algorithm

from gridsite.errors import PluginError
from gridsite.host.choice import Choice, GivenAlgorithm
from gridsite.model.plan import Plan
from gridsite.planning.budget import BudgetedProblem, BudgetSpent, Improvement, confirmed
from gridsite.planning.case import PlanningCase
from gridsite.planning.problem import PlanningProblem
from gridsite.planning.screening import screened
from gridsite.progress import Progress
from gridsite.search.restarts import Restarts

MAX_IDLE_STEPS = 1000
PROGRESS_INTERVAL_S = 0.1


@dataclass(frozen=True)
class Search:
    optimiser: str
    seed: int
    evaluations: int
    seconds: float
    budget: int | None  # None for an optimiser that is not held to one
    variables: int
    interrupted: bool


@dataclass(frozen=True, eq=False)
class SearchResult:
    plan: Plan
    search: Search
    improvements: list[Improvement]
    certificate: Any  # from an algorithm that proves its own bound, else None


def search(
    case: PlanningCase, optimiser: Choice, seed: int, evaluations: int, progress: Progress
) -> SearchResult:
    """Ctrl-C ends the search early, and keeps the best plan if there is one yet."""
    budget = evaluations if getattr(optimiser.plugin, "budgeted", True) else None
    problem = BudgetedProblem(screened(PlanningProblem(case)), budget, progress)
    problem.load_compiled_code()
    interrupted = False
    with optimiser.blamed():
        algorithm = optimiser.plugin.algorithm()
        if not isinstance(algorithm, Algorithm):
            raise PluginError(f"{optimiser} returned {algorithm!r}, which is not a pymoo Algorithm")
        if isinstance(optimiser.plugin, GivenAlgorithm) and type(algorithm).__module__.startswith("pymoo."):
            algorithm = Restarts(algorithm)
        started = time.perf_counter()
        try:
            with suppress(BudgetSpent):
                algorithm.setup(problem, termination=("n_eval", evaluations), seed=seed)
                _step_to_end(algorithm, problem)
        except KeyboardInterrupt:
            if not problem.improvements:
                raise
            interrupted = True
        seconds = time.perf_counter() - started

    if not problem.improvements:
        raise PluginError(f"{optimiser} ended without evaluating any plan")
    label = getattr(optimiser.plugin, "label", optimiser.name)
    record = Search(label, seed, problem.evaluations, seconds, budget, problem.n_var, interrupted)
    certificate = getattr(algorithm, "certificate", None)
    improvements = confirmed(problem)
    return SearchResult(problem.plan(improvements[-1].point), record, improvements, certificate)


def _step_to_end(algorithm: Algorithm, problem: BudgetedProblem) -> None:
    idle_steps, next_report = 0, 0.0
    while algorithm.has_next() and problem.evaluations != problem.budget and idle_steps < MAX_IDLE_STEPS:
        spent = problem.evaluations
        algorithm.next()
        if problem.budget is None:
            continue
        idle_steps = idle_steps + 1 if problem.evaluations == spent else 0
        if (now := time.perf_counter()) > next_report and problem.improvements:
            best, next_report = problem.best, now + PROGRESS_INTERVAL_S
            state = f"best loss {best.loss_kw:.2f} kW" if best.violation == 0 else "no feasible plan yet"
            problem.progress("Search", problem.evaluations / problem.budget, state)
