"""What a power flow returns: a batch of summaries, or one flow in full."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridsite.flow import records
from gridsite.flow.failures import REASONS
from gridsite.flow.records import SI, V_IM, V_RE
from gridsite.model.arrays import Bools, Complexes, Floats, read_only
from gridsite.model.grid import BASE_KVA, Grid

NO_INVERTERS = np.empty((0, 0))


def _summary_row(row: int) -> Any:
    return property(lambda flows: flows._by_flow(flows.summary[row]))


class Flows:
    """Read-only arrays of [plan, state]; NaN where the flow did not converge.

    `v_min_pu` and `v_max_pu` leave out the sources, which no plan can change. The per-bus and per-branch
    arrays exist only if details were asked for, and mean nothing for a flow that did not converge.
    Branches are by id. `grid` is the solver's, without any changes that a plan chose.
    """

    __slots__ = ("_by_branch", "_by_bus", "_by_inverter", "grid", "shape", "summary")

    has_spread = False  # whether a bus has a lowest and a highest voltage, besides its plain one

    loss_kw: Floats = _summary_row(records.LOSS_KW)
    source_kw: Floats = _summary_row(records.SOURCE_KW)
    v_min_pu: Floats = _summary_row(records.V_MIN_PU)
    v_max_pu: Floats = _summary_row(records.V_MAX_PU)
    si_min: Floats = _summary_row(records.SI_MIN)
    max_loading_pct: Floats = _summary_row(records.MAX_LOADING_PCT)  # 0 without ratings
    unbalance_pct: Floats = _summary_row(records.UNBALANCE_PCT)

    def __init__(
        self,
        grid: Grid,
        shape: tuple[int, int],
        summary: Floats,
        by_bus: Floats,
        by_branch: Floats,
        by_inverter: Floats = NO_INVERTERS,
    ) -> None:
        """The arrays as a sweep wrote them: flows last, plan by plan, and padded."""
        self.grid, self.shape, self.summary = grid, shape, summary
        self._by_bus, self._by_branch, self._by_inverter = by_bus, by_branch, by_inverter

    @property
    def has_details(self) -> bool:
        return bool(self._by_bus.size)

    @property
    def converged(self) -> Bools:
        return ~np.isnan(self.loss_kw)

    def failure(self, plan: int = 0, state: int = 0) -> str:
        """Why this flow has no solution, as a clause for a message. Empty if it has one."""
        return REASONS[self._by_flow(self.summary[records.FAILURE])[plan, state]]

    @property
    def voltage_pu(self) -> Complexes:
        """[plan, state, bus]"""
        voltage = np.empty((*self.shape, self._by_bus.shape[1]), dtype=complex)
        voltage.real, voltage.imag = self._by_flow(self._by_bus[V_RE]), self._by_flow(self._by_bus[V_IM])
        return voltage

    @property
    def v_pu(self) -> Floats:
        """[plan, state, bus]"""
        re, im = self._by_flow(self._by_bus[V_RE]), self._by_flow(self._by_bus[V_IM])
        return np.sqrt(re * re + im * im)

    @property
    def v_low_pu(self) -> Floats:
        """[plan, state, bus], on its lowest phase or with the taps at their lowest."""
        return self.v_pu

    @property
    def v_high_pu(self) -> Floats:
        """[plan, state, bus], on its highest phase or with the taps at their highest."""
        return self.v_pu

    @property
    def bus_unbalance_pct(self) -> Floats:
        """[plan, state, bus]: negative over positive sequence voltage."""
        return np.zeros((*self.shape, self._by_bus.shape[1]))

    @property
    def arriving_pu(self) -> Complexes | None:
        """[plan, state, branch]: the power at its to bus, unless that follows from the voltages."""
        return None

    @property
    def si(self) -> Floats:
        """[plan, state, bus], NaN at sources."""
        return self._by_flow(self._by_bus[SI])

    @property
    def loading_pct(self) -> Floats:
        """[plan, state, branch], 0 where it is open or has no rating."""
        return self._by_flow(self._by_branch)

    @property
    def control_kvar(self) -> Floats:
        """[plan, state, controlled]: what volt-var control injects, with any taps where they first rest."""
        return self._by_flow(self._by_inverter)

    def snapshot(self, plan: int = 0, state: int = 0) -> Snapshot:
        return Snapshot(
            grid=self.grid,
            loss_kw=float(self.loss_kw[plan, state]),
            source_kw=float(self.source_kw[plan, state]),
            voltage_pu=self.voltage_pu[plan, state],
            si=self.si[plan, state].copy(),
            loading_pct=self.loading_pct[plan, state].copy(),
        )

    def _by_flow(self, values: Floats) -> Floats:
        plans, states = self.shape
        return read_only(values.T[: plans * states].reshape(plans, states, *values.shape[:-1]))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One power flow, bus by bus and branch by branch."""

    grid: Grid
    loss_kw: float
    source_kw: float
    voltage_pu: Complexes
    si: Floats  # NaN at sources
    loading_pct: Floats  # by branch id; 0 where it is open or has no rating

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
    def max_loading_pct(self) -> float | None:
        return float(self.loading_pct.max()) if np.isfinite(self.grid.rating_pu).any() else None

    def branch_powers_kva(self) -> tuple[Complexes, Complexes]:
        """The power that enters each branch at its from end and at its to end, by id."""
        grid = self.grid
        start, end = self.voltage_pu[grid.from_bus] / grid.tap, self.voltage_pu[grid.to_bus]
        series = (start - end) / grid.z_pu
        return (
            grid.by_id(start * (grid.end_y_pu * start + series).conj() * BASE_KVA),
            grid.by_id(end * (grid.end_y_pu * end - series).conj() * BASE_KVA),
        )
