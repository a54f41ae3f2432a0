"""The arithmetic from a point of the unit cube to devices, compiled because it runs with every power flow.

An option is one candidate bus of a slot. Slots of one kind that may go anywhere share their options.
"""

import math

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite.model.arrays import Floats, Ints

NONE = -1

# Columns of the whole numbers that describe a slot. RIVAL is the option that it yields to, if any.
FIRST_OPTION, OPTION_COUNT, RIVAL, BUS_VARIABLE, SIZE_VARIABLE, ANGLE_VARIABLE = range(6)
# Columns of its real numbers. The two angles are those of its greatest and least power factor.
SIGN, STEP_KVA, MIN_PF, MAX_PF, ABSORBS, NEAR_ANGLE, FAR_ANGLE = range(7)


@inlined
def _take(slots: Ints, slot: int, place: int, taken_by: Ints, plan: int) -> int:
    """The option that a slot gets when it asks for a place. These are the only two siting rules.

    Under `weakest`, it takes its first bus, or its second if a station is at the first.
    Otherwise it takes the place asked for, or the next that no device of its kind has.
    """
    first, count, rival = slots[slot, FIRST_OPTION], slots[slot, OPTION_COUNT], slots[slot, RIVAL]
    if rival != NONE:
        place = int(taken_by[rival] == plan)
    while taken_by[first + place] == plan:
        place = (place + 1) % count
    taken_by[first + place] = plan
    return first + place


@compiled
def settle(slots: Ints, option_count: int, places: Ints) -> None:
    """Apply the siting rules to `places` [plan, slot]."""
    taken_by = np.full(option_count, NONE)
    for plan in range(len(places)):
        for slot in range(len(slots)):
            option = _take(slots, slot, places[plan, slot], taken_by, plan)
            places[plan, slot] = option - slots[slot, FIRST_OPTION]


@inlined
def _unit(points: Floats, plan: int, variable: int) -> float:
    value = 0.0 if variable == NONE else points[plan, variable]
    return min(value, 1.0) if value > 0 else 0.0


@inlined
def _size_kva(share: float, least: float, most: float, step: float) -> float:
    if step == 0:
        return min(least + share * (most - least), most)
    steps = np.rint((most - least) / step)
    return step * (np.rint(least / step) + min(np.floor(share * (steps + 1)), steps))


@inlined
def _unit_power(share: float, kinds: Floats, slot: int) -> tuple[float, float]:
    """P and Q of one kVA. A kind that absorbs runs through its angles, from absorbing most to giving most."""
    least, most = kinds[slot, MIN_PF], kinds[slot, MAX_PF]
    if not kinds[slot, ABSORBS]:
        pf = min(least + share * (most - least), most)
        return pf, math.sqrt(1 - pf * pf)
    side, near = 2 * share - 1, kinds[slot, NEAR_ANGLE]
    angle = near + abs(side) * (kinds[slot, FAR_ANGLE] - near)
    return min(max(math.cos(angle), least), most), math.copysign(math.sin(angle), side)


@compiled
def decode(
    points: Floats, slots: Ints, kinds: Floats, buses: Ints, sizes_kva: Floats, bus: Ints, power: Floats
) -> None:
    """Fill `bus` [plan, slot] and `power` [size, P or Q, plan, slot]. The other two are by option."""
    taken_by = np.full(len(buses), NONE)
    for plan in range(len(points)):
        for slot in range(len(slots)):
            count = slots[slot, OPTION_COUNT]
            place = min(int(_unit(points, plan, slots[slot, BUS_VARIABLE]) * count), count - 1)
            option = _take(slots, slot, place, taken_by, plan)
            share = _unit(points, plan, slots[slot, SIZE_VARIABLE])
            kva = _size_kva(share, sizes_kva[option, 0], sizes_kva[option, 1], kinds[slot, STEP_KVA])
            p, q = _unit_power(_unit(points, plan, slots[slot, ANGLE_VARIABLE]), kinds, slot)
            bus[plan, slot], power[0, plan, slot] = buses[option], kva
            power[1, plan, slot] = kinds[slot, SIGN] * kva * p
            power[2, plan, slot] = kinds[slot, SIGN] * kva * q
        for variable in range(points.shape[1]):
            if math.isnan(points[plan, variable]):
                power[1, plan, 0] = np.nan  # so that the plan's flow fails
