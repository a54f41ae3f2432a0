"""Columns that are parts of one quantity and are added up, as in a file with a column for each meter."""

import dataclasses
import re
from collections.abc import Sequence

from gridsite.errors import InputError
from gridsite.series.columns import FEED_IN, NOT_POWER, fitting_positions, is_price, stated_unit
from gridsite.series.units import AMOUNTS, measure_of
from gridsite.tables.cells import as_text, shown
from gridsite.tables.columns import Column, Meaning, heading_key, heading_words
from gridsite.tables.table import Table

ALL_OTHERS = "*"  # in `headings`, for every column that may be a meter

_TOTAL = re.compile(r"\b(total|sum)\b")
_STATISTIC = re.compile(
    r"\b(min|minimum|max|maximum|mean|avg|average|median|net|gross|residual|cumulative)\b"
)


def listed_positions(table: Table, listed: Sequence[str | int]) -> list[int]:
    """The positions of the columns that the user lists, by heading or by number from 1."""
    by_heading: dict[str, list[int]] = {}
    for position, heading in enumerate(table.headings):
        by_heading.setdefault(heading_key(heading), []).append(position)
    positions = []
    for entry in listed:
        if isinstance(entry, str):
            positions += by_heading.get(heading_key(entry), [-1])
        else:  # a meter's own number comes first, since it is what the user sees
            positions += by_heading.get(str(entry), [entry - 1])
        if positions[-1] not in table:
            found = table.listed_headings()
            raise InputError(
                f"{table.where}: {table.own_headings.key}: there is no column {entry} among "
                f"{found or f'{len(table.headings)} columns'}"
            )
    return sorted(set(positions))


def possible_meters(table: Table, column: Column) -> list[int]:
    """The columns of numbers that could give `column`, as nothing shows them to be something else."""
    own = [table.position(column.name)] if column.name in table else []
    other_words = f"{NOT_POWER}|{FEED_IN}" if column.name == "load" else NOT_POWER

    def is_possible(position: int) -> bool:
        words = heading_words(table.headings[position])
        is_load_forecast = column.name == "load" and "load forecast" in words
        if re.search(rf"\b({other_words})\b", words) and not is_load_forecast:
            return False
        if is_price(table, position) or not table.holds_numbers(position):
            return False
        is_constant = len(table) > 1 and len(set(table.first_cells(position))) == 1  # as an id is
        return bool(stated_unit(table, position, AMOUNTS)) or not (
            is_constant or counts_rows(table, position)
        )

    return sorted([*own, *filter(is_possible, table.free_positions())])


def evident_meters(table: Table, column: Column) -> list[int]:
    """Columns whose headings all say that they give `column`, as power or as energy. A total stands for all.

    The list is empty if there are not several, or if adding them up might make no sense.
    """
    if column.name in table:
        first, key = table.position(column.name), heading_key(table.heading(column.name))
        found = [
            first,
            *(each for each in table.free_positions() if heading_key(table.headings[each]) == key),
        ]
    else:
        found = fitting_positions(table, column)
    words = {each: heading_words(table.headings[each]) for each in found}
    measures = {measure_of(stated_unit(table, each, AMOUNTS)) for each in found}
    if (
        len(found) < 2
        or measures not in ({"power"}, {"energy"})
        or any(map(_STATISTIC.search, words.values()))
    ):
        return []
    totals = [each for each in found if _TOTAL.search(words[each])]
    return totals if len(totals) == 1 else found


def assign_parts(table: Table, meaning: Meaning, positions: Sequence[int]) -> list[str]:
    """Give each column a name to read it by. The first gets that of the whole.

    The unit of `meaning` is for the columns that state none.
    """
    whole = meaning.column
    names = [whole.name, *(f"{whole.name} {position}" for position in positions[1:])]
    for name, position in zip(names, positions, strict=True):
        unit = stated_unit(table, position, AMOUNTS) or meaning.unit
        table.assign(position, Meaning(dataclasses.replace(whole, name=name), unit))
    by_measure = {measure_of(table.unit(name)): table.heading(name) for name in reversed(names)}
    if len(by_measure) > 1:
        kinds = " and ".join(f"{shown(heading)} has {measure}" for measure, heading in by_measure.items())
        raise InputError(f"{table.where}: the columns of {whole.name} cannot be added up, since {kinds}")
    return names


def counts_rows(table: Table, position: int) -> bool:
    """Whether the column goes 0, 1, 2 or 1, 2, 3 to its end."""
    texts = [as_text(cell) for cell in table.first_cells(position)]
    start = 0 if texts[0] == "0" else 1
    return len(texts) > 2 and all(text == str(number) for number, text in enumerate(texts, start))
