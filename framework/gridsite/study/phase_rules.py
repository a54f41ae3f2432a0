"""The options that concern phases: what they need of the feeder, and where devices and zones go."""

import dataclasses

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Bools, Ints
from gridsite.model.feeder import Feeder
from gridsite.planning.design.candidates import with_enough_phases
from gridsite.planning.keys import group_key
from gridsite.study.settings import Settings


def zone_hosts(feeder: Feeder, is_candidate: Bools, settings: Settings, assumptions: list[str]) -> Bools:
    """The candidates that every kind may use. Each zone needs one."""
    kinds = settings.kinds
    if feeder.circuit is None:
        keys = [f"{group_key(name)}.phases=1" for name, kind in kinds.items() if kind.phases == 1]
        if keys := keys + ["limits.unbalance_pct"] * bool(settings.limits.unbalance_pct):
            raise InputError(
                f"{feeder.name} is balanced, and {listing(keys)} needs the phases of an OpenDSS model"
            )
        return is_candidate
    placed = {name: kind for name, kind in kinds.items() if kind.count != 0 and kind.candidates is None}
    hosts = with_enough_phases(feeder, is_candidate, placed)
    if left_out := int((is_candidate & ~hosts).sum()):
        assumptions.append(
            f"A three-phase device needs a three-phase bus, which leaves out {left_out:,} of the candidates. "
            "station.phases=1, dg.phases=1 or add.NAME.phases=1 makes that kind single-phase."
        )
    if any(kind.phases == 1 and kind.count != 0 for kind in kinds.values()):
        assumptions.append(
            "A single-phase device that draws is on the phase with the highest voltage in the base case, and "
            "one that injects is on the lowest."
        )
    return hosts


def backbone(feeder: Feeder, hosts: Bools) -> tuple[Feeder, Ints]:
    """The buses on the way to a three-phase candidate, and for each bus the one of those that feeds it.

    Thousands of laterals and service drops would otherwise decide the zones. Their load moves to that bus.
    """
    assert feeder.circuit is not None
    tree, ids = feeder.grid.tree, feeder.bus_ids
    is_kept = hosts & feeder.circuit.is_three_phase
    is_kept = (is_kept if is_kept.any() else hosts) | feeder.grid.is_source
    for bus in tree.order[::-1].tolist():
        if is_kept[bus] and tree.parent[bus] >= 0:
            is_kept[tree.parent[bus]] = True
    head = np.arange(len(ids))
    for bus in tree.order[~is_kept[tree.order]].tolist():
        head[bus] = head[tree.parent[bus]]
    outline = Feeder(
        feeder.name,
        [bus for bus, kept in zip(feeder.buses, is_kept, strict=True) if kept],
        [
            b
            for b in feeder.closed_branches
            if is_kept[feeder.index(b.from_bus)] and is_kept[feeder.index(b.to_bus)]
        ],
        feeder.sources,
        [dataclasses.replace(load, bus=ids[head[feeder.index(load.bus)]]) for load in feeder.loads],
    )
    return outline, (is_kept.cumsum() - 1)[head]
