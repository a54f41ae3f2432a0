"""Finds the reactive power of volt-var inverters, between two iterations of any of the sweeps.

An inverter that simply took its curve's value would swing ever wider at a weak bus. So before each iteration
the inverters are brought onto their curves in the linearised network, v = v0 + X q. For curves that fall,
that is the least of a convex function (Farivar, Chen and Low, 2013), which conjugate gradients find:

    1. The residual is r = size * curve(v) - q.
    2. The sweep gives the response X r, from its own factors. X itself is never formed.
    3. The direction is p = r + β p, with Polak and Ribière's β.
    4. q moves along p until the residual is at right angles to X p. This search follows the curves' corners.

A step costs less than an iteration of the sweep, however many inverters there are. A sweep runs it so:

    note each inverter's VOLTAGE; begin
    while is_searching: note the RESPONSE to the RESIDUAL; advance
    finish; give each inverter its new Q

Every choice is made lane by lane, so a candidate's result is the same in any batch. Powers are per unit.
"""

from typing import Any, NamedTuple

import numpy as np

from gridsite.flow.block import Array, Lanes, work_area
from gridsite.flow.compiled import inlined
from gridsite.flow.failures import SOLVED, UNSETTLED, VOLT_VAR_UNSETTLED
from gridsite.flow.lanes import WIDTH, any_above, if_above, larger, load, smaller, spread, store
from gridsite.flow.volt_var import VoltVar, check_volt_var
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import BASE_KVA

MAX_STEPS, MAX_TRIALS = 100, 60  # before one iteration of the sweep, and along one direction
ENOUGH_SQUARED = 0.05**2  # of a residual may be left, as the linearised network is no more exact
ROUNDING_SQUARED = 1e-10**2  # a steep curve magnifies the voltage's last digits into this share of the size
# A response counts as if each inverter had this much loop gain of its own. One at a source has no other.
LEAST_GAIN = 0.03
NARROWEST_PU = 1e-30  # a jump in a curve is a segment this wide

# The sets of lanes of each inverter. RISE is the response to the DIRECTION, and SLOPE is that of Q's curve.
SIZE, PER_SIZE, Q, EARLIER_Q, VOLTAGE, SLOPE = range(6)
RESIDUAL, EARLIER_RESIDUAL, RESPONSE, DIRECTION, RISE = range(6, 11)
_FIELDS = 11
# Those of the search. A miss is the greatest residual as a share of the size, squared.
_MISS, _FIRST_MISS, _GOAL, _EARLIER_PRODUCT, _VERDICT = range(0, 5 * WIDTH, WIDTH)
_AT_REST, _MOVING, _STUCK = 0.0, 1.0, 2.0


class Inverters(NamedTuple):
    """A `VoltVar` as the sweeps read it."""

    devices: Ints
    size_pu: Floats  # [plan, inverter]
    first_share: Floats
    segments: Floats  # [inverter, segment, its first voltage or 1 / its width or its change of share]
    own_response_pu: Floats  # to its whole size, for LEAST_GAIN
    kvar: Floats  # [inverter, flow]: the result, or empty if it is not wanted
    work: Floats
    search: Floats

    def with_own_work_areas(self) -> "Inverters":
        """Each thread needs them."""
        return self._replace(work=work_area(_FIELDS * len(self.devices)), search=work_area(5))


def inverters_of(
    volt_var: VoltVar | None, plans: int, device_count: int, reported_flows: int
) -> Inverters | None:
    if volt_var is None or not len(volt_var.devices):
        return None
    check_volt_var(volt_var, plans, device_count)
    v_pu, shares = volt_var.curves[:, 0], volt_var.curves[:, 1]
    per_width, changes = 1 / np.maximum(np.diff(v_pu), NARROWEST_PU), np.diff(shares)
    return Inverters(
        np.array(volt_var.devices, dtype=np.int64),
        np.ascontiguousarray(volt_var.size_kva / BASE_KVA, dtype=float),
        np.array(shares[:, 0], dtype=float),
        np.ascontiguousarray(np.stack([v_pu[:, :-1], per_width, changes], axis=2), dtype=float),
        LEAST_GAIN / np.abs(changes * per_width).max(axis=1, initial=1.0),
        np.empty((len(shares), reported_flows)),
        np.empty(0),
        np.empty(0),
    )


@inlined
def place(inverter: int, field: int) -> int:
    """Where that set of lanes starts in `work`."""
    return (inverter * _FIELDS + field) * WIDTH


@inlined
def take_sizes(inverters: Any, plans: Array) -> None:
    """For a new block, with the plan of each lane. Every inverter starts with no reactive power."""
    work = inverters.work
    for each in range(len(inverters.devices)):
        for lane in range(WIDTH):
            work[np.uint64(place(each, SIZE) + lane)] = inverters.size_pu[np.uint64(plans[lane]), each]
        size = load(work, place(each, SIZE))
        store(work, place(each, PER_SIZE), if_above(size, 0.0, 1.0 / size, 0.0))
        store(work, place(each, Q), spread(0.0))
    store(inverters.search, _VERDICT, spread(_AT_REST))


@inlined
def _curve(inverters: Any, each: int, v_pu: Lanes) -> tuple[Lanes, Lanes]:
    """Its value and its slope."""
    share, slope, segments = spread(inverters.first_share[each]), spread(0.0), inverters.segments
    for index in range(segments.shape[1]):
        per_width, change = segments[each, index, 1], segments[each, index, 2]
        if change != 0:
            along = (v_pu - segments[each, index, 0]) * per_width
            share = share + smaller(larger(along, 0.0), 1.0) * change
            slope = slope + if_above(along, 1.0, 0.0, if_above(along, 0.0, change * per_width, 0.0))
    return share, slope


@inlined
def _weight(inverters: Any, each: int, power: Lanes, response: Lanes) -> Lanes:
    """By which an inverter's residual counts in a product with this power."""
    return response + power * load(inverters.work, place(each, PER_SIZE)) * inverters.own_response_pu[each]


@inlined
def _try(inverters: Any, length: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Notes the residuals this far along the direction.

    Returns their product with the direction, how fast that falls with the length, and the miss.
    """
    work, product, fall, miss = inverters.work, spread(0.0), spread(0.0), spread(0.0)
    for each in range(len(inverters.devices)):
        direction, rise = load(work, place(each, DIRECTION)), load(work, place(each, RISE))
        share, slope = _curve(inverters, each, load(work, place(each, VOLTAGE)) + length * rise)
        size, weight = load(work, place(each, SIZE)), _weight(inverters, each, direction, rise)
        residual, slope = size * share - (load(work, place(each, Q)) + length * direction), size * slope
        store(work, place(each, RESIDUAL), residual)
        store(work, place(each, SLOPE), slope)
        product, fall = product + weight * residual, fall + weight * (direction - slope * rise)
        off = residual * load(work, place(each, PER_SIZE))
        miss = larger(off * off, miss)
    return product, fall, miss


@inlined
def begin(inverters: Any, is_open: Lanes, settled: float) -> None:
    """Only the lanes in which `is_open` is above 0 will move. `settled` is the sweep's tolerance, squared."""
    work, search, zero = inverters.work, inverters.search, spread(0.0)
    for each in range(len(inverters.devices)):
        store(work, place(each, EARLIER_Q), load(work, place(each, Q)))
        store(work, place(each, EARLIER_RESIDUAL), zero)
        store(work, place(each, DIRECTION), zero)
        store(work, place(each, RISE), zero)
    miss = if_above(is_open, 0.0, _try(inverters, zero)[2], 0.0)
    store(search, _MISS, miss)
    store(search, _FIRST_MISS, miss)
    store(search, _GOAL, larger(miss, settled) * ENOUGH_SQUARED)
    store(search, _EARLIER_PRODUCT, zero)


@inlined
def _excess(inverters: Any) -> Lanes:
    """Above 0 in the lanes that are still searching."""
    return load(inverters.search, _MISS) - load(inverters.search, _GOAL)


@inlined
def is_searching(inverters: Any, steps_taken: int) -> bool:
    return steps_taken < MAX_STEPS and any_above(_excess(inverters), 0.0)


@inlined
def _turn(inverters: Any, is_open: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Sets the new direction. Returns β, the first two figures of `_try`, and the fall with flat curves."""
    work, own, mixed = inverters.work, spread(0.0), spread(0.0)
    for each in range(len(inverters.devices)):
        residual = load(work, place(each, RESIDUAL))
        weight = _weight(inverters, each, residual, load(work, place(each, RESPONSE)))
        own, mixed = own + weight * residual, mixed + weight * load(work, place(each, EARLIER_RESIDUAL))
    earlier = load(inverters.search, _EARLIER_PRODUCT)
    beta = if_above(smaller(is_open, earlier), 0.0, larger((own - mixed) / earlier, 0.0), 0.0)
    store(inverters.search, _EARLIER_PRODUCT, own)

    product, fall, least_fall = spread(0.0), spread(0.0), spread(0.0)
    for each in range(len(inverters.devices)):
        residual = load(work, place(each, RESIDUAL))
        direction = residual + beta * load(work, place(each, DIRECTION))
        rise = load(work, place(each, RESPONSE)) + beta * load(work, place(each, RISE))
        store(work, place(each, EARLIER_RESIDUAL), residual)
        store(work, place(each, DIRECTION), direction)
        store(work, place(each, RISE), rise)
        weight = _weight(inverters, each, direction, rise)
        product, least_fall = product + weight * residual, least_fall + weight * direction
        fall = fall + weight * (direction - load(work, place(each, SLOPE)) * rise)
    return beta, product, fall, least_fall


@inlined
def _search_line(inverters: Any, is_open: Lanes, length: Lanes, longest: Lanes, first: Lanes) -> Any:
    """Newton's method from this length, kept in a bracket. Returns the length found, and the miss there.

    `first` is the product at a length of 0. Lanes that are not open keep the length given.
    """
    shortest, miss, enough = spread(0.0), spread(0.0), first * first * ENOUGH_SQUARED
    for trial in range(1, MAX_TRIALS + 1):
        product, fall, miss = _try(inverters, length)
        shortest, longest = if_above(product, 0.0, length, shortest), if_above(product, 0.0, longest, length)
        is_open = if_above(product * product, enough, if_above(longest, shortest, is_open, 0.0), 0.0)
        if trial == MAX_TRIALS or not any_above(is_open, 0.0):
            break
        newton, middle = length + product / fall, (shortest + longest) * 0.5
        within = if_above(newton, shortest, if_above(longest, newton, newton, middle), middle)
        length = if_above(is_open, 0.0, within, length)
    return length, miss


@inlined
def advance(inverters: Any) -> None:
    """One step, once the RESPONSE to the RESIDUAL is noted."""
    work, search, is_open = inverters.work, inverters.search, if_above(_excess(inverters), 0.0, 1.0, 0.0)
    beta, product, fall, least_fall = _turn(inverters, is_open)
    # A direction may fail to lead downhill, as behind a series capacitor. Then the residual is taken whole.
    descends = if_above(product, 0.0, if_above(least_fall, 0.0, is_open, 0.0), 0.0)
    store(search, _EARLIER_PRODUCT, if_above(descends, 0.0, load(search, _EARLIER_PRODUCT), 0.0))
    length = if_above(descends, 0.0, product / larger(fall, least_fall), if_above(beta, 0.0, 0.0, is_open))
    length, miss = _search_line(inverters, descends, length, product / least_fall, product)
    store(search, _MISS, if_above(is_open, 0.0, miss, load(search, _MISS)))
    for each in range(len(inverters.devices)):
        for moved, by in ((Q, DIRECTION), (VOLTAGE, RISE)):
            old = load(work, place(each, moved))
            new = old + length * load(work, place(each, by))
            store(work, place(each, moved), if_above(is_open, 0.0, new, old))


@inlined
def finish(inverters: Any, is_open: Lanes, settled: float) -> Lanes:
    """Returns the miss that is left, which must be within the sweep's tolerance like its own step."""
    search, miss = inverters.search, load(inverters.search, _MISS)
    miss = if_above(miss, ROUNDING_SQUARED, miss, 0.0)
    verdict = if_above(load(search, _FIRST_MISS), settled, _MOVING, _AT_REST)
    verdict = if_above(miss, load(search, _GOAL), _STUCK, verdict)
    store(search, _VERDICT, if_above(is_open, 0.0, verdict, load(search, _VERDICT)))
    return miss


@inlined
def first_miss(inverters: Any) -> Lanes:
    """That at the sweep's last voltages, before the inverters moved."""
    return load(inverters.search, _FIRST_MISS)


@inlined
def report(inverters: Any, first: int, reason: Lanes) -> Lanes:
    """Writes the block's result. Returns `reason`, changed where the inverters kept a flow from settling."""
    kvar, verdict = inverters.kvar, load(inverters.search, _VERDICT)
    for each in range(len(kvar) if kvar.size else 0):
        store(kvar, each * kvar.shape[1] + first, load(inverters.work, place(each, Q)) * BASE_KVA)
    is_unsettled = if_above(reason, UNSETTLED, 0.0, if_above(UNSETTLED, reason, 0.0, 1.0))
    is_to_blame = if_above(verdict, _MOVING, 1.0, verdict * is_unsettled)
    return if_above(reason * is_to_blame, SOLVED, VOLT_VAR_UNSETTLED, reason)
