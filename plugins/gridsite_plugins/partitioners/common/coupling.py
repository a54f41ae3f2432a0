"""Electrical distance, transfer capacity and coupling strength between every pair of buses.

Rows are made on demand, so no bus-by-bus matrix is stored. A transfer crosses each bridge (a branch on no
loop) in full or not at all, so bridges just add up along the supply tree. Contracting them leaves the core:
the looped branches alone, and a single node on a radial feeder. Only the core needs a matrix inverse.
"""

from typing import Literal

import numpy as np

from gridsite import InputError
from gridsite_plugins.arrays import Complexes, Floats, Ints
from gridsite_plugins.partitioners.common.graph import BusGraph, UnionFind
from gridsite_plugins.partitioners.common.groups import Groups

Measure = Literal["reactance", "magnitude"]

# Without a floor, one very short line would outweigh the rest of the feeder in 1 / distance.
FLOOR_SHARE_OF_MEDIAN_BRANCH = 0.05
MAX_CORE_BUSES = 4000


class Distances:
    """The Thevenin impedance between two buses, from the series impedances alone."""

    def __init__(self, graph: BusGraph, measure: Measure = "reactance") -> None:
        self.graph = graph
        lines_z = graph.z_pu[~graph.is_switch]
        self._by_reactance = measure == "reactance" and len(lines_z) > 0 and np.median(lines_z.imag) > 0
        lengths = self._length(lines_z if len(lines_z) else graph.z_pu)
        self._floor = FLOOR_SHARE_OF_MEDIAN_BRANCH * float(np.median(lengths))

        bridge_z = np.where(graph.is_bridge, graph.z_pu, 0)
        self._depth_z = np.zeros(graph.count, dtype=complex)
        for bus in np.flatnonzero(graph.parent >= 0).tolist():
            self._depth_z[bus] = self._depth_z[graph.parent[bus]] + bridge_z[graph.parent_branch[bus]]
        self.core = Core(graph)

    def row(self, bus: int) -> Floats:
        """Distances from one bus; infinite to itself and to buses that no closed path joins to it."""
        z = self._depth_z[bus] + self._depth_z - 2 * self._depth_z[self.graph.common_ancestors(bus)]
        if self.core.has_loops:
            z += self.core.distance_z(bus)
        distance = np.maximum(self._length(z), self._floor)
        distance[self.graph.island != self.graph.island[bus]] = np.inf
        distance[bus] = np.inf
        return distance

    def _length(self, z: Complexes) -> Floats:
        return z.imag if self._by_reactance else np.abs(z)


class Core:
    """The looped part of the network: its impedance matrix, and its share of each transfer."""

    def __init__(self, graph: BusGraph) -> None:
        self.branches = np.flatnonzero(~graph.is_bridge)
        self.has_loops = len(self.branches) > 0
        if not self.has_loops:
            return
        joined = UnionFind(graph.count)
        for start, end in graph.ends[graph.is_bridge].tolist():
            joined.join(start, end)
        for root in np.flatnonzero(graph.parent < 0).tolist():
            joined.join(0, root)  # islands then share one reference node, which changes none of them
        _, self.node_of_bus = np.unique(joined.labels(), return_inverse=True)
        count = int(self.node_of_bus.max()) + 1
        if count > MAX_CORE_BUSES:
            raise InputError(
                f"{count:,} buses lie on loops, and electrical zones are limited to {MAX_CORE_BUSES:,}. "
                "Open the ties, or use partitioner=topological or partitioner=fixed."
            )
        self._ends = self.node_of_bus[graph.ends[self.branches]]
        self._y = 1 / graph.z_pu[self.branches]
        admittance = np.zeros((count, count), dtype=complex)
        for first, second, sign in ((0, 0, 1), (1, 1, 1), (0, 1, -1), (1, 0, -1)):
            np.add.at(admittance, (self._ends[:, first], self._ends[:, second]), sign * self._y)
        self._z = np.zeros_like(admittance)
        self._z[1:, 1:] = np.linalg.inv(admittance[1:, 1:])

    def distance_z(self, bus: int) -> Complexes:
        node = self.node_of_bus[bus]
        return (self._z[node, node] + self._z.diagonal() - 2 * self._z[node])[self.node_of_bus]

    def worst_loading(self, rating: Floats) -> Floats:
        """[node, node]: the largest |PTDF| / rating over the looped branches, for a unit transfer."""
        from scipy.spatial.distance import pdist, squareform

        current = (self._z[:, self._ends[:, 0]] - self._z[:, self._ends[:, 1]]) * self._y
        return squareform(pdist(current.real / rating[self.branches], "chebyshev"))


class Capacities:
    """The largest transfer between two buses that overloads no branch.

    A branch without a rating counts as equal to the best rated, and all count as equal if none is rated.
    """

    def __init__(self, graph: BusGraph, core: Core) -> None:
        rated = np.isfinite(graph.rating_kva)
        rating = np.where(rated, graph.rating_kva, graph.rating_kva[rated].max() if rated.any() else 1.0)
        self._core = core
        self._core_loading = core.worst_loading(rating) if core.has_loops else None
        self._place, self._gaps = _bottleneck_line_up(graph, np.where(graph.is_bridge, rating, np.inf))

    def row(self, bus: int) -> Floats:
        """Capacities from one bus; 0 to itself and to other islands."""
        place = self._place[bus]
        before = np.minimum.accumulate(self._gaps[:place][::-1])[::-1]
        capacity = np.concatenate([before, [0.0], np.minimum.accumulate(self._gaps[place:])])[self._place]
        if self._core_loading is not None:
            nodes = self._core.node_of_bus
            with np.errstate(divide="ignore"):
                capacity = np.minimum(capacity, 1 / self._core_loading[nodes[bus]][nodes])
        return capacity


def _bottleneck_line_up(graph: BusGraph, rating: Floats) -> tuple[Ints, Floats]:
    """Line the buses up so that the weakest branch between two is the least gap between their places."""
    joined = UnionFind(graph.count)
    lines: dict[int, tuple[list[int], list[float]]] = {bus: ([bus], [0.0]) for bus in range(graph.count)}
    children = np.flatnonzero(graph.parent >= 0)
    for bus in children[np.argsort(-rating[graph.parent_branch[children]], kind="stable")].tolist():
        short, long = sorted(
            (lines.pop(joined.find(end)) for end in (bus, graph.parent[bus])), key=lambda line: len(line[0])
        )
        long[1][-1] = rating[graph.parent_branch[bus]]
        long[0].extend(short[0])
        long[1].extend(short[1])
        lines[joined.join(bus, graph.parent[bus])] = long
    buses, gaps = (np.concatenate(part) for part in zip(*lines.values(), strict=True))
    return np.argsort(buses), gaps[:-1]


class CouplingStrength:
    """ECS = |alpha * Y / mean(Y) + j (1 - alpha) * C / mean(C)|, with means over the connected pairs."""

    def __init__(self, groups: Groups, measure: Measure = "reactance", alpha: float = 0.5) -> None:
        graph = groups.graph
        self._distances = Distances(graph, measure)
        self._capacities = Capacities(graph, self._distances.core)
        sizes = np.bincount(graph.island)
        pairs = int((sizes * (sizes - 1)).sum())
        self._y_weight = alpha * pairs / groups.total(lambda bus: (1 / self._distances.row(bus)).sum())
        self._c_weight = (1 - alpha) * pairs / groups.total(lambda bus: self._capacities.row(bus).sum())

    def row(self, bus: int) -> Floats:
        y, c = self._y_weight / self._distances.row(bus), self._c_weight * self._capacities.row(bus)
        return np.sqrt(y * y + c * c)
