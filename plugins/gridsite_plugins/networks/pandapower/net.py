"""A pandapower net as plain tables, with checked access to their cells."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from gridsite.model.checks import MAX_MAGNITUDE


class ElementFault(Exception):
    """What is wrong with one element. `Net.each` adds its table and index."""


@dataclass(frozen=True)
class Row:
    """One element. An empty cell and a missing column both give the default, if there is one."""

    table: str
    index: Any
    cells: Mapping[str, Any]

    @property
    def label(self) -> str:
        name = self.cells.get("name")
        return f"{self.table} {self.index}" + (f" ({name[:60]!r})" if isinstance(name, str) and name else "")

    @property
    def name(self) -> str | None:
        return self.text("name") or None

    def has(self, column: str) -> bool:
        value = self.cells.get(column)
        return value is not None and not (isinstance(value, float) and math.isnan(value))

    def number(self, column: str, default: float | None = None) -> float:
        if not self.has(column):
            if default is None:
                raise ElementFault(f"{column} is missing")
            return default
        value = self.cells[column]
        if not isinstance(value, int | float) or not abs(value) < MAX_MAGNITUDE:
            raise ElementFault(f"{column} must be a finite number, not {str(value)[:40]!r}")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1 / MAX_MAGNITUDE:
            raise ElementFault(f"{column} must be above 0, not {value:g}")
        return value

    def whole(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise ElementFault(f"{column} must be a whole number, not {value:g}")
        return int(value)

    def flag(self, column: str, default: bool = False) -> bool:
        if not self.has(column):
            return default
        if self.cells[column] not in (True, False):
            raise ElementFault(f"{column} must be true or false, not {str(self.cells[column])[:40]!r}")
        return bool(self.cells[column])

    def text(self, column: str) -> str:
        return str(self.cells[column]) if self.has(column) else ""

    def limit(self, column: str, placeholder: float) -> float | None:
        """A rating. Converted cases mark a missing one with a huge `placeholder`."""
        if self.cells.get(column) == math.inf:
            return None
        value = self.number(column, 0.0)
        return value if 0 < value < placeholder else None

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", default=True)


@dataclass
class Net:
    """The tables and settings, and everything noted while they are read."""

    tables: Mapping[str, Sequence[Row]]
    settings: Mapping[str, Any]
    faults: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    kv: dict[int, float] = field(default_factory=dict)  # of every bus
    live: set[int] = field(default_factory=set)  # the buses in service
    _steps: dict[str, dict[tuple[float, float], Row]] = field(default_factory=dict)

    @property
    def options(self) -> Row:
        """What `set_user_pf_options` stored, which `runpp` obeys."""
        options = self.settings.get("user_pf_options")
        return Row("user_pf_options", "", options if isinstance(options, Mapping) else {})

    @property
    def uses_angles(self) -> bool:
        return self.options.cells.get("calculate_voltage_angles") is not False

    def rows(self, table: str) -> Sequence[Row]:
        return self.tables.get(table, ())

    def each(self, table: str, read: Callable[[Row], object]) -> None:
        for row in self.rows(table):
            with self.noting(row):
                read(row)

    @contextmanager
    def noting(self, row: Row) -> Iterator[None]:
        try:
            yield
        except ElementFault as fault:
            self.faults.append(f"{row.label.strip()}: {fault}")

    def bus(self, row: Row, column: str = "bus") -> int:
        if (bus := row.whole(column)) not in self.kv:
            raise ElementFault(f"there is no bus {bus}")
        return bus

    def characteristic(self, row: Row, step: float) -> Row:
        """The row of a transformer's or shunt's characteristic table for its present step."""
        table, curve = f"{row.table}_characteristic_table", row.whole("id_characteristic_table")
        if table not in self._steps:
            self._steps[table] = {
                (p.number("id_characteristic"), p.number("step")): p for p in self.rows(table)
            }
        if (curve, step) not in self._steps[table]:
            raise ElementFault(f"{table} has no step {step:g} for characteristic {curve}")
        return self._steps[table][curve, step]
