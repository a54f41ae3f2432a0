"""The files of numbers and names that a script refers to. They reach the engine as text within a command."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gridsite.errors import InputError
from gridsite.opendss.root import Root
from gridsite.opendss.words import Word, expanded, words_of
from gridsite.tables.text import decode

FILE_PROPERTIES = ("csvfile", "sngfile", "dblfile", "pqcsvfile")

# The properties that the columns of such a file fill. Shapes have `hour` only if their interval is 0.
_COLUMNS = {
    "loadshape": ("hour", "mult"),
    "tshape": ("hour", "temp"),
    "priceshape": ("hour", "price"),
    "xycurve": ("xarray", "yarray"),
    "growthshape": ("year", "mult"),
    "spectrum": ("harmonic", "%mag", "angle"),
}
_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
_CELL = re.compile(r"[^\s,\"']+")
_NAME = re.compile(r"[\w.+#$%&:-]+")


def inlined_list(reference: str, root: Root, within: Path) -> list[str]:
    """The cells that `file=a.csv col=2 header=yes` stands for, or `sngfile=` or `dblfile=`."""
    first, *options = [*words_of(reference)] or [Word("", "")]
    if not first.name or not (form := expanded(first.name, ("file", *_BINARY))):
        raise InputError(f"{reference[:60]} is not a value or a file of values")
    path = root.find(first.value, within)
    if form in _BINARY:
        return _binary_cells(path, form, root)
    given = {expanded(word.name, ("column", "header")): word.value for word in options if word.name}
    if not (column := given.get("column", "1")).isdecimal() or int(column) < 1:
        raise InputError(f"the column of {first.value} must be a number from 1, not {column}")
    has_header = given.get("header", "no")[0].lower() in "yt"
    return _column(path, _rows(path, root)[has_header:], int(column) - 1, are_numbers=False)


def columns_of(kind: str, form: str, path: Path, has_hours: bool, root: Root) -> dict[str, list[str]]:
    """By property. `form` is one of FILE_PROPERTIES."""
    names = [name for name in _COLUMNS[kind] if has_hours or name != "hour"] + ["qmult"] * (
        form == "pqcsvfile"
    )
    if form in _BINARY:
        cells = _binary_cells(path, form, root)
        return {name: cells[index :: len(names)] for index, name in enumerate(names)}
    rows = _rows(path, root)
    return {name: _column(path, rows, index, are_numbers=True) for index, name in enumerate(names)}


def coordinates(path: Path, root: Root) -> Iterator[tuple[str, float, float]]:
    """Rows that are not a bus and two numbers are passed over, as the engine does."""
    for _, cells in _rows(path, root):
        if len(cells) >= 3 and is_number(cells[1]) and is_number(cells[2]):
            yield cells[0].lower(), float(cells[1]), float(cells[2])


def is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _rows(path: Path, root: Root) -> list[tuple[int, list[str]]]:
    lines = enumerate(decode(root.read(path), path).split("\n"), 1)
    return [(number, cells) for number, line in lines if (cells := _CELL.findall(line.partition("!")[0]))]


def _column(path: Path, rows: list[tuple[int, list[str]]], index: int, *, are_numbers: bool) -> list[str]:
    for number, cells in rows:
        if index >= len(cells):
            raise InputError(f"{path}, line {number} has no column {index + 1}")
        if not (is_number(cells[index]) if are_numbers else _NAME.fullmatch(cells[index])):
            raise InputError(f"{path}, line {number}: {cells[index][:40]} is not a value")
    if not rows:
        raise InputError(f"{path} is empty")
    return [cells[index] for _, cells in rows]


def _binary_cells(path: Path, form: str, root: Root) -> list[str]:
    content, kind = root.read(path), np.dtype(_BINARY[form])
    values = np.frombuffer(content, kind, len(content) // kind.itemsize)
    if not (len(values) and np.isfinite(values).all()):
        raise InputError(f"{path} is not a file of {8 * kind.itemsize}-bit numbers")
    return [repr(value) for value in values.tolist()]
