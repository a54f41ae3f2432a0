"""The buses that may host a station or a DG."""

import numpy as np

from gridsite.errors import InputError, listing, raise_faults
from gridsite.model.arrays import Bools
from gridsite.model.feeder import Feeder
from gridsite.model.grid import Grid
from gridsite.planning.settings import SitingSettings

HIGHEST_MEDIUM_VOLTAGE_KV = 52.0
MAX_SUBSTATION_BUSES = 3


def candidate_mask(feeder: Feeder, siting: SitingSettings, assumptions: list[str]) -> Bools:
    grid = feeder.grid
    for key, buses in (("siting.candidates", siting.candidates or ()), ("siting.exclude", siting.exclude)):
        raise_faults(key, [f"{feeder.name} has no supplied bus {bus}" for bus in buses if bus not in feeder])
    if siting.candidates is None:
        supply_side = _supply_side(grid)
        allowed = ~supply_side & ~_bare_secondaries(grid, supply_side)
        if left_out := [feeder.bus_ids[bus] for bus in np.flatnonzero(~allowed & ~grid.is_source)]:
            assumptions.append(
                f"Buses on the supply side, or alone behind a customer's transformer, are not candidates: "
                f"{listing(left_out)}. List buses in siting.candidates to choose otherwise."
            )
    else:
        sources = [bus for bus in siting.candidates if grid.is_source[feeder.index(bus)]]
        raise_faults("siting.candidates", [f"bus {bus} is a source" for bus in sources])
        allowed = np.zeros(len(feeder.buses), dtype=bool)
        allowed[[feeder.index(bus) for bus in siting.candidates]] = True
    allowed[[feeder.index(bus) for bus in siting.exclude]] = False
    if not allowed.any():
        raise InputError("no bus is left to host a station; see siting.candidates and siting.exclude")
    return allowed


def _bare_secondaries(grid: Grid, supply_side: Bools) -> Bools:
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
