"""The impedance that two buses share on their way to the sources: static feeder data."""

import numpy as np

from gridsite.model.arrays import Complexes, Ints
from gridsite.model.grid import Grid

MAX_TABLED_BUSES = 300
MAX_LOOPS = 64  # those of least impedance; leaving out others only makes the estimates rougher


class Paths:
    """The bus impedance matrix without shunts and taps, in memory that grows as n log n."""

    def __init__(self, grid: Grid) -> None:
        tree = grid.tree
        self._order, self._rank = tree.order, tree.rank
        count = len(tree.order)
        is_fed = ~grid.is_source[tree.order]
        # What follows is indexed by rank, so that a subtree is a range. Rank `count` is above the sources.
        parent = np.where(is_fed, tree.rank[tree.parent[tree.order]], count)
        self._feeding_z = np.where(is_fed, grid.z_pu[tree.feeding_branch[tree.order]], 0)
        self._subtree_end = _subtree_ends(parent)
        times = np.concatenate([2 * np.arange(count) + 1, 2 * self._subtree_end]).argsort(kind="stable")
        self._tour, self._tour_sign = times % count, np.where(times < count, 1.0, -1.0)
        self._entered = times.argsort()[:count]

        self._reach = self._along_paths(self._feeding_z[None])[0]
        depth = self._along_paths(np.ones((1, count)))[0].astype(np.int64)
        self._fork_z = np.append(self._reach, 0)[parent]
        self._shallowest = _range_minima(depth * count + np.arange(count))
        self._level = np.log2(np.maximum(np.arange(count), 1)).astype(np.int64)

        self._loops = _loop_correction(grid, self)
        buses = np.arange(count)
        self._table = self._shared(buses[:, None], buses).ravel() if count <= MAX_TABLED_BUSES else None

    def shared(self, first: Ints, second: Ints) -> Complexes:
        """Entries of the matrix, for bus positions that broadcast together."""
        if self._table is None:
            return self._shared(first, second)
        return self._table.take(first * len(self._rank) + second)

    def weighted(self, weights: Complexes) -> Complexes:
        """Each row of `weights` [plan, bus] times the matrix."""
        before = np.zeros((len(weights), len(self._rank) + 1), dtype=complex)
        weights.take(self._order, axis=1).cumsum(axis=1, out=before[:, 1:])
        in_subtree = before.take(self._subtree_end, axis=1) - before[:, :-1]
        product = self._along_paths(in_subtree * self._feeding_z).take(self._rank, axis=1)
        if self._loops is not None:
            product -= (weights @ self._loops[0]) @ self._loops[1].T
        return product

    def in_tree(self, first: Ints, second: Ints) -> Complexes:
        """The paths fork above the shallowest bus that a depth-first walk meets between the two."""
        first, second = self._rank[first], self._rank[second]
        early, late, count = np.minimum(first, second), np.maximum(first, second), len(self._rank)
        level = self._level[late - early]
        row = level * count
        shallowest = np.minimum(
            self._shallowest.take(row + np.minimum(early + 1, late)),
            self._shallowest.take(row + late + 1 - (1 << level)),
        )
        return np.where(early == late, self._reach[early], self._fork_z[shallowest % count])

    def _shared(self, first: Ints, second: Ints) -> Complexes:
        shared = self.in_tree(first, second)
        if self._loops is not None:
            shared -= np.einsum("...l,...l->...", self._loops[0][first], self._loops[1][second])
        return shared

    def _along_paths(self, values: np.ndarray) -> np.ndarray:
        """Sums from the source to each bus: a walk adds a value on the way down and takes it off going up."""
        return (values.take(self._tour, axis=1) * self._tour_sign).cumsum(axis=1).take(self._entered, axis=1)


def _subtree_ends(parent: Ints) -> Ints:
    ends = list(range(1, len(parent) + 2))
    for rank, above in reversed(list(enumerate(parent.tolist()))):
        ends[above] = max(ends[above], ends[rank])
    return np.array(ends[:-1])


def _range_minima(values: Ints) -> Ints:
    """Flat [level, start]: the least of the 2 ** level values from `start` on."""
    levels = [values]
    while (span := 1 << (len(levels) - 1)) < len(values):
        last = levels[-1]
        levels.append(np.minimum(last, np.concatenate([last[span:], last[-span:]])))
    return np.concatenate(levels)


def _loop_correction(grid: Grid, paths: Paths) -> tuple[Complexes, Complexes] | None:
    """Two [bus, loop] factors of what closing the loops takes off the tree's matrix (Woodbury's identity)."""
    loops = grid.loop_branches
    if not len(loops):
        return None
    loops = loops[np.abs(grid.z_pu[loops]).argsort(kind="stable")[:MAX_LOOPS]]
    start, end, buses = grid.from_bus[loops], grid.to_bus[loops], np.arange(len(grid.kv))[:, None]
    across = paths.in_tree(buses, start) - paths.in_tree(buses, end)
    around = across[start] - across[end] + np.diag(grid.z_pu[loops])
    return across, across @ np.linalg.pinv(around)
