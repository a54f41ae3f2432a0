"""A shortcut for radial feeders: sum powers toward the source, then drop voltages.

These are the branch flow equations of Baran and Wu (1989). A node is fed by a branch r + jx, which delivers
P + jQ to it. v is the node's squared voltage, and v' its parent's. One iteration is:

    1. From the leaves up: l = (P² + Q²) / v is the squared current, and the parent supplies
       P' = P + r l and Q' = Q + x l.
    2. From the sources down: v = v' - r (P + P') - x (Q + Q').

It needs no angles and only losses depend on the last iteration, so it takes about half the iterations of
the current sweep at half the arithmetic. It gives summaries only. Reported plans never rest on it:
they are solved again by the current sweep.

`ratios` is None if no tap moves. Otherwise it has, in lanes, the factor on each moving tap's voltage ratio.
`own` is None if all candidates have the same branches. Otherwise own_branches.py has put each lane's in it.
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
)
from gridsite.flow.compiled import inlined
from gridsite.flow.lanes import WIDTH, if_above, larger, load, root, smaller, spread, store
from gridsite.flow.records import NONE

POWER = SECOND_PAIR  # arriving at the node
DROP = POWER  # takes its place between the two passes, so that less of a large feeder leaves the cache
V_SQUARED = THIRD_PAIR


@inlined
def _real(own: Any, y_row: int, offset: int, shared: float) -> Lanes:
    """A value of the node in each lane: the lane's own, or else the one that all share."""
    if own is None:
        return spread(shared)
    return load(own, np.int64(y_row) * records.OWN_FEEDING + offset)


@inlined
def _complex(own: Any, y_row: int, offset: int, shared: complex) -> Pair:
    return _real(own, y_row, offset, shared.real), _real(own, y_row, offset + WIDTH, shared.imag)


@inlined
def _tap_factor(ratios: Any, node: Array) -> Lanes:
    """The factor of a moving tap on the node's `parent_ratio_squared`."""
    if ratios is None:
        return spread(1.0)
    ratio = spread(1.0) if node.tap == NONE else load(ratios, node.tap * WIDTH)
    return ratio * ratio


@inlined
def _sending_squared(work: Array, own: Any, ratios: Any, y_row: int, node: Array) -> Lanes:
    """The parent's squared voltage, on the node's side of any tap."""
    ratio_squared = _real(own, y_row, records.RATIO_SQUARED, node.parent_ratio_squared)
    return load(work, node.parent * NODE_SIZE + V_SQUARED) * ratio_squared * _tap_factor(ratios, node)


@inlined
def _set_voltage(block: Block, own: Any, y_row: int, node: Array, v_squared: Lanes) -> None:
    """Also resets the node's power to its own demand, with the charging of every line that ends there."""
    p, q = demand(block, y_row, node, v_squared)
    if block.has_shunts:
        g, b = _complex(own, y_row, records.ALL_SHUNTS_Y, node.all_shunts_y)
        p, q = p + v_squared * g, q - v_squared * b
    store(block.work, y_row * NODE_SIZE + V_SQUARED, v_squared)
    put(block.work, y_row, POWER, p, q)


@inlined
def begin(block: Block, own: Any, first_y_row: int = 0) -> None:
    nodes, level = block.nodes, source_scale(block.scales)
    for y_row in range(first_y_row, len(nodes)):
        _set_voltage(block, own, y_row, nodes[y_row], level * level * nodes[y_row].no_load_v_squared)


@inlined
def _send_power_up(work: Array, own: Any, ratios: Any, y_row: int, node: Array) -> Lanes:
    """Adds what the node's branch draws to its parent, notes the drop, and returns the current squared."""
    p, q = get(work, y_row, POWER)
    current_squared = (p * p + q * q) * (1.0 / load(work, y_row * NODE_SIZE + V_SQUARED))
    r, x = _complex(own, y_row, records.FEEDING_Z, node.z)
    sent_p, sent_q = p + current_squared * r, q + current_squared * x
    parent_p, parent_q = get(work, node.parent, POWER)
    if ratios is not None:  # noqa: SIM102 - numba drops this branch only if it stands alone
        if node.tap != NONE:  # the parent's shunts have this branch's own as it was built
            as_built = _sending_squared(work, own, None, y_row, node)
            more = _sending_squared(work, own, ratios, y_row, node) - as_built
            g, b = _complex(own, y_row, records.FEEDING_END_Y, node.end_y)
            parent_p, parent_q = parent_p + more * g, parent_q - more * b
    put(work, node.parent, POWER, parent_p + sent_p, parent_q + sent_q)
    store(work, y_row * NODE_SIZE + DROP, (p + sent_p) * r + (q + sent_q) * x)
    return current_squared


@inlined
def iterate(block: Block, own: Any, ratios: Any, last_step: Lanes, settled: float) -> Lanes:
    """Returns each candidate's largest step of squared voltage, itself squared."""
    work, nodes, free_count = block.work, block.nodes, block.free_count
    for y_row in range(free_count):
        _send_power_up(work, own, ratios, y_row, nodes[y_row])
    step = spread(0.0)
    for y_row in range(free_count - 1, -1, -1):
        node = nodes[np.uint64(y_row)]
        old, drop = load(work, y_row * NODE_SIZE + V_SQUARED), load(work, y_row * NODE_SIZE + DROP)
        new = _sending_squared(work, own, ratios, y_row, node) - drop
        new = if_above(last_step, settled, new, old)
        step = larger((new - old) * (new - old), step)
        _set_voltage(block, own, y_row, node, new)
    return step


@inlined
def take_demand(block: Block, own: Any) -> None:
    """Sets the powers again, after the inverters have changed the demand."""
    work, nodes, free_count = block.work, block.nodes, block.free_count
    for y_row in range(free_count):
        _set_voltage(block, own, y_row, nodes[y_row], load(work, y_row * NODE_SIZE + V_SQUARED))


@inlined
def sense(block: Block, by_node: Array) -> None:
    """Notes each node's squared voltage."""
    for y_row in range(len(block.nodes)):
        store(by_node, y_row * NODE_SIZE + SENSED, load(block.work, y_row * NODE_SIZE + V_SQUARED))


@inlined
def respond(block: Block, own: Any, ratios: Any, by_node: Array) -> None:
    """Turns each node's RESPONSE from reactive power injected into the rise of its squared voltage."""
    nodes, free_count = block.nodes, block.free_count
    for y_row in range(free_count):
        at_parent = nodes[y_row].parent * NODE_SIZE + RESPONSE
        store(by_node, at_parent, load(by_node, at_parent) + load(by_node, y_row * NODE_SIZE + RESPONSE))
    for y_row in range(free_count, len(nodes)):
        store(by_node, y_row * NODE_SIZE + RESPONSE, spread(0.0))
    for y_row in range(free_count - 1, -1, -1):
        node, at = nodes[np.uint64(y_row)], y_row * NODE_SIZE + RESPONSE
        ratio_squared = _real(own, y_row, records.RATIO_SQUARED, node.parent_ratio_squared)
        sent = load(by_node, node.parent * NODE_SIZE + RESPONSE) * (ratio_squared * _tap_factor(ratios, node))
        _, x = _complex(own, y_row, records.FEEDING_Z, node.z)
        store(by_node, at, sent + load(by_node, at) * (x * 2.0))


@inlined
def _with_charging(
    work: Array, own: Any, ratios: Any, y_row: int, node: Array, power: Pair, current_squared: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The loss at the ends of the node's branch, and the current squared at the node's end and at the other.

    Its series part gives the node this `power`.
    """
    g, b = _complex(own, y_row, records.FEEDING_END_Y, node.end_y)
    r, x = _complex(own, y_row, records.FEEDING_Z, node.z)
    v_squared = load(work, y_row * NODE_SIZE + V_SQUARED)
    (p, q), sending = power, _sending_squared(work, own, ratios, y_row, node)
    # |I ± y V|² = |I|² ± 2 (g P - b Q) + |y|² V², with the power at that end.
    mixed, y_squared = (p * g - q * b) * 2.0, g * g + b * b
    here = current_squared - mixed + v_squared * y_squared
    there = current_squared * (1.0 + 2.0 * (g * r - b * x)) + mixed + sending * y_squared
    return (v_squared + sending) * g, here, there


@inlined
def measure(block: Block, own: Any, ratios: Any) -> tuple[Lanes, ...]:
    """The figures that `write_summary` takes."""
    work, nodes, free_count = block.work, block.nodes, block.free_count
    begin(block, own, free_count)
    loss, source, greatest, loading = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    least, least_si = spread(np.inf), spread(np.inf)
    for y_row in range(free_count):
        node, power = nodes[y_row], get(work, y_row, POWER)
        here = there = current_squared = _send_power_up(work, own, ratios, y_row, node)
        v_squared = load(work, y_row * NODE_SIZE + V_SQUARED)
        r, x = _complex(own, y_row, records.FEEDING_Z, node.z)
        loss = loss + current_squared * r
        if block.has_shunts:
            end_loss, here, there = _with_charging(work, own, ratios, y_row, node, power, current_squared)
            loss = loss + end_loss
        here = here * _real(own, y_row, records.PER_RATING_SQUARED, node.inverse_rating_squared)
        there = there * _real(
            own, y_row, records.PER_PARENT_RATING_SQUARED, node.inverse_parent_rating_squared
        )
        loading = larger(larger(here, there * _tap_factor(ratios, node)), loading)
        least, greatest = smaller(v_squared, least), larger(v_squared, greatest)
        # The index is the discriminant of the branch's voltage equation, which comes to this square.
        margin = v_squared - current_squared * (r * r + x * x)
        least_si = smaller(margin * margin, least_si)
    for y_row in range(free_count, len(nodes)):
        source = source + load(work, y_row * NODE_SIZE + POWER)
    return loss, source, least, greatest, least_si, loading


@inlined
def voltage(work: Array, y_row: int) -> Lanes:
    return root(load(work, y_row * NODE_SIZE + V_SQUARED))
