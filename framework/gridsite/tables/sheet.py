"""Rows of cells as a file holds them, before anything is known about their meaning."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gridsite.errors import InputError
from gridsite.tables.cells import Cell, decimal_marks

MAX_ROWS = 1_100_000
MAX_CELLS = 5_000_000


class Row(NamedTuple):
    """The last of `cells` is not blank. `text` is the whole line of a text file, remarks and all."""

    number: int
    cells: list[Cell]
    text: str = ""
    is_comment: bool = False
    is_known: bool = False  # surely a row of the table, whatever it looks like

    @property
    def wording(self) -> str:
        return self.text.strip() or " ".join(str(cell) for cell in self.cells if cell != "")


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file or a worksheet, without its blank rows.

    `where` names it in messages; `name` is the file's stem or the worksheet's title.
    `delimiter` is " " for any white space, and "" where the cells came ready split.
    """

    where: str
    name: str
    rows: list[Row]
    delimiter: str = ""
    assumptions: tuple[str, ...] = ()

    @cached_property
    def decimal_marks(self) -> set[str]:
        return decimal_marks(cell for row in self.rows if not row.is_comment for cell in row.cells)

    def place(self, row: Row) -> str:
        return f"{'line' if self.delimiter else 'row'} {row.number}"


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def refuse_overlong(where: object, rows: int, cells: int, max_rows: int = MAX_ROWS) -> None:
    if rows > max_rows:
        raise InputError(f"{where}: over the limit of {max_rows:,} rows")
    if cells > MAX_CELLS:
        raise InputError(f"{where}: over the limit of {MAX_CELLS:,} cells")
