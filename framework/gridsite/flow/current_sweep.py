"""The general power flow: current injection on a factorised admittance matrix.

Y is the admittance matrix of the buses that are not sources, with factors L and U. V0 is the voltage at no
load, and S a bus's demand. The voltage is V = V0 + ΔV, and ΔV starts at 0. One iteration is:

    1. I = -conj(S / V), the current that each bus injects at its present voltage.
    2. Forward substitution: solve L W = I, link by link.
    3. Back substitution: solve U ΔV = W, from the last row to the first.

It ends when no ΔV moves by more than the tolerance. `own` is None if all candidates have the same network.
Otherwise it has each lane's own factors and branches, which own_factors.py has worked out.
"""

from typing import Any

import numpy as np

from gridsite.flow import records
from gridsite.flow.block import (
    NODE_SIZE,
    RESPONSE,
    SECOND_PAIR,
    SENSED,
    THIRD_PAIR,
    Array,
    Block,
    Lanes,
    Pair,
    demand,
    get,
    put,
    source_scale,
    times,
)
from gridsite.flow.compiled import inlined
from gridsite.flow.lanes import WIDTH, if_above, larger, load, root, smaller, spread, store
from gridsite.flow.own_paths import SENT_V, find_sent_voltages

# Real and imaginary parts. Once the iteration ends, the voltage takes the current's place.
CHANGE = SECOND_PAIR
CURRENT = VOLTAGE = THIRD_PAIR
SENSED_VOLTAGE = SECOND_PAIR  # in the area of volt-var control


@inlined
def _real(own: Any, record: Any, offset: int, shared: float) -> Lanes:
    """A value of the record in each lane: the lane's own, or else the one that all share."""
    if own is None:
        return spread(shared)
    return load(own, record.own_at + offset)


@inlined
def _complex(own: Any, record: Any, offset: int, shared: complex) -> Pair:
    return _real(own, record, offset, shared.real), _real(own, record, offset + WIDTH, shared.imag)


@inlined
def _voltage(own: Any, node: Any, scales: Array, re: Lanes, im: Lanes) -> Pair:
    """V = V0 + ΔV, where ΔV is re + j im."""
    level = source_scale(scales)
    no_load_re, no_load_im = _complex(own, node, records.NO_LOAD_V, node.no_load_v)
    return re + level * no_load_re, im + level * no_load_im


@inlined
def _inject(block: Block, own: Any, y_row: int, node: Any, re: Lanes, im: Lanes) -> None:
    """Store the current that the node injects when its voltage has changed by re + j im."""
    re, im = _voltage(own, node, block.scales, re, im)
    v_squared = re * re + im * im
    p, q = demand(block, y_row, node, v_squared)
    inverse = 1.0 / v_squared
    put(block.work, y_row, CURRENT, (p * re + q * im) * (-1.0 * inverse), (q * re - p * im) * inverse)


@inlined
def begin(block: Block, own: Any) -> None:
    work, nodes = block.work, block.nodes
    for y_row in range(len(nodes)):
        put(work, y_row, CHANGE, spread(0.0), spread(0.0))
        _inject(block, own, y_row, nodes[y_row], spread(0.0), spread(0.0))


@inlined
def _forward(work: Array, own: Any, links: Array) -> None:
    """Solves L W = I. W takes the place of I."""
    for index in range(len(links)):
        link = links[index]
        current, (later_re, later_im) = get(work, link.node, CURRENT), get(work, link.later, CURRENT)
        re, im = times(_complex(own, link, records.LOWER, link.lower), current)
        put(work, link.later, CURRENT, later_re - re, later_im - im)


@inlined
def iterate(block: Block, own: Any, links: Array, last_step: Lanes, settled: float) -> Lanes:
    """Returns each candidate's largest voltage step, squared."""
    work, nodes, free_count = block.work, block.nodes, block.free_count
    _forward(work, own, links)
    step = spread(0.0)
    index = len(links) - 1
    for y_row in range(free_count - 1, -1, -1):
        node = nodes[np.uint64(y_row)]
        current = get(work, y_row, CURRENT)
        re, im = times(_complex(own, node, records.INVERSE_PIVOT, node.inverse_pivot), current)
        while index >= 0 and links[index].node == y_row:
            link, later = links[index], get(work, links[index].later, CHANGE)
            later_re, later_im = times(_complex(own, link, records.UPPER, link.upper), later)
            re, im = re - later_re, im - later_im
            index -= 1
        old_re, old_im = get(work, y_row, CHANGE)
        re, im = if_above(last_step, settled, re, old_re), if_above(last_step, settled, im, old_im)
        step = larger((re - old_re) * (re - old_re) + (im - old_im) * (im - old_im), step)
        put(work, y_row, CHANGE, re, im)
        _inject(block, own, y_row, node, re, im)
    return step


@inlined
def take_demand(block: Block, own: Any) -> None:
    """Works out the currents again, after the inverters have changed the demand."""
    work, nodes, free_count = block.work, block.nodes, block.free_count
    for y_row in range(free_count):
        re, im = get(work, y_row, CHANGE)
        _inject(block, own, y_row, nodes[y_row], re, im)


@inlined
def sense(block: Block, own: Any, by_node: Array) -> None:
    """Notes each node's squared voltage. The voltage itself is kept for `respond`."""
    work, scales, nodes = block.work, block.scales, block.nodes
    for y_row in range(len(nodes)):
        re, im = get(work, y_row, CHANGE)
        re, im = _voltage(own, nodes[y_row], scales, re, im)
        put(by_node, y_row, SENSED_VOLTAGE, re, im)
        store(by_node, y_row * NODE_SIZE + SENSED, re * re + im * im)


@inlined
def respond(block: Block, own: Any, links: Array, by_node: Array) -> None:
    """Turns each node's RESPONSE from reactive power injected into the rise of its squared voltage."""
    nodes, free_count = block.nodes, block.free_count
    for y_row in range(free_count):
        at, (re, im) = y_row * NODE_SIZE, get(by_node, y_row, SENSED_VOLTAGE)
        susceptance = load(by_node, at + RESPONSE) / load(by_node, at + SENSED)
        put(by_node, y_row, CURRENT, susceptance * im, susceptance * re * -1.0)
    _forward(by_node, own, links)
    # As in `iterate`. In a shared function, LLVM fuses other products, and results change in the last bit.
    index = len(links) - 1
    for y_row in range(free_count - 1, -1, -1):
        node, current = nodes[np.uint64(y_row)], get(by_node, y_row, CURRENT)
        re, im = times(_complex(own, node, records.INVERSE_PIVOT, node.inverse_pivot), current)
        while index >= 0 and links[index].node == y_row:
            link, later = links[index], get(by_node, links[index].later, VOLTAGE)
            later_re, later_im = times(_complex(own, link, records.UPPER, link.upper), later)
            re, im = re - later_re, im - later_im
            index -= 1
        put(by_node, y_row, VOLTAGE, re, im)
        v_re, v_im = get(by_node, y_row, SENSED_VOLTAGE)
        store(by_node, y_row * NODE_SIZE + RESPONSE, (v_re * re + v_im * im) * 2.0)
    for y_row in range(free_count, len(nodes)):
        store(by_node, y_row * NODE_SIZE + RESPONSE, spread(0.0))


@inlined
def _sent_voltage(work: Array, own: Any, y_row: int, node: Any) -> Pair:
    """The voltage of the bus that feeds the node, referred to the node's side of any tap."""
    if own is None:
        re, im = get(work, node.parent, VOLTAGE)
        if node.parent_ratio != 1:
            re, im = times((spread(node.parent_ratio.real), spread(node.parent_ratio.imag)), (re, im))
        return re, im
    return get(work, y_row, SENT_V)


@inlined
def _measure_buses(
    block: Block, own: Any, branches: Array, by_bus: Array, first: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Total demand, the least and greatest squared voltage, and the least stability index."""
    work, scales, nodes, free_count = block.work, block.scales, block.nodes, block.free_count
    _, bus_count, row_length = by_bus.shape
    drawn, least, greatest, least_si = spread(0.0), spread(np.inf), spread(0.0), spread(np.inf)
    for y_row in range(len(nodes)):
        re, im = get(work, y_row, CHANGE)
        re, im = _voltage(own, nodes[y_row], scales, re, im)
        put(work, y_row, VOLTAGE, re, im)
    if own is not None:
        find_sent_voltages(own, work, nodes, branches)
    for y_row in range(len(nodes)):
        node = nodes[y_row]
        re, im = get(work, y_row, VOLTAGE)
        v_squared = re * re + im * im
        p, _ = demand(block, y_row, node, v_squared)
        drawn = drawn + p + v_squared * node.shunt_y.real
        si = spread(np.nan)
        if y_row < free_count:
            sent_re, sent_im = _sent_voltage(work, own, y_row, node)
            # conj(V) * (V_sent - V) equals (PR + QX) + j(PX - QR), so the index needs voltages alone.
            along, across = re * sent_re + im * sent_im - v_squared, re * sent_im - im * sent_re
            sent_squared = sent_re * sent_re + sent_im * sent_im
            si = sent_squared * sent_squared - 4.0 * (across * across + along * sent_squared)
            least, greatest = smaller(v_squared, least), larger(v_squared, greatest)
            least_si = smaller(si, least_si)
        if bus_count:
            store(by_bus, (records.V_RE * bus_count + node.bus) * row_length + first, re)
            store(by_bus, (records.V_IM * bus_count + node.bus) * row_length + first, im)
            store(by_bus, (records.SI * bus_count + node.bus) * row_length + first, si)
    return drawn, least, greatest, least_si


@inlined
def _measure_branches(work: Array, own: Any, branches: Array, by_branch: Array, first: int) -> Pair:
    """Total loss, and the greatest squared loading."""
    loss, greatest = spread(0.0), spread(0.0)
    for index in range(len(branches)):
        branch = branches[index]
        (re, im), end = get(work, branch.start, VOLTAGE), get(work, branch.end, VOLTAGE)
        if not branch.is_plain:
            re, im = times(_complex(own, branch, records.INVERSE_TAP, branch.inverse_tap), (re, im))
        start = re, im
        drop_re, drop_im = start[0] - end[0], start[1] - end[1]
        drop_squared = drop_re * drop_re + drop_im * drop_im
        y = _complex(own, branch, records.Y, branch.y)
        per_rating = _real(own, branch, records.INVERSE_RATING_SQUARED, branch.inverse_rating_squared)
        loss = loss + drop_squared * y[0]
        if branch.is_plain:
            loading_squared = (
                drop_squared * _real(own, branch, records.Y_SQUARED, branch.y_squared) * per_rating
            )
        else:
            end_y = _complex(own, branch, records.END_Y, branch.end_y)
            ends_squared = start[0] * start[0] + start[1] * start[1] + end[0] * end[0] + end[1] * end[1]
            loss = loss + ends_squared * end_y[0]
            re, im = times(y, (drop_re, drop_im))
            (in_re, in_im), (out_re, out_im) = times(end_y, start), times(end_y, end)
            in_re, in_im, out_re, out_im = re + in_re, im + in_im, re - out_re, im - out_im
            per_from_rating = _real(
                own, branch, records.INVERSE_FROM_RATING_SQUARED, branch.inverse_from_rating_squared
            )
            loading_squared = larger(
                (in_re * in_re + in_im * in_im) * per_from_rating,
                (out_re * out_re + out_im * out_im) * per_rating,
            )
        greatest = larger(loading_squared, greatest)
        if len(by_branch):
            store(by_branch, branch.branch * by_branch.shape[1] + first, root(loading_squared) * 100.0)
    return loss, greatest


@inlined
def _drawn_by_added_shunts(work: Array, own: Array, branches: Array) -> Lanes:
    drawn = spread(0.0)
    for index in range(len(branches)):
        branch = branches[index]
        if not branch.is_plain:
            for y_row, offset in ((branch.start, records.ADDED_FROM_Y), (branch.end, records.ADDED_TO_Y)):
                re, im = get(work, y_row, VOLTAGE)
                drawn = drawn + (re * re + im * im) * load(own, branch.own_at + offset)
    return drawn


@inlined
def voltage(work: Array, y_row: int) -> Lanes:
    """The magnitude of the node's voltage, once the block has been measured."""
    re, im = get(work, y_row, VOLTAGE)
    return root(re * re + im * im)


@inlined
def measure(block: Block, own: Any, general: Any, first: int) -> tuple[Lanes, ...]:
    """Writes any details, and returns the figures that `write_summary` takes."""
    _, branches, by_bus, by_branch, _ = general
    drawn, least, greatest, si = _measure_buses(block, own, branches, by_bus, first)
    loss, loading = _measure_branches(block.work, own, branches, by_branch, first)
    if own is not None:
        drawn = drawn + _drawn_by_added_shunts(block.work, own, branches)
    return loss, drawn + loss, least, greatest, si, loading
