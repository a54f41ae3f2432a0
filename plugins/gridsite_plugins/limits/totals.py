"""The limits on the sums of a plan's sizes."""

import math

from gridsite.model.limit_kind import MARGIN, Breach, SolvedLimit, Tolerances

ROUNDING = 1e-13  # of a sum: three chargers of 6.6 kW must count as 19.8 kW


class DgShare(SolvedLimit):
    """The planned generators may give at most limits.dg_share of the demand."""

    title, unit = "DG share of demand", "%"
    key, figure = "limits.dg_share", "dg_share_pct"

    def remedy(self, breach: Breach) -> str:
        return f"Set {self.key}={math.ceil(breach.value) / 100:g}."

    def tolerances(self, bound: float) -> Tolerances:
        """Its margin is relative, so that a share of 0 still allows a plan without generators."""
        return Tolerances(100.0, MARGIN * bound / 100)


class StationTotal(SolvedLimit):
    """The stations together must offer at least station.total_kw."""

    title, unit, is_floor = "Charging capacity", "kW", True
    key, figure = "station.total_kw", "station_kw"

    def remedy(self, breach: Breach) -> str:
        return f"Set {self.key}={math.floor(breach.value)}."

    def tolerances(self, bound: float) -> Tolerances:
        """It has no margin, as it needs no flow, and whole steps may meet it exactly."""
        return Tolerances(bound, 0.0, ROUNDING)
