"""Finds, in each lane's own network, how far each bus is from the sources, and so which bus feeds it.

A path's length is the sum of its |z|. Shortest paths obey the equations of Gaussian elimination with minimum
in place of sum and sum in place of product (Carré, 1971). So they are found on the pattern of the factors,
in all lanes at once.
"""

from typing import Any

import numpy as np

from gridsite.flow.block import SECOND_PAIR, THIRD_PAIR, Array, Lanes, Pair, Structure, get, put, times
from gridsite.flow.compiled import inlined
from gridsite.flow.failures import SOLVED, UNSUPPLIED
from gridsite.flow.lanes import WIDTH, if_above, larger, load, smaller, spread, store
from gridsite.flow.records import DISTANCE, INVERSE_TAP, LENGTH, NONE, PATH_LENGTH

SENT_V, VOLTAGE = SECOND_PAIR, THIRD_PAIR  # in the work area, once the iteration has ended
LONGEST_PU, ROUNDING = 1e300, 1e-13


@inlined
def _shorten(own: Array, at: int, length: Lanes) -> None:
    store(own, at, smaller(length, load(own, at)))


@inlined
def _go_along(own: Array, nodes: Array, link: Any, start: int, end: int) -> None:
    so_far = load(own, nodes[np.uint64(start)].own_at + DISTANCE)
    _shorten(own, nodes[np.uint64(end)].own_at + DISTANCE, so_far + load(own, link.own_at + PATH_LENGTH))


@inlined
def find_distances(own: Array, pattern: Any, network: Structure) -> Lanes:
    """Returns UNSUPPLIED in the lanes where some bus has no path at all."""
    nodes, free_count, links, branches = network
    for y_row in range(len(nodes)):
        store(own, nodes[y_row].own_at + DISTANCE, spread(np.inf if y_row < free_count else 0.0))
    for index in range(len(links)):
        store(own, links[index].own_at + PATH_LENGTH, spread(np.inf))
    for index in range(len(branches)):
        branch, at = branches[index], pattern.entries[index, 2]
        if at == NONE:  # one end is a source, and sources come last
            at = nodes[np.uint64(min(branch.start, branch.end))].own_at + DISTANCE
        _shorten(own, at, load(own, branch.own_at + LENGTH))
    for index in range(len(pattern.detours)):
        legs = load(own, pattern.detours[index, 0]) + load(own, pattern.detours[index, 1])
        _shorten(own, pattern.detours[index, 2], legs)
    for index in range(len(links)):
        _go_along(own, nodes, links[index], links[index].node, links[index].later)
    for index in range(len(links) - 1, -1, -1):
        link = links[np.uint64(index)]
        _go_along(own, nodes, link, link.later, link.node)
    farthest = spread(0.0)
    for y_row in range(free_count):
        farthest = larger(load(own, nodes[y_row].own_at + DISTANCE), farthest)
    return if_above(farthest, LONGEST_PU, UNSUPPLIED, SOLVED)


@inlined
def _offer(work: Array, y_row: int, distance: Lanes, reach: Lanes, voltage: Pair) -> None:
    """The node takes this voltage in the lanes where `reach` is its shortest path."""
    (re, im), longest = get(work, y_row, SENT_V), distance * (1 + ROUNDING)
    re, im = if_above(reach, longest, re, voltage[0]), if_above(reach, longest, im, voltage[1])
    put(work, y_row, SENT_V, re, im)


@inlined
def find_sent_voltages(own: Array, work: Array, nodes: Array, branches: Array) -> None:
    """For each node, the voltage of the bus that feeds it, referred to its own side of any tap."""
    for index in range(len(branches)):
        branch, at = branches[index], branches[index].own_at
        start_v, end_v = get(work, branch.start, VOLTAGE), get(work, branch.end, VOLTAGE)
        if not branch.is_plain:
            re, im = load(own, at + INVERSE_TAP), load(own, at + INVERSE_TAP + WIDTH)
            scale = 1.0 / (re * re + im * im)
            start_v, end_v = times((re, im), start_v), times((re * scale, im * (-1.0 * scale)), end_v)
        to_start = load(own, nodes[np.uint64(branch.start)].own_at + DISTANCE)
        to_end, length = load(own, nodes[np.uint64(branch.end)].own_at + DISTANCE), load(own, at + LENGTH)
        _offer(work, branch.end, to_end, to_start + length, start_v)
        _offer(work, branch.start, to_start, to_end + length, end_v)
