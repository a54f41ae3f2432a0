"""Carries the values of one table over to the rows of another, by time.

A row takes the mean of the other table over its own interval. That is one sparse matrix of weights, whether
the other table is finer, coarser or of another year, and however many columns it has.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridsite.errors import InputError
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.series.timeline import LONGEST_HOLD_S, usual_step_s
from gridsite.tables.display import counted
from gridsite.tables.moments import minutes_of_labels

if TYPE_CHECKING:
    from scipy.sparse import csr_array

DAY_MIN = 24 * 60


class Rows(NamedTuple):
    title: str
    labels: NDArray[Any]
    hours: Floats
    clock_h: Floats | None = None  # when each row starts, if the rows are one day without a date


class Alignment(NamedTuple):
    weights: csr_array | None  # [row wanted, row given]; None if the rows are the same
    remarks: tuple[str, ...] = ()  # sentences on how they were matched

    def applied(self, values: NDArray[Any]) -> NDArray[Any]:
        """`values` has a row for each row given. Single precision stays single."""
        return values if self.weights is None else self.weights.astype(values.dtype) @ values


def align(given: Rows, wanted: Rows) -> Alignment:
    if np.array_equal(given.labels, wanted.labels):
        return Alignment(None)
    given_min, wanted_min = minutes_of_labels(given.labels), minutes_of_labels(wanted.labels)
    if given.clock_h is not None and (wanted_min is not None or wanted.clock_h is not None):
        return _by_clock(given, wanted, wanted_min)
    if given_min is None or wanted_min is None:
        return _row_by_row(given, wanted, given if given_min is None else wanted)
    record = _Record(given_min)
    lengths_min = _lengths_min(wanted_min, wanted.hours)
    starts_min = record.in_its_own_year(wanted_min)
    if not (is_covered := record.covers(starts_min)).all():
        first, last = given.labels[given_min.argmin()], given.labels[given_min.argmax()]
        raise InputError(
            f"{given.title}: it runs from {first} to {last}, and has no value for "
            f"{counted(int((~is_covered).sum()), 'row')} of {wanted.title}, first for "
            f"{wanted.labels[is_covered.argmin()]}. Give it every time of that table, or shorten the table."
        )
    remarks = []
    if moved := int((starts_min != wanted_min).sum()):
        remarks.append(
            f"{counted(moved, 'row')} of {wanted.title} take the same date and time in another year, "
            "whatever the weekday."
        )
    if np.median(lengths_min) > record.step_min:
        remarks.append(
            f"its steps of {record.step_min} minutes are averaged over each row of {wanted.title}."
        )
    return Alignment(record.weights(starts_min, lengths_min), tuple(remarks))


def _by_clock(given: Rows, wanted: Rows, wanted_min: Ints | None) -> Alignment:
    """The day comes again and again, so its last value holds past midnight."""
    clock_min = _as_minutes(given.clock_h) % DAY_MIN
    starts_min = _as_minutes(wanted.clock_h) if wanted_min is None else wanted_min
    three_days = _Record(np.concatenate([clock_min + day * DAY_MIN for day in (-1, 0, 1)]))
    weights = three_days.weights(
        starts_min % DAY_MIN, _lengths_min(starts_min, wanted.hours).clip(max=DAY_MIN)
    )
    count = len(clock_min)
    folded = weights[:, :count] + weights[:, count : 2 * count] + weights[:, 2 * count :]
    return Alignment(folded, ("it has no dates, so it is taken for every day.",))


def _as_minutes(hours: Any) -> Ints:
    return np.rint(60 * hours).astype(np.int64)


def _row_by_row(given: Rows, wanted: Rows, undated: Rows) -> Alignment:
    if len(given.labels) != len(wanted.labels):
        raise InputError(
            f"{given.title} cannot be joined to {wanted.title} by time, since the rows of {undated.title} "
            f"have no dates; nor row by row, since they have {len(given.labels):,} and "
            f"{len(wanted.labels):,} rows. Give both a column of dates and times."
        )
    return Alignment(None, (f"joined row by row, since the rows of {undated.title} have no dates.",))


def _lengths_min(starts_min: Ints, hours: Floats) -> Ints:
    """A row's hours may be a weight, so it ends at the next row at the latest. One of 0 hours is a moment."""
    distinct, group = np.unique(starts_min, return_inverse=True)
    steps_min = np.append(np.diff(distinct), usual_step_s(60 * distinct) // 60)
    shared_min = _as_minutes(np.bincount(group, hours))
    return np.minimum(steps_min, shared_min).clip(min=1)[group]


class _Record:
    """The distinct times of a table. A value holds until the next, but not across a gap of over a day."""

    def __init__(self, minutes: Ints) -> None:
        self.starts, self._group, self._counts = np.unique(minutes, return_inverse=True, return_counts=True)
        self.step_min = usual_step_s(60 * self.starts) // 60
        steps = np.append(np.diff(self.starts), self.step_min)
        is_gap = steps > max(LONGEST_HOLD_S / 60, 1.5 * self.step_min)
        self.ends = self.starts + np.where(is_gap, self.step_min, steps)

    def covers(self, minutes: Ints) -> Bools:
        row = np.searchsorted(self.starts, minutes, side="right") - 1
        return (row >= 0) & (minutes < self.ends[row])

    def in_its_own_year(self, minutes: Ints) -> Ints:
        """A time that it lacks is moved to the first of its years that has that date and time."""
        moved = minutes.copy()
        for year in np.unique(self.starts.astype("datetime64[m]").astype("datetime64[Y]")):
            lacking = np.flatnonzero(~self.covers(moved))
            moved[lacking] = _in_year(minutes[lacking], year)
        return moved

    def weights(self, starts_min: Ints, lengths_min: Ints) -> csr_array:
        from scipy.sparse import csr_array  # slow to import, and the peak alone does not need it

        ends_min = starts_min + lengths_min
        first = np.searchsorted(self.starts, starts_min, side="right") - 1
        counts = np.searchsorted(self.starts, ends_min) - first
        row = np.repeat(np.arange(len(first)), counts)
        time = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        overlap = np.minimum(self.ends[time], ends_min[row]) - np.maximum(self.starts[time], starts_min[row])
        shares = overlap / np.bincount(row, overlap)[row]
        of_times = csr_array((shares, (row, time)), shape=(len(first), len(self.starts)))
        means = csr_array((1 / self._counts[self._group], (self._group, np.arange(len(self._group)))))
        return of_times @ means


def _in_year(minutes: Ints, year: np.datetime64) -> Ints:
    """29 February is the 28th in a year without one."""
    moments = minutes.astype("datetime64[m]")
    months = moments.astype("datetime64[M]")
    moved_months = year + (months - moments.astype("datetime64[Y]"))
    moved = moved_months + (moments - months)
    return np.where(moved < moved_months + 1, moved, moved - np.timedelta64(1, "D")).astype(np.int64)
