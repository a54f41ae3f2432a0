"""A year's cost as a convex function of the relaxation's variables, never above the true cost.

A row costs φ(x) = bought x + spread max(-x, 0), with x the power from the sources; spread is not negative.
Let λ be the slope of φ where a guiding plan has it. Then φ(x) = λ x + spread max(∓x, 0), with the upper sign
if that plan buys there. Rows that agree in that sign, and in the sign of λ, may share a cluster, in which
they weigh |λ| each. The first term is then exactly the cluster's Σ λ times its mean x, and by Jensen's
inequality the second is at least min(spread / |λ|) Σ |λ| max(∓ mean x, 0).

A site's price is not convex in the size. It is charged in proportion to the size, until a split settles it.
"""

from __future__ import annotations

import dataclasses
import functools
import operator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridsite.certificates.conic import Affine
from gridsite.certificates.region import SIZE
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.model.states import OperatingStates
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, base_case
from gridsite.planning.core.ledger import Rates, ledger_of
from gridsite.planning.design.batch import Batch

if TYPE_CHECKING:
    from gridsite.certificates.devices import Devices
    from gridsite.certificates.equations import Equations

LOSS, COST, INVESTMENT = "loss_kw", "cost_per_year", "investment"
TYPICAL_BUILD = 0.1  # of the feeder's load


def bounded_figure(case: PlanningCase) -> str:
    """The cost or the investment if that is the objective, and else the loss."""
    return next((each for each in (COST, INVESTMENT) if each == case.objective.ranks_by), LOSS)


@dataclass(frozen=True, eq=False)
class Bill:
    """Prices are by state, for a kW from the sources, a kW to them, and a kW more from them."""

    case: PlanningCase  # the whole one
    linear: Floats
    selling: Floats
    buying: Floats

    @functools.cached_property
    def rates(self) -> Rates:
        return Rates(*(by_account[0] for by_account in ledger_of(self.case).rates(self.case.space.lineup)))

    @property
    def loss_price(self) -> float:
        """The approximate cost of one kW of mean loss. It is never 0."""
        return float(np.abs(self.linear).sum()) or 1e-9

    @property
    def scale(self) -> float:
        """A typical difference in cost between plans, by which the objective is divided."""
        build = TYPICAL_BUILD * self.case.feeder.gross_load_kw * self.rates.per_kva.max()
        return float(
            self.loss_price * base_case(self.case).figure(LOSS)[0] + build + self.rates.per_site.max()
        )

    def followed_by(self, count: int) -> Bill:
        """The same bill with `count` more states, which cost nothing."""
        return Bill(
            self.case, *(np.pad(each, (0, count)) for each in (self.linear, self.selling, self.buying))
        )

    def of_plan(self, plan: Batch, source_kw: Floats) -> float:
        rates = ledger_of(self.case).rates(plan.lineup)
        own = (
            rates.per_kva @ plan.size_kva[0]
            + rates.per_site @ (plan.size_kva[0] > 0)
            + rates.per_kw @ plan.p_kw[0]
        )
        energy = (
            self.linear @ source_kw + self.selling @ (-source_kw).clip(0) + self.buying @ source_kw.clip(0)
        )
        return float(own[0] + energy)

    def expression(self, states: list[Equations]) -> Affine:
        """The cost in the states' variables. This adds variables and rows to their builder."""
        builder, devices, rates = states[0].builder, states[0].devices, self.rates
        slot, sign = devices.region.slot, self.case.space.lineup.sign
        size = devices.sizes(builder)
        own = BASE_KVA * (rates.per_kva[slot] * size + (rates.per_kw * sign)[slot] * devices.p)
        terms = [(own + self._site_prices(devices, size)).total()]
        for state, linear, selling, buying in zip(
            states, self.linear, self.selling, self.buying, strict=True
        ):
            source_kw = BASE_KVA * state.source_power()
            terms.append(linear * source_kw)
            terms += [
                price * builder.positive_part(side * source_kw, BASE_KVA)
                for price, side in ((selling, -1), (buying, 1))
                if price
            ]
            # Loss may pay here, and must not be without end.
            if linear - selling <= 0 and (linear or selling):
                builder.positive(state.ranges.i2[:, 1] - state.i2)
        return functools.reduce(operator.add, terms)

    def unpaid(self, devices: Devices, x: Floats) -> Floats:
        """[slot]: how much of the price of its site a device that is there has not been charged."""
        starts, size = devices.region.starts[:-1], devices.sizes_at(x)
        charged = np.add.reduceat(self._site_prices(devices, Affine.constant(size)).at(x), starts)
        is_there = (
            np.add.reduceat(size, starts) * BASE_KVA
            > 1e-4 * devices.region.hull(devices.region.ranges)[:, SIZE, 1]
        )
        return (self.rates.per_site - charged).clip(0) * is_there

    def _site_prices(self, devices: Devices, size: Affine) -> Affine:
        least, most = devices.region.ranges[:, SIZE].T / BASE_KVA
        per_size = (least == 0) / np.where(most > 0, most, np.inf)
        return self.rates.per_site[devices.region.slot] * (devices.share * (least > 0) + size * per_size)


def bill_by_row(whole: PlanningCase) -> Bill:
    """The bill with each row as a state of its own. Only the sites' prices are then not exact."""
    return Bill(whole, ledger_of(whole).bought[0], ledger_of(whole).spread[0], np.zeros(len(whole.states)))


class CostSlopes:
    """Each row's λ for a guiding plan. Only rows of one `side` may share a cluster."""

    def __init__(self, guide: Evaluation) -> None:
        self._whole, ledger = guide.case, ledger_of(guide.case)
        self._spread = ledger.spread[0]
        self._sells = (guide.flows.source_kw[0] < 0) & (self._spread > 0)
        self._slope = ledger.bought[0] - self._spread * self._sells
        self.side = 2 * self._sells + (self._slope < 0)

    def weighed(self, states: OperatingStates) -> OperatingStates:
        return dataclasses.replace(states, hours=np.abs(self._slope)) if self._slope.any() else states

    def bill(self, rows: Ints, labels: Ints) -> Bill:
        """The bill for clusters of rows. `labels` has the cluster of each of the `rows`."""
        slope, linear = self._slope[rows], np.bincount(labels, self._slope[rows]).astype(float)
        least = np.full(len(linear), np.inf)
        np.minimum.at(least, labels, self._spread[rows] / np.where(slope == 0, np.inf, np.abs(slope)))
        kink, sells = least * np.abs(linear), np.bincount(labels, self._sells[rows]) > 0
        return Bill(self._whole, linear, kink * ~sells, kink * sells)
