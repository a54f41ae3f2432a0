"""Groups of neighbouring buses, which Newman's algorithm starts from.

Weighing every pair of buses takes time by the buses squared. So on a large feeder, the buses that the
shortest branches join are grouped first. One bus of each group is then weighed in place of all its buses.
"""

import math
from collections.abc import Callable

import numpy as np

from gridsite_plugins.arrays import Bools, Floats, Ints
from gridsite_plugins.partitioners.common.graph import BusGraph, UnionFind

WeightRow = Callable[[int], Floats]
"""One group's weights to every group. That to itself counts each pair of its buses in both directions."""

MOST_SINGLE_BUSES = 5000  # up to here, each bus is a group of its own
MOST_GROUPS = 2500  # on a larger feeder, besides its small islands
GROUPS_PER_ZONE = 4  # the fewest groups with a candidate, for each zone that the user asks for


class Groups:
    """Each is connected. They are numbered depth first, as the buses are."""

    def __init__(self, graph: BusGraph, labels: Ints | None = None) -> None:
        """Buses with one label are a group. Without labels, each bus is."""
        labels = np.arange(graph.count) if labels is None else labels
        _, first_bus, inverse = np.unique(labels, return_index=True, return_inverse=True)
        first_bus, self.of_bus = np.unique(first_bus[inverse], return_inverse=True)
        self.graph, self.count, self.sizes = graph, len(first_bus), np.bincount(self.of_bus)
        self.island, self.ends = graph.island[first_bus], self.of_bus[graph.ends]
        middles = self.sizes.cumsum() - self.sizes + self.sizes // 2
        self.representatives = np.argsort(self.of_bus, kind="stable")[middles]

    def total(self, of_bus: Callable[[int], float]) -> float:
        """The sum over all buses, from the representatives."""
        pairs = zip(self.sizes.tolist(), self.representatives.tolist(), strict=True)
        return sum(size * of_bus(bus) for size, bus in pairs)

    def weights(self, of_bus: Callable[[int], Floats]) -> WeightRow:
        """From one bus's weights to every bus."""
        if self.count == self.graph.count:
            return of_bus
        between = np.empty((self.count, self.count))
        for group, bus in enumerate(self.representatives.tolist()):
            between[group] = self.sizes[group] * np.bincount(self.of_bus, of_bus(bus))
        return lambda group: (between[group] + between[:, group]) / 2


def starting_groups(graph: BusGraph, is_candidate: Bools, zones: int | None = None) -> Groups:
    if graph.count > MOST_SINGLE_BUSES:
        groups = Groups(graph, _joined_labels(graph, math.ceil(graph.count / MOST_GROUPS)))
        if zones is None or len(np.unique(groups.of_bus[is_candidate])) >= GROUPS_PER_ZONE * zones:
            return groups
    return Groups(graph)


def _joined_labels(graph: BusGraph, least: int) -> Ints:
    """Joins along the tree, shortest branch first: up to 1.5 times the least size, then what is too small."""
    joined, sizes = UnionFind(graph.count), [1] * graph.count
    children = np.flatnonzero(graph.parent >= 0)
    children = children[np.argsort(np.abs(graph.z_pu[graph.parent_branch[children]]), kind="stable")]
    links = np.column_stack([graph.parent[children], children]).tolist()
    for is_last_pass in (False, True):
        for parent, child in links:
            above, below = joined.find(parent), joined.find(child)
            pair = sizes[above], sizes[below]
            if above != below and min(pair) < least and (is_last_pass or sum(pair) <= 1.5 * least):
                sizes[joined.join(above, below)] = sum(pair)
    return joined.labels()
