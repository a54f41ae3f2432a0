"""Sizes the two devices of each move, one at a time with the other held. Compiled, as moves are many.

With the pair taken out, putting demand x_a and x_b back at two buses changes the merit by

    Σ_i Re(conj(price_i) x_i) + size_price_i |x_i|  +  Σ_ij curvature_ij Re(conj(x_i) x_j)  +  Σ_k penalty_k

Row k is a watched place of a limit, with excess e and multiplier λ. Its penalty is that of the augmented
Lagrangian, (max(0, λ + κ e)² - λ²) / 2κ. 1 / κ is how readily the other devices can make up for that row:
a place that only this pair can hold is a hard limit, and one that many can hold is just a price.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite_plugins.arrays import Complexes, Floats, Ints

ROUNDS, NEWTON_STEPS = 2, 6
LEAST_GIVE = 1e-3  # of what the pair itself could make up
SIGN, MIN_PF, MAX_PF, ABSORBS, STEP = range(5)  # the columns of `kinds`


class Pairs(NamedTuple):
    """Arrays are [device of the two, member, move], or [member, move] for what the two share."""

    slot: Ints
    bus: Ints
    old_bus: Ints
    old: Complexes  # the demand taken out
    price: Complexes
    size_price: Floats
    site_price: Floats  # for a size above 0
    curvature: Floats
    least: Floats
    most: Floats
    jitter: Floats  # added to a size before it is rounded to whole steps
    shared_curvature: Floats
    spring: Floats  # a curvature that pulls towards the old demand, as prices hold only near it


class LimitRows(NamedTuple):
    """The watched places of the limits that bind. Arrays start with [member] and end with [row]."""

    excess: Floats
    multiplier: Floats
    effect: Complexes  # [member, bus, row]: the excess rises by Re(effect * conj(demand))
    output: Floats  # [member, slot, row]: the share of its rating that a device gives in the row's state
    give: Floats  # [member, slot, row]: the excess that a device makes up for each unit of multiplier
    total_give: Floats


class _Rows(NamedTuple):
    """Working space for the rows that one move brings into play."""

    pressure: Floats  # λ + κ e, which may be negative
    stiffness: Floats  # κ
    along: Floats  # the rise in e for a unit of the size in hand
    effects: Complexes  # [device of the two, row]


@inlined
def _heading(kinds: Floats, slot: int, pull: complex) -> complex:
    """P + jQ of one kVA, as near to the direction of `pull` as the kind allows."""
    side = -1.0 if kinds[slot, ABSORBS] and pull.imag < 0 else 1.0
    pf = kinds[slot, MAX_PF]
    if kinds[slot, MIN_PF] < pf and side * pull.imag > 0:
        pf = min(max(pull.real / math.sqrt(pull.real**2 + pull.imag**2), kinds[slot, MIN_PF]), pf)
    return complex(pf, side * math.sqrt(1 - pf * pf))


@inlined
def _best_size(
    slope: float, curvature: float, least: float, most: float, start: float, rows: _Rows, count: int
) -> float:
    """Newton's method on a convex, piecewise quadratic cost. A row's pressure is that at size 0."""
    pressure, stiffness, along = rows.pressure, rows.stiffness, rows.along
    low, high, size = least, most, min(start if start > least else least, most)
    for _ in range(NEWTON_STEPS if count else 1):
        first, second = slope + 2 * curvature * size, 2 * curvature
        for row in range(count):
            multiplier = pressure[row] + stiffness[row] * along[row] * size
            if multiplier > 0:
                first, second = first + multiplier * along[row], second + stiffness[row] * along[row] ** 2
        low, high = (size, high) if first < 0 else (low, size)
        aim = size - first / second
        # A NaN, from a member that diverged, becomes the least.
        aim = min(aim if aim > least else least, most)
        if abs(aim - size) <= 1e-6 * most:
            break
        size = aim if low <= aim <= high else (low + high) / 2
    return size


@inlined
def _gather_rows(
    pairs: Pairs, limits: LimitRows, kinds: Floats, member: int, move: int, rows: _Rows
) -> tuple[int, float]:
    """Lists the rows that the move can bring into play. Returns how many, and their penalty before it."""
    slot, bus, old_bus, old, most = pairs.slot, pairs.bus, pairs.old_bus, pairs.old, pairs.most
    excess, multiplier, effect, output, give, total_give = limits
    first, second = slot[0, member, move], slot[1, member, move]
    count, before = 0, 0.0
    for row in range(excess.shape[1]):
        own = give[member, first, row] + give[member, second, row] * (first != second)
        kappa = 1 / (max(total_give[member, row] - own, LEAST_GIVE * own) + 1e-30)
        now = highest = moved = multiplier[member, row] + kappa * excess[member, row]
        for i in range(2):
            at = (i, member, move)
            share = output[member, slot[at], row]
            rows.effects[i, count] = there = effect[member, bus[at], row] * share
            taken_out = kappa * share * (effect[member, old_bus[at], row] * old[at].conjugate()).real
            moved += kappa * (there * old[at].conjugate()).real - taken_out
            p, q = kinds[slot[at], SIGN] * there.real, kinds[slot[at], SIGN] * there.imag
            highest += (
                kappa * most[at] * (max(p, 0.0) + (abs(q) if kinds[slot[at], ABSORBS] else max(q, 0.0)))
                - taken_out
            )
        if now > 0 or highest > 0:
            rows.pressure[count], rows.stiffness[count] = moved, kappa
            before += max(now, 0.0) ** 2 / (2 * kappa)
            count += 1
    return count, before


@compiled
def _size_pairs(
    pairs: Pairs,
    limits: LimitRows,
    kinds: Floats,
    rows: _Rows,
    sizes: Floats,
    headings: Complexes,
    penalty: Floats,
) -> None:
    slot, old, least, most = pairs.slot, pairs.old, pairs.least, pairs.most
    pressure, stiffness, along, effects = rows
    for member in range(slot.shape[1]):
        for move in range(slot.shape[2]):
            count, before = _gather_rows(pairs, limits, kinds, member, move, rows)
            spring, shared = pairs.spring[member, move], pairs.shared_curvature[member, move]
            demand, other = old[0, member, move], old[1, member, move]  # at the new buses to begin with
            for turn in range(2 * ROUNDS):
                i = turn % 2
                at = (i, member, move)
                sign, step = kinds[slot[at], SIGN], kinds[slot[at], STEP]
                pull = free_pull = 2 * (spring * old[at] - shared * other) - pairs.price[at]
                for row in range(count):
                    pull -= max(pressure[row], 0.0) * effects[i, row] * (turn > 1)
                    pressure[row] -= stiffness[row] * (effects[i, row] * demand.conjugate()).real
                headings[at] = _heading(kinds, slot[at], sign * pull)
                unit = sign * headings[at]
                for row in range(count):
                    along[row] = (effects[i, row] * unit.conjugate()).real
                slope = pairs.size_price[at] - (free_pull * unit.conjugate()).real
                bend = pairs.curvature[at] + spring
                start = (demand * unit.conjugate()).real
                size = _best_size(slope, bend, least[at], most[at], start, rows, count)
                if step:
                    size = step * np.rint(min(max(size + pairs.jitter[at], least[at]), most[at]) / step)
                if pairs.site_price[at] > 0 and least[at] == 0:
                    rise = pairs.site_price[at] + (slope + bend * size) * size
                    for row in range(count):
                        built = max(pressure[row] + stiffness[row] * along[row] * size, 0.0)
                        rise += (built**2 - max(pressure[row], 0.0) ** 2) / (2 * stiffness[row])
                    size *= rise < 0
                for row in range(count):
                    pressure[row] += stiffness[row] * along[row] * size
                sizes[at], demand, other = size, other, size * unit
            penalty[member, move] = -before
            for row in range(count):
                penalty[member, move] += max(pressure[row], 0.0) ** 2 / (2 * stiffness[row])


def sized(pairs: Pairs, limits: LimitRows, kinds: Floats) -> tuple[Floats, Complexes, Floats]:
    """Sizes and P + jQ for each kVA [device, member, move], and the rise in the penalty [member, move]."""
    shape, count = pairs.slot.shape, limits.excess.shape[1]
    results = np.empty(shape), np.empty(shape, dtype=complex), np.empty(shape[1:])
    pairs = Pairs._make(map(np.ascontiguousarray, pairs))
    limits = LimitRows._make(map(np.ascontiguousarray, limits))
    rows = _Rows(np.empty(count), np.empty(count), np.empty(count), np.empty((2, count), dtype=complex))
    _size_pairs(pairs, limits, kinds, rows, *results)
    return results


def no_limit_rows(members: int, buses: int, slots: int) -> LimitRows:
    by_row, by_slot = np.empty((members, 0)), np.empty((members, slots, 0))
    return LimitRows(by_row, by_row, np.empty((members, buses, 0), complex), by_slot, by_slot, by_row)


def load_pair_kernel() -> None:
    """Compile the kernel, or read it from the cache, so that a search's clock does not count that."""
    ints, complexes, floats = (np.empty((2, 0, 0), dtype=kind) for kind in (np.int64, complex, float))
    no_pairs = Pairs._make([ints] * 3 + [complexes] * 2 + [floats] * 6 + [floats[0]] * 2)
    sized(no_pairs, no_limit_rows(0, 0, 0), floats[0])
