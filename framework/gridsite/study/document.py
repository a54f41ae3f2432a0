"""A result as the content of result.json."""

from __future__ import annotations

import datetime
import functools
import importlib.metadata
import math
import platform
from typing import TYPE_CHECKING, Any

from gridsite import __version__
from gridsite.files.run_folder import FORMAT_VERSION
from gridsite.host.parameters import plain
from gridsite.host.registry import METHOD_OF_KIND
from gridsite.model.device_kind import DeviceKind, role_of
from gridsite.model.feeder import Feeder
from gridsite.model.loops import loops_of
from gridsite.model.plan import Devices
from gridsite.planning.core.evaluation import base_case
from gridsite.planning.core.scoring import scores
from gridsite.planning.design.space import DesignSpace
from gridsite.planning.findings.cost_parts import cost_and_emissions
from gridsite.planning.findings.over_states import at_the_extremes, states_summary
from gridsite.planning.findings.schedule_facts import ControlledDevices
from gridsite.planning.findings.tap_positions import tap_records
from gridsite.study.plugin_keys import change_options

if TYPE_CHECKING:
    from gridsite.study.result import Result

RECORDED_PACKAGES = ("numpy", "scipy", "numba", "pymoo", "clarabel")


def document(result: Result) -> dict[str, Any]:
    study, case, settings = result.study, result.study.case, result.study.settings
    stages = (result.search, result.certificate, result.no_plan)
    interrupted = any(getattr(stage, "interrupted", False) for stage in stages)
    parts: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "command": result.command,
        "status": "interrupted" if interrupted else "finished",
        "feeder": _feeder_facts(case.feeder),
        "base": result.base,
        "zones": result.zones,
        "problem": {
            "partitioner": settings.partitioner.name,
            "modularity": study.zones.modularity,
            "candidates": len(case.space.candidates),
            "objective": settings.objective.name,
            "dg_rule": settings.siting.dg,
            "station_kw": case.space.widest_kva("station"),
            "dg_kva": case.space.widest_kva("dg"),
            "dg_pf": (settings.dg.min_pf, settings.dg.max_pf),
            "v_pu": (settings.limits.v_min_pu, settings.limits.v_max_pu),
            "dg_share": settings.limits.dg_share,
            "station_total_kw": settings.station.total_kw,
            "no_worse": case.no_worse,
            "devices": _kinds(case.space, result.plan),
        },
        "states": {
            "name": settings.states.table_name,
            "extremes": settings.states.has_extremes,
            "weekday": settings.states.weekday,
        }
        | states_summary(case, result.plan, result.assessment.verified if result.assessment else None),
    }
    if assessment := result.assessment:
        parts |= {
            "plan": result.plan,
            "changes": result.changes,
            "totals": _totals(case.space, result.plan),
            "metrics": assessment.metrics,
            "limits": assessment.checks,
            "sizes_at_bounds": assessment.sizes_at_bounds,
            "departures": assessment.departures,
            "stress": assessment.stress,
        }
        if (controlled := ControlledDevices(assessment.verified)).kinds:
            parts["operation"] = controlled.summary()
        if settings.states.is_peak_alone:
            parts["extremes"] = at_the_extremes(
                assessment.verified.case, study.given_states.extremes, result.plan
            )
    parts["problem"] |= {
        "own_bounds": [limit.name for limit in case.limits.in_force if limit.own_bounds],
        "change": change_options(settings.change),
        "given": case.space.given,
        "plugin_limits": [
            {key: getattr(limit, key) for key in ("name", "title", "unit", "is_floor", "bound")}
            for limit in case.limits.in_force
            if not limit.figure
        ],
    }
    if case.feeder.circuit:
        from gridsite.study.phase_record import opendss_part

        parts["opendss"] = opendss_part(case, assessment.verified if assessment else None)
        parts["problem"]["unbalance_pct"] = settings.limits.unbalance_pct
    if taps := tap_records(assessment.verified if assessment else base_case(case)):
        parts["taps"] = taps
    if study.demand:
        parts["demand"] = study.demand.summary(
            case.feeder, result.plan, assessment.verified if assessment else None
        )
    if case.is_front:
        _add_front(result, parts)
    if study.has_costs:
        parts |= cost_and_emissions(assessment.verified if assessment else None, base_case(case))
    day, is_flexible = result.day, settings.hosting.max_unserved_pct is not None
    optional = {
        "search": result.search,
        "reinforcement": result.reinforcement,
        "alternatives": result.alternatives,
        "no_plan": result.no_plan,
        "certificate": result.certificate,
        "day": day and day.cases,
        "hosting": result.hosting,
        "flexible_hosting": settings.hosting if result.hosting and is_flexible else None,
    }
    parts |= {key: part for key, part in optional.items() if part is not None}
    assumed = [*study.assumptions, *study.zones.assumptions, *(day.assumptions if day else ())]
    parts["assumptions"] = [*dict.fromkeys(assumed)]
    parts["warnings"] = [*study.warnings, *(day.warnings if day else ())]
    if "geojson" in settings.export:
        from gridsite.export.geojson import geojson_warnings

        parts["warnings"] += geojson_warnings(case.feeder)
    parts["provenance"] = {
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": _versions(),
        "plugins": {kind: getattr(settings, kind).origin for kind in METHOD_OF_KIND},
        "source_digests": settings.source_digests,
        "optimiser_reads_network": bool(getattr(settings.optimiser.plugin, "siting_only", False)),
        **study.hashes._asdict(),
    }
    return plain(parts)


def _add_front(result: Result, parts: dict[str, Any]) -> None:
    """`objectives` are the scores of the one plan that the rest of the result is about."""
    case, front = result.study.case, result.found_front
    names = [objective.name for objective in case.objectives]
    parts["problem"]["objectives"] = [
        {"name": each.name, "figure": each.ranks_by} for each in case.objectives
    ]
    if result.assessment:
        parts["objectives"] = dict(
            zip(names, scores(case, result.assessment.verified.outcome())[0], strict=True)
        )
    if front:
        parts["front"] = front.plans
        parts["front_summary"] = {
            "plans": len(front.plans),
            "compromise": front.compromise and front.compromise.number,
            "hypervolume": front.hypervolumes[max(front.history)],
            "best": front.best,
            "worst": front.worst,
        }


def _in_use(space: DesignSpace, plan: Devices) -> dict[str, DeviceKind]:
    planned = {device.kind for device in plan}
    return {name: kind for name, kind in space.kinds.items() if kind.count != 0 or name in planned}


def _kinds(space: DesignSpace, plan: Devices) -> list[dict[str, Any]]:
    return [
        {
            "kind": name,
            "title": kind.title or name,
            "role": role_of(kind),
            "count": kind.count,
            "size_kva": space.widest_kva(name),
            "step_kva": kind.step_kva,
            "pf": (kind.min_pf, kind.max_pf),
            "absorb": kind.absorb,
            "output": kind.output,
        }
        for name, kind in _in_use(space, plan).items()
    ]


def _totals(space: DesignSpace, plan: Devices) -> dict[str, Any]:
    by_kind = {name: [device for device in plan if device.kind == name] for name in _in_use(space, plan)}
    return {
        name: {"count": len(devices)}
        | {key: math.fsum(getattr(device, key) for device in devices) for key in ("p_kw", "q_kvar", "s_kva")}
        for name, devices in by_kind.items()
    }


def _feeder_facts(feeder: Feeder) -> dict[str, Any]:
    loops = loops_of(feeder)
    return {
        "name": feeder.name,
        "content_hash": feeder.content_hash,
        "buses": len(feeder.buses),
        "branches": len(feeder.closed_branches),
        "kv": sorted({bus.kv for bus in feeder.buses}, reverse=True),
        "sources": feeder.sources,
        "open_ties": [branch.label for branch in feeder.branches if branch.is_built and not branch.closed],
        "loops": [branch.label for branch in (*loops.ties, *loops.parallel)],
        "load_kvar": sum(load.q_kvar for load in feeder.loads),
        "generation_kw": sum(generator.p_kw for generator in feeder.generators),
    }


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in RECORDED_PACKAGES}
    return {"gridsite": __version__, "python": platform.python_version(), **packages}
