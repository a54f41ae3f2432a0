"""The power flow of an unbalanced feeder, for batches of plans and states."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsite.flow.batches import in_whole_blocks, plans_and_states
from gridsite.flow.failures import SOLVED
from gridsite.flow.inverters import Inverters, inverters_of
from gridsite.flow.phases import measure
from gridsite.flow.phases.network import Layout, Network
from gridsite.flow.phases.results import PhaseFlows, PhaseSnapshot, with_taps_inverted
from gridsite.flow.phases.sweep import Outputs, solve_unbalanced
from gridsite.flow.phases.terms import demands_of
from gridsite.flow.records import FAILURE, SUMMARY_ROWS
from gridsite.flow.sensitivities import Linearisation
from gridsite.flow.threads import in_shares, thread_count
from gridsite.flow.volt_var import VoltVar
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.changes import Alternative
from gridsite.model.circuit import HELD, WIRINGS
from gridsite.model.circuit_changes import changed_circuit
from gridsite.model.feeder import Feeder
from gridsite.model.networks import Networks
from gridsite.model.profiles import Term

AGREEMENT_PU = 1e-6  # with OpenDSS
SEARCH_ACCURACY, TIGHT_ACCURACY = (1e-8, 100), (1e-10, 500)  # the tolerance, and iterations between controls
SORTED_FROM_STATES = 64
MOST_KEPT_NODES = 200_000  # in the networks that are remembered, together

_NOT_GIVEN = np.empty(0, dtype=complex)
_NO_PROFILES = np.empty((0, 0))
_NO_SITES = np.empty((1, 0), dtype=np.int64)


class Answer(NamedTuple):
    """OpenDSS's solution of one flow, per unit. Its voltages are NaN if it has none."""

    node_v: Complexes
    currents: Complexes
    positions: Floats


class UnbalancedSolver:
    """A `Solver`. In every flow the controls start from the base case, and move as they would in OpenDSS.

    Each network that plans choose is factorised for itself, and remembered for a while.
    """

    def __init__(
        self,
        feeder: Feeder,
        load_group: Ints | None = None,
        threads: int | None = None,
        terms: Sequence[Term] = (),
        alternatives: Sequence[Alternative] = (),
    ) -> None:
        assert feeder.circuit is not None
        self.feeder, self.circuit, self._threads = feeder, feeder.circuit, threads or thread_count()
        self.load_group = np.zeros(len(feeder.buses), dtype=np.int64) if load_group is None else load_group
        self.networks, self.terms = Networks(feeder, alternatives), tuple(terms)
        self.demands = demands_of(feeder, terms)
        self.sensitivities = Linearisation(self.networks)
        self._answers: dict[bytes, Answer] = {}
        self._known: dict[bytes, Network] = {}  # the last one used comes last
        for is_lean in (True, False):  # lean is quicker, but cannot hold a neutral that only loads define
            self._layout = Layout(feeder, self.load_group, self.demands, is_lean=is_lean)
            self._network, self._y_rows = self._layout.as_given, self._layout.y_rows
            nothing, loads = np.empty((1, 2, 0)), np.outer([0.9, 1.0], np.ones(self.load_group.max() + 1))
            if self.with_controls_held().solve(_NO_SITES, nothing, nothing, loads).converged.all():
                break

    def solve(
        self,
        buses: Ints,
        p_kw: Floats,
        q_kvar: Floats,
        scales: Floats | None = None,
        *,
        profiles: Floats | None = None,
        chosen: Ints | None = None,
        volt_var: VoltVar | None = None,
        details: bool = False,
        tight: bool = False,
    ) -> PhaseFlows:
        plans, states = plans_and_states(buses, p_kw, q_kvar, scales, self._network.source_scale + 1)
        scales = np.empty((states, 0)) if scales is None else scales
        columns = self._network.profile_count
        if profiles is not None and (len(profiles) != states or profiles.shape[1] < columns):
            raise ValueError(f"profiles must be {(states, columns)}, not {profiles.shape}")
        values = _NO_PROFILES if profiles is None else profiles
        inverters = inverters_of(volt_var, plans, buses.shape[1], 0)

        def sweep(network: Network, own: slice | list[int]) -> Outputs:
            batch = (buses[own], p_kw[own], q_kvar[own], scales, values)
            own_inverters = inverters._replace(size_pu=inverters.size_pu[own]) if inverters else None
            return self._swept(network, batch, own_inverters, details, tight)

        by_network: dict[bytes, list[int]] = defaultdict(list)
        for plan, row in enumerate(() if chosen is None else chosen):
            by_network[row.tobytes()].append(plan)
        if chosen is None or not plans:
            outputs = sweep(self._network, slice(None))
        elif len(by_network) == 1:
            outputs = sweep(self._network_of(chosen[0]), slice(None))
        else:
            outputs = self._outputs(plans * states, details, tight, inverters)
            for alike in by_network.values():
                flows = np.add.outer(np.multiply(alike, states), np.arange(states)).ravel()
                solved = sweep(self._network_of(chosen[alike[0]]), alike)
                for whole, part in zip(outputs, solved, strict=True):
                    whole[..., flows] = part[..., : len(flows)]
        for plan, state in np.ndindex(plans, states) if tight and self._answers else ():
            own = None if profiles is None else profiles[state]
            flow, drawn_kvar = plan * states + state, q_kvar[plan, state].astype(float)
            if inverters:
                if outputs.summary[FAILURE, flow] != SOLVED:
                    continue  # the engine takes Q as given, so it cannot vouch for Q that has not settled
                np.subtract.at(drawn_kvar, inverters.devices, outputs.by_inverter[:, flow])
            key = self.key(buses[plan], p_kw[plan, state], drawn_kvar, scales[state], own)
            if answer := self._answers.get(key):
                for whole, one in zip(outputs, self._measured(answer), strict=True):
                    if whole.size and one.size:
                        whole[..., flow] = one[: len(whole), ..., 0]
        nodes = self._y_rows[: self._network.node_count]
        return PhaseFlows(self.feeder.grid, (plans, states), outputs, nodes, self.circuit.controls)

    def base_case(self) -> PhaseSnapshot:
        nothing = np.empty((1, 1, 0))
        return self.solve(_NO_SITES, nothing, nothing, details=True, tight=True).snapshot()

    def restless_controls(self) -> Ints:
        """Those that would move in the base case."""
        restless = []
        for index in np.flatnonzero(self.circuit.controls["kind"] != HELD).tolist():
            base = self.with_controls_held(but=index).base_case()
            if not abs(base.positions[index] - self.circuit.controls["start"][index]) < 1e-9:
                restless.append(index)
        return np.array(restless, dtype=np.int64)

    def difference_pu(self, one: Complexes, other: Complexes) -> tuple[float, int]:
        """The largest, in any voltage that is judged or is across a load, and its bus."""
        circuit, change = self.circuit, np.append(one - other, 0)
        plus, minus, factor = (
            np.concatenate([circuit.gauges[name], circuit.terminals[name]])
            for name in ("plus", "minus", "factor")
        )
        differences = np.nan_to_num(np.abs(change[plus] - change[minus]) * factor, nan=np.inf)
        worst = differences.argmax()
        return float(differences[worst]), int(circuit.node_bus[max(plus[worst], minus[worst])])

    def key(
        self, sites: Ints, p_kw: Floats, q_kvar: Floats, scales: Floats, profiles: Floats | None = None
    ) -> bytes:
        """What tells one flow from another. `q_kvar` is less what volt-var control injects once settled."""
        unscaled = np.ones(self._network.source_scale + 1 - len(scales))
        followed = profiles if profiles is not None and profiles.any() else np.empty(0)
        return (np.concatenate([sites, p_kw, q_kvar, scales, unscaled, followed]) + 0.0).tobytes()

    def deferring_to(self, answers: dict[bytes, Answer]) -> "UnbalancedSolver":
        """A solver whose tight solution of each of these flows is OpenDSS's."""
        solver = copy.copy(self)
        solver._answers = self._answers | answers
        return solver

    def passing_jumps(self) -> "UnbalancedSolver":
        """For thousands of states, of which a few are bound to meet a jump in some load's model.

        The load then flips for ever at the edge of its band, and OpenDSS gives up. This solver takes either
        side, and lets the controls act. It stops controls that hunt where they are.
        """
        solver = copy.copy(self)
        solver._network = self._network._replace(passes_jumps=True)
        return solver

    def with_controls_held(self, but: int = -1) -> "UnbalancedSolver":
        solver, controls = copy.copy(self), self.circuit.controls.copy()
        controls["kind"][np.arange(len(controls)) != but] = HELD
        solver._network = self._network._replace(controls=controls)
        return solver

    def _network_of(self, chosen: Ints) -> Network:
        if (network := self._known.pop(key := chosen.tobytes(), None)) is None:
            layout, networks = self._layout, self.networks
            becomes = {each.branch: each.becomes for each in networks.changes(chosen)}
            circuit = changed_circuit(layout.circuit, self.feeder.branches_with_changers, becomes)
            closed = networks.by_id(chosen)[: len(circuit.branch_kva)]
            network = layout.changed(circuit, networks.versions.z_pu[closed])
            if len(self._known) > MOST_KEPT_NODES // network.node_count:
                del self._known[next(iter(self._known))]
        self._known[key] = network
        controls = network.controls.copy()
        controls["kind"] = self._network.controls["kind"]
        return network._replace(controls=controls, passes_jumps=self._network.passes_jumps)

    def _swept(
        self, network: Network, batch: Sequence[Any], inverters: Inverters | None, details: bool, tight: bool
    ) -> Outputs:
        """`batch` has the sites, P and Q of the plans, and then the scales and profiles of the states."""
        sites, p_kw, q_kvar, scales, profiles = batch
        order = None
        if len(scales) >= SORTED_FROM_STATES and not details and (network.controls["kind"] != HELD).any():
            # A block waits for its slowest flow, and states of like net load need like rounds of control.
            order = (scales[:, :1].sum(axis=1) * self.feeder.load_kw + p_kw[:1].sum(axis=(0, 2))).argsort()
            batch = (sites, p_kw[:, order], q_kvar[:, order], scales[order], profiles[order[: len(profiles)]])
        # One type of array for each argument, so that the sweep is compiled once.
        batch = [np.require(each, requirements=["C", "W"]) for each in batch]
        count = len(batch[0]) * len(batch[3])
        outputs = self._outputs(count, details, tight, inverters)
        accuracy = TIGHT_ACCURACY if tight else SEARCH_ACCURACY
        arguments: tuple[Any, ...] = (network, outputs, _NOT_GIVEN, *accuracy, *batch)

        def sweep(*share: int) -> bool:
            own = inverters.with_own_work_areas()._replace(kvar=outputs.by_inverter) if inverters else None
            return solve_unbalanced(own, *arguments, *share)

        if not in_shares(sweep, count, 4 * network.node_count, self._threads):
            raise IndexError(f"sites must be from 0 to {WIRINGS * len(self.feeder.buses) - 1}")
        if order is not None:
            flows = np.add.outer(np.arange(len(sites)) * len(order), order).ravel()
            for each in outputs:
                each[..., flows] = each[..., :count].copy()
        return outputs

    def _outputs(
        self, count: int, has_details: bool, tight: bool, inverters: Inverters | None = None
    ) -> Outputs:
        padded, network, is_whole = in_whole_blocks(count), self._network, has_details and tight
        branch_planes = 1 + (measure.LOSS_IM if is_whole else measure.POWER_IM)
        return Outputs(
            np.empty((SUMMARY_ROWS, padded)),
            np.empty((measure.UNBALANCE + 1, len(self.feeder.buses) * has_details, padded)),
            (np.zeros if is_whole else np.empty)(
                (branch_planes, len(self.circuit.branch_kva) * has_details, padded)
            ),
            np.empty((2, network.node_count * is_whole, padded)),
            np.empty((len(network.controls) * is_whole, padded)),
            np.empty((len(inverters.devices) if inverters and (has_details or tight) else 0, padded)),
        )

    def _measured(self, answer: Answer) -> Outputs:
        outputs = self._outputs(1, True, True)
        v = np.zeros(len(self._y_rows), dtype=complex)
        v[self._y_rows[: len(answer.node_v)]] = answer.node_v
        v[self._network.taps["behind"]] = v[self._network.taps["node"]]
        given, nothing = np.concatenate([v, answer.currents]), np.empty((1, 1, 0))
        batch = (_NO_SITES, nothing, nothing, nothing[0], _NO_PROFILES)
        solve_unbalanced(None, self._network, outputs, given, *TIGHT_ACCURACY, *batch, 0, 1)
        outputs.settings[:] = with_taps_inverted(self.circuit.controls, answer.positions)[:, None]
        return outputs
