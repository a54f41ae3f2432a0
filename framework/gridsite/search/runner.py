"""Runs a plugin's algorithm on the planning problem, and records what the problem itself counted."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm

from gridsite.errors import InputError, PluginError
from gridsite.host.choice import Choice, GivenAlgorithm
from gridsite.model.plan import Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.problems.budget import BudgetedProblem, BudgetSpent, Improvement, confirmed
from gridsite.planning.problems.refereeing import as_searched
from gridsite.progress import Progress, no_progress
from gridsite.search.front import Front, reported_front, snapshot_steps
from gridsite.search.least_harm import least_harmful
from gridsite.search.needless import without_needless_changes
from gridsite.search.refereed import unless_refuted, up_to_the_confirmed
from gridsite.search.restarts import Restarts, finds_fronts
from gridsite.search.seeding import global_generators_seeded

MAX_IDLE_STEPS = 1000
PROGRESS_INTERVAL_S = 0.1
MONEY = {"investment": "", "cost_per_year": " a year"}
KEPT_BYTES = 16_000_000
MOST_REFUTED_PLANS = 3  # that a search takes for feasible, before `first_feasible` gives up


@dataclass(frozen=True)
class Search:
    optimiser: str
    seed: int
    evaluations: int
    seconds: float
    budget: int | None  # None for an optimiser that is not held to one
    variables: int
    interrupted: bool
    # True if the search found no feasible plan, and the plan shown is a less harmful variant of its best.
    adjusted: bool | None = field(default=None, metadata={"optional": True})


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
    starts: Sequence[Plan] = (),
) -> SearchResult:
    """Ctrl-C ends the search early, and keeps the best plan if there is one yet.

    `starts` are plans to begin from. An optimiser may ignore them.
    """
    problem = _budgeted_problem(case, optimiser, evaluations, progress)
    if starts:
        problem.starts = np.array([case.space.point_of(plan, case.feeder) for plan in starts])
    first_case, interrupted = problem.case, False
    # Once it has freed a block this large, glibc stops handing smaller ones back to the system. Every
    # step of a search would otherwise fault the pages of its arrays in again.
    np.empty(KEPT_BYTES, dtype=np.uint8)
    with optimiser.blamed(), global_generators_seeded(seed):
        algorithm = _algorithm(case, optimiser)
        started = time.perf_counter()
        try:
            for _ in _steps(algorithm, problem, seed, evaluations):
                pass
        except KeyboardInterrupt:
            if not problem.improvements:
                raise
            interrupted = True
        seconds = time.perf_counter() - started

    if not problem.improvements:
        raise PluginError(f"{optimiser} ended without evaluating any plan")
    certificate = getattr(algorithm, "certificate", None)
    improvements = confirmed(problem)
    if case.feeder.circuit and not (case.is_front or interrupted):
        improvements = up_to_the_confirmed(case, problem, improvements, progress)
    front = reported_front(problem, first_case, has_costs) if case.is_front else None
    best = improvements[-1]
    point = best.point
    if front and front.compromise:
        plan = front.whole_plans[front.compromise.number - 1]
    else:
        if best.violation > 0:
            try:
                point = least_harmful(case, point)
            except KeyboardInterrupt:
                interrupted = True
        # A certificate speaks of this very network.
        plan = problem.whole_plan(point if certificate else without_needless_changes(problem, point))
        if case.feeder.circuit:
            plan = unless_refuted(case, plan, problem.whole_plan(point))
    spent = (problem.evaluations, seconds, problem.budget)
    adjusted = None if point is best.point else True
    record = Search(_label(optimiser), seed, *spent, problem.n_var, interrupted, adjusted)
    return SearchResult(plan, record, improvements, certificate, front)


def first_feasible(
    case: PlanningCase, optimiser: Choice, seed: int, evaluations: int, most_evaluations: int
) -> tuple[Plan, Evaluation]:
    """The start of the search that `search` would make with the same arguments, and its best plan, verified.

    It ends once a plan holds, or with the step that passes `most_evaluations`. So if this plan holds, the
    whole search finds a feasible plan too.
    """
    problem, refuted = _budgeted_problem(case, optimiser, evaluations, no_progress), set[int]()

    def verified_best() -> tuple[Plan, Evaluation]:
        plan = problem.whole_plan(problem.best.point)
        return plan, verify(case, plan)

    with optimiser.blamed(), global_generators_seeded(seed):
        for _ in _steps(_algorithm(case, optimiser), problem, seed, evaluations):
            if (
                problem.improvements
                and problem.best.violation == 0
                and problem.best.evaluations not in refuted
            ):
                plan, verified = verified_best()
                refuted.add(problem.best.evaluations)
                if holds(verified) or len(refuted) == MOST_REFUTED_PLANS:
                    return plan, verified
            if problem.evaluations >= most_evaluations:
                break
    return verified_best()


def is_budgeted(optimiser: Choice) -> bool:
    return getattr(optimiser.plugin, "budgeted", True)


def _budgeted_problem(
    case: PlanningCase, optimiser: Choice, evaluations: int, progress: Progress
) -> BudgetedProblem:
    budget = evaluations if is_budgeted(optimiser) else None
    problem = BudgetedProblem(as_searched(case), budget, progress, snapshot_steps(evaluations))
    problem.load_compiled_code()
    return problem


def _algorithm(case: PlanningCase, optimiser: Choice) -> Algorithm:
    algorithm = optimiser.plugin.algorithm()
    if not isinstance(algorithm, Algorithm):
        raise PluginError(f"{optimiser} returned {algorithm!r}, which is not a pymoo Algorithm")
    if isinstance(optimiser.plugin, GivenAlgorithm) and type(algorithm).__module__.startswith("pymoo."):
        algorithm = Restarts(algorithm)
    if case.is_front:
        _require_fronts(optimiser, algorithm)
    return algorithm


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


def _steps(algorithm: Algorithm, problem: BudgetedProblem, seed: int, evaluations: int) -> Iterator[None]:
    """Runs the algorithm, and pauses after each of its steps."""
    idle_steps, next_report = 0, 0.0
    with suppress(BudgetSpent):
        algorithm.setup(problem, termination=("n_eval", evaluations), seed=seed)
        while algorithm.has_next() and problem.evaluations != problem.budget and idle_steps < MAX_IDLE_STEPS:
            spent = problem.evaluations
            algorithm.next()
            yield
            if problem.budget is None:
                continue
            idle_steps = idle_steps + 1 if problem.evaluations == spent else 0
            if (now := time.perf_counter()) > next_report and problem.improvements:
                next_report = now + PROGRESS_INTERVAL_S
                problem.progress("Search", problem.evaluations / problem.budget, _state_of_search(problem))


def _state_of_search(problem: BudgetedProblem) -> str:
    if problem.best.violation > 0:
        return "no feasible plan yet"
    if problem.archive:
        return f"{len(problem.archive.unbeaten()[0]):,} plans on the front"
    figure, currency = problem.case.objective.ranks_by, problem.case.tariff.keys.currency
    if figure in MONEY:
        return f"best {problem.best.objective:,.0f} {currency}{MONEY[figure]}"
    if figure == "mean_distance_km":
        return f"best {problem.best.objective:.3f} km"
    return f"best loss {problem.best.loss_kw:.2f} kW"
