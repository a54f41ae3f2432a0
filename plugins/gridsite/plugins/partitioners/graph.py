"""The feeder as a graph, numbered by its electrical data: zones never depend on labels or row order."""

from collections.abc import Sequence

import numpy as np

from gridsite.errors import InputError
from gridsite.model.arrays import Bools, Ints
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder


class UnionFind:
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
        grid = feeder.grid
        self.feeder = feeder
        self.count = len(feeder.buses)
        self.z_pu, self.rating_pu, self.is_switch = grid.z_pu, grid.rating_pu, grid.is_switch
        ends_by_rank = grid.tree.rank[np.stack([grid.from_bus, grid.to_bus], axis=1)]
        ranks, parent, self.parent_branch = _spanning_forest(ends_by_rank, self.count)
        number = np.argsort(ranks)
        self.feeder_bus = grid.tree.order[ranks]
        self.parent = np.where(parent >= 0, number[parent], -1)
        self.ends = np.sort(number[ends_by_rank], axis=1)
        self.island = np.cumsum(self.parent < 0) - 1
        self.is_bridge = self._bridges()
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

    def _bridges(self) -> Bools:
        is_bridge = np.isin(np.arange(len(self.ends)), self.parent_branch)
        for low, high in self.ends[~is_bridge].tolist():
            while high != low:  # in a depth-first forest, the lower end is an ancestor of the higher
                is_bridge[self.parent_branch[high]] = False
                high = self.parent[high]
        return is_bridge


def _spanning_forest(ends: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Buses in depth-first order, with the parent of each and the branch to it (-1 for a root)."""
    links: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]
    for branch, (start, end) in enumerate(ends.tolist()):
        links[start].append((end, start, branch))
        links[end].append((start, end, branch))
    seen, visits = [False] * count, []
    waiting = [(bus, -1, -1) for bus in reversed(range(count))]
    while waiting:
        visit = waiting.pop()
        if not seen[visit[0]]:
            seen[visit[0]] = True
            visits.append(visit)
            waiting.extend(sorted(links[visit[0]], reverse=True))
    buses, parents, branches = np.array(visits).T
    return buses, parents, branches
