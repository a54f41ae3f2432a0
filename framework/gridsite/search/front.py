"""A search's front as it is reported: thinned, verified plan by plan, and with its growth over the search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.model.changes import Change, described
from gridsite.model.plan import Devices, Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.outcome import ACCOUNTS, OUTCOME_FIELDS
from gridsite.planning.core.scoring import scores
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.problems.archive import feasible_among
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.pareto import compromise, hypervolume, is_unbeaten, spread_out
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.search.needless import without_needless_changes

VERIFYING_ROUNDS = 3  # a plan that fails is replaced by others, so many times
SAMPLE, WORST_QUANTILE = 200, 0.95
STEPS = (1, 1.5, 2, 3, 5, 7)  # times 100, 1,000, ... evaluations


class _Verified(NamedTuple):
    scores: list[float]
    figures: dict[str, float]
    plan: Plan


@dataclass(frozen=True)
class FrontPlan:
    """`objectives` has each plugin's score, lower being better. `figures` are in their own units."""

    number: int
    objectives: dict[str, float]
    figures: dict[str, float]
    plan: Devices
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True, eq=False)
class Front:
    """`best` and `worst` are the scale of its hypervolumes. They depend on the problem alone."""

    plans: tuple[FrontPlan, ...]
    whole_plans: tuple[Plan, ...]  # the same, as they are verified
    history: dict[int, Floats]  # the objectives [plan, objective] after so many evaluations
    best: Floats
    worst: Floats

    @property
    def compromise(self) -> FrontPlan | None:
        return self.plans[compromise(self.history[max(self.history)])] if self.plans else None

    @property
    def hypervolumes(self) -> dict[int, float]:
        return {spent: hypervolume(values, self.best, self.worst) for spent, values in self.history.items()}


def snapshot_steps(budget: int) -> list[int]:
    steps = {round(multiple * 10**power) for power in range(2, len(str(budget))) for multiple in STEPS}
    return sorted(
        step for step in steps | {budget * tenth // 10 for tenth in range(1, 10)} if 0 < step < budget
    )


def reported_front(problem: BudgetedProblem, first_case: PlanningCase, has_costs: bool) -> Front:
    """`first_case` is the problem's case before the search added any state to it."""
    assert problem.archive is not None
    names = [objective.name for objective in problem.case.objectives]
    verified = _verified(problem, has_costs)
    verified.sort(key=lambda found: (found.scores[-1], *found.scores), reverse=True)
    plans = tuple(
        FrontPlan(
            number,
            dict(zip(names, values, strict=True)),
            figures,
            plan.devices,
            described(problem.case.feeder, plan.changes),
        )
        for number, (values, figures, plan) in enumerate(verified, 1)
    )
    history = {
        spent: feasible_among(points, problem.case)[1] for spent, points in problem.archive.snapshots.items()
    }
    history[problem.evaluations] = np.reshape([each.scores for each in verified], (-1, len(names)))
    return Front(plans, tuple(each.plan for each in verified), history, *_scale(first_case))


def _verified(problem: BudgetedProblem, has_costs: bool) -> list[_Verified]:
    assert problem.archive is not None
    case, (points, values) = problem.case.whole, problem.archive.unbeaten()
    most, is_open = case.objective.plugin.plans, np.ones(len(points), dtype=bool)
    found: dict[int, _Verified] = {}
    for _ in range(VERIFYING_ROUNDS):
        rows = np.flatnonzero(is_open)
        for row in set(rows[spread_out(values[rows], most)].tolist()) - set(found):
            problem.progress("Front", min(len(found) / most, 1.0), "verifying each plan")
            plan = problem.whole_plan(without_needless_changes(problem, points[row]))
            solved = verify(case, plan)
            own = scores(case, solved.outcome())[0]
            is_open[row] = holds(solved) and np.isfinite(own).all()
            if is_open[row]:
                found[row] = _Verified(own.tolist(), _figures(solved, has_costs), plan)
        if is_open[rows].all():
            break
    held = [found[row] for row in sorted(found)]
    values = np.reshape([each.scores for each in held], (-1, values.shape[1]))
    unbeaten = np.flatnonzero(is_unbeaten(values))
    return [held[row] for row in unbeaten[spread_out(values[unbeaten], most)]]


def _figures(solved: Evaluation, has_costs: bool) -> dict[str, float]:
    names = OUTCOME_FIELDS + ACCOUNTS if has_costs else OUTCOME_FIELDS
    figures = {name: float(solved.figure(name)[0]) for name in names}
    if solved.case.space.demand:
        figures["mean_distance_km"] = float(solved.service.mean_distance_km[0])
    return figures


def _scale(case: PlanningCase) -> tuple[Floats, Floats]:
    """Each objective's best and worst in a fixed sample of plans, the same for all runs of a problem."""
    rng, problem = np.random.default_rng(0), PlanningProblem(case)
    points = rng.random((SAMPLE, problem.n_var)) ** np.geomspace(0.02, 50, SAMPLE)[:, None]
    values = np.concatenate([problem.measure(part).objectives for part in np.split(points, 10)])
    values = values[np.isfinite(values[:, 0])]
    if not len(values):
        return np.zeros(problem.n_obj), np.ones(problem.n_obj)
    return values.min(axis=0), np.quantile(values, WORST_QUANTILE, axis=0)
