"""A feeder in one state, laid out for the branch-flow equations."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridsite.model.arrays import Bools, Complexes, Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.model.states import GENERATION, LOADS, SOURCE
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import base_case, relaxations
from gridsite.planning.core.operation import output_shares
from gridsite.planning.findings.over_states import worst_by_place

CURRENT_SAFETY = 1.05  # covers the rounding of a factorisation with switches in it


@dataclass(frozen=True, eq=False)
class FeederTree:
    """Buses are numbered depth first, so bus k feeds exactly the buses from k to `beyond[k]` - 1.

    A branch runs from its lower-numbered end, `near`, to `far`. Its flow is what enters the series
    impedance at the near end. Ranges are [item, least or most]. Everything is per unit.

    A state that `is_mean` stands for many rows. Its current is their mean, which is above that of their mean
    flow, so only the fields named `most_` limit it: they hold in every row.
    """

    case: PlanningCase
    weight: float
    is_mean: bool
    outputs: Floats  # [slot]: the share of its rating that each device gives
    most_outputs: Floats
    most_power: Floats
    most_source: float  # times the sources' own voltage
    allowed_v2: Floats  # by the limits
    is_source: Bools
    parent: Ints
    feeding: Ints
    beyond: Ints
    v2: Floats  # the range of the squared voltage
    power: Complexes  # drawn whatever the voltage
    current: Complexes  # drawn in proportion to the voltage
    admittance: Complexes  # drawn in proportion to its square, by loads, shunts and branch ends

    near: Ints
    far: Ints
    near_tap: Complexes
    far_tap: Complexes
    z: Complexes
    end_y: Complexes
    near_rating: Floats
    far_rating: Floats
    in_tree: Bools
    i2_by_loss: Floats | float = np.inf

    @cached_property
    def near_ratio(self) -> Floats:
        """From the bus's squared voltage to that at the series impedance."""
        return np.abs(self.near_tap) ** -2.0

    @cached_property
    def far_ratio(self) -> Floats:
        return np.abs(self.far_tap) ** -2.0

    @cached_property
    def is_lossless(self) -> Bools:
        return self.z.real < 0.01 * np.abs(self.z.imag)

    @cached_property
    def least_iron_loss(self) -> float:
        ends = ((self.near, self.near_ratio), (self.far, self.far_ratio))
        return float(
            np.sum([((self.end_y.real * ratio)[:, None] * self.v2[bus]).min(axis=1) for bus, ratio in ends])
        )

    @cached_property
    def meeting(self) -> Ints:
        """For each branch, the last bus that feeds both its ends; -1 if they have different sources."""
        meeting = self.near.copy()
        while (apart := (meeting >= 0) & (self.beyond[meeting] <= self.far)).any():
            meeting[apart] = self.parent[meeting[apart]]
        return meeting

    @cached_property
    def max_i2(self) -> Floats:
        """No feasible plan has a larger squared current: it is the sum of all that could be drawn beyond."""
        case, carried = self.case, self._max_drawn.copy()
        devices = self._max_device_power / np.sqrt(self._v2_in_every_row[~self.is_source, 0].min())
        max_i = np.zeros(len(self.z))
        if not self.in_tree.all():
            drawn = self._max_drawn[case.feeder.grid.tree.rank]
            max_i[~self.in_tree] = _loop_currents(case, drawn, devices, self.most_source)
        for bus, tap in ((self.near, self.near_tap), (self.far, self.far_tap)):
            np.add.at(carried, bus, max_i / np.abs(tap))
        step = np.abs(self.far_tap / self.near_tap)[self.feeding]
        carried = _fold_up(self.parent, carried, step)
        carried += devices * _fold_up(self.parent, np.ones(len(carried)), step, max)
        max_i[self.in_tree] = (carried[self.far] * np.abs(self.far_tap))[self.in_tree]
        return np.minimum((CURRENT_SAFETY * max_i) ** 2, self.i2_by_loss)

    @cached_property
    def typical_flow(self) -> Floats:
        """Each branch's variables are scaled by this, so that they are near 1 on a feeder of any size."""
        case, total = self.case, self._max_drawn.sum()
        places = len({(pool.zone, number) for pool in case.space.pools for number in range(pool.count)})
        device = min(self._max_device_power, total) / places / 4
        hosts = np.zeros(len(self.parent))
        hosts[case.feeder.grid.tree.rank[case.space.candidates]] = 1
        by_bus = _fold_up(self.parent, self._max_drawn) + device * _fold_up(self.parent, hosts, join=max)
        base = np.abs(case.base.branch_powers_kva()[0][case.feeder.grid.branch_ids]) / BASE_KVA
        return np.maximum(np.where(self.in_tree, by_bus[self.far], device) + base, 1e-4 * total) / 3

    @cached_property
    def _max_drawn(self) -> Floats:
        """The most current that each bus draws by itself."""
        least_v, most_v = np.sqrt(self._v2_in_every_row.T)
        return self.most_power / least_v + np.abs(self.current) + np.abs(self.admittance) * most_v

    @property
    def _max_device_power(self) -> float:
        """The most apparent power of all devices together, per unit."""
        space = self.case.space
        most_kva = np.array([pool.sizes_kva.max() for pool in space.pools])[space.pool_of]
        return float(most_kva @ self.most_outputs) / BASE_KVA

    @property
    def _v2_in_every_row(self) -> Floats:
        return self.allowed_v2 if self.is_mean else self.v2


def lay_out(case: PlanningCase) -> list[FeederTree]:
    """The feeder in each of the case's states."""
    grid, states = case.feeder.grid, case.states
    order, rank = grid.tree.order, grid.tree.rank
    is_source, feeding = grid.is_source[order], grid.tree.feeding_branch[order]
    parent = np.where(is_source, -1, rank[grid.tree.parent[order]])
    beyond = np.arange(len(order)) + _fold_up(parent, np.ones(len(order))).astype(np.int64)
    start, end = rank[grid.from_bus], rank[grid.to_bus]
    near, far = np.minimum(start, end), np.maximum(start, end)
    near_tap, far_tap = np.where(start < end, grid.tap, 1), np.where(start < end, 1, grid.tap)
    ratings = np.array([grid.from_rating_pu, grid.rating_pu])
    near_rating, far_rating = np.where(start < end, ratings, ratings[::-1])
    steady = grid.shunt_y_pu.conj()[order]
    for bus, tap in ((near, near_tap), (far, far_tap)):
        np.add.at(steady, bus, grid.end_y_pu.conj() / np.abs(tap) ** 2)
    outputs, whole = output_shares(case, case.space.lineup), case.whole
    most_scales = np.abs(whole.states.scales).max(axis=0)
    most_outputs = np.abs(output_shares(whole, case.space.lineup)).max(axis=0)
    loads = grid.load_pu[:, order]
    generation = grid.generation_pu[:, order]
    group = case.solver.load_group[order]
    most_power = most_scales[LOADS][group] * np.abs(loads[0]) + most_scales[GENERATION] @ np.abs(generation)
    profiled, most_profiled = _profiled_power(case)
    most_power += most_profiled[order]
    trees = []
    for state, (least_v, most_v, most_pct) in enumerate(_allowed(case)):
        scales, is_mean = states.scales[state], state < states.representative_count
        power, current, admittance = loads * scales[LOADS][group]
        power -= scales[GENERATION] @ generation
        power += profiled[state, order]
        source_v = scales[SOURCE] * np.abs(grid.source_v_pu[order, None])
        v2 = np.where(is_source[:, None], source_v, np.column_stack([least_v, most_v])[order]) ** 2
        trees.append(
            FeederTree(
                case=case,
                weight=float(states.weights[state]),
                is_mean=is_mean,
                outputs=outputs[state],
                most_outputs=most_outputs if is_mean else np.abs(outputs[state]),
                most_power=most_power if is_mean else np.abs(power),
                most_source=(most_scales if is_mean else scales)[SOURCE],
                allowed_v2=v2,
                is_source=is_source,
                parent=parent,
                feeding=feeding,
                beyond=beyond,
                v2=v2,
                power=power,
                current=current,
                admittance=admittance + steady,
                near=near,
                far=far,
                near_tap=near_tap,
                far_tap=far_tap,
                z=grid.z_pu,
                end_y=grid.end_y_pu,
                near_rating=near_rating * most_pct / 100,
                far_rating=far_rating * most_pct / 100,
                in_tree=np.isin(np.arange(len(near)), feeding),
            )
        )
    return trees


def _profiled_power(case: PlanningCase) -> tuple[Complexes, Floats]:
    """What follows profiles: its demand [state, bus], and the most of it at each bus in the whole table."""
    feeder, terms = case.feeder, case.solver.terms
    own, whole = case.states.profiles, case.whole.states.profiles
    if own is None or whole is None:
        return np.zeros((len(case.states), len(feeder.buses)), dtype=complex), np.zeros(len(feeder.buses))
    places = [term.column for term in terms], [feeder.index(term.bus) for term in terms]
    powers_pu = np.array([term.power_kva for term in terms], dtype=complex) / BASE_KVA
    by_column = sparse.csr_matrix((powers_pu, places), shape=(own.values.shape[1], len(feeder.buses)))
    most = np.maximum(whole.values.max(axis=0), -whole.values.min(axis=0))
    return own.dense() @ by_column, most @ abs(by_column)


def _allowed(case: PlanningCase) -> Iterator[list[Floats]]:
    """For each state, the bound of each limit at each place. A mean has the loosest of any row."""
    limits, grid = case.limits.of_network, case.feeder.grid
    loosest = (
        worst_by_place(base_case(case.whole)) if case.no_worse and case.states.representative_count else {}
    )
    names = ("lowest_v_pu", "highest_v_pu", "highest_loading_pct")
    for state in range(len(case.states)):
        is_mean, bounds = state < case.states.representative_count, []
        for limit, name, count in zip(
            limits, names, (len(grid.kv), len(grid.kv), grid.branch_count), strict=True
        ):
            added = np.zeros(count) + limit.shift(case.states.labels[[state]])[0]
            if case.no_worse:
                added += (
                    limit.relaxation(loosest[name] + added)
                    if is_mean
                    else relaxations(case)[limit.name][state]
                )
            bounds.append(limit.bound - added)
        lowest, highest, loading = bounds
        yield [lowest, highest, loading[grid.branch_ids]]


def _fold_up(
    parent: Ints,
    own: Floats,
    step: Floats | None = None,
    join: Callable[[float, float], float] = operator.add,
) -> Floats:
    """Each bus's own value, joined with those of the buses it feeds, each times its `step`."""
    values, parents = own.tolist(), parent.tolist()
    steps = [1.0] * len(own) if step is None else step.tolist()
    for bus in reversed(range(len(values))):
        if parents[bus] >= 0:
            values[parents[bus]] = join(values[parents[bus]], values[bus] * steps[bus])
    return np.array(values)


def _loop_currents(case: PlanningCase, drawn: Floats, devices: float, source: float) -> Floats:
    """The most current in each branch outside the tree, from the most that buses and devices can draw.

    Branch currents are linear in the currents drawn, so this is superposition, with every term at its worst.
    """
    from scipy.sparse.linalg import splu

    grid = case.feeder.grid
    branches = np.tile(np.arange(len(grid.z_pu)), 2)
    ends = np.concatenate([grid.from_bus, grid.to_bus])
    drop = sparse.csr_matrix((np.concatenate([1 / grid.tap, -np.ones(len(grid.tap))]), (branches, ends)))
    current = sparse.diags(1 / grid.z_pu) @ drop
    y_bus = (drop.conj().T @ current).tocsr()[~grid.is_source]
    factors = splu(y_bus[:, ~grid.is_source].tocsc())
    no_load_v = grid.source_v_pu.copy()
    no_load_v[~grid.is_source] = factors.solve(-(y_bus @ grid.source_v_pu))
    most = []
    for branch in grid.loop_branches:
        row = current[branch].toarray().ravel()
        shares = np.abs(factors.solve(row[~grid.is_source], trans="T"))
        most.append(source * abs(row @ no_load_v) + shares @ drawn[~grid.is_source] + shares.max() * devices)
    return np.array(most)
