"""The limits of a plan. Search, verdict, stress, day and bound all read them from here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from gridsite.flow.results import Flows
    from gridsite.model.arrays import Floats
    from gridsite.model.feeder import Feeder

# A search keeps this far inside a limit on a flow, so that its winner also holds at the tight tolerance.
MARGIN = 1e-7
UNCHANGED = 1e-6  # in units of violation: a place that changes by less is no worse
ROUNDING = 1e-13  # of a sum: three chargers of 6.6 kW must count as 19.8 kW

_BY_BUS = {"v_min": "v_low_pu", "v_max": "v_high_pu", "unbalance": "bus_unbalance_pct"}


@dataclass(frozen=True)
class Limit:
    """A floor or a ceiling on one figure of an evaluation."""

    name: str
    title: str
    unit: str
    figure: str
    bound: float
    is_floor: bool
    scale: float  # this much of the figure is one unit of violation
    margin: float = MARGIN  # in units of violation
    slack: float = 0.0  # the same, but allowed beyond the bound

    def excess(self, values: Any) -> Any:
        """Above 0 where the limit is broken."""
        return (self.bound - values if self.is_floor else values - self.bound) / self.scale - self.slack

    def worst(self, values: Floats) -> Floats:
        """Along the last axis."""
        return values.min(axis=-1) if self.is_floor else values.max(axis=-1)

    def relaxation(self, without_plan: Floats) -> Floats:
        """What to add to a figure, so that the limit is met wherever the figure gets no worse than this."""
        past = np.fmax(self.excess(without_plan) + UNCHANGED, 0) * self.scale
        return past if self.is_floor else -past

    def by_place(self, flows: Flows) -> Floats:
        """For a limit of the network: its figure, as [plan, state, bus or branch]. Sources are exempt."""
        if self.name == "loading":
            return flows.loading_pct
        by_bus = getattr(flows, _BY_BUS[self.name])
        return np.where(flows.grid.is_source, np.inf if self.is_floor else -np.inf, by_bus)

    def place_name(self, feeder: Feeder, position: int) -> str:
        if self.name == "loading":
            return f"branch {feeder.closed_branches[position].label}"
        return f"bus {feeder.bus_ids[position]}"


class Limits(NamedTuple):
    v_min: Limit
    v_max: Limit
    loading: Limit
    unbalance: Limit | None
    dg_share: Limit | None
    station_total: Limit | None

    @property
    def of_network(self) -> tuple[Limit, ...]:
        """Those that must hold at every place in every state."""
        return self[:3] if self.unbalance is None else (*self[:3], self.unbalance)

    @property
    def in_force(self) -> tuple[Limit, ...]:
        """In the order of a problem's constraints."""
        return tuple(limit for limit in self if limit is not None)


def make_limits(
    v_min_pu: float,
    v_max_pu: float,
    dg_share: float | None = None,
    station_total_kw: float | None = None,
    unbalance_pct: float | None = None,
) -> Limits:
    return Limits(
        Limit("v_min", "Lowest voltage", "pu", "v_min_pu", v_min_pu, True, 1.0),
        Limit("v_max", "Highest voltage", "pu", "v_max_pu", v_max_pu, False, 1.0),
        Limit("loading", "Highest loading", "%", "max_loading_pct", 100.0, False, 100.0),
        Limit("unbalance", "Voltage unbalance", "%", "unbalance_pct", unbalance_pct, False, 100.0)
        if unbalance_pct
        else None,
        None if dg_share is None else _dg_share(dg_share),
        _station_total(station_total_kw) if station_total_kw else None,
    )


def _dg_share(share: float) -> Limit:
    """Its margin is relative, so that a share of 0 still allows a plan without generators."""
    return Limit(
        "dg_share", "DG share of demand", "%", "dg_share_pct", 100 * share, False, 100.0, MARGIN * share
    )


def _station_total(kw: float) -> Limit:
    """It has no margin, as it needs no flow, and whole steps may meet it exactly."""
    return Limit("station_total", "Charging capacity", "kW", "station_kw", kw, True, kw, 0.0, ROUNDING)
