"""Joins volt-var inverters to the unbalanced sweep.

An inverter senses the mean of the voltage magnitudes across its own phases, and shares its reactive power
evenly among them. From phase to earth, that is the default of OpenDSS's InvControl. In delta or to a neutral
it is not, as OpenDSS still senses to earth. `spare` is a second work area, for the responses.
"""

import math
from typing import Any

import numpy as np

from gridsite.flow import inverters as search
from gridsite.flow.block import Array, Lanes
from gridsite.flow.compiled import inlined
from gridsite.flow.inverters import place
from gridsite.flow.lanes import WIDTH, spread
from gridsite.flow.phases.points import in_lane, set_at, set_in_lane
from gridsite.flow.phases.substitution import solve_the_core


@inlined
def _site(network: Any, work: Any, inverters: Any, each: int, lane: int) -> Any:
    return network.sites[np.uint64(work.sites[inverters.devices[each], lane])]


@inlined
def _across(v: Array, site: Any, phase: int, lane: int) -> complex:
    return in_lane(v, site.plus[phase], lane) - in_lane(v, site.minus[phase], lane)


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def take_block(network: Any, work: Any, inverters: Any, plans: Array) -> None:
    """An inverter's power may come to nothing, so its steps are measured against its size."""
    search.take_sizes(inverters, plans)
    for each in range(len(inverters.devices)):
        for lane in range(WIDTH):
            size = inverters.work[place(each, search.SIZE) + lane]
            by_phase = size / _site(network, work, inverters, each, lane).count
            work.least_power_squared[inverters.devices[each], lane] = max(by_phase * by_phase, 1e-200)


@inlined
def _sense(network: Any, work: Any, inverters: Any) -> None:
    for each in range(len(inverters.devices)):
        for lane in range(WIDTH):
            site, v_pu = _site(network, work, inverters, each, lane), 0.0
            for phase in range(site.count):
                v_pu += math.sqrt(_squared(_across(work.v, site, phase, lane))) * site.weight[phase]
            inverters.work[place(each, search.VOLTAGE) + lane] = v_pu


@inlined
def _inject_residuals(network: Any, work: Any, currents: Array, inverters: Any, outer_count: int) -> None:
    zero, earth = spread(0.0), network.node_count + len(network.taps) + 1
    for index in range(outer_count):
        set_at(currents, work.outer[0, index], zero, zero)
    for y_row in range(network.core_start, earth + 1):
        set_at(currents, y_row, zero, zero)
    for each in range(len(inverters.devices)):
        for lane in range(WIDTH):
            site = _site(network, work, inverters, each, lane)
            by_phase = inverters.work[place(each, search.RESIDUAL) + lane] / site.count
            for phase in range(site.count):
                u, plus, minus = _across(work.v, site, phase, lane), site.plus[phase], site.minus[phase]
                current = complex(u.imag, -u.real) * (by_phase / _squared(u))
                set_in_lane(currents, plus, lane, in_lane(currents, plus, lane) + current)
                set_in_lane(currents, minus, lane, in_lane(currents, minus, lane) - current)
    set_at(currents, earth, zero, zero)


@inlined
def _respond(network: Any, work: Any, spare: Any, inverters: Any, outer_count: int) -> None:
    _inject_residuals(network, work, spare.v, inverters, outer_count)
    solve_the_core(network, spare, outer_count)
    for each in range(len(inverters.devices)):
        for lane in range(WIDTH):
            site, rise = _site(network, work, inverters, each, lane), 0.0
            for phase in range(site.count):
                u, change = _across(work.v, site, phase, lane), _across(spare.v, site, phase, lane)
                along = (u.real * change.real + u.imag * change.imag) / math.sqrt(_squared(u))
                rise += along * site.weight[phase]
            inverters.work[place(each, search.RESPONSE) + lane] = rise


@inlined
def follow_curves(
    network: Any, work: Any, spare: Any, inverters: Any, outer_count: int, is_open: Lanes, settled: float
) -> Lanes:
    """Gives the inverters new reactive powers for the next iteration. Returns what they still miss."""
    _sense(network, work, inverters)
    search.begin(inverters, is_open, settled)
    steps = 0
    while search.is_searching(inverters, steps):
        _respond(network, work, spare, inverters, outer_count)
        search.advance(inverters)
        steps += 1
    for each in range(len(inverters.devices) if steps else 0):
        device, now, earlier = inverters.devices[each], place(each, search.Q), place(each, search.EARLIER_Q)
        for lane in range(WIDTH):
            more = inverters.work[now + lane] - inverters.work[earlier + lane]
            by_phase = complex(0.0, more / _site(network, work, inverters, each, lane).count)
            set_in_lane(work.power, device, lane, in_lane(work.power, device, lane) - by_phase)
    return search.finish(inverters, is_open, settled)
