"""The feeder as a graph, numbered by its electrical data: zones never depend on labels or row order."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from gridsite import BusId, Feeder, InputError
from gridsite_plugins.arrays import Bools, Ints


class UnionFind:
    """Unlike networkx's, the caller says which leader is kept. Ties between merges depend on that."""

    def __init__(self, count: int) -> None:
        self._leader = list(range(count))

    def find(self, item: int) -> int:
        leader = self._leader
        while leader[item] != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    def join(self, kept: int, absorbed: int) -> int:
        leader = self._leader[self.find(absorbed)] = self.find(kept)
        return leader

    def labels(self) -> Ints:
        return np.array([self.find(item) for item in range(len(self._leader))])


class BusGraph:
    """Buses are numbered depth first along a spanning forest with one tree for each island."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.count = len(feeder.buses)
        graph = nx.convert_node_labels_to_integers(feeder.graph(), label_attribute="bus")
        ranks = list(nx.dfs_preorder_nodes(graph, sort_neighbors=sorted))
        number = np.argsort(ranks)
        self.feeder_bus = np.array([feeder.index(graph.nodes[rank]["bus"]) for rank in ranks])
        self.parent, self.parent_branch = np.full((2, self.count), -1)
        for above, below in nx.dfs_edges(graph, sort_neighbors=sorted):
            self.parent[number[below]] = number[above]
            self.parent_branch[number[below]] = min(graph[above][below])
        self.island = np.cumsum(self.parent < 0) - 1

        edges = sorted(graph.edges(keys=True, data=True), key=lambda edge: edge[2])
        self.ends = np.sort(number[[edge[:2] for edge in edges]], axis=1)
        self.z_pu, self.rating_kva, self.is_switch = (
            np.array([edge[3][name] for edge in edges]) for name in ("z_pu", "rating_kva", "is_switch")
        )
        self.is_bridge = np.zeros(len(edges), dtype=bool)
        self.is_bridge[[min(graph[start][end]) for start, end in nx.bridges(graph)]] = True
        self._parent_or_self = np.where(self.parent >= 0, self.parent, np.arange(self.count))

    def mask(self, buses: Sequence[BusId]) -> Bools:
        return np.isin(self.feeder_bus, [self.feeder.index(bus) for bus in buses])

    def neighbours(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in range(self.count)]
        for start, end in np.unique(self.ends, axis=0).tolist():
            found[start].append(end)
            found[end].append(start)
        return found

    def members(self, labels: Ints) -> list[list[BusId]]:
        """Zones from the source outward, each with its buses in the feeder's own order."""
        _, first_bus = np.unique(labels, return_index=True)
        zones = [np.sort(self.feeder_bus[labels == labels[bus]]) for bus in np.sort(first_bus)]
        return [[self.feeder.bus_ids[bus] for bus in zone] for zone in zones]

    def common_ancestors(self, bus: int) -> Ints:
        """Where the paths from the root to this bus and to each other bus of its island part."""
        # In depth-first order, that is the earliest parent of any bus numbered between the two.
        parents = self._parent_or_self
        before = np.minimum.accumulate(parents[bus:0:-1])[::-1]
        return np.concatenate([before, [bus], np.minimum.accumulate(parents[bus + 1 :])])

    def check_zone_count(self, zones: int, is_candidate: Bools) -> None:
        islands = int(self.island[-1]) + 1
        most = int(np.maximum(np.bincount(self.island, is_candidate), 1).sum())
        if zones > most:
            raise InputError(
                f"partitioner.zones={zones} is more zones than buses: "
                f"{self.feeder.name} has {int(is_candidate.sum())} buses that can host a station"
            )
        if zones < islands:
            raise InputError(
                f"partitioner.zones={zones} is too few: {self.feeder.name} has {islands} unconnected parts, "
                "and a zone never spans two"
            )
