"""Reads delimited text with thousands of columns of numbers, a few lines at a time, straight into an array.

The tolerant reader keeps every cell as text, which takes a hundred times the memory. This one needs the
headings on the first line, and a delimiter of comma, semicolon or tab.
"""

import csv
import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.errors import InputError
from gridsite.tables.cells import as_number, as_text, clean, decimal_marks
from gridsite.tables.sheet import Row
from gridsite.tables.text import encoding_of, file_size

MAX_VALUES = 200_000_000  # 800 MB in single precision
MAX_LINES = 500_000
MAX_BYTES = 5_000_000_000
MOST_IN_DOUBLE_PRECISION = 10_000_000
MISSING = ("nan", "na", "n/a", "#n/a", "n/e", "null", "none", "nat", "-")

_MAX_LINE_LENGTH = 20_000_000
_BYTES_AT_ONCE, _CELLS_AT_ONCE = 1 << 22, 200_000
_SAMPLE_LINES = 20


def empty_values(rows: int, columns: int) -> NDArray[np.floating[Any]]:
    is_large = rows * columns > MOST_IN_DOUBLE_PRECISION
    return np.empty((rows, columns), dtype=np.float32 if is_large else np.float64)


def refuse_too_many_values(where: object, rows: int, columns: int, most: int = MAX_VALUES) -> None:
    if rows * columns > most:
        raise InputError(
            f"{where}: {columns:,} columns of {rows:,} rows are over the limit of {most:,} values. "
            "Use longer steps or a shorter period, or add up the columns of each bus."
        )


class WideFile:
    """Opening it reads the headings and counts the lines, so that its size is known before any number."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if (size := file_size(path)) > MAX_BYTES:
            raise InputError(f"{path}: {size / 1e9:,.1f} GB is over the limit of {MAX_BYTES / 1e9:g} GB")
        self._encoding, self.most_rows = self._survey()
        lines = list(itertools.islice(self._lines(), _SAMPLE_LINES + 1)) or [(1, "")]
        self._delimiter = max(",;\t", key=lambda mark: min(line.count(mark) for _, line in lines))
        if any(mark in line for mark in ";\t" for _, line in lines[:1]):  # commas may then be decimal
            self._delimiter = max(";\t,", key=lambda mark: all(mark in line for _, line in lines))
        self.header_line = lines[0][0]
        self.headings = [as_text(cell) for cell in self._cells(*lines[0])]
        self.sample = [self._cells(*line) for line in lines[1:]]  # the first rows

    def check_size(self) -> None:
        if self.most_rows > MAX_LINES:
            raise InputError(f"{self.path}: over the limit of {MAX_LINES:,} rows")
        refuse_too_many_values(self.path, self.most_rows, len(self.headings))

    def read(self, positions: Sequence[int], into: NDArray[Any], texts: Sequence[int]) -> list[Row]:
        """Fills the first rows of `into` with the columns at `positions`, and NaN where a value is missing.

        Returns a row for each that it filled, with the cells at the positions `texts`.
        """
        rows: list[Row] = []
        lines, has_decimal_comma = itertools.islice(self._lines(), 1, None), False
        while chunk := list(itertools.islice(lines, max(_CELLS_AT_ONCE // len(self.headings), 1))):
            if len(rows) + len(chunk) > len(into):
                raise InputError(f"{self.path}: it grew while it was read")
            if self._delimiter != "," and not has_decimal_comma:
                cells = (self._cells(*line) for line in chunk if "," in line[1])
                has_decimal_comma = any("," in decimal_marks(each) for each in cells)
            into[len(rows) : len(rows) + len(chunk)] = self._numbers(chunk, positions, has_decimal_comma)
            for number, line in chunk:
                leading = self._cells(number, line, max(texts, default=0) + 1)
                rows.append(Row(number, [leading[each] if each < len(leading) else "" for each in texts]))
        return rows

    def _survey(self) -> tuple[str, int]:
        """The encoding, by the first lines, and a bound on the rows under the headings."""
        try:
            with self.path.open("rb") as stream:
                block = stream.read(_BYTES_AT_ONCE)
                encoding = encoding_of(block[: block.rfind(b"\n") + 1] or block)
                mark, count = b"\n" if b"\n" in block else b"\r", 0
                while block:
                    count, block = count + block.count(mark), stream.read(_BYTES_AT_ONCE)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
        return encoding, count

    def _lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        with self.path.open(encoding=self._encoding, errors="replace") as stream:
            for number, line in enumerate(iter(lambda: stream.readline(_MAX_LINE_LENGTH), ""), 1):
                if len(line) == _MAX_LINE_LENGTH:
                    raise InputError(f"{self.path}: line {number} has over {len(line):,} characters")
                if line.strip(",;\t \n\0\x1a\ufeff"):
                    yield number, line.rstrip("\n").lstrip("\ufeff")

    def _cells(self, number: int, line: str, count: int = -1) -> list[str]:
        """With a `count`, only so many are sure to be split off."""
        if '"' not in line:
            return [
                clean(cell) for cell in line.split(self._delimiter, count)[: None if count < 0 else count]
            ]
        try:
            cells = next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.path}: line {number}: {error}") from None
        return [clean(cell) for cell in cells[: None if count < 0 else count]]

    def _numbers(self, chunk: list[tuple[int, str]], positions: Sequence[int], has_comma: bool) -> Any:
        if not positions:
            return np.empty((len(chunk), 0))
        mark = self._delimiter
        if all(line.count(mark) == len(self.headings) - 1 for _, line in chunk):
            # Beside decimal commas a point groups thousands, so it is made to fail here.
            lines = (line.replace(".", "?").replace(",", ".") if has_comma else line for _, line in chunk)
            filled = (f"{line}{mark}".replace(2 * mark, f"{mark}nan{mark}") for line in lines)
            filled = (line.replace(2 * mark, f"{mark}nan{mark}") for line in filled)
            with suppress(ValueError):
                return np.loadtxt(
                    filled, delimiter=mark, usecols=positions, comments=None, quotechar='"', ndmin=2
                )
        return [self._numbers_by_cell(number, line, positions, has_comma) for number, line in chunk]

    def _numbers_by_cell(
        self, number: int, line: str, positions: Sequence[int], has_comma: bool
    ) -> list[float]:
        cells, width = self._cells(number, line), len(self.headings)
        if any(cells[width:]):
            raise InputError(f"{self.path}: line {number}: {len(cells):,} cells under {width:,} headings")
        cells += [""] * (width - len(cells))
        values = []
        for position in positions:
            try:
                values.append(_number(cells[position], has_comma))
            except ValueError as error:
                raise InputError(
                    f"{self.path}: line {number}, column {self.headings[position]}: {error}"
                ) from None
        return values


def _number(cell: str, has_comma: bool) -> float:
    if not cell or cell.lower() in MISSING:
        return math.nan
    if not has_comma:
        try:
            return float(cell)
        except ValueError:
            pass
    return as_number(cell, lambda: "," if has_comma else ".")
