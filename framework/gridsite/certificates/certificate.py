"""A proven lower bound on the loss, cost or investment of every feasible plan, and one plan's gap to it."""

import math
from dataclasses import dataclass

from gridsite.certificates.bill import COST, INVESTMENT, LOSS, bounded_figure
from gridsite.certificates.enumeration import prove_by_enumeration
from gridsite.certificates.investment.prices import fixed_investment
from gridsite.certificates.investment.proof import prove_investment
from gridsite.certificates.own_network import prove_on_own_network
from gridsite.certificates.proof import Proof, Scope, Status, prove
from gridsite.certificates.settings import CertificateSettings
from gridsite.certificates.statement import Gaps, covered_value, statement
from gridsite.model.plan import Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import base_case
from gridsite.planning.findings.assessment import Assessment
from gridsite.planning.findings.cost_parts import fixed_cost
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.planning.problems.screening import screened
from gridsite.progress import Progress, no_progress


@dataclass(frozen=True)
class Certificate:
    """It bounds the cost or the investment if that is the objective, and else the loss. The rest are None.

    `gap_pct` is (value - bound) / value for the plan certified, and None if the bound does not cover it.
    `changeable_gap_pct` leaves out of that value what no plan can change.
    A `best_` value is the least that the proof itself found and the AC power flow confirmed.
    With the `scope` "own network", all of this holds only for plans that make the same changes.
    """

    status: Status
    loss_bound_kw: float | None
    gap_pct: float | None
    best_loss_kw: float | None
    nodes: int
    seconds: float
    interrupted: bool
    statement: str
    cost_bound_per_year: float | None = None
    changeable_gap_pct: float | None = None
    best_cost_per_year: float | None = None
    scope: Scope = "problem"
    investment_bound: float | None = None
    best_investment: float | None = None


def certify(
    case: PlanningCase,
    assessment: Assessment,
    settings: CertificateSettings,
    progress: Progress = no_progress,
) -> Certificate:
    """Prove a bound for the case, and give the gap of the assessed plan. Ctrl-C returns the bound reached."""
    value = covered_value(assessment)
    known_value, verified = math.inf if value is None else value, assessment.verified
    if bounded_figure(case) == INVESTMENT:
        plan = Plan(verified.batch.devices(case.feeder), verified.case.changes)
        proof, _ = prove_investment(case, settings, plan, known_value, progress)
        return certificate_of(case, proof, assessment, "certificate")
    problem = BudgetedProblem(screened(PlanningProblem(case)), progress=progress)
    if not case.space.changes:
        proof = prove(problem, settings, known_value, verified.batch)
    elif len(case.space):
        proof, _ = prove_on_own_network(verified, settings, progress, known_value)
    else:
        proof = prove_by_enumeration(problem, settings)
    return certificate_of(case, proof, assessment, "certificate")


def certificate_of(case: PlanningCase, proof: Proof, assessment: Assessment, keys: str) -> Certificate:
    """`keys` is the config group that has the time limit."""
    value, figure = covered_value(assessment), bounded_figure(case)
    bounds, bests = {figure: proof.bound}, {figure: proof.best}
    gap_pct = changeable_gap_pct = None
    if value is not None and proof.bound is not None:
        gap_pct = _share_pct(value - proof.bound, value)
        if figure != LOSS:
            fixed = fixed_cost(base_case(case)) if figure == COST else fixed_investment(case)
            changeable_gap_pct = _share_pct(value - proof.bound, value - fixed)
    return Certificate(
        status=proof.status,
        loss_bound_kw=bounds.get(LOSS),
        gap_pct=gap_pct,
        best_loss_kw=bests.get(LOSS),
        nodes=proof.nodes,
        seconds=proof.seconds,
        interrupted=proof.status == "interrupted",
        statement=statement(case, proof, assessment, Gaps(gap_pct, changeable_gap_pct), keys),
        cost_bound_per_year=bounds.get(COST),
        changeable_gap_pct=changeable_gap_pct,
        best_cost_per_year=bests.get(COST),
        scope=proof.scope,
        investment_bound=bounds.get(INVESTMENT),
        best_investment=bests.get(INVESTMENT),
    )


def _share_pct(gap: float, value: float) -> float | None:
    return 0.0 if gap <= 0 else 100 * gap / abs(value) if value else None
