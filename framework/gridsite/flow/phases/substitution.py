"""Turns a block's injected currents into voltages, in place, on the factors of the admittance matrix."""

from typing import Any

import numpy as np

from gridsite.flow.block import Array, Lanes
from gridsite.flow.compiled import inlined
from gridsite.flow.lanes import WIDTH, spread
from gridsite.flow.phases.points import add_at, at, plus_product, set_at


@inlined
def find_outer(network: Any, work: Any) -> int:
    """Lists the rows of Y on the way from each device to the core, in order. Returns how many there are."""
    listed, is_needed, count = work.outer[0], work.outer[1], 0
    for device in range(len(work.sites)):
        for lane in range(WIDTH):
            site = network.sites[work.sites[device, lane]]
            for phase in range(site.count):
                is_needed[site.plus[phase]] = is_needed[site.minus[phase]] = 1
    for y_row in range(network.core_start):
        if is_needed[y_row]:
            is_needed[y_row], listed[count], count = 0, y_row, count + 1
            for link in range(network.lower_starts[y_row], network.lower_starts[y_row + 1]):
                is_needed[network.lower[link].y_row] = 1
            for link in range(network.upper_starts[y_row], network.upper_starts[y_row + 1]):
                is_needed[network.upper[link].y_row] = 1
    return count


@inlined
def _forward(v: Array, lower: Array, first: int, last: int) -> None:
    for index in range(np.uint64(first), np.uint64(last)):
        re, im = at(v, lower[index].own)
        add_at(v, lower[index].y_row, lower[index].value, re, im)


@inlined
def _backward(network: Any, v: Array, y_row: Any, re: Lanes, im: Lanes) -> None:
    sum_re, sum_im = plus_product(spread(0.0), spread(0.0), network.inverse_pivots[y_row], re, im)
    # From the last, as the first was found most recently and may not be ready.
    start, index = (
        np.uint64(network.upper_starts[y_row]),
        np.uint64(network.upper_starts[y_row + np.uint32(1)]),
    )
    while index > start:
        index -= np.uint64(1)
        re, im = at(v, network.upper[index].y_row)
        sum_re, sum_im = plus_product(sum_re, sum_im, network.upper[index].value, re, im)
    set_at(v, y_row, sum_re, sum_im)


@inlined
def solve_the_core(network: Any, work: Any, outer_count: int) -> None:
    """In the core, one loop runs over all the links: short loops of varying length are slow to predict."""
    v, outer, lower, upper = work.v, work.outer[0, :outer_count], network.lower, network.upper
    for y_row in outer:
        _forward(v, lower, network.lower_starts[y_row], network.lower_starts[y_row + 1])
    _forward(v, lower, network.lower_starts[network.core_start], len(lower))
    for y_row in range(np.uint32(network.core_start), np.uint32(network.node_count)):
        re, im = at(v, y_row)
        re, im = plus_product(spread(0.0), spread(0.0), network.inverse_pivots[y_row], re, im)
        set_at(v, y_row, re, im)
    for index in range(len(upper) - 1, network.upper_starts[network.core_start] - 1, -1):
        link = upper[np.uint64(index)]
        re, im = at(v, link.y_row)
        add_at(v, link.own, link.value, re, im)
    for place in range(outer_count - 1, -1, -1):
        re, im = at(v, outer[place])
        _backward(network, v, np.uint32(outer[place]), re, im)
    for index in range(len(network.taps)):
        (re, im), (shift_re, shift_im) = at(v, network.taps[index].node), at(work.shifts, 2 * index)
        set_at(v, network.taps[index].behind, re + shift_re, im + shift_im)


@inlined
def solve_the_rest(network: Any, work: Any, outer_count: int) -> None:
    for y_row in range(network.core_start - 1, -1, -1):
        if outer_count and work.outer[0, outer_count - 1] == y_row:
            outer_count -= 1
        else:
            _backward(network, work.v, np.uint32(y_row), spread(0.0), spread(0.0))
