"""Turns points of the relaxation into plans, and keeps the least loss that the AC power flow confirms."""

import dataclasses
import math

import numpy as np

from gridsite.bound.region import Region
from gridsite.bound.relaxation import Point, Relaxation
from gridsite.model.arrays import Floats
from gridsite.model.grid import BASE_KVA
from gridsite.model.plan import Device
from gridsite.siting.limit_checks import check_limits
from gridsite.siting.problem import SitingProblem

MARGIN = 2e-6  # inside every limit, to cover the solver's tolerance and the problem's own margin
PROMISING = 1.005  # a rounded plan is worth sizing if its loss is within this factor of the best
EXACT = 1.0001  # sizes are final if the AC loss is within this factor of the relaxation's


class PlanFinder:
    """Every plan goes through `problem.measure`, so the problem's ledger has the best."""

    def __init__(self, problem: SitingProblem, relaxation: Relaxation, whole: Region) -> None:
        self.loss_kw = math.inf
        self._problem, self._relaxation, self._whole = problem, relaxation, whole
        self._sized: set[bytes] = set()

    def round(self, region: Region, point: Point) -> None:
        """Put each device where its share is largest, and size that placement if it looks good."""
        placement = _heaviest(region, point)
        loss_kw, _ = self.offer(self._encoded(placement, region, point))
        is_promising = loss_kw < PROMISING * self.loss_kw or region.is_placement
        if is_promising and (key := np.flatnonzero(placement.allowed).tobytes()) not in self._sized:
            self._sized.add(key)
            self._size(dataclasses.replace(placement, ranges=self._whole.ranges))

    def offer(self, encoded: Floats) -> tuple[float, bool]:
        """The loss of a point of the problem, and whether it is feasible."""
        trials = self._problem.measure(encoded[None])
        loss_kw, is_feasible = float(trials.outcome.loss_kw[0]), bool(trials.constraints.max() <= 0)
        if is_feasible and loss_kw < self.loss_kw:
            site, plan = self._problem.site, self._problem.plan(encoded)
            state = site.flow.state(plan)
            if all(check.status != "broken" for check in check_limits(site, plan, state)):
                self.loss_kw = min(self.loss_kw, state.loss_kw)
        return loss_kw, is_feasible

    def _size(self, placement: Region) -> None:
        point = self._relaxation.solve(placement, margin=MARGIN).point
        if point is None or point.loss_kw >= self.loss_kw:
            return
        encoded = self._encoded(placement, placement, point)
        loss_kw, is_feasible = self.offer(encoded)
        if not (is_feasible and loss_kw <= EXACT * point.loss_kw):
            from gridsite.bound.polish import polished

            self.offer(polished(self._problem, encoded, self._relaxation.deadline))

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
    chosen = np.lexsort((point.share, region.device))[region.starts[1:] - 1]
    allowed = np.zeros_like(region.allowed)
    allowed[np.flatnonzero(region.allowed)[chosen]] = True
    station, moved, usual = region.slots.ties.T
    allowed[moved], allowed[usual] = allowed[station], ~allowed[station]
    return dataclasses.replace(region, allowed=allowed)
