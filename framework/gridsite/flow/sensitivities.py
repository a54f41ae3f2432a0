"""How solved flows change with a little more demand at a bus.

Z is the impedance that two buses share on their way to the sources. Extra demand S at bus b draws a current
I = conj(S) / |V_b|, and to first order:

    a voltage           falls by Re(Z[bus, b] I)
    a branch's current  rises by (Z[to, b] - Z[from, b]) I / z
    the loss            rises by 2 Σ r Re(conj(current) * its rise),
                        and curves by 2 Re(Z[a, b]) Re(conj(I_a) I_b)

This is the linearised branch flow of Baran and Wu (1989), taken around the solved voltages. It leaves out
that other loads and shunts draw another current as their voltage falls, so it errs by a few per cent.
"""

import math
from collections.abc import Sequence

import numpy as np

from gridsite.flow.compiled import compiled
from gridsite.flow.paths import Paths, load_lookup
from gridsite.flow.results import Flows
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.grid import BASE_KVA, Grid
from gridsite.model.networks import Networks

MOST_KEPT_NUMBERS = 4_000_000  # about what the networks that are remembered may hold together
ADMITTANCE, INVERSE_TAP, LOSS_WEIGHT = range(3)  # the columns of a network's `factors` [branch, column]


class LinearNetwork:
    """What is known of one network before any flow. Branches are by id, and an open one has no admittance."""

    def __init__(self, grid: Grid) -> None:
        self.paths, self.tree, y_pu = Paths(grid), grid.tree, 1 / grid.z_pu
        self.z_pu, self.rating_pu = grid.by_id(grid.z_pu), grid.by_id(grid.rating_pu, np.inf)
        self.factors = grid.by_id(np.array([y_pu, 1 / grid.tap, 2 * BASE_KVA * grid.z_pu.real * y_pu])).T


class Linearisation:
    """A solver's service of sensitivities. It remembers the networks that it was last asked about."""

    def __init__(self, networks: Networks) -> None:
        self.networks, self._known = networks, dict[bytes, LinearNetwork]()
        versions, bus_count = networks.versions, len(networks.feeder.buses)
        self.ends = np.column_stack([versions.from_bus, versions.to_bus])[: len(networks.feeder.branches)]
        self.usable = np.unique(versions.branch_ids[networks.is_closed])  # closed in some network
        self._most_kept = max(MOST_KEPT_NUMBERS // (bus_count * min(bus_count, 300)), 8)

    def network(self, chosen: Ints | None = None) -> LinearNetwork:
        chosen = self.networks.as_given if chosen is None else chosen
        if (network := self._known.get(key := chosen.tobytes())) is None:
            if len(self._known) >= self._most_kept:
                self._known = {}
            network = self._known[key] = LinearNetwork(self.networks.grid(chosen))
        return network

    def around(self, flows: Flows, chosen: Ints | None = None) -> "Sensitivities":
        """`flows` need details, and `chosen` is what they were solved with."""
        return Sensitivities(
            self, [self.network()] if chosen is None else [*map(self.network, chosen)], flows
        )


class Sensitivities:
    """Around one batch of flows. `currents` [plan, state, branch] are conjugates, in per unit.

    Each current is seen from its own bus's voltage, which takes out transformers' phase shifts.
    A unit of demand S at a bus, in per unit, raises the loss by Re(conj(loss_kw_per_current) S) / |V| kW.
    """

    def __init__(self, service: Linearisation, networks: Sequence[LinearNetwork], flows: Flows) -> None:
        """`networks` has one for each plan, or one for all."""
        self.ends, self._usable, self._networks = service.ends, service.usable, networks
        self._factors = np.ascontiguousarray([network.factors for network in networks])
        voltage, arriving = flows.voltage_pu, flows.arriving_pu
        self.v_pu: Floats = np.empty(voltage.shape)
        sums = np.zeros(voltage.shape, dtype=complex)
        shape = (*flows.shape, len(self.ends))
        self.currents = np.empty(shape, dtype=complex) if arriving is None else np.array(arriving, order="C")
        _fill_currents(
            self.ends, self._factors, voltage, arriving is not None, self.v_pu, self.currents, sums
        )
        self.loss_kw_per_current = self.weighted(sums)

    def shared(self, first: Ints, second: Ints, plan_axis: int = 0) -> Complexes:
        """Z between bus positions that broadcast together, each in the network of its plan."""
        if len(self._networks) == 1:
            return self._networks[0].paths.shared(first, second)
        by_plan = (np.moveaxis(buses, plan_axis, 0) for buses in np.broadcast_arrays(first, second))
        parts = [network.paths.shared(*pair) for network, *pair in zip(self._networks, *by_plan, strict=True)]
        return np.stack(parts, axis=plan_axis)

    def weighted(self, weights: Complexes) -> Complexes:
        """[plan, state, bus]: the weights of each flow's buses, times its Z."""
        by_network = weights.reshape(len(self._networks), -1, self.v_pu.shape[2])
        parts = [network.paths.weighted(own) for network, own in zip(self._networks, by_network, strict=True)]
        return (parts[0] if len(parts) == 1 else np.array(parts)).reshape(self.v_pu.shape)

    def of_branches(self, branches: Ints) -> tuple[Complexes, Floats]:
        """The admittances and the ratings of the branches [plan, row], in per unit."""
        own = np.arange(len(self._networks))[:, None]
        ratings_pu = np.array([network.rating_pu for network in self._networks])
        return self._factors[own, branches, ADMITTANCE], ratings_pu[own, branches]

    def series_loss_pu(self) -> Complexes:
        """[plan, state, 1]: active and reactive."""
        z_pu = np.array([network.z_pu[self._usable, None] for network in self._networks])
        currents = self.currents.take(self._usable, axis=2)
        return (currents * currents.conj()) @ z_pu


def load_sensitivities() -> None:
    """Compile them, or read them from the cache, so that a search's clock does not count that."""
    load_lookup()
    nothing = np.empty((0, 1, 1), dtype=complex)
    _fill_currents(
        np.empty((0, 2), dtype=np.int64), nothing, nothing, False, np.empty((0, 1, 1)), nothing, nothing
    )


@compiled
def _fill_currents(
    ends: Ints,
    factors: Complexes,
    voltage: Complexes,
    are_powers: bool,
    v_pu: Floats,
    currents: Complexes,
    sums: Complexes,
) -> None:
    """A bus's sum adds weight × current for the branches that end there, less those that start there.

    Currents follow from the voltages, unless `currents` comes with the power at each branch's end.
    """
    for plan in range(len(voltage)):
        own = factors[plan if len(factors) > 1 else 0]
        for state in range(voltage.shape[1]):
            v, magnitude = voltage[plan, state], v_pu[plan, state]
            flow_currents, flow_sums = currents[plan, state], sums[plan, state]
            for bus in range(len(v)):
                magnitude[bus] = math.sqrt(v[bus].real ** 2 + v[bus].imag ** 2)
            for branch in range(len(ends)):
                start, end = np.uint64(ends[branch, 0]), np.uint64(ends[branch, 1])
                current = (v[start] * own[branch, INVERSE_TAP] - v[end]) * own[branch, ADMITTANCE]
                power = flow_currents[branch] if are_powers else current.conjugate() * v[end]
                flow_currents[branch] = seen = power * (1 / magnitude[end])
                flow_sums[end] += seen * own[branch, LOSS_WEIGHT]
                flow_sums[start] -= seen * own[branch, LOSS_WEIGHT]
