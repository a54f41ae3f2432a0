"""Finds the columns of a table of times that have no name that we know, and the units of all of them."""

import itertools
import re
from collections.abc import Sequence

from gridsite.tables.cells import as_text
from gridsite.tables.columns import Column, Meaning, heading_key, heading_words, unit_in
from gridsite.tables.header import holds_values, is_value
from gridsite.tables.table import Table
from gridsite.tables.times import is_clock

LONGEST_UNIT = 10

_ASIDE = (
    r"forecast|ahead|price|cost|temp|reactive|q?kvarh?|speed|m s|irradiance|m2|status|flag|quality|code|id"
)


def hint(*words: str, without: str = "") -> str:
    """A pattern for headings that have one of each of the `words`, and are not about something else."""
    needed = "".join(rf"(?=.*\b({choices})\b)" for choices in words)
    return rf"^{needed}(?!.*\b({'|'.join(filter(None, [_ASIDE, without]))})\b)"


def find_columns(table: Table, columns: Sequence[Column]) -> list[str]:
    """Returns the names of those that were found by the words in their headings."""
    _join_row_of_units(table)
    hinted = []
    for column in columns:
        if column.name not in table and (position := _hinted(table, column)) is not None:
            table.assign(position, Meaning(column))
            hinted.append(column.name)
        if column.name in table:
            take_unit(table, column)
    return hinted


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
    words = {each: heading_words(table.headings[each]) for each in table.free_positions()}
    for pattern in column.hints:
        worded = (each for each, text in words.items() if re.search(pattern, text))
        if fitting := [each for each in worded if any(map(fits, table.sample(each)))]:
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
