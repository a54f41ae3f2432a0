"""The tables of a PyPSA folder. Each has a header, and its first column names the components."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gridsite.errors import raise_faults
from gridsite.tables.cells import as_text
from gridsite.tables.columns import Column, Meaning
from gridsite.tables.reader import read_sheets
from gridsite.tables.sheet import Sheet
from gridsite.tables.table import Table

NAME = 0


def pypsa_folder(path: Path) -> Path | None:
    """`path`, or the folder in it where eDisGo keeps the grid, if its lines have a bus0."""
    for folder in (path, path / "topology"):
        with suppress(OSError):
            if (folder / "lines.csv").is_file() and (folder / "buses.csv").is_file():
                with (folder / "lines.csv").open("rb") as lines:
                    if re.search(rb"\bbus0\b", lines.read(4000).replace(b"\0", b"")):
                        return folder
    return None


@dataclass
class Folder:
    path: Path
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _tables: dict[str, Table] = field(default_factory=dict)

    def table(self, name: str, *required: str) -> Table:
        """Without the components that are not active. A file that is not there gives a table without rows."""
        if name not in self._tables:
            path = self.path / f"{name}.csv"
            sheet = read_sheets(path)[0] if path.exists() else Sheet(str(path), name, [])
            headings = [as_text(cell) for row in sheet.rows[:1] for cell in row.cells]
            meanings = [Meaning(Column(heading)) for heading in headings]
            table = self._tables[name] = Table(sheet, headings, meanings, sheet.rows[1:])
            active = table.flags("active", True)
            if not all(active):
                self.assumptions.append(
                    f"{path.name}: {active.count(False):,} are not active, and are left out."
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


def numbers(table: Table, column: str, default: float = 0.0) -> list[float]:
    return table.numbers(column, default, absent=("nan", "inf", "-inf"))
