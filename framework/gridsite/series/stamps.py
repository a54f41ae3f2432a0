"""Finds the columns that say when each row is, and reads them as hours, however they are written."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.tables.cells import Cell, as_text
from gridsite.tables.columns import Column, Meaning, heading_key, heading_words
from gridsite.tables.table import Key, Table
from gridsite.tables.times import EPOCH, MONTHS, is_clock, is_moment, is_numbered_moment, start_of

HOUR = timedelta(hours=1)
HOURS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hh:mm", "hh:mm:ss", "local"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("s", "sec", "seconds"), 1 / 3600),
}
TIME = Column(
    "time",
    "hour hours hr h t hour_of_day time_of_day timestamp datetime date_time local_time start start_time "
    "hour_ending seconds",
    HOURS,
    required=False,
)
DATE = Column("date", "day dy day_of_year day_no doy", required=False)
TIME_COLUMNS = (
    TIME,
    DATE,
    Column("year", "yr", required=False),
    Column("month", "mo mon", required=False),
    Column("minute", "minutes min", required=False),
)
_MONTHS = {name: number for number, name in enumerate(MONTHS.split("|"), 1)}
_MAX_HOURS = 1e8
_ENDS = re.compile(r"\b(end|ending|until|to|stop)\b")


def find_times(table: Table) -> None:
    """Of the columns that hold stamps or clock times, a local one is best, and one of ends is worst."""

    def rank(position: int) -> tuple[bool, bool, bool]:
        words = heading_words(table.headings[position])
        return bool(_ENDS.search(words)), "local" not in words, "utc" in words

    rivals = [each for each in table.free_positions() if heading_key(table.headings[each]) in ("date", "day")]
    if "date" in table and rivals:  # as with Date beside a Day that names the weekday
        table.assign(
            max([table.position("date"), *rivals], key=lambda each: _holds(table, each, is_moment)),
            Meaning(DATE),
        )
    if "time" in (table.own_headings.given or ()):
        return
    own = (
        [table.position("time")]
        if "time" in table and (_holds(table, "time", _is_time) or not table.holds_numbers("time"))
        else []
    )
    if "time" in table and not own:
        stamped = [each for each in table.free_positions() if _holds(table, each, _has_time_of_day)]
        if stamped and not is_dated(table, "date"):  # an hour beside a whole stamp only repeats it
            table.assign(min(stamped, key=rank), Meaning(TIME))
        return
    found = [*own, *(each for each in table.free_positions() if _holds(table, each, _is_time))]
    clocks = [each for each in found if _holds(table, each, is_clock)]
    stamps = [each for each in found if _holds(table, each, _has_time_of_day)]
    dates = [each for each in found if each not in clocks and each not in stamps]
    periods = None if clocks or stamps else _periods(table)
    if (clocks or periods) and not stamps and dates and "date" not in table:
        table.assign(dates[0], Meaning(DATE))
    if periods and "date" in table:
        table.assign(*periods)
    elif best := stamps or clocks or ([] if "date" in table else dates):
        table.assign(min(best, key=rank), Meaning(TIME))
    elif "minute" in table and "time" not in table:
        table.assign(table.position("minute"), Meaning(TIME, "min"))
    elif (
        not ("time" in table or "date" in table)
        and len(table.headings) > 1
        and not table.headings[0]
        and 0 in table.free_positions()
    ):
        table.assign(0, Meaning(TIME))


def _periods(table: Table) -> tuple[int, Meaning] | None:
    """A column that counts the hours, half hours or quarter hours of each day."""
    for position in table.varying_positions():
        if re.search(r"\b(period|interval|slot|he)\b", heading_words(table.headings[position])):
            texts = map(as_text, table.first_cells(position))
            most = max((int(text) for text in texts if text.isdecimal() and len(text) < 4), default=0)
            for per_day in (24, 48, 96):
                if per_day - 1 <= most <= per_day * 25 / 24:
                    return position, Meaning(Column("time", units={"period": 24 / per_day}), "period")
    return None


def is_dated(table: Table, key: Key) -> bool:
    if key == "date" and ("month" in table or "year" in table) and key in table:
        return True
    return _has_stamps(table, key)


def written_part(table: Table) -> Literal["start", "end"] | None:
    """Which end of its interval the table says that each time is."""
    words = heading_words(table.heading("time")) if "time" in table else ""
    if _holds(table, "time", lambda cell: start_of(as_text(cell)) != as_text(cell)):
        return "start"
    if _ENDS.search(words):
        return "end"
    return "start" if re.search(r"(start|begin|beginning|from|local)", words) else None


def hours_in(table: Table, date: Key, time: Key) -> tuple[Floats, Floats]:
    """Hours as written, since EPOCH if dated, and each one's offset from UTC, which is NaN if not written."""
    hours, offsets_h = _written_h(table, date, time)
    for index in np.flatnonzero(np.abs(hours) > _MAX_HOURS):
        table.fault(int(index), time, "too large for a time in hours; write it as 18:30 or 2024-01-31 18:30")
    return hours, offsets_h


def _written_h(table: Table, date: Key, time: Key) -> tuple[Floats, Floats]:
    if _has_stamps(table, time):
        return _moments_h(table.moments(time))
    unsaid = np.full(len(table), np.nan)
    clock_h = (
        np.array(table.hours(time, None if time in table else 0.0))
        + np.array(table.numbers("minute", 0.0)) / 60
    )
    if _has_stamps(table, date):
        days_h, offsets_h = _moments_h(table.moments(date))
        return (days_h // 24 * 24 + clock_h if time in table else days_h), offsets_h
    days = np.array(table.numbers(date, None if date in table else 1.0 if "month" in table else 0.0))
    days_h = _calendar_h(table, days) if "month" in table or is_dated(table, date) else 24 * days
    return days_h + clock_h, unsaid


def _holds(table: Table, key: Key, test: Callable[[Cell], bool]) -> bool:
    cells = table.sample(key)
    return 2 * sum(map(test, cells)) > len(cells)


def _is_time(cell: Cell) -> bool:
    return is_moment(cell) or is_clock(cell)


def _has_time_of_day(cell: Cell) -> bool:
    return is_moment(cell) and ":" in as_text(cell)


def _has_stamps(table: Table, key: Key) -> bool:
    cells = table.sample(key)
    return any(map(is_moment, cells)) or (
        bool(cells) and not table.unit(key) and all(map(is_numbered_moment, cells))
    )


def _moments_h(moments: Sequence[datetime]) -> tuple[Floats, Floats]:
    hours = [
        np.nan if each == datetime.min else (each.replace(tzinfo=None) - EPOCH) / HOUR for each in moments
    ]
    offsets = (each.utcoffset() for each in moments)
    return np.array(hours), np.array([np.nan if offset is None else offset / HOUR for offset in offsets])


def _calendar_h(table: Table, days: Floats) -> Floats:
    """Hours since EPOCH, from year, month and day. Without a month, days count through the year."""
    if "month" in table and not table.holds_numbers("month"):
        months = np.array([_MONTHS.get(name[:3].lower(), 0) for name in table.texts("month")], dtype=float)
    else:
        months = np.array(table.numbers("month", None if "month" in table else 1.0))
    usual_year = 2000.0 if ((months == 2) & (days == 29)).any() else 2001.0
    years, hours = table.numbers("year", None if "year" in table else usual_year), np.full(len(table), np.nan)
    for index, (year, month, day) in enumerate(zip(years, months.tolist(), days.tolist(), strict=True)):
        try:
            start = datetime(int(year), int(month), int(day) if "month" in table else 1)
            hours[index] = (start - EPOCH) / HOUR + (0 if "month" in table else 24 * (day - 1))
        except (ValueError, OverflowError):
            table.fault(index, None, f"year {year:g}, month {month:g}, day {day:g} is not a date")
    return hours
