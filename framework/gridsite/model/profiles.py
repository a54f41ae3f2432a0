"""Series for single loads, generators and stores. Any number of them may follow one column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Floats, Ints
from gridsite.model.elements import CONSTANT_POWER, BusId, ZipShares

NO_ROW = -1
NUMBERS_AT_ONCE = 2_000_000


class Term(NamedTuple):
    """The demand `power_kva` × a column, at one bus. An element whose P and Q differ has a term for each."""

    bus: BusId
    power_kva: complex  # generation is negative
    column: int
    role: Literal["load", "generator", "storage"] = "load"
    zip_p: ZipShares = CONSTANT_POWER
    zip_q: ZipShares = CONSTANT_POWER
    element: str = ""  # its name in an OpenDSS model


@dataclass(frozen=True, eq=False)
class Profiles:
    """In these rows the terms are all the demand and generation there is: they replace the feeder's own."""

    labels: NDArray[Any]  # a date and time, or a name
    hours: Floats
    values: NDArray[np.floating[Any]]  # [row, column]; a large table is in single precision
    terms: tuple[Term, ...]
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    state_columns: Mapping[str, Floats] = field(default_factory=dict)  # the file's own wind, pv or source_pu


class OwnSeries(Protocol):
    """The series in a feeder's file. They are read only for a job that follows them."""

    @property
    def title(self) -> str:
        """Such as "SimBench's profiles of 35,136 quarter hours"."""

    def read(self) -> Profiles: ...


@dataclass(frozen=True, eq=False)
class ProfileRows:
    """The columns' values in some states. It points into the table, which may be too large to copy."""

    values: NDArray[np.floating[Any]]
    rows: Ints  # by state; NO_ROW where no term draws anything

    def __getitem__(self, states: Any) -> ProfileRows:
        return ProfileRows(self.values, self.rows[states])

    def dense(self) -> Floats:
        """[state, column]"""
        values = self.values[self.rows].astype(float, order="C", copy=False)
        values[self.rows == NO_ROW] = 0
        return values

    def times(self, by_column: Floats) -> Floats:
        """[state, ...]: each state's values times a matrix [column, ...]."""
        return np.concatenate([self[part].dense() @ by_column for part in self._parts()])

    def weighted(self, by_state: Floats) -> Floats:
        """[sum, column]: the states' values, summed with each row of weights [sum, state]."""
        return np.sum([by_state[:, part] @ self[part].dense() for part in self._parts()], axis=0)

    def _parts(self) -> list[slice]:
        length = max(NUMBERS_AT_ONCE // self.values.shape[1], 1)
        return [slice(start, start + length) for start in range(0, max(len(self.rows), 1), length)]


def all_rows(values: NDArray[np.floating[Any]]) -> ProfileRows:
    return ProfileRows(values, np.arange(len(values)))


def joined(
    first: ProfileRows | None, second: ProfileRows | None, counts: tuple[int, int]
) -> ProfileRows | None:
    """The states of both, of which there are `counts`. Only rows of different tables are copied."""
    if first and second and first.values is not second.values:
        return all_rows(np.concatenate([first.dense(), second.dense()]))
    if not (either := first or second):
        return None
    rows = [
        part.rows if part else np.full(count, NO_ROW)
        for part, count in zip((first, second), counts, strict=True)
    ]
    return ProfileRows(either.values, np.concatenate(rows))
