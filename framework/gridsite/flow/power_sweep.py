"""A shortcut for radial feeders without line charging: sum powers toward the source, then drop voltages.

It needs no angles and only losses depend on the last iteration, so it takes about half the iterations of
the current sweep at half the arithmetic. It gives summaries only. Reported plans never rest on it:
they are solved again by the current sweep.
"""

import numpy as np

from gridsite.flow.block import (
    NODE_SIZE,
    PACE_INTERVAL,
    SECOND_PAIR,
    THIRD_PAIR,
    Array,
    Lanes,
    all_in_range,
    check_pace,
    demand,
    get,
    put,
    set_demand,
    source_scale,
    work_area,
    write_summary,
)
from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.lanes import WIDTH, any_above, if_above, larger, load, smaller, spread, store

POWER = SECOND_PAIR  # arriving at the node
DROP = POWER  # takes its place between the two passes, so that less of a large feeder leaves the cache
V_SQUARED = THIRD_PAIR


@inlined
def _set_voltage(work: Array, slot: int, node: Array, scales: Array, v_squared: Lanes, has_zip: bool) -> None:
    """Also resets the node's power to its own demand."""
    p, q = demand(work, slot, node, scales, v_squared, has_zip)
    if has_zip:
        p, q = p + v_squared * node.shunt_y.real, q - v_squared * node.shunt_y.imag
    store(work, slot * NODE_SIZE + V_SQUARED, v_squared)
    put(work, slot, POWER, p, q)


@inlined
def _set_no_load_voltage(work: Array, slot: int, node: Array, scales: Array, has_zip: bool) -> None:
    level = source_scale(scales)
    _set_voltage(work, slot, node, scales, level * level * node.no_load_v_squared, has_zip)


@inlined
def _send_power_up(work: Array, slot: int, node: Array) -> Lanes:
    """Adds what the node's branch draws to its parent, notes the drop, and returns the current squared."""
    p, q = get(work, slot, POWER)
    current_squared = (p * p + q * q) * (1.0 / load(work, slot * NODE_SIZE + V_SQUARED))
    r, x = node.z.real, node.z.imag
    sent_p, sent_q = p + current_squared * r, q + current_squared * x
    parent_p, parent_q = get(work, node.parent, POWER)
    put(work, node.parent, POWER, parent_p + sent_p, parent_q + sent_q)
    store(work, slot * NODE_SIZE + DROP, (p + sent_p) * r + (q + sent_q) * x)
    return current_squared


@inlined
def _sweep(
    work: Array, scales: Array, nodes: Array, last_step: Lanes, settled: float, free_count: int, has_zip: bool
) -> Lanes:
    """One iteration. Returns each candidate's largest step of squared voltage, itself squared."""
    for slot in range(free_count):
        _send_power_up(work, slot, nodes[slot])
    step = spread(0.0)
    for slot in range(free_count - 1, -1, -1):
        node = nodes[np.uint64(slot)]
        old, drop = load(work, slot * NODE_SIZE + V_SQUARED), load(work, slot * NODE_SIZE + DROP)
        new = load(work, node.parent * NODE_SIZE + V_SQUARED) * node.parent_ratio_squared - drop
        new = if_above(last_step, settled, new, old)
        step = larger((new - old) * (new - old), step)
        _set_voltage(work, slot, node, scales, new, has_zip)
    return step


@inlined
def _measure(work: Array, scales: Array, nodes: Array, free_count: int, has_zip: bool) -> tuple[Lanes, ...]:
    for slot in range(free_count, len(nodes)):
        _set_no_load_voltage(work, slot, nodes[slot], scales, has_zip)
    loss, source, greatest, loading = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    least, least_si = spread(np.inf), spread(np.inf)
    for slot in range(free_count):
        node = nodes[slot]
        current_squared, v_squared = (
            _send_power_up(work, slot, node),
            load(work, slot * NODE_SIZE + V_SQUARED),
        )
        loss = loss + current_squared * node.z.real
        loading = larger(current_squared * node.inverse_rating_squared, loading)
        least, greatest = smaller(v_squared, least), larger(v_squared, greatest)
        # The index is the discriminant of the branch's voltage equation, which comes to this square.
        margin = v_squared - current_squared * (node.z.real * node.z.real + node.z.imag * node.z.imag)
        least_si = smaller(margin * margin, least_si)
    for slot in range(free_count, len(nodes)):
        source = source + load(work, slot * NODE_SIZE + POWER)
    return loss, source, least, greatest, least_si, loading


@compiled
def solve_by_power(
    nodes: Array,
    generation: Array,
    slot_of_bus: Array,
    free_count: int,
    scale_count: int,
    has_zip: bool,
    tolerance_pu: float,
    max_iterations: int,
    buses: Array,
    p_kw: Array,
    q_kvar: Array,
    state_scales: Array,
    summary: Array,
    start: int,
    stop: int,
) -> bool:
    """As `solve_by_current`. Here `has_zip` must also be true if there are shunts."""
    if not all_in_range(buses, len(nodes)):
        return False
    work = work_area(len(nodes) * NODE_SIZE // WIDTH)
    scales = np.ones(scale_count * WIDTH)
    settled = tolerance_pu * tolerance_pu
    for first in range(start, stop, WIDTH):
        set_demand(work, scales, (nodes, generation, slot_of_bus), (buses, p_kw, q_kvar, state_scales), first)
        for slot in range(len(nodes)):
            _set_no_load_voltage(work, slot, nodes[slot], scales, has_zip)
        step, earlier_step, failure = spread(np.inf), spread(np.inf), spread(0.0)
        for iteration in range(1, max_iterations + 1):
            step = _sweep(work, scales, nodes, step, settled, free_count, has_zip)
            if not any_above(step, settled):
                break
            if iteration % PACE_INTERVAL == 0:
                step, failure = check_pace(step, earlier_step, failure, settled, max_iterations)
                earlier_step = step
        failure = if_above(step, settled, np.nan, failure)
        write_summary(summary, first, failure, _measure(work, scales, nodes, free_count, has_zip))
    return True
