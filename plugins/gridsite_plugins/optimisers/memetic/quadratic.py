"""A primal active-set solver for the small quadratic programmes of sizing.

It minimises ½ d'Hd + g'd + Σ weight[group] · max(value[row] + slope[row]·d over the group's rows) in a box
around d = 0. Each maximum is an epigraph variable, so d = 0 is always feasible; and it starts with the bounds
that the plan already sits on, so a plan that is nearly sized takes few iterations.
"""

from typing import NamedTuple

import numpy as np

from gridsite.flow.compiled import compiled, inlined
from gridsite_plugins.arrays import Floats, Ints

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
    weights: Floats  # [group]
    group_of_row: Ints

    def after(self, steps: Floats) -> tuple[Floats, Floats]:
        """The quadratic part [plan], and each group's maximum [plan, group]."""
        smooth = ((self.gradient + (self.hessian @ steps[:, :, None])[:, :, 0] / 2) * steps).sum(axis=1)
        rows = self.values + (self.slopes @ steps[:, :, None])[:, :, 0]
        starts = np.searchsorted(self.group_of_row, np.arange(len(self.weights)))
        return smooth, np.maximum.reduceat(rows, starts, axis=1)


class _Workspace(NamedTuple):
    system: Floats  # the optimality conditions, row after row
    solution: Floats
    rates: Floats  # how fast each row uses up its slack
    free: Ints  # the variables that are not held on a bound
    active: Ints  # the rows that set their group's maximum


def solve(programmes: Programmes) -> tuple[Floats, Floats]:
    """The steps [plan, variable] and the rows' multipliers [plan, row]; zeros for a programme with a NaN."""
    hessian, gradient, lower, upper, values, slopes, weights, group_of_row = programmes
    variables, rows, groups = gradient.shape[1], values.shape[1], len(weights)
    steps, multipliers = np.zeros(gradient.shape), np.zeros(values.shape)
    most = 2 * (variables + groups) + 2
    free, active = np.empty(variables, dtype=np.int64), np.empty(most, dtype=np.int64)
    workspace = _Workspace(np.empty(most * (most + 1)), np.empty(most), np.empty(rows), free, active)
    sides = (upper <= 0) * 1.0 - ((lower >= 0) & (upper > 0))
    starts = np.searchsorted(group_of_row, np.arange(groups))
    slack = np.maximum.reduceat(values, starts, axis=1).take(group_of_row, axis=1) - values
    gradient = gradient.copy()
    usable = np.flatnonzero(np.isfinite(gradient.sum(axis=1) + slack.sum(axis=1)))
    arrays = (hessian, gradient, lower, upper, slack, slopes, weights, group_of_row)
    _descend_each(
        usable, Programmes._make(map(np.ascontiguousarray, arrays)), sides, steps, multipliers, workspace
    )
    return steps, multipliers


def load_solver() -> None:
    """Compile the solver, or read it from the cache, so that a search's clock does not count that."""
    one, square = np.ones((1, 1)), np.ones((1, 1, 1))
    solve(Programmes(square, one, -one, one, one, square, np.ones(1), np.zeros(1, dtype=np.int64)))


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
        for offset in range(length if pivot != top else np.uint64(0)):
            system[upper + offset], system[other + offset] = system[other + offset], system[upper + offset]
        for below in range(top + width, size * width, width):
            if system[below] != 0:
                factor, other = system[below] / system[top], np.uint64(below)
                for offset in range(length):
                    system[other + offset] -= factor * system[upper + offset]
    for row in range(size - 1, -1, -1):
        total = system[row * width + size]
        for known in range(np.uint64(row + 1), np.uint64(size)):
            total -= system[np.uint64(row * width) + known] * solution[known]
        solution[row] = total / system[row * width + row]
    return True


@inlined
def _set_system(programme: Programmes, free: Ints, active: Ints, system: Floats) -> int:
    """Write the optimality conditions for this active set, and return how many unknowns they have.

    These are a direction for the free variables, the active rows' multipliers, and each maximum's rise.
    """
    slopes, weights, group_of_row = programme.slopes, programme.weights, programme.group_of_row
    first_rise = len(free) + len(active)
    size = first_rise + len(weights)
    width = size + 1
    for entry in range(np.uint64(size * width)):
        system[entry] = 0.0
    for i in range(len(free)):
        start, own = np.uint64(i * width), np.uint64(free[i])
        for j in range(np.uint64(len(free))):
            system[start + j] = programme.hessian[own, np.uint64(free[j])]
        system[i * width + size] = -programme.gradient[free[i]]
    for i in range(len(free), first_rise):
        row = active[i - len(free)]
        for j in range(len(free)):
            system[i * width + j] = system[j * width + i] = slopes[row, free[j]]
        rise = first_rise + group_of_row[row]
        system[i * width + rise] = system[rise * width + i] = -1.0
        system[rise * width + size] = -weights[group_of_row[row]]
    return size


@inlined
def _move(
    programme: Programmes, free: Ints, active: Ints, solution: Floats, rates: Floats, step: Floats
) -> tuple[int, int]:
    """Go along the direction. Returns the row that blocked it and the place in `free` that did, or -1."""
    hessian, gradient, lower, upper, slack, slopes, _, group_of_row = programme
    for row in range(len(slack)):
        rates[row] = -solution[len(free) + len(active) + group_of_row[row]]
    for j in range(len(free)):  # rows innermost, so that no sum waits for the one before it
        variable, direction = np.uint64(free[j]), solution[j]
        for row in range(len(slack)):
            rates[row] += slopes[row, variable] * direction
    noise = 1e-14  # an active row's rate is rounding error, and so is that of a copy of it
    for i in range(len(active)):
        noise += 10 * abs(rates[active[i]])

    length, blocking_row, blocking_bound = 1.0, -1, -1
    for row in range(len(slack)):
        if rates[row] > noise and slack[row] < length * rates[row]:
            length, blocking_row = slack[row] / rates[row], row
    for j in range(len(free)):
        room = (upper[free[j]] if solution[j] > 0 else lower[free[j]]) - step[free[j]]
        if abs(room) < length * abs(solution[j]):
            length, blocking_row, blocking_bound = abs(room / solution[j]), -1, j

    for row in range(len(slack)):
        left = slack[row] - length * rates[row]
        slack[row] = left if left > 0 else 0.0
    for j in range(len(free)):
        moved, change = free[j], length * solution[j]
        step[moved] += change
        for other in range(len(step)):
            gradient[other] += change * hessian[moved, other]
    return blocking_row, blocking_bound


@inlined
def _loosest(programme: Programmes, side: Floats, active: Ints, multipliers: Floats) -> tuple[int, int]:
    """What holds the objective back most: a place in `active` or a variable on a bound. The other is -1."""
    lower, upper, slopes = programme.lower, programme.upper, programme.slopes
    strongest, loose_row, loose_bound = TOLERANCE, -1, -1
    for i in range(len(active)):
        if -multipliers[active[i]] > strongest:
            strongest, loose_row = -multipliers[active[i]], i
    for variable in range(len(side)):
        if side[variable] != 0 and lower[variable] < upper[variable]:
            slope = programme.gradient[variable]
            for i in range(len(active)):
                slope += multipliers[active[i]] * slopes[active[i], variable]
            if slope * side[variable] > strongest:
                strongest, loose_row, loose_bound = slope * side[variable], -1, variable
    return loose_row, loose_bound


@inlined
def _descend(
    programme: Programmes, side: Floats, step: Floats, multipliers: Floats, workspace: _Workspace
) -> None:
    """Fill `step` and `multipliers`. `side` is -1 or 1 for a variable held on a bound, else 0.

    `programme` is one plan's, with each row's slack in place of its value. That and the gradient are updated.
    """
    slack, weights, group_of_row = programme.values, programme.weights, programme.group_of_row
    system, solution, rates, free, active = workspace
    active_count = 0
    for row in range(len(slack)):
        if slack[row] == 0 and group_of_row[row] == active_count:
            active[active_count] = row
            active_count += 1

    for _ in range(ITERATIONS_PER_VARIABLE * (len(step) + len(weights))):
        free_count = 0
        for variable in range(len(step)):
            if side[variable] == 0:
                free[free_count] = variable
                free_count += 1
        moving, held = free[:free_count], active[:active_count]
        if not _eliminate(system, _set_system(programme, moving, held, system), solution):
            return
        for row in range(len(slack)):
            multipliers[row] = 0.0
        for i in range(active_count):
            multipliers[active[i]] = solution[free_count + i]

        row = bound = -1
        if active_count - len(weights) < free_count:  # else it is at a vertex, with nowhere to go
            row, bound = _move(programme, moving, held, solution, rates, step)
        if bound >= 0:
            side[free[bound]] = 1.0 if solution[bound] > 0 else -1.0
        elif row >= 0:
            active[active_count] = row
            active_count += 1
        else:
            row, bound = _loosest(programme, side, held, multipliers)
            if bound >= 0:
                side[bound] = 0.0
            elif row >= 0:
                active_count -= 1
                active[row] = active[active_count]
            else:
                return


@compiled
def _descend_each(
    plans: Ints,
    programmes: Programmes,
    sides: Floats,
    steps: Floats,
    multipliers: Floats,
    workspace: _Workspace,
) -> None:
    hessian, gradient, lower, upper, slack, slopes, weights, group = programmes
    for plan in plans:
        own = Programmes(
            hessian[plan], gradient[plan], lower[plan], upper[plan], slack[plan], slopes[plan], weights, group
        )
        _descend(own, sides[plan], steps[plan], multipliers[plan], workspace)
