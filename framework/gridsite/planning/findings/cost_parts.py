"""A verified plan's yearly cost and emissions, part by part, for result.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gridsite.model.changes import Alternative, steps_of
from gridsite.model.device_kind import DeviceKind, payer_of
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.ledger import ledger_of
from gridsite.planning.findings.cost_items import (
    by_payer,
    cost_items,
    device_investments,
    lost_energy_cost,
    storage_bill,
)

Parts = dict[str, float]


def cost_and_emissions(verified: Evaluation | None, base: Evaluation) -> dict[str, Any]:
    """Keys that start with `base_` are for the feeder alone. A plan that diverged has none of its own."""
    cost: dict[str, Any] = {"currency": base.case.tariff.keys.currency}
    emissions: Parts = {}
    for prefix, solved in (("", verified), ("base_", base)):
        if solved is not None and solved.flows.converged.all():
            money, tonnes = _parts(solved)
            cost |= {prefix + key: value for key, value in money.items()}
            emissions |= {prefix + key: value for key, value in tonnes.items()}
    parts = {"cost": cost | {"fixed_per_year": fixed_cost(base)}, "emissions": emissions}
    return parts | _itemised(verified, base)


def _itemised(verified: Evaluation | None, base: Evaluation) -> dict[str, Any]:
    parts: dict[str, Any] = {
        "payer": base.case.tariff.keys.payer,
        "base_by_payer": by_payer(cost_items(base)),
    }
    if verified is not None and verified.flows.converged.all():
        items = cost_items(verified)
        parts["by_payer"] = by_payer(items)
        parts["items"] = [asdict(item) | {"total_per_year": item.total_per_year} for item in items]
    return {"itemised_cost": parts}


def fixed_cost(solved: Evaluation) -> float:
    """What the existing loads and generators would come to without any loss. No plan can change it."""
    ledger = ledger_of(solved.case)
    return float(ledger.bought[0] @ ledger.existing_kw + ledger.spread[0] @ (-ledger.existing_kw).clip(0))


def _parts(solved: Evaluation) -> tuple[Parts, Parts]:
    case, batch, kinds = solved.case, solved.batch, solved.batch.lineup.kinds
    tariff, mwh_per_kw, source_kw = case.tariff, ledger_of(case).mwh_per_kw, solved.flows.source_kw[0]
    bought_mwh, sold_mwh = mwh_per_kw * source_kw.clip(0), mwh_per_kw * (-source_kw).clip(0)
    device_mwh = ledger_of(case).device_mwh(solved.operation)[0] * batch.lineup.sign
    bought: list[DeviceKind | Alternative] = [*kinds, *steps_of(case.changes)]
    is_counted = np.array([tariff.counts(payer_of(kind)) for kind in kinds], dtype=bool)
    of_changes = [change.investment for change in steps_of(case.changes)]
    invested = np.append(is_counted * device_investments(solved), of_changes)
    tonnes = {
        "t_per_year": solved.figure("emissions_t_per_year")[0],
        "grid_t_per_year": bought_mwh @ tariff.grid_co2_t_per_mwh,
        "devices_t_per_year": device_mwh @ [kind.co2_t_per_mwh for kind in kinds],
    }
    money = {
        "total_per_year": solved.figure("cost_per_year")[0],
        "capital_per_year": sum(item.capital_per_year for item in cost_items(solved) if item.counted),
        "upkeep_per_year": invested @ [each.upkeep_pct / 100 for each in bought],
        "bought_per_year": bought_mwh @ tariff.import_per_mwh,
        "sold_per_year": sold_mwh @ tariff.export_per_mwh,
        "running_per_year": (is_counted * device_mwh) @ [kind.running_per_mwh for kind in kinds],
        "co2_per_year": tonnes["t_per_year"] * tariff.keys.co2_per_t,
        "investment": invested.sum(),
        "bought_mwh": bought_mwh.sum(),
        "sold_mwh": sold_mwh.sum(),
    }
    if not tariff.counts("customers"):
        loss_mwh = mwh_per_kw * solved.flows.loss_kw[0]
        own_t = loss_mwh @ tariff.grid_co2_t_per_mwh + (is_counted * device_mwh) @ [
            kind.co2_t_per_mwh for kind in kinds
        ]
        money |= {"bought_per_year": 0.0, "sold_per_year": 0.0, "co2_per_year": own_t * tariff.keys.co2_per_t}
        money["loss_per_year"] = loss_mwh @ tariff.import_per_mwh
    if batch.schedule is not None:
        money["lost_energy_per_year"] = lost_energy_cost(solved)
        if not tariff.counts("customers"):
            money["storage_energy_per_year"] = storage_bill(solved)
    if tariff.price_per_km:
        distance_km = solved.service.mean_distance_km[0]
        money["distance_per_year"] = tariff.price_per_km * distance_km if np.isfinite(distance_km) else 0.0
    money, tonnes = ({key: float(value) + 0.0 for key, value in parts.items()} for parts in (money, tonnes))
    return money, tonnes
