"""The two inner loops of slopes.py, compiled."""

import math

import numpy as np

from gridsite.flow.compiled import compiled
from gridsite_plugins.arrays import Complexes, Floats, Ints


def branch_currents(
    ends: Ints, factors: Complexes, voltage: Complexes, arriving: Complexes | None = None
) -> tuple[Floats, Complexes, Complexes]:
    """|V| [plan, state, bus], conjugate currents [plan, state, branch], and weighted sums [flow, bus].

    `factors` has each branch's admittance, inverse tap and weight. A bus's sum adds weight × current for the
    branches that end there, and takes it off for those that start there. Each current is seen from its own
    bus's voltage, which takes out transformers' phase shifts. They follow from the voltages, unless the power
    `arriving` at each branch's end is given.
    """
    plans, states, buses = voltage.shape
    v_pu, sums = np.empty((plans * states, buses)), np.zeros((plans * states, buses), dtype=complex)
    shape = (plans * states, len(ends))
    currents = (
        np.empty(shape, dtype=complex) if arriving is None else np.array(arriving.reshape(shape), order="C")
    )
    _fill_currents(ends, factors, voltage.reshape(v_pu.shape), arriving is not None, v_pu, currents, sums)
    return v_pu.reshape(voltage.shape), currents.reshape(plans, states, len(ends)), sums


def voltage_slopes(
    shared: Complexes, slot_of: Ints, drawn: Complexes, states: Ints, factors: Floats
) -> Floats:
    """[plan, row, variable]: factor × Re(impedance shared with its device × the current drawn)."""
    slopes = np.empty((*shared.shape[:2], len(slot_of)))
    _fill_slopes(shared, slot_of, drawn, np.ascontiguousarray(states), np.ascontiguousarray(factors), slopes)
    return slopes


def load_slope_kernels() -> None:
    """Compile them, or read them from the cache, so that a search's clock does not count that."""
    nothing, no_ints = np.empty((0, 1, 1), complex), np.empty((0, 2), dtype=np.int64)
    branch_currents(no_ints, np.empty((0, 3), complex), nothing)
    voltage_slopes(nothing, np.empty(0, dtype=np.int64), nothing, no_ints, np.empty((0, 1)))


@compiled
def _fill_currents(
    ends: Ints,
    factors: Complexes,
    voltage: Complexes,
    are_powers: bool,
    v_pu: Floats,
    currents: Complexes,
    sums: Complexes,
) -> None:
    for flow in range(len(voltage)):
        for bus in range(voltage.shape[1]):
            v_pu[flow, bus] = math.sqrt(voltage[flow, bus].real ** 2 + voltage[flow, bus].imag ** 2)
        for branch in range(len(ends)):
            start, end = np.uint64(ends[branch, 0]), np.uint64(ends[branch, 1])
            current = (voltage[flow, start] * factors[branch, 1] - voltage[flow, end]) * factors[branch, 0]
            power = currents[flow, branch] if are_powers else current.conjugate() * voltage[flow, end]
            currents[flow, branch] = seen = power * (1 / v_pu[flow, end])
            sums[flow, end] += seen * factors[branch, 2]
            sums[flow, start] -= seen * factors[branch, 2]


@compiled
def _fill_slopes(
    shared: Complexes, slot_of: Ints, drawn: Complexes, states: Ints, factors: Floats, slopes: Floats
) -> None:
    for plan in range(len(slopes)):
        for row in range(slopes.shape[1]):
            z, current, factor = shared[plan, row], drawn[plan, states[plan, row]], factors[plan, row]
            for variable in range(len(slot_of)):
                slopes[plan, row, variable] = (
                    factor * (z[np.uint64(slot_of[variable])] * current[variable]).real
                )
