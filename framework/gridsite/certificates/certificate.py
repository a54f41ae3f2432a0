"""A proven lower bound on the loss of every feasible plan, and how far one plan is from it."""

import math
from dataclasses import dataclass

from gridsite.certificates.proof import Proof, Status, prove
from gridsite.certificates.settings import CertificateSettings
from gridsite.certificates.statement import statement
from gridsite.planning.assessment import Assessment
from gridsite.planning.budget import BudgetedProblem
from gridsite.planning.case import PlanningCase
from gridsite.planning.problem import PlanningProblem
from gridsite.planning.screening import screened
from gridsite.progress import Progress, no_progress


@dataclass(frozen=True)
class Certificate:
    """`gap_pct` is (loss - bound) / loss for the plan certified, and None if the bound does not cover it.

    `best_loss_kw` is the least loss that the branch and bound found and the AC power flow confirmed.
    """

    status: Status
    loss_bound_kw: float | None
    gap_pct: float | None
    best_loss_kw: float | None
    nodes: int
    seconds: float
    interrupted: bool
    statement: str


def certify(
    case: PlanningCase,
    assessment: Assessment,
    settings: CertificateSettings,
    progress: Progress = no_progress,
) -> Certificate:
    """Ctrl-C returns the bound reached."""
    loss_kw = _covered_loss_kw(assessment)
    proof = prove(
        BudgetedProblem(screened(PlanningProblem(case)), progress=progress),
        settings,
        math.inf if loss_kw is None else loss_kw,
        assessment.verified.batch,
    )
    return certificate_of(case, proof, assessment, "certificate")


def certificate_of(case: PlanningCase, proof: Proof, assessment: Assessment, keys: str) -> Certificate:
    """`keys` is the config group that has the time limit."""
    loss_kw, bound_kw, gap_pct = _covered_loss_kw(assessment), proof.bound_kw, None
    if loss_kw is not None and bound_kw is not None:
        gap_pct = 100 * (loss_kw - bound_kw) / abs(loss_kw) if loss_kw > bound_kw else 0.0
    return Certificate(
        status=proof.status,
        loss_bound_kw=bound_kw,
        gap_pct=gap_pct,
        best_loss_kw=proof.best_loss_kw,
        nodes=proof.nodes,
        seconds=proof.seconds,
        interrupted=proof.status == "interrupted",
        statement=statement(case, proof, assessment, gap_pct, keys),
    )


def _covered_loss_kw(assessment: Assessment) -> float | None:
    return assessment.metrics.loss_kw if assessment.metrics.feasible and not assessment.departures else None
