import copy
import dataclasses

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Device, Feeder, InputError, Load, Source
from gridsite.model.plan import Plan
from gridsite.planning.findings.assessment import assess
from gridsite.planning.problems.budget import BudgetedProblem, BudgetSpent
from gridsite.planning.problems.problem import PlanningProblem
from support.feeders import PUBLISHED, bundled, random_feeder
from support.peers import pgm_loss_kw, pgm_solve


def case_of(**options):
    return gridsite.inspect(**options).study.case


def candidates_of(feeder, **options):
    return {feeder.bus_ids[bus] for bus in case_of(network=feeder, **options).space.candidates}


@pytest.mark.parametrize("rule", ["weakest", "free"])
@pytest.mark.parametrize("seed", range(4))
def test_any_point_is_a_legal_plan_scored_as_another_solver_scores_it(rule, seed):
    feeder = random_feeder(seed, 30, loops=seed % 2, taps=True, shunts=True, rated=True)
    case = case_of(network=feeder, siting={"dg": rule}, objective="loss", limits={"v_min_pu": 0.94})
    problem = PlanningProblem(case)
    points = np.random.default_rng(seed).uniform(-0.1, 1.1, (10, problem.n_var))
    trials = problem.measure(points)
    for point, objective, constraints in zip(points, trials.objective, trials.constraints, strict=True):
        plan = problem.plan(point)
        peer = pgm_solve(feeder, plan)
        loss_kw, v_pu = pgm_loss_kw(peer), peer["node"]["u_pu"][1:]
        dg_kw, station_kw = (sum(d.p_kw for d in plan if d.kind == kind) for kind in ("dg", "station"))
        assert objective == pytest.approx(loss_kw / case.base.loss_kw, rel=1e-6)
        expected = [
            0.94 - v_pu.min(),
            v_pu.max() - 1.05,
            dg_kw / (feeder.load_kw + station_kw + loss_kw) - 0.6,
        ]
        np.testing.assert_allclose(constraints[[0, 1, 3]], expected, atol=1e-6)
        assessment = assess(case, Plan(plan), 20)
        assert assessment.departures == []
        assert assessment.metrics.feasible == (constraints <= 0).all()


def test_the_weakest_rule_steps_aside_for_the_station():
    problem = PlanningProblem(case_of())
    for position in np.linspace(0, 1, 13):
        plan = problem.plan(np.full(problem.n_var, position))
        station, dg = (device.bus for device in plan if device.bus in range(13, 19))
        assert dg == (17 if station == 18 else 18)


def test_a_diverged_or_nan_candidate_is_infeasible_and_never_best():
    problem = BudgetedProblem(gridsite.problem(station={"max_kw": 1e6}))
    points = np.array([[1.0], [np.nan], [0.0]]) * np.ones(problem.n_var)
    trials = problem.measure(points)
    assert np.isposinf(trials.objective[:2]).all()
    assert np.isposinf(trials.constraints[:2]).all()
    assert problem.best.evaluations == 3


def test_the_problem_holds_any_algorithm_to_the_budget():
    problem = BudgetedProblem(gridsite.problem(), budget=50)
    points = np.random.default_rng(0).random((30, problem.n_var))
    problem.evaluate(points)
    with pytest.raises(BudgetSpent):
        copy.deepcopy(problem).evaluate(points)
    assert problem.evaluations == 50


def test_hosting_capacity_stops_at_a_rating_as_another_solver_sees_it():
    result = gridsite.evaluate(PUBLISHED / "ieee33_sfo.csv", limits={"ratings_kva": {"2-1": 3000}})
    hosting = result.to_dict()["stress"]["hosting"]
    assert (hosting["limit"], hosting["place"]) == ("loading", "branch 1-2")
    scale = 1 + hosting["growth_pct"] / 100
    grown = [dataclasses.replace(d, p_kw=d.p_kw * scale) if d.kind == "station" else d for d in result.plan]
    assert pgm_solve(bundled("ieee33"), grown)["generic_branch"]["s_from"][0] == pytest.approx(3e6, rel=1e-6)
    assert hosting["growth_kw"] == pytest.approx(1750 * (scale - 1))


def test_hosting_capacity_of_a_broken_plan_is_zero_and_without_stations_is_none():
    assert gridsite.evaluate([Device("station", 18, 100)]).metrics.hosting_capacity_pct == 0
    assert gridsite.evaluate([Device("dg", 18, 100)]).metrics.hosting_capacity_pct is None


def test_a_plan_that_diverges_is_reported_as_such(tmp_path):
    result = gridsite.evaluate([Device("station", 18, 50_000)])
    assert (result.metrics.feasible, result.metrics.loss_kw) == (False, None)
    assert result.to_dict()["limits"][0]["name"] == "convergence"
    assert (result.save(tmp_path, report=False) / "result.json").is_file()


def test_an_infeasible_search_says_where_and_by_how_much_and_advice_on_its_plan_works():
    options = {"optimiser": "de", "dg": {"max_kva": 120}, "budget": {"evaluations": 3000}}
    result = gridsite.run(**options)
    (broken,) = (check for check in result.to_dict()["limits"] if check["status"] == "broken")
    assert (broken["name"], broken["place"]) == ("v_min", f"bus {result.metrics.v_min_bus}")
    assert f"{0.95 - result.metrics.v_min_pu:.3g} pu past its limit" in broken["advice"]
    advice = gridsite.evaluate(result.plan).assessment.checks[0].advice
    relaxed = float(advice.split("limits.v_min_pu=")[1].split(". ")[0])
    assert gridsite.evaluate(result.plan, limits={"v_min_pu": relaxed}).metrics.feasible


def test_stations_are_sized_from_a_fleet():
    assert case_of(station={"vehicles": 264}).space.widest_kva("station") == pytest.approx(
        (38 * 6.6, 76 * 6.6)
    )


def test_excluded_buses_host_nothing():
    excluded = [2, 6, 18, 33]
    result = gridsite.run(optimiser="de", siting={"exclude": excluded}, budget={"evaluations": 300})
    assert not {device.bus for device in result.plan} & set(excluded)


def chain(voltages_kv, first_load):
    buses = [Bus(number, kv) for number, kv in enumerate(voltages_kv)]
    branches = [Branch(bus.id - 1, bus.id, bus.kv**2 / 1000, bus.kv**2 / 1000) for bus in buses[1:]]
    return Feeder("chain", buses, branches, [Source(0)], [Load(bus.id, 50) for bus in buses[first_load:]])


def test_devices_stay_off_the_high_side_of_the_supply_transformer():
    assert candidates_of(chain([110, 110, 20, 20, 20], 1)) == {2, 3, 4}
    assert candidates_of(chain([20, 20, 0.4, 0.4], 2)) == {2, 3}
    assert candidates_of(chain([20, 20, 20, 20, 20, 0.4], 5)) == {1, 2, 3, 4}
    assert candidates_of(chain([20, 20, 20, 20, 20, 0.4, 0.4], 5)) == {1, 2, 3, 4, 5, 6}


def test_a_base_case_that_diverges_says_what_share_would_solve():
    feeder = bundled("ieee33bw")
    heavy = [dataclasses.replace(load, p_kw=load.p_kw * 10, q_kvar=load.q_kvar * 10) for load in feeder.loads]
    # This feeder's voltage collapses at 3.62 times its load.
    with pytest.raises(InputError, match=r"does not converge.*37,150 kW.*36\.2 %"):
        gridsite.inspect(network=dataclasses.replace(feeder, loads=heavy))


def test_advice_on_an_overload_follows_the_direction_of_power():
    def advice(device):
        checks = gridsite.evaluate([device], limits={"ratings_kva": {"21-22": 200}}).to_dict()["limits"]
        return next(check["advice"] for check in checks if check["name"] == "loading")

    assert "lower station.min_kw" in advice(Device("station", 22, 400))
    assert "lower dg.min_kva" in advice(Device("dg", 22, 400))
