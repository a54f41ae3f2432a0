"""Judges a plan from a fresh power flow at the tight tolerance."""

import math
from dataclasses import dataclass

from gridsite.flow.results import State
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Plan, total_kw
from gridsite.planning.limit_checks import LimitCheck, check_limits
from gridsite.planning.plan_rules import departures, sizes_at_bounds
from gridsite.planning.site import Site
from gridsite.planning.stress import Stress, stress


@dataclass(frozen=True)
class Condition:
    """A solved feeder in brief. All None if it diverged; `max_loading_pct` is None without ratings."""

    loss_kw: float | None = None
    v_min_pu: float | None = None
    v_min_bus: BusId | None = None
    v_max_pu: float | None = None
    si_min: float | None = None
    max_loading_pct: float | None = None
    voltage_deviation_pu: float | None = None


@dataclass(frozen=True, kw_only=True)
class BaseCase(Condition):
    load_kw: float


@dataclass(frozen=True, kw_only=True)
class Metrics(Condition):
    objective: float | None
    feasible: bool
    station_kw: float
    dg_kw: float
    hosting_capacity_pct: float | None


@dataclass(frozen=True, eq=False)
class Assessment:
    state: State
    metrics: Metrics
    checks: list[LimitCheck]
    sizes_at_bounds: list[str]
    departures: list[str]
    stress: Stress


def base_case(site: Site) -> BaseCase:
    return BaseCase(**vars(_condition(site.feeder, site.base)), load_kw=site.feeder.load_kw)


def assess(site: Site, plan: Plan, station_growth_pct: float) -> Assessment:
    state = site.flow.state(plan)
    checks = check_limits(site, plan, state)
    stressed = stress(site, plan, state, station_growth_pct)
    score = float(site.score(site.outcome_of(plan))[0])
    metrics = Metrics(
        **vars(_condition(site.feeder, state)),
        objective=score if state.converged and math.isfinite(score) else None,
        feasible=all(check.status != "broken" for check in checks),
        station_kw=total_kw(plan, "station"),
        dg_kw=total_kw(plan, "dg"),
        hosting_capacity_pct=stressed.hosting.growth_pct if stressed.hosting else None,
    )
    return Assessment(state, metrics, checks, sizes_at_bounds(site, plan), departures(site, plan), stressed)


def _condition(feeder: Feeder, state: State) -> Condition:
    if not state.converged:
        return Condition()
    return Condition(
        loss_kw=state.loss_kw,
        v_min_pu=float(state.v_pu.min()),
        v_min_bus=feeder.bus_ids[state.v_pu.argmin()],
        v_max_pu=float(state.v_pu.max()),
        si_min=state.si_min,
        max_loading_pct=state.max_loading_pct,
        voltage_deviation_pu=state.voltage_deviation_pu,
    )
