"""The power flow of a balanced feeder, for batches of plans and states."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gridsite.flow.batches import in_whole_blocks, plans_and_states
from gridsite.flow.block import work_area
from gridsite.flow.factors import Factors, factorise
from gridsite.flow.own_layout import own_layout
from gridsite.flow.parallels import as_radial
from gridsite.flow.records import SUMMARY_ROWS
from gridsite.flow.results import Flows, Snapshot
from gridsite.flow.sensitivities import Linearisation
from gridsite.flow.sweep import solve_balanced
from gridsite.flow.threads import in_shares, thread_count
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import Grid
from gridsite.model.networks import Networks

SEARCH_TOLERANCE_PU = 1e-8
TIGHT_TOLERANCE_PU = 1e-12
MAX_ITERATIONS = 100
MAX_TIGHT_ITERATIONS = 1000

_SEARCH_ACCURACY = (SEARCH_TOLERANCE_PU, MAX_ITERATIONS)
_TIGHT_ACCURACY = (TIGHT_TOLERANCE_PU, MAX_TIGHT_ITERATIONS)
_UNSCALED = np.empty((0, 0))
_NO_BUS_DETAILS = np.empty((3, 0, 0))
_NO_BRANCH_DETAILS = np.empty((0, 0))


class BalancedSolver:
    """A `Solver`. It factorises once, then solves any number of batches. Safe to share between threads."""

    def __init__(
        self, networks: Networks, load_group: Ints | None = None, threads: int | None = None
    ) -> None:
        self.networks, self.feeder = networks, networks.feeder
        self.sensitivities = Linearisation(networks)
        self._grid = grid = self.feeder.grid
        self._threads = threads or thread_count()
        self._bus_count = len(grid.kv)
        self.load_group = np.zeros(self._bus_count, dtype=np.int64) if load_group is None else load_group
        factors = factorise(grid, load_group)
        self._scale_count = factors.scale_count
        self._links_and_branches = (factors.links, factors.branches)
        self._network = self._tree = _network(grid, factors)
        radial = as_radial(grid)
        self._is_radial = radial is not None
        if radial is not None and radial is not grid:
            self._tree = _network(radial, factorise(radial, load_group))
        self._own = own_layout(networks, load_group) if networks.alternatives else None

    def solve(
        self,
        buses: Ints,
        p_kw: Floats,
        q_kvar: Floats,
        scales: Floats | None = None,
        *,
        chosen: Ints | None = None,
        details: bool = False,
        tight: bool = False,
    ) -> Flows:
        plans, states = plans_and_states(buses, p_kw, q_kvar, scales, self._scale_count)
        scales = _UNSCALED if scales is None else scales
        count = plans * states
        padded = in_whole_blocks(count)
        summary, by_bus, by_branch = np.empty((SUMMARY_ROWS, padded)), _NO_BUS_DETAILS, _NO_BRANCH_DETAILS
        if details:
            by_bus = np.empty((3, self._bus_count, padded))
            by_branch = np.zeros((self._grid.branch_count, padded))
        is_summary = not (details or tight)
        outputs = (by_bus, by_branch, is_summary)
        accuracy = _TIGHT_ACCURACY if tight else _SEARCH_ACCURACY
        batch: tuple[Any, ...] = (*accuracy, buses, p_kw, q_kvar, scales, summary)
        if chosen is not None:
            solve_part = self._on_own_networks(chosen, plans, outputs, batch)
        elif is_summary and self._is_radial:
            solve_part = partial(solve_balanced, None, None, None, *self._tree, *batch)
        else:
            general = (*self._links_and_branches, *outputs)
            solve_part = partial(solve_balanced, None, None, general, *self._network, *batch)
        if not in_shares(solve_part, count, self._bus_count, self._threads):
            raise IndexError(
                f"bus positions must be from 0 to {self._bus_count - 1}, and versions must exist"
            )
        return Flows(self._grid, (plans, states), summary, by_bus, by_branch)

    def base_case(self) -> Snapshot:
        nothing = np.empty((1, 1, 0))
        flows = self.solve(np.empty((1, 0), dtype=np.int64), nothing, nothing, details=True, tight=True)
        return flows.snapshot()

    def _on_own_networks(
        self, chosen: Ints, plans: int, outputs: tuple[Any, ...], batch: tuple[Any, ...]
    ) -> Callable[[int, int], bool]:
        if self._own is None or chosen.shape != (plans, len(self.networks.changeable)):
            raise ValueError(f"chosen must be {(plans, len(self.networks.changeable))}, not {chosen.shape}")
        factors, pattern, lane_sets = self._own
        changing = (pattern, np.require(chosen, np.int64, ["C", "W"]))
        arguments: tuple[Any, ...] = (
            changing,
            (factors.links, factors.branches, *outputs),
            *_network(self._grid, factors),
        )

        def solve_part(*share: Any) -> bool:
            return solve_balanced(work_area(lane_sets), *arguments, *batch, *share)

        return solve_part


def _network(grid: Grid, factors: Factors) -> tuple[Any, ...]:
    """As `solve_balanced` takes it."""
    has_shunts = bool(grid.shunt_y_pu.any() or grid.end_y_pu.any())
    layout = (
        factors.nodes,
        factors.generation,
        factors.y_row_of_bus,
        factors.free_count,
        factors.scale_count,
    )
    return (*layout, factors.has_zip, has_shunts)
