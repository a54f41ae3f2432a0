"""Runs a plugin's algorithm on the siting problem, and records what the problem itself counted."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pymoo.core.algorithm import Algorithm

from gridsite.errors import PluginError
from gridsite.host.choice import Choice
from gridsite.model.plan import Plan
from gridsite.planning.ledger import Best, BudgetSpent
from gridsite.planning.problem import SitingProblem
from gridsite.planning.site import Site
from gridsite.progress import Progress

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
class Found:
    plan: Plan
    search: Search
    improvements: list[Best]
    certificate: Any  # from an algorithm that proves its own bound, else None


def search(site: Site, optimiser: Choice, seed: int, evaluations: int, progress: Progress) -> Found:
    """Ctrl-C ends the search early, and keeps the best plan if there is one yet."""
    budget = evaluations if getattr(optimiser.plugin, "budgeted", True) else None
    problem = SitingProblem(site, budget, progress)
    SitingProblem(site).measure(problem.xl[None])  # loads the compiled code, outside the clock and the budget
    interrupted = False
    with optimiser.blamed():
        algorithm = optimiser.plugin.algorithm()
        if not isinstance(algorithm, Algorithm):
            raise PluginError(f"{optimiser} returned {algorithm!r}, which is not a pymoo Algorithm")
        started = time.perf_counter()
        try:
            with suppress(BudgetSpent):
                algorithm.setup(problem, termination=("n_eval", evaluations), seed=seed)
                _step_to_end(algorithm, problem)
        except KeyboardInterrupt:
            if problem.ledger.best is None:
                raise
            interrupted = True
        seconds = time.perf_counter() - started

    ledger = problem.ledger
    if ledger.best is None:
        raise PluginError(f"{optimiser} ended without evaluating any plan")
    label = getattr(optimiser.plugin, "label", optimiser.name)
    record = Search(label, seed, ledger.evaluations, seconds, budget, problem.n_var, interrupted)
    certificate = getattr(algorithm, "certificate", None)
    return Found(problem.plan(ledger.best.point), record, ledger.improvements, certificate)


def _step_to_end(algorithm: Algorithm, problem: SitingProblem) -> None:
    ledger = problem.ledger
    idle_steps, next_report = 0, 0.0
    while algorithm.has_next() and ledger.evaluations != ledger.budget and idle_steps < MAX_IDLE_STEPS:
        spent = ledger.evaluations
        algorithm.next()
        if ledger.budget is None:
            continue
        idle_steps = idle_steps + 1 if ledger.evaluations == spent else 0
        if (now := time.perf_counter()) > next_report and (best := ledger.best):
            next_report = now + PROGRESS_INTERVAL_S
            state = f"best loss {best.loss_kw:.2f} kW" if best.violation == 0 else "no feasible plan yet"
            problem.progress("Search", ledger.evaluations / ledger.budget, state)
