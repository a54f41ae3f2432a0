"""The compiled walks over a supply tree. `rungs.py` gives the method and prepares their arrays.

Symbols: w is a voltage magnitude squared, s a complex power, z a branch's series impedance, and y the shunt
admittance at each of its ends. All are per unit. A bus and the branch that feeds it have the same index.
"""

from typing import Any

import numpy as np

from gridsite.flow.compiled import compiled, inlined

SAMPLES = 10  # of each polynomial
MAX_WALKS = 20
TOLERANCE = 1e-8  # of the source's w, before a last step that leaves far less
LEAST_SLOPE = 0.3  # of the source's w by the bus's, both relative. It falls to 0 at voltage collapse.
AT_BUS, BESIDE = range(2)  # what a bus feeds, and what its parent feeds apart from that
NO_PLACE = -1


@compiled
def tightest_bounds(order: Any, parent: Any, bound: Any, at_bus: Any, on_branch: Any) -> Any:
    """[AT_BUS or BESIDE, bus]: the place with the highest `bound` in that part of the feeder.

    `at_bus` and `on_branch` give the tightest place of each bus itself, and of the branches that feed it.
    """
    first, second, with_branch = at_bus.copy(), np.full(len(parent), NO_PLACE), on_branch.copy()
    for bus in order[::-1]:
        if bound[first[bus]] > bound[with_branch[bus]]:
            with_branch[bus] = first[bus]
        above, place = parent[bus], with_branch[bus]
        if above < 0:
            continue
        if bound[place] > bound[first[above]]:
            second[above] = first[above]
            first[above] = place
        elif bound[place] > bound[second[above]]:
            second[above] = place
    return first, np.where(first[parent] == with_branch, second[parent], first[parent])


@inlined
def _drawn(part: Any, w: float) -> complex:
    """Newton's form of the polynomial, held constant outside the range of its samples."""
    w = min(max(w, part.w[0]), part.w[SAMPLES - 1])
    re, im = part.s[SAMPLES - 1].real, part.s[SAMPLES - 1].imag
    for index in range(SAMPLES - 2, -1, -1):
        step = w - part.w[index]
        re, im = re * step + part.s[index].real, im * step + part.s[index].imag
    return complex(re, im)


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def _across(rung: Any, w: float, s: complex) -> tuple[float, complex, float, float]:
    """From a bus to its parent: w and s there, and the squared current at the near end and at the far end."""
    w *= rung.near_ratio
    near = s.conjugate() * (1 / w)  # currents and the far voltage are over the near voltage
    rise = 1 + rung.z * (near + rung.y)
    far = near + rung.y * (1 + rise)
    return (
        w * _squared(rise) * rung.far_ratio,
        w * rise * far.conjugate(),
        w * _squared(near),
        w * _squared(far),
    )


@inlined
def _mismatch(rungs: Any, parts: Any, bus: int, added_pu: float, w: float) -> float:
    """How much higher the source's w would have to be, as a share, for this w at the bus."""
    s = _drawn(parts[AT_BUS, bus], w) + added_pu
    while rungs[bus].parent >= 0:
        w, s, _, _ = _across(rungs[bus], w, s)
        s += _drawn(parts[BESIDE, bus], w)
        bus = rungs[bus].parent
    return w / rungs[bus].w - 1


@inlined
def _solved_w(rungs: Any, parts: Any, bus: int, added_pu: float) -> float:
    """By the secant method. NaN if that fails, or ends near collapse."""
    w, slope = rungs[bus].w, 1 / rungs[bus].w
    mismatch = _mismatch(rungs, parts, bus, added_pu, w)
    for _ in range(MAX_WALKS):
        step = -mismatch / slope
        w += step
        if not (w > 0 and slope * w > LEAST_SLOPE):
            break
        if abs(mismatch) < TOLERANCE:
            return w
        earlier, mismatch = mismatch, _mismatch(rungs, parts, bus, added_pu, w)
        slope = (mismatch - earlier) / step
    return np.nan


@inlined
def _worse(worst: tuple[float, int], gauges: Any, first: float, second: float) -> tuple[float, int]:
    """`worst` is an excess and its place. The record's two gauges each read one of the squared values."""
    for index in range(2):
        excess = gauges.gain[index] * np.sqrt(second if index else first) + gauges.offset[index]
        if excess > worst[0]:
            worst = (excess, gauges.place[index])
    return worst


@compiled
def worst_places(rungs: Any, parts: Any, buses: Any, added_pu: Any) -> tuple[Any, Any]:
    """The largest excess with each load added alone, and its place. NaN where the ladder has no answer."""
    excesses, places = np.full(len(buses), np.nan), np.zeros(len(buses), dtype=np.int64)
    for probe, bus in enumerate(buses):
        w = _solved_w(rungs, parts, bus, added_pu[probe])
        if np.isnan(w):
            continue
        s = _drawn(parts[AT_BUS, bus], w) + added_pu[probe]
        worst = _worse((-np.inf, 0), parts[AT_BUS, bus], w, w)
        while rungs[bus].parent >= 0:
            w, s, near, far = _across(rungs[bus], w, s)
            s += _drawn(parts[BESIDE, bus], w)
            worst = _worse(_worse(worst, rungs[bus], near, far), parts[BESIDE, bus], w, w)
            bus = rungs[bus].parent
        excesses[probe], places[probe] = worst
    return excesses, places
