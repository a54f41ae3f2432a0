"""Opens a user's table of times, and finds its columns: by the user's word, by name, or by their words."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from gridsite.day.notes import Notes
from gridsite.errors import InputError
from gridsite.tables.cells import as_text
from gridsite.tables.columns import Column, Headings, Meaning, heading_key, heading_words, unit_in
from gridsite.tables.display import counted
from gridsite.tables.header import holds_values, is_value
from gridsite.tables.reader import read_any_table
from gridsite.tables.sheet import MAX_ROWS
from gridsite.tables.table import Key, Table
from gridsite.tables.timed_file import TimedFile
from gridsite.tables.times import is_clock

MISSING = ("nan", "na", "n/a", "#n/a", "n/e", "null", "none", "nat", "-")
LONGEST_UNIT = 10
MOST_LEFT_OUT = 0.2  # of the rows

_NO_VALUE = re.compile(r"-9{3,4}(\.0+)?")  # where the file's own notes say so


def read_timed_table(
    path: Path, columns: Sequence[Column], key: str, file: TimedFile, notes: Notes, max_rows: int = MAX_ROWS
) -> Table:
    """`key` is the group of config keys that `file` is."""
    table = read_any_table(path, columns, Headings(f"{key}.headings", file.headings), max_rows)
    notes.assumptions += table.sheet.assumptions
    if len(table) and sum(map(is_clock, table.rows[0].cells)) >= 24:
        raise InputError(
            f"{table.where}: it has a column for each time of day; give it a row for each time instead"
        )
    _join_row_of_units(table)
    for column in columns:
        if column.name not in table and (position := _hinted(table, column)) is not None:
            table.assign(position, Meaning(column))
            notes.assumptions.append(
                f"{table.where}: column {table.heading(position)} is taken as {column.name} ({key}.headings)."
            )
        if column.name in table:
            take_unit(table, column)
    return table


def take_unit(table: Table, column: Column) -> None:
    """A unit counts wherever it stands: in the heading, in a legend, or in a column of units."""
    if column.units and not table.unit(column.name):
        heading = table.headings[table.position(column.name)]
        texts = [heading, *_legends(table, heading), *_unit_cells(table)]
        if unit := next(filter(None, (unit_in(text, column.units) for text in texts)), None):
            table.assign(table.position(column.name), Meaning(column, unit))


def description(table: Table) -> str:
    """The text around the rows, in lower case."""
    above = (row for row in table.sheet.rows[:60] if row.number < table.rows[0].number)
    return "\n".join(row.wording[:1000] for row in (*above, *table.notes[:60])).lower()


def missing_words(table: Table) -> tuple[str, ...]:
    marks = (f"{mark}{tail}" for mark in ("-999", "-9999") for tail in ("", ".0", ".00"))
    return (*MISSING, *marks) if _NO_VALUE.search(description(table)) else MISSING


def lacks_value(table: Table, key: Key) -> list[bool]:
    words = {"", *missing_words(table)}
    return [isinstance(cell, str) and cell.lower() in words for cell in table.cells(key)]


def leave_out(table: Table, is_unfinished: Sequence[bool], what: str, notes: Notes) -> bool:
    """False, with the table as it was, if there is no such row or more than a few."""
    if not 0 < (count := sum(is_unfinished)) <= MOST_LEFT_OUT * len(table):
        return False
    first = table.place(list(is_unfinished).index(True))
    notes.warnings.append(f"{table.where}: left out {counted(count, 'row')} {what}, first on {first}.")
    table.rows = [row for row, is_out in zip(table.rows, is_unfinished, strict=True) if not is_out]
    return True


def _join_row_of_units(table: Table) -> None:
    """Under headings that are not known by name, it was not taken for a part of the header."""
    rows = sorted([*table.skipped, *table.rows[:2]], key=lambda row: row.number)
    if len(table) > 1 and not holds_values(rows[0]) and holds_values(rows[1]):
        units = itertools.chain(map(as_text, rows[0].cells), itertools.repeat(""))
        if all(len(as_text(cell)) <= LONGEST_UNIT for cell in rows[0].cells):
            table.headings = [
                f"{top} ({unit})" if unit else top for top, unit in zip(table.headings, units, strict=False)
            ]
            table.rows, table.skipped = (
                [row for row in each if row is not rows[0]] for each in (table.rows, table.skipped)
            )


def _hinted(table: Table, column: Column) -> int | None:
    """The one free column that fits the best hint that any fits."""
    fits = is_clock if f"{column.name}_date" in table else is_value
    free = (each for each in table.free_positions() if any(map(fits, table.sample(each))))
    words = {each: heading_words(table.headings[each]) for each in free}
    for hint in column.hints:
        if fitting := [position for position, text in words.items() if re.search(hint, text)]:
            return fitting[0] if len(fitting) == 1 else None
    return None


def _legends(table: Table, heading: str) -> list[str]:
    """The units in lines such as `P: PV system power (W)` and `electricity in kW`."""
    name = rf"(?<![\w(]){re.escape(heading.lower())}"
    found = re.findall(rf"^\W*{name}[: ][^\n]*(\([^()\n]+\))|{name} in ([^\s,;]+)", description(table), re.M)
    return [bracketed or f"({word})" for bracketed, word in found] if heading else []


def _unit_cells(table: Table) -> list[str]:
    positions = [
        each
        for each in table.free_positions()
        if heading_key(table.headings[each]) in ("unit", "units", "uom", "readtype")
    ]
    units = {as_text(cell) for position in positions for cell in table.sample(position)}
    return [unit if "(" in unit else f"({unit})" for unit in units if len(units) == 1]
