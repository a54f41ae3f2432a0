"""A part of the design space: the options left to each slot, and the range of its size and angle.

A region is split by dividing one slot's options or one of its ranges, and `narrowed` then drops what the
siting rules exclude. There are two rules:

- Slots of one pool are alike, so only plans with their buses in rising order are kept. That also keeps the
  buses apart, and cuts the N! copies of each plan down to one.
- Under `weakest`, a DG is at its second bus exactly when a station is at its first: a tie.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.device_kind import angle_ranges_rad
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.design.encoding import NONE
from gridsite.planning.design.space import DesignSpace

SIZE, ANGLE = range(2)  # in kVA and radians
SLIVER_KVA = 1e-9  # the least that counts as built
RIVAL, FIRST, SECOND = range(3)  # an option's part in a tie


@dataclass(frozen=True, eq=False)
class Options:
    """Every slot with each bus and range of angles; by slot, then by bus, numbered depth first."""

    space: DesignSpace
    slot: Ints
    bus: Ints
    place: Ints  # as the design space counts
    ranges: Floats  # [option, SIZE or ANGLE, least or most]
    tie: Ints  # the slot of the DG whose tie it is part of, or NONE
    part: Ints

    @cached_property
    def followers(self) -> Ints:
        """The slots that are of the same pool as the one before."""
        return 1 + np.flatnonzero(np.diff(self.space.pool_of) == 0)


@dataclass(frozen=True, eq=False)
class Region:
    """Arrays other than `allowed` and `limits` follow the allowed options, unless they say otherwise."""

    options: Options
    allowed: Bools
    limits: Floats  # [slot, SIZE or ANGLE, least or most]

    @cached_property
    def slot(self) -> Ints:
        return self.options.slot[self.allowed]

    @cached_property
    def bus(self) -> Ints:
        return self.options.bus[self.allowed]

    @cached_property
    def starts(self) -> Ints:
        """Where each slot's options begin, and where the last one's end."""
        return np.searchsorted(self.slot, np.arange(len(self.limits) + 1))

    @cached_property
    def ranges(self) -> Floats:
        """[option, SIZE or ANGLE, least or most]: its own, within its slot's limits."""
        own, limits = self.options.ranges[self.allowed], self.limits[self.slot]
        return np.stack([np.maximum(own, limits)[..., 0], np.minimum(own, limits)[..., 1]], axis=2)

    @property
    def is_placement(self) -> bool:
        """Each slot has one option left."""
        return len(self.slot) == len(self.limits)

    def hull(self, ranges: Floats) -> Floats:
        """From [option, ..., least or most] to the same for each slot."""
        first = self.starts[:-1]
        return np.stack(
            [np.minimum.reduceat(ranges[..., 0], first), np.maximum.reduceat(ranges[..., 1], first)], axis=-1
        )

    def without(self, dropped: Ints | Bools) -> Region | None:
        allowed = self.allowed.copy()
        allowed[np.flatnonzero(allowed)[dropped]] = False
        return self._narrowed(allowed)

    def within(
        self, slot: Ints | int, which: int, least: Floats | float, most: Floats | float
    ) -> Region | None:
        """The part of the region in which a size or an angle is within this range. None if it is empty."""
        limits = self.limits.copy()
        limits[slot, which, 0] = np.maximum(limits[slot, which, 0], least)
        limits[slot, which, 1] = np.minimum(limits[slot, which, 1], most)
        region = dataclasses.replace(self, limits=limits)
        return region.without(np.flatnonzero((region.ranges[..., 0] > region.ranges[..., 1]).any(axis=1)))

    def either_side(self, slot: int, which: int, value: float) -> list[Region]:
        """Split at a value. A size in whole steps is split between two of them."""
        below, above = value, value or SLIVER_KVA * (which == SIZE)
        if which == SIZE and (step := self.options.space.step_kva[slot]):
            below, above = step * np.floor(value / step), step * (np.floor(value / step) + 1)
        parts = (self.within(slot, which, -np.inf, below), self.within(slot, which, above, np.inf))
        return [part for part in parts if part is not None]

    def _narrowed(self, allowed: Bools) -> Region | None:
        """The region of these options, less those that the siting rules exclude. None if it is empty."""
        count = -1
        while count != (count := int(allowed.sum())):
            _keep_ties(self.options, allowed)
            _keep_order(self.options, allowed)
        is_empty = not np.bincount(self.options.slot[allowed], minlength=len(self.limits)).all()
        return None if is_empty else dataclasses.replace(self, allowed=allowed)


def whole_region(case: PlanningCase) -> Region:
    space, rank = case.space, case.feeder.grid.tree.rank
    tie_of_rival = np.full(len(space.option_bus) + 1, NONE)  # the last place is for slots without a rival
    tie_of_rival[space.rival] = np.arange(len(space))
    parts = []
    for slot, kind in enumerate(space.lineup.kinds):
        angles = np.array(angle_ranges_rad(kind))
        own = space.first_option[slot] + np.arange(space.option_count[slot])
        place = rank[space.option_bus[own]].argsort().repeat(len(angles))
        own, is_ruled = own[place], space.rival[slot] != NONE
        ranges = np.stack([space.option_kva[own], np.resize(angles, (len(own), 2))], axis=1)
        tie = np.full(len(own), slot) if is_ruled else tie_of_rival[own]
        part = FIRST + place if is_ruled else np.full(len(own), RIVAL)
        parts.append((np.full(len(own), slot), rank[space.option_bus[own]], place, ranges, tie, part))
    options = Options(space, *(np.concatenate(column) for column in zip(*parts, strict=True)))
    limits = np.tile([-np.inf, np.inf], (len(space), 2, 1))
    region = Region(options, np.ones(len(options.slot), dtype=bool), limits).without(
        np.array([], dtype=np.int64)
    )
    assert region is not None, "every design space has a plan"
    return region


def _keep_ties(options: Options, allowed: Bools) -> None:
    tied = np.flatnonzero(options.tie != NONE)
    if not len(tied):
        return
    slots = len(options.space)
    tie, part, slot = options.tie[tied], options.part[tied], options.slot[tied]
    left = np.zeros((slots, 3), dtype=np.int64)
    np.add.at(left, (tie, part), allowed[tied])
    is_live_rival = (part == RIVAL) & allowed[tied]
    is_forced = is_live_rival & (np.bincount(options.slot, allowed, slots)[slot] == 1)
    is_needed = is_live_rival & (left[tie, FIRST] == 0) & (left[tie, RIVAL] == 1)
    if is_needed.any():
        is_other = ~np.isin(np.arange(len(allowed)), tied[is_needed])
        allowed[np.isin(options.slot, slot[is_needed]) & is_other] = False
    allowed[tied[(part == RIVAL) & (left[tie, SECOND] == 0)]] = False
    allowed[tied[(part == SECOND) & (left[tie, RIVAL] == 0)]] = False
    allowed[tied[(part == FIRST) & np.isin(tie, tie[is_forced])]] = False


def _keep_order(options: Options, allowed: Bools) -> None:
    starts = np.searchsorted(options.slot, np.arange(len(options.space) + 1))
    pairs = [
        (slice(*starts[slot - 1 : slot + 1]), slice(*starts[slot : slot + 2])) for slot in options.followers
    ]
    for earlier, later in pairs:
        allowed[later] &= options.bus[later] > options.bus[earlier][allowed[earlier]].min(initial=2**62)
    for earlier, later in reversed(pairs):
        allowed[earlier] &= options.bus[earlier] < options.bus[later][allowed[later]].max(initial=-1)
