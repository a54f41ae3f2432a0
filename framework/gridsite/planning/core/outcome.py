"""What an objective or a limit sees of a batch of plans."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Bools, Floats, Ints, read_only
from gridsite.model.feeder import Feeder


class Details(Protocol):
    def detail(self, name: str) -> Any:
        """The attribute of an Outcome with this name. It may take a power flow."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """Read-only arrays with one value for each plan. The extremes of voltage leave out the sources.

    Loss is the mean over the states, and the extremes are the worst of any state.
    A plan whose power flow diverged has NaN here, and is infeasible whatever it scores.
    """

    loss_kw: Floats
    si_min: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    max_loading_pct: Floats  # 0 without ratings
    station_kw: Floats  # all stations together
    dg_kw: Floats  # all planned generators together, at their rated output
    dg_kva: Floats
    _details: Details | None = field(default=None, repr=False)

    @property
    def voltage_deviation_pu(self) -> Floats:
        """The largest |1 − V| of any bus but the sources, which no plan can change."""
        return read_only(np.maximum(1 - self.v_min_pu, self.v_max_pu - 1))

    @property
    def cost_per_year(self) -> Floats:
        """In `prices.currency`: the devices, the energy at the sources, running costs and emissions."""
        return self._read("cost_per_year")

    @property
    def emissions_t_per_year(self) -> Floats:
        """Of the energy bought, and of the planned generators."""
        return self._read("emissions_t_per_year")

    @property
    def investment(self) -> Floats:
        """In `prices.currency`: what is paid once, for the devices and the changes to the network."""
        return self._read("investment")

    @property
    def mean_distance_km(self) -> Floats:
        """From the places of demand to their nearest stations, weighted. Infinite without a station."""
        return self._read("mean_distance_km")

    @property
    def farthest_distance_km(self) -> Floats:
        """From any place of demand to its nearest station."""
        return self._read("farthest_distance_km")

    @property
    def busiest_station_pct(self) -> Floats:
        """The highest ratio of the demand that a station serves to its size."""
        return self._read("busiest_station_pct")

    @property
    def unserved_pct(self) -> Mapping[str, Floats]:
        """For each flexible kind: the share of its energy that is not served, or is curtailed.

        The feeder's own generators are the kind `existing`.
        """
        return self._read("unserved_pct")

    @property
    def feeder(self) -> Feeder:
        """As it was given, whatever a plan changes."""
        return self._read("feeder")

    @property
    def hours(self) -> Floats:
        """[state]"""
        return self._read("hours")

    @property
    def source_kw(self) -> Floats:
        """[plan, state]: the power from all sources together, negative when the feeder exports."""
        return self._read("source_kw")

    @property
    def v_pu(self) -> Floats:
        """[plan, state, bus], in the order of `feeder.bus_ids`. Reading it takes a fuller power flow."""
        return self._read("v_pu")

    @property
    def loading_pct(self) -> Floats:
        """[plan, state, branch], in the order of `feeder.closed_branches`. The same applies."""
        return self._read("loading_pct")

    @property
    def branch_loading_pct(self) -> Floats:
        """[plan, state, branch], for all of `feeder.branches`: also those that only a plan closes."""
        return self._read("branch_loading_pct")

    @property
    def branch_closed(self) -> Bools:
        """[plan, branch], for all of `feeder.branches`."""
        return self._read("branch_closed")

    @property
    def device_kind(self) -> NDArray[np.str_]:
        """[device]"""
        return self._read("device_kind")

    @property
    def device_bus(self) -> Ints:
        """[plan, device], as positions in `feeder.bus_ids`."""
        return self._read("device_bus")

    @property
    def device_kva(self) -> Floats:
        """[plan, device]: the rated size. A device of size 0 is not built."""
        return self._read("device_kva")

    def _read(self, name: str) -> Any:
        if self._details is None:
            raise AttributeError(f"an Outcome that is made by hand has no {name}")
        value = self._details.detail(name)
        return read_only(value.view()) if isinstance(value, np.ndarray) else value


OUTCOME_FIELDS = tuple(each.name for each in fields(Outcome))[:-1]
YEARLY_ACCOUNTS = ("cost_per_year", "emissions_t_per_year")
ACCOUNTS = (*YEARLY_ACCOUNTS, "investment")


def outcome_of(figures: Floats, details: Details) -> Outcome:
    """From read-only [figure, plan] rows. One is made for every batch, so this skips the slow `__init__`."""
    outcome = object.__new__(Outcome)
    vars(outcome).update(zip(OUTCOME_FIELDS, figures, strict=False), _details=details)
    return outcome
