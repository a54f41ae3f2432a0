"""The series of a PyPSA network, and the snapshot that the feeder stands for: that of the highest load."""

from typing import NamedTuple

import numpy as np

from gridsite import InputError
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.model.profiles import all_rows
from gridsite.tables.cells import as_text
from gridsite.tables.sheet import Row
from gridsite.tables.table import Table
from gridsite.tables.wide import MAX_VALUES, WideFile, empty_values, refuse_too_many_values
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
CONSTANT = 0  # the column of ones
_ROWS_AT_ONCE = 512


class Course(NamedTuple):
    """One component's value through the snapshots: a factor times a column of the table."""

    factor: float
    column: int = CONSTANT

    def times(self, factor: float) -> "Course":
        return Course(self.factor * factor, self.column)


class Snapshot:
    """As in PyPSA, a component's series takes the place of its value in the table of its kind.

    All series are read into one `table` of [snapshot, column], since a year of them may be too large to copy.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder, self._row = folder, 0
        self._columns: dict[tuple[str, str, str], int] = {}
        self._blank: set[int] = set()
        self.table, self.names = empty_values(1, 1), list[str]()  # the names are those in the first column
        self.table[:] = 1
        paths = {
            (kind, attribute): folder.path / f"{kind}-{attribute}.csv"
            for kind, attributes in _VARYING.items()
            for attribute in attributes
        }
        opened = {key: WideFile(path) for key, path in paths.items() if path.exists()}
        if not (files := {key: file for key, file in opened.items() if file.sample}):
            return
        rows = self._read(files)
        p_mw, q_mvar = (self._total_load(attribute) for attribute in ("p_set", "q_set"))
        self._row = max(range(len(rows)), key=lambda row: (p_mw[row], q_mvar[row]))
        folder.assumptions.append(
            f"The nominal state is the snapshot of the highest load, on line {rows[self._row].number} of "
            f"{next(iter(files.values())).path.name}."
        )

    def values(self, kind: str, attribute: str, default: float = 0.0) -> list[float]:
        """For each component of a kind, its value in this snapshot."""
        return [self.now(each) for each in self.series(kind, attribute, default)]

    def now(self, course: Course) -> float:
        return course.factor * float(self.table[self._row, course.column])

    def highest(self, course: Course) -> float:
        return float((course.factor * self.table[:, course.column].astype(float)).max())

    def series(self, kind: str, attribute: str, default: float = 0.0) -> list[Course]:
        """The course of each component of a kind. One whose series is blank throughout has the default."""
        table = self._folder.table(kind)
        courses = []
        constants = numbers(table, _column(table, attribute), default)
        for name, constant in zip(table.texts(NAME, ""), constants, strict=True):
            if (column := self._columns.get((kind, attribute, name))) is None:
                courses.append(Course(constant))
            else:
                courses.append(Course(default) if column in self._blank else Course(1.0, column))
        return courses

    def _read(self, files: dict[tuple[str, str], WideFile]) -> list[Row]:
        """Returns the rows of the first file."""
        positions = {}
        for (kind, attribute), file in files.items():
            file.check_size()
            known = set(self._folder.table(kind).texts(NAME, ""))
            positions[kind, attribute] = [
                position for position, name in enumerate(file.headings) if position != NAME and name in known
            ]
        shape = max(file.most_rows for file in files.values()), 1 + sum(map(len, positions.values()))
        refuse_too_many_values(self._folder.path, *shape, 2 * MAX_VALUES)  # room for P and Q
        table, start, rows = empty_values(*shape), 1, {}
        for key, file in files.items():
            end = start + len(positions[key])
            rows[file.path.name] = read = file.read(positions[key], table[:, start:end], [NAME])
            names = [file.headings[position] for position in positions[key]]
            self._columns |= {(*key, name): column for column, name in enumerate(names, start)}
            default = 0.0 if key[1] in ("p_set", "q_set") else 1.0
            is_blank = _fill_gaps(table[: len(read), start:end], default, file, read, names)
            self._blank |= {*(start + np.flatnonzero(is_blank)).tolist()}
            start = end
        if len({len(each) for each in rows.values()}) > 1:
            counts = ", ".join(f"{name} has {len(each):,}" for name, each in rows.items())
            raise InputError(
                f"{self._folder.path}: each series needs one row for every snapshot, but {counts}"
            )
        first = next(iter(rows.values()))
        self.table, self.names = table[: len(first)], [as_text(row.cells[0]) for row in first]
        self.table[:, CONSTANT] = 1
        return first

    def _total_load(self, attribute: str) -> list[float]:
        """A load whose sign is positive feeds in."""
        factors, signs = np.zeros(self.table.shape[1]), numbers(self._folder.table("loads"), "sign", -1.0)
        for sign, course in zip(signs, self.series("loads", attribute), strict=True):
            factors[course.column] -= sign * course.factor
        # Equal rows must tie, though a matrix product may add them up in different orders.
        return [float(f"{total:.12g}") for total in all_rows(self.table).times(factors)]


def _fill_gaps(
    values: np.ndarray, default: float, file: WideFile, rows: list[Row], names: list[str]
) -> np.ndarray:
    """Put the default into each gap, in place. Returns which columns have no value at all."""
    is_blank = np.ones(values.shape[1], dtype=bool)
    for start in range(0, len(values), _ROWS_AT_ONCE):
        part = values[start : start + _ROWS_AT_ONCE]
        is_gap = ~np.isfinite(part)
        part[is_gap] = default
        is_blank &= is_gap.all(axis=0)
        if np.abs(part).max(initial=0) >= MAX_MAGNITUDE:
            row, column = np.argwhere(np.abs(part) >= MAX_MAGNITUDE)[0]
            raise InputError(
                f"{file.path}: line {rows[start + row].number}, column {names[column]}: "
                f"{part[row, column]:g} is too large"
            )
    return is_blank


def _column(table: Table, attribute: str) -> str:
    """ding0 calls a load's p_set its peak_load."""
    return "peak_load" if attribute == "p_set" and attribute not in table else attribute
