"""Chooses how to split a region, so that the bounds of both parts rise."""

from dataclasses import dataclass

import numpy as np

from gridsite.certificates.network import Network
from gridsite.certificates.region import DG_ANGLE, DG_SIZE, Region
from gridsite.certificates.relaxation import Point
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import BASE_KVA

WHOLE = 1e-3  # a share this close to 0 or 1 is not a fraction
MAX_COMPARED_FORKS = 200
NARROWEST_SHARE = 2.0**-8  # of a size's whole range
RECOVERED = 0.9  # of the excess current: a split still pays a little where the relaxation already sees it


@dataclass(frozen=True, eq=False)
class Split:
    parts: list[Region]
    device: int | None = None
    promise_kw: float = 0.0


class Branching:
    """Learns, device by device, how much of the rise that a split promises it brings."""

    def __init__(self, network: Network, whole: Region) -> None:
        self._network, self._whole = network, whole
        self._promised_kw, self._brought_kw = np.zeros((2, 2 * whole.slots.zones))

    def split(self, region: Region, point: Point | None) -> Split | None:
        """None if no split could raise the bound."""
        if point is None:
            return None if region.is_placement else _bisect_buses(region)
        if split := self._at_a_fork(region, point) or self._under_the_arc(region, point):
            return split
        if not region.is_placement:
            return _settle_a_device(region, point)
        return self._widest_size(region) if point.is_loose else None

    def learn(self, split: Split, rises_kw: list[float]) -> None:
        if split.device is not None and rises_kw:
            self._promised_kw[split.device] += split.promise_kw
            self._brought_kw[split.device] += np.sqrt(np.clip(rises_kw, 1e-9, None)).mean() ** 2

    def _at_a_fork(self, region: Region, point: Point) -> Split | None:
        """Sharing a device between the two sides of a branch hides the loss of the flow's variance."""
        forks = point.forks
        totals = np.cumsum(np.column_stack([point.share, point.power]), axis=0)
        totals = np.vstack([np.zeros(3), totals])
        share, p, q = (totals[forks.stop] - totals[forks.first]).T
        is_shared = (share > WHOLE) & (share < 1 - WHOLE)
        if not is_shared.any():
            return None
        share = share.clip(WHOLE, 1 - WHOLE)
        variance = (p * p + q * q) * (1 - share) / share * is_shared
        by_branch = np.bincount(forks.branch, variance)[forks.branch]
        hidden = variance * (1 - RECOVERED * (point.excess_i2 / (by_branch + 1e-300)).clip(0, 1))
        hidden_kw = (self._network.z.real[forks.branch] * hidden + 1e-15 * is_shared) * BASE_KVA

        prior_kw = self._promised_kw.mean() / 20 + 1e-12
        usual = (self._brought_kw.sum() + prior_kw) / (self._promised_kw.sum() + prior_kw)
        trust = (self._brought_kw + usual * prior_kw) / (self._promised_kw + prior_kw)
        by_device_kw = np.bincount(forks.device, hidden_kw, len(trust))
        device = int((by_device_kw * trust).argmax())
        own = np.flatnonzero(is_shared & (forks.device == device))
        own = own[np.argsort(-hidden_kw[own])[:MAX_COMPARED_FORKS]]
        fork = own[(_explained(share[own], forks.first[own], forks.stop[own]) @ hidden_kw[own]).argmax()]
        parts = _parts(region, device, np.arange(forks.first[fork], forks.stop[fork]))
        return Split(parts, device, float(by_device_kw[device]))

    def _under_the_arc(self, region: Region, point: Point) -> Split | None:
        """A DG below its least size is near the chord of its angles. Half the range has a closer chord."""
        zones = region.slots.zones
        size = np.hypot(*np.add.reduceat(point.power, region.starts[:-1])[zones:].T)
        shortfall = region.ranges[:, DG_SIZE, 0] * (1 - 1e-4) - size
        shortfall[self._widths(region)[:, DG_ANGLE] <= NARROWEST_SHARE] = 0
        zone = int(shortfall.argmax())
        return Split(list(region.halves(zone, DG_ANGLE))) if shortfall[zone] > 0 else None

    def _widest_size(self, region: Region) -> Split | None:
        """Narrower sizes narrow the envelope, which leaves less room to invent loss."""
        spans = np.ptp(region.ranges, axis=2) * (self._widths(region) > NARROWEST_SHARE)
        spans[:, DG_ANGLE] *= region.ranges[:, DG_SIZE, 1]
        zone, size = divmod(int(spans.argmax()), spans.shape[1])
        return Split(list(region.halves(zone, size))) if spans[zone, size] > 0 else None

    def _widths(self, region: Region) -> Floats:
        return np.ptp(region.ranges, axis=2) / np.ptp(self._whole.ranges, axis=2).clip(1e-300)


def _explained(share: Floats, first: Ints, stop: Ints) -> Floats:
    """[fork, fork]: the squared correlation of being beyond the one with being beyond the other."""
    is_nested = np.maximum.outer(first, first) < np.minimum.outer(stop, stop)
    covariance = np.minimum.outer(share, share) * is_nested - np.outer(share, share)
    variance = share * (1 - share)
    return covariance**2 / np.outer(variance, variance)


def _bisect_buses(region: Region) -> Split:
    starts = region.starts
    device = int(np.diff(starts).argmax())
    return Split(_parts(region, device, np.arange(starts[device], starts[device : device + 2].sum() // 2)))


def _settle_a_device(region: Region, point: Point) -> Split:
    starts = region.starts
    device = int(np.diff(starts).argmax())
    favourite = starts[device] + point.share[starts[device] : starts[device + 1]].argmax()
    return Split(_parts(region, device, np.array([favourite])))


def _parts(region: Region, device: int, slots: Ints) -> list[Region]:
    """The plans with the device at one of these slots, and those with it elsewhere."""
    elsewhere = region.device == device
    elsewhere[slots] = False
    return [part for part in (region.without(elsewhere), region.without(slots)) if part is not None]
