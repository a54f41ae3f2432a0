"""What a power flow returns: a batch of summaries, or one state in full."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridsite.flow import records
from gridsite.model.arrays import Bools, Complexes, Floats
from gridsite.model.grid import BASE_KVA, Grid


def _summary_row(row: int) -> Any:
    return property(lambda flows: flows.summary[row, : flows.count])


class Flows:
    """Arrays with one value for each candidate; NaN where it did not converge.

    `v_min_pu` and `v_max_pu` leave out the sources, which no plan can change. The per-bus and per-branch
    arrays exist only if details were asked for, and mean nothing for a candidate that did not converge.
    """

    __slots__ = ("_by_branch", "_by_bus", "count", "summary")

    loss_kw: Floats = _summary_row(records.LOSS_KW)
    source_kw: Floats = _summary_row(records.SOURCE_KW)
    v_min_pu: Floats = _summary_row(records.V_MIN_PU)
    v_max_pu: Floats = _summary_row(records.V_MAX_PU)
    si_min: Floats = _summary_row(records.SI_MIN)
    max_loading_pct: Floats = _summary_row(records.MAX_LOADING_PCT)  # 0 without ratings

    def __init__(self, count: int, summary: Floats, by_bus: Floats, by_branch: Floats) -> None:
        """The arrays as a sweep wrote them: candidates last, and padded."""
        self.count = count
        self.summary = summary
        self._by_bus = by_bus
        self._by_branch = by_branch

    @property
    def voltage_parts_pu(self) -> Floats:
        """[real or imaginary, candidate, bus]"""
        return self._by_bus[:2, :, : self.count].transpose(0, 2, 1)

    @property
    def si(self) -> Floats:
        """[candidate, bus], NaN at sources."""
        return self._by_bus[2, :, : self.count].T

    @property
    def loading_pct(self) -> Floats:
        """[candidate, closed branch]"""
        return self._by_branch[:, : self.count].T

    @property
    def converged(self) -> Bools:
        return ~np.isnan(self.loss_kw)

    @property
    def v_pu(self) -> Floats:
        re, im = self.voltage_parts_pu
        return np.sqrt(re * re + im * im)


@dataclass(frozen=True, eq=False)
class State:
    """One power flow, bus by bus and branch by branch."""

    grid: Grid
    loss_kw: float
    source_kw: float
    voltage_pu: Complexes
    si: Floats  # NaN at sources
    loading_pct: Floats  # 0 without a rating

    @property
    def converged(self) -> bool:
        return not np.isnan(self.loss_kw)

    @cached_property
    def v_pu(self) -> Floats:
        return np.abs(self.voltage_pu)

    @property
    def si_min(self) -> float:
        return float(np.nanmin(self.si))

    @property
    def voltage_deviation_pu(self) -> float:
        return float(np.abs(1 - self.v_pu).max())

    @property
    def max_loading_pct(self) -> float | None:
        return float(self.loading_pct.max()) if np.isfinite(self.grid.rating_pu).any() else None

    def branch_powers_kva(self) -> tuple[Complexes, Complexes]:
        """The power that enters each closed branch at its from end and at its to end."""
        grid = self.grid
        start, end = self.voltage_pu[grid.from_bus] / grid.tap, self.voltage_pu[grid.to_bus]
        series = (start - end) / grid.z_pu
        return (
            start * (grid.end_y_pu * start + series).conj() * BASE_KVA,
            end * (grid.end_y_pu * end - series).conj() * BASE_KVA,
        )
