"""Joins volt-var inverters to the balanced sweeps, which work by row of Y and with squared voltages.

`control` has the inverters, their rows of Y [inverter, lane], and a work area laid out like the sweep's own.
"""

from typing import Any

import numpy as np

from gridsite.flow import current_sweep, power_sweep
from gridsite.flow import inverters as search
from gridsite.flow.block import DEMAND, NODE_SIZE, RESPONSE, SENSED, Array, Block, Lanes, work_area
from gridsite.flow.compiled import inlined
from gridsite.flow.inverters import Inverters, place
from gridsite.flow.lanes import WIDTH, if_above, load, root, spread, store
from gridsite.flow.records import NONE

_SHARED = WIDTH  # after an inverter's rows in each lane: the row that all lanes have, or NONE


def control_of(inverters: Inverters, node_count: int) -> tuple[Inverters, Array, Array]:
    """A `control` with new work areas, since each thread needs its own."""
    y_rows = np.empty((len(inverters.devices), WIDTH + 1), dtype=np.int64)
    return inverters.with_own_work_areas(), y_rows, work_area(node_count * NODE_SIZE // WIDTH)


@inlined
def take_block(control: Any, buses: Array, y_row_of_bus: Array, plans: Array) -> None:
    inverters, y_rows, _ = control
    search.take_sizes(inverters, plans)
    for each in range(len(y_rows)):
        device, is_shared = np.uint64(inverters.devices[each]), True
        for lane in range(WIDTH):
            y_rows[each, lane] = y_row_of_bus[np.uint64(buses[np.uint64(plans[lane]), device])]
            is_shared &= y_rows[each, lane] == y_rows[each, 0]
        y_rows[each, _SHARED] = y_rows[each, 0] if is_shared else NONE


@inlined
def _fetch(control: Any, each: int, field: int, offset: int) -> Lanes:
    """What the work area has at the inverter's bus. Its `field` is overwritten on the way."""
    inverters, y_rows, by_node = control
    if y_rows[each, _SHARED] != NONE:
        return load(by_node, y_rows[each, _SHARED] * NODE_SIZE + offset)
    for lane in range(WIDTH):
        value = by_node[np.uint64(y_rows[each, lane] * NODE_SIZE + offset + lane)]
        inverters.work[np.uint64(place(each, field) + lane)] = value
    return load(inverters.work, place(each, field))


@inlined
def _add(control: Any, each: int, field: int, by_node: Array, offset: int) -> None:
    """Adds the inverter's `field` at its bus."""
    inverters, y_rows, _ = control
    work = inverters.work
    if y_rows[each, _SHARED] != NONE:
        at = y_rows[each, _SHARED] * NODE_SIZE + offset
        store(by_node, at, load(by_node, at) + load(work, place(each, field)))
    else:
        for lane in range(WIDTH):
            value = work[np.uint64(place(each, field) + lane)]
            by_node[np.uint64(y_rows[each, lane] * NODE_SIZE + offset + lane)] += value


@inlined
def _respond(block: Block, own: Any, ratios: Any, general: Any, control: Any) -> None:
    inverters, y_rows, by_node = control
    for y_row in range(len(block.nodes)):
        store(by_node, y_row * NODE_SIZE + RESPONSE, spread(0.0))
    for each in range(len(y_rows)):
        _add(control, each, search.RESIDUAL, by_node, RESPONSE)
    if general is None:
        power_sweep.respond(block, own, ratios, by_node)
    else:
        links, _, _, _, _ = general
        current_sweep.respond(block, own, links, by_node)
    for each in range(len(y_rows)):
        of_square = _fetch(control, each, search.RESPONSE, RESPONSE)
        v_pu = load(inverters.work, place(each, search.VOLTAGE))
        store(inverters.work, place(each, search.RESPONSE), of_square * (0.5 / v_pu))


@inlined
def follow_curves(
    block: Block, own: Any, ratios: Any, general: Any, control: Any, last_step: Lanes, settled: float
) -> Lanes:
    """Gives the inverters new reactive powers for the next iteration. Returns what they still miss."""
    inverters, y_rows, by_node = control
    work, is_open = inverters.work, if_above(last_step, settled, 1.0, 0.0)
    if general is None:
        power_sweep.sense(block, by_node)
    else:
        current_sweep.sense(block, own, by_node)
    for each in range(len(y_rows)):
        store(work, place(each, search.VOLTAGE), root(_fetch(control, each, search.VOLTAGE, SENSED)))
    search.begin(inverters, is_open, settled)
    steps = 0
    while search.is_searching(inverters, steps):
        _respond(block, own, ratios, general, control)
        search.advance(inverters)
        steps += 1
    for each in range(len(y_rows) if steps else 0):
        earlier = place(each, search.EARLIER_Q)  # it becomes the rise in demand
        store(work, earlier, load(work, earlier) - load(work, place(each, search.Q)))
        _add(control, each, search.EARLIER_Q, block.work, DEMAND + WIDTH)
    if general is None:
        power_sweep.take_demand(block, own)
    else:
        current_sweep.take_demand(block, own)
    return search.finish(inverters, is_open, settled)
