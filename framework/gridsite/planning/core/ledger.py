"""The accounts of a plan: its yearly cost, its yearly emissions and its investment. Each has the same form:

    Σ devices (per_kva S + per_site [S > 0] + per_mwh E)  +  Σ changes
        +  Σ rows (bought max(x, 0) - sold max(-x, 0))

with E a device's energy as it is operated, and x the power that the sources give in that row.
The last sum is kept as bought x + spread max(-x, 0). A site with a price of its own adds a premium to
per_site, and the cost also has the price of the drivers' distance.

With `prices.payer=operator`, the cost and the investment leave out other payers' devices, and the cost has
the loss at the import price in place of the last sum.

Energy that flexible units lose has its price, which the operator pays. So does the energy of its storage.

A search takes E from a device's rating and its output over the whole table, less what it loses.
A search on representative states has flows for those alone. A row's x is then that of its representative,
plus the difference in demand between the two, which needs no flow. So prices keep their own hours, and so
does the export.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridsite.flow.results import Flows
from gridsite.model.arrays import Floats, Ints
from gridsite.model.changes import steps_of
from gridsite.model.device_kind import payer_of
from gridsite.model.grid import BASE_KVA
from gridsite.model.states import GENERATION, HOURS_A_YEAR, LOADS, OperatingStates
from gridsite.planning.core.case import PlanningCase, once_for_each_case
from gridsite.planning.core.operation import Operation, output_shares
from gridsite.planning.core.units import lost_mwh, units_of
from gridsite.planning.design.batch import Batch, Lineup
from gridsite.planning.operation.earning import earnings_per_kw

MWH_A_YEAR = HOURS_A_YEAR / 1000  # of one kW
EXPORT_SAMPLE = 2048  # rows in which a search looks for export; their share of it is right to about 1 %
KINK_WIDTH, SHARPEST_KINK = 0.05, 1e-6  # of the feeder's load


class Rates(NamedTuple):
    """[account, device]. `per_kw` is for a kW of rated demand, and leaves out the energy at the sources."""

    per_kva: Floats
    per_site: Floats
    per_kw: Floats
    per_mwh: Floats  # of demand


class Margins(NamedTuple):
    """How the accounts change around each plan of a batch. Arrays start with [account, plan]."""

    by_state: Floats  # [state]: for a kW more of loss there
    by_device: Floats  # [device]: for a kW more of rated demand, at the same loss
    curvature: Floats  # [device, device]: of that, as hours turn from buying to selling


class Ledger:
    """`bought`, `spread` and `lost` are [account, row of the whole table], for one kW throughout the row."""

    def __init__(self, case: PlanningCase) -> None:
        self._case, whole, tariff = case, case.whole.states, case.tariff
        self.mwh_per_kw = MWH_A_YEAR * whole.weights
        co2 = tariff.grid_co2_t_per_mwh
        self.bought = self.mwh_per_kw * [tariff.bought_per_mwh, co2, 0 * co2]
        self.spread = self.bought - self.mwh_per_kw * [tariff.export_per_mwh, 0 * co2, 0 * co2]
        self.lost, self._prices_loss = np.zeros(self.bought.shape), not tariff.counts("customers")
        if self._prices_loss:
            self.lost[0], self.bought[0], self.spread[0] = self.bought[0], 0, 0
        self.existing_kw = self._existing_kw(whole)
        networks = case.solver.networks
        yearly, steps = networks.summed(tariff.yearly_cost), steps_of(case.changes)
        self.by_version = np.array([yearly, 0 * yearly, networks.investment])  # [account, version]
        self._has_priced_versions = bool(networks.investment.any())
        self._of_changes_made = np.array(
            [sum(map(tariff.yearly_cost, steps)), 0, sum(step.investment for step in steps)]
        )
        self._own = _Lines(self, case, case.space.whole_lineup, self._existing_kw(case.states))

    def rates(self, lineup: Lineup) -> Rates:
        if lineup is self._case.space.lineup:
            return Rates(*(each[:, : len(lineup.kinds)] for each in self._own.rates))
        return self._lines(lineup).rates

    def site_rates(self, lineup: Lineup, devices: Ints, buses: Ints) -> Floats:
        """[account, ...]: the price of a site for these devices of the lineup, at these buses."""
        return self.rates(lineup).per_site[:, devices] + self._premium_rates(lineup, devices, buses)

    def premiums(self, lineup: Lineup, buses: Ints, size_kva: Floats) -> Floats:
        """[account, ...]: what sites' own prices add to those of the kinds. Arrays are [..., device]."""
        devices = np.broadcast_to(np.arange(buses.shape[-1]), buses.shape)
        return (self._premium_rates(lineup, devices, buses) * (size_kva > 0)).sum(axis=-1)

    def _premium_rates(self, lineup: Lineup, devices: Ints, buses: Ints) -> Floats:
        tariff, rates = self._case.tariff, np.zeros((3, *buses.shape))
        for name, prices in tariff.site_prices.items():
            kind = self._case.space.kinds[name]
            if tariff.counts(payer_of(kind)):
                more = np.nan_to_num(prices[buses] - kind.cost_per_site) * (lineup.names == name)[devices]
                rates += np.multiply.outer(
                    [tariff.annuity(kind.life_years) + kind.upkeep_pct / 100, 0, 1], more
                )
        return rates

    def device_mwh(self, operation: Operation) -> Floats:
        """[plan, device]: the energy drawn in a year, from the operation in the whole table."""
        return self.mwh_per_kw @ operation.p_kw

    def totals(self, batch: Batch, flows: Flows, operation: Operation | None = None) -> Floats:
        """[account, plan]. Figures that are reported come with their `operation`."""
        batch, source_kw, tariff = self._case.space.completed(batch), flows.source_kw, self._case.tariff
        lines = self._lines(batch.lineup)
        totals = lines.rates.per_kva @ batch.size_kva.T + lines.rates.per_site @ (batch.size_kva > 0).T
        if operation is None:
            running = lines.by_device @ batch.p_kw.T
        else:
            running = lines.rates.per_mwh @ self.device_mwh(operation).T
        totals += running + lines.by_state @ source_kw.T + lines.constant[:, None]
        totals += self._of_changes_made[:, None]
        if self._prices_loss:
            totals += lines.by_loss @ flows.loss_kw.T
        if tariff.site_prices:
            totals += self.premiums(batch.lineup, batch.bus, batch.size_kva)
        if tariff.price_per_km:  # without a station nobody drives to one
            distance_km = self._case.space.service_of(batch).mean_distance_km
            totals[0] += tariff.price_per_km * np.where(np.isfinite(distance_km), distance_km, 0)
        if batch.schedule is not None:
            # Representative states are solved unmanaged, so their sources do not show what is lost.
            counted = {"with_running": operation is None, "with_sources": self._case.origin is not None}
            totals += self.per_lost_mwh(batch, **counted) @ lost_mwh(self._case, batch).T
            if self._prices_loss and self._case.origin is None:
                totals[0] += self.storage_bills(batch).sum(axis=1)
        if batch.chosen is not None and self._has_priced_versions:
            totals += self.by_version[:, batch.chosen].sum(axis=2)
        return totals - lines.spread @ np.minimum(lines.sampled_kw(batch, source_kw), 0).T

    def per_lost_mwh(self, batch: Batch, *, with_running: bool, with_sources: bool) -> Floats:
        """[account, unit]: its price, and perhaps what the device and the sources save or spend with it."""
        units, lineup = units_of(self._case, batch), self._case.space.completed(batch).lineup
        rates = np.outer([1, 0, 0], units.of("unserved_per_mwh"))
        if with_running:
            running = self._lines(lineup).rates.per_mwh * lineup.sign
            rates[:, : len(lineup.scheduled)] -= running[:, lineup.scheduled]
        if with_sources:
            rates -= np.outer(self.bought.sum(axis=1) / MWH_A_YEAR, units.sign)
        return rates

    def storage_bills(self, batch: Batch) -> Floats:
        """[plan, unit]: what the energy of each storage costs in a year, at the import price."""
        assert batch.schedule is not None
        is_storage = units_of(self._case, batch).storage_h > 0
        return (
            (self.mwh_per_kw * self._case.tariff.bought_per_mwh) @ batch.schedule.more_kva.real * is_storage
        )

    def margins(self, batch: Batch, source_kw: Floats) -> Margins:
        case, count, batch = self._case, batch.bus.shape[1], self._case.space.completed(batch)
        lines = self._lines(batch.lineup)
        sampled_kw, spread = lines.sampled_kw(batch, source_kw), lines.spread[:, None]
        selling = spread * (sampled_kw < 0)
        by_state = (lines.by_state + lines.by_loss)[:, None] - lines.by_own_state(selling)
        by_device = lines.by_device + lines.by_state @ output_shares(case, batch.lineup)
        by_output = selling @ lines.sampled_outputs
        if case.states.representative_count:  # many rows smooth the kink at x = 0
            width_kw = KINK_WIDTH * case.feeder.gross_load_kw
            bends = (np.abs(sampled_kw) < width_kw) / (2 * width_kw)
        else:  # the parabola that lies above it
            bends = 0.5 / np.maximum(np.abs(sampled_kw), SHARPEST_KINK * case.feeder.gross_load_kw)
        outputs, own = lines.sampled_outputs, lines.output_of[:count]
        products = (outputs[:, :, None] * outputs[:, None]).reshape(len(outputs), -1)
        curvature = ((spread.clip(0) * bends) @ products).reshape(*by_output.shape, outputs.shape[1])
        by_device = by_device[:, None, :count] - by_output[..., own] * ~batch.lineup.is_storage[:count]
        return Margins(by_state, by_device, curvature[..., own[:, None], own])

    def _lines(self, lineup: Lineup) -> _Lines:
        case = self._case
        if lineup is case.space.whole_lineup:
            return self._own
        return _Lines(self, case, lineup, self._existing_kw(case.states))

    def _existing_kw(self, states: OperatingStates) -> Floats:
        """What the feeder's own loads draw at nominal voltage, less its own generation."""
        grid, scales = self._case.feeder.grid, states.scales
        load_pu = np.bincount(self._case.solver.load_group, grid.load_pu.real.sum(axis=0))
        scaled_pu = scales[:, LOADS] @ load_pu - scales[:, GENERATION] @ grid.generation_pu.real.sum(axis=1)
        if states.profiles is None:
            return BASE_KVA * scaled_pu
        terms, count = self._case.solver.terms, states.profiles.values.shape[1]
        kw_by_column = np.bincount(
            [term.column for term in terms], [term.power_kva.real for term in terms], count
        )
        return BASE_KVA * scaled_pu + states.profiles.times(kw_by_column.astype(float))


@once_for_each_case
def ledger_of(case: PlanningCase) -> Ledger:
    return Ledger(case)


class _Lines:
    """The accounts' coefficients for one lineup. The sample is of the rows in which export is looked for."""

    def __init__(self, ledger: Ledger, case: PlanningCase, lineup: Lineup, existing_kw: Floats) -> None:
        names, self.output_of = np.unique(lineup.outputs, return_inverse=True)
        whole = case.whole.states
        outputs = np.reshape([whole.outputs[name] for name in names], (len(names), len(whole))).T
        self.rates = _rates(case, lineup, (ledger.mwh_per_kw @ outputs)[self.output_of] * ~lineup.is_storage)
        self.by_state, self.by_device, self.constant = ledger.bought, self.rates.per_kw, np.zeros(3)
        self.spread, self.sampled_outputs, self._terms = ledger.spread, outputs, None
        self.by_loss = ledger.lost
        if case.origin is None:
            return
        assert case.states.representative_of is not None, (
            "only the whole table, or representative states for it, make a year"
        )
        rows = np.flatnonzero(whole.hours > 0)
        own = case.states.representative_of[rows]
        own_outputs = np.reshape(
            [case.states.outputs[name] for name in names], (len(names), len(case.states))
        ).T
        more_output, more_kw = outputs[rows] - own_outputs[own], ledger.existing_kw[rows] - existing_kw[own]
        bought = ledger.bought[:, rows]
        self.by_state = np.array([np.bincount(own, each, len(case.states)) for each in bought])
        self.by_loss = np.array([np.bincount(own, each, len(case.states)) for each in ledger.lost[:, rows]])
        self.by_device = self.by_device + (bought @ more_output)[:, self.output_of] * ~lineup.is_storage
        self.constant = bought @ more_kw

        # Rows that are alike come together, and an even sample of them stands for their hours.
        order = np.lexsort((*ledger.spread[:, rows], more_kw, *more_output.T.round(1), own))
        hours = whole.hours[rows][order].cumsum()
        marks = (np.arange(EXPORT_SAMPLE) + 0.5) * hours[-1] / EXPORT_SAMPLE
        sample, counts = np.unique(order[hours.searchsorted(marks)], return_counts=True)
        share = counts / EXPORT_SAMPLE / whole.weights[rows[sample]]
        if len(rows) <= EXPORT_SAMPLE:
            sample, share = order, np.ones(len(order))
        self.spread, self.sampled_outputs = ledger.spread[:, rows[sample]] * share, outputs[rows[sample]]
        self._state_of_sample = np.eye(len(case.states))[own[sample]]
        self._terms = np.vstack([self._state_of_sample.T, more_output[sample].T, more_kw[sample]])
        self._by_output = np.eye(len(names))[self.output_of] * ~lineup.is_storage[:, None]

    def sampled_kw(self, batch: Batch, source_kw: Floats) -> Floats:
        """[plan, sampled row]: the power from the sources."""
        if self._terms is None:
            return source_kw
        return (
            np.column_stack([source_kw, batch.p_kw @ self._by_output, np.ones(len(source_kw))]) @ self._terms
        )

    def by_own_state(self, by_sampled_row: Floats) -> Floats:
        return by_sampled_row if self._terms is None else by_sampled_row @ self._state_of_sample


def _rates(case: PlanningCase, lineup: Lineup, mwh_per_kw: Floats) -> Rates:
    def of_kinds(key: str) -> Floats:
        return np.array([getattr(kind, key) for kind in lineup.kinds], dtype=float)

    yearly = (
        np.array([case.tariff.annuity(kind.life_years) for kind in lineup.kinds])
        + of_kinds("upkeep_pct") / 100
    )
    co2 = of_kinds("co2_t_per_mwh")
    running = np.array([of_kinds("running_per_mwh") + case.tariff.keys.co2_per_t * co2, co2, 0 * co2])
    per_site = np.array([of_kinds("cost_per_site") * yearly, 0 * co2, of_kinds("cost_per_site")])
    invested = of_kinds("investment_per_kva")
    per_kva = np.array([invested * yearly, 0 * co2, invested])
    for device in np.flatnonzero(lineup.is_storage):
        kind = lineup.kinds[device]
        per_kva[0, device] = case.tariff.capital_per_kva(kind) + invested[device] * kind.upkeep_pct / 100
        if case.origin is not None:
            per_kva[0, device] -= earnings_per_kw(case.whole).get(str(lineup.names[device]), 0.0)
    is_apart = np.array([not case.tariff.counts(payer_of(kind)) for kind in lineup.kinds], dtype=bool)
    per_kva[:, is_apart], per_site[:, is_apart], running[0, is_apart] = 0, 0, 0
    return Rates(per_kva, per_site, running * mwh_per_kw * lineup.sign, running * lineup.sign)
