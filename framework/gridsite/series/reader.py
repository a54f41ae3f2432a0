"""The one reader of a user's table over time: a load shape, a download, a table of states or of sessions.

series = read_series(path, [LOAD], "states", settings, notes)
when, load, unit = series.timeline, series.numbers("load"), series.table.unit("load")

A column is converted only when it is asked for, so one that nobody wants costs little and cannot be at fault.
"""

from collections.abc import Sequence
from pathlib import Path

from gridsite.errors import InputError
from gridsite.series.columns import (
    find_columns,
    join_row_of_units,
    with_numbered_header,
)
from gridsite.series.meters import ALL_OTHERS, assign_parts, listed_positions, possible_meters
from gridsite.series.notes import Notes
from gridsite.series.series import Series
from gridsite.series.settings import TimedFile
from gridsite.series.stamps import TIME_COLUMNS, find_times
from gridsite.series.units import AMOUNTS
from gridsite.tables.columns import Column, Given, Headings, Meaning, Vocabulary
from gridsite.tables.reader import checked_headings, read_any_table
from gridsite.tables.sheet import MAX_ROWS, Sheet
from gridsite.tables.times import is_clock


def read_series(
    path: str | Sheet | None,
    columns: Sequence[Column],
    group: str,
    file: TimedFile,
    notes: Notes,
    *,
    needs_times: bool = True,
    max_rows: int = MAX_ROWS,
) -> Series:
    """A row for each time. Unless it `needs_times`, a file with no header is not searched for them."""
    series, of_all_others = _open(path, (*columns, *TIME_COLUMNS), group, file, notes, max_rows)
    if needs_times or any(series.table.headings):
        find_times(series.table)
    for meaning in of_all_others:  # only now is it known which the others are
        _add_up(series, meaning, possible_meters(series.table, meaning.column))
    return series


def read_records(path: str, columns: Sequence[Column], group: str, file: TimedFile, notes: Notes) -> Series:
    """Rows whose times, such as an arrival and a departure, are among the `columns`."""
    return _open(path, columns, group, file, notes, MAX_ROWS)[0]


def _open(
    path: str | Sheet | None,
    columns: Sequence[Column],
    group: str,
    file: TimedFile,
    notes: Notes,
    max_rows: int,
) -> tuple[Series, list[Meaning]]:
    """The series, and the columns that the user gives as *, which are still to be added up."""
    headings = Headings(f"{group}.headings", file.headings)
    named = {name: given for name, given in (file.headings or {}).items() if given != ALL_OTHERS}
    vocabulary = Vocabulary(columns, 2, Headings(headings.key, named))
    sums = _sums(vocabulary, headings)
    source = path if isinstance(path, Sheet) else Path(path or "").expanduser()
    table = read_any_table(source, vocabulary, max_rows)
    table = checked_headings(with_numbered_header(table, vocabulary), vocabulary)
    table.own_headings = headings
    told = frozenset(vocabulary.meaning_of_name(name).column.name for name in file.headings or ())
    series = Series(table, group, file, notes, told)
    notes.assumptions += table.sheet.assumptions
    if len(table) and sum(map(is_clock, table.rows[0].cells)) >= 24:
        raise series.error("it has a column for each time of day; give it a row for each time instead")
    join_row_of_units(table)
    for meaning, given in sums:
        if not isinstance(given, str | int):
            _add_up(series, meaning, listed_positions(table, given))
    of_all_others = [meaning for meaning, given in sums if given == ALL_OTHERS]
    waiting = {meaning.column.name for meaning in of_all_others}
    for name in find_columns(table, [column for column in columns if column.name not in waiting]):
        series.assume(f"column {table.heading(name)} is taken as {name} ({headings.key}).")
    return series, of_all_others


def _sums(vocabulary: Vocabulary, headings: Headings) -> list[tuple[Meaning, Given]]:
    """The columns that the user gives as a list or as *. The last word on a column counts."""
    last = {}
    for name, given in (headings.given or {}).items():
        meaning = vocabulary.meaning_of_name(name)
        last[meaning.column.name] = meaning, given
    sums: list[tuple[Meaning, Given]] = [
        (meaning, given)
        for meaning, given in last.values()
        if given == ALL_OTHERS or not isinstance(given, str | int)
    ]
    for meaning, _ in sums:
        if meaning.column.units != AMOUNTS:
            raise InputError(
                f"{headings.key}: {meaning.column.name} is one column; only power can be added up"
            )
    return sums


def _add_up(series: Series, meaning: Meaning, positions: Sequence[int]) -> None:
    name = meaning.column.name
    if not positions:
        raise series.error(f"{series.group}.headings: there is no column to add up for {name}")
    series.parts[name] = assign_parts(series.table, meaning, positions)
    if len(positions) > 1:
        series.assume(f"{series.sum_in_words(name)}.")
