"""A run's states as days and hours, and the calendar that charts are drawn on."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist

from gridsite.model.arrays import Floats, Ints
from gridsite.report.canvas import Chart
from gridsite.report.plot import Plot, Ticks
from gridsite.report.saved_run import Columns

LEAST_ROWS, MOST_DAYS = 24, 4000  # of a calendar
MOST_TICKS = 12
HOUR_TICKS = {float(hour): f"{hour:02}:00" for hour in range(0, 25, 6)}
_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d")


class Timeline(NamedTuple):
    """Some rows of the table of states, in the order of time."""

    rows: Ints
    day: Ints  # of each of those rows, as a position in `days`
    hour: Floats  # of the day, at which each begins
    days: np.ndarray  # dates, or numbers from 1

    @property
    def has_dates(self) -> bool:
        return self.days.dtype.kind == "M"

    @property
    def suits_a_calendar(self) -> bool:
        return len(self.rows) >= LEAST_ROWS and len(self.days) <= MOST_DAYS

    def day_name(self, day: int, pattern: str = "%d %b %Y") -> str:
        return self.days[day].item().strftime(pattern) if self.has_dates else f"Day {self.days[day]}"

    def by_hour_and_day(self, values: Floats, keep: np.ufunc) -> Floats:
        """`values` are for `rows`. `keep` chooses within an hour, and an hour with no row is NaN."""
        grid = np.full((24, len(self.days)), np.nan)
        keep.at(grid, (self.hour.astype(np.int64), self.day), values)
        return grid

    def calendar(self, name: str, caption: str, colours: Floats, keyed: Sequence[Artist]) -> Chart:
        """`colours` are [hour, day, channel]."""
        plot, extent = Plot("Day", "Hour of the day", height_pt=150), (0, len(self.days), 0, 24)
        plot.axes.imshow(colours, aspect="auto", origin="lower", interpolation="none", extent=extent)
        ticks = _date_ticks(self.days) if self.has_dates else _number_ticks(len(self.days))
        return plot.chart(name, caption, keyed, x_ticks=ticks, y_ticks=HOUR_TICKS)


def dated_timeline(states: Columns) -> Timeline:
    """The rows that are named by a date and a time."""
    rows = np.flatnonzero([_is_moment(name) for name in states["name"]])
    times = np.array([states["name"][row] for row in rows], dtype="datetime64[m]")
    rows, times = rows[times.argsort(kind="stable")], np.sort(times)
    days, day = np.unique(times.astype("datetime64[D]"), return_inverse=True)
    return Timeline(rows, day, (times - days[day]) / np.timedelta64(1, "h"), days)


def counted_timeline(states: Columns) -> Timeline:
    """For a table without dates: the rows that have hours, one after the other from a first midnight."""
    hours = states.numbers("hours")
    rows = np.flatnonzero(hours > 0)
    days_before, hour = np.divmod((hours[rows].cumsum() - hours[rows]).round(6), 24)
    days, day = np.unique(days_before.astype(np.int64) + 1, return_inverse=True)
    return Timeline(rows, day, hour, days)


def _is_moment(name: str) -> bool:
    with suppress(ValueError):  # a user's own name may only look like one
        return bool(_STAMP.fullmatch(name) and datetime.fromisoformat(name))
    return False


def _date_ticks(days: np.ndarray) -> Ticks:
    """At the starts of years, months or days: the longest period of which there are a few."""
    for unit, pattern in (("Y", "%Y"), ("M", "%b"), ("D", "%d %b")):
        periods, starts = np.unique(days.astype(f"datetime64[{unit}]"), return_index=True)
        if len(periods) >= 3 or unit == "D":
            step = -(-len(periods) // MOST_TICKS)
            return {float(start): days[start].item().strftime(pattern) for start in starts[::step]}
    raise AssertionError


def _number_ticks(days: int) -> Ticks:
    return {day + 0.5: str(day + 1) for day in range(0, days, -(-days // MOST_TICKS))}
