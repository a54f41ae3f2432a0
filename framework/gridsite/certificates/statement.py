"""What a proof shows, in plain sentences."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from gridsite.certificates.bill import COST, INVESTMENT, bounded_figure
from gridsite.certificates.investment.prices import fixed_investment
from gridsite.certificates.proof import Proof
from gridsite.certificates.support import LIMITS
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.findings.assessment import Assessment

WORTH_MENTIONING = 1e-3  # the share of its loss or cost by which a plan is beaten


class Gaps(NamedTuple):
    whole_pct: float | None
    changeable_pct: float | None  # of the part that a plan can change


def covered_value(assessment: Assessment) -> float | None:
    """The plan's loss, cost or investment, if it is one of those that a bound holds for."""
    if assessment.departures or not assessment.metrics.feasible:
        return None
    return float(assessment.verified.figure(bounded_figure(assessment.verified.case))[0])


def statement(case: PlanningCase, proof: Proof, assessment: Assessment, gaps: Gaps, keys: str) -> str:
    if proof.status == "declined":
        return f"No bound is given: {proof.reason}."
    if proof.status == "infeasible":
        everywhere = " in every state" if len(case.states) > 1 else ""
        within = "" if proof.unsolved is not None else f" with these {_scope(case)} and sizes"
        within = " with the changes and devices allowed" if bounded_figure(case) == INVESTMENT else within
        sentences = [f"Proved: no plan exists{_on(proof)} that meets these limits{everywhere}{within}."]
        if assessment.departures:
            sentences.append(f"This plan is outside the problem, as it {_departure(assessment)}.")
    elif bounded_figure(case) == INVESTMENT:
        sentences = [*_on_investment(case, proof, assessment, gaps)]
    else:
        sentences = [*_findings(case, proof, assessment, gaps)]
    return " ".join([*sentences, *_ending(case, proof, keys)])


def _findings(case: PlanningCase, proof: Proof, assessment: Assessment, gaps: Gaps) -> Iterator[str]:
    is_cost = bounded_figure(case) == COST
    value = covered_value(assessment)
    gap_pct, changeable_gap_pct = gaps
    if proof.bound is None or not (is_cost or proof.bound):
        yield "No bound was proved." if is_cost else "No bound above 0 kW was proved."
        return
    name, unit = ("cost", f"{case.tariff.keys.currency} a year") if is_cost else ("loss", "kW")
    decimals = (0 if abs(proof.bound) >= 1000 else 2) if is_cost else 3 if abs(proof.bound) >= 1 else 5
    mean = " on average" if not is_cost and (case.states.hours > 0).sum() > 1 else ""
    least = f"{'costs' if is_cost else 'loses'} less than {_down(proof.bound, decimals)} {unit}{mean}"
    yield f"Proved: no feasible plan{_on(proof)} for these {_scope(case)} and limits {least}."
    if value is None:
        yield _not_covered(assessment)
    elif gap_pct is not None and changeable_gap_pct is not None:
        yield (
            f"This plan's gap to that bound is {value - proof.bound:,.{decimals}f} {unit}: {_up(gap_pct)} % "
            f"of its cost, and {_up(changeable_gap_pct)} % of the part that a plan can change."
        )
    elif gap_pct is not None:
        yield f"This plan's gap to that bound is {_up(gap_pct)} %."
    if not (is_cost or case.minimises_loss):
        yield f"The bound is on loss, not on the objective F ({case.objective.name})."
    if proof.best is None and value is None:
        yield "Whether any feasible plan exists is still open."
    elif proof.best is not None and (value is None or proof.best < value - WORTH_MENTIONING * abs(value)):
        yield (
            f"A feasible plan with a {name} of {proof.best:,.{min(decimals, 3)}f} {unit} exists; "
            f"optimiser=exact objective={name} searches for it."
        )


def _on_investment(case: PlanningCase, proof: Proof, assessment: Assessment, gaps: Gaps) -> Iterator[str]:
    value, currency, fixed = covered_value(assessment), case.tariff.keys.currency, fixed_investment(case)
    bound = proof.bound or 0.0
    given = (
        f": {fixed:,.0f} for the given devices and {_down(bound - fixed, 0)} for the rest" if fixed else ""
    )
    yield f"Proved: no feasible plan needs an investment of less than {_down(bound, 0)} {currency}{given}."
    if value is None:
        yield _not_covered(assessment)
    else:
        of_what = "what it spends besides the given devices" if fixed else "its investment"
        gap = f"{max(value - bound, 0):,.0f} {currency}"
        yield f"This plan's gap to that bound is {gap}, or {_up(gaps.changeable_pct or 0)} % of {of_what}."
    if proof.best is None and value is None:
        yield "Whether any feasible plan exists is still open."
    elif proof.best is not None and (
        value is None or proof.best < value - WORTH_MENTIONING * (value - fixed)
    ):
        yield (
            f"A feasible plan with an investment of {proof.best:,.0f} {currency} exists; "
            "optimiser=exact objective=investment searches for it."
        )


def _not_covered(assessment: Assessment) -> str:
    why = _departure(assessment) if assessment.metrics.feasible else "is not feasible"
    return f"This plan {why}, so it is outside the problem and the bound does not cover it."


def _departure(assessment: Assessment) -> str:
    if assessment.verified.case.changes:
        return "breaks the rules on sizes, sites or changes"
    return "breaks the size or siting rules"


def _loosened(case: PlanningCase, proof: Proof) -> Iterator[str]:
    """What a bound on the investment takes on trust, and what it grants a plan for nothing."""
    if proof.nodes:
        yield "The proof takes the bounds of the solver HiGHS as they are given."
    relaxed = [f"leaves out {limit.key}" for limit in case.limits.in_force if limit.name not in LIMITS]
    if case.solver.networks.regulates.any():
        relaxed.append("lets each tap changer that regulates take any ratio")
    if len(case.space):
        relaxed.append("lets the devices that are still to be placed act at any size for their least price")
    if relaxed and proof.status not in ("closed", "infeasible"):
        yield f"The bound is looser because it {' and '.join(relaxed)}."


def _ending(case: PlanningCase, proof: Proof, keys: str) -> Iterator[str]:
    if proof.scope == "own network":
        yield "Nothing is proved of other networks: with other changes, a plan may do better."
    if proof.unsolved is not None and proof.status in ("closed", "infeasible"):
        failed = f" The power flow of {proof.unsolved:,} has no solution, and they count as infeasible."
        yield f"All {proof.nodes:,} radial networks were tried.{failed if proof.unsolved else ''}"
    if proof.status == "time limit":
        yield f"The time limit ended the proof; a larger {keys}.time_limit_s may raise the bound."
    elif proof.status == "interrupted":
        yield "The proof was interrupted."
    elif proof.status == "stalled":
        yield "More time would not raise the bound much."
    if bounded_figure(case) == INVESTMENT:
        yield from _loosened(case, proof)
    elif proof.status in ("time limit", "stalled") and proof.bound and len(case.feeder.grid.loop_branches):
        yield "The bound leaves out the voltage angles around loops and between sources, which loosens it."


def _on(proof: Proof) -> str:
    return " on this plan's own network" if proof.scope == "own network" else ""


def _scope(case: PlanningCase) -> str:
    if not case.space.pools:
        return "switches and new lines" if case.solver.networks.investment.any() else "switches"
    return "zones" if all(pool.zone is not None for pool in case.space.pools) else "devices"


def _down(value: float, decimals: int) -> str:
    """Rounded down, so that the printed figure is a bound too."""
    return f"{math.floor(value * 10**decimals) / 10**decimals:,.{decimals}f}"


def _up(gap_pct: float) -> str:
    return f"{math.ceil(gap_pct * 1000) / 1000:.3f}"
