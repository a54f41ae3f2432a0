"""A table from a user's file, whose cells know where they came from."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import cache
from typing import TypeVar

from gridsite.errors import raise_faults
from gridsite.model.elements import BusId
from gridsite.tables.cells import Cell, as_flag, as_id, as_number, as_text, decimal_marks, shown
from gridsite.tables.columns import Meaning, heading_key
from gridsite.tables.sheet import Row, Sheet
from gridsite.tables.times import as_moment, clock_hours, day_comes_first, is_clock, is_moment

_DASHES = ("-", "--", "–", "—", "'-")
_WITH_UNIT = re.compile(r"\d ?[^\W\d]+$")

T = TypeVar("T")
Key = str | int
"""A column: its name among the columns looked for, or its position from 0."""


class Table:
    """Columns are read whole. A bad cell adds to `faults` and gives a stand-in, so call `check` before use.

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
        self._rivals: dict[Key, str] = {}
        for position, meaning in enumerate(meanings):
            if meaning and meaning.column.name in self._columns:
                self._rivals[meaning.column.name] = headings[position]
            elif meaning:
                self._columns[meaning.column.name] = position, meaning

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
            self.faults.append(f"columns {self.heading(key)} and {rival} both give {key}; keep one")
        return self.first_cells(key)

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
            return clock_hours(cell) if is_clock(cell) else _quantity(cell, meaning, mark)

        return self._read(key, convert, blank, math.nan)

    def moments(self, key: Key) -> list[datetime]:
        """Local dates and times. Dates such as 01/02/2024 are faults unless another one shows their order."""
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

    def _read(self, key: Key, convert: Callable[[Cell], T], blank: T | None, stand_in: T) -> list[T]:
        if key not in self and blank is not None:
            return [blank] * len(self)
        values = []
        for index, cell in enumerate(self.cells(key)):
            try:
                if cell != "":
                    values.append(convert(cell))
                elif blank is not None:
                    values.append(blank)
                else:
                    raise ValueError("the cell is empty")
            except ValueError as error:
                self.fault(index, key, str(error))
                values.append(stand_in)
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
