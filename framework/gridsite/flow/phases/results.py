"""What an unbalanced power flow returns. A bus's plain voltage is the mean of its phases."""

from dataclasses import dataclass

import numpy as np

from gridsite.flow.phases import measure
from gridsite.flow.phases.sweep import Outputs
from gridsite.flow.results import Flows, Snapshot
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.circuit import Records
from gridsite.model.grid import BASE_KVA, Grid


def with_taps_inverted(controls: Records, values: Floats) -> Floats:
    """From positions to the sweep's settings, or back. A tap's setting is its first ratio over its own."""
    is_tap = controls["step"] > 0
    return np.where(is_tap, controls["start"] / np.where(is_tap, values, 1), values)


class PhaseFlows(Flows):
    """Node voltages and the controls' positions exist only for details at the tight tolerance."""

    __slots__ = ("_controls", "_outputs", "_y_rows")

    has_spread = True

    def __init__(
        self, grid: Grid, shape: tuple[int, int], outputs: Outputs, y_rows: Ints, controls: Records
    ) -> None:
        super().__init__(
            grid,
            shape,
            outputs.summary,
            outputs.by_bus,
            outputs.by_branch[measure.LOADING],
            outputs.by_inverter,
        )
        self._outputs, self._y_rows, self._controls = outputs, y_rows, controls

    @property
    def v_low_pu(self) -> Floats:
        return self._by_flow(self._by_bus[measure.V_LOW])

    @property
    def v_high_pu(self) -> Floats:
        return self._by_flow(self._by_bus[measure.V_HIGH])

    @property
    def bus_unbalance_pct(self) -> Floats:
        return self._by_flow(self._by_bus[measure.UNBALANCE])

    @property
    def loading_pct(self) -> Floats:
        return self.grid.by_id(super().loading_pct)

    @property
    def arriving_pu(self) -> Complexes:
        return self.grid.by_id(self._complex(self._outputs.by_branch, measure.POWER_RE))

    @property
    def node_v(self) -> Complexes:
        """[plan, state, node]"""
        return self._complex(self._outputs.by_node, measure.V_RE)[:, :, self._y_rows]

    @property
    def positions(self) -> Floats:
        """[plan, state, control]: a tap's ratio, or 1 for a capacitor that is on."""
        return with_taps_inverted(self._controls, self._by_flow(self._outputs.settings))

    def snapshot(self, plan: int = 0, state: int = 0) -> "PhaseSnapshot":
        is_whole = self._outputs.by_node.size
        loss_pu = self._complex(
            self._outputs.by_branch, measure.LOSS_RE if is_whole else measure.POWER_RE
        ) * bool(is_whole)
        return PhaseSnapshot(
            **vars(super().snapshot(plan, state)),
            arriving_kva=self.arriving_pu[plan, state] * BASE_KVA,
            branch_loss_kva=self.grid.by_id(loss_pu[plan, state]) * BASE_KVA,
            unbalance_pct=self.bus_unbalance_pct[plan, state].copy(),
            node_v=self.node_v[plan, state] if is_whole else np.empty(0, dtype=complex),
            positions=self.positions[plan, state] if is_whole else np.empty(0),
        )

    def _complex(self, planes: Floats, first: int) -> Complexes:
        return self._by_flow(planes[first]) + 1j * self._by_flow(planes[first + 1])


@dataclass(frozen=True, eq=False)
class PhaseSnapshot(Snapshot):
    arriving_kva: Complexes
    branch_loss_kva: Complexes
    unbalance_pct: Floats
    node_v: Complexes
    positions: Floats

    def branch_powers_kva(self) -> tuple[Complexes, Complexes]:
        return self.arriving_kva + self.branch_loss_kva, -self.arriving_kva
