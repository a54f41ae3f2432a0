"""How the controlled devices of some plans depart from what they would do by themselves."""

from typing import Any, NamedTuple

import numpy as np

from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.states import MADE_UP, Chronology, OperatingStates

_BY_STATE = ("more_kva", "lost_kw", "stored_kwh", "unmanaged_excess")


class Schedule(NamedTuple):
    """Arrays are [plan, state, unit]. The units are the `devices`, and then any existing generators.

    It serves for any selection of the states that it was made for.
    """

    chronology: Chronology
    rows: Ints  # of the states, in their table
    devices: Ints  # places in the whole lineup
    more_kva: Complexes  # demand beyond what is asked; so a station that is turned down has less than 0
    lost_kw: Floats  # not served or curtailed, and never made up
    stored_kwh: Floats  # at the end of the state
    unmanaged_excess: Floats  # [plan, state, limit of the network]

    def covers(self, states: OperatingStates) -> bool:
        is_own = states.rows is self.rows
        return states.chronology is self.chronology and (
            is_own or bool(np.isin(states.rows, self.rows).all())
        )

    def places(self, states: OperatingStates) -> Ints | slice:
        """Where these states are among its own."""
        if states.rows is self.rows:
            return slice(None)
        by_row = np.zeros(max(self.rows.max(), states.rows.max()) - MADE_UP + 1, dtype=np.int64)
        by_row[self.rows] = np.arange(len(self.rows))
        places = by_row[states.rows]
        if states.chronology is not self.chronology or (self.rows[places] != states.rows).any():
            raise ValueError("this schedule was made for other states")
        return places

    def within(self, states: OperatingStates) -> "Schedule":
        """For these of its states alone."""
        places = self.places(states)
        return self._replace(rows=states.rows, **{name: getattr(self, name)[:, places] for name in _BY_STATE})

    def of(self, plans: slice | Ints) -> "Schedule":
        """A year's schedule is large, so that of a single plan is repeated without a copy."""

        def chosen(values: Any) -> Any:
            if len(values) > 1 or isinstance(plans, slice):
                return values[plans]
            return np.broadcast_to(values, (len(plans), *values.shape[1:]))

        return self._replace(**{name: chosen(getattr(self, name)) for name in _BY_STATE})

    def scaled(self, factors: Floats) -> "Schedule":
        """With each plan's devices scaled by its `factors` [plan, device], and keeping their shares."""
        by_unit = np.ones((len(factors), 1, self.more_kva.shape[2]))
        by_unit[:, 0, : len(self.devices)] = factors[:, self.devices]
        return self._replace(
            more_kva=self.more_kva * by_unit,
            lost_kw=self.lost_kw * by_unit,
            stored_kwh=self.stored_kwh * by_unit,
        )
