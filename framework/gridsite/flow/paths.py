"""The impedance that two buses share on their way to the sources, in one network.

In a tree, Z[a, b] is the impedance from the source to the bus where the paths to a and b fork. With the
buses in depth-first order, that fork is the minimum of a range, which a sparse table gives in constant time.
Loops then lower Z, by Woodbury's identity. A small feeder simply keeps the whole matrix.
"""

import numpy as np

from gridsite.flow.compiled import compiled
from gridsite.model.arrays import Complexes, Ints
from gridsite.model.grid import Grid

MAX_TABLED_BUSES = 300
MAX_LOOPS = 64  # those of least impedance; leaving out others only makes the estimates rougher


class Paths:
    """The bus impedance matrix without shunts and taps, in memory that grows as n log n."""

    def __init__(self, grid: Grid) -> None:
        tree, count = grid.tree, len(grid.kv)
        self.bus_count = count
        self._order, self._rank = tree.order, tree.rank
        # What follows is indexed by depth-first rank, so a subtree is a range. `count` is above the sources.
        is_fed = ~grid.is_source[tree.order]
        parent = np.where(is_fed, tree.rank[tree.parent[tree.order]], count)
        self._feeding_z = np.where(is_fed, grid.z_pu[tree.feeding_branch[tree.order]], 0)
        self._subtree_end = _subtree_ends(parent)
        walk = np.concatenate([2 * np.arange(count) + 1, 2 * self._subtree_end]).argsort(kind="stable")
        self._walk, self._walk_sign = walk % count, np.where(walk < count, 1.0, -1.0)
        self._entered = walk.argsort()[:count]

        self._loops: tuple[Complexes, Complexes] | None = None
        if len(grid.loop_branches):
            self._loops = self._loop_factors(grid)
        self._table = self.weighted(np.eye(count, dtype=complex)) if count <= MAX_TABLED_BUSES else None
        self._reach = np.append(self._along_paths(self._feeding_z[None])[0], 0)
        self._forks = _range_minima(np.where(is_fed, parent, -1))
        self._levels = np.log2(np.maximum(np.arange(count), 1)).astype(np.int64)

    def shared(self, first: Ints, second: Ints) -> Complexes:
        """Entries of the matrix, for bus positions that broadcast together."""
        if self._table is not None:
            return self._table.take(first * len(self._rank) + second)
        ranks = np.array(np.broadcast_arrays(self._rank[first], self._rank[second]))
        shared = np.empty(ranks.shape[1:], dtype=complex)
        _fill_shared(ranks.reshape(2, -1), self._forks, self._levels, self._reach, shared.reshape(-1))
        if self._loops is not None:
            left, right = self._loops
            shared -= np.einsum("...l,...l->...", left[first], right[second])
        return shared

    def weighted(self, weights: Complexes) -> Complexes:
        """Each row of `weights` [plan, bus] times the matrix."""
        before = np.zeros((len(weights), len(self._rank) + 1), dtype=complex)
        weights.take(self._order, axis=1).cumsum(axis=1, out=before[:, 1:])
        in_subtree = before.take(self._subtree_end, axis=1) - before[:, :-1]
        product = self._along_paths(in_subtree * self._feeding_z).take(self._rank, axis=1)
        if self._loops is not None:
            left, right = self._loops
            product -= (weights @ left) @ right.T
        return product

    def _along_paths(self, values: Complexes) -> Complexes:
        """Sums from the source to each bus: a walk adds a value going down and takes it off going up."""
        return (values.take(self._walk, axis=1) * self._walk_sign).cumsum(axis=1).take(self._entered, axis=1)

    def _loop_factors(self, grid: Grid) -> tuple[Complexes, Complexes]:
        """Two [bus, loop] factors of what the loops take off the tree's matrix, by Woodbury's identity."""
        loops = grid.loop_branches
        loops = loops[np.abs(grid.z_pu[loops]).argsort(kind="stable")[:MAX_LOOPS]]
        buses = np.arange(len(grid.kv))
        ends = (grid.from_bus[loops, None] == buses).astype(complex) - (grid.to_bus[loops, None] == buses)
        across = np.ascontiguousarray(self.weighted(ends).T)
        return across, across @ np.linalg.pinv(ends @ across + np.diag(grid.z_pu[loops]))


@compiled
def _fill_shared(ranks: Ints, forks: Ints, levels: Ints, reach: Complexes, shared: Complexes) -> None:
    """Two paths fork at the earliest parent of the buses ranked after one, up to the other; -1 if never."""
    for pair in range(len(shared)):
        early, late = ranks[0, pair], ranks[1, pair]
        if early > late:
            early, late = late, early
        fork = early
        if early < late:
            level = levels[late - early]
            left, right = forks[level, early + 1], forks[level, late + 1 - (1 << level)]
            fork = left if left < right else right
        shared[pair] = reach[fork]


def load_lookup() -> None:
    """Compile it, or read it from the cache, so that a search's clock does not count that."""
    table, none = np.empty((2, 0), dtype=np.int64), np.empty(0, dtype=complex)
    _fill_shared(table, table, table[0], none, none)


def _subtree_ends(parent: Ints) -> Ints:
    ends = list(range(1, len(parent) + 2))
    for rank, above in reversed(list(enumerate(parent.tolist()))):
        ends[above] = max(ends[above], ends[rank])
    return np.array(ends[:-1])


def _range_minima(values: Ints) -> Ints:
    """[level, start]: the least of the 2 ** level values from `start` on."""
    levels = [values]
    while (span := 1 << (len(levels) - 1)) < len(values):
        last = levels[-1]
        levels.append(np.minimum(last, np.concatenate([last[span:], last[-span:]])))
    return np.array(levels)
