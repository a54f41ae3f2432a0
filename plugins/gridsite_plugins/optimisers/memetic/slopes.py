"""How a measured plan's loss, voltages, stability indices and loadings change with its sizes.

A price is a complex number: a quantity rises by Re(conj(price) * extra demand) at that bus.
"""

from dataclasses import dataclass

import numpy as np

from gridsite.flow.results import Flows
from gridsite.model.grid import BASE_KVA, Grid
from gridsite_plugins.arrays import Complexes, Floats, Ints
from gridsite_plugins.optimisers.memetic.meter import Meter
from gridsite_plugins.optimisers.memetic.objective import LOADING, LOW_SI, TURNED
from gridsite_plugins.optimisers.memetic.paths import Paths
from gridsite_plugins.optimisers.memetic.plans import ANGLE, DG, Layout, Plans

SIZE_NUDGE = 1e-4


@dataclass(eq=False, slots=True)
class Watched:
    """The buses or branches that may set one extreme. Arrays are [plan, row], and slopes add [variable]."""

    positions: Ints
    values: Floats
    factors: Complexes  # a row's price is this times the impedance shared with its bus, or across its branch
    slopes: Floats

    def below_worst(self) -> Floats:
        return self.values - self.values.max(axis=1, keepdims=True)

    def worst_slopes(self) -> Floats:
        return self.slopes[np.arange(len(self.values)), self.values.argmax(axis=1)]


class Network:
    """The static data that slopes are estimated from."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.paths = grid, Paths(grid)
        self.fed = grid.tree.order[~grid.is_source[grid.tree.order]]
        rated = np.flatnonzero(np.isfinite(grid.rating_pu))
        far_rank = np.maximum(grid.tree.rank[grid.from_bus], grid.tree.rank[grid.to_bus])
        self.rated = rated[far_rank[rated].argsort(kind="stable")]
        self.y_pu, self.inverse_tap = 1 / grid.z_pu, 1 / grid.tap
        self.loss_factors = 2 * BASE_KVA * grid.z_pu.real * self.y_pu

    def at_buses(self, buses: Ints, amounts: Complexes) -> Complexes:
        """[plan, bus] totals of `amounts` [plan, row]."""
        count, size = len(amounts), len(self.grid.kv)
        totals = np.zeros(count * size, dtype=complex)
        np.add.at(totals, (buses + size * np.arange(count)[:, None]).ravel(), amounts.ravel())
        return totals.reshape(count, size)

    def across(self, branches: Ints | slice, amounts: Complexes) -> Complexes:
        ends = np.concatenate([self.grid.to_bus[branches], self.grid.from_bus[branches]], axis=-1)
        return self.at_buses(ends, np.concatenate([amounts, -amounts], axis=1))


class Slopes:
    """First-order estimates around measured plans, from their voltages and the path impedances.

    Variables are a plan's sizes, flattened. An extreme is watched in each of `stretches` parts of the feeder.
    """

    def __init__(self, network: Network, layout: Layout, plans: Plans, flows: Flows, stretches: int) -> None:
        self.network, self.flows, self.stretches, grid = network, flows, stretches, network.grid
        self.watched: dict[int, Watched] = {}
        self.each = np.arange(len(plans))[:, None]
        voltage = np.empty(flows.si.shape, dtype=complex)
        voltage.real, voltage.imag = flows.voltage_parts_pu
        self.v_pu = np.sqrt(voltage.real**2 + voltage.imag**2)
        inverse_v = 1 / self.v_pu
        self.unit_pu = layout.unit_kva / BASE_KVA
        self.unit_current = self.unit_pu * inverse_v
        start, end = voltage.take(grid.from_bus, axis=1), voltage.take(grid.to_bus, axis=1)
        # Each current is seen from its own bus's voltage, which takes out transformers' phase shifts.
        phase = end * inverse_v.take(grid.to_bus, axis=1)
        self.currents = ((start * network.inverse_tap - end) * network.y_pu).conj() * phase
        self.loss_prices = self._prices(network.across(slice(None), self.currents * network.loss_factors))

        self.device_buses = layout.buses(plans["places"]).reshape(len(plans), -1)
        self.device_of = layout.device_of_variable
        buses, sizes = self.device_buses.take(self.device_of, axis=1), plans["sizes"]
        turn = np.exp(1j * sizes[:, ANGLE])
        self.demand = np.concatenate([np.ones(turn.shape), -turn, -1j * turn * sizes[:, DG]], axis=1)
        self.loss_kw = (self.loss_prices[self.each, buses] * self.demand.conj()).real
        self.drawn = self.demand.conj() * self.unit_current[self.each, buses]
        resistance = self._shared(self.device_buses).real.take(self.device_of, axis=1)
        parts = self.drawn.view(float).reshape(len(plans), -1, 2)
        self.loss_curvature_kw = resistance * (parts @ (2 * BASE_KVA * parts).swapaxes(1, 2))

    def watch(self, extreme: int) -> None:
        among = self.network.rated if extreme == LOADING else self.network.fed
        values = _values(self.flows, self.v_pu, extreme, among)
        rows = _worst(values, self.stretches)
        positions, values = among[rows], values[self.each, rows]
        if extreme == LOADING:
            self.watched[extreme] = self._watched_branches(positions, values)
            return
        # The stability index is close to the fourth power of the voltage.
        factors = -4 * values / self.v_pu[self.each, positions] if extreme == LOW_SI else -np.sign(values)
        slopes = (self._shared(positions) * self.drawn[:, None]).real * factors[:, :, None]
        self.watched[extreme] = Watched(positions, values, factors, slopes)

    def loading_curvature(self, pulls: Floats) -> Floats:
        """[plan, variable, variable]: a current grows when pushed sideways, and with the loss it carries."""
        weights = np.maximum(pulls, 0) / np.maximum(self.watched[LOADING].values, 1e-3)
        turning = (self._sideways * weights[:, :, None]).swapaxes(1, 2) @ self._sideways
        return turning + self.loss_carried(pulls)[:, None, None] * self.loss_curvature_kw

    def loss_carried(self, pulls: Floats) -> Floats:
        """What a kW of loss costs through the watched branches, on average over the devices."""
        return np.maximum((pulls * self._loading_per_kw).sum(axis=1), 0)

    def extreme_prices(self, pulls: dict[int, Floats]) -> Complexes:
        """[plan, bus]: the prices of the watched rows, each weighed by its pull."""
        network, prices = self.network, np.zeros(self.v_pu.shape, dtype=complex)
        for extreme, watched in self.watched.items():
            amounts = pulls[extreme] * watched.factors
            if extreme == LOADING:
                per_pu = network.paths.weighted(network.across(watched.positions, amounts))
                prices += per_pu * self.unit_pu + (per_pu * self._pu_per_kw).real * self.loss_prices
            elif amounts.any():
                prices += self._prices(network.at_buses(watched.positions, amounts.astype(complex)))
        return prices

    def measure(self, meter: Meter, plans: Plans) -> None:
        """Replace the estimates by finite differences: one power flow for each size that can change."""
        layout = meter.layout
        for index, (places, sizes) in enumerate(zip(plans["places"], plans["sizes"], strict=True)):
            room_above, room_below = (layout.upper - sizes).ravel(), (sizes - layout.lower).ravel()
            movable = np.flatnonzero(np.maximum(room_above, room_below) >= SIZE_NUDGE)
            if not len(movable):
                continue
            nudges = np.where(room_above > room_below, SIZE_NUDGE, -SIZE_NUDGE)
            nudged = sizes + np.diag(nudges)[movable].reshape(-1, *sizes.shape)
            flows = meter.measure(places[None].repeat(len(movable), axis=0), nudged, details=True).flows
            if not flows.converged.all():
                continue
            nudges, v_pu = nudges[movable], flows.v_pu
            bias = self.loss_curvature_kw[index, movable, movable] * nudges / 2
            self.loss_kw[index, movable] = (flows.loss_kw - self.flows.loss_kw[index]) / nudges - bias
            for extreme, watched in self.watched.items():
                changes = _values(flows, v_pu, extreme, watched.positions[index]) - watched.values[index]
                watched.slopes[index][:, movable] = changes.T / nudges

    def _watched_branches(self, branches: Ints, loadings: Floats) -> Watched:
        """A branch carries a device's power and the loss that it causes, reactive loss included."""
        grid, each = self.network.grid, self.each
        start, end = grid.from_bus[branches], grid.to_bus[branches]
        heading = np.exp(1j * np.angle(self.currents[each, branches]))
        factors = heading * self.network.y_pu[branches] / (grid.rating_pu[branches] * self.v_pu[each, end])
        per_pu = (self._shared(end) - self._shared(start)) * factors[:, :, None]
        loss_pu = (self.currents * self.currents.conj()) @ grid.z_pu[:, None]
        self._pu_per_kw = loss_pu.conj() / (loss_pu.real * BASE_KVA + 1e-30)
        changes = per_pu * (self.demand.conj() * self.unit_pu + self._pu_per_kw * self.loss_kw)[:, None]
        self._sideways = np.ascontiguousarray(changes.imag)
        self._loading_per_kw = (per_pu.mean(axis=2) * self._pu_per_kw).real
        return Watched(branches, loadings, factors, changes.real)

    def _prices(self, weights: Complexes) -> Complexes:
        return self.network.paths.weighted(weights) * self.unit_current

    def _shared(self, buses: Ints) -> Complexes:
        """[plan, row, variable]"""
        shared = self.network.paths.shared(buses[:, :, None], self.device_buses[:, None])
        return np.asarray(shared.take(self.device_of, axis=2))


def _values(flows: Flows, v_pu: Floats, extreme: int, positions: Ints) -> Floats:
    measured = flows.si if extreme == LOW_SI else flows.loading_pct if extreme == LOADING else v_pu
    return measured[:, positions] / TURNED[extreme]


def _worst(values: Floats, stretches: int) -> Ints:
    """The worst column in each stretch of the feeder, and the worst few overall."""
    count, size = values.shape
    overall = stretches // 2
    if size <= stretches + overall:
        return np.arange(size)[None].repeat(count, axis=0)
    length = -(-size // stretches)
    columns = np.minimum(np.arange(0, size, length)[:, None] + np.arange(length), size - 1)
    local = values.take(columns, axis=1).argmax(axis=2) + columns[:, 0]
    return np.concatenate([local, values.argpartition(-overall, axis=1)[:, -overall:]], axis=1)
