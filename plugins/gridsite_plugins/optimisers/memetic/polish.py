"""The end of a search: exact sizing of the best placements, then small random changes to the best plan."""

from gridsite_plugins.optimisers.memetic.meter import Meter
from gridsite_plugins.optimisers.memetic.plans import Plans
from gridsite_plugins.optimisers.memetic.sizing import Sizer

ESTIMATED_STEPS, EXACT_STEPS = 3, 25
LEAST_EXACT_STEPS, USUAL_EXACT_STEPS = 3, 6
GAIN = 1e-12
SHAKES = 96
SHAKE_EXPONENTS = (-8, -0.5)


def polish(sizer: Sizer, elite: Plans) -> None:
    """Size the best plans to the last digits, in place. Those that cannot catch the leader drop out."""
    for _ in range(ESTIMATED_STEPS):
        sizer.step(elite, elite["merit"].min(), GAIN)
    elite[:] = elite[elite["merit"].argsort(kind="stable")]
    affordable_steps = sizer.meter.left // (3 * sizer.layout.zones + 1)
    if affordable_steps < LEAST_EXACT_STEPS:
        return
    plans = elite[: max(affordable_steps // USUAL_EXACT_STEPS, 1)]
    plans["damping"] = sizer.first_damping
    sizer.appraise(plans, exact=True)
    for _ in range(EXACT_STEPS):
        sizer.step(plans, plans["merit"].min(), GAIN, exact=True)


def shake(meter: Meter) -> None:
    """Change a few sizes of the best plan, at every scale. It needs no slopes, so it suits any objective."""
    layout, rng = meter.layout, meter.layout.rng
    places, sizes = meter.best_plan
    reach = 10 ** rng.uniform(*SHAKE_EXPONENTS, size=(SHAKES, 1, 1))
    is_changed = rng.random((SHAKES, *sizes.shape)) < rng.uniform(1, 5, (SHAKES, 1, 1)) / sizes.size
    changes = reach * is_changed * rng.standard_normal(is_changed.shape) * (layout.upper - layout.lower)
    meter.measure(places[None].repeat(SHAKES, axis=0), layout.clip(sizes + changes))
