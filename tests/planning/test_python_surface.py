"""The problem as pymoo takes it, algorithms as objects, and what an objective may read."""

import copy
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize

import gridsite
from gridsite import Device, InputError, PluginError, Source
from gridsite.flow.balanced import BalancedSolver
from support.feeders import bundled
from support.peers import pgm_solve

EXAMPLES = Path(__file__).parents[2] / "examples"
STOCK = [GA, PSO, CMAES, NelderMead, PatternSearch, NSGA2]


class Formula:
    def __init__(self, score):
        self.score = score


@pytest.mark.parametrize("algorithm", STOCK)
def test_minimize_takes_the_problem_and_its_plan_scores_the_same(algorithm):
    problem = gridsite.problem(objective="loss", limits={"dg_share": None})
    found = minimize(problem, algorithm(), ("n_eval", 400), seed=1)
    metrics = gridsite.evaluate(problem.plan(found.X), objective="loss", limits={"dg_share": None}).metrics
    assert metrics.feasible and metrics.objective == pytest.approx(found.F.item(), rel=1e-6)


def test_the_problem_has_no_budget_and_copies_and_pickles():
    problem = gridsite.problem(budget={"evaluations": 10}, add={"statcom": {"count": 2}})
    points = np.random.default_rng(0).random((40, problem.n_var))
    expected = problem.evaluate(points)
    for twin in (problem, copy.copy(problem), copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        np.testing.assert_array_equal(np.hstack(twin.evaluate(points)), np.hstack(expected))
        assert twin.plan(points[0]) == problem.plan(list(points[0]))
    assert copy.deepcopy(problem) is not problem


@pytest.mark.parametrize(
    "algorithm", [GA(pop_size=20), gridsite.optimiser("de"), gridsite.optimiser("memetic")]
)
def test_pymoos_callback_hears_of_every_evaluation_once(algorithm):
    problem, heard = gridsite.problem(), []
    problem.callback = lambda points, out: heard.append((len(points), len(out["F"])))
    found = minimize(problem, algorithm, ("n_eval", 300), seed=0)
    assert np.sum(heard, axis=0).tolist() == [found.algorithm.evaluator.n_eval] * 2


def test_plan_says_what_is_wrong_with_a_point():
    with pytest.raises(InputError, match="one point of 28 variables, not None"):
        gridsite.problem().plan(None)


@pytest.mark.parametrize("make", [*STOCK, lambda: gridsite.optimiser("memetic")])
def test_run_takes_an_algorithm_object_again_and_again(make):
    algorithm = make()
    first, again, other = (
        gridsite.run(optimiser=algorithm, budget={"evaluations": 333}, seed=s) for s in (0, 0, 1)
    )
    assert first.plan == again.plan != other.plan
    assert (first.search.evaluations, first.search.optimiser) == (333, type(algorithm).__name__)


def test_an_objective_reads_the_details_that_another_solver_gives():
    seen = []
    plan = [Device("station", 7, 400), Device("statcom", 18, 0, -300), Device("dg", 30, 400, 300)]
    gridsite.evaluate(
        plan, objective=Formula(lambda plans, base: seen.append((plans, base)) or plans.loss_kw)
    )
    ((plans, base),), peer = seen, pgm_solve(bundled("ieee33"), plan)
    np.testing.assert_allclose(plans.v_pu, [[peer["node"]["u_pu"]]], atol=1e-9)
    np.testing.assert_allclose(plans.loading_pct, [[peer["generic_branch"]["i_from"] / 5]], atol=1e-5)
    assert plans.device_kind.tolist() == ["station", "statcom", "dg"]
    assert [plans.feeder.bus_ids[bus] for bus in plans.device_bus[0]] == [7, 18, 30]
    assert (plans.device_kva.tolist(), plans.hours.tolist()) == ([[400, 300, 500]], [1])
    assert (base.device_kva.shape, base.v_pu.min()) == ((1, 0), pytest.approx(0.90377, abs=1e-5))


def test_details_are_solved_only_for_an_objective_that_reads_them(monkeypatch):
    problems = [
        gridsite.problem(objective=Formula(score))
        for score in (
            lambda plans, base: plans.device_kva.sum(axis=1),
            lambda plans, base: plans.v_pu.mean(axis=(1, 2)) + plans.v_pu.min(axis=(1, 2)),
        )
    ]
    solve, asked = BalancedSolver.solve, []
    for problem in problems:
        problem.evaluate(problem.xl)
    monkeypatch.setattr(
        BalancedSolver, "solve", lambda *given, **how: asked.append(how["details"]) or solve(*given, **how)
    )
    for problem, expected in zip(problems, ([False], [False, True]), strict=True):
        asked.clear()
        problem.evaluate(np.full((5, problem.n_var), 0.5))
        assert asked == expected


ARRAYS = [field.name for field in dataclasses.fields(gridsite.Outcome) if field.name[0] != "_"]
ARRAYS += ["voltage_deviation_pu", "hours", "v_pu", "loading_pct", "device_bus", "device_kva"]


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("whose", [0, 1], ids=["plans", "base"])
def test_an_objective_that_writes_to_an_array_is_stopped(name, whose):
    def score(*outcomes):
        array = getattr(outcomes[whose], name)
        array -= 1
        return outcomes[0].loss_kw

    with pytest.raises(PluginError, match=r"objective Formula .*read-only"):
        gridsite.run(objective=Formula(score), optimiser="de", budget={"evaluations": 30})


def test_an_outcome_can_still_be_made_and_replaced_by_hand():
    outcome = gridsite.Outcome(*np.array([[20.0], [0.9], [0.97], [1.01], [50], [100], [200], [250]]))
    assert dataclasses.replace(outcome, v_max_pu=np.array([1.04])).voltage_deviation_pu == pytest.approx(
        [0.04]
    )


def test_the_objective_and_the_report_agree_on_the_voltage_deviation():
    feeder = dataclasses.replace(bundled("ieee33"), sources=[Source(1, 1.052)])
    objective = Formula(lambda plans, base: plans.voltage_deviation_pu)
    result = gridsite.evaluate([Device("dg", 18, 300)], network=feeder, objective=objective).to_dict()
    v_pu = pgm_solve(feeder, [Device("dg", 18, 300)])["node"]["u_pu"][1:]
    figures = [result["metrics"][key] for key in ("objective", "voltage_deviation_pu")]
    assert [*figures, result["stress"]["planned"]["voltage_deviation_pu"]] == pytest.approx(
        [np.abs(v_pu - 1).max()] * 3
    )


def test_dear_land_is_avoided():
    usual = gridsite.run(plugin=EXAMPLES / "land_price.py", objective="land")
    dear = {device.bus: 1e6 for device in usual.plan if device.kind == "station"}
    result = gridsite.run(plugin=EXAMPLES / "land_price.py", objective={"name": "land", "price_at": dear})
    assert not {device.bus for device in result.plan if device.kind == "station"} & set(dear)
    elsewhere = gridsite.run(
        objective="loss", optimiser="exact", station={"candidates": [*set(range(2, 34)) - set(dear)]}
    )
    assert result.metrics.objective == pytest.approx(876 * elsewhere.metrics.loss_kw + 7 * 5000, rel=1e-3)


def test_the_sum_of_deviations_is_minimised():
    options = {"plugin": EXAMPLES / "voltage_deviation.py", "objective": "deviation"}
    result, rival = (
        gridsite.run(**options),
        gridsite.run(**options, optimiser="de", budget={"evaluations": 60_000}),
    )
    v_pu = pgm_solve(bundled("ieee33"), result.plan)["node"]["u_pu"]
    assert result.metrics.objective == pytest.approx(np.abs(v_pu - 1).sum())
    assert result.metrics.feasible and result.metrics.objective <= rival.metrics.objective
