"""Decides whether the rows of a table follow each other in time, as a battery and put-off charging need."""

import numpy as np

from gridsite.model.arrays import Ints
from gridsite.model.states import Chronology
from gridsite.states.table import StateTable

LONGEST_STEP_H = 24.0  # a longer row is a case that comes back, and no stretch of time
CLOCK_CHANGE = np.timedelta64(2, "h")  # local time may step back by less than this


def chronology_of(table: StateTable) -> Chronology:
    rows = np.flatnonzero(table.hours > 0)
    if len(rows) < 2:
        return Chronology(why_none=f"{table.title} is a single state")
    if (longest_h := table.hours.max()) > LONGEST_STEP_H:
        return Chronology(
            why_none=f"{table.title} has a row of {longest_h:g} hours, so its rows are separate cases"
        )
    rows = rows[_order_in_time(table, rows)]
    return Chronology(rows[None], table.hours[rows][None], "")


def _order_in_time(table: StateTable, rows: Ints) -> Ints:
    """That of the file, unless the rows have times that say otherwise."""
    as_written = np.arange(len(rows))
    if table.clock_h is not None:
        return table.clock_h[rows].argsort(kind="stable")
    if not all(
        isinstance(label, str) and label[4:5] == "-" for label in table.labels[rows[[0, -1]]].tolist()
    ):
        return as_written
    try:
        times = table.labels[rows].astype("datetime64[m]")
    except ValueError:
        return as_written
    is_out_of_order = (np.maximum.accumulate(times) - times >= CLOCK_CHANGE).any()
    return times.argsort(kind="stable") if is_out_of_order else as_written
