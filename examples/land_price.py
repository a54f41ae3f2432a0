"""An objective that prices land bus by bus.

gridsite run plugin=examples/land_price.py objective=land 'objective.price_at={2:90000,20:60000}'
"""

from dataclasses import dataclass

import numpy as np

import gridsite

HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Land:
    """The yearly cost of the loss, and of the land under each station."""

    price_per_kwh: float = 0.1
    usual_price: float = 5000.0  # for a plot, each year
    price_at: dict[int | str, float] | None = None  # for the buses where it differs

    def score(self, plans, base):
        prices = np.full(len(plans.feeder.bus_ids), self.usual_price)
        for bus, price in (self.price_at or {}).items():
            prices[plans.feeder.index(bus)] = price
        needs_a_plot = (plans.device_kind == "station") & (plans.device_kva > 0)
        land = (prices[plans.device_bus] * needs_a_plot).sum(axis=1)
        return HOURS_A_YEAR * self.price_per_kwh * plans.loss_kw + land


@gridsite.hookimpl
def gridsite_objectives():
    return {"land": Land}
