"""Rounds the solution of a sizing programme to whole steps."""

import numpy as np

from gridsite_plugins.arrays import Bools, Floats
from gridsite_plugins.optimisers.memetic.quadratic import Programmes, solve

MOST_DIVES = 12  # sizes beyond this many go to their nearest step together
ON_STEP = 1e-6


def in_whole_steps(programmes: Programmes, change: Floats, step: Floats, rng: np.random.Generator) -> Floats:
    """One size at a time goes to the better of the steps on either side, and the rest are solved again.

    `step` is 0 for a variable without steps. Keeping every stepped size as it is competes with the result.
    """
    stepped, is_held = rng.permutation(np.flatnonzero(step)), np.zeros(len(step), dtype=bool)
    if len(together := stepped[MOST_DIVES:]):
        is_held[together] = True
        change = _solved_with(programmes, np.rint(change / np.where(is_held, step, np.inf)) * step, is_held)
    for variable in stepped[:MOST_DIVES]:
        is_held[variable] = True
        steps = change[:, variable] / step[variable]
        if (np.abs(steps - np.rint(steps)) < ON_STEP).all():
            continue
        down, up = change * is_held, change * is_held
        down[:, variable] = np.floor(steps + ON_STEP) * step[variable]
        up[:, variable] = np.ceil(steps - ON_STEP) * step[variable]
        change = _better(
            programmes, _solved_with(programmes, down, is_held), _solved_with(programmes, up, is_held)
        )
    return _better(programmes, _solved_with(programmes, 0 * change, is_held), change)


def _solved_with(programmes: Programmes, held: Floats, is_held: Bools) -> Floats:
    """The solver starts from 0, so the programmes are shifted to put the held values there."""
    shifted = programmes._replace(
        gradient=programmes.gradient + (programmes.hessian @ held[:, :, None])[:, :, 0],
        values=programmes.values + (programmes.slopes @ held[:, :, None])[:, :, 0],
        lower=programmes.lower * ~is_held,
        upper=programmes.upper * ~is_held,
    )
    return held + solve(shifted)[0]


def _better(programmes: Programmes, first: Floats, second: Floats) -> Floats:
    def value(change: Floats) -> Floats:
        smooth, maxima = programmes.after(change)
        return smooth + maxima @ programmes.weights

    return np.where((value(second) < value(first))[:, None], second, first)
