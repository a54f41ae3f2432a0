"""The tables of a PyPSA folder. Each has a header, and its first column names the components."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gridsite import InputError
from gridsite.errors import raise_faults
from gridsite.tables.cells import as_text, clean
from gridsite.tables.columns import Column, Meaning
from gridsite.tables.reader import read_sheets
from gridsite.tables.sheet import Row, Sheet, trimmed
from gridsite.tables.table import Table
from gridsite.tables.text import decode, read_bytes

NAME = 0
EXPORT_ADVICE = "in PyPSA, call export_to_csv_folder on the network, and give that folder"
_BRANCHES = ("lines", "transformers")


def pypsa_folder(path: Path) -> Path | None:
    """`path`, or the folder in it where eDisGo keeps the grid, if it has buses, and branches with a bus0."""
    for folder in (path, path / "topology"):
        for branches in (folder / f"{name}.csv" for name in _BRANCHES):
            with suppress(OSError):
                if branches.is_file() and (folder / "buses.csv").is_file():
                    with branches.open("rb") as file:
                        if re.search(rb"\bbus0\b", file.read(4000).replace(b"\0", b"")):
                            return folder
    return None


def advice_on_file(path: Path) -> str:
    """What to give in place of PyPSA's workbook, or of one file of its folder, and else nothing."""
    if not path.is_file():
        return ""
    if path.suffix == ".csv":
        is_part = pypsa_folder(path.parent) == path.parent
        return f"this is one file of a PyPSA folder; give the folder, {path.parent}" if is_part else ""
    with suppress(InputError):
        if any(
            each.name in _BRANCHES and each.rows and "bus0" in each.rows[0].cells
            for each in read_sheets(path)
        ):
            return f"this is a workbook of PyPSA; {EXPORT_ADVICE}"
    return ""


@dataclass
class Folder:
    path: Path
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _tables: dict[str, Table] = field(default_factory=dict)

    def table(self, name: str, *required: str) -> Table:
        """A file that is not there gives a table without rows.

        Components that are not active are left out. Branches are kept, since a plan may close them.
        """
        if name not in self._tables:
            table = self._tables[name] = read_csv(self.path / f"{name}.csv")
            if name not in _BRANCHES and not all(active := table.flags("active", True)):
                self.assumptions.append(
                    f"{name}.csv: {active.count(False):,} are not active, and are left out."
                )
                table.rows = [row for row, is_active in zip(table.rows, active, strict=True) if is_active]
        table = self._tables[name]
        raise_faults(
            table.where, [f"no column {column}" for column in required if len(table) and column not in table]
        )
        return table

    def check(self) -> None:
        faults = [
            f"{Path(table.where).name}: {fault}" for table in self._tables.values() for fault in table.faults
        ]
        raise_faults(self.path, list(dict.fromkeys(faults)))


def read_csv(path: Path) -> Table:
    sheet = _sheet(path) if path.exists() else Sheet(str(path), path.stem, [])
    headings = [as_text(cell) for row in sheet.rows[:1] for cell in row.cells]
    return Table(sheet, headings, [Meaning(Column(heading)) for heading in headings], sheet.rows[1:])


def _sheet(path: Path) -> Sheet:
    """PyPSA writes plain CSV, in which a name may hold # or %."""
    text = decode(read_bytes(path), path)
    if not re.match(r'[^;\t\n"]*,[^;\t\n]*(\n|$)', text):  # a spreadsheet has saved it in a form of its own
        return read_sheets(path)[0]
    reader = csv.reader(io.StringIO(text, newline=""))
    try:
        rows = [Row(reader.line_num, trimmed([*map(clean, cells)])) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    return Sheet(str(path), path.stem, [row for row in rows if row.cells], ",")


def numbers(table: Table, column: str, default: float = 0.0) -> list[float]:
    """PyPSA leaves out a column in which every value is the default."""
    return table.numbers(column, default, absent=("nan", "inf", "-inf"))
