"""Finds the columns of a table of times that have no name that we know, and the units of all of them."""

import itertools
import re
from collections.abc import Mapping, Sequence

from gridsite.tables.cells import as_text
from gridsite.tables.columns import Column, Meaning, Vocabulary, heading_key, heading_words, unit_in
from gridsite.tables.header import Header, holds_values, is_value
from gridsite.tables.layout import build_table
from gridsite.tables.table import Table
from gridsite.tables.times import is_clock, is_moment

LONGEST_UNIT = 10

NOT_POWER = (
    "forecast|ahead|price|cost|temp|temperature|reactive|q?kvarh?|speed|m s|irradiance|(k?wh?|m?j|per) m2|"
    "status|flag|quality"
)
FEED_IN = "export|exported|generation|generated|production|produced|feed|pv|solar|wind|output"

_ASIDE = f"{NOT_POWER}|code|id"
_PRICE = re.compile(r"(/|\bper|\b(eur|usd|gbp|chf|ct))[ _]?[km]wh\b|\b(prices?|preis|lmp)\b", re.I)


def hint(*words: str, without: str = "") -> str:
    """A pattern for headings that have one of each of the `words`, and are not about something else."""
    needed = "".join(rf"(?=.*\b({choices})\b)" for choices in words)
    return rf"^{needed}(?!.*\b({'|'.join(filter(None, [_ASIDE, without]))})\b)"


def find_columns(table: Table, columns: Sequence[Column]) -> list[str]:
    """Returns the names of those that were found by the words in their headings."""
    hinted = []
    for column in columns:
        if column.name not in table and len(fitting := fitting_positions(table, column)) == 1:
            table.assign(fitting[0], Meaning(column))
            hinted.append(column.name)
        if column.name in table:
            take_unit(table, column)
    return hinted


def fitting_positions(table: Table, column: Column) -> list[int]:
    """The free columns that fit the best hint that any fits."""
    fits = is_clock if f"{column.name}_date" in table else is_value
    words = {each: heading_words(table.headings[each]) for each in table.free_positions()}
    for pattern in column.hints:
        worded = (each for each, text in words.items() if re.search(pattern, text))
        if fitting := [
            each for each in worded if any(map(fits, table.sample(each))) and not is_price(table, each)
        ]:
            return fitting
    return []


def take_unit(table: Table, column: Column) -> None:
    if column.units and not table.unit(column.name):
        position = table.position(column.name)
        if unit := stated_unit(table, position, column.units):
            table.assign(position, Meaning(column, unit))


def stated_unit(table: Table, position: int, units: Mapping[str, float]) -> str | None:
    """A unit counts wherever it stands: in the heading, in a legend, or in a column of units."""
    heading = table.headings[position]
    if unit := unit_in(heading, units):
        return unit
    texts = [*_legends(table, heading), *_unit_cells(table)]
    if "mwh" in units:  # the unit of a price nearby is not that of an energy
        texts = [text for text in texts if not _PRICE.search(text)]
    return next(filter(None, (unit_in(text, units) for text in texts)), None)


def is_price(table: Table, position: int) -> bool:
    """By its words or its unit. The MWh of EUR/MWh must not pass for the unit of a load."""
    heading = table.headings[position]
    texts = [heading, heading_words(heading)]
    if heading_key(heading) == "value":
        texts += _unit_cells(table)
    return any(map(_PRICE.search, texts))


def description(table: Table) -> str:
    """The text around the rows, in lower case."""
    above = (row for row in table.sheet.rows[:60] if row.number < table.rows[0].number)
    return "\n".join(row.wording[:1000] for row in (*above, *table.notes[:60])).lower()


def with_numbered_header(table: Table, vocabulary: Vocabulary) -> Table:
    """Meters and buses go by numbers, so a header such as `time,1001,1002` was taken for a row of values."""
    rows = sorted([*table.skipped, *table.rows], key=lambda row: row.number)
    if any(table.headings) or len(rows) < 2 or is_value(rows[0].cells[0]):
        return table
    first, *names = map(as_text, rows[0].cells)
    are_names = len({*names}) == len(names) and all(each.isdecimal() or not is_value(each) for each in names)
    is_above_times = len(names) > 1 and (is_moment(rows[1].cells[0]) or is_clock(rows[1].cells[0]))
    if not (are_names and (is_above_times or vocabulary.meaning(first))):
        return table
    above = [row for row in table.sheet.rows if row.number < rows[0].number]
    return build_table(
        table.sheet, Header([first, *names], vocabulary), above, table.sheet.rows[len(above) + 1 :]
    )


def join_row_of_units(table: Table) -> None:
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
