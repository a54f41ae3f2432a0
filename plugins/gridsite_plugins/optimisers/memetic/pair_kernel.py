"""Sizes the two devices of each move, one at a time with the other held. Compiled, as moves are many.

With the pair taken out, putting demand x_a and x_b back at two buses changes the merit by

    Σ_i Re(conj(price_i) x_i) + size_price_i |x_i|  +  Σ_ij curvature_ij Re(conj(x_i) x_j)  +  Σ_k penalty_k

Row k is a watched place of a limit, with excess e and multiplier λ. Its penalty is that of the augmented
Lagrangian, (max(0, λ + κ e)² - λ²) / 2κ. 1 / κ is how readily the other devices can make up for that row:
a place that only this pair can hold is a hard limit, and one that many can hold is just a price.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite_plugins.arrays import Complexes, Floats, Ints

ROUNDS, NEWTON_STEPS = 2, 6
LEAST_GIVE = 1e-3  # of what the pair itself could make up
SIGN, NEAR, FAR, ABSORBS, STEP = range(5)


class Pairs(NamedTuple):
    """Arrays are [device of the two, member, move], or [member, move] for what the two share."""

    slot: Ints
    bus: Ints
    old_bus: Ints
    old: Complexes  # the demand taken out
    price: Complexes
    size_price: Floats
    curvature: Floats
    least: Floats
    most: Floats
    jitter: Floats  # added to a size before it is rounded to whole steps
    shared_curvature: Floats
    spring: Floats  # a curvature that pulls towards the old demand, as prices hold only near it


class LimitRows(NamedTuple):
    """The watched places of the limits that are near. Arrays start with [member] and end with [row]."""

    excess: Floats
    multiplier: Floats
    effect: Complexes  # [member, bus, row]: the excess rises by Re(effect * conj(demand))
    output: (
        Floats  # [member, slot, row]: the share of its rated output that a device gives in the row's state
    )
    give: Floats  # [member, slot, row]: the excess that a device makes up for each unit of multiplier
    total_give: Floats


@inlined
def _angle_within(kinds: Floats, slot: int, wanted: float) -> float:
    side = -1.0 if kinds[slot, ABSORBS] and wanted < 0 else 1.0
    return side * min(
        side * wanted if side * wanted > kinds[slot, NEAR] else kinds[slot, NEAR], kinds[slot, FAR]
    )


@inlined
def _best_size(slope: float, curvature: float, least: float, most: float, start: float, rows: Any) -> float:
    """Newton's method on a convex, piecewise quadratic cost. `rows` are (multiplier at size 0, κ, effect)."""
    pressure, stiffness, along = rows
    low, high, size = least, most, min(start if start > least else least, most)
    for _ in range(NEWTON_STEPS if len(along) else 1):
        first, second = slope + 2 * curvature * size, 2 * curvature
        for row in range(len(along)):
            multiplier = pressure[row] + stiffness[row] * along[row] * size
            if multiplier > 0:
                first, second = first + multiplier * along[row], second + stiffness[row] * along[row] ** 2
        low, high = (size, high) if first < 0 else (low, size)
        aim = size - first / second
        aim = min(
            aim if aim > least else least, most
        )  # a NaN, from a member that diverged, becomes the least
        if abs(aim - size) <= 1e-6 * most:
            break
        size = aim if low <= aim <= high else (low + high) / 2
    return size


@compiled
def size_pairs(pairs: Any, limits: Any, kinds: Floats, sizes: Floats, penalty: Floats, work: Floats) -> None:
    """Fill `sizes` [size or angle, device, member, move] and `penalty`. `work` is [3, row]."""
    slot, bus, old_bus, old, price, size_price, curvature, least, most, jitter, shared, spring = pairs
    excess, multiplier, effect, output, give, total_give = limits
    pressure, stiffness, along = work[0], work[1], work[2]  # pressure is λ + κ e, which may be negative
    for member in range(slot.shape[1]):
        for move in range(slot.shape[2]):
            first, second = slot[0, member, move], slot[1, member, move]
            for row in range(len(pressure)):
                own = give[member, first, row] + give[member, second, row] * (first != second)
                stiffness[row] = 1 / (max(total_give[member, row] - own, LEAST_GIVE * own) + 1e-30)
                pressure[row] = multiplier[member, row] + stiffness[row] * excess[member, row]
                for i in range(2):  # the old demand, at the new buses
                    at = (i, member, move)
                    moved = effect[member, bus[at], row] - effect[member, old_bus[at], row]
                    pressure[row] += (
                        stiffness[row] * output[member, slot[at], row] * (moved * old[at].conjugate()).real
                    )
            demand, other = old[0, member, move], old[1, member, move]
            for turn in range(2 * ROUNDS):
                at = (turn % 2, member, move)
                sign, step = kinds[slot[at], SIGN], kinds[slot[at], STEP]
                free_pull = 2 * (spring[member, move] * old[at] - shared[member, move] * other) - price[at]
                pull = free_pull
                for row in range(len(pressure)):
                    row_effect = effect[member, bus[at], row] * output[member, slot[at], row]
                    pull -= max(pressure[row], 0.0) * row_effect * (turn > 1)
                    pressure[row] -= stiffness[row] * (row_effect * demand.conjugate()).real
                angle = _angle_within(kinds, slot[at], cmath.phase(sign * pull))
                heading = sign * complex(math.cos(angle), math.sin(angle))
                for row in range(len(pressure)):
                    along[row] = (effect[member, bus[at], row] * heading.conjugate()).real * output[
                        member, slot[at], row
                    ]
                slope = size_price[at] - (free_pull * heading.conjugate()).real
                bend = curvature[at] + spring[member, move]
                size = _best_size(slope, bend, least[at], most[at], abs(demand), (pressure, stiffness, along))
                if step:
                    size = step * np.rint(min(max(size + jitter[at], least[at]), most[at]) / step)
                for row in range(len(pressure)):
                    pressure[row] += stiffness[row] * along[row] * size
                sizes[0, turn % 2, member, move], sizes[1, turn % 2, member, move] = size, angle
                demand, other = other, size * heading
            total = 0.0
            for row in range(len(pressure)):
                before = max(multiplier[member, row] + stiffness[row] * excess[member, row], 0.0)
                total += (max(pressure[row], 0.0) ** 2 - before**2) / (2 * stiffness[row])
            penalty[member, move] = total


def sized(pairs: Pairs, limits: LimitRows, kinds: Floats) -> tuple[Floats, Floats, Floats]:
    """Sizes and angles [device, member, move], and the rise in the limits' penalty [member, move]."""
    sizes, penalty = np.empty((2, *pairs.slot.shape)), np.empty(pairs.slot.shape[1:])
    plain = (tuple(map(np.ascontiguousarray, group)) for group in (pairs, limits))
    size_pairs(*plain, kinds, sizes, penalty, np.empty((3, limits.excess.shape[1])))
    return sizes[0], sizes[1], penalty


def load_pair_kernel() -> None:
    """Compile it, or read it from the cache, so that a search's clock does not count that."""
    ints, complexes, floats = (np.empty((2, 0, 0), dtype=kind) for kind in (np.int64, complex, float))
    pairs = Pairs(
        ints, ints, ints, complexes, complexes, floats, floats, floats, floats, floats, floats[0], floats[0]
    )
    sized(pairs, LimitRows(floats[0], floats[0], complexes, floats, floats, floats[0]), floats[0])
