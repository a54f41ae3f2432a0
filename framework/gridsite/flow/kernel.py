"""The power-flow kernel: current injection on a factorised admittance matrix, WIDTH candidates at a time.

Voltage is the no-load voltage plus a change, and each iteration solves Y * change = current(voltage).
On a tree this is the backward and forward sweep. A candidate is frozen once it has converged, so its
result is the same, bit for bit, in any batch.
"""

from typing import Any

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.lanes import WIDTH, any_above, if_above, load, root, spread, store
from gridsite.flow.records import (
    LOSS_KW,
    MAX_LOADING_PCT,
    SI_MIN,
    SOURCE_KW,
    SUMMARY_ROWS,
    V_MAX_PU,
    V_MIN_PU,
)
from gridsite.model.grid import BASE_KVA

Array = Any
Lanes = Any
Pair = tuple[Lanes, Lanes]  # real and imaginary parts

# Offsets within a node's work area. Once the iteration ends, CURRENT holds the voltage.
CHANGE, CURRENT, DEMAND = 0, 2 * WIDTH, 4 * WIDTH
NODE_SIZE = 6 * WIDTH

# Every so many iterations, a candidate too slow to converge in time is given up: it would hold back its batch.
PACE_INTERVAL = 8


@inlined
def _get(work: Array, slot: int, part: int) -> Pair:
    return load(work, slot * NODE_SIZE + part), load(work, slot * NODE_SIZE + part + WIDTH)


@inlined
def _put(work: Array, slot: int, part: int, re: Lanes, im: Lanes) -> None:
    store(work, slot * NODE_SIZE + part, re)
    store(work, slot * NODE_SIZE + part + WIDTH, im)


@inlined
def _times(factor: complex, re: Lanes, im: Lanes) -> Pair:
    return re * factor.real - im * factor.imag, im * factor.real + re * factor.imag


@inlined
def _larger(a: Lanes, b: Lanes) -> Lanes:
    return if_above(a, b, a, b)


@inlined
def _smaller(a: Lanes, b: Lanes) -> Lanes:
    return if_above(b, a, a, b)


@inlined
def _demand(work: Array, slot: int, node: Any, scales: Array, v_squared: Lanes, has_zip: bool) -> Pair:
    p, q = _get(work, slot, DEMAND)
    if has_zip:
        scale, v = load(scales, node.load_group * WIDTH), root(v_squared)
        p = p + scale * (v * node.current_load.real + v_squared * node.impedance_load.real)
        q = q + scale * (v * node.current_load.imag + v_squared * node.impedance_load.imag)
    return p, q


@inlined
def _inject(work: Array, slot: int, node: Any, scales: Array, re: Lanes, im: Lanes, has_zip: bool) -> None:
    """Store the current that the node injects when its voltage has changed by re + j im."""
    re, im = re + node.no_load_v.real, im + node.no_load_v.imag
    v_squared = re * re + im * im
    p, q = _demand(work, slot, node, scales, v_squared, has_zip)
    inverse = 1.0 / v_squared
    _put(work, slot, CURRENT, (p * re + q * im) * (-1.0 * inverse), (q * re - p * im) * inverse)


@inlined
def _set_demand(
    work: Array, scales: Array, nodes: Array, slot_of_bus: Array, batch: tuple[Array, ...], first: int
) -> None:
    buses, p_kw, q_kvar, load_scale = batch
    used = min(WIDTH, len(p_kw) - first)
    for lane in range(used):
        for group in range(load_scale.shape[1]):
            scales[group * WIDTH + lane] = load_scale[first + lane, group]
    for slot in range(len(nodes)):
        node = nodes[slot]
        scale = load(scales, node.load_group * WIDTH)
        p, q = scale * node.load.real - node.generation.real, scale * node.load.imag - node.generation.imag
        _put(work, slot, DEMAND, p, q)
        _put(work, slot, CHANGE, spread(0.0), spread(0.0))
    for lane in range(used):
        row = first + lane
        for device in range(p_kw.shape[1]):
            at = slot_of_bus[buses[min(row, len(buses) - 1), device]] * NODE_SIZE + DEMAND + lane
            work[at] += p_kw[row, device] * (1 / BASE_KVA)
            work[at + WIDTH] += q_kvar[row, device] * (1 / BASE_KVA)


@inlined
def _sweep(
    work: Array,
    scales: Array,
    nodes: Array,
    links: Array,
    free_count: int,
    last_step: Lanes,
    settled: float,
    is_plain_tree: bool,
    has_zip: bool,
) -> Lanes:
    """One iteration. Returns each candidate's largest voltage step, squared."""
    for index in range(len(links)):
        link = links[index]
        re, im = _get(work, link.node, CURRENT)
        later_re, later_im = _get(work, link.later, CURRENT)
        if is_plain_tree:
            _put(work, link.later, CURRENT, later_re + re, later_im + im)
        else:
            re, im = _times(link.lower, re, im)
            _put(work, link.later, CURRENT, later_re - re, later_im - im)

    step = spread(0.0)
    index = len(links) - 1
    for slot in range(free_count - 1, -1, -1):
        node = nodes[np.uint64(slot)]
        re, im = _get(work, slot, CURRENT)
        re, im = _times(node.inverse_pivot, re, im)
        while index >= 0 and links[index].node == slot:
            later_re, later_im = _get(work, links[index].later, CHANGE)
            if is_plain_tree:
                re, im = re + later_re, im + later_im
            else:
                later_re, later_im = _times(links[index].upper, later_re, later_im)
                re, im = re - later_re, im - later_im
            index -= 1
        old_re, old_im = _get(work, slot, CHANGE)
        re, im = if_above(last_step, settled, re, old_re), if_above(last_step, settled, im, old_im)
        step = _larger((re - old_re) * (re - old_re) + (im - old_im) * (im - old_im), step)
        _put(work, slot, CHANGE, re, im)
        _inject(work, slot, node, scales, re, im, has_zip)
    return step


@inlined
def _measure_buses(
    work: Array, scales: Array, nodes: Array, free_count: int, has_zip: bool, by_bus: Array, first: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Total demand, the least and greatest squared voltage, and the least stability index."""
    _, bus_count, row_length = by_bus.shape
    demand, least, greatest, least_si = spread(0.0), spread(np.inf), spread(0.0), spread(np.inf)
    for slot in range(len(nodes)):
        re, im = _get(work, slot, CHANGE)
        _put(work, slot, CURRENT, re + nodes[slot].no_load_v.real, im + nodes[slot].no_load_v.imag)
    for slot in range(len(nodes)):
        node = nodes[slot]
        re, im = _get(work, slot, CURRENT)
        v_squared = re * re + im * im
        demand = demand + _demand(work, slot, node, scales, v_squared, has_zip)[0] + v_squared * node.shunt_g
        si = spread(np.nan)
        if slot < free_count:
            sent_re, sent_im = _get(work, node.parent, CURRENT)
            if node.parent_ratio != 1:
                sent_re, sent_im = _times(node.parent_ratio, sent_re, sent_im)
            # conj(V) * (V_sent - V) equals (PR + QX) + j(PX - QR), so the index needs voltages alone.
            along, across = re * sent_re + im * sent_im - v_squared, re * sent_im - im * sent_re
            sent_squared = sent_re * sent_re + sent_im * sent_im
            si = sent_squared * sent_squared - 4.0 * (across * across + along * sent_squared)
            least, greatest = _smaller(v_squared, least), _larger(v_squared, greatest)
            least_si = _smaller(si, least_si)
        if bus_count:
            store(by_bus, node.bus * row_length + first, re)
            store(by_bus, (bus_count + node.bus) * row_length + first, im)
            store(by_bus, (2 * bus_count + node.bus) * row_length + first, si)
    return demand, least, greatest, least_si


@inlined
def _measure_branches(work: Array, branches: Array, by_branch: Array, first: int) -> Pair:
    """Total loss, and the greatest squared loading."""
    loss, greatest = spread(0.0), spread(0.0)
    for index in range(len(branches)):
        branch = branches[index]
        start_re, start_im = _get(work, branch.start, CURRENT)
        end_re, end_im = _get(work, branch.end, CURRENT)
        if not branch.is_plain:
            start_re, start_im = _times(branch.inverse_tap, start_re, start_im)
        drop_re, drop_im = start_re - end_re, start_im - end_im
        drop_squared = drop_re * drop_re + drop_im * drop_im
        loss = loss + drop_squared * branch.y.real
        if branch.is_plain:
            current_squared = drop_squared * (branch.y.real**2 + branch.y.imag**2)
        else:
            ends_squared = start_re * start_re + start_im * start_im + end_re * end_re + end_im * end_im
            loss = loss + ends_squared * branch.end_y.real
            re, im = _times(branch.y, drop_re, drop_im)
            in_re, in_im = _times(branch.end_y, start_re, start_im)
            out_re, out_im = _times(branch.end_y, end_re, end_im)
            in_re, in_im, out_re, out_im = re + in_re, im + in_im, re - out_re, im - out_im
            current_squared = _larger(
                (in_re * in_re + in_im * in_im) * (branch.inverse_tap.real**2 + branch.inverse_tap.imag**2),
                out_re * out_re + out_im * out_im,
            )
        loading_squared = current_squared * branch.inverse_rating_squared
        greatest = _larger(loading_squared, greatest)
        if len(by_branch):
            store(by_branch, branch.branch * by_branch.shape[1] + first, root(loading_squared) * 100.0)
    return loss, greatest


@compiled
def solve_batch(
    nodes: Array,
    links: Array,
    branches: Array,
    slot_of_bus: Array,
    free_count: int,
    group_count: int,
    is_plain_tree: bool,
    has_zip: bool,
    tolerance_pu: float,
    max_iterations: int,
    buses: Array,
    p_kw: Array,
    q_kvar: Array,
    load_scale: Array,
    start: int,
    stop: int,
    summary: Array,
    by_bus: Array,
    by_branch: Array,
) -> bool:
    """Solve candidates `start` to `stop`. False, with nothing solved, if a bus index is out of range.

    Rows of the three outputs are padded to a multiple of WIDTH; `by_bus` and `by_branch` may be empty.
    The summary of a candidate that does not converge is NaN.
    """
    for bus in buses.flat:
        if not 0 <= bus < len(nodes):
            return False
    work = np.empty(len(nodes) * NODE_SIZE)
    scales = np.ones(group_count * WIDTH)
    settled = tolerance_pu * tolerance_pu
    least_pace = settled ** (PACE_INTERVAL / max_iterations)
    row_length = summary.size // SUMMARY_ROWS
    for first in range(start, stop, WIDTH):
        _set_demand(work, scales, nodes, slot_of_bus, (buses, p_kw, q_kvar, load_scale), first)
        for slot in range(free_count):
            _inject(work, slot, nodes[slot], scales, spread(0.0), spread(0.0), has_zip)
        step, earlier_step, failure = spread(np.inf), spread(np.inf), spread(0.0)
        for iteration in range(max_iterations):
            # Constant flags let the compiler drop the unused arithmetic from the common case.
            if is_plain_tree and not has_zip:
                step = _sweep(work, scales, nodes, links, free_count, step, settled, True, False)
            else:
                step = _sweep(work, scales, nodes, links, free_count, step, settled, False, has_zip)
            if iteration % PACE_INTERVAL == 0:
                failure = if_above(step, earlier_step * least_pace + settled, np.nan, failure)
                step = earlier_step = if_above(1.0, failure, step, 0.0)
            if not any_above(step, settled):
                break
        demand, least, greatest, si = _measure_buses(work, scales, nodes, free_count, has_zip, by_bus, first)
        loss, loading = _measure_branches(work, branches, by_branch, first)
        failure = if_above(step, settled, np.nan, failure) + (loss + demand) * 0.0  # NaN or 0
        store(summary, LOSS_KW * row_length + first, loss * BASE_KVA + failure)
        store(summary, SOURCE_KW * row_length + first, (demand + loss) * BASE_KVA + failure)
        store(summary, V_MIN_PU * row_length + first, root(least) + failure)
        store(summary, V_MAX_PU * row_length + first, root(greatest) + failure)
        store(summary, SI_MIN * row_length + first, si + failure)
        store(summary, MAX_LOADING_PCT * row_length + first, root(loading) * 100.0 + failure)
    return True
