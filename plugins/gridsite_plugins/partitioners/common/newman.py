"""Newman's fast algorithm, merging only zones that a branch joins, on any symmetric weights."""

import math

import numpy as np

from gridsite import Zones
from gridsite_plugins.arrays import Bools, Floats, Ints
from gridsite_plugins.partitioners.common.graph import UnionFind
from gridsite_plugins.partitioners.common.groups import Groups, WeightRow

# In smaller zones, a station of even one charger would be a large share of the load.
MIN_MEAN_ZONE_KW = 33.0


def check_counts(zones: int | None, min_buses: int = 1) -> None:
    for key, value in (("zones", zones), ("min_buses", min_buses)):
        if value is not None and value < 1:
            raise ValueError(f"{key} must be at least 1, not {value}")


def newman_zones(
    groups: Groups, weights: WeightRow, is_candidate: Bools, zones: int | None, min_buses: int
) -> Zones:
    """The step of highest modularity, or the one that leaves `zones` zones, with small zones absorbed."""
    graph, candidates = groups.graph, np.bincount(groups.of_bus, is_candidate).astype(np.int64)
    if zones is not None:
        graph.check_zone_count(zones, is_candidate)
    merger = _Merger(groups, weights, np.arange(groups.count))
    merges, curve = [], [merger.modularity]
    while len(merger.pairs):
        merges.append(merger.merge_best())
        curve.append(merger.modularity)

    assumptions = []
    if zones is None:
        steps = int(np.argmax(curve))
        most = max(1, int(math.fsum(abs(load.p_kw) for load in graph.feeder.loads) / MIN_MEAN_ZONE_KW))
        if (least_steps := min(groups.count - most, len(merges))) > steps:
            steps = least_steps + int(np.argmax(curve[least_steps:]))
            assumptions.append(
                f"There are fewer zones than modularity asks for, so that the mean zone has "
                f"{MIN_MEAN_ZONE_KW:g} kW of load. Set partitioner.zones to choose otherwise."
            )
    else:
        wanted = min_buses
        while zones not in (counts := _usable_counts(groups, merges, candidates, min_buses)):
            min_buses = min(min_buses - 1, int(is_candidate.sum()) // zones + 1)
        steps = len(counts) - 1 - counts[::-1].index(zones)
        if min_buses < wanted:
            assumptions.append(f"To make {zones} zones, some have fewer than {wanted} candidate buses.")

    joined = UnionFind(groups.count)
    for kept, absorbed in merges[:steps]:
        joined.join(kept, absorbed)
    merger = _Merger(groups, weights, joined.labels())
    merger.absorb_small_zones(candidates, min_buses)
    by_count = {groups.count - step: value for step, value in enumerate(curve)}
    return Zones(graph.members(merger.labels[groups.of_bus]), merger.modularity, by_count, assumptions)


def modularity(groups: Groups, weights: WeightRow, labels: Ints) -> float:
    """`labels` names each group's zone by one of that zone's groups."""
    return _Merger(groups, weights, labels).modularity


def _usable_counts(groups: Groups, merges: list[tuple[int, int]], candidates: Ints, least: int) -> list[int]:
    """After each merge, the number of zones that would remain once the small ones were absorbed."""
    sizes = candidates.tolist()
    large = np.bincount(groups.island, [size >= least for size in sizes]).astype(int)
    counts = [int(np.maximum(large, 1).sum())]
    for kept, absorbed in merges:
        before = (sizes[kept] >= least) + (sizes[absorbed] >= least)
        sizes[kept] += sizes[absorbed]
        large[groups.island[kept]] += (sizes[kept] >= least) - before
        counts.append(int(np.maximum(large, 1).sum()))
    return counts


class _Merger:
    """Zones being merged. A merge costs a few passes over the groups, so the whole run is quadratic.

    Each island is judged against its own total weight. Otherwise being an island would pass for being a
    good zone, and none would be split.
    """

    def __init__(self, groups: Groups, weights: WeightRow, labels: Ints) -> None:
        self.labels = labels.copy()
        self._weights = weights
        self._merged_rows: dict[int, Floats] = {}
        pairs = np.unique(np.sort(labels[groups.ends], axis=1), axis=0)
        self.pairs = np.asfortranarray(pairs[pairs[:, 0] != pairs[:, 1]])
        self._between = np.zeros(len(self.pairs))
        self._strength = np.zeros(groups.count)
        inside = 0.0
        for zone in np.unique(labels).tolist():
            to_zones = self._update(zone, self._row(zone))
            self._strength[zone] = to_zones.sum()
            inside += to_zones[zone]
        self._total = self._strength.sum()
        self._island_total = np.bincount(groups.island, self._strength)[groups.island].clip(min=1e-300)
        self.modularity = float((inside - (self._strength**2 / self._island_total).sum()) / self._total)

    def merge_best(self, allowed: Bools | None = None) -> tuple[int, int]:
        first, second = self.pairs.T
        expected = self._strength[first] * self._strength[second] / self._island_total[first]
        gains = 2 * (self._between - expected) / self._total
        # Rounded, so that equal gains go to the first pair and not to the luck of the last bit.
        ranking = gains.round(14)
        best = int(np.argmax(ranking if allowed is None else np.where(allowed, ranking, -np.inf)))
        kept, absorbed = self.pairs[best].tolist()
        self.modularity += float(gains[best])

        row = self._merged_rows[kept] = self._row(kept) + self._row(absorbed)
        self.labels[self.labels == absorbed] = kept
        self._strength[kept] += self._strength[absorbed]
        self.pairs[self.pairs == absorbed] = kept
        apart = self.pairs[:, 0] != self.pairs[:, 1]
        self.pairs = np.array([self.pairs[:, 0][apart], self.pairs[:, 1][apart]]).T
        self._between = self._between[apart]
        self._update(kept, row)
        return kept, absorbed

    def absorb_small_zones(self, candidates: Ints, least: int) -> None:
        while True:
            small_ends = (np.bincount(self.labels, candidates)[self.pairs] < least).sum(axis=1)
            if not small_ends.any():
                return
            beside_large = small_ends == 1
            self.merge_best(beside_large if beside_large.any() else small_ends == 2)

    def _row(self, zone: int) -> Floats:
        if zone in self._merged_rows:
            return self._merged_rows.pop(zone)
        return sum(self._weights(group) for group in np.flatnonzero(self.labels == zone).tolist())  # type: ignore[return-value]

    def _update(self, zone: int, row: Floats) -> Floats:
        """Refresh the weights between this zone and its neighbours, and return its weight to every zone."""
        to_zones = np.bincount(self.labels, row)
        for end in (0, 1):
            touching = np.flatnonzero(self.pairs[:, end] == zone)
            self._between[touching] = to_zones[self.pairs[touching, 1 - end]]
        return to_zones  # type: ignore[return-value]
