"""A table from a user's file, whose cells know where they came from."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import TypeVar

from gridsite.errors import listing, raise_faults
from gridsite.model.elements import BusId
from gridsite.tables.cells import Cell, as_flag, as_id, as_number, as_text, decimal_marks, is_number, shown
from gridsite.tables.columns import NO_HEADINGS, Meaning, heading_key
from gridsite.tables.sheet import Row, Sheet
from gridsite.tables.times import FORMS, as_moment, clock_hours, day_comes_first, is_clock, is_moment

_SAMPLE_ROWS = 200
_DASHES = ("-", "--", "–", "—", "'-")
_WITH_UNIT = re.compile(r"\d ?[^\W\d]+$")

T = TypeVar("T")
Key = str | int
"""A column: its name among the columns looked for, or its position from 0."""


class Table:
    """Columns are read whole. A bad cell adds to `faults` and gives a placeholder, so call `check` first.

    Where a method has `blank`, that is the value of an empty cell and of every cell of a column that is
    not there. Without it, an empty cell is a fault. `notes` are the titles, comments and other lines around
    the rows; `skipped` are those that lay among the rows and were not comments.
    """

    def __init__(
        self,
        sheet: Sheet,
        headings: Sequence[str],
        meanings: Sequence[Meaning | None],
        rows: Sequence[Row],
        notes: Sequence[Row] = (),
        skipped: Sequence[Row] = (),
    ) -> None:
        self.sheet, self.headings, self.rows = sheet, list(headings), rows
        self.notes, self.skipped = notes, skipped
        self.title = sheet.name
        self.first_row = rows[0].number if rows else 0
        self.places: Sequence[str] = ()  # names for the rows, where numbers would mean nothing
        self.faults: list[str] = []
        self._ids: dict[tuple[Key, BusId | None], list[BusId]] = {}
        self.unknown = [
            name for name, meaning in zip(headings, meanings, strict=True) if name and not meaning
        ]
        self._columns: dict[Key, tuple[int, Meaning]] = {}
        self._rivals: dict[Key, tuple[int, Meaning]] = {}
        labels = (each for each, meaning in enumerate(meanings) if meaning and meaning.column.name == "label")
        self._read_positions = set(labels)  # serial numbers and notes bear on nothing
        self.own_headings = NO_HEADINGS
        for position, meaning in enumerate(meanings):
            if meaning and meaning.column.name in self._columns:
                self._rivals[meaning.column.name] = position, meaning
            elif meaning:
                self._columns[meaning.column.name] = position, meaning
        for key in list(self._rivals):
            self._settle(key)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, key: Key) -> bool:
        return key in self._columns or (isinstance(key, int) and 0 <= key < len(self.headings))

    @property
    def where(self) -> str:
        return self.sheet.where

    def position(self, key: Key) -> int:
        return key if isinstance(key, int) else self._columns[key][0]

    def heading(self, key: Key) -> str:
        """The column as the user wrote it, or its number if it has no heading."""
        return self.headings[self.position(key)] or str(self.position(key) + 1)

    def label(self, position: int) -> str | int:
        """The column as an option names it: by its heading, or by its number if no heading is its own."""
        heading = self.headings[position]
        return heading if heading and self.headings.count(heading) == 1 else position + 1

    def listed_headings(self) -> str:
        """The headings for a message, which is empty if there are none."""
        return listing([shown(heading) for heading in self.headings if heading], 30)

    def unit(self, key: Key) -> str | None:
        """The unit in the column's heading, spelt as in `Column.units`."""
        return self._columns[key][1].unit if key in self._columns else None

    def meaning(self, key: Key) -> Meaning:
        return self._columns[key][1]

    def factor(self, key: Key) -> float:
        """What `numbers` multiplies the column by."""
        return self.meaning(key).factor

    def has_units_in_cells(self, key: Key) -> bool:
        """Whether cells such as `7 kW` give the unit. With none in the heading, all must or none."""
        cells = [cell for cell in self.cells(key) if cell not in ("", "0", 0)]
        marked = sum(isinstance(cell, str) and bool(_WITH_UNIT.search(cell)) for cell in cells)
        if self.unit(key) or not marked:
            return False
        if marked < len(cells) and not self.faults:
            self.faults.append(
                f"column {self.heading(key)}: only some cells have a unit; put it in the heading"
            )
        return True

    def cells(self, key: Key) -> list[Cell]:
        if rival := self._rivals.pop(key, None):
            both = f"columns {self.heading(key)} and {self.heading(rival[0])} both give {key}"
            self.faults.append(f"{both}. {self.advice(str(key)) or 'Keep one'}")
        return self.first_cells(key)

    def assign(self, position: int, meaning: Meaning | None) -> None:
        """Give a column another meaning, or none. Any other column loses that meaning."""
        self._rivals = {key: found for key, found in self._rivals.items() if found[0] != position}
        for key in [key for key, found in self._columns.items() if found[0] == position]:
            del self._columns[key]
            if key in self._rivals:
                self._columns[key] = self._rivals.pop(key)
        if meaning:
            self._columns[meaning.column.name] = position, meaning
            self._rivals.pop(meaning.column.name, None)
            self.unknown = [heading for heading in self.unknown if heading != self.headings[position]]

    def free_positions(self) -> list[int]:
        """The positions of the columns that have no meaning."""
        taken = {position for position, _ in self._columns.values()}
        return [position for position in range(len(self.headings)) if position not in taken]

    def sample(self, key: Key) -> list[Cell]:
        """Some of a column's filled cells, from all over the table."""
        if key not in self:
            return []
        position, rows = self.position(key), self.rows[:: 1 + len(self) // _SAMPLE_ROWS]
        return [
            row.cells[position] for row in rows if position < len(row.cells) and row.cells[position] != ""
        ]

    def holds_numbers(self, key: Key) -> bool:
        return any(map(is_number, self.sample(key)))

    def varying_positions(self) -> list[int]:
        """The free columns of numbers. Those that are constant, as an id is, come last."""
        numeric = [each for each in self.free_positions() if self.holds_numbers(each)]
        return sorted(numeric, key=lambda each: len(set(self.sample(each))) == 1)

    def unread(self) -> list[int]:
        """The columns of numbers that nothing has read, except for one that only counts the rows."""
        unread = (each for each in range(len(self.headings)) if each not in self._read_positions)
        return [each for each in unread if self.holds_numbers(each) and (each or self.headings[0])]

    def unread_warnings(self, advice: str = "") -> list[str]:
        names = listing([shown(self.heading(position)) for position in self.unread()], 30)
        return [f"{self.where}: columns not used: {names}. {advice}".strip()] if names else []

    def advice(
        self, *names: str, optional: Sequence[str] = (), others: Mapping[str, int] | None = None
    ) -> str:
        """The option that names these columns. Any that is not known gets the next column that is free."""
        free = (each for each in self.free_positions() if self.sample(each))
        pairs = dict(self.own_headings.given or {})
        positions = {name: self.position(name) if name in self else next(free, None) for name in names}
        positions.update(zip((name for name in optional if name not in self), free, strict=False))
        for name, position in (positions | dict(others or {})).items():
            if position is None:
                return ""
            pairs[name] = self.label(position)
        if not self.own_headings.key:
            return ""
        return f"Say which column is which, checking each name in {self.own_headings.option(pairs)}"

    def _settle(self, key: Key) -> None:
        """Two columns for one thing are no fault if they agree in two units. Per unit gives way."""
        position, other = self._rivals[key]
        is_twin = self.unit(key) and other.unit not in (None, self.unit(key))
        if is_twin and _are_proportional(self.first_cells(key), self.first_cells(position)):
            del self._rivals[key]
            if self.unit(key) in ("pu", "per_unit"):
                self._columns[key] = position, other

    def first_cells(self, key: Key) -> list[Cell]:
        """The cells of the first column with this meaning, where it is no fault to have several."""
        if key not in self:
            return [""] * len(self)
        position = self.position(key)
        return [row.cells[position] if position < len(row.cells) else "" for row in self.rows]

    def texts(self, key: Key, blank: str | None = None) -> list[str]:
        return self._read(key, as_text, blank, "")

    def ids(self, key: Key, blank: BusId | None = None) -> list[BusId]:
        if (key, blank) not in self._ids:
            mark = self._decimal_mark(key)
            self._ids[key, blank] = self._read(key, lambda cell: as_id(cell, mark), blank, "")
        return list(self._ids[key, blank])

    def numbers(self, key: Key, blank: float | None = None, absent: Sequence[str] = ()) -> list[float]:
        """Finite numbers, converted from the unit in the heading or, as in `7 kW`, in the cell.

        A dash counts as blank, and so do the lower-case words in `absent`.
        """
        mark = self._decimal_mark(key)
        meaning = self._columns[key][1] if key in self._columns else None

        def convert(cell: Cell) -> float:
            if blank is not None and isinstance(cell, str) and (cell in _DASHES or cell.lower() in absent):
                return blank
            return _quantity(cell, meaning, mark)

        return self._read(key, convert, blank, math.nan)

    def names(self) -> list[str | None]:
        """Each row's name, from the first column whose heading ends in `name`."""
        named = [each for each, heading in enumerate(self.headings) if heading_key(heading).endswith("name")]
        return [as_text(cell) or None for cell in self.first_cells(named[0])] if named else [None] * len(self)

    def flags(
        self, key: Key, blank: bool | None = None, yes: Iterable[str] = (), no: Iterable[str] = ()
    ) -> list[bool]:
        return self._read(key, lambda cell: as_flag(cell, yes, no), blank, False)

    def hours(self, key: Key, blank: float | None = None) -> list[float]:
        """Hours from a number, a clock time, or the time of day of a timestamp."""
        mark = self._decimal_mark(key)
        meaning = self._columns[key][1] if key in self._columns else None
        day_first = bool(day_comes_first(self.cells(key)))

        def convert(cell: Cell) -> float:
            if is_moment(cell):
                return clock_hours(as_moment(cell, day_first).time().isoformat())
            if is_clock(cell):
                return clock_hours(cell)
            try:
                return _quantity(cell, meaning, mark)
            except ValueError:
                if is_number(cell):
                    raise
                raise ValueError(f"{shown(cell)} is not a number, or a time such as 18:30, {FORMS}") from None

        return self._read(key, convert, blank, math.nan)

    def moments(self, key: Key) -> list[datetime]:
        """Dates and times as written. One such as 01/02/2024 is a fault unless another shows the order."""
        day_first = day_comes_first(self.cells(key))
        return self._read(key, lambda cell: as_moment(cell, day_first), None, datetime.min)

    def place(self, index: int, key: Key | None = None) -> str:
        column = f", column {self.heading(key)}" if key is not None and key in self else ""
        return (self.places[index] if self.places else self.sheet.place(self.rows[index])) + column

    def fault(self, index: int, key: Key | None, cause: str) -> None:
        self.faults.append(f"{self.place(index, key)}: {cause}")

    def check(self) -> None:
        """Raise one InputError for all the faults so far."""
        raise_faults(self.where, list(dict.fromkeys(self.faults)))

    def _read(self, key: Key, convert: Callable[[Cell], T], blank: T | None, placeholder: T) -> list[T]:
        if key not in self and blank is not None:
            return [blank] * len(self)
        values, cells = [], self.cells(key)
        if key in self:
            self._read_positions.add(self.position(key))
        for index, cell in enumerate(cells):
            try:
                if cell != "":
                    values.append(convert(cell))
                elif blank is not None:
                    values.append(blank)
                else:
                    raise ValueError("the cell is empty")
            except ValueError as error:
                self.fault(index, key, str(error))
                values.append(placeholder)
        return values

    def _decimal_mark(self, key: Key) -> Callable[[], str | None]:
        """What the column's other numbers use, or else the sheet's."""

        @cache
        def mark() -> str | None:
            cells = self.cells(key)
            marks = decimal_marks(cells) or self.sheet.decimal_marks
            if not marks and self.sheet.delimiter != ";" and not any("," in str(cell) for cell in cells):
                return "."
            return next(iter(marks)) if len(marks) == 1 else None

        return mark


def _are_proportional(ones: list[Cell], others: list[Cell]) -> bool:
    """Whether one column is a multiple of the other, within the rounding of printed tables."""
    try:
        pairs = [
            (as_number(one or 0.0), as_number(other or 0.0)) for one, other in zip(ones, others, strict=True)
        ]
        most_one, most_other = max(pairs, key=lambda pair: abs(pair[0]))
        return all(abs(one / most_one - other / most_other) < 0.01 for one, other in pairs)
    except (ValueError, ZeroDivisionError):
        return False


def _quantity(cell: Cell, meaning: Meaning | None, mark: Callable[[], str | None]) -> float:
    if not isinstance(cell, str) or not (cell[-1].isalpha() or cell[-1] == "%"):
        return as_number(cell, mark) * (meaning.factor if meaning else 1.0)
    digits = max(cell.rfind(digit) for digit in "0123456789") + 1
    units = {"pct": 0.01} if meaning is None or not meaning.column.units else meaning.column.units
    factor = units.get(heading_key(cell[digits:]))
    if (
        not digits
        or factor is None
        or math.isnan(factor)
        or (meaning and meaning.unit and factor != meaning.factor)
    ):
        raise ValueError(f"{shown(cell)} is not a number")
    return as_number(cell[:digits], mark) * factor
