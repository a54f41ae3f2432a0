"""Reads a table of meters' readings: a column for each meter, or a row for each meter and time."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Ints
from gridsite.series.columns import find_columns, stated_unit
from gridsite.series.meters import ALL_OTHERS
from gridsite.series.notes import Notes
from gridsite.series.reader import read_series
from gridsite.series.series import Series
from gridsite.series.settings import TimedFile
from gridsite.series.shares import LOAD_HINTS
from gridsite.series.stamps import TIME_COLUMNS
from gridsite.series.timeline import MOST_REPEATED
from gridsite.series.units import AMOUNTS
from gridsite.tables.cells import is_number, shown
from gridsite.tables.columns import BUS_HEADINGS, Column, Headings, Meaning, Vocabulary
from gridsite.tables.sheet import Row, Sheet
from gridsite.tables.text import XLS_START, XLSX_START, file_size
from gridsite.tables.wide import MISSING, WideFile, empty_values, refuse_too_many_values

LEAST_WIDE_BYTES = 90_000  # a smaller file has no line that is too long for the tolerant reader
LEAST_WIDE_COLUMNS = 8  # a table with a row for each meter and time has fewer
SPARE_COLUMNS = 1

METER = Column(
    "meter",
    f"meter_id meter_no id name load_name load_id customer customer_id lclid mpan bus {BUS_HEADINGS}",
    required=False,
)
LOAD = Column("load", "p demand power energy consumption value reading", AMOUNTS, False, LOAD_HINTS)


@dataclass(frozen=True, eq=False)
class Readings:
    """`values` is [time, meter], as written and NaN in a gap. It has SPARE_COLUMNS more, for the caller."""

    series: Series  # with one row for each time
    meters: list[str]
    unit: str | None  # of the meters whose own headings state none
    values: NDArray[np.floating[Any]]


def read_readings(path: str, file: TimedFile, notes: Notes) -> Readings:
    starred = [name for name, given in (file.headings or {}).items() if given == ALL_OTHERS]
    unit = (
        Vocabulary([LOAD], headings=Headings("states.headings")).meaning_of_name(starred[0]).unit
        if starred
        else None
    )
    named = {name: given for name, given in (file.headings or {}).items() if name not in starred}
    file = TimedFile(headings=named, time_zone=file.time_zone, utc=file.utc, stamps=file.stamps)
    if wide := _as_wide(Path(path).expanduser()):
        return _from_wide(wide, file, unit, notes)
    series = read_series(path, [METER, replace(LOAD, hints=())], "states", file, notes)
    if _is_long(series):
        return _from_long(series, unit)
    table = series.table
    for key in (METER.name, LOAD.name):  # a meter may well be called Load 1, or be the only one
        if key in table:
            table.assign(table.position(key), None)
    positions = [
        each for each in table.free_positions() if table.holds_numbers(each) or not table.sample(each)
    ]
    positions = [each for each in positions if table.headings[each]]
    values = empty_values(len(table), len(positions) + SPARE_COLUMNS)
    for column, position in enumerate(positions):
        values[:, column] = series.part_numbers(position)
    table.check()
    # The heading of the times has no unit of power, so this finds only that in a column of units.
    unit = unit or (stated_unit(table, table.position("time"), AMOUNTS) if "time" in table else None)
    return Readings(series, [table.headings[each] for each in positions], unit, values)


def _as_wide(path: Path) -> WideFile | None:
    """None for a file that the tolerant reader should have, as one that is small or has a title."""
    if file_size(path) < LEAST_WIDE_BYTES:
        return None
    with path.open("rb") as stream:
        if stream.read(4).lstrip().startswith((XLSX_START, XLS_START, b"[", b"{")):
            return None
    wide = WideFile(path)
    if len(wide.headings) < LEAST_WIDE_COLUMNS or not wide.sample:
        return None
    is_headed = 2 * sum(map(bool, wide.headings)) > len(wide.headings)
    is_numeric = all(2 * sum(map(_may_be_reading, cells)) > len(wide.headings) for cells in wide.sample)
    has_meter_column = any(map(Vocabulary([METER]).meaning, wide.headings[:LEAST_WIDE_COLUMNS]))
    return wide if is_headed and is_numeric and not has_meter_column else None


def _may_be_reading(cell: str) -> bool:
    return not cell or is_number(cell) or cell.lower() in MISSING


def _from_wide(wide: WideFile, file: TimedFile, unit: str | None, notes: Notes) -> Readings:
    """The few columns that are not meters go to the tolerant reader, which knows the forms of times."""
    wide.check_size()
    vocabulary = Vocabulary(TIME_COLUMNS, headings=Headings("states.headings", file.headings))
    if any(isinstance(given, int) for given in vocabulary.told):
        texts = list(range(max(given for given in vocabulary.told if isinstance(given, int))))
    else:
        texts = [
            position
            for position, heading in enumerate(wide.headings)
            if (not heading and not position)
            or vocabulary.meaning(heading)
            or 2 * sum(_may_be_reading(cell) for row in wide.sample for cell in row[position : position + 1])
            < sum(position < len(row) for row in wide.sample)
        ]
    positions = [each for each in sorted({*range(len(wide.headings))} - {*texts}) if wide.headings[each]]
    values = empty_values(wide.most_rows, len(positions) + SPARE_COLUMNS)
    rows = wide.read(positions, values[:, : len(positions)], texts)
    # A column of numbers lets that reader see a table, and each row is surely one of it.
    header = Row(wide.header_line, [*(wide.headings[each] for each in texts), LOAD.name])
    body = [Row(row.number, [*row.cells, "1"], is_known=True) for row in rows]
    sheet = Sheet(str(wide.path), wide.path.stem, [header, *body], ",")
    series = read_series(sheet, [LOAD], "states", file, notes)
    if len(series.table) != len(rows):
        raise series.error("some of its lines are not readings; it needs one line of headings, and no totals")
    return Readings(series, [wide.headings[each] for each in positions], unit, values[: len(rows)])


def _is_long(series: Series) -> bool:
    """A column that names meters repeats them, where a serial number would not."""
    table = series.table
    if METER.name not in table:
        others = [each for each in table.free_positions() if not table.holds_numbers(each)]
        varying = [each for each in others if len({*table.first_cells(each)}) > 1]
        if len(varying) != 1 or len(table.varying_positions()) + (LOAD.name in table) != 1:
            return False
        table.assign(varying[0], Meaning(METER))
    return len({*table.first_cells(METER.name)}) < len(table)


def _from_long(series: Series, unit: str | None) -> Readings:
    table = series.table
    find_columns(table, [LOAD])
    series.take_only_column(LOAD)
    if LOAD.name not in table or (timeline := series.timeline) is None:
        raise series.error(
            f"it has a row for each meter, so it needs a column of times and one of readings; it has "
            f"{series.headings}. {table.advice('time', METER.name, LOAD.name)}"
        )
    names, numbers = table.texts(METER.name), series.part_numbers(LOAD.name) / table.factor(LOAD.name)
    table.check()
    meters, meter = np.unique(names, return_inverse=True)
    # The hour that daylight saving repeats comes twice for each meter, and keeps both its readings.
    repeat = _repeats(timeline.instants_s, meter)
    if np.count_nonzero(repeat) > MOST_REPEATED * len(table):
        row = int(repeat.argmax())
        raise series.error(f"{table.place(row)}: meter {shown(names[row])} has several readings for a time")
    keys = np.column_stack([timeline.instants_s, repeat])
    _, first, time = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    refuse_too_many_values(table.where, len(first), len(meters))
    values = empty_values(len(first), len(meters) + SPARE_COLUMNS)
    values[:] = np.nan
    values[time, meter] = numbers
    unit = table.unit(LOAD.name) or unit
    return Readings(series.with_rows(first), meters.tolist(), unit, values)


def _repeats(instants_s: Ints, meter: Ints) -> Ints:
    """For each row, how many earlier rows have its meter and its time."""
    order = np.lexsort((instants_s, meter))
    is_new = np.append(True, (np.diff(instants_s[order]) != 0) | (np.diff(meter[order]) != 0))
    places, repeats = np.arange(len(order)), np.empty_like(order)
    repeats[order] = places - np.maximum.accumulate(np.where(is_new, places, 0))
    return repeats
