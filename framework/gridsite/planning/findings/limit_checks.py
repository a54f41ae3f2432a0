"""How a solved plan stands against each limit, and what to relax when it breaks one."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridsite.model.limit_kind import Breach
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.limits import Limit
from gridsite.planning.findings.advice import device_advice, holding_back, resizing_advice
from gridsite.planning.findings.flexible_remedy import flexible_remedy
from gridsite.planning.findings.tightest import Tightest, network_limits, tightest
from gridsite.tables.display import in_state

BINDING_SHARE = 1e-3  # of the limit
SMALLER_SHARES = np.array([0.5, 0.2, 0.1, 0.01, 0.001])
OWN_BOUND = {
    "bus": "This bus has a band of its own, from limits.by_bus, limits.by_kv or limits.from_file.",
    "branch": "This limit comes from limits.loading_pct_in.",
}

Status = Literal["met", "binds", "broken"]


@dataclass(frozen=True)
class LimitCheck:
    name: str  # a limit's, or convergence
    title: str
    value: float | None
    limit: float | None
    unit: str
    place: str
    status: Status
    advice: str = ""  # for a broken limit
    when: str = ""  # the state, if there are several


def check_limits(verified: Evaluation, *, advises: bool = True) -> list[LimitCheck]:
    """How one plan stands against each limit.

    Without `advises`, a broken limit is only described. A search asks for that, since what eases one limit
    of one plan may leave the whole problem as infeasible as before.
    """
    if verified.flows.converged.all():
        checks = [_check_network(verified, limit, advises) for limit in network_limits(verified)]
        checks += [_check_total(verified, limit, advises) for limit in verified.case.limits.of_plan]
    else:
        checks = [_failed_flow(verified)]
    if advises and (remedy := flexible_remedy(verified)):
        first = next(place for place, check in enumerate(checks) if check.status == "broken")
        checks[first] = dataclasses.replace(checks[first], advice=f"{checks[first].advice} {remedy.sentence}")
    return checks


def holds(verified: Evaluation) -> bool:
    return not broken_limits(verified)


def broken_limits(verified: Evaluation) -> list[Limit]:
    """A flow that failed breaks every limit of the network."""
    limits = verified.case.limits.in_force
    return [limit for limit in limits if not limit.excess(verified.judged(limit)[0]) <= 0]


def _failed_flow(verified: Evaluation) -> LimitCheck:
    state = int(verified.flows.converged[0].argmin())
    when = _when(verified, str(verified.case.states.labels[state]))
    advice = f"The feeder cannot carry this plan{in_state(when)}: {verified.flows.failure(0, state)}."
    if fault := next((each.fault for each in verified.checked if each.fault), ""):
        advice = f"OpenDSS has no solution for this plan{in_state(when)}: {fault}."
    failed = verified.in_state(state)
    shares = np.outer(SMALLER_SHARES, np.ones(failed.batch.bus.size))
    is_solved = evaluate(failed.case, failed.batch.scaled(shares)).flows.converged[:, 0]
    if is_solved.any() and not fault:
        percent = 100 * SMALLER_SHARES[is_solved.argmax()]
        advice += f" Make its devices smaller: at {percent:g} % of their sizes, that flow has a solution."
    return LimitCheck("convergence", "Power flow converges", None, None, "", "feeder", "broken", advice, when)


def _check_network(verified: Evaluation, limit: Limit, advises: bool) -> LimitCheck:
    at, sentences = tightest(verified, limit), []
    when = _when(verified, at.when)
    if at.is_broken:
        sentences = [
            _breach(limit, at.value, at.bound, f"({at.place}){in_state(when)}"),
            _without_plan(at, limit, advises),
        ]
    if at.is_broken and advises:
        branch = verified.case.feeder.branches[at.position] if limit.per == "branch" else None
        breach = Breach(limit.key, at.value, at.bound, at.place, branch)
        sentences += [
            OWN_BOUND[limit.per] if at.shift else _remedy(limit, breach),
            resizing_advice(at.flow, limit, at.position),
            device_advice(at, limit),
        ]
    status, advice = _status(at.value, at.bound, at.is_broken), " ".join(filter(None, sentences))
    return LimitCheck(limit.name, limit.title, at.value, at.bound, limit.unit, at.place, status, advice, when)


def _check_total(verified: Evaluation, limit: Limit, advises: bool) -> LimitCheck:
    value, sentences = float(verified.judged(limit)[0]), []
    if is_broken := not limit.excess(value) <= 0:
        sentences = [_breach(limit, value, limit.bound, "(feeder)"), holding_back(verified, limit)]
    if is_broken and advises:
        sentences += [
            _remedy(limit, Breach(limit.key, value, limit.bound, "feeder")),
            resizing_advice(verified, limit),
        ]
    status, advice = _status(value, limit.bound, is_broken), " ".join(filter(None, sentences))
    return LimitCheck(limit.name, limit.title, value, limit.bound, limit.unit, "feeder", status, advice)


def _remedy(limit: Limit, breach: Breach) -> str:
    with limit.choice.blamed():
        return str(limit.kind.remedy(breach)) if math.isfinite(breach.value) else ""


def _status(value: float, bound: float, is_broken: bool) -> Status:
    return "broken" if is_broken else "binds" if abs(value - bound) <= BINDING_SHARE * abs(bound) else "met"


def _when(verified: Evaluation, label: str) -> str:
    return label if len(verified.case.states) > 1 else ""


def _breach(limit: Limit, value: float, bound: float, where: str) -> str:
    gap = abs(value - bound)
    return f"{limit.title} is {value:.5g} {limit.unit} {where}, {gap:.3g} {limit.unit} past its limit."


def _without_plan(at: Tightest, limit: Limit, advises: bool) -> str:
    if not math.isfinite(at.without_plan):
        return ""
    opening = f"Without any plan it is {at.without_plan:.5g} {limit.unit} ({at.place})"
    if limit.excess(without_plan := at.without_plan + at.shift) <= 0:
        return f"{opening}, within the limit."
    is_no_worse = limit.excess(at.value + at.shift + limit.relaxation(np.array(without_plan))) <= 0
    if advises and is_no_worse and not at.flow.case.no_worse:
        return f"{opening}, so the feeder already fails there, and limits.no_worse=true would accept it."
    return f"{opening}, so the feeder already fails there."
