"""The general power flow: current injection on a factorised admittance matrix.

Voltage is the no-load voltage plus a change, and each iteration solves Y * change = current(voltage).
"""

from typing import Any

import numpy as np

from gridsite.flow.block import (
    SECOND_PAIR,
    THIRD_PAIR,
    Array,
    Block,
    Lanes,
    Pair,
    demand,
    get,
    put,
    source_scale,
)
from gridsite.flow.compiled import inlined
from gridsite.flow.lanes import if_above, larger, root, smaller, spread, store

# Real and imaginary parts. Once the iteration ends, the voltage takes the current's place.
CHANGE = SECOND_PAIR
CURRENT = VOLTAGE = THIRD_PAIR


@inlined
def _times(factor: complex, re: Lanes, im: Lanes) -> Pair:
    return re * factor.real - im * factor.imag, im * factor.real + re * factor.imag


@inlined
def _voltage(node: Any, scales: Array, re: Lanes, im: Lanes) -> Pair:
    level = source_scale(scales)
    return re + level * node.no_load_v.real, im + level * node.no_load_v.imag


@inlined
def _inject(work: Array, y_row: int, node: Any, scales: Array, re: Lanes, im: Lanes, has_zip: bool) -> None:
    """Store the current that the node injects when its voltage has changed by re + j im."""
    re, im = _voltage(node, scales, re, im)
    v_squared = re * re + im * im
    p, q = demand(work, y_row, node, scales, v_squared, has_zip)
    inverse = 1.0 / v_squared
    put(work, y_row, CURRENT, (p * re + q * im) * (-1.0 * inverse), (q * re - p * im) * inverse)


@inlined
def begin(block: Block) -> None:
    work, scales, nodes, _, has_zip, _ = block
    for y_row in range(len(nodes)):
        put(work, y_row, CHANGE, spread(0.0), spread(0.0))
        _inject(work, y_row, nodes[y_row], scales, spread(0.0), spread(0.0), has_zip)


@inlined
def iterate(block: Block, links: Array, last_step: Lanes, settled: float) -> Lanes:
    """Returns each candidate's largest voltage step, squared."""
    work, scales, nodes, free_count, has_zip, _ = block
    for index in range(len(links)):
        link = links[index]
        re, im = get(work, link.node, CURRENT)
        later_re, later_im = get(work, link.later, CURRENT)
        re, im = _times(link.lower, re, im)
        put(work, link.later, CURRENT, later_re - re, later_im - im)

    step = spread(0.0)
    index = len(links) - 1
    for y_row in range(free_count - 1, -1, -1):
        node = nodes[np.uint64(y_row)]
        re, im = get(work, y_row, CURRENT)
        re, im = _times(node.inverse_pivot, re, im)
        while index >= 0 and links[index].node == y_row:
            later_re, later_im = get(work, links[index].later, CHANGE)
            later_re, later_im = _times(links[index].upper, later_re, later_im)
            re, im = re - later_re, im - later_im
            index -= 1
        old_re, old_im = get(work, y_row, CHANGE)
        re, im = if_above(last_step, settled, re, old_re), if_above(last_step, settled, im, old_im)
        step = larger((re - old_re) * (re - old_re) + (im - old_im) * (im - old_im), step)
        put(work, y_row, CHANGE, re, im)
        _inject(work, y_row, node, scales, re, im, has_zip)
    return step


@inlined
def _measure_buses(
    work: Array, scales: Array, nodes: Array, free_count: int, has_zip: bool, by_bus: Array, first: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Total demand, the least and greatest squared voltage, and the least stability index."""
    _, bus_count, row_length = by_bus.shape
    drawn, least, greatest, least_si = spread(0.0), spread(np.inf), spread(0.0), spread(np.inf)
    for y_row in range(len(nodes)):
        re, im = get(work, y_row, CHANGE)
        re, im = _voltage(nodes[y_row], scales, re, im)
        put(work, y_row, VOLTAGE, re, im)
    for y_row in range(len(nodes)):
        node = nodes[y_row]
        re, im = get(work, y_row, VOLTAGE)
        v_squared = re * re + im * im
        drawn = (
            drawn + demand(work, y_row, node, scales, v_squared, has_zip)[0] + v_squared * node.shunt_y.real
        )
        si = spread(np.nan)
        if y_row < free_count:
            sent_re, sent_im = get(work, node.parent, VOLTAGE)
            if node.parent_ratio != 1:
                sent_re, sent_im = _times(node.parent_ratio, sent_re, sent_im)
            # conj(V) * (V_sent - V) equals (PR + QX) + j(PX - QR), so the index needs voltages alone.
            along, across = re * sent_re + im * sent_im - v_squared, re * sent_im - im * sent_re
            sent_squared = sent_re * sent_re + sent_im * sent_im
            si = sent_squared * sent_squared - 4.0 * (across * across + along * sent_squared)
            least, greatest = smaller(v_squared, least), larger(v_squared, greatest)
            least_si = smaller(si, least_si)
        if bus_count:
            store(by_bus, node.bus * row_length + first, re)
            store(by_bus, (bus_count + node.bus) * row_length + first, im)
            store(by_bus, (2 * bus_count + node.bus) * row_length + first, si)
    return drawn, least, greatest, least_si


@inlined
def _measure_branches(work: Array, branches: Array, by_branch: Array, first: int) -> Pair:
    """Total loss, and the greatest squared loading."""
    loss, greatest = spread(0.0), spread(0.0)
    for index in range(len(branches)):
        branch = branches[index]
        start_re, start_im = get(work, branch.start, VOLTAGE)
        end_re, end_im = get(work, branch.end, VOLTAGE)
        if not branch.is_plain:
            start_re, start_im = _times(branch.inverse_tap, start_re, start_im)
        drop_re, drop_im = start_re - end_re, start_im - end_im
        drop_squared = drop_re * drop_re + drop_im * drop_im
        loss = loss + drop_squared * branch.y.real
        if branch.is_plain:
            loading_squared = (
                drop_squared * (branch.y.real**2 + branch.y.imag**2) * branch.inverse_rating_squared
            )
        else:
            ends_squared = start_re * start_re + start_im * start_im + end_re * end_re + end_im * end_im
            loss = loss + ends_squared * branch.end_y.real
            re, im = _times(branch.y, drop_re, drop_im)
            in_re, in_im = _times(branch.end_y, start_re, start_im)
            out_re, out_im = _times(branch.end_y, end_re, end_im)
            in_re, in_im, out_re, out_im = re + in_re, im + in_im, re - out_re, im - out_im
            loading_squared = larger(
                (in_re * in_re + in_im * in_im) * branch.inverse_from_rating_squared,
                (out_re * out_re + out_im * out_im) * branch.inverse_rating_squared,
            )
        greatest = larger(loading_squared, greatest)
        if len(by_branch):
            store(by_branch, branch.branch * by_branch.shape[1] + first, root(loading_squared) * 100.0)
    return loss, greatest


@inlined
def measure(block: Block, general: Any, first: int) -> tuple[Lanes, ...]:
    (work, scales, nodes, free_count, has_zip, _), (_, branches, by_bus, by_branch, _) = block, general
    drawn, least, greatest, si = _measure_buses(work, scales, nodes, free_count, has_zip, by_bus, first)
    loss, loading = _measure_branches(work, branches, by_branch, first)
    return loss, drawn + loss, least, greatest, si, loading
