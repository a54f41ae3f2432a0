"""One round of OpenDSS's static control, for one candidate: of those that want to move, the quickest do.

`settings` is [control, lane]. It has 1 or 0 for a capacitor, and for a regulator its first ratio over its
present one. A margin is how far the voltages could be off, per unit, without changing what is decided.
"""

import math
from typing import Any

import numpy as np

from gridsite.flow.block import Array
from gridsite.flow.compiled import inlined
from gridsite.flow.phases.points import in_lane
from gridsite.model.circuit import BY_KVAR, BY_VOLTAGE, HELD, HIGHEST, LOWEST, MEAN, NONE, REGULATOR

STATIC_SHARE = 0.7  # of the steps that it needs, a regulator takes this many at once
WANTED, DELAY_S, MARGIN = range(3)


@inlined
def _volts(v: Array, probe: Any, lane: int) -> complex:
    return (in_lane(v, probe.plus, lane) - in_lane(v, probe.minus, lane)) * probe.volts


@inlined
def _amps(v: Array, network: Any, probe: Any, settings: Array, lane: int) -> complex:
    row, current = network.rows[probe.row], 0j
    for index in range(row.first, row.last):
        entry = network.entries[index]
        current += entry.y * (in_lane(v, entry.plus, lane) - in_lane(v, entry.minus, lane))
    return current * (probe.amps * (1.0 if row.control == NONE else settings[row.control, lane]))


@inlined
def _size(value: complex) -> float:
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@inlined
def _picked(so_far: float, value: float, pick: int, count: int) -> float:
    if count == 0:
        return value
    if pick == MEAN:
        return so_far + (value - so_far) / (count + 1)
    return max(so_far, value) if pick == HIGHEST else min(so_far, value)


@inlined
def _regulate(v: Array, network: Any, index: int, settings: Array, lane: int) -> tuple[float, float]:
    """The setting that it wants, and its margin."""
    control, setting = network.controls[index], settings[index, lane]
    chosen, sensed = control.v_first, _volts(v, network.probes[control.v_first], lane)
    for other in range(control.v_first + 1, control.v_last):
        volts = _volts(v, network.probes[other], lane)
        if (_size(volts) < _size(sensed)) == (control.v_pick == LOWEST):
            chosen, sensed = other, volts
    local = _size(sensed)
    if control.v_pick != MEAN:  # OpenDSS then keeps the size alone
        sensed = complex(local, 0.0)
    if control.line_drop != 0:
        sensed += control.line_drop * _amps(v, network, network.probes[chosen], settings, lane)
    volts_seen, aim = _size(sensed), (control.low + control.high) / 2
    margin = (
        min(abs(volts_seen - control.low), abs(volts_seen - control.high), abs(local - control.v_most)) / aim
    )
    if control.low <= volts_seen <= control.high and local <= control.v_most:
        return setting, margin
    needed = (control.v_most - local if local > control.v_most else aim - volts_seen) * control.ratio_per_volt
    steps = np.rint(needed / control.step)
    ratio = control.start / setting
    taken = min(
        max(math.floor(STATIC_SHARE * (abs(steps) * control.step) / control.step), 1.0), control.most_steps
    )
    wanted = min(
        max(ratio + math.copysign(taken, steps) * control.step, control.least_ratio), control.most_ratio
    )
    if steps != 0 and abs(wanted - ratio) < 1e-9:  # it is at the end of its range
        return setting, margin
    margin = min(margin, (0.5 - abs(needed / control.step - steps)) * control.step)
    return (control.start / wanted if steps != 0 else setting), margin


@inlined
def _switch(v: Array, network: Any, index: int, settings: Array, lane: int) -> tuple[float, float]:
    control, is_on = network.controls[index], settings[index, lane] > 0
    volts = amps = 0.0
    for each in range(control.v_first, control.v_last):
        volts = _picked(
            volts, _size(_volts(v, network.probes[each], lane)), control.v_pick, each - control.v_first
        )
    kva = 0j
    for each in range(control.i_first, control.i_last):
        current = _amps(v, network, network.probes[each], settings, lane)
        amps = _picked(amps, _size(current), control.i_pick, each - control.i_first)
        kva += _volts(v, network.probes[each], lane) * current.conjugate() * 1e-3
    # Above 0 if it should switch.
    override = (volts - control.v_most if is_on else control.v_least - volts) / max(volts, 1e-9)
    if control.kind == BY_VOLTAGE:
        urge = (volts - control.high if is_on else control.low - volts) / max(volts, 1e-9)
    else:
        value, size = (kva.imag, _size(kva)) if control.kind == BY_KVAR else (amps, amps)
        urge = (control.high - value if is_on else value - control.low) / max(size, abs(control.low), 1e-9)
    strongest = max(override, urge)
    return 1.0 * (is_on != (strongest > 0)), abs(strongest)


@inlined
def sample(
    v: Array, network: Any, settings: Array, has_opened: Array, lane: int, wishes: Array
) -> tuple[float, float]:
    """Fill `wishes` [control]. Returns the delay of the quickest that would move, and the least margin."""
    quickest = margin = np.inf
    for index in range(len(network.controls)):
        control, wanted, own_margin = network.controls[index], settings[index, lane], np.inf
        delay_s = control.delay_s
        if control.kind == REGULATOR:
            wanted, own_margin = _regulate(v, network, index, settings, lane)
        elif control.kind != HELD:
            delay_s = (
                control.off_delay_s if wanted else delay_s + control.dead_time_s * has_opened[index, lane]
            )
            wanted, own_margin = _switch(v, network, index, settings, lane)
        wishes[index, WANTED], wishes[index, DELAY_S], wishes[index, MARGIN] = wanted, delay_s, own_margin
        if wanted != settings[index, lane]:
            quickest = min(quickest, delay_s)
    for index in range(len(network.controls)):
        if wishes[index, DELAY_S] <= quickest:
            margin = min(margin, wishes[index, MARGIN])
    return quickest, margin


@inlined
def move(settings: Array, has_opened: Array, lane: int, wishes: Array, quickest: float) -> None:
    for index in range(len(settings)):
        if wishes[index, DELAY_S] <= quickest:
            settings[index, lane] = wishes[index, WANTED]
            has_opened[index, lane] |= wishes[index, WANTED] == 0
