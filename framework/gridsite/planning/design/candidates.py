"""The buses that may host a device."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridsite.errors import InputError, listing, raise_faults
from gridsite.model.arrays import Bools
from gridsite.model.device_kind import DeviceKind
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder
from gridsite.model.grid import Grid
from gridsite.planning.keys import group_key
from gridsite.planning.settings import SitingSettings

HIGHEST_MEDIUM_VOLTAGE_KV = 52.0
MAX_SUBSTATION_BUSES = 3


def candidate_mask(feeder: Feeder, siting: SitingSettings, assumptions: list[str]) -> Bools:
    """For every kind that has no list of its own."""
    if siting.candidates is not None:
        return own_candidates(feeder, "siting.candidates", siting.candidates, siting)
    grid = feeder.grid
    supply_side = _supply_side(grid)
    allowed = ~supply_side & ~_lone_secondaries(grid, supply_side)
    if left_out := [feeder.bus_ids[bus] for bus in np.flatnonzero(~allowed & ~grid.is_source)]:
        assumptions.append(
            f"Buses on the supply side, or alone behind a customer's transformer, are not candidates: "
            f"{listing(left_out)}. List buses in siting.candidates to choose otherwise."
        )
    is_site = np.array([bus.is_site for bus in feeder.buses])
    return _less_excluded(feeder, allowed & is_site, "siting.candidates", siting)


def with_enough_phases(feeder: Feeder, allowed: Bools, kinds: Mapping[str, DeviceKind]) -> Bools:
    keys = [f"{group_key(name)}.phases=1" for name, kind in kinds.items() if kind.phases == 3]
    if feeder.circuit is None or not keys:
        return allowed
    if not (allowed := allowed & feeder.circuit.is_three_phase).any():
        raise InputError(f"no candidate bus of {feeder.name} has three phases; add {' '.join(keys)}")
    return allowed


def own_candidates(feeder: Feeder, key: str, buses: Sequence[BusId], siting: SitingSettings) -> Bools:
    allowed = _mask(feeder, key, buses)
    raise_faults(key, [f"bus {bus} is a source" for bus in buses if feeder.grid.is_source[feeder.index(bus)]])
    return _less_excluded(feeder, allowed, key, siting)


def _less_excluded(feeder: Feeder, allowed: Bools, key: str, siting: SitingSettings) -> Bools:
    allowed = allowed & ~_mask(feeder, "siting.exclude", siting.exclude)
    if not allowed.any():
        raise InputError(f"no bus is left to host a device; see {key} and siting.exclude")
    return allowed


def _mask(feeder: Feeder, key: str, buses: Sequence[BusId]) -> Bools:
    raise_faults(key, [f"{feeder.name} has no supplied bus {bus}" for bus in buses if bus not in feeder])
    return np.isin(np.arange(len(feeder.buses)), [feeder.index(bus) for bus in buses])


def _lone_secondaries(grid: Grid, supply_side: Bools) -> Bools:
    """Buses that stand for a whole lower-voltage network: a step down, with nothing beyond."""
    parent = grid.tree.parent
    is_leaf = ~np.isin(np.arange(len(parent)), parent) & ~grid.is_source
    return is_leaf & (grid.kv < grid.kv[parent]) & ~supply_side[parent]


def _supply_side(grid: Grid) -> Bools:
    """Sources, buses switched straight onto them, and the high side of a supply transformer.

    A source's own voltage level is a high side when it steps down, and is either a high voltage or
    just a few unloaded buses. A medium-voltage feeder with its loads behind transformers is not.
    """
    tree = grid.tree
    level_of = np.where(grid.is_source, np.arange(len(grid.kv)), -1)
    supply_side = grid.is_source.copy()
    stepping_down = set()
    for bus in tree.order[~grid.is_source[tree.order]]:
        parent = tree.parent[bus]
        supply_side[bus] = supply_side[parent] and grid.is_switch[tree.feeding_branch[bus]]
        if grid.kv[bus] == grid.kv[parent]:
            level_of[bus] = level_of[parent]
        elif grid.kv[bus] < grid.kv[parent] and level_of[parent] >= 0:
            stepping_down.add(level_of[parent])
    for source in stepping_down:
        level = (level_of == source) & ~grid.is_source
        is_substation = level.sum() < MAX_SUBSTATION_BUSES and not grid.load_pu[:, level].any()
        if is_substation or grid.kv[source] > HIGHEST_MEDIUM_VOLTAGE_KV:
            supply_side |= level
    return supply_side
