"""The `profiles` of a SimBench net, applied as `simbench.get_absolute_values` applies them.

Each element names a column of shares in its own column `profile`. A load has one for P and one for Q. The
profile of a generator or a store is for P alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite import Generator, InputError, Load
from gridsite.errors import listing, raise_faults
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.model.profiles import Profiles, Term
from gridsite.tables.moments import labels_of_minutes, minutes_of_stamps
from gridsite_plugins.networks.pandapower.net import Net, Row
from gridsite_plugins.networks.pandapower.saved import profile_columns

Origin = tuple[Row, Load | Generator]

# For each kind of element, the tables of `profiles` that may hold its column.
_TABLES = {"load": ("load",), "sgen": ("powerplants", "renewables"), "storage": ("storage",)}
_CONSTANT = 0  # the column of ones
_CLOCK_CHANGE_MIN = 60


@dataclass(frozen=True, eq=False)
class NetSeries:
    """An `OwnSeries`. The tables stay as they were saved until they are read."""

    where: str
    tables: Mapping[str, Any]
    origins: Sequence[Origin]
    limits_power: bool  # runpp keeps each sgen within its min_p_mw and max_p_mw
    title: str = "the net's profiles"

    def read(self) -> Profiles:
        columns = _Columns(self.where, self.tables)
        terms = [term for row, each in self.origins for term in _terms(row, each, columns) if term.power_kva]
        if self.limits_power:
            columns.faults += [
                f"{row.label}: enforce_p_lims is not modelled along a profile; switch that option off"
                for row, _ in self.origins
                if row.table == "sgen" and _profile(row) and (row.has("min_p_mw") or row.has("max_p_mw"))
            ]
        raise_faults(self.where, columns.faults)
        labels, hours, assumptions = _times(columns.stamps(), columns.row_count())
        values = np.column_stack([np.ones(len(hours)), *columns.values])
        assumptions += self._without_profile()
        return Profiles(labels, hours, values, tuple(terms), tuple(assumptions), (), self._weather(columns))

    def _without_profile(self) -> list[str]:
        unnamed = [
            (row, isinstance(each, Generator) and each.is_storage)
            for row, each in self.origins
            if not _profile(row)
        ]
        sentences = {
            "These name no profile, and keep their power": [row.label for row, idle in unnamed if not idle],
            "These name no profile, and are idle": [row.label for row, idle in unnamed if idle],
        }
        return [f"{sentence}: {listing(named, 5)}." for sentence, named in sentences.items() if named]

    def _weather(self, columns: "_Columns") -> dict[str, NDArray[np.float64]]:
        """The output of all wind turbines, and of all PV, over their rating."""
        shares = {}
        for kind in ("wind", "pv"):
            plants = [
                (each.p_kw, columns.values[columns.position(row, "") - 1])
                for row, each in self.origins
                if isinstance(each, Generator) and each.kind == kind and each.p_kw > 0 and _profile(row)
            ]
            if plants:
                output_kw = sum(p_kw * values for p_kw, values in plants)
                shares[kind] = np.clip(output_kw / sum(p_kw for p_kw, _ in plants), 0, None)
        return shares


def net_series(net: Net, origins: Sequence[Origin], where: str) -> NetSeries | None:
    """None unless the net has profiles, and some element names one."""
    tables = net.settings.get("profiles")
    if not isinstance(tables, Mapping) or not tables or not any(_profile(row) for row, _ in origins):
        return None
    return NetSeries(where, dict(tables), origins, bool(net.options.cells.get("enforce_p_lims")))


def _profile(row: Row) -> str:
    return row.text("profile") if row.table in _TABLES else ""


def _terms(row: Row, element: Load | Generator, columns: "_Columns") -> list[Term]:
    if isinstance(element, Load):
        p_column, q_column = columns.position(row, "_pload"), columns.position(row, "_qload")
        return [
            Term(element.bus, power_kva, column, "load", element.zip_p, element.zip_q)
            for power_kva, column in ((complex(element.p_kw), p_column), (1j * element.q_kvar, q_column))
        ]
    if element.is_storage and not _profile(row):
        return []
    return [
        Term(element.bus, -power_kva, column, "storage" if element.is_storage else "generator")
        for power_kva, column in (
            (complex(element.p_kw), columns.position(row, "")),
            (1j * element.q_kvar, _CONSTANT),
        )
    ]


class _Columns:
    """Gathers each column that some element follows, once."""

    def __init__(self, where: str, saved: Mapping[str, Any]) -> None:
        self.values: list[NDArray[np.float64]] = []  # they come after the column of ones
        self.faults: list[str] = []
        self._where = where
        self._tables = {
            name: profile_columns(saved[name], f"{where}: profiles, table {name}")
            for names in _TABLES.values()
            for name in names
            if name in saved
        }
        self._positions: dict[tuple[str, str], int] = {}

    def position(self, row: Row, suffix: str) -> int:
        if not _profile(row):
            return _CONSTANT
        name, tables = _profile(row) + suffix, _TABLES[row.table]
        table = next((each for each in tables if name in self._tables.get(each, ())), None)
        if table is None:
            self.faults.append(f"{row.label}: profiles has no column {name} in {' or '.join(tables)}")
            return _CONSTANT
        if (table, name) not in self._positions:
            self.values.append(self._numbers(table, name))
            self._positions[table, name] = len(self.values)
        return self._positions[table, name]

    def row_count(self) -> int:
        counts = {table: len(self._tables[table][name]) for table, name in self._positions}
        if len({*counts.values()}) > 1 or 0 in counts.values():
            rows = ", ".join(f"{table} has {count:,}" for table, count in counts.items())
            raise InputError(f"{self._where}: each table of profiles needs a row for every step, but {rows}")
        return max(counts.values())

    def stamps(self) -> list[str]:
        """The column `time` of the tables in use, which is empty if none has one."""
        used = dict.fromkeys(table for table, _ in self._positions if "time" in self._tables[table])
        times = {table: [str(cell) for cell in self._tables[table]["time"]] for table in used}
        first = next(iter(times), "")
        for table, stamps in times.items():
            for step, (stamp, expected) in enumerate(zip(stamps, times[first], strict=False)):
                if stamp != expected:
                    raise InputError(
                        f"{self._where}: profiles, table {table}, step {step}: its time is {stamp[:40]}, "
                        f"but that of the table {first} is {expected[:40]}"
                    )
        return times.get(first, [])

    def _numbers(self, table: str, name: str) -> NDArray[np.float64]:
        import pandas as pd  # slow to import, and only a job that follows the profiles needs it

        cells = self._tables[table][name]
        values = np.asarray(pd.to_numeric(pd.Series(cells), errors="coerce"), dtype=float)
        if (is_wrong := ~(np.abs(values) < MAX_MAGNITUDE)).any():
            step = int(is_wrong.argmax())
            self.faults.append(
                f"profiles, table {table}, column {name}, step {step}: {str(cells[step])[:40]!r} is not a "
                "finite number"
            )
        return values


def _times(stamps: Sequence[str], count: int) -> tuple[NDArray[Any], NDArray[np.float64], list[str]]:
    """Each row's label and hours, and what was assumed for them."""
    minutes = minutes_of_stamps(stamps) if stamps else None
    if minutes is None:
        labels = np.array([f"step {step}" for step in range(count)], dtype=object)
        return labels, np.ones(count), ["The profiles have no dates, so each step counts as an hour."]
    steps_min = np.diff(minutes)
    usual_min = float(np.median(steps_min[steps_min > 0])) if (steps_min > 0).any() else 60.0
    # SimBench's clock changes for summer time, though every step is as long as the others.
    is_jump = (steps_min <= 0) | (np.abs(steps_min - usual_min) == _CLOCK_CHANGE_MIN) | (steps_min > 24 * 60)
    return labels_of_minutes(minutes), np.append(np.where(is_jump, usual_min, steps_min), usual_min) / 60, []
