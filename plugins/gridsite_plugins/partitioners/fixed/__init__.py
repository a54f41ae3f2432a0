"""Zones given by the user. The tables beside this file are the study's, credited in SOURCES.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

import gridsite
from gridsite import BusId, Feeder, Zones, hookimpl

PUBLISHED = "published"


@dataclass(frozen=True)
class Fixed:
    """Zones from a table with the columns bus and zone; path=published gives the study's."""

    path: str
    headings: Mapping[str, str | int] | None = None

    def partition(self, feeder: Feeder, candidates: Sequence[BusId]) -> Zones:
        published = Path(__file__).parent / f"{feeder.name}.csv"
        path = published if self.path == PUBLISHED and published.is_file() else self.path
        warnings: list[str] = []
        members = gridsite.read_zones(path, feeder, headings=self.headings, warnings=warnings)
        return Zones(members, assumptions=_notes_on_split_zones(feeder, members), warnings=warnings)


def _notes_on_split_zones(feeder: Feeder, members: Sequence[Sequence[BusId]]) -> list[str]:
    graph = feeder.graph()
    counts = [nx.number_connected_components(graph.subgraph(zone)) for zone in members]
    return [
        f"Zone {zone} is in {count} pieces that none of its branches join; it is used as given."
        for zone, count in enumerate(counts, 1)
        if count > 1
    ]


@hookimpl
def gridsite_partitioners() -> dict[str, type]:
    return {"fixed": Fixed}
