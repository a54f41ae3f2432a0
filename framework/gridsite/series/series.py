"""A table over time once it is open: its times, its columns as numbers, and what to tell the user of it."""

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.series.columns import (
    description,
    is_price,
    take_unit,
)
from gridsite.series.meters import assign_parts, evident_meters
from gridsite.series.notes import Notes
from gridsite.series.settings import TimedFile
from gridsite.series.timeline import Timeline, read_timeline
from gridsite.tables.cells import shown
from gridsite.tables.columns import Column, Meaning
from gridsite.tables.display import counted
from gridsite.tables.table import Key, Table
from gridsite.tables.wide import MISSING

MOST_LEFT_OUT = 0.2  # of the rows


@dataclass(frozen=True, eq=False)
class Series:
    """A file whose columns have been found. As in any Table, faults gather until `table.check()`."""

    table: Table
    group: str  # of the config keys that `file` holds
    file: TimedFile
    notes: Notes
    told: frozenset[str]  # the columns that the user named
    parts: dict[str, list[str]] = field(default_factory=dict)  # of each column that is a sum of several

    @cached_property
    def timeline(self) -> Timeline | None:
        """When each row is, or None if the rows have no times. Leave rows out before asking."""
        if "time" not in self.table and "date" not in self.table:
            return None
        return read_timeline(self.table, "date", "time", self.group, self.file, self.notes)

    @cached_property
    def missing_words(self) -> tuple[str, ...]:
        """The words that mark a gap. They include -999 only where the file's own notes name it."""
        marks = (f"{mark}{tail}" for mark in ("-999", "-9999") for tail in ("", ".0", ".00"))
        return (*MISSING, *marks) if "-999" in description(self.table) else MISSING

    @property
    def headings(self) -> str:
        """The file's headings, listed for a message."""
        return self.table.listed_headings()

    def numbers(self, key: Key) -> Floats:
        """A column's values in the unit whose factor is 1, with NaN where one is missing."""
        return np.sum([self.part_numbers(part) for part in self.parts_of(key)], axis=0)

    def part_numbers(self, part: Key) -> Floats:
        """The values of one column of the file, even if it is the first of a sum."""
        return np.array(self.table.numbers(part, math.nan, self.missing_words))

    def parts_of(self, key: Key) -> Sequence[Key]:
        return self.parts.get(str(key), [key])

    def title(self, key: Key) -> str:
        """The column in a sentence."""
        count = len(self.parts_of(key))
        return f"the sum of {count:,} columns" if count > 1 else f"column {self.table.heading(key)}"

    def within(self, key: Key, least: float, most: float) -> Floats:
        """The numbers of a column that may have no gap."""
        values = np.array(self.table.numbers(key))
        is_outside = (values < least) | (values > most)
        self.refuse(is_outside, key, f"{{:g}} is not from {least:g} to {most:g}", values)
        return values

    def refuse(self, is_wrong: Bools, key: Key, cause: str, values: Floats | None = None) -> None:
        """Add a fault for each wrong row. With `values`, the row's own fills the braces in `cause`."""
        column = key if len(self.parts_of(key)) == 1 else None
        for row in np.flatnonzero(is_wrong):
            self.table.fault(int(row), column, cause if values is None else cause.format(values[row]))

    def refuse_gaps(self, key: Key, values: Floats, cause: str) -> None:
        """Add a fault for each NaN in the column's `values`. That of a sum names the part with the gap."""
        for row in np.flatnonzero(np.isnan(values)):
            self.table.fault(int(row), self._part_with_gap(key, int(row)), cause)

    def lacks_value(self, keys: Sequence[Key]) -> Bools:
        """By row, whether any of these columns has a gap."""
        words = {"", *self.missing_words}
        columns = (self.table.cells(part) for key in keys for part in self.parts_of(key))
        return np.any([[str(cell).lower() in words for cell in cells] for cells in columns], axis=0)

    def leave_out(self, is_out: Bools, what: str) -> bool:
        """Drop these rows with a warning. Returns False and keeps them if there are none, or too many."""
        table, count = self.table, int(is_out.sum())
        if not 0 < count <= MOST_LEFT_OUT * len(table):
            return False
        first = table.place(int(is_out.argmax()))
        self.warn(f"left out {counted(count, 'row')} {what}, first on {first}.")
        table.rows = list(itertools.compress(table.rows, ~is_out))
        return True

    def with_rows(self, rows: Ints) -> "Series":
        """Only these rows, in this order. What was said of the times is not said again."""
        table = copy.copy(self.table)
        table.rows = [self.table.rows[row] for row in rows]
        series = replace(self, table=table)
        vars(series)["timeline"] = self.timeline and self.timeline.of_rows(rows)
        return series

    def take_only_column(self, column: Column) -> None:
        """If nothing is named as `column`, the only other column of numbers is taken for it."""
        table = self.table
        others = table.varying_positions() or (table.free_positions()[:1] if len(table.headings) <= 2 else [])
        if column.name not in table and len(others) == 1 and not is_price(table, others[0]):
            table.assign(others[0], Meaning(column))
            take_unit(table, column)

    def take_meters(self, column: Column) -> None:
        """If several columns evidently give `column`, it is their sum."""
        if column.name in self.told or not (positions := evident_meters(self.table, column)):
            return
        self.parts[column.name] = assign_parts(self.table, Meaning(column), positions)
        if len(positions) == 1:
            self.assume(f"{self.title(column.name)} is taken as {column.name} ({self.group}.headings).")
        else:
            self.warn(f"{self.sum_in_words(column.name)}. {self.group}.headings can list others.")

    def sum_in_words(self, name: str) -> str:
        headings = [shown(self.table.heading(part)) for part in self.parts[name]]
        return f"{name} is the sum of the columns {listing(headings)}"

    def assume(self, sentence: str) -> None:
        self.notes.assumptions.append(f"{self.table.where}: {sentence}")

    def warn(self, sentence: str) -> None:
        self.notes.warnings.append(f"{self.table.where}: {sentence}")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.where}: {cause}".strip())

    def _part_with_gap(self, key: Key, row: int) -> Key:
        cells, words = self.table.rows[row].cells, {"", *self.missing_words}
        for part in self.parts_of(key):
            position = self.table.position(part)
            if position >= len(cells) or str(cells[position]).lower() in words:
                return part
        return key
