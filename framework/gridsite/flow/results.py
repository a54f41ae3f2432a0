"""What a power flow returns: a batch of summaries, or one state in full."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsite.model.arrays import Bools, Complexes, Floats
from gridsite.model.grid import BASE_KVA, Grid


@dataclass(eq=False, slots=True)
class Flows:
    """One value for each candidate; NaN where it did not converge.

    `v_min_pu` and `v_max_pu` leave out the sources, which no plan can change. The last three fields are
    [candidate, bus] or [candidate, branch], are empty unless details were asked for, and mean nothing
    for a candidate that did not converge.
    """

    loss_kw: Floats
    source_kw: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    si_min: Floats
    max_loading_pct: Floats  # 0 without ratings
    voltage_parts_pu: Floats  # [real or imaginary, candidate, bus]
    si: Floats  # NaN at sources
    loading_pct: Floats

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
