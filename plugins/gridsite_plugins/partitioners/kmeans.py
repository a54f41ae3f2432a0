"""k-means on electrical distance, with zones kept connected.

Electrical distance behaves as a squared Euclidean distance, so a bus's distance to a zone's mean follows
from the pairwise distances alone. Zones are grown along branches from their most central candidate.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gridsite import BusId, Feeder, InputError, Zones, hookimpl
from gridsite_plugins.arrays import Bools, Floats, Ints
from gridsite_plugins.partitioners.common.coupling import CouplingStrength, Distances, Measure
from gridsite_plugins.partitioners.common.graph import BusGraph
from gridsite_plugins.partitioners.common.groups import Groups
from gridsite_plugins.partitioners.common.newman import check_counts, modularity
from gridsite_plugins.partitioners.ecs import Ecs

MAX_BUSES = 15_000  # the distance matrix then takes 900 MB
STARTS = 10
MAX_ROUNDS = 30


@dataclass(frozen=True)
class KMeans:
    """Connected k-means on electrical distance; as many zones as `ecs` finds unless told."""

    on_backbone: ClassVar[bool] = True

    zones: int | None = None
    distance: Measure = "reactance"
    seed: int = 0  # apart from the search's seed, so that every run of a sweep has the same zones

    def __post_init__(self) -> None:
        check_counts(self.zones)
        if self.seed < 0:
            raise ValueError(f"seed cannot be negative ({self.seed})")

    def partition(self, feeder: Feeder, candidates: Sequence[BusId]) -> Zones:
        if len(feeder.buses) > MAX_BUSES:
            raise InputError(f"partitioner=kmeans is limited to {MAX_BUSES:,} buses; use partitioner=ecs")
        graph = BusGraph(feeder)
        count = self.zones or len(Ecs(distance=self.distance).partition(feeder, candidates).members)
        is_candidate = graph.mask(candidates)
        graph.check_zone_count(count, is_candidate)
        # An island without candidates still needs a zone, so any of its buses may be a centre.
        may_be_centre = is_candidate | (np.bincount(graph.island, is_candidate) == 0)[graph.island]

        distances = Distances(graph, self.distance)
        matrix = np.empty((graph.count, graph.count), dtype=np.float32)
        for bus in range(graph.count):
            matrix[bus] = np.nan_to_num(distances.row(bus), posinf=0.0)
        rng = np.random.default_rng(self.seed)
        starts = (
            _spread_centres(graph, matrix, is_candidate, may_be_centre, count, rng) for _ in range(STARTS)
        )
        _, labels = min(
            (_settle(graph, matrix, may_be_centre, start) for start in starts), key=lambda end: end[0]
        )
        labels = np.unique(labels, return_index=True)[1][labels]
        buses = Groups(graph)
        return Zones(
            graph.members(labels), modularity(buses, CouplingStrength(buses, self.distance).row, labels)
        )


def _spread_centres(
    graph: BusGraph,
    matrix: NDArray[Any],
    is_candidate: Bools,
    may_be_centre: Bools,
    count: int,
    rng: np.random.Generator,
) -> list[int]:
    """k-means++, after one centre on each island."""
    islands = range(graph.island[-1] + 1)
    centres = [
        int(rng.choice(np.flatnonzero(may_be_centre & (graph.island == island)))) for island in islands
    ]
    nearest = matrix[centres].sum(axis=0, dtype=float) * is_candidate
    while len(centres) < count:
        centres.append(int(rng.choice(graph.count, p=nearest / nearest.sum())))
        beside = graph.island == graph.island[centres[-1]]
        nearest[beside] = np.minimum(nearest, matrix[centres[-1]])[beside]
    return centres


def _settle(
    graph: BusGraph, matrix: NDArray[Any], may_be_centre: Bools, centres: list[int]
) -> tuple[float, Ints]:
    """Lloyd's rounds. Returns the least within-zone scatter reached, with its labels."""
    neighbours, buses = graph.neighbours(), np.arange(graph.count)
    cost = matrix[centres].astype(float)
    best = (np.inf, buses)
    for _ in range(MAX_ROUNDS):
        labels = _grow(neighbours, centres, cost)
        inside = labels == np.arange(len(centres))[:, None]
        shares = (inside / inside.sum(axis=1, keepdims=True)).astype(np.float32)
        mean_distance = (shares @ matrix).astype(float)
        cost = mean_distance - (mean_distance * shares).sum(axis=1, keepdims=True) / 2
        scatter = float(cost[labels, buses].sum())
        if scatter >= best[0]:
            break
        best = (scatter, labels)
        centres = np.where(inside & may_be_centre, cost, np.inf).argmin(axis=1).tolist()
    return best


def _grow(neighbours: list[list[int]], centres: list[int], cost: Floats) -> Ints:
    """Give each bus to the nearest zone among those that have reached it."""
    labels = [-1] * len(neighbours)
    frontier = sorted((-np.inf, bus, zone) for zone, bus in enumerate(centres))
    while frontier:
        _, bus, zone = heapq.heappop(frontier)
        if labels[bus] < 0:
            labels[bus] = zone
            for other in neighbours[bus]:
                if labels[other] < 0:
                    heapq.heappush(frontier, (cost[zone, other], other, zone))
    return np.array(labels)


@hookimpl
def gridsite_partitioners() -> dict[str, type]:
    return {"kmeans": KMeans}
