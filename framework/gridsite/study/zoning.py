"""A study's zones, found only when something asks for them."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsite.errors import PluginError
from gridsite.host.choice import Choice, choose
from gridsite.model.arrays import Bools
from gridsite.model.feeder import Feeder
from gridsite.model.zones import Zones, zone_faults
from gridsite.study.phase_rules import backbone
from gridsite.study.settings import DEFAULT_PLUGINS, Settings

MOST_BUSES_ALWAYS_ZONED = 5000


@dataclass(frozen=True, eq=False)
class Zoning:
    partitioner: Choice
    feeder: Feeder
    hosts: Bools  # each zone needs one of these buses

    @cached_property
    def zones(self) -> Zones:
        return _partition(self.partitioner, self.feeder, self.hosts)

    @property
    def is_found(self) -> bool:
        return "zones" in vars(self)

    @property
    def is_large(self) -> bool:
        """A smaller feeder's zones are part of every result and of its hash, also if the job used none."""
        return len(self.feeder.buses) > MOST_BUSES_ALWAYS_ZONED

    @property
    def shown(self) -> Zones:
        """Those of the result."""
        if self.is_found or not self.is_large:
            return self.zones
        note = "This job needs no zones, so the feeder is shown as one. gridsite inspect shows its zones."
        return Zones([self.feeder.bus_ids], assumptions=[note])


def has_own_partitioner(settings: Settings) -> bool:
    usual = choose("partitioner", DEFAULT_PLUGINS["partitioner"], settings.plugin)
    return settings.partitioner.as_options() != usual.as_options()


def _partition(partitioner: Choice, feeder: Feeder, is_candidate: Bools) -> Zones:
    if feeder.circuit and getattr(partitioner.plugin, "on_backbone", False):
        outline, head = backbone(feeder, is_candidate)
        zones = _partition(partitioner, outline, is_candidate[[*map(feeder.index, outline.bus_ids)]])
        is_member = (np.isin(head, [*map(outline.index, zone)]) for zone in zones.members)
        members = [[feeder.bus_ids[bus] for bus in np.flatnonzero(each)] for each in is_member]
        return dataclasses.replace(zones, members=members)
    with partitioner.blamed():
        zones = partitioner.plugin.partition(
            feeder, [feeder.bus_ids[bus] for bus in np.flatnonzero(is_candidate)]
        )
        if not isinstance(zones, Zones):
            raise PluginError(f"{partitioner} returned a {type(zones).__name__}, not gridsite.Zones")
        if faults := list(zone_faults(zones.members, feeder)):
            raise PluginError(f"{partitioner} returned bad zones: {'; '.join(faults)}")
    own_ids = [[feeder.bus_ids[feeder.index(bus)] for bus in zone] for zone in zones.members]
    return dataclasses.replace(zones, members=own_ids)
