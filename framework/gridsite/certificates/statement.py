"""What a proof shows, in plain sentences."""

import math
from collections.abc import Iterator

from gridsite.certificates.proof import Proof
from gridsite.planning.assessment import Assessment
from gridsite.planning.case import PlanningCase

WORTH_MENTIONING = 1e-3  # the share of its loss by which a plan is beaten


def statement(
    case: PlanningCase, proof: Proof, assessment: Assessment, gap_pct: float | None, keys: str
) -> str:
    if proof.status == "declined":
        return f"No bound is given: {proof.reason}."
    if proof.status == "infeasible":
        everywhere = " in every state" * (len(case.states) > 1)
        proved = (
            f"Proved: no plan exists that meets these limits{everywhere} with these {_scope(case)} and sizes."
        )
        outside = " This plan is outside the problem, as it breaks the size or siting rules."
        return proved + outside * bool(assessment.departures)
    return " ".join([*_findings(case, proof, assessment, gap_pct), *_ending(case, proof, keys)])


def _findings(
    case: PlanningCase, proof: Proof, assessment: Assessment, gap_pct: float | None
) -> Iterator[str]:
    if not proof.bound_kw:
        yield "No bound above 0 kW was proved."
        return
    least_kw = _down(proof.bound_kw)
    mean = " on average" * bool((case.states.hours > 0).sum() > 1)
    yield f"Proved: no feasible plan for these {_scope(case)} and limits loses less than {least_kw} kW{mean}."
    if gap_pct is None:
        why = "breaks the size or siting rules" if assessment.metrics.feasible else "is not feasible"
        yield f"This plan {why}, so it is outside the problem and the bound does not cover it."
    else:
        yield f"This plan's gap to that bound is {math.ceil(gap_pct * 1000) / 1000:.3f} %."
    if not case.minimises_loss:
        yield f"The bound is on loss, not on the objective F ({case.objective.name})."
    loss_kw = math.inf if gap_pct is None else assessment.metrics.loss_kw or 0.0
    if proof.best_loss_kw is None and gap_pct is None:
        yield "Whether any feasible plan exists is still open."
    elif proof.best_loss_kw is not None and proof.best_loss_kw < loss_kw * (1 - WORTH_MENTIONING):
        yield (
            f"A feasible plan with a loss of {proof.best_loss_kw:,.3f} kW exists; "
            "optimiser=exact objective=loss searches for it."
        )


def _ending(case: PlanningCase, proof: Proof, keys: str) -> Iterator[str]:
    if proof.status == "time limit":
        yield f"The time limit ended the proof; a larger {keys}.time_limit_s may raise the bound."
    elif proof.status == "interrupted":
        yield "The proof was interrupted."
    elif proof.status == "stalled":
        yield "More time would not raise the bound much."
    if proof.status in ("time limit", "stalled") and proof.bound_kw and len(case.feeder.grid.loop_branches):
        yield "The bound leaves out the voltage angles around loops and between sources, which loosens it."


def _scope(case: PlanningCase) -> str:
    return "zones" if all(pool.zone is not None for pool in case.space.pools) else "devices"


def _down(kw: float) -> str:
    """Rounded down, so that the printed figure is a bound too."""
    decimals = 3 if abs(kw) >= 1 else 5
    return f"{math.floor(kw * 10**decimals) / 10**decimals:,.{decimals}f}"
