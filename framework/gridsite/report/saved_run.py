"""A run folder, read back for its report."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gridsite.errors import InputError
from gridsite.files.run_folder import Document, read_config, read_result, with_nulls
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.planning.core.limits import Limits, make_limits
from gridsite.report.layout import Chain, chains_of
from gridsite.report.names import PlaceNames
from gridsite.tables.own_csv import as_read_back, read_csv

_OPTIONAL_TABLES = ("modularity", "convergence", "day_series", "state_results", "phases", "run_demand")


class Columns(dict[str, list[str]]):
    def numbers(self, name: str) -> Floats:
        """A column as numbers, with NaN for its empty cells."""
        return np.array([float(cell or "nan") for cell in self[name]])

    def numbers_or_nan(self, name: str) -> Floats:
        """For a column that not every run folder has."""
        return self.numbers(name) if name in self else np.full(self.row_count, np.nan)

    @property
    def row_count(self) -> int:
        return len(next(iter(self.values())))


@dataclass(frozen=True, eq=False)
class SavedRun:
    stored: Document  # result.json as it is, with ids
    config: Document
    folder: Path | None  # for the schedule, which is large and is read only by its charts
    buses: Columns
    branches: Columns
    modularity: Columns | None
    convergence: Columns | None
    day_series: Columns | None
    state_results: Columns | None
    phases: Columns | None
    demand: Columns | None

    @cached_property
    def names(self) -> PlaceNames:
        return PlaceNames(self.buses, self.branches)

    @cached_property
    def result(self) -> Document:
        """For words and tables: its buses and branches go by their names. `stored` has the ids."""
        return self.names.in_result(self.stored)

    @cached_property
    def limits(self) -> Limits:
        return make_limits(dict(zip(("v_min", "v_max"), self.result["problem"]["v_pu"], strict=True)))

    @cached_property
    def row_of_bus(self) -> dict[str, int]:
        return {bus: row for row, bus in enumerate(self.buses["bus"])}

    @cached_property
    def parent(self) -> list[int]:
        """The row of the bus that feeds each bus; -1 for a source."""
        return [self.row_of_bus[bus] if bus else -1 for bus in self.buses["fed_from"]]

    @cached_property
    def chains(self) -> list[Chain]:
        return chains_of(self.parent)

    @cached_property
    def zone(self) -> Ints:
        """Each bus's zone, from 1."""
        return self.buses.numbers("zone").astype(np.int64)

    @cached_property
    def branch_ends(self) -> Ints:
        """Bus rows, as [branch, 2]; -1 where an open branch leads to a bus without supply."""
        sides = (self.branches["from_bus"], self.branches["to_bus"])
        return np.array([[self.row_of_bus.get(bus, -1) for bus in side] for side in sides]).T

    @cached_property
    def is_built(self) -> Bools:
        """False for the route of a line that a plan may build. It is stored as an open branch."""
        return self.branches.numbers_or_nan("built") != 0

    @cached_property
    def band_pu(self) -> tuple[Floats, Floats]:
        """The least and the most voltage that each bus may have."""
        least, most = (
            self.buses.numbers(column)
            if column in self.buses
            else np.full(len(self.buses["bus"]), limit.bound)
            for column, limit in (
                ("v_min_limit_pu", self.limits.v_min),
                ("v_max_limit_pu", self.limits.v_max),
            )
        )
        return least, most

    def outside_band(self, prefix: str) -> tuple[Bools, Bools]:
        """The buses that are too low in some state, and those that are too high. Sources are exempt."""
        low_pu, high_pu = (self.worst(self.buses, prefix, "v_pu", end) for end in ("lowest", "highest"))
        is_fed = self.buses.numbers("source") == 0
        return is_fed & (low_pu < self.band_pu[0]), is_fed & (high_pu > self.band_pu[1])

    def worst(self, table: Columns, prefix: str, name: str, end: str = "lowest") -> Floats:
        """A column over all states, if the run has several, and over all phases."""
        return table.numbers(f"{prefix}{end}_{name}" if self.has_worst else prefix + name)

    @property
    def has_worst(self) -> bool:
        return "base_lowest_v_pu" in self.buses

    @property
    def prefixes(self) -> list[str]:
        """Of the solved columns: those of the feeder alone, and of the plan if it converges."""
        return ["base_", ""] if ("lowest_v_pu" if self.has_worst else "v_pu") in self.buses else ["base_"]

    def room_kw(self, side: str) -> Floats:
        """Each bus's hosting capacity for load or generation; NaN where no limit binds."""
        by_bus = {str(each["bus"]): each[f"{side}_kw"] for each in self.stored["hosting"]}
        return np.array([by_bus.get(bus) for bus in self.buses["bus"]], dtype=float)

    def rows_with(self, kind: str) -> list[int]:
        """The row of the bus of each planned device of this kind."""
        plan = self.stored.get("plan", ())
        return [self.row_of_bus[str(device["bus"])] for device in plan if device["kind"] == kind]


def read_run(folder: Path) -> SavedRun:
    result = read_result(folder)
    optional = (folder / f"{name}.csv" for name in _OPTIONAL_TABLES)
    return SavedRun(
        result,
        read_config(folder),
        folder,
        _read_columns(folder / "buses.csv"),
        _read_columns(folder / "branches.csv"),
        *(_read_columns(path) if path.exists() else None for path in optional),
    )


def unsaved_run(result: Document, tables: Mapping[str, Mapping[str, Any]]) -> SavedRun:
    """As if it had been written and read back. `tables` is by file name."""
    names = [name for name in ("buses", "branches", *_OPTIONAL_TABLES) if f"{name}.csv" in tables]
    texts = {name: Columns(as_read_back(tables[f"{name}.csv"])) for name in names}
    return SavedRun(
        with_nulls(result), {}, None, texts["buses"], texts["branches"], *map(texts.get, _OPTIONAL_TABLES)
    )


def _read_columns(path: Path) -> Columns:
    try:
        return Columns(read_csv(path))
    except FileNotFoundError:
        raise InputError(f"{path} is missing from the run folder") from None
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{path} is not as gridsite wrote it. Run the job again.") from None
