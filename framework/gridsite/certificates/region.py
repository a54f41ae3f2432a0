"""A part of the space of plans: the buses left to each device, and the range of each size."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.planning.site import Site

STATION_SIZE, DG_SIZE, DG_ANGLE = range(3)


@dataclass(frozen=True, eq=False)
class Slots:
    """Every pairing of a device with a bus, sorted by device and then by bus, numbered depth first.

    Devices are the zones' stations, then their DGs. Each row of `ties` has a station's slot, the slot
    that its DG takes with it, and the slot that the DG takes otherwise.
    """

    zones: int
    device: Ints
    bus: Ints
    ties: Ints


@dataclass(frozen=True, eq=False)
class Region:
    slots: Slots
    allowed: Bools
    ranges: Floats  # [zone, STATION_SIZE or DG_SIZE or DG_ANGLE, least or most], per unit and radians

    @property
    def device(self) -> Ints:
        return self.slots.device[self.allowed]

    @property
    def bus(self) -> Ints:
        return self.slots.bus[self.allowed]

    @property
    def starts(self) -> Ints:
        """Where each device begins among the allowed slots, and where the last one ends."""
        return np.searchsorted(self.device, np.arange(2 * self.slots.zones + 1))

    @cached_property
    def is_placement(self) -> bool:
        """Each device has one bus left."""
        return int(self.allowed.sum()) == 2 * self.slots.zones

    def without(self, dropped: Ints | Bools) -> Region | None:
        """Drop some of the allowed slots, and what the ties drop with them. None if no plan is left."""
        allowed = self.allowed.copy()
        allowed[np.flatnonzero(allowed)[dropped]] = False
        device = self.slots.device
        station, moved, usual = self.slots.ties.T
        allowed[station] &= allowed[moved]
        only_there = allowed[station[~allowed[usual]]]
        allowed[np.isin(device, device[station[~allowed[usual]]])] = False
        allowed[station[~allowed[usual]]] = only_there
        counts = np.bincount(device[allowed], minlength=2 * self.slots.zones)
        allowed[moved] = allowed[station]
        allowed[usual] &= counts[device[station]] > allowed[station]
        is_empty = not np.bincount(device[allowed], minlength=len(counts)).all()
        return None if is_empty else dataclasses.replace(self, allowed=allowed)

    def halves(self, zone: int, size: int) -> tuple[Region, Region]:
        low, high = self.ranges.copy(), self.ranges.copy()
        low[zone, size, 1] = high[zone, size, 0] = self.ranges[zone, size].mean()
        return dataclasses.replace(self, ranges=low), dataclasses.replace(self, ranges=high)


def whole_region(site: Site) -> Region:
    rank, zones = site.feeder.grid.tree.rank, len(site.candidates)
    stations = [np.sort(rank[buses]) for buses in site.candidates]
    is_free = site.dg_rule == "free"
    dgs = stations if is_free else [np.unique(rank[pair]) for pair in site.weakest]
    device = np.repeat(np.arange(2 * zones), [len(buses) for buses in (*stations, *dgs)])
    bus = np.concatenate([*stations, *dgs])
    slot_of = {pair: slot for slot, pair in enumerate(zip(device.tolist(), bus.tolist(), strict=True))}
    ties = [
        (slot_of[zone, weakest], slot_of[zones + zone, second], slot_of[zones + zone, weakest])
        for zone, (weakest, second) in enumerate([] if is_free else rank[site.weakest].tolist())
        if weakest != second
    ]
    sizes = site.sizes
    ranges = [*(np.array([sizes.station_kw, sizes.dg_kva]) / BASE_KVA), np.arccos(sizes.dg_pf[::-1])]
    slots = Slots(zones, device, bus, np.array(ties, dtype=np.int64).reshape(-1, 3))
    return Region(slots, np.ones(len(bus), dtype=bool), np.tile(ranges, (zones, 1, 1)))
