"""How the cost and the emissions of measured plans change with their sizes.

Each kW of loss, or of load that rises with its voltage, is bought or sold at the margin of its state. So is a
device's own power. The rest is the devices' own rates.
"""

import numpy as np

from gridsite.planning.core.figures import OF_ACCOUNTS
from gridsite.planning.core.ledger import ledger_of
from gridsite_plugins.arrays import Complexes, Floats
from gridsite_plugins.optimisers.memetic.derivatives import Derivatives
from gridsite_plugins.optimisers.memetic.genome import Genome


class Accounts:
    """`prices` arguments are [plan, figure]: what a rise in each figure costs in merit."""

    def __init__(self, genome: Genome, derivatives: Derivatives) -> None:
        measured, ledger = derivatives.measured, ledger_of(derivatives.measured.case)
        self._genome, self._rates = genome, ledger.rates(genome.space.lineup)
        self._ledger, self._buses = ledger, measured.batch.bus
        self._margins = margins = ledger.margins(measured.batch, measured.flows.source_kw)
        self._overhead_prices = derivatives.loss_prices + derivatives.load_prices()
        self._demand_kw = genome.unit_kva * derivatives.demand.real  # [plan, variable]
        overhead_kw = derivatives.by_variable(self._overhead_prices)
        self.slopes = np.einsum("aps,psv->pav", margins.by_state, overhead_kw)  # [plan, account, variable]
        self.slopes += (margins.by_device[:, :, genome.slot_of_variable] * self._demand_kw).swapaxes(0, 1)
        self.slopes[:, :, : genome.slot_count] += genome.unit_kva * self._rates.per_kva

    def loss_price(self, prices: Floats) -> Floats:
        """[plan]: the rise in merit for one kW more of mean loss."""
        return self._weighed(prices, self._margins.by_state.sum(axis=2))

    def kw_prices(self, prices: Floats) -> Floats:
        """[plan, slot]: the rise in merit for one unit more of rated demand."""
        return self._weighed(prices, self._margins.by_device) * self._genome.unit_kva

    def size_prices(self, prices: Floats) -> Floats:
        """[plan, slot]: the rise in merit for one unit more of size."""
        return prices[:, OF_ACCOUNTS] @ self._rates.per_kva * self._genome.unit_kva

    def site_prices(self, prices: Floats) -> Floats:
        """[plan, slot]: the rise in merit for building a device of that kind at all."""
        return prices[:, OF_ACCOUNTS] @ self._rates.per_site

    def own_site_prices(self, prices: Floats) -> Floats:
        """[plan, slot]: as `site_prices`, but at the bus that each slot has now."""
        slots = np.broadcast_to(np.arange(self._genome.slot_count), self._buses.shape)
        return self._weighed(prices, self._ledger.site_rates(self._genome.space.lineup, slots, self._buses))

    def demand_prices(self, prices: Floats) -> Complexes:
        """[plan, state, bus]: the price of what a unit of demand there does to the loss and the loads."""
        return self._weighed(prices, self._margins.by_state)[:, :, None] * self._overhead_prices

    def curvature_by_slot(self, prices: Floats) -> Floats:
        """[plan, slot, slot]: the merit's Hessian in the devices' rated demand."""
        return self._weighed(prices.clip(0), self._margins.curvature) * self._genome.unit_kva**2

    def curvature(self, prices: Floats) -> Floats:
        """[plan, variable, variable]: the same Hessian in the variables of sizing."""
        slots, demand = self._genome.slot_of_variable, self._demand_kw / self._genome.unit_kva
        return self.curvature_by_slot(prices)[:, slots[:, None], slots] * demand[:, :, None] * demand[:, None]

    @staticmethod
    def _weighed(prices: Floats, by_account: Floats) -> Floats:
        return np.einsum("pa,ap...->p...", prices[:, OF_ACCOUNTS], by_account)
