"""One operating state as the bound sees it: what each bus draws, and what the limits allow."""

import math
from dataclasses import dataclass

import numpy as np

from gridsite.certificates.investment.intervals import between, product, scaled
from gridsite.model.arrays import Complexes, Floats
from gridsite.model.device_kind import angle_ranges_rad
from gridsite.model.grid import BASE_KVA
from gridsite.model.states import GENERATION, LOADS, SOURCE
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import relaxations
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.operation import operate, output_shares

LIMIT_SLACK = 1e-6  # every limit is relaxed by this share, which is far above the power flow's error


@dataclass(frozen=True, eq=False)
class State:
    """Per unit. Ranges have the least and the most on their last axis."""

    demand: Floats  # [constant power, current or impedance, bus, P or Q], with the given devices and shunts
    placed_at: Floats  # [bus, P or Q, range]: what the devices that are still to be placed may draw there
    placed_beyond: Floats  # the same, there and at all the buses that it feeds
    v2: Floats  # [bus, range] of the squared voltage
    most_loading2: Floats  # by branch id: the square of the share of its rating that it may carry


def state_of(case: PlanningCase) -> State:
    """The only state of this case."""
    grid, limits = case.feeder.grid, case.limits
    buses, demand = len(grid.kv), _demand(case)
    least, most = (_bounds(case, limit, buses).clip(0) for limit in (limits.v_min, limits.v_max))
    v_pu = between(least * (1 - LIMIT_SLACK), most * (1 + LIMIT_SLACK))
    v_pu[grid.is_source] = case.states.scales[0, SOURCE] * np.abs(grid.source_v_pu[grid.is_source, None])
    loading = _bounds(case, limits.loading, grid.branch_count) / 100 * (1 + LIMIT_SLACK)
    return State(np.stack([demand.real, demand.imag], axis=-1), *_placed(case), v_pu**2, loading**2)


def _bounds(case: PlanningCase, limit: Limit, places: int) -> Floats:
    relaxed = relaxations(case)[limit.name][0] if case.no_worse else 0.0
    return np.full(places, limit.bound) - limit.shift(case.states.labels)[0] - relaxed


def _demand(case: PlanningCase) -> Complexes:
    feeder, grid, scales = case.feeder, case.feeder.grid, case.states.scales[0]
    demand = grid.load_pu * scales[LOADS][case.solver.load_group]
    power, _, impedance = demand  # views
    power -= scales[GENERATION] @ grid.generation_pu
    impedance += grid.shunt_y_pu.conj()
    if case.states.profiles is not None and (terms := case.solver.terms):
        shares = case.states.profiles.dense()[0, [term.column for term in terms]]
        kva = shares * [term.power_kva for term in terms]
        of_p, of_q = np.transpose([(term.zip_p, term.zip_q) for term in terms], (1, 0, 2))
        parts = kva.real[:, None] * of_p + 1j * kva.imag[:, None] * of_q
        np.add.at(demand.T, [feeder.index(term.bus) for term in terms], parts / BASE_KVA)
    if given := case.space.decided:
        p_kw, q_kvar = operate(case, given.batch)
        np.add.at(power, given.batch.bus[0], (p_kw[0, 0] + 1j * q_kvar[0, 0]) / BASE_KVA)
    return demand


def _placed(case: PlanningCase) -> tuple[Floats, Floats]:
    """A pool's devices are at different candidates, each with any size and power factor that it allows."""
    space, tree = case.space, case.feeder.grid.tree
    at, beyond = np.zeros((2, len(tree.parent), 2, 2))
    if not len(space):
        return at, beyond
    shares, ends = output_shares(case, space.lineup)[0] * space.lineup.sign, tree.rank + tree.subtree_sizes()
    for index, pool in enumerate(space.pools):
        kind, ranks = space.kinds[pool.kind], np.sort(tree.rank[pool.candidates])
        angles = angle_ranges_rad(kind)
        directions = np.array([[kind.min_pf, kind.max_pf], [math.sin(angles[0][0]), math.sin(angles[-1][1])]])
        sizes_pu = np.array([pool.sizes_kva.min(), pool.sizes_kva.max()]) / BASE_KVA
        one = scaled(shares[[space.pool_of.searchsorted(index)]], product(directions, sizes_pu))
        at[pool.candidates] += product(one, np.array([0.0, 1.0]))
        inside = ranks.searchsorted(ends) - ranks.searchsorted(tree.rank)
        counts = between((pool.count - (len(ranks) - inside)).clip(0), inside.clip(max=pool.count))
        beyond += product(one, counts[:, None])
    return at, beyond
