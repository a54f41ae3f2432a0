"""A plan's yearly cost and emissions, written out from their definition on power-grid-model's flows."""

import numpy as np

from support.peers import pgm_loss_kw
from support.replay import FOLLOWS, replayed

# The least-cost reference case. A local search with SLSQP sizing reached REFERENCE_COST.
REFERENCE = {
    "states": "year",
    "objective": "cost",
    "partitioner": {"name": "fixed", "path": "published"},
    "limits": {"dg_share": None},
    "prices": {"import_per_mwh": 80, "export_per_mwh": 80, "discount_rate": 0.07, "co2_per_t": 0},
    "station": {"min_kw": 250, "max_kw": 250, "cost_per_kw": 400, "upkeep_pct": 2, "life_years": 15},
    "dg": {"count": 0},
    "add": {
        "wind": {
            "count": 2,
            "max_kva": 2000,
            "min_pf": 1,
            "cost_per_kva": 1400,
            "upkeep_pct": 1.5,
            "life_years": 25,
        },
        "statcom": {"count": 2, "max_kva": 3000, "cost_per_kva": 120, "upkeep_pct": 1, "life_years": 20},
    },
}
REFERENCE_COST = 1_656_279


def recomputed(feeder, plan, columns, options):
    """(cost, tonnes). A cost key that `options` lack is 0. Columns of prices take the place of the keys."""
    output, prices = replayed(feeder, plan, columns), options["prices"] | columns
    # Its sources are so stiff that their own power is mostly rounding, so this adds up what they supply.
    drawn_w = output["sym_load"]["p"].sum(axis=1) + (
        output["shunt"]["p"].sum(axis=1) if "shunt" in output else 0
    )
    source_mw = drawn_w / 1e6 + pgm_loss_kw(output) / 1e3
    hours = columns.get("hours", np.ones(len(source_mw)))
    hours = 8760 * hours / hours.sum()
    bought_mwh, sold_mwh = hours * np.maximum(source_mw, 0), hours * np.maximum(-source_mw, 0)
    cost = (bought_mwh * prices["import_per_mwh"] - sold_mwh * prices["export_per_mwh"]).sum()
    tonnes = (bought_mwh * prices.get("grid_co2_t_per_mwh", 0)).sum()
    for device in plan:
        keys = options.get(device.kind) or options["add"][device.kind]
        investment = device.s_kva * keys.get("cost_per_kva", keys.get("cost_per_kw")) + keys.get(
            "cost_per_site", 0
        )
        present_value = sum(
            (1 + prices["discount_rate"]) ** -year for year in range(1, keys["life_years"] + 1)
        )
        mwh = device.p_kw / 1000 * (hours * columns.get(FOLLOWS.get(device.kind, "load"), 1)).sum()
        cost += (
            investment / present_value
            + investment * keys["upkeep_pct"] / 100
            + mwh * keys.get("running_per_mwh", 0)
        )
        tonnes += mwh * keys.get("co2_t_per_mwh", 0)
    return cost + tonnes * prices["co2_per_t"], tonnes
