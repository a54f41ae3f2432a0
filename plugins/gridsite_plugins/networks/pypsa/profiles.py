"""The snapshots of a PyPSA folder, as profiles for its loads, generators and storage."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gridsite import BusId, InputError, Source
from gridsite.errors import listing
from gridsite.model.profiles import Profiles, Term, all_rows
from gridsite.tables.moments import labels_of_minutes, minutes_of_stamps
from gridsite_plugins.networks.pypsa.folder import NAME, Folder, numbers
from gridsite_plugins.networks.pypsa.injections import generator_kinds, generator_outputs
from gridsite_plugins.networks.pypsa.snapshot import CONSTANT, Course, Snapshot

Floats = NDArray[np.float64]

_WEIGHTINGS = ("generators", "objective", "weightings")  # PyPSA adds up energy with the first
_SNAPSHOT_NAMES = ("snapshot", "timestep", "name")


@dataclass(frozen=True, eq=False)
class FolderSeries:
    """An `OwnSeries`. Its numbers have been read already, to find the snapshot of the highest load."""

    folder: Folder
    snapshot: Snapshot
    slack_rows: Container[int]
    sources: Sequence[Source]

    @property
    def title(self) -> str:
        return f"the folder's {len(self.snapshot.table):,} snapshots"

    def read(self) -> Profiles:
        assumptions: list[str] = []
        warnings: list[str] = []
        terms = [*self._loads(), *self._generators(), *self._storage(assumptions)]
        columns = self._weather() | self._source_pu(assumptions, warnings)
        for kind in ("lines", "transformers"):
            if any(each.column != CONSTANT for each in self.snapshot.series(kind, "s_max_pu", 1.0)):
                warnings.append(f"{kind}-s_max_pu.csv is not followed: it counts at the highest load only.")
        labels, hours = self._labels_and_hours(assumptions)
        return Profiles(
            labels, hours, self.snapshot.table, tuple(terms), tuple(assumptions), tuple(warnings), columns
        )

    def _loads(self) -> Iterator[Term]:
        table = self.folder.table("loads")
        powers = (self.snapshot.series("loads", attribute) for attribute in ("p_set", "q_set"))
        for each in zip(table.ids("bus"), numbers(table, "sign", -1.0), *powers, strict=True):
            yield from _terms("load", *each)

    def _generators(self) -> Iterator[Term]:
        table = self.folder.table("generators")
        p_mw = [course for course, _ in generator_outputs(self.folder, self.snapshot)]
        q_mvar = self.snapshot.series("generators", "q_set")
        rows = zip(table.ids("bus"), numbers(table, "sign", 1.0), p_mw, q_mvar, strict=True)
        for row, each in enumerate(rows):
            if row not in self.slack_rows:
                yield from _terms("generator", *each)

    def _storage(self, assumptions: list[str]) -> Iterator[Term]:
        idle = []
        for kind in ("storage_units", "stores"):
            table = self.folder.table(kind)
            powers = (self.snapshot.series(kind, attribute) for attribute in ("p_set", "q_set"))
            columns = table.texts(NAME, ""), table.ids("bus"), numbers(table, "sign", 1.0)
            for name, bus, sign, p_mw, q_mvar in zip(*columns, *powers, strict=True):
                if p_mw.column == q_mvar.column == CONSTANT:
                    idle.append(name)
                else:
                    yield from _terms("storage", bus, sign, p_mw, q_mvar)
        if idle:
            assumptions.append(f"This storage has no series, and is idle: {listing(idle, 5)}.")

    def _weather(self) -> dict[str, Floats]:
        """The output of all wind turbines with a series, and of all such PV, over their rating."""
        table, values = self.folder.table("generators"), self.snapshot.table
        outputs = generator_outputs(self.folder, self.snapshot)
        plants = [*zip(generator_kinds(self.folder), outputs, numbers(table, "p_nom"), strict=True)]
        shares = {}
        for wanted in ("wind", "pv"):
            factors, total_mw = np.zeros(values.shape[1]), 0.0
            for kind, (course, _), rated_mw in plants:
                if kind == wanted and course.column != CONSTANT:
                    factors[course.column] += course.factor
                    total_mw += max(rated_mw, self.snapshot.highest(course))
            if total_mw > 0:
                shares[wanted] = (all_rows(values).times(factors) / total_mw).clip(min=0)
        return shares

    def _source_pu(self, assumptions: list[str], warnings: list[str]) -> dict[str, Floats]:
        buses = self.folder.table("buses").ids(NAME)
        of_bus = dict(zip(buses, self.snapshot.series("buses", "v_mag_pu_set", 1.0), strict=True))
        courses = [of_bus[each.bus] for each in sorted(self.sources, key=lambda each: -each.v_pu)]
        if all(course.column == CONSTANT for course in courses):
            return {}
        v_pu = np.array([each.factor * self.snapshot.table[:, each.column].astype(float) for each in courses])
        if not (is_usual := (np.abs(v_pu - 1) <= 0.5).all(axis=0)).all():
            raise InputError(
                f"{self.folder.path}: buses-v_mag_pu_set.csv: in snapshot "
                f"{self.snapshot.names[is_usual.argmin()]}, a source's voltage is not from 0.5 to 1.5 pu"
            )
        assumptions.append("The source's voltage follows buses-v_mag_pu_set.csv.")
        if np.ptp(v_pu / v_pu[0], axis=1).max() > 1e-6:
            warnings.append(
                "buses-v_mag_pu_set.csv moves the sources' voltages apart. Only the highest source follows "
                "its series, and the others keep their ratio to it."
            )
        return {"source_pu": v_pu[0]}

    def _labels_and_hours(self, assumptions: list[str]) -> tuple[NDArray[Any], Floats]:
        table, names = self.folder.table("snapshots"), self.snapshot.names
        if len(table) not in (0, len(names)):
            raise InputError(f"{table.where}: {len(table):,} snapshots, but each series has {len(names):,}")
        if len(table):
            names = table.texts(next((each for each in _SNAPSHOT_NAMES if each in table), NAME), "")
        if weighting := next((each for each in _WEIGHTINGS if each in table and len(table)), None):
            hours = np.array(numbers(table, weighting, 1.0))
            assumptions.append(f"Each snapshot lasts the hours in the column {weighting} of snapshots.csv.")
        else:
            hours = np.ones(len(names))
            assumptions.append("The snapshots have no weightings, so each counts as an hour.")
        for row in np.flatnonzero(hours < 0):
            table.fault(int(row), weighting, "a weighting cannot be negative")
        table.check()
        if not hours.any():
            raise InputError(
                f"{table.where}: every weighting is 0, so no snapshot has any weight in the loss"
            )
        if (minutes := minutes_of_stamps(names)) is not None:
            return labels_of_minutes(minutes), hours
        return np.array([f"snapshot {name}" for name in names], dtype=object), hours


def _terms(
    role: Literal["load", "generator", "storage"], bus: BusId, sign: float, p_mw: Course, q_mvar: Course
) -> Iterator[Term]:
    """PyPSA's sign is positive for what feeds in."""
    for unit, course in ((1 + 0j, p_mw), (1j, q_mvar)):
        if course.factor:
            yield Term(bus, -1000 * sign * course.factor * unit, course.column, role)
