"""Every option of a job. The command line's keys and the Python API's keywords are these fields."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from gridsite.certificates.settings import CertificateSettings
from gridsite.day.settings import DaySettings
from gridsite.host.choice import Choice, choose
from gridsite.host.parameters import build, plain
from gridsite.host.registry import METHOD_OF_KIND
from gridsite.model.feeder import Feeder
from gridsite.planning.settings import DgSettings, Limits, SitingSettings, StationSettings, StressSettings

DEFAULT_PLUGINS = {"network": "ieee33", "partitioner": "ecs", "optimiser": "memetic", "objective": "weighted"}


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
    limits: Limits = field(default_factory=Limits)
    stress: StressSettings = field(default_factory=StressSettings)
    budget: Budget = field(default_factory=Budget)
    seed: int = 0
    certify: bool = False
    certificate: CertificateSettings = field(default_factory=CertificateSettings)
    day: DaySettings = field(default_factory=DaySettings)
    export: Sequence[Literal["pandapower", "matpower", "opendss"]] = ()
    plugin: str | None = None

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise ValueError(f"seed cannot be negative ({self.seed})")

    def as_options(self) -> dict[str, Any]:
        """The resolved configuration as plain data."""
        values = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}
        return {
            key: value.as_options() if key in METHOD_OF_KIND else plain(value)
            for key, value in values.items()
        }


def read_settings(options: Mapping[str, Any]) -> Settings:
    """Check nested options, and choose the plugins they name."""
    given = {**DEFAULT_PLUGINS, **options}
    given["network"] = _network_option(given["network"])
    plugin_file = None if given.get("plugin") is None else str(given["plugin"])
    return build(Settings, given | {kind: choose(kind, given[kind], plugin_file) for kind in METHOD_OF_KIND})


class _GivenFeeder:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder

    def load(self) -> Feeder:
        return self._feeder


def _network_option(option: Any) -> Any:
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
