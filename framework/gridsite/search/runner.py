"""Runs a plugin's algorithm on the planning problem, and records what the problem itself counted."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pymoo.core.algorithm import Algorithm

from gridsite.errors import InputError, PluginError
from gridsite.host.choice import Choice, GivenAlgorithm
from gridsite.model.plan import Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.problems.budget import BudgetedProblem, BudgetSpent, Improvement, confirmed
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.planning.problems.screening import screened
from gridsite.progress import Progress
from gridsite.search.front import Front, reported_front, snapshot_steps
from gridsite.search.needless import without_needless_changes
from gridsite.search.refereed import up_to_the_confirmed
from gridsite.search.restarts import Restarts, finds_fronts
from gridsite.search.seeding import global_generators_seeded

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
    front: Front | None


def search(
    case: PlanningCase,
    optimiser: Choice,
    seed: int,
    evaluations: int,
    progress: Progress,
    has_costs: bool = False,
) -> SearchResult:
    """Ctrl-C ends the search early, and keeps the best plan if there is one yet."""
    budget = evaluations if getattr(optimiser.plugin, "budgeted", True) else None
    problem = BudgetedProblem(screened(PlanningProblem(case)), budget, progress, snapshot_steps(evaluations))
    problem.load_compiled_code()
    first_case, interrupted = problem.case, False
    with optimiser.blamed(), global_generators_seeded(seed):
        algorithm = optimiser.plugin.algorithm()
        if not isinstance(algorithm, Algorithm):
            raise PluginError(f"{optimiser} returned {algorithm!r}, which is not a pymoo Algorithm")
        if isinstance(optimiser.plugin, GivenAlgorithm) and type(algorithm).__module__.startswith("pymoo."):
            algorithm = Restarts(algorithm)
        if case.is_front:
            _require_fronts(optimiser, algorithm)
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
    record = Search(_label(optimiser), seed, problem.evaluations, seconds, budget, problem.n_var, interrupted)
    certificate = getattr(algorithm, "certificate", None)
    improvements = confirmed(problem)
    if case.feeder.circuit and not (case.is_front or interrupted):
        improvements = up_to_the_confirmed(problem, improvements, progress)
    front = reported_front(problem, first_case, has_costs) if case.is_front else None
    if front and front.compromise:
        plan = front.whole_plans[front.compromise.number - 1]
    elif certificate:  # it speaks of this very network
        plan = problem.whole_plan(improvements[-1].point)
    else:
        plan = problem.whole_plan(without_needless_changes(problem, improvements[-1].point))
    return SearchResult(plan, record, improvements, certificate, front)


def _label(optimiser: Choice) -> str:
    return getattr(optimiser.plugin, "label", optimiser.name)


def _require_fronts(optimiser: Choice, algorithm: Algorithm) -> None:
    """Any other algorithm would rank the plans by the first objective alone, and say nothing."""
    if not (getattr(optimiser.plugin, "finds_fronts", False) or finds_fronts(algorithm)):
        raise InputError(
            f"optimiser {_label(optimiser)} minimises one objective, and a front has several. Use "
            "optimiser=memetic, nsga2, or pymoo with a method such as NSGA3 or SMSEMOA. A plugin that does "
            "search for fronts says so with finds_fronts = True."
        )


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
            if problem.archive and best.violation == 0:
                state = f"{len(problem.archive.unbeaten()[0]):,} plans on the front"
            problem.progress("Search", problem.evaluations / problem.budget, state)
