"""The prices of a problem: those of energy in each row of its states, and what a device costs each year."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.model.changes import Alternative
from gridsite.model.device_kind import DeviceKind, Payer
from gridsite.planning.settings import PriceSettings

ROW_PRICES = ("import_per_mwh", "export_per_mwh", "grid_co2_t_per_mwh")
LONGEST_EXPONENT = 700.0  # that a float can take


@dataclass(frozen=True, eq=False)
class Tariff:
    keys: PriceSettings
    import_per_mwh: Floats
    export_per_mwh: Floats
    grid_co2_t_per_mwh: Floats
    site_prices: Mapping[str, Floats] = field(default_factory=dict)  # by kind and bus; NaN for the kind's own
    price_per_km: float = 0.0  # for a year, of the mean distance from the places of demand to a station

    @property
    def bought_per_mwh(self) -> Floats:
        """The import price, with that of the grid's CO2."""
        return self.import_per_mwh + self.keys.co2_per_t * self.grid_co2_t_per_mwh

    def counts(self, payer: Payer) -> bool:
        """Whether what this payer pays is part of a plan's cost and investment."""
        return self.keys.payer in ("all", payer)

    def site_price(self, name: str, kind: DeviceKind, bus: int) -> float:
        own = self.site_prices[name][bus] if name in self.site_prices else math.nan
        return kind.cost_per_site if math.isnan(own) else float(own)

    def annuity(self, life_years: float) -> float:
        """The share of an investment that is paid back each year: r / (1 - (1 + r)^-life)."""
        rate = self.keys.discount_rate
        repaid = -math.expm1(min(-life_years * math.log1p(rate), LONGEST_EXPONENT))
        return rate / repaid if repaid else 1 / life_years

    def capital_per_kva(self, kind: DeviceKind) -> float:
        """For a year."""
        return sum(price * self.annuity(life_years) for price, life_years in kind.parts_per_kva)

    def yearly_cost(self, change: Alternative) -> float:
        return change.investment * (self.annuity(change.life_years) + change.upkeep_pct / 100)


def tariff_of(keys: PriceSettings, columns: Mapping[str, Floats], rows: int, **further: Any) -> Tariff:
    """A column of the table takes the place of the key. Rows past its end are the extremes, of no weight."""
    by_row: dict[str, Any] = {name: np.full(rows, getattr(keys, name)) for name in ROW_PRICES}
    for name, column in columns.items():
        by_row[name][: len(column)] = column
    return Tariff(keys, **by_row, **further)
