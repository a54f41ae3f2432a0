"""The arithmetic between points of the unit cube and devices, compiled because it runs with every flow.

An option is one candidate bus of a slot. Slots of one kind that may go anywhere share their options.
"""

import math

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite.model.arrays import Floats, Ints

NONE = -1
TINY = 1e-300
LEAST_SIDE = 1e-15  # keeps the sign of Q where the power factor is at its greatest

# Columns of the whole numbers that describe a slot. RIVAL is the option that it yields to, if any.
FIRST_OPTION, OPTION_COUNT, RIVAL, BUS_VARIABLE, SIZE_VARIABLE, ANGLE_VARIABLE = range(6)
# Columns of its real numbers. The two angles are those of its greatest and least power factor.
SIGN, STEP_KVA, MIN_PF, MAX_PF, ABSORBS, NEAR_ANGLE, FAR_ANGLE = range(7)


@inlined
def _settle(slots: Ints, taken_by: Ints, places: Ints) -> None:
    """These are the only two siting rules. `taken_by` has the last plan that took each option.

    Under `weakest`, a slot takes its first bus, or its second if a station is at the first.
    Otherwise it takes the place asked for, or the next that no device of its kind has.
    """
    for plan in range(len(places)):
        for slot in range(len(slots)):
            first, rival, place = slots[slot, FIRST_OPTION], slots[slot, RIVAL], places[plan, slot]
            if rival != NONE:
                place = int(taken_by[np.uint64(rival)] == plan)
            while taken_by[np.uint64(first + place)] == plan:
                place = (place + 1) % slots[slot, OPTION_COUNT]
            taken_by[np.uint64(first + place)], places[plan, slot] = plan, place


@compiled
def settle(slots: Ints, option_count: int, places: Ints) -> None:
    """Apply the siting rules to `places` [plan, slot]."""
    _settle(slots, np.full(option_count, NONE), places)


@inlined
def unit_value(points: Floats, plan: int, variable: int) -> float:
    value = 0.0 if variable == NONE else points[plan, np.uint64(variable)]
    return min(value, 1.0) if value > 0 else 0.0


@inlined
def _put(points: Floats, plan: int, variable: int, value: float) -> None:
    if variable != NONE:
        points[plan, np.uint64(variable)] = min(value, 1.0) if value > 0 else 0.0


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
    for slot in range(len(slots)):
        count, variable = slots[slot, OPTION_COUNT], slots[slot, BUS_VARIABLE]
        for plan in range(len(points)):
            bus[plan, slot] = min(int(unit_value(points, plan, variable) * count), count - 1)
    _settle(slots, np.full(len(buses), NONE), bus)
    for slot in range(len(slots)):
        first = slots[slot, FIRST_OPTION]
        size_variable = slots[slot, SIZE_VARIABLE]
        angle_variable = slots[slot, ANGLE_VARIABLE]
        sign, step, (p, q) = kinds[slot, SIGN], kinds[slot, STEP_KVA], _unit_power(0.0, kinds, slot)
        for plan in range(len(points)):
            option = np.uint64(first + bus[plan, slot])
            kva = _size_kva(
                unit_value(points, plan, size_variable), sizes_kva[option, 0], sizes_kva[option, 1], step
            )
            if angle_variable != NONE:
                p, q = _unit_power(unit_value(points, plan, angle_variable), kinds, slot)
            bus[plan, slot], power[0, plan, slot] = buses[option], kva
            power[1, plan, slot], power[2, plan, slot] = sign * kva * p, sign * kva * q
    for plan in range(len(points)):
        has_nan = False
        for variable in range(points.shape[1]):
            has_nan |= math.isnan(points[plan, variable])
        if has_nan and len(slots):
            power[1, plan, 0] = np.nan  # so that the plan's flow fails


@inlined
def _angle_share(angle: float, kinds: Floats, slot: int) -> float:
    """The inverse of `_unit_power`."""
    if not kinds[slot, ABSORBS]:
        return (math.cos(angle) - kinds[slot, MIN_PF]) / max(kinds[slot, MAX_PF] - kinds[slot, MIN_PF], TINY)
    near, far = kinds[slot, NEAR_ANGLE], kinds[slot, FAR_ANGLE]
    side = (abs(angle) - near) / (far - near) if far > near else 0.5
    return (1 + math.copysign(max(side, LEAST_SIDE), angle)) / 2


@compiled
def encode(
    places: Ints, sizes: Floats, slots: Ints, kinds: Floats, sizes_kva: Floats, points: Floats
) -> None:
    """Fill `points` from `places` [plan, slot] and `sizes` [kVA or angle, plan, slot]."""
    for slot in range(len(slots)):
        first, count, step = slots[slot, FIRST_OPTION], slots[slot, OPTION_COUNT], kinds[slot, STEP_KVA]
        bus_variable, size_variable = slots[slot, BUS_VARIABLE], slots[slot, SIZE_VARIABLE]
        angle_variable, angle, angle_share = slots[slot, ANGLE_VARIABLE], np.nan, 0.0
        for plan in range(len(points)):
            option = np.uint64(first + places[plan, slot])
            least, most = sizes_kva[option, 0], sizes_kva[option, 1]
            _put(points, plan, bus_variable, (places[plan, slot] + 0.5) / count)
            share = (sizes[0, plan, slot] - least + step / 2) / max(most - least + step, TINY)
            _put(points, plan, size_variable, share)
            # Most plans of a batch have the angle of the one before. Only 0 has two signs that compare equal.
            if angle_variable != NONE and (sizes[1, plan, slot] != angle or angle == 0):
                angle = sizes[1, plan, slot]
                angle_share = _angle_share(angle, kinds, slot)
            _put(points, plan, angle_variable, angle_share)
