"""Judges a plan from a fresh power flow at the tight tolerance."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridsite.flow.results import Snapshot
from gridsite.model.elements import BusId
from gridsite.model.plan import Device, Devices, Plan
from gridsite.model.states import SOURCE
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, base_case, evaluate
from gridsite.planning.core.operation import sites_of
from gridsite.planning.core.scoring import score
from gridsite.planning.core.units import units_of
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.limit_checks import LimitCheck, check_limits, holds
from gridsite.planning.findings.plan_rules import departures, sizes_at_bounds
from gridsite.planning.findings.stress import Stress, stress, stress_figures
from gridsite.planning.keys import EXISTING
from gridsite.planning.operation.dispatch import scheduled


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
    verified: Evaluation
    snapshot: Snapshot  # at nominal load and full output, whatever the states
    operated: Devices  # the plan's devices at their powers in that snapshot, then `_beside_existing`
    metrics: Metrics
    checks: list[LimitCheck]
    sizes_at_bounds: list[str]
    departures: list[str]
    stress: Stress


def base_figures(case: PlanningCase) -> BaseCase:
    return BaseCase(**vars(_condition(base_case(case))), load_kw=case.feeder.load_kw)


def assess(case: PlanningCase, plan: Plan, station_growth_pct: float, *, advises: bool = True) -> Assessment:
    verified = verify(case, plan)
    outcome, stressed = verified.outcome(), stress(verified, station_growth_pct)
    objective = math.nan if case.is_front else float(score(case, outcome)[0])
    metrics = Metrics(
        **vars(_condition(verified)),
        objective=objective if verified.flows.converged.all() and math.isfinite(objective) else None,
        feasible=holds(verified),
        station_kw=float(outcome.station_kw[0]),
        dg_kw=float(outcome.dg_kw[0]),
        hosting_capacity_pct=stressed.hosting.growth_pct if stressed.hosting else None,
    )
    rules = (sizes_at_bounds(case, plan.devices), departures(case, plan))
    checks = check_limits(verified, advises=advises)
    return Assessment(verified, *_at_nominal(verified, plan), metrics, checks, *rules, stressed)


def _at_nominal(verified: Evaluation, plan: Plan) -> tuple[Snapshot, Devices]:
    """Flexible devices are turned down as that state needs. Storage only gives: a Device cannot take."""
    case, batch = verified.case.within(verified.case.states.nominal()), verified.batch
    batch = scheduled(case, batch)
    if (schedule := batch.schedule) is not None:
        is_taking = (units_of(case, batch).storage_h > 0) & (schedule.more_kva.real > 0)
        batch = batch._replace(schedule=schedule._replace(more_kva=schedule.more_kva * ~is_taking))
    nominal = evaluate(case, batch, details=True, tight=True)
    p_kw, q_kvar = (batch.lineup.sign * power[0, 0] + 0.0 for power in nominal.operation)
    powers = zip(plan.devices, p_kw.clip(0).tolist(), q_kvar.tolist(), strict=True)
    own = (dataclasses.replace(device, p_kw=p, q_kvar=q) for device, p, q in powers)
    return nominal.flows.snapshot(), (*own, *_beside_existing(nominal))


def _beside_existing(solved: Evaluation) -> Iterator[Device]:
    """What controls take off the existing generators in the first state, as a load at each of their sites."""
    feeder, count = solved.case.feeder, solved.batch.bus.shape[1]
    columns = (sites_of(solved.case, solved.batch)[0], *(power[0, 0] for power in solved.injections))
    for site, p_kw, q_kvar in zip(*(column[count:].tolist() for column in columns), strict=True):
        wiring, bus = divmod(site, len(feeder.buses))
        if p_kw or q_kvar:
            phases = feeder.circuit.phases_label(bus, wiring) if feeder.circuit else None
            yield Device(EXISTING, feeder.bus_ids[bus], max(p_kw, 0.0), q_kvar, phases)


def _condition(verified: Evaluation) -> Condition:
    if not verified.flows.converged.all():
        return Condition()
    source_scale = verified.case.states.scales[:, SOURCE]
    states = {verified.worst_state("v_min_pu"), verified.worst_state("v_max_pu")}
    states |= {int(source_scale.argmin()), int(source_scale.argmax())}  # these extremes include the sources
    flows = [verified.in_state(state).flows for state in states]
    v_pu = np.concatenate([each.v_low_pu[0] for each in flows])
    return Condition(
        loss_kw=float(verified.figure("loss_kw")[0]),
        v_min_pu=float(v_pu.min()),
        v_min_bus=verified.case.feeder.bus_ids[v_pu.min(axis=0).argmin()],
        v_max_pu=max(float(each.v_high_pu.max()) for each in flows),
        **vars(stress_figures(verified)),
    )
