"""Finds how far something can grow before a test on its power flow fails.

It is a bisection with many points at once: one batch of flows tests evenly spaced values, and the next batch
spreads over the gap between the last that held and the first that failed.
"""

from collections.abc import Callable

import numpy as np

from gridsite.flow.lanes import WIDTH
from gridsite.model.arrays import Bools, Floats

REFINEMENTS = 7  # each narrows the bracket about 15 times


def first_failure(holds: Callable[[Floats], Bools], steps: Floats) -> tuple[float, float] | None:
    """A tight (holds, fails) bracket round the first failure along `steps`. None if all of them hold."""
    for _ in range(REFINEMENTS + 1):
        failing = np.flatnonzero(~holds(steps))
        if not len(failing):
            return None
        last_good, first_bad = float(steps[max(failing[0] - 1, 0)]), float(steps[failing[0]])
        steps = np.linspace(last_good, first_bad, 2 * WIDTH)
    return last_good, first_bad
