"""The least that flexible units must be turned down, in states that do not bear on each other.

Each state is a linear programme of a few rows, with x the cut of each unit and s the breach of each row:

    minimise  Σ x + breach_cost Σ s     such that  slopes · x - s + t = bounds,  0 ≤ x ≤ spare,  s, t ≥ 0

A search solves thousands of these, and HiGHS takes longer to start than they take to solve. So this is the
dual simplex method on a dense tableau. It starts with nothing cut, which costs least. Each step takes the
basic variable that is furthest out of its bounds, and replaces it by the one that mends that most cheaply.
"""

import numpy as np

from gridsite.flow.compiled import compiled
from gridsite.model.arrays import Floats, Ints

TOLERANCE_KW, LEAST_PIVOT = 1e-9, 1e-9
STEPS_PER_VARIABLE = 20  # far more than it takes; this only ends a cycle among ties


@compiled
def least_cuts(
    starts: Ints, slopes: Floats, bounds: Floats, spare_kw: Floats, breach_cost: float
) -> tuple[Floats, Floats]:
    """The cuts [state, unit] and the breaches [row]. State k has the rows from starts[k] to starts[k + 1]."""
    cuts_kw, breaches, units = np.zeros(spare_kw.shape), np.zeros(len(bounds)), spare_kw.shape[1]
    for state in range(len(spare_kw)):
        first, end = starts[state], starts[state + 1]
        values = _solved(slopes[first:end], bounds[first:end], spare_kw[state], breach_cost)
        for unit in range(units):
            cuts_kw[state, unit] = min(max(values[unit], 0.0), spare_kw[state, unit])
        for row in range(end - first):
            breaches[first + row] = values[units + row]
    return cuts_kw, breaches


@compiled
def _solved(slopes: Floats, bounds: Floats, spare_kw: Floats, breach_cost: float) -> Floats:
    """The values of x, s and t in one state."""
    rows, units = slopes.shape
    count = units + 2 * rows
    tableau, costs, values = np.zeros((rows, count)), np.zeros(count), np.zeros(count)
    most, basis = np.full(count, np.inf), np.arange(units + rows, count)
    way = np.ones(count)  # in which a variable can leave its bound; 0 if it is basic or fixed
    for unit in range(units):
        costs[unit], most[unit], way[unit] = 1.0, spare_kw[unit], np.sign(spare_kw[unit])
        for row in range(rows):
            tableau[row, unit] = slopes[row, unit]
    for row in range(rows):
        tableau[row, units + row], costs[units + row] = -1.0, breach_cost
        tableau[row, basis[row]], values[basis[row]], way[basis[row]] = 1.0, bounds[row], 0.0

    for _ in range(STEPS_PER_VARIABLE * count):
        leaving, outside = _furthest_out(basis, values, most)
        if abs(outside) <= TOLERANCE_KW:
            break
        entering = _cheapest(tableau[leaving], costs, way, np.sign(outside))
        if entering < 0:
            break
        step = outside / tableau[leaving, entering]
        for row in range(rows):
            values[basis[row]] -= tableau[row, entering] * step
        values[entering] += step
        way[basis[leaving]], way[entering] = -np.sign(outside), 0.0
        basis[leaving] = entering
        _pivot(tableau, costs, leaving, entering)
    return values


@compiled
def _furthest_out(basis: Ints, values: Floats, most: Floats) -> tuple[int, float]:
    """The row of that basic variable, and by how much it is too high."""
    found, outside = 0, 0.0
    for row in range(len(basis)):
        value = values[basis[row]]
        past = value - min(max(value, 0.0), most[basis[row]])
        if abs(past) > abs(outside):
            found, outside = row, past
    return found, outside


@compiled
def _cheapest(factors: Floats, costs: Floats, way: Floats, sign: float) -> int:
    """The ratio test. Returns -1 if no variable helps."""
    found, least = -1, np.inf
    for column in range(len(costs)):
        effect = factors[column] * way[column] * sign
        if effect > LEAST_PIVOT and abs(costs[column]) < least * effect:
            found, least = column, abs(costs[column]) / effect
    return found


@compiled
def _pivot(tableau: Floats, costs: Floats, leaving: int, entering: int) -> None:
    pivot, cost = tableau[leaving, entering], costs[entering]
    for column in range(len(costs)):
        tableau[leaving, column] /= pivot
        costs[column] -= cost * tableau[leaving, column]
    for row in range(len(tableau)):
        factor = tableau[row, entering]
        if row != leaving and factor != 0:
            for column in range(len(costs)):
                tableau[row, column] -= factor * tableau[leaving, column]
