"""How a solved plan stands against each limit, and what to relax when it breaks one."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridsite.flow.results import State
from gridsite.model.plan import Plan, total_kw
from gridsite.planning.site import Site

BINDING_SHARE = 1e-3  # of the limit

Status = Literal["met", "binds", "broken"]


@dataclass(frozen=True)
class LimitCheck:
    name: str  # v_min, v_max, loading, dg_share or convergence
    title: str
    value: float | None
    limit: float | None
    unit: str
    place: str
    status: Status
    advice: str = ""  # for a broken limit


def check_limits(site: Site, plan: Plan, state: State) -> list[LimitCheck]:
    if not state.converged:
        advice = "The feeder cannot carry this plan. Make the stations or DGs smaller."
        return [LimitCheck("convergence", "Power flow converges", None, None, "", "feeder", "broken", advice)]
    checks, before = network_checks(site, state), network_checks(site, site.base)
    for position, (check, base) in enumerate(zip(checks, before, strict=True)):
        if check.status == base.status == "broken":
            already = f"Without any plan it is {base.value:.5g} {base.unit} ({base.place})."
            checks[position] = dataclasses.replace(check, advice=f"{check.advice} {already}")
    return [*checks, _dg_share_check(site, plan, state, any(check.status == "broken" for check in checks))]


def network_checks(site: Site, state: State) -> list[LimitCheck]:
    """The voltage limits, and the ratings if there are any."""
    feeder, limits = site.feeder, site.limits
    v_pu = np.where(feeder.grid.is_source, np.nan, state.v_pu)
    low, high = int(np.nanargmin(v_pu)), int(np.nanargmax(v_pu))
    checks = [
        _check(
            ("v_min", "Lowest voltage", "pu"),
            f"bus {feeder.bus_ids[low]}",
            v_pu[low],
            limits.v_min_pu,
            f"Set limits.v_min_pu={math.floor(v_pu[low] * 1000) / 1000:g}, or give more support: raise "
            "dg.max_kva or limits.dg_share, lower station.min_kw, use more zones or siting.dg=free.",
        ),
        _check(
            ("v_max", "Highest voltage", "pu"),
            f"bus {feeder.bus_ids[high]}",
            v_pu[high],
            limits.v_max_pu,
            f"Set limits.v_max_pu={math.ceil(v_pu[high] * 1000) / 1000:g}, lower dg.min_kva, "
            "or lower the source voltage or taps in the feeder.",
        ),
    ]
    if state.max_loading_pct is not None:
        worst = int(state.loading_pct.argmax())
        branch = feeder.closed_branches[worst]
        needed_kva = math.ceil((branch.rating_kva or 0) * state.max_loading_pct / 100)
        remedy = "lower station.min_kw, or use more zones or siting.dg=free"
        if _flows_toward_source(state, worst):
            remedy = "or, as its power flows toward the source, lower dg.min_kva or raise station.max_kw"
        advice = f"Rate this branch at {needed_kva} kVA (limits.ratings_kva), {remedy}."
        naming = ("loading", "Highest loading", "%")
        checks.append(_check(naming, f"branch {branch.label}", state.max_loading_pct, 100.0, advice))
    return checks


def _flows_toward_source(state: State, branch: int) -> bool:
    grid = state.grid
    points_outward = grid.tree.distance_pu[grid.from_bus[branch]] < grid.tree.distance_pu[grid.to_bus[branch]]
    return (state.branch_powers_kva()[0][branch].real < 0) == points_outward


def _dg_share_check(site: Site, plan: Plan, state: State, network_is_broken: bool) -> LimitCheck:
    demand_kw = max(site.feeder.load_kw + total_kw(plan, "station") + state.loss_kw, 1e-9)
    share = total_kw(plan, "dg") / demand_kw
    advice = f"Set limits.dg_share={math.ceil(share * 100) / 100:g}, lower dg.min_kva, or use fewer zones."
    if network_is_broken:
        advice = f"Mend the other broken limits first, as a search adds DG to ease them. {advice}"
    naming = ("dg_share", "DG share of demand", "%")
    return _check(naming, "feeder", 100 * share, 100 * site.limits.dg_share, advice)


def _check(naming: tuple[str, str, str], place: str, value: float, limit: float, advice: str) -> LimitCheck:
    name, title, unit = naming
    excess = limit - value if name == "v_min" else value - limit
    if excess > 0:
        advice = f"{title} is {value:.5g} {unit} ({place}), {excess:.3g} {unit} past its limit. {advice}"
        return LimitCheck(name, title, float(value), limit, unit, place, "broken", advice)
    status: Status = "binds" if -excess <= BINDING_SHARE * limit else "met"
    return LimitCheck(name, title, float(value), limit, unit, place, status)
