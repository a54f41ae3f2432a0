"""The memetic optimiser as a whole: its contract, and the plans it finds."""

import itertools
import math
import pickle

import numpy as np
import pytest
from pymoo.optimize import minimize
from scipy import optimize

import gridsite
from gridsite.conformance import check_optimiser
from gridsite.flow.solver import PowerFlow
from gridsite.planning.problem import SitingProblem
from gridsite.search.probes import Sphere
from support.feeders import PUBLISHED_ZONES, random_feeder

FREE = {"dg": "free"}


class Formula:
    def __init__(self, score):
        self.score = score


def site_of(**options):
    return gridsite.inspect(**options).study.site


def best_of(site, budget, seed=0, optimiser="memetic"):
    problem = SitingProblem(site)  # without a budget of its own, so it would let an overrun through
    minimize(problem, gridsite.optimiser(optimiser), ("n_eval", budget), seed=seed)
    assert problem.ledger.evaluations == budget
    return problem.ledger.best


@pytest.fixture(scope="module")
def site():
    return site_of()


def test_it_conforms():
    assert {finding.status for finding in check_optimiser("memetic")} <= {"pass", "skipped"}


@pytest.mark.parametrize("budget", [1, 2, 4, 5, 6, 9, 23, 67, 211, 601, 1301])
def test_every_power_flow_counts_and_the_budget_is_spent(site, budget, monkeypatch):
    assert site.base_outcome  # solved once for the site, not by the search
    solve, solved = PowerFlow.solve, []

    def counted(self, buses, p_kw, *arguments, **options):
        solved.append(len(p_kw))
        return solve(self, buses, p_kw, *arguments, **options)

    monkeypatch.setattr(PowerFlow, "solve", counted)
    best_of(site, budget)
    assert sum(solved) == budget


def test_minimize_reports_the_best_plan_measured(site):
    problem, sizes = SitingProblem(site), []
    result = minimize(
        problem,
        gridsite.optimiser("memetic", population=3),
        ("n_eval", 2000),
        seed=1,
        callback=lambda algorithm: sizes.append(len(algorithm.pop)),
    )
    assert result.algorithm.evaluator.n_eval == 2000
    assert result.F[0] == problem.ledger.best.objective
    assert np.array_equal(result.X, problem.ledger.best.point)
    assert set(sizes) == {3}


def test_it_keeps_to_the_problems_own_smaller_budget(site):
    problem = SitingProblem(site, 300)
    minimize(problem, gridsite.optimiser("memetic"), ("n_eval", 5000), seed=0)
    assert problem.ledger.evaluations == 300


def test_ask_and_tell_and_a_checkpoint_repeat_the_run(site):
    algorithm = gridsite.optimiser("memetic").setup(SitingProblem(site), termination=("n_eval", 500), seed=3)
    for _ in range(4):
        algorithm.tell(algorithm.ask())
    resumed = pickle.loads(pickle.dumps(algorithm))
    assert np.array_equal(resumed.run().X, best_of(site, 500, seed=3).point)


def test_it_refuses_another_problem():
    with pytest.raises(ValueError, match="siting problem only"):
        minimize(Sphere(-np.ones(3), np.ones(3), np.zeros(3)), gridsite.optimiser("memetic"), ("n_eval", 50))


@pytest.mark.parametrize(
    ("network", "rule", "objective", "known"),
    [
        ("ieee33", "weakest", "loss", 20.157),
        ("ieee33", "weakest", "weighted", 0.398893),
        ("ieee33", "free", "loss", 18.099),
        ("ieee33", "free", "weighted", 0.394102),
        ("ieee118", "weakest", "loss", 328.348),
        ("ieee118", "weakest", "weighted", 0.466374),
        ("ieee118", "free", "loss", 224.6),
        ("ieee118", "free", "weighted", 0.420068),
    ],
)
def test_it_reaches_the_best_known_values(network, rule, objective, known):
    options = {"network": network, "partitioner": PUBLISHED_ZONES, "siting": {"dg": rule}}
    for seed in (0, 1):
        metrics = gridsite.run(**options, objective=objective, seed=seed).metrics
        assert metrics.feasible
        assert (metrics.loss_kw if objective == "loss" else metrics.objective) < known * 1.0005


def brute_force(site):
    """The least feasible objective over every placement, each sized by SciPy's SLSQP."""
    problem = SitingProblem(site)
    columns = np.arange(problem.n_var).reshape(len(site.candidates), -1)
    bus_columns, size_columns = np.delete(columns, [1, 2, 3], axis=1), columns[:, 1:4].ravel()
    counts = np.repeat([len(buses) for buses in site.candidates], bus_columns.shape[1])
    point = np.zeros((1, problem.n_var))

    def measured(sizes):
        point[0, size_columns] = sizes
        return problem.measure(point)

    for places in itertools.product(*map(range, counts)):
        point[0, bus_columns.ravel()] = (np.array(places) + 0.5) / counts
        optimize.minimize(
            lambda sizes: measured(sizes).objective[0],
            np.full(len(size_columns), 0.3),
            method="SLSQP",
            bounds=[(0, 1)] * len(size_columns),
            constraints={"type": "ineq", "fun": lambda sizes: -measured(sizes).constraints[0] - 1e-9},
            options={"ftol": 1e-10},
        )
    assert problem.ledger.best.violation == 0
    return problem.ledger.best.objective


@pytest.mark.parametrize(
    ("seed", "rule", "zones", "objective", "features"),
    [
        (0, "weakest", 2, "weighted", {}),
        (1, "free", 1, "loss", {"shunts": True, "zip_loads": True}),
        (2, "weakest", 2, "loss", {"loops": 2, "taps": True, "rated": True}),
        (3, "weakest", 2, "weighted", {"sources": 2, "loops": 1}),
    ],
)
def test_it_matches_brute_force(seed, rule, zones, objective, features):
    tiny = site_of(
        network=random_feeder(seed, 7, **features),
        partitioner={"name": "topological", "zones": zones},
        siting={"dg": rule},
        objective=objective,
    )
    best = best_of(tiny, 1500, seed)
    assert best.violation == 0
    assert best.objective <= brute_force(tiny) * (1 + 1e-7)


HARD_CASES = {
    "voltage binds": {"siting": FREE, "objective": "loss", "limits": {"v_min_pu": 0.99}},
    "rating binds": {"siting": FREE, "limits": {"rating_a": 85}},
    "voltage out of reach": {"limits": {"v_min_pu": 0.99, "dg_share": 0.3}},
    "rating out of reach": {"limits": {"rating_a": 60}},
    "most plans diverge": {"station": {"max_kw": 200_000}, "dg": {"max_kva": 400_000}},
    "equal bounds": {
        "siting": FREE,
        "station": {"min_kw": 250, "max_kw": 250},
        "dg": {"min_kva": 450, "max_kva": 450, "min_pf": 0.9, "max_pf": 0.9},
    },
    "sizes from zero, unity power factor": {"station": {"min_kw": 0}, "dg": {"min_kva": 0, "max_pf": 1}},
    "zones of one candidate": {"partitioner": PUBLISHED_ZONES, "siting": {"candidates": [7, 14, 24, 31]}},
    "meshed, without a table": {"network": random_feeder(7, 320, loops=3, taps=True), "siting": FREE},
    "cost": {"objective": Formula(lambda plans, base: 800 * plans.loss_kw + 60 * plans.dg_kva + 1e6)},
    "hosting": {
        "station": {"max_kw": 3000},
        "objective": Formula(lambda plans, base: 1e5 - plans.station_kw),
    },
    "kink": {"objective": Formula(lambda plans, base: plans.loss_kw + 0.2 * abs(plans.dg_kva - 2500))},
    "steps": {"objective": Formula(lambda plans, base: plans.loss_kw + 10 * np.ceil(plans.dg_kva / 500))},
    "a root of zero": {
        "network": "ieee69",
        "objective": Formula(
            lambda plans, base: plans.loss_kw + np.vectorize(math.sqrt)(plans.max_loading_pct)
        ),
    },
    "deviation": {
        "objective": Formula(lambda plans, base: np.maximum(1 - plans.v_min_pu, plans.v_max_pu - 1))
    },
    "no score in places": {
        "objective": Formula(lambda plans, base: plans.loss_kw - np.log(3000 - plans.dg_kw))
    },
}


@pytest.mark.parametrize("options", HARD_CASES.values(), ids=HARD_CASES)
def test_it_does_as_well_as_rivals_with_three_times_its_budget(options):
    hard = site_of(**options)
    ours = best_of(hard, 5000)
    for name in ("de", "pso"):
        rival = best_of(hard, 15_000, optimiser=name)
        assert ours.violation <= rival.violation * (1 + 1e-6)
        assert rival.violation or ours.objective <= rival.objective * (1 + 1e-6)


def test_an_objective_with_a_known_minimum_is_met_exactly():
    target = Formula(lambda plans, base: abs(plans.station_kw - 2345) + (plans.dg_kva - 3000) ** 2)
    metrics = gridsite.run(objective=target, budget={"evaluations": 3000}).metrics
    assert metrics.feasible
    assert metrics.objective < 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"station": {"min_kw": 1e6, "max_kw": 2e6}},
        {"objective": Formula(lambda plans, base: plans.loss_kw * np.nan)},
    ],
    ids=["every plan diverges", "no plan has a score"],
)
def test_it_survives_without_any_usable_plan(options):
    assert best_of(site_of(**options), 700).violation == np.inf


def test_many_zones_take_turns():
    large = site_of(network=random_feeder(0, 280), partitioner={"name": "topological", "zones": 90})
    ours, rival = best_of(large, 150), best_of(large, 3000, optimiser="po")
    assert (ours.violation, ours.objective) < (rival.violation, rival.objective)
