"""How the voltages and currents of one solved plan would change with other branches, or other devices.

Every change is a small source in the plan's own network, which is the compensation theorem:

    a device, or a change of a branch's loss and charging, draws a power ΔS at a bus
    another impedance z' or ratio t' is a voltage in series with the branch,
        e = (w (t / t' - 1) - (z' - z) I) / (1 + (z' - z) (1 - a) / z)

I is the branch's current, w its sending voltage, and a the share of e that appears between its two ends,
which is 1 unless the branch is on a loop. With Z the bus impedance matrix, the voltage at bus i then rises by

    Re( (Z[i, to] - Z[i, from]) e / z  -  Z[i, bus] conj(ΔS) / V ).

The effects of several changes are taken to add up. Only a power flow says whether they do.
"""

from typing import NamedTuple

import numpy as np

from gridsite.flow.phases.by_phase import ByPhase
from gridsite.flow.phases.results import PhaseFlows
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite_plugins.arrays import Bools, Complexes, Floats, Ints
from gridsite_plugins.optimisers.memetic.reinforcement.versions import Versions

ON_A_LOOP = 1e-3  # of `a` from 1
SEEN_SHARE = 0.02  # of a series voltage: a bus that sees less is not behind that branch
ROWS_PER_PU = 100.0  # voltages are in per cent in a programme


class Sources(NamedTuple):
    """Some changes, each as a series voltage in a branch and a demand at a bus. Those are [state, change]."""

    branch: Ints
    series_pu: Complexes
    bus: Ints
    demand_pu: Complexes

    def joined(self, other: "Sources") -> "Sources":
        return Sources(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


class Linear:
    """Around the first plan of an evaluation with details. Arrays are [state, bus] or [state, branch]."""

    def __init__(self, versions: Versions, measured: Evaluation) -> None:
        self.versions, self.measured = versions, measured
        self.chosen = (
            versions.networks.as_given if measured.batch.chosen is None else measured.batch.chosen[0]
        )
        networks, service = versions.networks, measured.case.solver.sensitivities
        self.present = networks.by_id(self.chosen)  # each branch's version
        self.is_closed = networks.is_closed[self.present]
        self.around = around = service.around(measured.flows, measured.batch.chosen)
        network = service.network(self.chosen)
        self.paths, self.tree = network.paths, network.tree
        self.from_bus, self.to_bus = service.ends.T
        self.z_pu = networks.versions.z_pu[self.present]
        self.v_pu, self.current_pu = around.v_pu[0], around.currents[0].conj()
        start, end, shared = self.from_bus, self.to_bus, self.paths.shared
        self.own_share = (shared(start, start) + shared(end, end) - 2 * shared(start, end)) / self.z_pu
        self.is_on_loop = self.is_closed & (np.abs(self.own_share - 1) > ON_A_LOOP)
        self.own_share[~self.is_on_loop] = 1
        self.phases = self._by_phase()
        self.area_of_bus = self._areas()
        self.area_of_branch = np.maximum(self.area_of_bus[start], self.area_of_bus[end])

    def _by_phase(self) -> ByPhase | None:
        """Only an unbalanced feeder has this. Its node voltages need the same flow at the tight tolerance."""
        if self.measured.case.feeder.circuit is None:
            return None
        flows = evaluate(self.measured.case, self.measured.batch, details=True, tight=True).flows
        assert isinstance(flows, PhaseFlows)
        return ByPhase(self.versions.networks, self.present, flows)

    def _areas(self) -> Ints:
        """By bus: a number for each part at the lowest voltage level, and 0 for the trunk above them."""
        kv, areas = self.measured.case.feeder.grid.kv, [0] * len(self.tree.order)
        is_low, parents = (kv <= 1.2 * kv.min()).tolist(), self.tree.parent.tolist()
        for bus in self.tree.order.tolist():
            if is_low[bus] and parents[bus] >= 0:
                areas[bus] = areas[parents[bus]] or bus + 1
        return np.array(areas)

    def parallel_groups(self, branches: Ints) -> list[list[int]]:
        """Those on a loop are in one group if each one's to bus sees the other's series voltage."""
        looped = branches[self.is_on_loop[branches]]
        sees = np.abs(self.reach(self.to_bus[looped], looped)) > SEEN_SHARE
        leaders = (sees & sees.T | np.eye(len(looped), dtype=bool)).argmax(axis=1) if len(looped) else looped
        groups = [looped[leaders == leader].tolist() for leader in np.unique(leaders)]
        return groups + [[branch] for branch in branches[~self.is_on_loop[branches]].tolist()]

    def of_versions(self, versions: Ints) -> Sources:
        """Each in place of its branch's present version."""
        own, branch = self.versions.networks.versions, self.versions.branch[versions]
        present, z_pu, bus = self.present[branch], self.z_pu[branch], self.to_bus[branch]
        current, v_pu, more_z = self.current_pu[:, branch], self.v_pu[:, bus], own.z_pu[versions] - z_pu
        sent, ratio = v_pu + z_pu * current, self.versions.ratio[present] / self.versions.ratio[versions]
        series = sent * (ratio - 1) - more_z * current
        # On no loop, the change of magnitude is known exactly, which matters for a transformer's reactance.
        exact = np.abs(sent) * ratio - np.abs(sent + more_z * current)
        series = np.where(
            self.is_on_loop[branch], series / (1 + more_z * (1 - self.own_share[branch]) / z_pu), exact
        )
        charging = 2 * (own.end_y_pu[versions] - own.end_y_pu[present]).conj() * v_pu**2
        new_current = current + series * (1 - self.own_share[branch]) / z_pu
        return Sources(branch, series, bus, more_z * (current * new_current.conj()).real + charging)

    def beyond_the_mean(self, versions: Ints, sources: Sources) -> Floats | None:
        """[state, version, phase]: what a line's series voltage on each phase has more than its source."""
        if self.phases is None:
            return None
        more_pu = self.phases.line_rises_pu(versions) - sources.series_pu.real[:, :, None]
        return np.where(np.isnan(more_pu) | self.is_on_loop[sources.branch, None], 0, more_pu)

    def of_devices(self, buses: Ints, demand_kva: Complexes) -> Sources:
        """`demand_kva` is [state, device]."""
        return Sources(0 * buses, np.zeros(demand_kva.shape, dtype=complex), buses, demand_kva / BASE_KVA)

    def reach(self, buses: Ints, branches: Ints) -> Complexes:
        """[bus, branch]: the share of a series voltage in each of these branches that each bus sees."""
        distinct, columns = np.unique(branches, return_inverse=True)
        across = self._shared(buses, self.to_bus[distinct]) - self._shared(buses, self.from_bus[distinct])
        return (across * (self.is_closed[distinct] / self.z_pu[distinct]))[:, columns]

    def is_ahead_of(self, buses: Ints) -> Bools:
        """By branch: whether some of these buses see a series voltage in it."""
        summed = self.paths.weighted(np.isin(np.arange(self.v_pu.shape[1]), buses)[None].astype(complex))[0]
        return self.is_closed & (
            np.abs((summed[self.to_bus] - summed[self.from_bus]) / self.z_pu) > SEEN_SHARE
        )

    def rises(self, buses: Ints, states: Ints, sources: Sources) -> Complexes:
        """[bus, source]: the change of each of these buses' voltages, each in its own state."""
        drawn = (sources.demand_pu.conj() / self.v_pu[:, sources.bus])[states]
        return (
            self.reach(buses, sources.branch) * sources.series_pu[states]
            - self._shared(buses, sources.bus) * drawn
        )

    def all_rises(self, sources: Sources) -> Floats:
        """[state, bus]: the change of every voltage, with all these sources together."""
        injected, through = (
            np.zeros(self.v_pu.shape[::-1], dtype=complex),
            sources.series_pu / self.z_pu[sources.branch],
        )
        np.add.at(injected, self.to_bus[sources.branch], through.T)
        np.add.at(injected, self.from_bus[sources.branch], -through.T)
        np.add.at(injected, sources.bus, -(sources.demand_pu.conj() / self.v_pu[:, sources.bus]).T)
        return self.paths.weighted(injected.T).real

    def current_rises(self, branches: Ints, states: Ints, sources: Sources) -> Complexes:
        """[branch, source]: the change of each of these branches' currents, at constant load currents."""
        sent, received = (
            self.rises(ends[branches], states, sources) for ends in (self.from_bus, self.to_bus)
        )
        own_series = sources.series_pu[states] * (branches[:, None] == sources.branch)
        return (sent - received + own_series) / self.z_pu[branches, None]

    def _shared(self, rows: Ints, columns: Ints) -> Complexes:
        """Those entries of Z."""
        (rows, row_of), (columns, column_of) = (
            np.unique(each, return_inverse=True) for each in (rows, columns)
        )
        return self.paths.shared(rows[:, None], columns[None])[row_of][:, column_of]

    def loss_rises_kw(self, sources: Sources) -> Floats:
        """[state, source]: what the rest of the network loses more, for the sources' demand."""
        prices = (self.around.loss_kw_per_current[0] / self.v_pu)[:, sources.bus]
        return (prices.conj() * sources.demand_pu).real
