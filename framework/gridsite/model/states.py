"""The operating states that a plan is judged in: a table of scales and weights."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Floats, Ints
from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.profiles import ProfileRows, all_rows, joined

HOURS_A_YEAR = 8760
PEAKING_FROM = 0.7  # of nominal load; below it a device with `output=peak` is off
LOADS, GENERATION, SOURCE = slice(-len(GENERATOR_KINDS) - 1), slice(-len(GENERATOR_KINDS) - 1, -1), -1


MADE_UP = -1  # the number of a row that no table has


@dataclass(frozen=True, eq=False)
class Chronology:
    """The order in time of a table's rows. All selections from one table share this very object.

    Each cycle runs round, so that a battery ends it as full as it began. A year is one cycle. A row that is
    in no cycle stands alone. Arrays are [cycle, step].
    """

    rows: Ints = field(default_factory=lambda: np.empty((0, 0), dtype=np.int64))
    hours: Floats = field(default_factory=lambda: np.empty((0, 0)))
    why_none: str = "they have no order in time"  # a clause about the rows, for a message


@dataclass(frozen=True, eq=False)
class OperatingStates:
    """One row for each state. A row of 0 hours has no weight in the loss, but its limits must hold.

    The first `representative_count` rows are not real: each represents many, in the loss alone.
    """

    hours: Floats
    labels: NDArray[Any]  # a date and time, or a name
    scales: Floats  # [state, LOADS by group, GENERATION by kind, then SOURCE], as a solver takes them
    outputs: Mapping[str, Floats]  # what a kind's `output` may name, with its share of rated output
    representative_count: int = 0
    representative_of: Ints | None = None  # by row of the table that they represent
    profiles: ProfileRows | None = None  # what the solver's terms follow, besides the scaled feeder
    chronology: Chronology = field(default_factory=Chronology)
    taken_rows: Ints | None = None  # if these states are a selection: their numbers in the table
    sampled_hours: Floats | None = None  # in a search: what each stands for in a year's lost energy

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, rows: Any) -> OperatingStates:
        outputs = {name: shares[rows] for name, shares in self.outputs.items()}
        profiles = self.profiles and self.profiles[rows]
        return OperatingStates(
            *(self.hours[rows], self.labels[rows], self.scales[rows], outputs),
            profiles=profiles,
            chronology=self.chronology,
            taken_rows=self.rows[rows],
        )

    def __add__(self, other: OperatingStates) -> OperatingStates:
        """The rows of both, with the outputs of the first. Rows after representatives keep their table."""
        is_selection = self.representative_count == len(self)
        return OperatingStates(
            np.concatenate([self.hours, other.hours]),
            np.concatenate([self.labels, other.labels]),
            np.concatenate([self.scales, other.scales]),
            {name: np.concatenate([shares, other.outputs[name]]) for name, shares in self.outputs.items()},
            self.representative_count,
            self.representative_of,
            joined(self.profiles, other.profiles, (len(self), len(other))),
            other.chronology if is_selection else self.chronology,
            np.append(np.full(len(self), MADE_UP), other.rows) if is_selection else None,
        )

    @cached_property
    def rows(self) -> Ints:
        """Each state's number in its table."""
        return np.arange(len(self)) if self.taken_rows is None else self.taken_rows

    @property
    def yearly_hours(self) -> Floats:
        """The hours of a year for which each state's schedule stands."""
        return HOURS_A_YEAR * self.weights if self.sampled_hours is None else self.sampled_hours

    @cached_property
    def weights(self) -> Floats:
        hours = self.hours if self.hours.any() else np.ones(len(self))
        return hours / hours.sum()

    @property
    def values(self) -> Floats:
        """[state, the scales and then the outputs]. Every injection is linear in these and the profiles."""
        return np.column_stack([self.scales, *self.outputs.values()])

    def representatives(
        self, values: Floats, hours: Floats, profiles: Floats | None = None
    ) -> OperatingStates:
        """Made-up rows, from numbers laid out as in `values`."""
        scales, outputs = np.hsplit(values, [self.scales.shape[1]])
        labels = np.full(len(hours), "", dtype=object)
        named = dict(zip(self.outputs, outputs.T, strict=True))
        own = None if profiles is None else all_rows(profiles)
        return OperatingStates(hours, labels, np.ascontiguousarray(scales), named, len(hours), profiles=own)

    def with_outputs(self, names: Iterable[str]) -> OperatingStates:
        return dataclasses.replace(self, outputs={name: self.outputs[name] for name in sorted(set(names))})

    def nominal(self) -> OperatingStates:
        """One state, with every load at its nominal power and every generator at its rating."""
        outputs = dict.fromkeys(self.outputs, np.ones(1))
        return OperatingStates(np.ones(1), np.array(["nominal"]), np.ones((1, self.scales.shape[1])), outputs)

    def weightless(self) -> OperatingStates:
        return dataclasses.replace(self, hours=np.zeros(len(self)))

    def digest(self) -> str:
        """Whatever the order of the rows."""
        rows = np.column_stack([self.weights, self.values]).round(12) + 0.0
        return hashlib.sha256(rows[np.lexsort(rows.T)].tobytes()).hexdigest()


def scales_of(load: Floats, generation: Floats | float = 1.0, source: Floats | float = 1.0) -> Floats:
    """`load` is [state, load group], and `generation` [state, GENERATOR_KINDS]."""
    scales = np.empty((len(load), load.shape[1] + len(GENERATOR_KINDS) + 1))
    scales[:, LOADS], scales[:, GENERATION], scales[:, SOURCE] = load, generation, source
    return scales


def outputs_by_demand(demand: Floats) -> dict[str, Floats]:
    """The outputs that need no column of their own. `demand` is that of existing loads over their nominal."""
    peaking = np.interp(demand, [PEAKING_FROM, 1], [0, 1])
    following = demand.clip(min=0)  # a generator does not turn into a load where a net load reverses
    return {"constant": np.ones(demand.shape), "load": following, "peak": peaking}
