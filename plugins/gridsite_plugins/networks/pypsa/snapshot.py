"""The one snapshot of a PyPSA network that the feeder stands for: that of the highest load."""

import numpy as np

from gridsite import InputError
from gridsite.tables.table import Table
from gridsite_plugins.networks.pypsa.folder import NAME, Folder, numbers

# What bears on a power flow or its limits, and may have a series in a file such as loads-p_set.csv.
_VARYING = {
    "loads": ("p_set", "q_set"),
    "generators": ("p_set", "q_set", "p_max_pu"),
    "storage_units": ("p_set", "q_set"),
    "stores": ("p_set", "q_set"),
    "buses": ("v_mag_pu_set",),
    "lines": ("s_max_pu",),
    "transformers": ("s_max_pu",),
}


class Snapshot:
    """As in PyPSA, a component's series takes the place of its value in the table of its kind."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._series: dict[tuple[str, str, float], list[list[float]]] = {}
        tables = {
            f"{kind}-{attribute}.csv": table
            for kind, attributes in _VARYING.items()
            for attribute in attributes
            if len(table := folder.table(f"{kind}-{attribute}"))
        }
        self._row = 0
        if not tables:
            return
        lengths = {len(table) for table in tables.values()}
        if len(lengths) > 1:
            rows = ", ".join(f"{name} has {len(table):,}" for name, table in tables.items())
            raise InputError(f"{folder.path}: each series needs one row for every snapshot, but {rows}")
        (count,) = lengths
        p_mw, q_mvar = (self._total_load(attribute, count) for attribute in ("p_set", "q_set"))
        self._row = max(range(count), key=lambda row: (p_mw[row], q_mvar[row]))
        name, table = next(iter(tables.items()))
        folder.assumptions.append(
            f"Series are taken in the snapshot of the highest load, on {table.place(self._row)} of {name}."
        )

    def values(self, kind: str, attribute: str, default: float = 0.0) -> list[float]:
        """For each component of a kind, its value in this snapshot."""
        return [self.now(each) for each in self.series(kind, attribute, default)]

    def now(self, series: list[float]) -> float:
        """The value that one component's series, or its constant, has in this snapshot."""
        return series[self._row if len(series) > 1 else 0]

    def series(self, kind: str, attribute: str, default: float = 0.0) -> list[list[float]]:
        """For each component of a kind, its value in every snapshot, or its one constant value."""
        table, varying = self._folder.table(kind), self._folder.table(f"{kind}-{attribute}")
        if (key := (kind, attribute, default)) not in self._series:  # a year of them takes seconds to convert
            rows = zip(table.texts(NAME, ""), numbers(table, _column(table, attribute), default), strict=True)
            self._series[key] = [
                numbers(varying, name, default) if _has_series(varying, name) else [constant]
                for name, constant in rows
            ]
        return self._series[key]

    def _total_load(self, attribute: str, count: int) -> list[float]:
        """A load whose sign is positive feeds in."""
        total, signs = np.zeros(count), numbers(self._folder.table("loads"), "sign", -1.0)
        for sign, series in zip(signs, self.series("loads", attribute), strict=True):
            total -= sign * np.array(series)
        return list(total)


def _has_series(varying: Table, name: str) -> bool:
    """The first column names the snapshots."""
    return len(varying) > 0 and name in varying and varying.position(name) != NAME


def _column(table: Table, attribute: str) -> str:
    """ding0 calls a load's p_set its peak_load."""
    return "peak_load" if attribute == "p_set" and attribute not in table else attribute
