"""A shortcut for radial feeders: sum powers toward the source, then drop voltages.

It needs no angles and only losses depend on the last iteration, so it takes about half the iterations of
the current sweep at half the arithmetic. It gives summaries only. Reported plans never rest on it:
they are solved again by the current sweep.

`ratios` is None if no tap moves. Otherwise it has, in lanes, the factor on each moving tap's voltage ratio.
"""

from typing import Any

import numpy as np

from gridsite.flow.block import (
    NODE_SIZE,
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
from gridsite.flow.lanes import WIDTH, if_above, larger, load, root, smaller, spread, store
from gridsite.flow.records import NONE

POWER = SECOND_PAIR  # arriving at the node
DROP = POWER  # takes its place between the two passes, so that less of a large feeder leaves the cache
V_SQUARED = THIRD_PAIR


@inlined
def _tap_factor(ratios: Any, node: Array) -> Lanes:
    """By which the node's `parent_ratio_squared` is to be multiplied."""
    if ratios is None:
        return spread(1.0)
    ratio = spread(1.0) if node.tap == NONE else load(ratios, node.tap * WIDTH)
    return ratio * ratio


@inlined
def _sending_squared(work: Array, ratios: Any, node: Array) -> Lanes:
    """The parent's squared voltage, on the node's side of any tap."""
    as_built = load(work, node.parent * NODE_SIZE + V_SQUARED) * node.parent_ratio_squared
    return as_built * _tap_factor(ratios, node)


@inlined
def _set_voltage(block: Block, y_row: int, node: Array, v_squared: Lanes) -> None:
    """Also resets the node's power to its own demand, with the charging of every line that ends there."""
    work, scales, _, _, has_zip, has_shunts = block
    p, q = demand(work, y_row, node, scales, v_squared, has_zip)
    if has_shunts:
        p, q = p + v_squared * node.all_shunts_y.real, q - v_squared * node.all_shunts_y.imag
    store(work, y_row * NODE_SIZE + V_SQUARED, v_squared)
    put(work, y_row, POWER, p, q)


@inlined
def begin(block: Block, first_y_row: int = 0) -> None:
    nodes, level = block[2], source_scale(block[1])
    for y_row in range(first_y_row, len(nodes)):
        _set_voltage(block, y_row, nodes[y_row], level * level * nodes[y_row].no_load_v_squared)


@inlined
def _send_power_up(work: Array, ratios: Any, y_row: int, node: Array) -> Lanes:
    """Adds what the node's branch draws to its parent, notes the drop, and returns the current squared."""
    p, q = get(work, y_row, POWER)
    current_squared = (p * p + q * q) * (1.0 / load(work, y_row * NODE_SIZE + V_SQUARED))
    r, x = node.z.real, node.z.imag
    sent_p, sent_q = p + current_squared * r, q + current_squared * x
    parent_p, parent_q = get(work, node.parent, POWER)
    if ratios is not None:  # noqa: SIM102 - numba drops this branch only if it stands alone
        if node.tap != NONE:  # the parent's shunts have this branch's own as it was built
            more = _sending_squared(work, ratios, node) - _sending_squared(work, None, node)
            parent_p, parent_q = parent_p + more * node.end_y.real, parent_q - more * node.end_y.imag
    put(work, node.parent, POWER, parent_p + sent_p, parent_q + sent_q)
    store(work, y_row * NODE_SIZE + DROP, (p + sent_p) * r + (q + sent_q) * x)
    return current_squared


@inlined
def iterate(block: Block, ratios: Any, last_step: Lanes, settled: float) -> Lanes:
    """Returns each candidate's largest step of squared voltage, itself squared."""
    work, _, nodes, free_count, _, _ = block
    for y_row in range(free_count):
        _send_power_up(work, ratios, y_row, nodes[y_row])
    step = spread(0.0)
    for y_row in range(free_count - 1, -1, -1):
        node = nodes[np.uint64(y_row)]
        old, drop = load(work, y_row * NODE_SIZE + V_SQUARED), load(work, y_row * NODE_SIZE + DROP)
        new = _sending_squared(work, ratios, node) - drop
        new = if_above(last_step, settled, new, old)
        step = larger((new - old) * (new - old), step)
        _set_voltage(block, y_row, node, new)
    return step


@inlined
def _with_charging(
    work: Array, ratios: Any, y_row: int, node: Array, p: Lanes, q: Lanes, current_squared: Lanes
) -> Pair:
    """The loss at the ends of the node's branch, and its loading squared. Its series part gives `p`, `q`."""
    g, b, own = node.end_y.real, node.end_y.imag, load(work, y_row * NODE_SIZE + V_SQUARED)
    sending = _sending_squared(work, ratios, node)
    # |I ± y V|² = |I|² ± 2 (g P - b Q) + |y|² V², with the power at that end.
    mixed, y_squared = (p * g - q * b) * 2.0, g * g + b * b
    here = current_squared - mixed + own * y_squared
    there = current_squared * (1.0 + 2.0 * (g * node.z.real - b * node.z.imag)) + mixed + sending * y_squared
    return (own + sending) * g, larger(
        here * node.inverse_rating_squared,
        there * node.inverse_parent_rating_squared * _tap_factor(ratios, node),
    )


@inlined
def measure(block: Block, ratios: Any) -> tuple[Lanes, ...]:
    work, _, nodes, free_count, _, has_shunts = block
    begin(block, free_count)
    loss, source, greatest, loading = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    least, least_si = spread(np.inf), spread(np.inf)
    for y_row in range(free_count):
        node, (p, q) = nodes[y_row], get(work, y_row, POWER)
        current_squared = _send_power_up(work, ratios, y_row, node)
        v_squared = load(work, y_row * NODE_SIZE + V_SQUARED)
        loss = loss + current_squared * node.z.real
        if has_shunts:
            end_loss, own_loading = _with_charging(work, ratios, y_row, node, p, q, current_squared)
            loss = loss + end_loss
        else:
            at_parent = _tap_factor(ratios, node) * node.inverse_parent_rating_squared
            own_loading = current_squared * larger(at_parent, node.inverse_rating_squared)
        loading = larger(own_loading, loading)
        least, greatest = smaller(v_squared, least), larger(v_squared, greatest)
        # The index is the discriminant of the branch's voltage equation, which comes to this square.
        margin = v_squared - current_squared * (node.z.real * node.z.real + node.z.imag * node.z.imag)
        least_si = smaller(margin * margin, least_si)
    for y_row in range(free_count, len(nodes)):
        source = source + load(work, y_row * NODE_SIZE + POWER)
    return loss, source, least, greatest, least_si, loading


@inlined
def voltage(work: Array, y_row: int) -> Lanes:
    return root(load(work, y_row * NODE_SIZE + V_SQUARED))
