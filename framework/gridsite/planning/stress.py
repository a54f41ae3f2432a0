"""A plan with its stations grown: by a set share, and as far as the feeder allows."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from gridsite.flow.headroom import first_failure
from gridsite.flow.results import State
from gridsite.model.arrays import Bools, Floats
from gridsite.model.plan import Plan, total_kw
from gridsite.planning.limit_checks import network_checks
from gridsite.planning.site import Site

GROWTH_STEPS = np.concatenate([[0], np.geomspace(0.01, 1e7, 47)])


@dataclass(frozen=True)
class Strain:
    """None where the power flow diverged, or for loading when nothing is rated."""

    si_min: float | None = None
    max_loading_pct: float | None = None
    voltage_deviation_pu: float | None = None


@dataclass(frozen=True)
class HostingCapacity:
    """The uniform growth of all stations at which `limit` binds; 0 if it is already broken."""

    growth_pct: float
    growth_kw: float
    limit: str  # v_min, v_max, loading or convergence
    title: str
    place: str


@dataclass(frozen=True)
class Stress:
    station_growth_pct: float
    planned: Strain
    stressed: Strain
    hosting: HostingCapacity | None  # None without stations, or if no limit ever binds


def stress(site: Site, plan: Plan, state: State, station_growth_pct: float) -> Stress:
    stressed = site.flow.state(_grown(plan, station_growth_pct / 100))
    return Stress(station_growth_pct, _strain(state), _strain(stressed), _hosting_capacity(site, plan))


def _strain(state: State) -> Strain:
    return (
        Strain(state.si_min, state.max_loading_pct, state.voltage_deviation_pu)
        if state.converged
        else Strain()
    )


def _grown(plan: Plan, growth: float) -> Plan:
    scale = 1 + growth
    return tuple(
        dataclasses.replace(d, p_kw=d.p_kw * scale, q_kvar=d.q_kvar * scale) if d.kind == "station" else d
        for d in plan
    )


def _hosting_capacity(site: Site, plan: Plan) -> HostingCapacity | None:
    buses, p_kw, q_kvar = site.flow.demand_of(plan)
    is_station = np.array([device.kind == "station" for device in plan])
    station_kw = total_kw(plan, "station")

    def holds(growths: Floats) -> Bools:
        scale = 1 + growths[:, None] * is_station
        flows = site.flow.solve(buses, p_kw * scale, q_kvar * scale, tight=True)
        in_band = (flows.v_min_pu >= site.limits.v_min_pu) & (flows.v_max_pu <= site.limits.v_max_pu)
        return in_band & (flows.max_loading_pct <= 100)

    bracket = first_failure(holds, GROWTH_STEPS) if station_kw > 0 else None
    if bracket is None:
        return None
    growth, too_much = bracket
    state = site.flow.state(_grown(plan, too_much))
    broken = (
        [check for check in network_checks(site, state) if check.status == "broken"]
        if state.converged
        else []
    )
    cause = (
        (broken[0].name, broken[0].title, broken[0].place)
        if broken
        else ("convergence", "Voltage collapse", "feeder")
    )
    return HostingCapacity(100 * growth, growth * station_kw, *cause)
