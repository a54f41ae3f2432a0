"""A result as the content of result.json."""

from __future__ import annotations

import datetime
import functools
import importlib.metadata
import platform
from typing import TYPE_CHECKING, Any

from gridsite import __version__
from gridsite.files.run_folder import FORMAT_VERSION
from gridsite.host.parameters import plain
from gridsite.host.registry import METHOD_OF_KIND
from gridsite.model.feeder import Feeder

if TYPE_CHECKING:
    from gridsite.study.result import Result

RECORDED_PACKAGES = ("numpy", "scipy", "numba", "pymoo", "clarabel")


def document(result: Result) -> dict[str, Any]:
    study, site, settings = result.study, result.study.site, result.study.settings
    interrupted = any(getattr(part, "interrupted", False) for part in (result.search, result.certificate))
    parts: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "command": result.command,
        "status": "interrupted" if interrupted else "finished",
        "feeder": _feeder_facts(site.feeder),
        "base": result.base,
        "zones": result.zones,
        "problem": {
            "partitioner": settings.partitioner.name,
            "modularity": study.zones.modularity,
            "candidates": sum(len(buses) for buses in site.candidates),
            "objective": settings.objective.name,
            "dg_rule": site.dg_rule,
            **plain(site.sizes),
            "v_pu": (site.limits.v_min_pu, site.limits.v_max_pu),
            "dg_share": site.limits.dg_share,
        },
    }
    if assessment := result.assessment:
        parts |= {
            "plan": result.plan,
            "metrics": assessment.metrics,
            "limits": assessment.checks,
            "sizes_at_bounds": assessment.sizes_at_bounds,
            "departures": assessment.departures,
            "stress": assessment.stress,
        }
    day = result.day
    optional = {"search": result.search, "certificate": result.certificate, "day": day and day.cases}
    parts |= {key: part for key, part in optional.items() if part is not None}
    parts["assumptions"] = [*study.assumptions, *(day.assumptions if day else ())]
    parts["warnings"] = [*study.warnings, *(day.warnings if day else ())]
    parts["provenance"] = {
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": _versions(),
        "plugins": {kind: getattr(settings, kind).origin for kind in METHOD_OF_KIND},
        "constraints_hash": study.constraints_hash,
        "problem_hash": study.problem_hash,
        "run_hash": study.run_hash,
    }
    return plain(parts)


def _feeder_facts(feeder: Feeder) -> dict[str, Any]:
    return {
        "name": feeder.name,
        "content_hash": feeder.content_hash,
        "buses": len(feeder.buses),
        "branches": len(feeder.closed_branches),
        "kv": sorted({bus.kv for bus in feeder.buses}, reverse=True),
        "sources": feeder.sources,
        "open_ties": [branch.label for branch in feeder.branches if not branch.closed],
        "loops": [feeder.closed_branches[branch].label for branch in feeder.grid.loop_branches],
        "load_kvar": sum(load.q_kvar for load in feeder.loads),
        "generation_kw": sum(generator.p_kw for generator in feeder.generators),
    }


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in RECORDED_PACKAGES}
    return {"gridsite": __version__, "python": platform.python_version(), **packages}
