"""What both sweeps share: the work area for a block of candidates, its demand, and its summary.

A candidate is one plan in one state. A block is WIDTH candidates that are solved together, each in its own
lane of the processor's vectors. So the work area is made of sets of lanes: one number for each candidate.
A complex number takes a pair of such sets. All values are in per unit.

A node's demand at the voltage V is S + |V| S_i + |V|² S_z, with parts of constant power, current and
impedance (ZIP). Devices add to S alone.
"""

from typing import Any, NamedTuple

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.failures import COLLAPSED, SOLVED
from gridsite.flow.lanes import WIDTH, if_above, load, root, store
from gridsite.flow.records import (
    FAILURE,
    LOSS_KW,
    MAX_LOADING_PCT,
    NONE,
    SI_MIN,
    SOURCE_KW,
    UNBALANCE_PCT,
    V_MAX_PU,
    V_MIN_PU,
)
from gridsite.model.grid import BASE_KVA

Array = Any
Lanes = Any
Pair = tuple[Lanes, Lanes]
# Each node has three pairs of lanes. The first is its constant-power demand; each sweep names the others.
DEMAND, SECOND_PAIR, THIRD_PAIR = 0, 2 * WIDTH, 4 * WIDTH
NODE_SIZE = 6 * WIDTH
# Volt-var control has an area of the same size: a node's squared voltage, and its response to reactive power.
SENSED, RESPONSE = 0, WIDTH
PLAN, STATE, VERSION = range(3)  # the rows of `lanes`, which says what each lane holds


class Block(NamedTuple):
    work: Array  # NODE_SIZE numbers for each node
    scales: Array  # in lanes: the factors on each load group and kind of generator, and on the sources
    nodes: Array
    free_count: int  # the nodes that are not sources
    has_zip: bool
    has_shunts: bool


class Structure(NamedTuple):
    """The tables of `Factors` that hold for every lane's own network."""

    nodes: Array
    free_count: int
    links: Array
    branches: Array


@compiled
def work_area(lane_sets: int) -> Array:
    """Aligned so that each set of lanes fills one cache line."""
    memory = np.empty((lane_sets + 1) * WIDTH)
    return memory[(WIDTH - memory.ctypes.data // 8 % WIDTH) % WIDTH :]


@inlined
def get(work: Array, y_row: int, pair: int) -> Pair:
    return load(work, y_row * NODE_SIZE + pair), load(work, y_row * NODE_SIZE + pair + WIDTH)


@inlined
def put(work: Array, y_row: int, pair: int, first: Lanes, second: Lanes) -> None:
    store(work, y_row * NODE_SIZE + pair, first)
    store(work, y_row * NODE_SIZE + pair + WIDTH, second)


@inlined
def times(factor: Pair, value: Pair) -> Pair:
    """The product of two complex numbers in each lane."""
    return value[0] * factor[0] - value[1] * factor[1], value[1] * factor[0] + value[0] * factor[1]


@inlined
def all_in_range(buses: Array, bus_count: int) -> bool:
    outside = 0
    for row in range(buses.shape[0]):
        for device in range(buses.shape[1]):
            outside += int(np.uint64(buses[row, device]) >= np.uint64(bus_count))
    return outside == 0


@inlined
def source_scale(scales: Array) -> Lanes:
    return load(scales, len(scales) - WIDTH)


@inlined
def note_flows(lanes: Array, tapped: Any, first: int, count: int, states: int) -> None:
    """Fill `lanes` [PLAN or STATE, lane]. Candidate k is plan k // states in state k % states, unless the
    flows are listed. Lanes past the last candidate repeat it.
    """
    plan, state = (first, 0) if states == 1 else divmod(first, states)
    for lane in range(WIDTH):
        if tapped is not None:
            flows, _, _ = tapped
            plan, state = divmod(flows[np.uint64(min(first + lane, count - 1))], states)
        lanes[PLAN, lane], lanes[STATE, lane] = plan, state
        if first + lane + 1 < count:
            plan, state = (plan, state + 1) if state + 1 < states else (plan + 1, 0)


@inlined
def _take_rows(by_lane: Array, by_state: Array, lanes: Array) -> None:
    for lane in range(WIDTH):
        row = by_state[np.uint64(lanes[STATE, lane])]
        for column in range(len(row)):
            by_lane[column * WIDTH + lane] = row[column]


@inlined
def set_demand(block: Block, generation: Array, y_row_of_bus: Array, batch: Any, lanes: Array) -> None:
    """Sets each node's constant power: its scaled load, less its generation, plus the plan's devices."""
    work, scales, nodes = block.work, block.scales, block.nodes
    buses, p_kw, q_kvar, state_scales = batch
    if state_scales.shape[1]:
        _take_rows(scales, state_scales, lanes)
    for y_row in range(len(nodes)):
        node = nodes[y_row]
        scale = load(scales, node.load_group * WIDTH)
        put(work, y_row, DEMAND, scale * node.load.real, scale * node.load.imag)
    for index in range(len(generation)):
        given = generation[index]
        (p, q), scale = get(work, given.node, DEMAND), load(scales, given.scale * WIDTH)
        put(work, given.node, DEMAND, p - scale * given.power.real, q - scale * given.power.imag)
    # Unsigned positions spare numba's check for negative ones.
    for lane in range(WIDTH):
        plan, state = np.uint64(lanes[PLAN, lane]), np.uint64(lanes[STATE, lane])
        own_buses, own_p_kw, own_q_kvar = buses[plan], p_kw[plan, state], q_kvar[plan, state]
        for device in range(len(own_buses)):
            at = y_row_of_bus[np.uint64(own_buses[device])] * NODE_SIZE + DEMAND + lane
            work[np.uint64(at)] += own_p_kw[device] * (1 / BASE_KVA)
            work[np.uint64(at + WIDTH)] += own_q_kvar[device] * (1 / BASE_KVA)


@inlined
def add_profiles(work: Array, values: Array, terms: Array, profiles: Array, lanes: Array) -> None:
    """Adds the demand that follows `profiles` [state, column]. `values` has room for them in lanes."""
    _take_rows(values, profiles, lanes)
    for index in range(len(terms)):
        term = terms[index]
        value = load(values, term.column * WIDTH)
        store(work, term.at, load(work, term.at) + value * term.power.real)
        store(work, term.at + WIDTH, load(work, term.at + WIDTH) + value * term.power.imag)


@inlined
def demand(block: Block, y_row: int, node: Any, v_squared: Lanes) -> Pair:
    """The node's P and Q at this squared voltage."""
    work = block.work
    p, q = get(work, y_row, DEMAND)
    if block.has_zip:
        scale, v = load(block.scales, node.load_group * WIDTH), root(v_squared)
        p = p + scale * (v * node.current_load.real + v_squared * node.impedance_load.real)
        q = q + scale * (v * node.current_load.imag + v_squared * node.impedance_load.imag)
        at = node.zip_at
        if at != NONE:
            p = p + v * load(work, at) + v_squared * load(work, at + 2 * WIDTH)
            q = q + v * load(work, at + WIDTH) + v_squared * load(work, at + 3 * WIDTH)
    return p, q


@inlined
def write_summary(summary: Array, first: int, reason: Lanes, figures: tuple[Lanes, ...]) -> None:
    """`reason` has a code of failures.py in each lane. The figures of a flow that failed become NaN."""
    loss, source, least_v_squared, greatest_v_squared, si, loading_squared = figures
    by_figures = if_above(least_v_squared + source * 0.0, 0.0, SOLVED, COLLAPSED)  # unless all is finite
    reason = if_above(reason, SOLVED, reason, by_figures)
    failure, row_length = if_above(reason, SOLVED, np.nan, 0.0), summary.shape[1]
    store(summary, FAILURE * row_length + first, reason)
    store(summary, LOSS_KW * row_length + first, loss * BASE_KVA + failure)
    store(summary, SOURCE_KW * row_length + first, source * BASE_KVA + failure)
    store(summary, V_MIN_PU * row_length + first, root(least_v_squared) + failure)
    store(summary, V_MAX_PU * row_length + first, root(greatest_v_squared) + failure)
    store(summary, SI_MIN * row_length + first, si + failure)
    store(summary, MAX_LOADING_PCT * row_length + first, root(loading_squared) * 100.0 + failure)
    store(summary, UNBALANCE_PCT * row_length + first, failure)
