"""The memetic optimiser as a whole: its contract, and the plans it finds."""

import math
import pickle

import numpy as np
import pytest
from pymoo.optimize import minimize
from scipy import optimize

import gridsite
from gridsite.conformance import check_optimiser
from gridsite.flow.balanced import BalancedSolver
from gridsite.planning.core.evaluation import base_case
from gridsite.planning.design.space import Design
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.search.probes import Sphere
from support.feeders import PUBLISHED_ZONES, random_feeder
from support.matpower import CASES
from support.tiny_cases import THREE_STATES, placements_of, variables_of_buses

FREE = {"dg": "free"}


class Formula:
    def __init__(self, score):
        self.score = score


def case_of(**options):
    return gridsite.inspect(**options).study.case


def best_of(case, budget, seed=0, optimiser="memetic"):
    problem = BudgetedProblem(PlanningProblem(case))  # without a budget, so it would let an overrun through
    minimize(problem, gridsite.optimiser(optimiser), ("n_eval", budget), seed=seed)
    assert problem.evaluations == budget
    return problem.best


@pytest.fixture(scope="module")
def case():
    return case_of()


def test_it_conforms():
    assert {finding.status for finding in check_optimiser("memetic")} <= {"pass", "skipped"}


@pytest.mark.parametrize("budget", [1, 2, 4, 5, 6, 9, 23, 67, 211, 601, 1301])
def test_every_power_flow_counts_and_the_budget_is_spent(case, budget, monkeypatch):
    assert base_case(case)  # solved once for the case, not by the search
    solve, solved = BalancedSolver.solve, []

    def counted(self, buses, p_kw, *arguments, **options):
        solved.append(len(p_kw))
        return solve(self, buses, p_kw, *arguments, **options)

    monkeypatch.setattr(BalancedSolver, "solve", counted)
    best_of(case, budget)
    assert sum(solved) == budget


def test_minimize_reports_the_best_plan_measured(case):
    problem, sizes = BudgetedProblem(PlanningProblem(case)), []
    result = minimize(
        problem,
        gridsite.optimiser("memetic", population=3),
        ("n_eval", 2000),
        seed=1,
        callback=lambda algorithm: sizes.append(len(algorithm.pop)),
    )
    assert result.algorithm.evaluator.n_eval == 2000
    assert result.F[0] == problem.best.objective
    assert np.array_equal(result.X, problem.best.point)
    assert set(sizes) == {3}


def test_it_keeps_to_the_problems_own_smaller_budget(case):
    problem = BudgetedProblem(PlanningProblem(case), 300)
    minimize(problem, gridsite.optimiser("memetic"), ("n_eval", 5000), seed=0)
    assert problem.evaluations == 300


def test_ask_and_tell_and_a_checkpoint_repeat_the_run(case):
    algorithm = gridsite.optimiser("memetic").setup(
        PlanningProblem(case), termination=("n_eval", 500), seed=3
    )
    for _ in range(4):
        algorithm.tell(algorithm.ask())
    resumed = pickle.loads(pickle.dumps(algorithm))
    assert np.array_equal(resumed.run().X, best_of(case, 500, seed=3).point)


def test_it_refuses_another_problem():
    with pytest.raises(ValueError, match="siting problem only"):
        minimize(Sphere(-np.ones(3), np.ones(3), np.zeros(3)), gridsite.optimiser("memetic"), ("n_eval", 50))


@pytest.mark.parametrize(
    ("network", "rule", "objective", "known"),
    [
        ("ieee33", "weakest", "loss", 20.157),
        ("ieee33", "weakest", "weighted", 0.398893),
        ("ieee33", "free", "loss", 18.099),
        ("ieee33", "free", "weighted", 0.394035),
        ("ieee118", "weakest", "loss", 328.348),
        ("ieee118", "weakest", "weighted", 0.466374),
        ("ieee118", "free", "loss", 222.056),
        ("ieee118", "free", "weighted", 0.420068),
    ],
)
@pytest.mark.slow
def test_it_reaches_the_best_known_values(network, rule, objective, known):
    options = {"network": network, "partitioner": PUBLISHED_ZONES, "siting": {"dg": rule}}
    for seed in (0, 1):
        metrics = gridsite.run(**options, objective=objective, seed=seed).metrics
        assert metrics.feasible
        assert (metrics.loss_kw if objective == "loss" else metrics.objective) < known * 1.0005


def brute_force(case):
    """The least feasible objective over every placement, each sized by SciPy's SLSQP."""
    problem = BudgetedProblem(PlanningProblem(case))
    size_columns = np.flatnonzero(~variables_of_buses(case.space))
    point = np.zeros((1, problem.n_var))

    def measured(sizes):
        point[0, size_columns] = sizes
        return problem.measure(point)

    for places in placements_of(case.space):
        point[:] = case.space.encode(Design(places, *np.zeros((2, len(places)))))
        optimize.minimize(
            lambda sizes: measured(sizes).objective[0],
            np.full(len(size_columns), 0.3),
            method="SLSQP",
            bounds=[(0, 1)] * len(size_columns),
            constraints={"type": "ineq", "fun": lambda sizes: -measured(sizes).constraints[0] - 1e-9},
            options={"ftol": 1e-10},
        )
    assert problem.best.violation == 0
    return problem.best.objective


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
    tiny = case_of(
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
    "sum of deviations": {"objective": Formula(lambda plans, base: np.abs(plans.v_pu - 1).sum(axis=(1, 2)))},
    "sum of squared loadings": {
        "siting": FREE,
        "objective": Formula(lambda plans, base: (plans.loading_pct**2).sum(axis=(1, 2))),
    },
    "land by bus": {
        "siting": FREE,
        "objective": Formula(lambda plans, base: plans.loss_kw + (plans.device_bus * 7 % 11).sum(axis=1)),
    },
    "a price for each site and kVA": {
        "dg": {"count": 5, "min_kva": 0},
        "objective": Formula(
            lambda plans, base: (
                plans.loss_kw + (12 * (plans.device_kva > 0) + 0.01 * plans.device_kva).sum(axis=1)
            )
        ),
    },
    "steps under the cap": {"station": {"step_kw": 50, "total_kw": 2400}, "dg": {"step_kva": 100}},
    "every kind": {
        "station": {"count": 4, "total_kw": 1500},
        "dg": {"count": 1},
        "add": {name: {"count": 1} for name in ("wind", "pv", "fuel_cell", "statcom", "capacitor")},
    },
    "no score in places": {
        "objective": Formula(lambda plans, base: plans.loss_kw - np.log(3000 - plans.dg_kw))
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("options", HARD_CASES.values(), ids=HARD_CASES)
def test_it_does_as_well_as_rivals_with_three_times_its_budget(options):
    hard = case_of(**options)
    ours = best_of(hard, 5000)
    for name in ("de", "pso"):
        rival = best_of(hard, 15_000, optimiser=name)
        assert ours.violation <= rival.violation * (1 + 1e-6)
        assert rival.violation or ours.objective <= rival.objective * (1 + 1e-6)


def test_it_plans_for_several_states_as_well_as_rivals_with_three_times_its_budget():
    added = {"wind": {"count": 2, "max_kva": 3000}, "statcom": {"count": 2}}
    limits = {"dg_share": None, "v_max_pu": 1.01}
    case = case_of(objective="loss", dg={"count": 0}, add=added, limits=limits, states=THREE_STATES)
    ours = best_of(case, 5000)
    assert ours.violation == 0
    for name in ("de", "pso"):
        rival = best_of(case, 15_000, optimiser=name)
        assert rival.violation == 0 and ours.objective <= rival.objective * (1 + 1e-6)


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
    assert best_of(case_of(**options), 700).violation == np.inf


@pytest.mark.slow
def test_it_holds_many_voltages_at_their_limit_with_little_loss():
    """The least loss known here is 32.45 kW. Moves that are sized by prices alone end above 33.5 kW."""
    sizes = {"station": {"min_kw": 3.2, "max_kw": 16}, "dg": {"min_kva": 2.4, "max_kva": 95}}
    metrics = gridsite.run(network=CASES / "case1197.m", siting=FREE, objective="loss", **sizes).metrics
    assert metrics.feasible and metrics.loss_kw < 32.45 * 1.005


def test_many_zones_take_turns():
    large = case_of(network=random_feeder(0, 280), partitioner={"name": "topological", "zones": 90})
    ours, rival = best_of(large, 150), best_of(large, 3000, optimiser="po")
    assert (ours.violation, ours.objective) < (rival.violation, rival.objective)
