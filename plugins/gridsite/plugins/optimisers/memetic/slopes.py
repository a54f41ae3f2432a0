"""How a measured plan's loss, voltages, stability indices and loadings change with its sizes.

A price is a complex number: a quantity rises by Re(conj(price) * extra demand) at that bus.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from gridsite.flow.results import Flows
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.plugins.optimisers.memetic.meter import Meter
from gridsite.plugins.optimisers.memetic.paths import Paths
from gridsite.plugins.optimisers.memetic.plans import ANGLE, DG, Plans
from gridsite.siting.outcome import Outcome
from gridsite.siting.site import Site

# The fields of an Outcome. The four extremes are turned so that higher is worse, and loading is a fraction.
LOSS, LOW_SI, LOW_VOLTAGE, HIGH_VOLTAGE, LOADING, STATION_KW, DG_KW, DG_KVA = range(8)
FIELDS = [field.name for field in dataclasses.fields(Outcome)]
TURNED = np.array([1, -1, -1, 1, 100, 1, 1, 1])

SCORE_NUDGE = 1e-4  # of the field's value
SIZE_NUDGE = 1e-4


@dataclass(eq=False, slots=True)
class Watched:
    """The buses or branches that may set one extreme. Arrays are [plan, row], and `slopes` adds [variable]."""

    places: Ints
    values: Floats
    factors: Complexes  # a row's price is this times the impedance shared with its bus, or across its branch
    slopes: Floats


def objective_weights(site: Site, outcome: Outcome) -> Floats:
    """[plan, field]: the objective's slopes, by central differences of its formula. No power flow is needed."""
    fields = np.array([getattr(outcome, name) for name in FIELDS])
    nudges = SCORE_NUDGE * np.abs(fields) + 1e-9
    signs = np.eye(len(FIELDS))[:, None, :, None] * np.array([1, -1])[:, None, None]
    nudged = fields[:, None, None] + signs * nudges[:, None, None]
    above, below = site.score(Outcome(*nudged.reshape(len(FIELDS), -1))).reshape(2, *fields.shape)
    weights = (above - below) / (2 * nudges)
    return np.where(np.isfinite(weights), weights, 0).T * TURNED


class Network:
    """The static data that slopes are estimated from."""

    def __init__(self, site: Site) -> None:
        self.grid = grid = site.feeder.grid
        self.paths = Paths(grid)
        self.fed = grid.tree.order[~grid.is_source[grid.tree.order]]
        rated = np.flatnonzero(np.isfinite(grid.rating_pu))
        self.rated = rated[grid.tree.rank[grid.to_bus[rated]].argsort(kind="stable")]
        self.y_pu, self.inverse_tap = 1 / grid.z_pu, 1 / grid.tap
        self.loss_factors = 2 * BASE_KVA * grid.z_pu.real * self.y_pu

    def gathered(self, buses: Ints, amounts: Complexes) -> Complexes:
        """[plan, bus] totals of `amounts` [plan, row]."""
        count, size = len(amounts), len(self.grid.kv)
        totals = np.zeros(count * size, dtype=complex)
        np.add.at(totals, (buses + size * np.arange(count)[:, None]).ravel(), amounts.ravel())
        return totals.reshape(count, size)

    def across(self, branches: Ints | slice, amounts: Complexes) -> Complexes:
        ends = np.concatenate([self.grid.to_bus[branches], self.grid.from_bus[branches]], axis=-1)
        return self.gathered(ends, np.concatenate([amounts, -amounts], axis=1))


class Slopes:
    """First-order estimates around measured plans, from their voltages and the path impedances.

    Variables are a plan's sizes, flattened.
    """

    def __init__(self, network: Network, meter: Meter, plans: Plans, flows: Flows) -> None:
        self.network, self.flows, layout, grid = network, flows, meter.layout, network.grid
        self.each = np.arange(len(plans))[:, None]
        self.unit_pu = layout.unit_kva / BASE_KVA
        voltage = np.empty(flows.si.shape, dtype=complex)
        voltage.real, voltage.imag = flows.voltage_parts_pu
        self.v_pu = np.abs(voltage)
        start, end = voltage.take(grid.from_bus, axis=1), voltage.take(grid.to_bus, axis=1)
        # Each current is seen from its own bus's voltage, which takes out transformers' phase shifts.
        end_pu = self.v_pu.take(grid.to_bus, axis=1)
        self.currents = ((start * network.inverse_tap - end) * network.y_pu).conj() * end / end_pu
        self.loss_prices = self.prices(network.across(slice(None), self.currents * network.loss_factors))

        self.device_buses = layout.buses(plans["places"]).reshape(len(plans), -1)
        self.device_of = np.r_[: 2 * layout.zones, layout.zones : 2 * layout.zones]
        buses, sizes = self.device_buses.take(self.device_of, axis=1), plans["sizes"]
        turn = np.exp(1j * sizes[:, ANGLE])
        self.demand = np.concatenate([np.ones(turn.shape), -turn, -1j * turn * sizes[:, DG]], axis=1)
        self.loss_kw = (self.loss_prices[self.each, buses] * self.demand.conj()).real
        self.drawn = self.demand.conj() * (self.unit_pu / self.v_pu[self.each, buses])
        resistance = self._shared(buses).real
        alignment = (self.drawn.conj()[:, :, None] * self.drawn[:, None]).real
        self.loss_curvature_kw = 2 * BASE_KVA * resistance * alignment

    def prices(self, weights: Complexes) -> Complexes:
        """[plan, bus], for one unit of size."""
        return self.network.paths.weighted(weights) * (self.unit_pu / self.v_pu)

    def watch(self, extreme: int, stretches: int) -> Watched:
        network, grid, each = self.network, self.network.grid, self.each
        among = network.rated if extreme == LOADING else network.fed
        values = _values(self.flows, self.v_pu, extreme, among)
        rows = _worst(values, stretches)
        places, values = among[rows], values[each, rows]
        if extreme == LOADING:
            heading = np.exp(1j * np.angle(self.currents[each, places]))
            factors = heading * network.y_pu[places] / grid.rating_pu[places]
            shared = (self._shared(grid.to_bus[places]) - self._shared(grid.from_bus[places])) * factors[
                ..., None
            ]
            return Watched(places, values, factors, (shared * self.drawn[:, None]).real)
        # The stability index is close to the fourth power of the voltage.
        factors = -4 * values / self.v_pu[each, places] if extreme == LOW_SI else -np.sign(values)
        slopes = (self._shared(places) * self.drawn[:, None]).real * factors[..., None]
        return Watched(places, values, factors, slopes)

    def measure(self, meter: Meter, plans: Plans, watched: dict[int, Watched]) -> None:
        """Replace the estimates by finite differences: one power flow for each size that can change."""
        layout = meter.layout
        for index, plan in enumerate(plans):
            room_above, room_below = (
                (layout.upper - plan["sizes"]).ravel(),
                (plan["sizes"] - layout.lower).ravel(),
            )
            movable = np.flatnonzero(np.maximum(room_above, room_below) >= SIZE_NUDGE)
            if not len(movable):
                continue
            nudges = np.where(room_above > room_below, SIZE_NUDGE, -SIZE_NUDGE)
            sizes = plan["sizes"] + np.diag(nudges)[movable].reshape(-1, 3, layout.zones)
            flows = meter.measure(
                plan["places"][None].repeat(len(movable), axis=0), sizes, details=True
            ).flows
            nudges = nudges[movable]
            bend = self.loss_curvature_kw[index, movable, movable] * nudges / 2
            self.loss_kw[index, movable] = (flows.loss_kw - self.flows.loss_kw[index]) / nudges - bend
            v_pu = flows.v_pu
            for extreme, rows in watched.items():
                changes = _values(flows, v_pu, extreme, rows.places[index]) - rows.values[index]
                rows.slopes[index][:, movable] = changes.T / nudges

    def _shared(self, buses: Ints) -> Complexes:
        """[plan, row, variable]"""
        shared = self.network.paths.shared(buses[:, :, None], self.device_buses[:, None])
        return shared.take(self.device_of, axis=2)


def _values(flows: Flows, v_pu: Floats, extreme: int, places: Ints) -> Floats:
    measured = flows.si if extreme == LOW_SI else flows.loading_pct if extreme == LOADING else v_pu
    return measured[:, places] / TURNED[extreme]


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
