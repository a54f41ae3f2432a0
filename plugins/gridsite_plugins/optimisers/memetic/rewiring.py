"""Proposes other networks for a plan. The loss at constant currents guides it; only a power flow decides."""

import numpy as np

from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.design import change_space
from gridsite_plugins.arrays import Complexes, Ints
from gridsite_plugins.optimisers.memetic.exchange_kernel import (
    NONE,
    Tree,
    Wiring,
    all_exchanges,
    anneal,
    grown_tree,
)
from gridsite_plugins.optimisers.memetic.genome import Genome

COMPONENTS = 3  # of the currents over the states; they hold nearly all of the loss
WILD_SHARE = 0.3  # of a plan's neighbours are picked blindly, as the objective need not be the loss
STEPS_PER_TIE, COOLING = 40, 300.0
HEAT_EXPONENTS = (-2.5, -0.5)  # of the first temperature, as a share of the loss for each tie
BLIND = 1e30  # a temperature at which every exchange is as likely as any other


class Rewiring:
    """A network is a row of versions chosen. `drawn` is a plan's currents, [bus, component]."""

    def __init__(self, genome: Genome) -> None:
        assert genome.space.changes is not None
        self._changes, self._rng = genome.space.changes, genome.rng
        self._networks = networks = self._changes.networks
        table, versions, count = self._changes.table, networks.versions, len(networks.feeder.branches)
        self._column = self._changes.column_of
        self._open_version = table[:, change_space.OPEN_VERSION]
        self._closed_version = self._changes.closed_versions[table[:, change_space.FIRST_CLOSED]]
        ends = np.column_stack([versions.from_bus, versions.to_bus])[:count]
        may_open = np.isin(np.arange(count), networks.changeable[self._open_version != NONE])
        is_source, order = networks.feeder.grid.is_source.copy(), ends.ravel().argsort(kind="stable")
        firsts = ends.ravel()[order].searchsorted(np.arange(len(is_source) + 1))
        resistance_pu = versions.z_pu.real[networks.by_id(self._closed_version)]
        self._wiring = Wiring(ends, resistance_pu, may_open, is_source, firsts, order // 2)
        self._no_currents = np.zeros((len(is_source), 1), dtype=complex)

    def drawn(self, measured: Evaluation) -> list[Complexes]:
        """Each plan's bus currents, from flows with details. Their squares sum to the mean square."""
        around = measured.case.solver.sensitivities.around(measured.flows, measured.batch.chosen)
        by_bus = np.zeros((len(self._no_currents), *measured.flows.shape), dtype=complex)
        for end, sign in ((1, 1), (0, -1)):
            np.add.at(by_bus, around.ends[:, end], sign * np.moveaxis(around.currents, 2, 0))
        by_bus = np.nan_to_num(by_bus * np.sqrt(measured.case.states.weights), posinf=0, neginf=0)
        by_bus[:, ~measured.flows.converged.all(axis=1)] = 0
        return [_main_components(currents) for currents in by_bus.swapaxes(0, 1)]

    def neighbours(self, chosen: Ints, drawn: Complexes, count: int) -> Ints:
        """Up to `count` networks that are one move away: the exchanges that promise most, and others."""
        tree, ties = self._tree(chosen, drawn)
        closed, opened, estimates = all_exchanges(self._wiring, tree, ties)
        columns, versions = self._other_moves(chosen, tree)
        queue = np.concatenate([estimates, np.full(len(columns), np.inf)])
        is_wild = self._rng.random(len(queue)) < WILD_SHARE * count / max(len(queue), 1)
        picks = np.lexsort((self._rng.random(len(queue)), np.where(is_wild, -np.inf, queue)))[:count]
        moved = np.tile(chosen, (len(picks), 1))
        rows, others = np.flatnonzero(picks < len(closed)), np.flatnonzero(picks >= len(closed))
        for branches, to in ((closed, self._closed_version), (opened, self._open_version)):
            moved[rows, self._column[branches[picks[rows]]]] = to[self._column[branches[picks[rows]]]]
        moved[others, columns[picks[others] - len(closed)]] = versions[picks[others] - len(closed)]
        return self._changes.legal(moved)

    def annealed(self, chosen: Ints, drawn: Complexes) -> Ints:
        """A network of low loss for these currents. Its first temperature is drawn afresh each time."""
        tree, ties = self._tree(chosen, drawn)
        is_fed = tree.feeding != NONE
        loss = self._wiring.resistance_pu[tree.feeding[is_fed]] @ (np.abs(tree.current[is_fed]) ** 2).sum(
            axis=1
        )
        heat = 10 ** self._rng.uniform(*HEAT_EXPONENTS) * loss / max(len(ties), 1) or BLIND
        return self._walked(
            chosen, tree, ties, heat * np.geomspace(1, 1 / COOLING, STEPS_PER_TIE * len(ties))
        )

    def kicked(self, networks: Ints, most_moves: int) -> Ints:
        """Each of the networks after a few moves that are picked blindly."""
        kicked = networks.copy()
        for row, moves in enumerate(self._rng.integers(1, most_moves + 1, len(networks))):
            for _ in range(moves):
                kicked[row] = [*self.neighbours(kicked[row], self._no_currents, 1), kicked[row]][0]
        return kicked

    def _walked(self, chosen: Ints, tree: Tree, ties: Ints, temperatures: np.ndarray) -> Ints:
        now_open = ties.copy()
        anneal(self._wiring, tree, now_open, temperatures, self._rng.random((len(temperatures), 2)))
        moved = chosen.copy()
        closed, opened = (self._column[np.setdiff1d(*pair)] for pair in ((ties, now_open), (now_open, ties)))
        moved[closed], moved[opened] = self._closed_version[closed], self._open_version[opened]
        return self._changes.legal(moved[None])[0]

    def _tree(self, chosen: Ints, drawn: Complexes) -> tuple[Tree, Ints]:
        """The network's tree, and its ties: the branches that are open, but could be closed."""
        is_closed = self._networks.is_closed[self._networks.by_id(chosen)]
        ties = self._networks.changeable[~self._networks.is_closed[chosen]]
        return grown_tree(self._wiring, is_closed, drawn), ties

    def _other_moves(self, chosen: Ints, tree: Tree) -> tuple[Ints, Ints]:
        """Columns and versions: one of the feeder's own loops opened or closed."""
        networks = self._networks
        versions = np.flatnonzero(self._column[networks.versions.branch_ids] != NONE)
        branches = networks.versions.branch_ids[versions]
        columns = self._column[branches]
        is_closed, becomes_closed = networks.is_closed[chosen[columns]], networks.is_closed[versions]
        has_fewer_loops = networks.is_closed[chosen].sum() < networks.is_closed[networks.as_given].sum()
        opens_loop = is_closed & ~becomes_closed & ~np.isin(branches, tree.feeding)
        closes_loop = ~is_closed & (versions == branches) & has_fewer_loops
        is_move = (versions != chosen[columns]) & (opens_loop | closes_loop)
        return columns[is_move], versions[is_move]


def _main_components(currents: Complexes) -> Complexes:
    if currents.shape[1] > COMPONENTS:
        vectors, sizes, _ = np.linalg.svd(currents, full_matrices=False)
        currents = (vectors * sizes)[:, :COMPONENTS]
    return np.ascontiguousarray(currents)
