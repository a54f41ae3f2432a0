"""Turns points of the relaxation into plans, and keeps the least loss that the AC power flow confirms."""

import dataclasses
import math

import numpy as np

from gridsite.certificates.moves import moved
from gridsite.certificates.region import Region
from gridsite.certificates.relaxation import Point, Relaxation
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.model.plan import Device
from gridsite.planning.limit_checks import check_limits
from gridsite.planning.problem import SitingProblem

MARGIN = 2e-6  # inside every limit, to cover the solver's tolerance and the problem's own margin
PROMISING = 1.005  # a rounded plan is worth sizing if its loss is within this factor of the best
EXACT = 1.0001  # sizes are final if the AC loss is within this factor of the relaxation's
MAX_PASSES = 4


class PlanFinder:
    """Every plan goes through `problem.measure`, so the problem's ledger has the best."""

    def __init__(self, problem: SitingProblem, relaxation: Relaxation, whole: Region) -> None:
        self.loss_kw = math.inf
        self._problem, self._relaxation, self._whole = problem, relaxation, whole
        self._rounded: set[bytes] = set()
        self._sized: set[bytes] = set()

    def round(self, region: Region, point: Point) -> None:
        """Put each device where its share is largest, move devices while that pays, and size the result."""
        placement = _heaviest(region, point)
        encoded = self._encoded(placement, region, point)
        if region.is_placement:
            self._offer(encoded)
            self._size(encoded)
        elif self._is_new(self._rounded, encoded):
            self._improve(encoded)

    def _offer(self, encoded: Floats) -> tuple[float, bool]:
        """The loss of a point of the problem, and whether it is feasible."""
        trials = self._problem.measure(encoded[None])
        loss_kw, is_feasible = float(trials.outcome.loss_kw[0]), bool(trials.constraints.max() <= 0)
        if is_feasible and loss_kw < self.loss_kw:
            site, plan = self._problem.site, self._problem.plan(encoded)
            state = site.flow.state(plan)
            if all(check.status != "broken" for check in check_limits(site, plan, state)):
                self.loss_kw = min(self.loss_kw, state.loss_kw)
        return loss_kw, is_feasible

    def _improve(self, encoded: Floats) -> None:
        for _pass in range(MAX_PASSES):
            encoded = moved(self._problem, encoded, self._relaxation.deadline)
            loss_kw, _ = self._offer(encoded)
            if not loss_kw < PROMISING * self.loss_kw or (sized := self._size(encoded)) is None:
                return
            encoded = sized

    def _size(self, encoded: Floats) -> Floats | None:
        """The same buses with their best sizes. None if they were sized before, or cannot beat the best."""
        if not self._is_new(self._sized, encoded):
            return None
        slots = self._whole.slots
        placement = dataclasses.replace(self._whole, allowed=slots.bus == self._buses(encoded)[slots.device])
        point = self._relaxation.solve(placement, margin=MARGIN).point
        if point is None or point.loss_kw >= self.loss_kw:
            return None
        encoded = self._encoded(placement, placement, point)
        loss_kw, is_feasible = self._offer(encoded)
        if not (is_feasible and loss_kw <= EXACT * point.loss_kw):
            from gridsite.certificates.polish import polished

            encoded = polished(self._problem, encoded, self._relaxation.deadline)
            self._offer(encoded)
        return encoded

    def _is_new(self, seen: set[bytes], encoded: Floats) -> bool:
        count = len(seen)
        seen.add(self._buses(encoded).tobytes())
        return len(seen) > count

    def _buses(self, encoded: Floats) -> Ints:
        feeder = self._problem.site.feeder
        return feeder.grid.tree.rank[[feeder.index(device.bus) for device in self._problem.plan(encoded)]]

    def _encoded(self, placement: Region, region: Region, point: Point) -> Floats:
        feeder, zones = self._problem.site.feeder, region.slots.zones
        buses = feeder.grid.tree.order[placement.bus]
        power_kva = np.add.reduceat(point.power, region.starts[:-1]).clip(0) * BASE_KVA
        plan = tuple(
            Device("station" if device < zones else "dg", feeder.bus_ids[bus], p_kw, q_kvar)
            for device, (bus, (p_kw, q_kvar)) in enumerate(zip(buses, power_kva.tolist(), strict=True))
        )
        return self._problem.point(plan)


def _heaviest(region: Region, point: Point) -> Region:
    share = np.full(len(region.allowed), -2.0)
    share[region.allowed] = point.share
    station, second, usual = region.slots.ties.T
    share[station[share[second] < share[usual]]] -= 1  # the DG's share decides, as the station's is spread
    chosen = np.lexsort((share[region.allowed], region.device))[region.starts[1:] - 1]
    allowed = np.zeros_like(region.allowed)
    allowed[np.flatnonzero(region.allowed)[chosen]] = True
    allowed[second], allowed[usual] = allowed[station], ~allowed[station]
    return dataclasses.replace(region, allowed=allowed)
