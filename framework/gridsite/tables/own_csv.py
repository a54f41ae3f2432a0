"""The CSV files that gridsite writes: UTF-8, full precision, and safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gridsite.tables.atomic import write_atomically

# Text that a spreadsheet would run as a formula, after any apostrophes that already guard it.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guard_text(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(cell: str) -> str:
    """The inverse of `guard_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    """Write equally long columns (lists or arrays). None and non-finite numbers become empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(guard_text(name) for name in columns)
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    write_atomically(path, text.getvalue())


def read_csv(path: Path) -> dict[str, list[str]]:
    """The columns of a file that gridsite wrote or ships, as text. Users' files need the tolerant reader."""
    with path.open(encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    return {unguard_text(name): [unguard_text(row[i]) for row in rows] for i, name in enumerate(header)}


def as_read_back(columns: Mapping[str, Any]) -> dict[str, list[str]]:
    """What `read_csv` would give of these columns, without a file."""
    return {
        name: ["" if cell is None else unguard_text(str(cell)) for cell in _cells(column)]
        for name, column in columns.items()
    }


def _cells(column: Any) -> Sequence[Any]:
    values = column.tolist() if hasattr(column, "tolist") else column
    is_plain = getattr(column, "dtype", None) == "float64" and all(map(math.isfinite, values))
    return values if is_plain else [_cell(value) for value in values]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return guard_text(value)
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    return value
