"""Gives each lane of a block its plan's own network: its branches, its supply tree and its factors.

The elimination is that of factors.py, done for WIDTH networks at once on one pattern. As there, a row keeps
its sum in place of its diagonal, so a switch costs no accuracy. A block whose networks are those of the
block before it, as in the many states of one plan, keeps its factors.
"""

from typing import Any

import numpy as np

from gridsite.flow.block import Array, Lanes, Pair, times
from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.failures import SOLVED, UNSUPPLIED
from gridsite.flow.lanes import WIDTH, load, spread, store
from gridsite.flow.own_layout import NONE
from gridsite.flow.records import (
    ADDED_FROM_Y,
    ADDED_TO_Y,
    END_Y,
    INVERSE_PIVOT,
    INVERSE_TAP,
    LOWER,
    NO_LOAD_V,
    PARENT,
    PARENT_RATIO,
    ROW_SUM,
    SHUNT_Y,
    UPPER,
    Y,
)

Held = tuple[Array, Array, Array, Array]  # versions [lane, branch], reasons [lane], and a search's scratch


@compiled
def nothing_held(node_count: int, branch_count: int) -> Held:
    queue = np.empty((2, node_count), dtype=np.int64)
    return np.full((WIDTH, branch_count), NONE), np.zeros(WIDTH), np.empty(node_count), queue


@inlined
def _get(own: Array, at: int) -> Pair:
    return load(own, at), load(own, at + WIDTH)


@inlined
def _set(own: Array, at: int, value: Pair) -> None:
    store(own, at, value[0])
    store(own, at + WIDTH, value[1])


@inlined
def _add(own: Array, at: int, value: Pair) -> None:
    _set(own, at, (load(own, at) + value[0], load(own, at + WIDTH) + value[1]))


@inlined
def _subtract(own: Array, at: int, value: Pair) -> None:
    _set(own, at, (load(own, at) - value[0], load(own, at + WIDTH) - value[1]))


@inlined
def _spread(value: complex) -> Pair:
    return spread(value.real), spread(value.imag)


@inlined
def _take_branches(
    own: Array, pattern: Any, branches: Array, chosen: Array, versions: Array, lane: int
) -> bool:
    """Whether the lane's network is another than before."""
    is_new = False
    for branch in range(len(branches)):
        column = pattern.column[branch]
        version = pattern.as_given[branch] if column == NONE else chosen[np.uint64(column)]
        if version != versions[branch]:
            versions[branch], is_new = version, True
            for value in range(pattern.values.shape[1]):
                at = branches[branch].own_at + value * WIDTH + lane
                own[np.uint64(at)] = pattern.values[np.uint64(version), value]
    return is_new


@inlined
def _find_parents(own: Array, pattern: Any, network: Any, held: Held, lane: int) -> bool:
    """The paths of least impedance from the sources, by Bellman and Ford. False if some bus has none."""
    (nodes, free_count, _, branches), versions, (_, _, distance, scratch) = network, held[0][lane], held
    queue, is_waiting, count = scratch[0], scratch[1], len(nodes)
    for y_row in range(count):
        distance[y_row], is_waiting[y_row] = np.inf if y_row < free_count else 0.0, 0
    waiting, head, reached = count - free_count, 0, 0
    for source in range(waiting):
        queue[source] = free_count + source
    while waiting:
        here = np.uint64(queue[np.uint64(head)])
        head, waiting, is_waiting[here] = head + 1 if head + 1 < count else 0, waiting - 1, 0
        for index in range(pattern.first_neighbour[here], pattern.first_neighbour[here + np.uint64(1)]):
            there = np.uint64(pattern.neighbours[np.uint64(index), 0])
            branch = np.uint64(pattern.neighbours[np.uint64(index), 1])
            version = np.uint64(versions[branch])
            reach = distance[here] + pattern.lengths_pu[version]
            if not reach < distance[there]:
                continue
            reached += distance[there] == np.inf
            distance[there], at, ratio = reach, nodes[there].own_at + lane, pattern.taps[version]
            if not branches[branch].is_plain and branches[branch].end == there:
                ratio = 1 / ratio
            own[np.uint64(at + PARENT)] = here
            own[np.uint64(at + PARENT_RATIO)] = ratio.real
            own[np.uint64(at + PARENT_RATIO + WIDTH)] = ratio.imag
            if not is_waiting[there]:
                tail = head + waiting
                queue[np.uint64(tail if tail < count else tail - count)] = there
                waiting, is_waiting[there] = waiting + 1, 1
    return reached == free_count


@inlined
def _join(own: Array, node: Any, other: Any, entry: int, own_y: Pair, mutual_y: Pair, end_y: Pair) -> None:
    """Add one end of a branch to the node's row. Until it is solved, NO_LOAD_V is the sources' current."""
    if entry != NONE:
        _subtract(own, entry, mutual_y)
        own_y = own_y[0] - mutual_y[0], own_y[1] - mutual_y[1]
    else:
        _add(own, node.own_at + NO_LOAD_V, times(_spread(other.no_load_v), mutual_y))
    _add(own, node.own_at + ROW_SUM, (own_y[0] + end_y[0], own_y[1] + end_y[1]))


@inlined
def _assemble(own: Array, pattern: Any, network: Any) -> None:
    nodes, free_count, links, branches = network
    zero = _spread(0j)
    for y_row in range(len(nodes)):
        node = nodes[y_row]
        _set(own, node.own_at + SHUNT_Y, _spread(node.shunt_y))
        _set(own, node.own_at + ROW_SUM, zero)
        _set(own, node.own_at + NO_LOAD_V, zero if y_row < free_count else _spread(node.no_load_v))
    for index in range(len(links)):
        _set(own, links[index].own_at + LOWER, zero)
        _set(own, links[index].own_at + UPPER, zero)
    for index in range(len(branches)):
        branch, at = branches[index], branches[index].own_at
        start, end = nodes[np.uint64(branch.start)], nodes[np.uint64(branch.end)]
        forward, backward, y = pattern.entries[index, 0], pattern.entries[index, 1], _get(own, at + Y)
        if branch.is_plain and forward != NONE:
            _subtract(own, forward, y)
            _subtract(own, backward, y)
            continue
        _add(own, start.own_at + SHUNT_Y, _get(own, at + ADDED_FROM_Y))
        _add(own, end.own_at + SHUNT_Y, _get(own, at + ADDED_TO_Y))
        end_y, ratio = _get(own, at + END_Y), _get(own, at + INVERSE_TAP)
        if branch.start < free_count:
            squared = ratio[0] * ratio[0] + ratio[1] * ratio[1]
            own_y, mutual_y = (y[0] * squared, y[1] * squared), times((ratio[0], 0.0 - ratio[1]), y)
            _join(own, start, end, forward, own_y, mutual_y, (end_y[0] * squared, end_y[1] * squared))
        if branch.end < free_count:
            _join(own, end, start, backward, y, times(ratio, y), end_y)


@inlined
def _eliminate(own: Array, pattern: Any, network: Any) -> None:
    """It also carries the sources' current forward, which is the first half of solving for no load."""
    nodes, free_count, links, _ = network
    first = 0
    for y_row in range(free_count):
        at, last = nodes[y_row].own_at, first
        _add(own, at + ROW_SUM, _get(own, at + SHUNT_Y))
        row_sum, current = _get(own, at + ROW_SUM), _get(own, at + NO_LOAD_V)
        re, im = row_sum
        while last < len(links) and links[last].node == y_row:
            entry = _get(own, links[last].own_at + UPPER)
            re, im, last = re - entry[0], im - entry[1], last + 1
        scale = 1.0 / (re * re + im * im)
        inverse_pivot = re * scale, im * (-1.0 * scale)
        _set(own, at + INVERSE_PIVOT, inverse_pivot)
        _set(own, at + NO_LOAD_V, times(inverse_pivot, current))
        for index in range(first, last):
            link = links[np.uint64(index)]
            lower, later_at = times(inverse_pivot, _get(own, link.own_at + LOWER)), nodes[link.later].own_at
            _set(own, link.own_at + LOWER, lower)
            _subtract(own, later_at + ROW_SUM, times(lower, row_sum))
            _subtract(own, later_at + NO_LOAD_V, times(lower, current))
            for update in range(pattern.first_update[index], pattern.first_update[index + 1]):
                read, changed = pattern.updates[np.uint64(update), 0], pattern.updates[np.uint64(update), 1]
                _subtract(own, changed, times(lower, _get(own, read)))
        for index in range(first, last):
            upper_at = links[np.uint64(index)].own_at + UPPER
            _set(own, upper_at, times(inverse_pivot, _get(own, upper_at)))
        first = last


@inlined
def _solve_no_load(own: Array, network: Any) -> None:
    nodes, _, links, _ = network
    for index in range(len(links) - 1, -1, -1):
        link = links[np.uint64(index)]
        later_v = _get(own, nodes[link.later].own_at + NO_LOAD_V)
        _subtract(own, nodes[link.node].own_at + NO_LOAD_V, times(_get(own, link.own_at + UPPER), later_v))


@inlined
def take_networks(own: Array, changing: Any, network: Any, held: Held, first: int, states: int) -> Lanes:
    """For the block that starts at candidate `first`. Returns UNSUPPLIED in the lanes that cut off a bus."""
    (pattern, chosen), (versions, reasons, _, _), is_new = changing, held, False
    for lane in range(WIDTH):
        plan = min((first + lane) // states, len(chosen) - 1)
        if _take_branches(own, pattern, network[3], chosen[plan], versions[lane], lane):
            reasons[lane] = SOLVED if _find_parents(own, pattern, network, held, lane) else UNSUPPLIED
            is_new = True
    if is_new:
        _assemble(own, pattern, network)
        _eliminate(own, pattern, network)
        _solve_no_load(own, network)
    return load(reasons, 0)
