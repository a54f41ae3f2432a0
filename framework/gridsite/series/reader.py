"""The one reader of a user's table over time: a load shape, a download, a table of states or of sessions.

series = read_series(path, [LOAD], "states", settings, notes)
when, load, unit = series.timeline, series.numbers("load"), series.table.unit("load")

A column is converted only when it is asked for, so one that nobody wants costs little and cannot be at fault.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Bools, Floats
from gridsite.series.columns import description, find_columns, take_unit
from gridsite.series.notes import Notes
from gridsite.series.settings import TimedFile
from gridsite.series.stamps import TIME_COLUMNS, find_times
from gridsite.series.timeline import Timeline, read_timeline
from gridsite.tables.cells import shown
from gridsite.tables.columns import Column, Headings, Meaning
from gridsite.tables.display import counted
from gridsite.tables.reader import read_any_table
from gridsite.tables.sheet import MAX_ROWS
from gridsite.tables.table import Key, Table
from gridsite.tables.times import is_clock

MISSING = ("nan", "na", "n/a", "#n/a", "n/e", "null", "none", "nat", "-")
MOST_LEFT_OUT = 0.2  # of the rows


@dataclass(frozen=True, eq=False)
class Series:
    """A file whose columns have been found. As in any Table, faults gather until `table.check()`."""

    table: Table
    group: str  # of the config keys that `file` holds
    file: TimedFile
    notes: Notes

    @cached_property
    def timeline(self) -> Timeline | None:
        """None if the rows have no times. Leave rows out before asking."""
        if "time" not in self.table and "date" not in self.table:
            return None
        return read_timeline(self.table, "date", "time", self.group, self.file, self.notes)

    @cached_property
    def missing_words(self) -> tuple[str, ...]:
        """They include -999 only where the file's own notes name it."""
        marks = (f"{mark}{tail}" for mark in ("-999", "-9999") for tail in ("", ".0", ".00"))
        return (*MISSING, *marks) if "-999" in description(self.table) else MISSING

    @property
    def headings(self) -> str:
        """Listed for a message."""
        return listing([shown(heading) for heading in self.table.headings if heading], 30)

    def numbers(self, key: Key) -> Floats:
        """In the unit whose factor is 1, and NaN where a value is missing."""
        return np.array(self.table.numbers(key, math.nan, self.missing_words))

    def within(self, key: Key, least: float, most: float) -> Floats:
        """The numbers of a column that may have no gap."""
        values = np.array(self.table.numbers(key))
        is_outside = (values < least) | (values > most)
        self.refuse(is_outside, key, f"{{:g}} is not from {least:g} to {most:g}", values)
        return values

    def refuse(self, is_wrong: Bools, key: Key, cause: str, values: Floats | None = None) -> None:
        """Add a fault for each wrong row. With `values`, the row's own fills the braces in `cause`."""
        for row in np.flatnonzero(is_wrong):
            self.table.fault(int(row), key, cause if values is None else cause.format(values[row]))

    def lacks_value(self, keys: Sequence[Key]) -> Bools:
        """By row, whether any of these columns has a gap."""
        words, columns = {"", *self.missing_words}, map(self.table.cells, keys)
        return np.any([[str(cell).lower() in words for cell in cells] for cells in columns], axis=0)

    def leave_out(self, is_out: Bools, what: str) -> bool:
        """False, with the rows as they were, if there is no such row or more than a few."""
        table, count = self.table, int(is_out.sum())
        if not 0 < count <= MOST_LEFT_OUT * len(table):
            return False
        first = table.place(int(is_out.argmax()))
        self.warn(f"left out {counted(count, 'row')} {what}, first on {first}.")
        table.rows = list(itertools.compress(table.rows, ~is_out))
        return True

    def take_only_column(self, column: Column) -> None:
        """If nothing is named as `column`, the only other column of numbers is taken for it."""
        if column.name not in self.table and len(others := self._others()) == 1:
            self.table.assign(others[0], Meaning(column))
            take_unit(self.table, column)

    def advice(self, name: str, *, needs_times: bool = True) -> str:
        """The option that would name a column that was not found, and the times if they were not either."""
        table, others = self.table, self._others()
        if needs_times and len(others) > 1 and not ("time" in table or "date" in table):
            return table.advice(others={"time": others[0], name: others[-1]})
        return table.advice(others={name: others[0]}) if others else ""

    def assume(self, sentence: str) -> None:
        self.notes.assumptions.append(f"{self.table.where}: {sentence}")

    def warn(self, sentence: str) -> None:
        self.notes.warnings.append(f"{self.table.where}: {sentence}")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.where}: {cause}".strip())

    def _others(self) -> list[int]:
        table = self.table
        return table.varying_positions() or (table.free_positions()[:1] if len(table.headings) <= 2 else [])


def read_series(
    path: str | None,
    columns: Sequence[Column],
    group: str,
    file: TimedFile,
    notes: Notes,
    *,
    needs_times: bool = True,
    max_rows: int = MAX_ROWS,
) -> Series:
    """A row for each time. Unless it `needs_times`, a file with no header is not searched for them."""
    series = read_records(path, (*columns, *TIME_COLUMNS), group, file, notes, max_rows)
    if needs_times or any(series.table.headings):
        find_times(series.table)
    return series


def read_records(
    path: str | None,
    columns: Sequence[Column],
    group: str,
    file: TimedFile,
    notes: Notes,
    max_rows: int = MAX_ROWS,
) -> Series:
    """Rows whose times, such as an arrival and a departure, are among the `columns`."""
    headings = Headings(f"{group}.headings", file.headings)
    table = read_any_table(Path(path or "").expanduser(), columns, headings, max_rows)
    series = Series(table, group, file, notes)
    notes.assumptions += table.sheet.assumptions
    if len(table) and sum(map(is_clock, table.rows[0].cells)) >= 24:
        raise series.error("it has a column for each time of day; give it a row for each time instead")
    for name in find_columns(table, columns):
        series.assume(f"column {table.heading(name)} is taken as {name} ({headings.key}).")
    return series
