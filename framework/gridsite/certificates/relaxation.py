"""Bounds the loss of the plans in a region, by solving its convex relaxation."""

from __future__ import annotations

import dataclasses
import math
import time
from dataclasses import dataclass

import numpy as np

from gridsite.certificates import solver
from gridsite.certificates.envelope import Forks, envelope
from gridsite.certificates.equations import Equations
from gridsite.certificates.feeder_tree import lay_out
from gridsite.certificates.loss_ranges import within_loss
from gridsite.certificates.region import Region
from gridsite.model.arrays import Bools, Floats
from gridsite.model.grid import BASE_KVA
from gridsite.planning.case import PlanningCase

INVENTED_SHARE = 3e-4  # of the loss: less than this is the solver's tolerance
WORTH_NARROWING, LOSS_ALLOWANCE = 0.8, 0.01
COST_SCALE = 10.0  # the cost of the base case; a good plan then costs about 1


@dataclass(frozen=True, eq=False)
class RelaxedPlan:
    """Where the relaxation is least, which need not be a plan. Arrays follow the allowed options."""

    loss_kw: float
    share: Floats
    power: Floats  # [option, P or Q], per unit, with each kind's own sign
    forks: Forks
    excess_i2: Floats  # for each fork: the squared current that the flow does not account for
    invents_loss: bool
    is_loose: bool  # narrower sizes would tighten the relaxation here

    def sizes(self, region: Region) -> tuple[Floats, Floats]:
        """Each slot's size in kVA and its angle, as if all its power were at one bus."""
        p, q = np.add.reduceat(self.power, region.starts[:-1]).T
        return np.hypot(p, q) * BASE_KVA, np.arctan2(q, p.clip(0))

    def within(self, kept: Bools) -> RelaxedPlan:
        """The point on fewer options. The rest had no share to speak of."""
        place = np.concatenate([[0], np.cumsum(kept)])
        forks = dataclasses.replace(self.forks, first=place[self.forks.first], stop=place[self.forks.stop])
        return dataclasses.replace(self, share=self.share[kept], power=self.power[kept], forks=forks)


@dataclass(frozen=True, eq=False)
class Relaxed:
    """`bound_kw` is +inf for a region without a feasible plan, and -inf when nothing was proved."""

    bound_kw: float
    point: RelaxedPlan | None = None
    option_bounds_kw: Floats | None = None  # for the plans that use each allowed option


class Relaxation:
    def __init__(self, case: PlanningCase, deadline: float) -> None:
        self.deadline = deadline
        self.network = self._any_loss = lay_out(case)
        self.plain_bound_kw = self.network.least_iron_loss * BASE_KVA  # what holds before any solve
        self._covered_kw = math.inf
        self._scale_kw = case.base.loss_kw / COST_SCALE
        self._caps_currents = False

    def cover_only(self, loss_kw: float) -> None:
        """From now on, bounds need hold only for plans that lose no more than this."""
        if loss_kw < WORTH_NARROWING * self._covered_kw:
            self._covered_kw = loss_kw
            self.network = within_loss(self._any_loss, loss_kw + LOSS_ALLOWANCE * abs(loss_kw))

    def solve(self, region: Region, margin: float = 0.0) -> Relaxed:
        """With a `margin` inside the limits, only the point is of use."""
        relaxed = self._solve(region, margin)
        if relaxed.point and relaxed.point.invents_loss and not self._caps_currents:
            self._caps_currents = True  # they slow every solve, so they wait until they are needed
            capped = self._solve(region, margin)
            return capped if capped.bound_kw > relaxed.bound_kw else relaxed
        return relaxed

    def _solve(self, region: Region, margin: float) -> Relaxed:
        if time.perf_counter() >= self.deadline:
            return Relaxed(-math.inf)
        ranges = envelope(self.network, region)
        if ranges is None:
            return Relaxed(math.inf)
        equations = Equations(self.network, region, ranges)
        equations.impose_limits(margin)
        if self._caps_currents:
            equations.cap_currents()
        programme = equations.builder.minimise(equations.loss * (BASE_KVA / self._scale_kw))
        solution = solver.solve(programme, self.deadline)
        point = None if solution.x is None else self._point(equations, solution.x)
        if solution.duals is None:
            return Relaxed(solution.bound, point)
        option_bounds = solution.bound + equations.devices.extra_costs(programme, solution.duals)
        return Relaxed(solution.bound * self._scale_kw, point, option_bounds * self._scale_kw)

    def _point(self, equations: Equations, x: Floats) -> RelaxedPlan:
        network, devices, forks = self.network, equations.devices, equations.ranges.forks
        power = np.column_stack([devices.p.at(x), devices.q.at(x)])
        loss = float(equations.loss.at(x)[0])
        p, q, i2, v2 = (part.at(x) for part in (equations.p, equations.q, equations.i2, equations.near_v2))
        excess_i2 = i2 - (p * p + q * q) / v2.clip(1e-6)
        invented = (np.abs(network.z) * excess_i2)[equations.is_plain].sum()
        invents_loss = bool(invented > INVENTED_SHARE * abs(loss))
        is_loose = bool((invents_loss or network.current.any()) and network.in_tree.all())
        share = devices.share.at(x).clip(0, 1)
        return RelaxedPlan(
            loss * BASE_KVA, share, power, forks, excess_i2[forks.branch], invents_loss, is_loose
        )
