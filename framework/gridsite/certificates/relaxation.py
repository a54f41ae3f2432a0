"""Bounds the loss or the cost of the plans in a region, by solving its convex relaxation.

The programme has the devices' shares and sizes (`devices`), and each state's branch flows (`equations`).
Since it only asks that i2 × v2 ≥ P² + Q², it may carry more current than the flow needs. Such invented loss
can hold a voltage down, and weakens the bound. Once it appears, each current is capped by a secant.
"""

from __future__ import annotations

import dataclasses
import functools
import math
import operator
import time
from dataclasses import dataclass

import numpy as np

from gridsite.certificates import solver
from gridsite.certificates.bill import Bill
from gridsite.certificates.conic import Affine, Builder
from gridsite.certificates.devices import Devices
from gridsite.certificates.envelope import Forks, envelope
from gridsite.certificates.equations import Equations
from gridsite.certificates.feeder_tree import lay_out
from gridsite.certificates.loss_ranges import within_loss
from gridsite.certificates.region import Region
from gridsite.model.arrays import Bools, Floats
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import base_case

INVENTED_SHARE = 3e-4  # of the loss: less than this is the solver's tolerance
WORTH_NARROWING, LOSS_ALLOWANCE = 0.8, 0.01
NEAR_LIMIT = 0.999
COST_SCALE = 10.0  # the cost of the base case; a good plan then costs about 1


@dataclass(frozen=True, eq=False)
class RelaxedPlan:
    """Where the relaxation is least, which need not be a plan. Arrays follow the allowed options."""

    value: float
    share: Floats
    power: Floats  # [option, P or Q], per unit, with each kind's own sign
    forks: Forks
    excess_i2: Floats  # for each fork: the squared current that the flow does not account for
    invents_loss: bool
    is_loose: bool  # narrower sizes would tighten the relaxation here
    unpaid_kw: Floats  # [slot]: the price of sites that it leaves out, as the loss that would cost as much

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
    """`bound` is +inf for a region without a feasible plan, and -inf when nothing was proved."""

    bound: float
    point: RelaxedPlan | None = None
    option_bounds: Floats | None = None  # for the plans that use each allowed option


class Relaxation:
    def __init__(self, case: PlanningCase, deadline: float, bill: Bill | None = None) -> None:
        """With a `bill` it bounds the cost, and else the loss."""
        self.deadline, self._bill = deadline, bill
        self.networks = self._any_loss = lay_out(case)
        self._case, self._weights = case, case.states.weights
        self._iron_kw = self._weights * [network.least_iron_loss * BASE_KVA for network in self.networks]
        self.plain_bound = -math.inf if bill else float(self._iron_kw.sum())  # what holds before any solve
        self._covered_kw = math.inf
        self._scale = (bill.scale if bill else float(base_case(case.whole).figure("loss_kw")[0])) / COST_SCALE
        self._caps_currents = False

    def cover_only(self, loss_kw: float) -> None:
        """From now on, bounds need hold only for plans that lose no more than this. A cost tells nothing."""
        if not self._bill and loss_kw < WORTH_NARROWING * self._covered_kw:
            self._covered_kw = loss_kw
            spare_kw = loss_kw + LOSS_ALLOWANCE * abs(loss_kw) - self.plain_bound
            self.networks = [
                within_loss(network, (spare_kw + iron_kw) / network.weight) if network.weight else network
                for network, iron_kw in zip(self._any_loss, self._iron_kw, strict=True)
            ]

    def equations(self, region: Region) -> list[Equations] | None:
        """Each state's equations, on one builder. None if ranges alone rule out every plan of the region."""
        builder, states = Builder(), []
        devices = Devices(builder, region)
        for network in self.networks:
            if (ranges := envelope(network, region)) is None:
                return None
            states.append(Equations(builder, devices, network, ranges))
        return states

    def solve(self, region: Region, margin: float = 0.0) -> Relaxed:
        """With a `margin` inside the limits, only the point is of use."""
        relaxed = self._solve(region, margin)
        if relaxed.point and relaxed.point.invents_loss and not self._caps_currents:
            self._caps_currents = True  # they slow every solve, so they wait until they are needed
            capped = self._solve(region, margin)
            return capped if capped.bound > relaxed.bound else relaxed
        return relaxed

    def _solve(self, region: Region, margin: float) -> Relaxed:
        if time.perf_counter() >= self.deadline:
            return Relaxed(-math.inf)
        if (states := self.equations(region)) is None:
            return Relaxed(math.inf)
        builder, devices = states[0].builder, states[0].devices
        loss = functools.reduce(operator.add, (each.loss * each.network.weight for each in states))
        devices.limit_totals(builder, self._case, loss, margin)
        for each in states:
            each.impose_limits(margin)
            if self._caps_currents and not each.network.is_mean:
                each.cap_currents()
        value = self._bill.expression(states) if self._bill else loss * BASE_KVA
        programme = builder.minimise(value * (1 / self._scale))
        solution = solver.solve(programme, self.deadline)
        point = None if solution.x is None else self._point(states, loss, value, solution.x)
        if solution.duals is None:
            return Relaxed(solution.bound, point)
        option_bounds = solution.bound + devices.extra_costs(programme, solution.duals)
        return Relaxed(solution.bound * self._scale, point, option_bounds * self._scale)

    def _point(self, states: list[Equations], loss: Affine, value: Affine, x: Floats) -> RelaxedPlan:
        network, devices, forks = self.networks[0], states[0].devices, states[0].ranges.forks
        excess_i2 = np.array([_excess_i2(each, x) for each in states])
        invented = [
            (np.abs(network.z) * excess)[each.is_plain].sum()
            for each, excess in zip(states, excess_i2, strict=True)
            if not each.network.is_mean and (each.network.weight or _gains_by_loss(each, x))
        ]
        invents_loss = bool(max(invented, default=0) > INVENTED_SHARE * abs(loss.at(x)[0]))
        is_loose = bool((invents_loss or network.current.any()) and network.in_tree.all())
        share, power = devices.share.at(x).clip(0, 1), np.column_stack([devices.p.at(x), devices.q.at(x)])
        mean_excess_i2 = (self._weights @ excess_i2)[forks.branch]
        unpaid_kw = self._bill.unpaid(devices, x) / self._bill.loss_price if self._bill else np.zeros(1)
        return RelaxedPlan(
            float(value.at(x)[0]), share, power, forks, mean_excess_i2, invents_loss, is_loose, unpaid_kw
        )


def _excess_i2(state: Equations, x: Floats) -> Floats:
    p, q, i2, v2 = (part.at(x) for part in (state.p, state.q, state.i2, state.near_v2))
    return i2 - (p * p + q * q) / v2.clip(1e-6)


def _gains_by_loss(state: Equations, x: Floats) -> bool:
    """Loss is free in a state without weight, so some is always invented. It matters if it holds a limit."""
    network = state.network
    is_high = (state.v2.at(x) > NEAR_LIMIT * network.allowed_v2[:, 1])[~network.is_source].any()
    is_exporting = np.minimum(state.p.at(x), state.q.at(x)) < 0
    is_full = state.i2.at(x) > NEAR_LIMIT * np.minimum(network.near_rating, network.far_rating) ** 2
    return bool(is_high or (is_exporting & is_full).any())
