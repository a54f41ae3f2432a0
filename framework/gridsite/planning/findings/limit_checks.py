"""How a solved plan stands against each limit, and what to relax when it breaks one."""

from dataclasses import dataclass
from typing import Literal

from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.figures import FIGURES
from gridsite.planning.core.limits import Limit
from gridsite.planning.findings.advice import helpful_kinds, remedies_at, remedies_for_total
from gridsite.planning.findings.tightest import Tightest, network_limits, tightest
from gridsite.tables.display import in_state

BINDING_SHARE = 1e-3  # of the limit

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


def check_limits(verified: Evaluation) -> list[LimitCheck]:
    """Of one plan."""
    case = verified.case
    if not verified.flows.converged.all():
        when = _when(verified, str(case.states.labels[verified.flows.converged[0].argmin()]))
        advice = f"The feeder cannot carry this plan{in_state(when)}. Make its devices smaller."
        if fault := next((each.fault for each in verified.checked if each.fault), ""):
            advice = f"OpenDSS has no solution for this plan{in_state(when)}: {fault}. Change its sizes."
        title = "Power flow converges"
        return [LimitCheck("convergence", title, None, None, "", "feeder", "broken", advice, when)]
    totals = [limit for limit in case.limits.in_force if limit not in case.limits.of_network]
    return [
        *(_check_network(verified, limit) for limit in network_limits(verified)),
        *(_check_total(verified, limit) for limit in totals),
    ]


def holds(verified: Evaluation) -> bool:
    figures = verified.judged_figures[:, 0]
    return all(
        limit.excess(figures[FIGURES.index(limit.figure)]) <= 0 for limit in verified.case.limits.in_force
    )


def _check_network(verified: Evaluation, limit: Limit) -> LimitCheck:
    at, advice = tightest(verified, limit), ""
    when = _when(verified, at.when)
    if at.is_broken:
        breach = _breach(limit, at.value, at.bound, f"({at.place}){in_state(when)}")
        advice = " ".join(
            [breach, remedies_at(at, limit), helpful_kinds(at, limit), _without_plan(at, limit)]
        )
    status = _status(at.value, at.bound, at.is_broken)
    return LimitCheck(limit.name, limit.title, at.value, at.bound, limit.unit, at.place, status, advice, when)


def _check_total(verified: Evaluation, limit: Limit) -> LimitCheck:
    value = float(verified.figure(limit.figure)[0])
    is_broken, advice = limit.excess(value) > 0, ""
    if is_broken:
        advice = f"{_breach(limit, value, limit.bound, '(feeder)')} {remedies_for_total(verified, limit)}"
    status = _status(value, limit.bound, is_broken)
    return LimitCheck(limit.name, limit.title, value, limit.bound, limit.unit, "feeder", status, advice)


def _status(value: float, bound: float, is_broken: bool) -> Status:
    return "broken" if is_broken else "binds" if abs(value - bound) <= BINDING_SHARE * bound else "met"


def _when(verified: Evaluation, label: str) -> str:
    return label if len(verified.case.states) > 1 else ""


def _breach(limit: Limit, value: float, bound: float, where: str) -> str:
    gap = abs(value - bound)
    return f"{limit.title} is {value:.5g} {limit.unit} {where}, {gap:.3g} {limit.unit} past its limit."


def _without_plan(at: Tightest, limit: Limit) -> str:
    bare = f"Without any plan it is {at.without_plan:.5g} {limit.unit} ({at.place})"
    if limit.excess(at.without_plan) <= 0:
        return f"{bare}, within the limit."
    offer = "; limits.no_worse=true asks only that such a place gets no worse" * (not at.flow.case.no_worse)
    return f"{bare}, so the feeder already fails there{offer}."
