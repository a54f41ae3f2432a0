"""Opens a user's table of times, and reads its times however they are written."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.tables.cells import Cell, as_text
from gridsite.tables.columns import Column, Vocabulary
from gridsite.tables.layout import find_tables
from gridsite.tables.reader import read_any_table, read_sheets
from gridsite.tables.sheet import MAX_ROWS
from gridsite.tables.table import Key, Table
from gridsite.tables.times import as_moment, day_comes_first, is_moment

HOURS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hh:mm", "hh:mm:ss", "local"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("s", "sec", "seconds"), 1 / 3600),
}

# Spreadsheets count days from this date. The range is that of the years 1954 to 2119.
EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = (20_000, 80_000)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)[- ])?({'|'.join(_MONTHS)})[a-z]*\.?(?(1)| (\d\d?),?)[- ](\d{{4}}|\d\d)\b", re.I | re.ASCII
)


def read_timed_table(path: Path, columns: Sequence[Column], max_rows: int = MAX_ROWS) -> Table:
    """The table whose header names two of the columns; failing that, the one table that the file has."""
    vocabulary, sheets = Vocabulary(columns, least=2), read_sheets(path, max_rows)
    named = [table for sheet in sheets for table in find_tables(sheet, [vocabulary]) if len(table)]
    return named[0] if len(named) == 1 else read_any_table(path, columns)


def is_dated(table: Table, key: Key) -> bool:
    return _has_dates(table, key) or _has_serial_dates(table, key)


def hours_in(table: Table, date: Key, time: Key) -> Floats:
    """From timestamps, from a date or day number with a time of day, or from bare times. NaN for a fault."""
    if is_dated(table, time):
        return _moments_h(table, time)
    if date not in table:
        return np.array(table.hours(time))
    days_h = _moments_h(table, date) if is_dated(table, date) else 24 * np.array(table.numbers(date))
    return days_h // 24 * 24 + table.hours(time) if time in table else days_h


def _has_dates(table: Table, key: Key) -> bool:
    return any(is_moment(_with_month_number(cell)) for cell in table.cells(key)[:50])


def _has_serial_dates(table: Table, key: Key) -> bool:
    """As a spreadsheet writes dates that have lost their format: 45363.75."""
    if key not in table or table.unit(key):
        return False
    wholes = [re.split("[.,]", as_text(cell))[0] for cell in table.cells(key)[:50]]
    return all(
        len(whole) == 5 and whole.isdecimal() and int(whole) in range(*_SERIAL_DAYS) for whole in wholes
    )


def _moments_h(table: Table, key: Key) -> Floats:
    if not _has_dates(table, key):
        return np.rint(np.array(table.numbers(key)) * 86_400) / 3600
    cells = [_with_month_number(cell) for cell in table.cells(key)]
    day_first, hours = day_comes_first(cells), np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        try:
            hours[index] = (as_moment(cell, day_first) - EPOCH) / timedelta(hours=1)
        except ValueError as error:
            table.fault(index, key, str(error))
    return hours


def _with_month_number(cell: Cell) -> Cell:
    """12 Mar 2024 and March 12, 2024 become 2024-3-12."""
    if not isinstance(cell, str) or not (date := _NAMED_MONTH.match(cell)):
        return cell
    year = date[4] if len(date[4]) == 4 else f"20{date[4]}"
    return f"{year}-{_MONTHS.index(date[2].lower()) + 1}-{date[1] or date[3]}{cell[date.end() :]}"
