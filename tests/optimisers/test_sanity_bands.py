"""Medians over seeds, against those of a separate plain implementation of the same rules."""

import numpy as np
import pytest
from pymoo.optimize import minimize

from gridsite.host.choice import choose
from support.box_problems import rastrigin, sphere

# optimiser, shifted sphere, shifted Rastrigin
EXPECTED = [
    ({"name": "sfo"}, 5.1e-7, 7.2),
    ({"name": "po"}, 1.4e-7, 7.0),
    ({"name": "pso"}, 1.6e-11, 5.4),
    ({"name": "de"}, 3.0e-20, 10),
    ({"name": "clpso"}, 0.073, 2.2),
    ({"name": "sfl"}, 5151, 50),
]
# The variants get five seeds, on the sphere alone: optimiser, variables, median.
VARIANTS = [
    ({"name": "sfo"}, 4, 1.3e-11),
    ({"name": "pso", "first_inertia": 0.7298, "last_inertia": 0.7298, "acceleration": 1.49618}, 10, 5.7e-22),
    ({"name": "de", "crossover": 0.2}, 10, 8.7e-19),
    ({"name": "clpso", "preset": "released"}, 10, 4.6e-4),
    ({"name": "clpso", "clip": True}, 10, 0.12),
    ({"name": "sfl", "leap": "wide"}, 10, 0),
]
ZERO = 1e-25


def median(option, make, variables, seeds):
    plugin = choose("optimiser", option).plugin
    runs = [minimize(make(variables), plugin.algorithm(), ("n_eval", 15_000), seed=s) for s in range(seeds)]
    return max(np.median([run.F[0] for run in runs]), ZERO)


@pytest.mark.slow
@pytest.mark.parametrize(("option", "on_sphere", "on_rastrigin"), EXPECTED, ids=str)
def test_defaults_meet_their_bands(option, on_sphere, on_rastrigin):
    assert 1 / 10 < median(option, sphere, 10, 21) / on_sphere < 10
    assert 1 / 2 < median(option, rastrigin, 10, 21) / on_rastrigin < 2


@pytest.mark.parametrize(("option", "variables", "on_sphere"), VARIANTS, ids=str)
def test_variants_meet_their_bands(option, variables, on_sphere):
    assert 1 / 10 < median(option, sphere, variables, 5) / max(on_sphere, ZERO) < 10
