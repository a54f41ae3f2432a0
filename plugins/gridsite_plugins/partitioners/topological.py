"""Newman's fast algorithm on plain adjacency."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gridsite import BusId, Feeder, Zones, hookimpl
from gridsite_plugins.arrays import Floats
from gridsite_plugins.partitioners.common.graph import BusGraph
from gridsite_plugins.partitioners.common.groups import starting_groups
from gridsite_plugins.partitioners.common.newman import check_counts, newman_zones


@dataclass(frozen=True)
class Topological:
    """Highest modularity on the branches alone, ignoring their impedance."""

    on_backbone: ClassVar[bool] = True

    zones: int | None = None
    min_buses: int = 2

    def __post_init__(self) -> None:
        check_counts(self.zones, self.min_buses)

    def partition(self, feeder: Feeder, candidates: Sequence[BusId]) -> Zones:
        graph = BusGraph(feeder)
        is_candidate = graph.mask(candidates)
        groups = starting_groups(graph, is_candidate, self.zones)
        neighbours: list[list[int]] = [[] for _ in range(groups.count)]
        for start, end in groups.of_bus[np.unique(graph.ends, axis=0)].tolist():
            neighbours[start].append(end)
            neighbours[end].append(start)

        def adjacency(group: int) -> Floats:
            return np.bincount(neighbours[group], minlength=groups.count).astype(float)

        return newman_zones(groups, adjacency, is_candidate, self.zones, self.min_buses)


@hookimpl
def gridsite_partitioners() -> dict[str, type]:
    return {"topological": Topological}
