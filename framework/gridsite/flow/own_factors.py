"""Gives each lane of a block its plan's own network: its branches and its factors.

The elimination is that of factors.py, done for WIDTH networks at once on one pattern. As there, a row keeps
its sum in place of its diagonal, so a switch costs no accuracy. A block whose networks are those of the
block before it, as in the many states of one plan, keeps its factors.

`own` is the array with every lane's numbers, and `pattern` the `Pattern` that says where each is kept.
"""

from typing import Any

import numpy as np

from gridsite.flow.block import Array, Lanes, Pair, Structure, times
from gridsite.flow.compiled import inlined
from gridsite.flow.lanes import WIDTH, load, spread, store
from gridsite.flow.records import (
    ADDED_FROM_Y,
    ADDED_TO_Y,
    END_Y,
    INVERSE_FROM_RATING_SQUARED,
    INVERSE_PIVOT,
    INVERSE_TAP,
    LOWER,
    NO_LOAD_V,
    NONE,
    ROW_SUM,
    UPPER,
    Y,
)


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
def _scale(own: Array, at: int, factor: Lanes) -> None:
    _set(own, at, (load(own, at) * factor, load(own, at + WIDTH) * factor))


@inlined
def _spread(value: complex) -> Pair:
    return spread(value.real), spread(value.imag)


@inlined
def take_as_given(own: Array, pattern: Any, branches: Array) -> None:
    """Fills every lane with the feeder as given. Each block then changes only what a plan can choose."""
    for index in range(len(branches)):
        for value in range(pattern.values.shape[1]):
            given = pattern.values[pattern.as_given[index], value]
            store(own, branches[index].own_at + value * WIDTH, spread(given))


@inlined
def holds_other_networks(chosen: Array, held: Array, plans: Array) -> bool:
    """Whether any lane's network changes, as the lanes go from the plans `held` to these `plans`."""
    is_new = False
    for lane in range(WIDTH):
        before, plan = held[lane], np.uint64(plans[lane])
        held[lane], is_new = plan, is_new or before == NONE
        for column in range(0 if is_new or plan == before else chosen.shape[1]):
            is_new |= chosen[plan, column] != chosen[np.uint64(before), column]
    return is_new


@inlined
def take_choices(own: Array, pattern: Any, chosen: Array, plans: Array) -> None:
    for choice in range(len(pattern.choices)):
        column, value = np.uint64(pattern.choices[choice, 0]), np.uint64(pattern.choices[choice, 1])
        at = pattern.choices[choice, 2]
        for lane in range(WIDTH):
            version = np.uint64(chosen[np.uint64(plans[lane]), column])
            own[np.uint64(at + lane)] = pattern.values[version, value]


@inlined
def take_taps(own: Array, changing: Any, branches: Array, taps: Array, ratios: Array, plans: Array) -> None:
    """Each lane's ratio multiplies the voltage that its version of the transformer gives at no load."""
    pattern, chosen = changing
    for index in range(len(taps)):
        tap, at = taps[index], branches[taps[index].branch].own_at
        for lane in range(WIDTH):
            version = pattern.as_given[tap.branch] if tap.column == NONE else chosen[plans[lane], tap.column]
            for value in range(pattern.values.shape[1]):
                own[at + value * WIDTH + lane] = pattern.values[version, value]
        ratio = load(ratios, index * WIDTH)
        _scale(own, at + INVERSE_TAP, ratio)
        rating_at = at + INVERSE_FROM_RATING_SQUARED
        store(own, rating_at, load(own, rating_at) * (ratio * ratio))
        if tap.at_to_bus:  # the impedance is referred to that winding
            _scale(own, at + Y, 1.0 / (ratio * ratio))
            _scale(own, at + END_Y, 1.0 / (ratio * ratio))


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
def _assemble(own: Array, pattern: Any, network: Structure) -> None:
    nodes, free_count, links, branches = network
    zero = _spread(0j)
    for y_row in range(len(nodes)):
        node = nodes[y_row]
        _set(own, node.own_at + ROW_SUM, _spread(node.shunt_y))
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
        _add(own, start.own_at + ROW_SUM, _get(own, at + ADDED_FROM_Y))
        _add(own, end.own_at + ROW_SUM, _get(own, at + ADDED_TO_Y))
        end_y, ratio = _get(own, at + END_Y), _get(own, at + INVERSE_TAP)
        if branch.start < free_count:
            squared = ratio[0] * ratio[0] + ratio[1] * ratio[1]
            own_y, mutual_y = (y[0] * squared, y[1] * squared), times((ratio[0], 0.0 - ratio[1]), y)
            _join(own, start, end, forward, own_y, mutual_y, (end_y[0] * squared, end_y[1] * squared))
        if branch.end < free_count:
            _join(own, end, start, backward, y, times(ratio, y), end_y)


@inlined
def _eliminate(own: Array, pattern: Any, network: Structure) -> None:
    """Makes the factors. It also carries the sources' current forward: half of solving for no load."""
    nodes, free_count, links, _ = network
    first = 0
    for y_row in range(free_count):
        at, last = nodes[y_row].own_at, first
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
def _solve_no_load(own: Array, network: Structure) -> None:
    nodes, links = network.nodes, network.links
    for index in range(len(links) - 1, -1, -1):
        link = links[np.uint64(index)]
        later_v = _get(own, nodes[link.later].own_at + NO_LOAD_V)
        _subtract(own, nodes[link.node].own_at + NO_LOAD_V, times(_get(own, link.own_at + UPPER), later_v))


@inlined
def factorise_lanes(own: Array, pattern: Any, network: Structure) -> None:
    _assemble(own, pattern, network)
    _eliminate(own, pattern, network)
    _solve_no_load(own, network)
