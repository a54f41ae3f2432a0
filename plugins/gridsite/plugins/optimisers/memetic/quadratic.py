"""A primal active-set solver for the small quadratic programmes of sizing.

It minimises ½ d'Hd + g'd + Σ weight[group] · max(value[row] + slope[row]·d over the group's rows) in a box
around d = 0. Each maximum is an epigraph variable, so d = 0 is always feasible; and it starts with the bounds
that the plan already sits on, so a plan that is nearly sized takes few iterations.
"""

from typing import NamedTuple

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite.model.arrays import Floats, Ints

ITERATIONS_PER_VARIABLE = 6
TOLERANCE = 1e-11


class Programmes(NamedTuple):
    """One programme for each plan. Rows belong to the same groups in all of them."""

    hessian: Floats  # [plan, variable, variable], positive definite
    gradient: Floats  # [plan, variable]
    lower: Floats
    upper: Floats
    values: Floats  # [plan, row]
    slopes: Floats  # [plan, row, variable]
    weights: Floats  # [plan, group]
    group_of_row: Ints


def solve(programmes: Programmes) -> tuple[Floats, Floats]:
    """The steps [plan, variable] and the rows' multipliers [plan, row]; zeros for a programme with a NaN."""
    hessian, gradient, lower, upper, values, slopes, weights, group_of_row = programmes
    variables, rows, groups = gradient.shape[1], values.shape[1], weights.shape[1]
    steps, multipliers = np.zeros(gradient.shape), np.zeros(values.shape)
    most = 2 * (variables + groups) + 2
    system, solution, rates = np.empty(most * (most + 1)), np.empty(most), np.empty(rows)
    free, active = np.empty(variables, dtype=np.int64), np.empty(most, dtype=np.int64)
    sides = (upper <= 0) * 1.0 - ((lower >= 0) & (upper > 0))
    starts = np.searchsorted(group_of_row, np.arange(groups))
    slack = np.maximum.reduceat(values, starts, axis=1).take(group_of_row, axis=1) - values
    gradient = gradient.copy()
    for plan in np.flatnonzero(np.isfinite(gradient.sum(axis=1) + slack.sum(axis=1))).tolist():
        _descend(
            *(hessian[plan], gradient[plan], lower[plan], upper[plan], slack[plan], slopes[plan]),
            *(weights[plan], group_of_row, sides[plan], steps[plan], multipliers[plan]),
            *(system, solution, rates, free, active),
        )
    return steps, multipliers


@inlined
def _eliminate(system: Floats, size: int, solution: Floats) -> bool:
    """Gaussian elimination of `size` rows, each ending in its right-hand side. False if they are singular."""
    width = size + 1
    for column in range(size):
        top = pivot = column * width + column
        for below in range(top + width, size * width, width):
            if abs(system[below]) > abs(system[pivot]):
                pivot = below
        if not abs(system[pivot]) > 1e-30:
            return False
        # Unsigned indices spare the check for negative ones, which lets the loops use vector instructions.
        upper, other, length = np.uint64(top), np.uint64(pivot), np.uint64(width - column)
        for offset in range(length):
            system[upper + offset], system[other + offset] = system[other + offset], system[upper + offset]
        for below in range(top + width, size * width, width):
            if system[below] != 0:
                factor, other = system[below] / system[top], np.uint64(below)
                for offset in range(length):
                    system[other + offset] -= factor * system[upper + offset]
    for row in range(size - 1, -1, -1):
        total = system[row * width + size]
        for column in range(row + 1, size):
            total -= system[row * width + column] * solution[column]
        solution[row] = total / system[row * width + row]
    return True


@compiled
def _descend(
    hessian: Floats,
    gradient: Floats,
    lower: Floats,
    upper: Floats,
    slack: Floats,
    slopes: Floats,
    weights: Floats,
    group_of_row: Ints,
    side: Floats,
    step: Floats,
    multipliers: Floats,
    system: Floats,
    solution: Floats,
    rates: Floats,
    free: Ints,
    active: Ints,
) -> None:
    """Fill `step` and `multipliers`. `side` is -1 or 1 for a variable held on a bound; the rest is workspace.

    It is one function because numba's compile time grows with each one, and a first run waits for it.
    """
    rows, variables = slopes.shape
    groups, active_count = len(weights), 0
    for row in range(rows):
        if slack[row] == 0 and group_of_row[row] == active_count:
            active[active_count] = row
            active_count += 1

    for _ in range(ITERATIONS_PER_VARIABLE * (variables + groups)):
        free_count = 0
        for variable in range(variables):
            if side[variable] == 0:
                free[free_count] = variable
                free_count += 1

        # The unknowns: a direction for the free variables, the active rows' multipliers, each maximum's rise.
        first_rise = free_count + active_count
        size = first_rise + groups
        width = size + 1
        for entry in range(size * width):
            system[entry] = 0.0
        for i in range(free_count):
            for j in range(free_count):
                system[i * width + j] = hessian[free[i], free[j]]
            system[i * width + size] = -gradient[free[i]]
        for i in range(free_count, first_rise):
            row = active[i - free_count]
            for j in range(free_count):
                system[i * width + j] = system[j * width + i] = slopes[row, free[j]]
            rise = first_rise + group_of_row[row]
            system[i * width + rise] = system[rise * width + i] = -1.0
            system[rise * width + size] = -weights[group_of_row[row]]
        if not _eliminate(system, size, solution):
            return
        for row in range(rows):
            multipliers[row] = 0.0
        for i in range(active_count):
            multipliers[active[i]] = solution[free_count + i]

        # Go along the direction until a row or a bound blocks it. At a vertex there is nowhere to go.
        if active_count - groups < free_count:
            for row in range(rows):
                rate = -solution[first_rise + group_of_row[row]]
                for j in range(free_count):
                    rate += slopes[row, np.uint64(free[j])] * solution[j]
                rates[row] = rate
            noise = 1e-14  # an active row's rate is rounding error, and so is that of a copy of it
            for i in range(active_count):
                noise += 10 * abs(rates[active[i]])
            length, blocking_row, blocking_bound = 1.0, -1, -1
            for row in range(rows):
                if rates[row] > noise and slack[row] < length * rates[row]:
                    length, blocking_row = slack[row] / rates[row], row
            for j in range(free_count):
                room = (upper[free[j]] if solution[j] > 0 else lower[free[j]]) - step[free[j]]
                if abs(room) < length * abs(solution[j]):
                    length, blocking_bound = abs(room / solution[j]), j
            for row in range(rows):
                left = slack[row] - length * rates[row]
                slack[row] = left if left > 0 else 0.0
            for j in range(free_count):
                step[free[j]] += length * solution[j]
                for variable in range(variables):
                    gradient[variable] += length * solution[j] * hessian[free[j], variable]
            if blocking_bound >= 0:
                side[free[blocking_bound]] = 1.0 if solution[blocking_bound] > 0 else -1.0
                continue
            if blocking_row >= 0:
                active[active_count] = blocking_row
                active_count += 1
                continue

        # Let go of the row or bound that holds the objective back most, if any does.
        strongest, loose_row, loose_bound = TOLERANCE, -1, -1
        for i in range(active_count):
            if -multipliers[active[i]] > strongest:
                strongest, loose_row = -multipliers[active[i]], i
        for variable in range(variables):
            if side[variable] != 0 and lower[variable] < upper[variable]:
                slope = gradient[variable]
                for i in range(active_count):
                    slope += multipliers[active[i]] * slopes[active[i], variable]
                if slope * side[variable] > strongest:
                    strongest, loose_bound = slope * side[variable], variable
        if loose_bound >= 0:
            side[loose_bound] = 0.0
        elif loose_row >= 0:
            active_count -= 1
            active[loose_row] = active[active_count]
        else:
            return
