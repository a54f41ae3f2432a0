"""The end of a search: exact sizing of the best placements, then small random changes to the best plan."""

import numpy as np

from gridsite_plugins.optimisers.memetic.genome import ANGLE, SIZE, Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.sizing import Sizer

ESTIMATED_STEPS, EXACT_STEPS = 3, 25
LEAST_EXACT_STEPS, USUAL_EXACT_STEPS = 3, 6
GAIN = 1e-12
SHAKES = 96
HOP_SHARE = 0.25  # of the shakes move a device to a neighbouring bus as well
SHAKE_EXPONENTS = (-8, -0.5)


def polish(sizer: Sizer, elite: Plans) -> None:
    """Size the best plans to the last digits, in place. Those that cannot catch the leader drop out."""
    for _ in range(ESTIMATED_STEPS):
        sizer.step(elite, elite["merit"].min(), GAIN)
    elite[:] = elite[elite["merit"].argsort(kind="stable")]
    affordable_steps = sizer.measurer.left // (np.count_nonzero(sizer.genome.step_of_variable == 0) + 1)
    if affordable_steps < LEAST_EXACT_STEPS:
        return
    plans = elite[: max(affordable_steps // USUAL_EXACT_STEPS, 1)]
    plans["damping"] = sizer.first_damping
    sizer.linearise(plans, exact=True)
    for _ in range(EXACT_STEPS):
        sizer.step(plans, plans["merit"].min(), GAIN, exact=True)


def shake(measurer: Measurer) -> None:
    """Change a few sizes of the best plan, at every scale. It needs no slopes, so it suits any objective."""
    genome, rng = measurer.genome, measurer.genome.rng
    best = measurer.best_plan
    places, sizes = best["places"][0], best["sizes"][0]
    reach = 10 ** rng.uniform(*SHAKE_EXPONENTS, size=(SHAKES, 1, 1))
    is_changed = rng.random((SHAKES, *sizes.shape)) < rng.uniform(1, 5, (SHAKES, 1, 1)) / sizes.size
    lower, upper = genome.bounds(places[None], sizes[None, ANGLE])
    changes = reach * rng.standard_normal(is_changed.shape) * (upper - lower)
    changes[:, SIZE] += np.sign(changes[:, SIZE]) * genome.step
    shaken = genome.plans(places[None].repeat(SHAKES, axis=0), sizes + is_changed * changes, best["chosen"])
    rows = np.flatnonzero(rng.random(SHAKES) < HOP_SHARE)
    slots = rng.integers(genome.slot_count, size=len(rows))
    shaken["places"][rows, slots] = (
        places[slots] + rng.choice([-1, 1], len(rows))
    ) % genome.space.option_count[slots]
    genome.legal(shaken)
    measurer.measure(shaken)
