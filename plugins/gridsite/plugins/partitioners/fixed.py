"""Zones given by the user."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsite.hooks import Partitioner, hookimpl
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder
from gridsite.model.zones import Zones
from gridsite.plugins.networks.bundled import DATA
from gridsite.plugins.partitioners.graph import BusGraph, UnionFind

PUBLISHED = "published"


@dataclass(frozen=True)
class Fixed:
    """Zones from a table with the columns bus and zone; path=published gives the study's."""

    path: str

    def partition(self, feeder: Feeder, candidates: Sequence[BusId]) -> Zones:
        from gridsite.files.zones_file import read_zones

        path = Path(self.path).expanduser()
        if self.path == PUBLISHED and (published := DATA / feeder.name / "zones.csv").is_file():
            path = published
        members = read_zones(path, feeder)
        return Zones(members, assumptions=_notes_on_split_zones(feeder, members))


def _notes_on_split_zones(feeder: Feeder, members: Sequence[Sequence[BusId]]) -> list[str]:
    graph = BusGraph(feeder)
    zone_of = {feeder.index(bus): number for number, zone in enumerate(members, 1) for bus in zone}
    labels = np.array([zone_of[bus] for bus in graph.feeder_bus.tolist()])
    pieces = UnionFind(graph.count)
    for start, end in graph.ends.tolist():
        if labels[start] == labels[end]:
            pieces.join(start, end)
    counts = np.bincount(labels[np.unique(pieces.labels())])
    return [
        f"Zone {zone} is in {counts[zone]} pieces that none of its branches join; it is used as given."
        for zone in np.flatnonzero(counts > 1)
    ]


@hookimpl
def gridsite_partitioners() -> dict[str, type[Partitioner]]:
    return {"fixed": Fixed}
