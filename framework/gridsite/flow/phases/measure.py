"""From a block's voltages to its losses, loadings and voltages by bus."""

import math
from typing import Any

import numpy as np

from gridsite.flow.block import Array, Lanes, write_summary
from gridsite.flow.compiled import inlined
from gridsite.flow.failures import SOLVED
from gridsite.flow.lanes import WIDTH, if_above, larger, load, root, smaller, spread, store
from gridsite.flow.phases.points import across, at, row_current
from gridsite.flow.records import UNBALANCE_PCT
from gridsite.model.circuit import NONE

# The planes of the details by bus, and by branch. The first two by bus are the mean size of its phases,
# at the angle of the first. The power is what arrives at a branch's to bus.
V_RE, V_IM, SI, V_LOW, V_HIGH, UNBALANCE = range(6)
LOADING, POWER_RE, POWER_IM, LOSS_RE, LOSS_IM = range(5)
SINE = math.sqrt(3) / 2


@inlined
def _put(details: Array, plane: int, item: int, first: int, value: Lanes) -> None:
    store(details, (plane * details.shape[1] + item) * details.shape[2] + first, value)


@inlined
def _add(details: Array, plane: int, item: int, first: int, value: Lanes) -> None:
    offset = (plane * details.shape[1] + item) * details.shape[2] + first
    store(details, offset, load(details, offset) + value)


@inlined
def _unbalance_squared(v: Array, gauges: Array, first: int) -> Lanes:
    """Negative over positive sequence, whichever way the phases turn."""
    a_re, a_im = across(v, gauges[first].plus, gauges[first].minus)
    b_re, b_im = across(v, gauges[first + 1].plus, gauges[first + 1].minus)
    c_re, c_im = across(v, gauges[first + 2].plus, gauges[first + 2].minus)
    re, im = a_re - (b_re + c_re) * 0.5, a_im - (b_im + c_im) * 0.5
    turned_re, turned_im = (c_im - b_im) * SINE, (b_re - c_re) * SINE
    one = (re + turned_re) * (re + turned_re) + (im + turned_im) * (im + turned_im)
    other = (re - turned_re) * (re - turned_re) + (im - turned_im) * (im - turned_im)
    return smaller(one, other) * (1.0 / larger(one, other))


@inlined
def _measure_bus(
    v: Array, gauges: Array, span: Any, power_squared: Lanes, by_bus: Array, first: int
) -> tuple[Lanes, ...]:
    """Squared: the lowest and highest voltage and the unbalance. Then the stability index."""
    low, high, total = spread(np.inf), spread(0.0), spread(0.0)
    for index in range(np.uint32(span.first_gauge), np.uint32(span.last_gauge)):
        gauge = gauges[index]
        re, im = across(v, gauge.plus, gauge.minus)
        v_squared = (re * re + im * im) * (gauge.factor * gauge.factor)
        low, high = smaller(v_squared, low), larger(v_squared, high)
        if by_bus.size:
            total = total + root(v_squared)
    unbalance = _unbalance_squared(v, gauges, span.first_gauge) if span.is_three_phase else spread(0.0)
    margin = low - power_squared * span.z_squared * (1.0 / low)
    si = spread(np.nan) if span.is_source else margin * margin
    if by_bus.size:
        re, im = across(v, gauges[span.first_gauge].plus, gauges[span.first_gauge].minus)
        scale = total * (1.0 / (root(re * re + im * im) * float(span.last_gauge - span.first_gauge) + 1e-300))
        _put(by_bus, V_RE, span.bus, first, re * scale)
        _put(by_bus, V_IM, span.bus, first, im * scale)
        _put(by_bus, SI, span.bus, first, si)
        _put(by_bus, V_LOW, span.bus, first, root(low))
        _put(by_bus, V_HIGH, span.bus, first, root(high))
        _put(by_bus, UNBALANCE, span.bus, first, root(unbalance) * 100.0)
    return low, high, unbalance, si


@inlined
def measure(
    v: Array, network: Any, settings: Array, given: Array, outputs: Any, first: int, reason: Lanes
) -> None:
    """The currents are those `given`, if any are. The details by branch must start as zeros."""
    summary, by_bus, by_branch = outputs.summary, outputs.by_bus, outputs.by_branch
    loss, source, loading, unbalance = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    least, greatest, least_si = spread(np.inf), spread(0.0), spread(np.inf)
    for place in range(len(network.spans)):
        span = network.spans[place]
        p, q, taken, own_loading = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for index in range(np.uint32(span.first), np.uint32(span.last)):
            row = network.rows[index]
            if len(given):
                re, im = spread(given[row.given_at].real), spread(given[row.given_at].imag)
            else:
                re, im = row_current(v, network.entries, row)
            drop_re, drop_im = across(v, row.plus, row.minus)
            taken = taken + (drop_re * re + drop_im * im)
            if row.arrives:
                v_re, v_im = at(v, row.plus)
                p, q = p - v_re * re - v_im * im, q - v_im * re + v_re * im
            share = (re * re + im * im) * row.rating
            if row.control != NONE and not len(given):
                share = share * load(settings, row.control * WIDTH) * load(settings, row.control * WIDTH)
            own_loading = larger(share, own_loading)
            if outputs.by_node.size and row.owner != NONE:
                _add(by_branch, LOSS_RE, row.owner, first, drop_re * re + drop_im * im)
                _add(by_branch, LOSS_IM, row.owner, first, drop_im * re - drop_re * im)
        loading = larger(own_loading, loading)
        if span.is_source:
            source = source - taken
        else:
            loss = loss + taken
        if by_branch.size and span.branch != NONE:
            _put(by_branch, LOADING, span.branch, first, root(own_loading) * 100.0)
            _put(by_branch, POWER_RE, span.branch, first, p)
            _put(by_branch, POWER_IM, span.branch, first, q)
        if span.bus != NONE:
            low, high, own_unbalance, si = _measure_bus(v, network.gauges, span, p * p + q * q, by_bus, first)
            if not span.is_source:
                least, greatest = smaller(low, least), larger(high, greatest)
                least_si, unbalance = smaller(si, least_si), larger(own_unbalance, unbalance)
    for y_row in range(outputs.by_node.shape[1]):
        re, im = at(v, y_row)
        _put(outputs.by_node, V_RE, y_row, first, re)
        _put(outputs.by_node, V_IM, y_row, first, im)
    # A phase that protection has cut off is a voltage of 0, and not a flow that failed.
    write_summary(summary, first, reason, (loss, source, least + 1e-300, greatest, least_si, loading))
    nan_if_failed = if_above(reason, SOLVED, np.nan, 0.0)
    store(summary, UNBALANCE_PCT * summary.shape[1] + first, root(unbalance) * 100.0 + nan_if_failed)
