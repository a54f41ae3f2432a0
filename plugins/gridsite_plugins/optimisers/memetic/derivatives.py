"""How a measured plan's loss, voltages, stability indices and loadings change with its sizes.

The solver's sensitivities say what demand at a bus does. This takes them on to the search's own variables.
A price is a complex number: a quantity rises by Re(conj(price) * extra demand) at that bus.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsite.flow.compiled import compiled
from gridsite.flow.results import Flows
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, relaxations
from gridsite.planning.core.figures import FIGURES, LOADING, LOSS, OF_ACCOUNTS, SI_MIN, V_MAX, V_MIN
from gridsite.planning.core.ledger import ledger_of
from gridsite.planning.core.operation import output_shares
from gridsite_plugins.arrays import Complexes, Floats, Ints
from gridsite_plugins.optimisers.memetic.genome import ANGLE, SIZE, Genome, Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.objective import TURNED

SIZE_NUDGE = 1e-4


@dataclass(eq=False, slots=True)
class Watched:
    """Buses or branches, each in one state. Arrays are [plan, row], and slopes add [variable]."""

    figure: int
    states: Ints
    positions: Ints
    values: Floats
    factors: Any  # a row's price is this times the impedance shared with its bus, or across its branch
    slopes: Floats
    sideways: Floats | None = None  # for branches: the slopes at right angles to the current
    per_kw_lost: Floats | None = None  # for branches: the rise with the loss, on average over the devices

    def below_worst(self) -> Floats:
        return self.values - self.values.max(axis=1, keepdims=True)

    def worst_slopes(self) -> Floats:
        return self.slopes[np.arange(len(self.values)), self.values.argmax(axis=1)]


class StaticData:
    """What slopes are estimated from, besides a plan's own voltages."""

    def __init__(self, case: PlanningCase) -> None:
        self.grid = grid = case.feeder.grid
        self.service = service = case.solver.sensitivities
        self.fed = grid.tree.order[~grid.is_source[grid.tree.order]]
        versions = case.solver.networks.versions
        is_rated = np.isfinite(versions.rating_pu) & case.solver.networks.is_closed
        rated = np.unique(versions.branch_ids[is_rated])
        self.rated = rated[grid.tree.rank[service.ends[rated]].max(axis=1).argsort(kind="stable")]
        # For each detail of an Outcome: its figure, the places that count, and the place of each column.
        self.details = (
            ("v_pu", V_MAX, self.fed, np.arange(len(grid.kv))),
            ("loading_pct", LOADING, self.rated[np.isin(self.rated, grid.branch_ids)], grid.branch_ids),
            ("branch_loading_pct", LOADING, self.rated, np.arange(grid.branch_count)),
        )
        self._take_states(case)

    def following(self, case: PlanningCase) -> "StaticData":
        """The same data for a later case of the same problem, which may have gained states."""
        if case is self.case:
            return self
        data = copy.copy(self)
        data._take_states(case)
        return data

    def _take_states(self, case: PlanningCase) -> None:
        self.case, self.weights = case, case.states.weights
        self.outputs = output_shares(case, case.space.lineup)  # [state, slot]

    def at_buses(self, flows: Ints, buses: Ints, amounts: Complexes, flow_count: int) -> Complexes:
        """[flow, bus] totals of `amounts`."""
        size = len(self.grid.kv)
        totals = np.zeros(flow_count * size, dtype=complex)
        np.add.at(totals, (buses + size * flows).ravel(), amounts.ravel())
        return totals.reshape(flow_count, size)

    def across(self, flows: Ints, branches: Ints, amounts: Complexes, flow_count: int) -> Complexes:
        ends = np.stack([self.service.ends[branches, 1], self.service.ends[branches, 0]])
        return self.at_buses(flows, ends, np.stack([amounts, -amounts]), flow_count)


class Derivatives:
    """First-order estimates around measured plans. Arrays start with [plan, state] or with [plan].

    An extreme is watched in each of `stretches` parts of the feeder.
    """

    def __init__(
        self, data: StaticData, genome: Genome, plans: Plans, measured: Evaluation, stretches: int
    ) -> None:
        self.data, self.measured, self.stretches = data, measured, stretches
        self.watched: dict[int, Watched] = {}  # by figure
        self.each = np.arange(len(plans))[:, None]
        self.flow_count = len(plans) * len(data.weights)
        self.sensitivities = around = data.service.around(measured.flows, measured.batch.chosen)
        self.v_pu = around.v_pu
        self.unit_pu = genome.unit_kva / BASE_KVA
        self.unit_current = self.unit_pu / self.v_pu
        self.loss_prices = around.loss_kw_per_current * self.unit_current

        self._slot_of = genome.slot_of_variable
        self._bus_of_variable = measured.batch.bus.take(self._slot_of, axis=1)
        turn = genome.space.lineup.sign * np.exp(1j * plans["sizes"][:, ANGLE])
        by_part = np.concatenate([turn, 1j * turn * plans["sizes"][:, SIZE]], axis=1)
        self.demand = genome.of_variables(by_part)  # for a unit rise in each variable, at rated output
        outputs = data.outputs.take(genome.slot_of_variable, axis=1)
        self._demand_by_state = self.demand.conj()[:, None] * outputs
        starts = np.arange(0, self.v_pu.size, self.v_pu.shape[2]).reshape(len(plans), -1, 1)
        self._at_devices = at_devices = starts + self._bus_of_variable[:, None]
        self._loss_by_state_kw = self.by_variable(self.loss_prices)
        self.loss_kw = data.weights @ self._loss_by_state_kw
        self.drawn: Any = self._demand_by_state * self.unit_current.take(at_devices)
        resistance = self._shared(self._bus_of_variable).real
        parts = np.ascontiguousarray(self.drawn.swapaxes(1, 2) * np.sqrt(data.weights)).view(float)
        self.loss_curvature_kw = resistance * (parts @ (2 * BASE_KVA * parts).swapaxes(1, 2))

    def by_variable(self, prices: Complexes) -> Floats:
        """From prices [plan, state, bus] to slopes [plan, state, variable]."""
        return (prices.take(self._at_devices) * self._demand_by_state).real

    def load_prices(self) -> Complexes | float:
        """[plan, state, bus]: of the kW that existing loads draw, as demand there lowers their voltages."""
        grid, case = self.data.grid, self.data.case
        if not (grid.load_pu[1:].real.any() or grid.shunt_y_pu.real.any()):
            return 0.0
        _, current, impedance = grid.load_pu.real[:, None] * case.states.scales[:, case.solver.load_group]
        kw_per_pu = BASE_KVA * (current + 2 * (impedance + grid.shunt_y_pu.real) * self.v_pu)
        return (
            self.sensitivities.weighted(-kw_per_pu.reshape(self.flow_count, -1).astype(complex))
            * self.unit_current
        )

    def watch(self, figure: int) -> None:
        """Watch the places and states that may set this extreme."""
        among = self.data.rated if figure == LOADING else self.data.fed
        first = self.data.case.states.representative_count
        values = _judged(self.measured, self.v_pu, figure)[:, first:].take(among, axis=2)
        values = values.reshape(len(self.each), -1)
        values /= TURNED[figure]
        columns = _worst(values, self.stretches)
        states, rows = np.divmod(columns, len(among))
        self.watched[figure] = self._at(figure, states + first, among.take(rows), values[self.each, columns])

    def at(self, figure: int, states: Ints, positions: Ints) -> Watched:
        values = _by_place(self.measured.flows, self.v_pu, figure)[self.each, states, positions]
        return self._at(figure, states, positions, values / TURNED[figure])

    def _at(self, figure: int, states: Ints, positions: Ints, values: Floats) -> Watched:
        if figure == LOADING:
            return self._at_branches(states, positions, values)
        # The stability index is close to the fourth power of the voltage.
        factors = (
            -4 * values / self.v_pu[self.each, states, positions] if figure == SI_MIN else -np.sign(values)
        )
        shared = self.sensitivities.shared(positions[:, :, None], self.measured.batch.bus[:, None])
        slopes = np.empty((*shared.shape[:2], len(self._slot_of)))
        rows = np.ascontiguousarray(states), np.ascontiguousarray(factors)
        _fill_voltage_slopes(shared, self._slot_of, self.drawn, *rows, slopes)
        return Watched(figure, states, positions, values, factors, slopes)

    def loading_curvature(self, multipliers: Floats) -> Floats:
        """[plan, variable, variable]: a current grows when pushed sideways, and with the loss it carries."""
        watched = self.watched[LOADING]
        assert watched.sideways is not None
        weights = np.maximum(multipliers, 0) / np.maximum(watched.values, 1e-3)
        turning = (watched.sideways * weights[:, :, None]).swapaxes(1, 2) @ watched.sideways
        return turning + self.loss_carried(multipliers)[:, None, None] * self.loss_curvature_kw

    def loss_carried(self, multipliers: Floats) -> Floats:
        """What a kW of loss costs through the watched branches."""
        per_kw_lost = self.watched[LOADING].per_kw_lost
        assert per_kw_lost is not None
        return np.maximum((multipliers * per_kw_lost).sum(axis=1), 0)

    def prices(self, watched: Watched, multipliers: Floats) -> Complexes:
        """[plan, state, bus]: the prices of the watched rows, each weighed by its multiplier."""
        data, amounts = self.data, (multipliers * watched.factors).astype(complex)
        rows = (self.each * len(data.weights) + watched.states, watched.positions, amounts, self.flow_count)
        if watched.figure != LOADING:
            return self.sensitivities.weighted(data.at_buses(*rows)) * self.unit_current
        per_pu = self.sensitivities.weighted(data.across(*rows))
        return per_pu * self.unit_pu + (per_pu * self._pu_per_kw).real * self.loss_prices

    def effects(self, watched: Watched) -> Complexes:
        """[plan, bus, row]: a row rises by Re(effect * conj(demand)) for one unit of demand at each bus."""
        ends, buses = self.data.service.ends, np.arange(self.v_pu.shape[2])[:, None]
        shared, at, factors = self.sensitivities.shared, watched.positions[:, None], watched.factors[:, None]
        if watched.figure == LOADING:
            return (shared(buses, ends[at, 1]) - shared(buses, ends[at, 0])) * (factors * self.unit_pu)
        return shared(buses, at) * factors * self._in(watched.states, self.unit_current).swapaxes(1, 2)

    def measure(
        self, measurer: Measurer, plans: Plans, of_accounts: Floats | None, of_limits: Mapping[int, Floats]
    ) -> None:
        """Replace the estimates by finite differences: one evaluation for each size that can be nudged.

        `of_accounts` are their slopes [plan, account, variable], which are replaced too. So are
        `of_limits`, the slopes [plan, variable] of some constraints.
        """
        genome = measurer.genome
        down, up = genome.room(plans)
        rooms = genome.of_variables(up), genome.of_variables(-down)
        for index, (sizes, above, below) in enumerate(zip(plans["sizes"], *rooms, strict=True)):
            movable = np.flatnonzero(
                (np.maximum(above, below) >= SIZE_NUDGE) & (genome.step_of_variable == 0)
            )
            if not len(movable):
                continue
            nudges = np.where(above > below, SIZE_NUDGE, -SIZE_NUDGE)[movable]
            nudged = np.tile(sizes.ravel(), (len(movable), 1))
            nudged[np.arange(len(movable)), genome.variables[movable]] += nudges
            copies = plans[[index]].repeat(len(movable))
            copies["sizes"] = nudged.reshape(-1, *sizes.shape)
            trials = measurer.measure(copies, details=True)
            if not (again := trials.evaluation).flows.converged.all():
                continue
            for constraint, slopes in of_limits.items():
                rises = trials.constraints[:, constraint] - plans["constraints"][index, constraint]
                slopes[index, movable] = np.nan_to_num(rises / nudges, posinf=0, neginf=0)
            bias = self.loss_curvature_kw[index, movable, movable] * nudges / 2
            self.loss_kw[index, movable] = (
                again.figures[LOSS] - self.measured.figures[LOSS, index]
            ) / nudges - bias
            if of_accounts is not None:
                rises = again.figures[OF_ACCOUNTS] - self.measured.figures[OF_ACCOUNTS, index, None]
                is_built = (again.batch.size_kva > 0) * 1.0 - (self.measured.batch.size_kva[index] > 0)
                own = (np.arange(genome.slot_count), self.measured.batch.bus[index])
                rises -= ledger_of(again.case).site_rates(genome.space.lineup, *own) @ is_built.T
                of_accounts[index][:, movable] = rises / nudges
            v_pu = again.flows.v_pu
            for figure, watched in self.watched.items():
                at = (slice(None), watched.states[index], watched.positions[index])
                changes = _judged(again, v_pu, figure)[at] / TURNED[figure] - watched.values[index]
                watched.slopes[index][:, movable] = changes.T / nudges

    def _at_branches(self, states: Ints, branches: Ints, loadings: Floats) -> Watched:
        """A branch carries a device's power and the loss that it causes, reactive loss included."""
        around, each = self.sensitivities, self.each
        start, end = around.ends[branches, 0], around.ends[branches, 1]
        heading = np.exp(1j * np.angle(around.currents[each, states, branches]))
        y_pu, rating_pu = around.of_branches(branches)
        factors = heading * y_pu / (rating_pu * self.v_pu[each, states, end])
        per_pu = (self._shared(end) - self._shared(start)) * factors[:, :, None]
        loss_pu = around.series_loss_pu()
        self._pu_per_kw = loss_pu.conj() / (loss_pu.real * BASE_KVA + 1e-30)
        carried = self._demand_by_state * self.unit_pu + self._pu_per_kw * self._loss_by_state_kw
        changes = per_pu * self._in(states, carried)
        per_kw_lost = (per_pu.mean(axis=2) * self._in(states, self._pu_per_kw)[:, :, 0]).real
        sideways = np.ascontiguousarray(changes.imag)
        return Watched(LOADING, states, branches, loadings, factors, changes.real, sideways, per_kw_lost)

    def _in(self, states: Ints, by_state: Any) -> Any:
        """From [plan, state, ...] to what broadcasts as [plan, row, ...]."""
        return by_state if by_state.shape[1] == 1 else by_state[self.each, states]

    def _shared(self, buses: Ints) -> Complexes:
        """[plan, row, variable]: the impedance that each of `buses` shares with each variable's device."""
        return self.sensitivities.shared(buses[:, :, None], self._bus_of_variable[:, None])


def load_voltage_slopes() -> None:
    """Compile the kernel, or read it from the cache, so that a search's clock does not count that."""
    nothing, no_rows = np.empty((0, 1, 1), dtype=complex), np.empty((0, 1), dtype=np.int64)
    _fill_voltage_slopes(nothing, no_rows.ravel(), nothing, no_rows, np.empty((0, 1)), np.empty((0, 1, 1)))


@compiled
def _fill_voltage_slopes(
    shared: Complexes, slot_of: Ints, drawn: Complexes, states: Ints, factors: Floats, slopes: Floats
) -> None:
    """[plan, row, variable]: factor × Re(impedance shared with its device × the current drawn)."""
    for plan in range(len(slopes)):
        for row in range(slopes.shape[1]):
            z, current, factor = shared[plan, row], drawn[plan, states[plan, row]], factors[plan, row]
            for variable in range(len(slot_of)):
                slopes[plan, row, variable] = (
                    factor * (z[np.uint64(slot_of[variable])] * current[variable]).real
                )


def _by_place(flows: Flows, v_pu: Floats, figure: int) -> Floats:
    if flows.has_spread and figure in (V_MIN, V_MAX):
        return flows.v_low_pu if figure == V_MIN else flows.v_high_pu
    return flows.si if figure == SI_MIN else flows.loading_pct if figure == LOADING else v_pu


def _judged(measured: Evaluation, v_pu: Floats, figure: int) -> Floats:
    """A figure by place, shifted so that the worst value is the one furthest past its own bound."""
    values, case = _by_place(measured.flows, v_pu, figure), measured.case
    if not (case.no_worse or case.limits.from_details) or figure == SI_MIN:
        return values
    limit = next(limit for limit in case.limits.of_network if limit.figure == FIGURES[figure])
    values = values + limit.shift(case.states.labels) if limit.own_bounds else values
    return values + relaxations(case)[limit.name] if case.no_worse else values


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
