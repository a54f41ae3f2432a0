"""Chooses how to split a region, so that the bounds of both parts rise.

The relaxation may share a device among its buses. A fork is a branch with some of those shares beyond it. If
the share beyond is z and its power is S, the relaxation misses a squared current of about |S|² (1 - z) / z,
the variance of the flow. The split is at the fork that hides most loss, weighed by how much of its promise
each device's earlier splits brought (pseudocost branching).

Sites that are partly paid for, sizes between whole steps and wide ranges of size or angle are split too.
"""

from dataclasses import dataclass

import numpy as np

from gridsite.certificates.feeder_tree import FeederTree
from gridsite.certificates.region import ANGLE, SIZE, Region
from gridsite.certificates.relaxation import RelaxedPlan
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.grid import BASE_KVA

WHOLE = 1e-3  # a share this close to 0 or 1 is not a fraction
MAX_COMPARED_FORKS = 200
NARROWEST_SHARE = 2.0**-8  # of a size's whole range
OFF_STEP = 1e-4  # of a step: less is the solver's tolerance
LEAST_UNPAID_KW = 1e-4
RECOVERED = 0.9  # of the excess current: a split still pays a little where the relaxation already sees it


@dataclass(frozen=True, eq=False)
class Split:
    parts: list[Region]
    slot: int | None = None
    promise_kw: float = 0.0


class Branching:
    """Learns, device by device, how much of the rise that a split promises it brings."""

    def __init__(self, networks: list[FeederTree], whole: Region) -> None:
        self._network, self._whole_spans = networks[0], _spans(whole)
        self._mean_square_output = np.sum([each.weight * each.outputs**2 for each in networks], axis=0)
        self._promised_kw, self._brought_kw = np.zeros((2, len(whole.limits)))

    def split(self, region: Region, point: RelaxedPlan | None) -> Split | None:
        """The best split of the region at its relaxed optimum. None if no split could raise the bound."""
        if point is None:
            return None if region.is_placement else _bisect_buses(region)
        fork = self._at_a_fork(region, point)
        split = _built_or_not(region, point, fork.promise_kw if fork else 0.0) or fork
        if split := split or self._under_the_arc(region, point) or _between_steps(region, point):
            return split
        if not region.is_placement:
            return _settle_a_device(region, point)
        return self._widest_size(region) if point.is_loose else None

    def learn(self, split: Split, rises_kw: list[float]) -> None:
        """Note what a split brought. The rises may be in cost too, as only ratios between devices count."""
        if split.slot is not None and rises_kw:
            self._promised_kw[split.slot] += split.promise_kw
            self._brought_kw[split.slot] += np.sqrt(np.clip(rises_kw, 1e-9, None)).mean() ** 2

    def _at_a_fork(self, region: Region, point: RelaxedPlan) -> Split | None:
        """Sharing a device between the two sides of a branch hides the loss of the flow's variance."""
        forks = point.forks
        totals = np.cumsum(np.column_stack([point.share, point.power]), axis=0)
        totals = np.vstack([np.zeros(3), totals])
        share, p, q = (totals[forks.stop] - totals[forks.first]).T
        is_shared = (share > WHOLE) & (share < 1 - WHOLE)
        if not is_shared.any():
            return None
        share = share.clip(WHOLE, 1 - WHOLE)
        variance = (p * p + q * q) * (1 - share) / share * is_shared * self._mean_square_output[forks.slot]
        by_branch = np.bincount(forks.branch, variance)[forks.branch]
        hidden = variance * (1 - RECOVERED * (point.excess_i2 / (by_branch + 1e-300)).clip(0, 1))
        hidden_kw = (self._network.z.real[forks.branch] * hidden + 1e-15 * is_shared) * BASE_KVA

        prior_kw = self._promised_kw.mean() / 20 + 1e-12
        usual = (self._brought_kw.sum() + prior_kw) / (self._promised_kw.sum() + prior_kw)
        trust = (self._brought_kw + usual * prior_kw) / (self._promised_kw + prior_kw)
        by_device_kw = np.bincount(forks.slot, hidden_kw, len(trust))
        slot = int((by_device_kw * trust).argmax())
        own = np.flatnonzero(is_shared & (forks.slot == slot))
        own = own[np.argsort(-hidden_kw[own])[:MAX_COMPARED_FORKS]]
        fork = own[(_explained(share[own], forks.first[own], forks.stop[own]) @ hidden_kw[own]).argmax()]
        parts = _parts(region, slot, np.arange(forks.first[fork], forks.stop[fork]))
        return Split(parts, slot, float(by_device_kw[slot]))

    def _under_the_arc(self, region: Region, point: RelaxedPlan) -> Split | None:
        """A device below its least size is near the chord of its angles. Half of them have a closer one."""
        shortfall = region.hull(region.ranges)[:, SIZE, 0] * (1 - 1e-4) - point.sizes(region)[0]
        shortfall[~self._is_wide(region)[:, ANGLE]] = 0
        slot = int(shortfall.argmax())
        return _halved(region, slot, ANGLE) if shortfall[slot] > 0 else None

    def _widest_size(self, region: Region) -> Split | None:
        """Narrower sizes narrow the envelope, which leaves less room to invent loss."""
        spans = _spans(region) * self._is_wide(region)
        spans[:, ANGLE] *= region.ranges[:, SIZE, 1]
        slot, which = divmod(int(spans.argmax()), spans.shape[1])
        return _halved(region, slot, which) if spans[slot, which] > 0 else None

    def _is_wide(self, region: Region) -> Bools:
        return _spans(region) > NARROWEST_SHARE * self._whole_spans


def _spans(region: Region) -> Floats:
    """[slot, SIZE or ANGLE]: the width of each range."""
    return np.ptp(region.hull(region.ranges), axis=2)


def _halved(region: Region, slot: int, which: int) -> Split:
    return Split(region.either_side(slot, which, region.hull(region.ranges)[slot, which].mean()))


def _built_or_not(region: Region, point: RelaxedPlan, least_kw: float) -> Split | None:
    """A device that is smaller than it could be has paid for only part of its site."""
    if not point.unpaid_kw.any():
        return None
    least, most = region.hull(region.ranges)[:, SIZE].T
    unpaid_kw = point.unpaid_kw * ((least == 0) & (most > 0))
    slot = int(unpaid_kw.argmax())
    return (
        Split(region.either_side(slot, SIZE, 0.0))
        if unpaid_kw[slot] > max(least_kw, LEAST_UNPAID_KW)
        else None
    )


def _between_steps(region: Region, point: RelaxedPlan) -> Split | None:
    step_kva, (size_kva, _) = region.options.space.step_kva, point.sizes(region)
    least, most = region.hull(region.ranges)[:, SIZE].T
    steps = size_kva.clip(least, most) / np.where(step_kva > 0, step_kva, np.inf)
    off_step = np.abs(steps - steps.round())
    slot = int(np.where(off_step > OFF_STEP, off_step * step_kva, -1).argmax())
    return Split(region.either_side(slot, SIZE, size_kva[slot])) if off_step[slot] > OFF_STEP else None


def _explained(share: Floats, first: Ints, stop: Ints) -> Floats:
    """[fork, fork]: the squared correlation of being beyond the one with being beyond the other."""
    is_nested = np.maximum.outer(first, first) < np.minimum.outer(stop, stop)
    covariance = np.minimum.outer(share, share) * is_nested - np.outer(share, share)
    variance = share * (1 - share)
    return covariance**2 / np.outer(variance, variance)


def _bisect_buses(region: Region) -> Split:
    starts = region.starts
    slot = int(np.diff(starts).argmax())
    return Split(_parts(region, slot, np.arange(starts[slot], starts[slot : slot + 2].sum() // 2)))


def _settle_a_device(region: Region, point: RelaxedPlan) -> Split:
    starts = region.starts
    slot = int(np.diff(starts).argmax())
    favourite = starts[slot] + point.share[starts[slot] : starts[slot + 1]].argmax()
    return Split(_parts(region, slot, np.array([favourite])))


def _parts(region: Region, slot: int, options: Ints) -> list[Region]:
    """The plans with the device at one of these options, and those with it elsewhere."""
    elsewhere = region.slot == slot
    elsewhere[options] = False
    return [part for part in (region.without(elsewhere), region.without(options)) if part is not None]
