"""Every option of a job. The command line's keys and the Python API's keywords are these fields."""

import copy
import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from gridsite.certificates.settings import CertificateSettings
from gridsite.day.settings import DaySettings
from gridsite.host.choice import COMPARED_KINDS, Choice, choose
from gridsite.host.parameters import build, defaults, plain
from gridsite.host.registry import METHOD_OF_KIND, registry
from gridsite.model.controls import CONTROL_KEYS
from gridsite.model.device_kind import COST_KEYS, DeviceKind, as_sized
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Device
from gridsite.planning.settings import (
    STATION_COST_KEYS,
    ChangeSettings,
    DemandSettings,
    DgSettings,
    GeneratorSettings,
    HostingSettings,
    LimitSettings,
    PriceSettings,
    SitingSettings,
    StationSettings,
    StressSettings,
    TapSettings,
)
from gridsite.series.settings import TimedFile
from gridsite.states.settings import StateSettings
from gridsite.study.plugin_keys import (
    added_kinds,
    change_options,
    change_settings,
    limit_options,
    limit_settings,
    plugin_defaults,
    plugin_limits,
)

DEFAULT_PLUGINS = {"network": "ieee33", "partitioner": "ecs", "optimiser": "memetic", "objective": "weighted"}

# The keys that the first release did not have, besides all those of these groups.
ADDED_GROUPS = ("add", "change", "taps", "states", "prices", "demand", "generators", "hosting")
ADDED_KEYS = {
    "siting": ("sites",),
    "station": (
        "count",
        "step_kw",
        "total_kw",
        "output",
        "candidates",
        "phases",
        *STATION_COST_KEYS,
        *CONTROL_KEYS,
    ),
    "dg": ("count", "step_kva", "absorb", "output", "candidates", "phases", *COST_KEYS, *CONTROL_KEYS),
    "limits": (
        "no_worse",
        "from_file",
        "unbalance_pct",
        "by_kv",
        "by_bus",
        "loading_pct_in",
        "loading_from_kv",
    ),
}
BUNDLED_NETWORKS = ("ieee33", "ieee33bw", "ieee69", "ieee118")  # all their keys are added ones
# In whichever group.
FILE_KEYS = (
    *TimedFile.__dataclass_fields__,
    "bus_headings",
    "plan_headings",
    "root",
    "snapshot",
    "time_limit_s",
)


@dataclass(frozen=True)
class Budget:
    evaluations: int = 15_000

    def __post_init__(self) -> None:
        if self.evaluations < 1:
            raise ValueError(f"evaluations must be at least 1, not {self.evaluations}")


@dataclass(frozen=True)
class Settings:
    network: Choice
    partitioner: Choice
    optimiser: Choice
    objective: Choice
    siting: SitingSettings = field(default_factory=SitingSettings)
    station: StationSettings = field(default_factory=StationSettings)
    dg: DgSettings = field(default_factory=DgSettings)
    add: Mapping[str, DeviceKind] = field(default_factory=dict)
    generators: GeneratorSettings = field(default_factory=GeneratorSettings)
    given: str | Sequence[Device] | None = None  # a plan table of devices that are already decided
    demand: DemandSettings = field(default_factory=DemandSettings)
    change: ChangeSettings = field(default_factory=ChangeSettings)
    taps: TapSettings = field(default_factory=TapSettings)
    limits: LimitSettings = field(default_factory=LimitSettings)
    states: StateSettings = field(default_factory=StateSettings)
    prices: PriceSettings = field(default_factory=PriceSettings)
    stress: StressSettings = field(default_factory=StressSettings)
    hosting: HostingSettings = field(default_factory=HostingSettings)
    budget: Budget = field(default_factory=Budget)
    seed: int = 0
    alternatives: bool = False  # also solves the problem with each sort of remedy alone
    certify: bool = False
    certificate: CertificateSettings = field(default_factory=CertificateSettings)
    day: DaySettings = field(default_factory=DaySettings)
    export: Sequence[Literal["pandapower", "matpower", "opendss", "geojson"]] = ()
    plugin: str | Sequence[str] | None = None
    plan_headings: Mapping[str, str | int] | None = None
    pick: int | None = None  # the number of a plan on the front of a given run

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise ValueError(f"seed cannot be negative ({self.seed})")

    @property
    def kinds(self) -> dict[str, DeviceKind]:
        """Every kind of device by name, stations first."""
        kinds = {"station": self.station.kind(), "dg": self.dg, **self.add}
        return {name: as_sized(kind) for name, kind in kinds.items()}

    @property
    def source_digests(self) -> dict[str, str]:
        """Of the plugins that an edit could change in silence. Any other is known by what it returns."""
        return {kind: digest for kind in COMPARED_KINDS if (digest := getattr(self, kind).source_digest)}

    def as_options(self) -> dict[str, Any]:
        """The resolved configuration as plain data. Kinds of device that were left alone are left out."""
        values = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}
        values["add"] = {name: kind for name, kind in self.add.items() if plain(kind) != defaults(type(kind))}
        values |= {"change": change_options(self.change), "limits": limit_options(self.limits)}
        return {
            key: value.as_options() if key in METHOD_OF_KIND else plain(value)
            for key, value in values.items()
        }


def read_settings(options: Mapping[str, Any]) -> Settings:
    """Check nested options, and choose the plugins they name."""
    given = {**DEFAULT_PLUGINS, **options}
    given["network"] = network_option(given["network"])
    given["states"] = states_option(given.get("states", {}))
    given["demand"] = demand_option(given.get("demand", {}))
    plugins = given.get("plugin")
    given |= {kind: choose(kind, given[kind], plugins) for kind in METHOD_OF_KIND}
    given["add"] = added_kinds(given.get("add", {}), plugins)
    given["change"] = change_settings(given.get("change", {}), plugins)
    given["limits"] = limit_settings(given.get("limits", {}), plugins)
    return build(Settings, given)


def default_options(plugins: Any = None) -> dict[str, Any]:
    """Every key that does not belong to a chosen plugin, with its default."""
    options = {key: value for key, value in defaults(Settings).items() if key not in METHOD_OF_KIND}
    return options | plugin_defaults(registry(plugins))


def without_unset_additions(options: Mapping[str, Any]) -> dict[str, Any]:
    """Leaves out added keys at their defaults, so that a new key changes no stored job's identity."""
    usual, kept = default_options(options.get("plugin")), copy.deepcopy(dict(options))
    added = ADDED_KEYS | {group: usual[group] for group in ADDED_GROUPS}
    added["limits"] = (*added["limits"], *plugin_limits(registry(options.get("plugin"))))
    for group, keys in added.items():
        if isinstance(given := kept.get(group), dict):
            kept[group] = {
                key: value for key, value in given.items() if key not in keys or value != usual[group][key]
            }
    for name, kind in (kept.get("add") or {}).items():
        for key in CONTROL_KEYS if isinstance(kind, dict) and name in usual["add"] else ():
            if key in kind and kind[key] == usual["add"][name][key]:
                del kind[key]
    if isinstance(network := kept.get("network"), dict) and network.get("name") in BUNDLED_NETWORKS:
        kept["network"] = {key: value for key, value in network.items() if value}
    return {
        key: value
        for key, value in _without_idle_file_keys(kept).items()
        if key not in (*ADDED_GROUPS, "pick", "changes", "given", "alternatives") or value
    }


def _without_idle_file_keys(options: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_idle_file_keys(value)
        if isinstance(value, dict) and key not in ("optimiser", "objective")
        else value
        for key, value in options.items()
        if key not in FILE_KEYS or value
    }


class _GivenFeeder:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder

    def load(self) -> Feeder:
        return self._feeder


def states_option(option: Any) -> Any:
    """A name stands for the group with that name, and a path for that file."""
    if isinstance(option, os.PathLike):
        return {"name": "file", "path": option}
    return {"name": option} if isinstance(option, str) else option


def demand_option(option: Any) -> Any:
    """A name stands for the group with that name, and anything else for a file of places."""
    if option in ("none", "loads", "file"):
        return {"name": option}
    return {"path": option} if isinstance(option, str | os.PathLike) else option


def network_option(option: Any) -> Any:
    """Objects that Python users hold stand for the plugin that reads them."""
    if isinstance(option, Feeder):
        return Choice("network", "feeder", _GivenFeeder(option), "Python object")
    libraries = {kind.__module__.partition(".")[0] for kind in type(option).__mro__}
    if "pandapower" in libraries:
        return {"name": "pandapower", "net": option}
    if "networkx" in libraries:
        return {"name": "graph", "graph": option}
    if "pathlib" in libraries:
        return {"name": "file", "path": option}
    return option
