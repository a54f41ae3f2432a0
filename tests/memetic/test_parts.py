"""The memetic optimiser's numerical parts, each against an independent calculation."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

import gridsite
from gridsite.flow import paths
from gridsite.planning.core.figures import LOADING, SI_MIN, V_MAX, V_MIN
from gridsite.planning.problems.problem import PlanningProblem
from gridsite_plugins.optimisers.memetic.derivatives import Derivatives, StaticData
from gridsite_plugins.optimisers.memetic.genome import Genome
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.quadratic import Programmes, solve
from support.feeders import random_feeder
from support.tiny_cases import THREE_STATES


def random_programme(rng):
    """With fixed variables, variables on their bounds, and repeated rows."""
    variables, lengths = rng.integers(1, 13), rng.integers(1, 9, size=rng.integers(1, 4))
    group_of_row = np.arange(len(lengths)).repeat(lengths)
    root = rng.normal(size=(variables, rng.integers(1, variables + 1)))
    lower, upper = rng.random((2, 1, variables)) * (rng.random((2, 1, variables)) < 0.7)
    copies = rng.integers(len(group_of_row), size=len(group_of_row))
    values, slopes = rng.normal(size=len(copies)), rng.normal(size=(len(copies), variables))
    hessian, gradient = root @ root.T + 1e-4 * np.eye(variables), 3 * rng.normal(size=(1, variables))
    weights = 10 ** rng.uniform(-1, 2, len(lengths))
    return Programmes(
        hessian[None],
        gradient,
        -lower,
        upper,
        values[None, copies],
        slopes[None, copies],
        weights,
        group_of_row,
    )


def clarabel_minimum(programme):
    hessian, gradient, lower, upper, values, slopes = (part[0] for part in programme[:6])
    groups = len(programme.weights)
    box = np.eye(len(gradient), len(gradient) + groups)
    rows = np.vstack([np.hstack([slopes, -np.eye(groups)[programme.group_of_row]]), box, -box])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return (
        clarabel.DefaultSolver(
            sparse.csc_matrix(np.triu(np.pad(hessian, (0, groups)))),
            np.concatenate([gradient, programme.weights]),
            sparse.csc_matrix(rows),
            np.concatenate([-values, upper, -lower]),
            [clarabel.NonnegativeConeT(len(rows))],
            settings,
        )
        .solve()
        .obj_val
    )


def test_the_quadratic_solver_agrees_with_clarabel():
    rng = np.random.default_rng(0)
    for _ in range(300):
        programme = random_programme(rng)
        hessian, gradient, lower, upper, values, slopes = (part[0] for part in programme[:6])
        (step,), (multipliers,) = solve(programme)
        rows, groups = values + slopes @ step, range(len(programme.weights))
        maxima = [rows[programme.group_of_row == group].max() for group in groups]
        reached = step @ hessian @ step / 2 + gradient @ step + programme.weights @ maxima
        assert ((lower - 1e-12 <= step) & (step <= upper + 1e-12)).all()
        assert reached == pytest.approx(clarabel_minimum(programme), rel=1e-6, abs=1e-6)
        assert np.bincount(programme.group_of_row, multipliers) == pytest.approx(programme.weights)
        assert multipliers.min() > -1e-9


@pytest.mark.parametrize("tabled_buses", [0, 100])
@pytest.mark.parametrize(("loops", "sources"), [(0, 1), (4, 1), (0, 3), (3, 2)])
def test_paths_give_the_inverse_of_the_admittance_matrix(loops, sources, tabled_buses, monkeypatch):
    monkeypatch.setattr(paths, "MAX_TABLED_BUSES", tabled_buses)
    for seed in range(5):
        grid = random_feeder(seed, 30 + seed, loops=loops, sources=sources).grid
        buses, fed = np.arange(len(grid.kv)), ~grid.is_source
        incidence = (np.eye(len(buses))[grid.from_bus] - np.eye(len(buses))[grid.to_bus])[:, fed]
        expected = np.zeros((len(buses), len(buses)), dtype=complex)
        expected[np.ix_(fed, fed)] = np.linalg.inv(incidence.T / grid.z_pu @ incidence)
        found = paths.Paths(grid)
        assert np.allclose(found.shared(buses[:, None], buses), expected, rtol=0, atol=1e-12)
        assert np.allclose(found.weighted(np.eye(len(buses), dtype=complex)), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("features", [{}, {"loops": 3, "sources": 2}, {"taps": True, "shunts": True}])
@pytest.mark.parametrize("has_states", [False, True])
def test_estimated_slopes_are_within_a_tenth_of_measured_ones(features, has_states):
    case = gridsite.inspect(
        network=random_feeder(1, 25, rated=True, **features),
        add={"wind": {"count": 2}},
        states=THREE_STATES if has_states else "peak",
    ).study.case
    genome = Genome(case, np.random.default_rng(0))
    measurer, plans = Measurer(PlanningProblem(case), genome, 1000), genome.random(3)
    measured = measurer.measure(plans, details=True).evaluation
    slopes = Derivatives(StaticData(case), genome, plans, measured, stretches=25)
    for extreme in (SI_MIN, V_MIN, V_MAX, LOADING):
        slopes.watch(extreme)
    arrays = [slopes.loss_kw, *(watched.slopes for watched in slopes.watched.values())]
    estimates = [array.copy() for array in arrays]
    slopes.measure(measurer, plans, None, {})
    for estimated, measured in zip(estimates, arrays, strict=True):
        assert 0 < np.linalg.norm(estimated - measured) < 0.1 * np.linalg.norm(measured)
