"""Each optimiser against blind sampling with the same budget. test_formulas.py checks their rules."""

import numpy as np
import pytest
from pymoo.optimize import minimize

import gridsite
from support.box_problems import rastrigin, sphere

BUDGET, SEEDS, VARIABLES = 15_000, 5, 10
VARIANTS = [
    *((name, {}) for name in ("sfo", "po", "pso", "de", "clpso")),
    ("pso", {"first_inertia": 0.7298, "last_inertia": 0.7298, "acceleration": 1.49618}),
    ("de", {"crossover": 0.2}),
    ("clpso", {"preset": "released"}),
    ("clpso", {"clip": True}),
    ("sfl", {"leap": "wide"}),
]


def by_chance(problem, count, seed):
    points = np.random.default_rng(seed).uniform(problem.xl, problem.xu, (count, problem.n_var))
    return problem.evaluate(points).min()


def found(name, parameters, make):
    algorithm = gridsite.optimiser(name, **parameters)
    return [minimize(make(VARIABLES), algorithm, ("n_eval", BUDGET), seed=seed).F[0] for seed in range(SEEDS)]


@pytest.mark.parametrize("make", [sphere, pytest.param(rastrigin, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "parameters"), VARIANTS, ids=str)
def test_its_worst_seed_beats_the_best_of_blind_sampling(name, parameters, make):
    assert max(found(name, parameters, make)) < min(
        by_chance(make(VARIABLES), BUDGET, seed) for seed in range(SEEDS)
    )


def test_the_studys_frogs_beat_only_a_small_blind_sample():
    """They leap only toward each other, so they contract early. `leap=wide` mends that."""
    chance = [by_chance(sphere(VARIABLES), 100, seed) for seed in range(SEEDS)]
    assert np.median(found("sfl", {}, sphere)) < np.median(chance)
