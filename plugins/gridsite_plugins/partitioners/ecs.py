"""The study's zones: Newman's fast algorithm on electrical coupling strength."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from gridsite import BusId, Feeder, Zones, hookimpl
from gridsite_plugins.partitioners.common.coupling import CouplingStrength, Measure
from gridsite_plugins.partitioners.common.graph import BusGraph
from gridsite_plugins.partitioners.common.groups import starting_groups
from gridsite_plugins.partitioners.common.newman import check_counts, newman_zones


@dataclass(frozen=True)
class Ecs:
    """Highest modularity on electrical coupling strength."""

    on_backbone: ClassVar[bool] = True

    zones: int | None = None
    min_buses: int = 2
    alpha: float = 0.5
    distance: Measure = "reactance"

    def __post_init__(self) -> None:
        check_counts(self.zones, self.min_buses)
        if not 0 <= self.alpha <= 1:
            raise ValueError(f"alpha must be from 0 to 1, not {self.alpha:g}")

    def partition(self, feeder: Feeder, candidates: Sequence[BusId]) -> Zones:
        graph = BusGraph(feeder)
        is_candidate = graph.mask(candidates)
        groups = starting_groups(graph, is_candidate, self.zones)
        weights = groups.weights(CouplingStrength(groups, self.distance, self.alpha).row)
        return newman_zones(groups, weights, is_candidate, self.zones, self.min_buses)


@hookimpl
def gridsite_partitioners() -> dict[str, type]:
    return {"ecs": Ecs}
