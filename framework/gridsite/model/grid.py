"""A feeder as per-unit arrays: what every numerical routine starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Bools, Complexes, Floats, Ints
from gridsite.model.elements import GENERATOR_KINDS, Branch, Generator, Shunt
from gridsite.model.supply_tree import SupplyTree, supply_tree

if TYPE_CHECKING:
    from gridsite.model.feeder import Feeder

BASE_KVA = 1000.0

# A switch gets this reactance. It has no loss and drops about 1e-9 pu, so its two buses act as one,
# yet each keeps its own id and the current through it can still be read.
SWITCH_REACTANCE_PU = 1e-9


@dataclass(frozen=True, eq=False)
class BranchArrays:
    """Some branches in per unit. Their buses are positions in `Feeder.buses`."""

    branch_ids: Ints
    from_bus: Ints
    to_bus: Ints
    z_pu: Complexes
    end_y_pu: Complexes  # the shunt admittance at each end of the pi section
    tap: Complexes
    rating_pu: Floats  # at the to end; infinite without a rating
    from_rating_pu: Floats
    is_switch: Bools

    def rows(self, kept: Ints | Bools) -> BranchArrays:
        return BranchArrays(*(getattr(self, field.name)[kept] for field in fields(BranchArrays)))


@dataclass(frozen=True, eq=False)
class Grid(BranchArrays):
    """Per-bus arrays follow `Feeder.buses`. Its branches are the closed ones, in the order of their ids."""

    branch_count: int  # with the open ones
    kv: Floats
    is_source: Bools
    source_v_pu: Complexes  # 0 at other buses
    load_pu: Complexes  # [3, bus]: the constant-power, constant-current and constant-impedance parts
    generation_pu: Complexes  # [GENERATOR_KINDS, bus]
    shunt_y_pu: Complexes
    tree: SupplyTree

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *vars(self.tree).values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def loop_branches(self) -> Ints:
        """Branches outside the supply tree. Each closes a loop, doubles a branch or joins two sources."""
        return np.flatnonzero(~np.isin(np.arange(len(self.z_pu)), self.tree.feeding_branch))

    def by_id(self, of_closed: NDArray[Any], if_open: Any = 0) -> NDArray[Any]:
        """Spreads an array whose last axis is the closed branches over all branches."""
        if len(self.branch_ids) == self.branch_count:
            return of_closed
        spread = np.full((*of_closed.shape[:-1], self.branch_count), if_open, dtype=of_closed.dtype)
        spread[..., self.branch_ids] = of_closed
        return spread

    def with_branches(self, closed: BranchArrays) -> Grid:
        """The same buses, joined by other branches."""
        tree = _tree_of(closed, self.is_source, self.load_pu)
        return replace(self, **vars(closed), tree=tree)


def branch_arrays(feeder: Feeder, branch_ids: Sequence[int], branches: Sequence[Branch]) -> BranchArrays:
    from_bus = np.array([feeder.index(branch.from_bus) for branch in branches], dtype=np.int64)
    to_bus = np.array([feeder.index(branch.to_bus) for branch in branches], dtype=np.int64)
    base_ohm = np.array([bus.kv for bus in feeder.buses], dtype=float)[to_bus] ** 2 * 1000 / BASE_KVA
    z_pu = np.array([complex(branch.r_ohm, branch.x_ohm) for branch in branches]) / base_ohm
    is_switch = np.abs(z_pu) < SWITCH_REACTANCE_PU
    z_pu[is_switch] = 1j * SWITCH_REACTANCE_PU
    return BranchArrays(
        branch_ids=np.array(branch_ids, dtype=np.int64),
        from_bus=from_bus,
        to_bus=to_bus,
        z_pu=z_pu,
        end_y_pu=np.array([complex(branch.g_us, branch.b_us) for branch in branches]) * base_ohm * 0.5e-6,
        tap=np.array([branch.tap_ratio for branch in branches])
        * np.exp(1j * np.radians([branch.shift_deg for branch in branches])),
        rating_pu=np.array([branch.rating_kva or np.inf for branch in branches]) / BASE_KVA,
        from_rating_pu=np.array([b.from_rating_kva or b.rating_kva or np.inf for b in branches]) / BASE_KVA,
        is_switch=is_switch,
    )


def per_unit_grid(feeder: Feeder) -> Grid:
    closed_ids = [branch_id for branch_id, branch in enumerate(feeder.branches) if branch.closed]
    closed = branch_arrays(feeder, closed_ids, feeder.closed_branches)
    kv = np.array([bus.kv for bus in feeder.buses], dtype=float)
    source_v_pu = np.zeros(len(kv), dtype=complex)
    for source in feeder.sources:
        source_v_pu[feeder.index(source.bus)] = source.v_pu * np.exp(1j * np.radians(source.angle_deg))
    load_pu = np.zeros((3, len(kv)), dtype=complex)
    for load in feeder.loads:
        bus = feeder.index(load.bus)
        for part in range(3):
            load_pu[part, bus] += complex(load.p_kw * load.zip_p[part], load.q_kvar * load.zip_q[part])
    load_pu /= BASE_KVA
    is_source = source_v_pu != 0
    by_kind = ([each for each in feeder.generators if each.kind == kind] for kind in GENERATOR_KINDS)

    return Grid(
        **vars(closed),
        branch_count=len(feeder.branches),
        kv=kv,
        is_source=is_source,
        source_v_pu=source_v_pu,
        load_pu=load_pu,
        generation_pu=np.array([_power_by_bus_pu(feeder, generators) for generators in by_kind]),
        shunt_y_pu=_power_by_bus_pu(feeder, feeder.shunts).conj(),
        tree=_tree_of(closed, is_source, load_pu),
    )


def _tree_of(closed: BranchArrays, is_source: Bools, load_pu: Complexes) -> SupplyTree:
    sizes = np.abs(closed.z_pu), np.abs(load_pu.sum(axis=0))
    return supply_tree(is_source, closed.from_bus, closed.to_bus, *sizes)


def _power_by_bus_pu(feeder: Feeder, elements: Sequence[Generator] | Sequence[Shunt]) -> Complexes:
    power_pu = np.zeros(len(feeder.buses), dtype=complex)
    for element in elements:
        power_pu[feeder.index(element.bus)] += complex(element.p_kw, element.q_kvar) / BASE_KVA
    return power_pu
