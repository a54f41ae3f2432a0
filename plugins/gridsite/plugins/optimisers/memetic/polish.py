"""The end of a search: exact sizing of the best placements, then small random changes to the best plan."""

import numpy as np

from gridsite.plugins.optimisers.memetic.plans import Plans
from gridsite.plugins.optimisers.memetic.sizing import Sizer

EXACT_STEPS = 12
EXACT_GAIN = 1e-11
SHAKEN = 48


def polish(sizer: Sizer, elite: Plans) -> None:
    """Size with measured slopes: as many of the best plans as the budget left allows, then the winner alone."""
    affordable = sizer.meter.left // (EXACT_STEPS * (3 * sizer.layout.zones + 1) // 2)
    plans = elite[: max(affordable, 1)].copy()
    plans["damping"] = 0
    sizer.appraise(plans, exact=True)
    for _ in range(EXACT_STEPS):
        targets = np.full(len(plans), plans["merit"].min())
        sizer.refine(plans, targets, 1, EXACT_GAIN, exact=True)
    elite[: len(plans)] = plans
