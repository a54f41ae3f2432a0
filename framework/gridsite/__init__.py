"""Site and size EV charging stations and distributed generators on a distribution feeder.

The names in `__all__` are the public API. They load on first use, so that `import gridsite` is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridsite.errors import GridsiteError, InputError, PluginError
    from gridsite.files.zones_file import read_zones
    from gridsite.hooks import hookimpl
    from gridsite.model.changes import Alternative, Change
    from gridsite.model.device_kind import DeviceKind, StorageKind
    from gridsite.model.elements import Branch, Bus, BusId, Generator, Load, Shunt, Source, TapChanger
    from gridsite.model.feeder import Feeder
    from gridsite.model.limit_kind import LimitKind
    from gridsite.model.plan import Device
    from gridsite.model.site import Site
    from gridsite.model.zones import Zones
    from gridsite.planning.core.outcome import Outcome
    from gridsite.search.array_algorithm import ArrayAlgorithm
    from gridsite.search.own_loop import from_loop
    from gridsite.search.points import Points
    from gridsite.study.comparison import Comparison, compare_runs
    from gridsite.study.jobs import evaluate, hosting, inspect, optimiser, problem, run, simulate_day
    from gridsite.study.result import Result
    from gridsite.suite.problems import suite_problems

__version__ = "0.1.0"

__all__ = [
    "Alternative",
    "ArrayAlgorithm",
    "Branch",
    "Bus",
    "BusId",
    "Change",
    "Comparison",
    "Device",
    "DeviceKind",
    "Feeder",
    "Generator",
    "GridsiteError",
    "InputError",
    "LimitKind",
    "Load",
    "Outcome",
    "PluginError",
    "Points",
    "Result",
    "Shunt",
    "Site",
    "Source",
    "StorageKind",
    "TapChanger",
    "Zones",
    "compare_runs",
    "evaluate",
    "from_loop",
    "hookimpl",
    "hosting",
    "inspect",
    "optimiser",
    "problem",
    "read_zones",
    "run",
    "simulate_day",
    "suite_problems",
]

_NAMES_IN_MODULE = {
    "errors": ("GridsiteError", "InputError", "PluginError"),
    "files.zones_file": ("read_zones",),
    "hooks": ("hookimpl",),
    "model.changes": ("Alternative", "Change"),
    "model.device_kind": ("DeviceKind", "StorageKind"),
    "model.elements": ("Branch", "Bus", "BusId", "Generator", "Load", "Shunt", "Source", "TapChanger"),
    "model.feeder": ("Feeder",),
    "model.limit_kind": ("LimitKind",),
    "model.site": ("Site",),
    "model.plan": ("Device",),
    "model.zones": ("Zones",),
    "search.array_algorithm": ("ArrayAlgorithm",),
    "search.own_loop": ("from_loop",),
    "search.points": ("Points",),
    "planning.core.outcome": ("Outcome",),
    "study.jobs": ("evaluate", "hosting", "inspect", "optimiser", "problem", "run", "simulate_day"),
    "study.comparison": ("Comparison", "compare_runs"),
    "study.result": ("Result",),
    "suite.problems": ("suite_problems",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_IN_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(f"gridsite.{module}"), name)
    raise AttributeError(f"module 'gridsite' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
