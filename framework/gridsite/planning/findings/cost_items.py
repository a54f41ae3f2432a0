"""A verified plan's costs, item by item, each with its payer. Those that count add up to the accounts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np

from gridsite.model.changes import steps_of
from gridsite.model.device_kind import Payer, payer_of
from gridsite.model.elements import BusId
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.ledger import ledger_of
from gridsite.planning.core.units import lost_mwh, units_of


@dataclass(frozen=True)
class CostItem:
    """`running_per_year` is for energy, with the price of its CO2. If not `counted`, it is listed apart."""

    group: str  # device, change, energy or distance
    item: str  # a kind of device, a measure, or what the energy is for
    payer: Payer
    counted: bool
    bus: BusId | None = None
    branch: str | None = None
    investment: float = 0.0
    capital_per_year: float = 0.0
    upkeep_per_year: float = 0.0
    running_per_year: float = 0.0

    @property
    def total_per_year(self) -> float:
        return self.capital_per_year + self.upkeep_per_year + self.running_per_year


def cost_items(solved: Evaluation) -> list[CostItem]:
    """For one plan that converged. To list a further cost, add a function of items here."""
    return [*_devices(solved), *_changes(solved), *_energy(solved), *_lost_energy(solved), *_distance(solved)]


def by_payer(items: list[CostItem]) -> dict[str, dict[str, float]]:
    owned = {payer: [item for item in items if item.payer == payer] for payer in get_args(Payer)}
    return {
        payer: {key: sum(getattr(item, key) for item in own) for key in ("investment", "total_per_year")}
        for payer, own in owned.items()
        if own
    }


def device_investments(solved: Evaluation) -> list[float]:
    batch, tariff = solved.batch, solved.case.tariff
    devices = zip(
        batch.lineup.names, batch.lineup.kinds, batch.bus[0], batch.size_kva[0].tolist(), strict=True
    )
    return [
        kva * kind.investment_per_kva + (kva > 0) * tariff.site_price(name, kind, bus)
        for name, kind, bus, kva in devices
    ]


def _devices(solved: Evaluation) -> Iterator[CostItem]:
    case, lineup = solved.case, solved.batch.lineup
    tariff, mwh = case.tariff, ledger_of(case).device_mwh(solved.operation)[0] * lineup.sign
    for device, (kind, invested) in enumerate(zip(lineup.kinds, device_investments(solved), strict=True)):
        capital = invested * tariff.annuity(kind.life_years)
        if lineup.is_storage[device]:  # its cells last longer than the rest
            kva = float(solved.batch.size_kva[0, device])
            of_the_site = (invested - kva * kind.investment_per_kva) * tariff.annuity(kind.life_years)
            capital = of_the_site + kva * tariff.capital_per_kva(kind)
        yield CostItem(
            *("device", str(lineup.names[device]), payer_of(kind), tariff.counts(payer_of(kind))),
            bus=case.feeder.bus_ids[solved.batch.bus[0, device]],
            investment=invested,
            capital_per_year=capital,
            upkeep_per_year=invested * kind.upkeep_pct / 100,
            running_per_year=float(mwh[device])
            * (kind.running_per_mwh + tariff.keys.co2_per_t * kind.co2_t_per_mwh),
        )


def _changes(solved: Evaluation) -> Iterator[CostItem]:
    case = solved.case
    for step in steps_of(case.changes):
        yield CostItem(
            *("change", step.measure, "operator", True),
            branch=case.as_given.feeder.branch_labels[step.branch],
            investment=step.investment,
            capital_per_year=step.investment * case.tariff.annuity(step.life_years),
            upkeep_per_year=step.investment * step.upkeep_pct / 100,
        )


def _energy(solved: Evaluation) -> Iterator[CostItem]:
    """The operator buys the loss at the import price. Customers pay the rest of the sources' bill."""
    tariff, mwh_per_kw, source_kw = (
        solved.case.tariff,
        ledger_of(solved.case).mwh_per_kw,
        solved.flows.source_kw[0],
    )
    bill = mwh_per_kw @ (source_kw * np.where(source_kw > 0, tariff.bought_per_mwh, tariff.export_per_mwh))
    loss = float(mwh_per_kw @ (solved.flows.loss_kw[0] * tariff.bought_per_mwh))
    yield CostItem("energy", "loss", "operator", True, running_per_year=loss)
    if stored := storage_bill(solved):
        yield CostItem("energy", "storage", "operator", True, running_per_year=stored)
    rest = float(bill) - loss - stored
    yield CostItem("energy", "supply", "customers", tariff.counts("customers"), running_per_year=rest)


def storage_bill(solved: Evaluation) -> float:
    """Below 0 if the storage earns."""
    return float(ledger_of(solved.case).storage_bills(solved.batch).sum()) if solved.batch.schedule else 0.0


def lost_energy_cost(solved: Evaluation) -> float:
    return sum(item.running_per_year for item in _lost_energy(solved))


def _lost_energy(solved: Evaluation) -> Iterator[CostItem]:
    units = units_of(solved.case, solved.batch)
    costs = lost_mwh(solved.case, solved.batch)[0] * units.of("unserved_per_mwh")
    for item, sign in (("unserved", 1), ("curtailed", -1)):
        if cost := float(costs @ (units.sign == sign)):
            yield CostItem("energy", item, "operator", True, running_per_year=cost)


def _distance(solved: Evaluation) -> Iterator[CostItem]:
    if (price := solved.case.tariff.price_per_km) and np.isfinite(km := solved.service.mean_distance_km[0]):
        yield CostItem("distance", "distance", "drivers", True, running_per_year=price * float(km))
