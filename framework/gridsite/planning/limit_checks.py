"""How a solved plan stands against each limit, and what to relax when it breaks one."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

from gridsite.planning.advice import remedies
from gridsite.planning.case import Evaluation
from gridsite.planning.limits import Limit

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


def check_limits(verified: Evaluation) -> list[LimitCheck]:
    """Of one plan, evaluated with details. Loading is left out if nothing is rated."""
    case = verified.case
    if not verified.flows.converged.all():
        advice = "The feeder cannot carry this plan. Make its devices smaller."
        return [LimitCheck("convergence", "Power flow converges", None, None, "", "feeder", "broken", advice)]
    checks: list[LimitCheck] = []
    for limit in case.limits.in_force:
        if limit is case.limits.loading and case.base.max_loading_pct is None:
            continue
        check = _check(verified, limit)
        is_network_fault = check.status == "broken" and limit in case.limits.of_network
        if is_network_fault and (bare := _check(case.bare, limit)).status == "broken":
            already = f"Without any plan it is {bare.value:.5g} {bare.unit} ({bare.place})."
            check = dataclasses.replace(check, advice=f"{check.advice} {already}")
        checks.append(check)
    return checks


def holds(verified: Evaluation) -> bool:
    return all(limit.excess(verified.figure(limit.figure)[0]) <= 0 for limit in verified.case.limits.in_force)


def _check(verified: Evaluation, limit: Limit) -> LimitCheck:
    value, place = float(verified.figure(limit.figure)[0]), "feeder"
    state = position = 0
    if limit in verified.case.limits.of_network:
        excess = limit.excess(limit.by_place(verified.flows)[0])
        state, position = divmod(int(excess.argmax()), excess.shape[1])
        place = limit.place_name(verified.case.feeder, position)
    gap = abs(value - limit.bound)
    status: Status = "binds" if gap <= BINDING_SHARE * limit.bound else "met"
    advice = ""
    if limit.excess(value) > 0:
        status = "broken"
        advice = (
            f"{limit.title} is {value:.5g} {limit.unit} ({place}), {gap:.3g} {limit.unit} past its limit. "
            f"{remedies(verified, limit, state, position)}"
        )
    return LimitCheck(limit.name, limit.title, value, limit.bound, limit.unit, place, status, advice)
