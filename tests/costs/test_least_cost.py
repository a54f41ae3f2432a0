"""The search for the least cost, and its bound, against every placement of tiny feeders."""

import math

import numpy as np
import pytest

import gridsite
from gridsite.certificates.region import whole_region
from gridsite.certificates.relaxation import Relaxation
from gridsite.certificates.stages import stages
from gridsite.planning.core.evaluation import base_case
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.problem import PlanningProblem
from support.marks import slow_after
from support.replay import random_table, write_table
from support.tiny_cases import THREE_STATES, brute_force_kw, case_of, tiny_feeder, tiny_options

COST = "cost_per_year"


def options_for(feeder, states, site=0, **more):
    wind = {"count": 1, "max_kva": 4000, "cost_per_site": site, "candidates": [3, 5, 6, 7]}
    statcom = {
        "count": 1,
        "max_kva": 2000,
        "cost_per_kva": 3,
        "cost_per_site": site / 100,
        "candidates": [4, 6, 7],
    }
    devices = {
        "station": {"count": 1, "min_kw": 300, "max_kw": 500, "candidates": [6, 7]},
        "dg": {"count": 0},
    }
    fixed = {
        "objective": "cost",
        "optimiser": "memetic",
        "budget": {"evaluations": 2000},
        "limits": {"dg_share": None},
    }
    return tiny_options(
        feeder, states=states, add={"wind": wind, "statcom": statcom}, **devices | fixed | more
    )


@pytest.mark.parametrize(
    ("seed", "features", "site", "prices"),
    [
        (0, {}, 0, {"export_per_mwh": 5}),
        (
            1,
            {"shunts": True, "taps": True},
            2e5,
            {"import_per_mwh": 150, "export_per_mwh": -20, "co2_per_t": 90},
        ),
        (2, {"zip_loads": True}, 5e4, {"import_per_mwh": 120, "discount_rate": 0}),
        (3, {}, 3e7, {}),
    ],
)
def test_a_few_states_close_at_the_least_cost(seed, features, site, prices):
    options = options_for(tiny_feeder(seed, **features), THREE_STATES, site, prices=prices)
    least = brute_force_kw(case_of(options), samples=32, figure=COST)
    result = gridsite.run(**options, certify=True)
    certificate, cost = result.certificate, result.to_dict()["cost"]
    assert result.metrics.feasible and certificate.status == "closed" and certificate.loss_bound_kw is None
    assert certificate.cost_bound_per_year <= result.metrics.objective <= least + 1e-4 * abs(least)
    assert certificate.cost_bound_per_year <= least
    gap = cost["total_per_year"] - certificate.cost_bound_per_year
    assert certificate.changeable_gap_pct == pytest.approx(
        100 * gap / abs(cost["total_per_year"] - cost["fixed_per_year"])
    )
    assert any(device.kind == "wind" for device in result.plan) == (site < 1e7)


def test_exact_finds_the_least_cost():
    options = options_for(tiny_feeder(4), THREE_STATES, 1e5, optimiser="exact")
    result = gridsite.run(**options)
    assert result.certificate.status == "closed"
    assert result.metrics.objective == pytest.approx(
        brute_force_kw(case_of(options), samples=32, figure=COST), rel=1e-3
    )


@pytest.mark.parametrize("seed", slow_after(4, range(8)))
def test_no_plan_of_a_long_table_costs_less_than_its_bound(seed, tmp_path):
    """Whatever plan guides the clusters, and with prices that vary, some of them negative."""
    rng, columns = np.random.default_rng(seed), random_table(seed, 60)
    columns["import_per_mwh"] = rng.uniform(-40 if seed % 2 else 30, 200, 60)
    columns["export_per_mwh"] = columns["import_per_mwh"] - rng.uniform(0, 30, 60) * (seed % 4 > 0)
    feeder, table = tiny_feeder(seed, shunts=seed % 3 == 0), write_table(tmp_path / "t.csv", columns)
    options = options_for(feeder, table, 1e5, limits={"dg_share": None, "v_min_pu": 0.9, "v_max_pu": 1.1})
    case, found = case_of(options), gridsite.run(**options)
    problem = BudgetedProblem(PlanningProblem(case))
    bounds = []
    for guide in (case.space.decode(rng.random((1, problem.n_var))), found.assessment.verified.batch):
        stage = next(stages(problem, guide))
        bounds.append(Relaxation(stage.case, math.inf, stage.bill).solve(whole_region(case)).bound)
    assert found.metrics.feasible and -math.inf < min(bounds) <= max(bounds) <= found.metrics.objective
    assert seed % 2 or found.metrics.objective - bounds[1] < 0.03 * base_case(case).figure(COST)[0]


def test_dearer_export_is_planned_for_but_not_bounded():
    options = options_for(tiny_feeder(0), THREE_STATES, prices={"import_per_mwh": 60, "export_per_mwh": 150})
    result = gridsite.run(**options, certify=True)
    least = brute_force_kw(case_of(options), samples=32, figure=COST)
    assert result.metrics.objective <= least + 1e-4 * abs(least)
    assert result.certificate.status == "declined" and "not convex" in result.certificate.statement
    assert "Export earns more than import costs" in result.to_dict()["warnings"][0]


def test_negative_prices_are_planned_for_and_bounded():
    options = options_for(tiny_feeder(1), THREE_STATES, prices={"import_per_mwh": -30, "export_per_mwh": -50})
    result = gridsite.run(**options, certify=True, certificate={"time_limit_s": 1})
    least = brute_force_kw(case_of(options), samples=32, figure=COST)
    assert result.certificate.cost_bound_per_year <= result.metrics.objective <= least + 1e-4 * abs(least) < 0


@pytest.mark.parametrize(
    ("objective", "figure", "sign"),
    [("emissions", "emissions_t_per_year", 1), ("charging", "station_kw", -1), ("stability", "si_min", -1)],
)
def test_each_objective_improves_its_own_figure(objective, figure, sign):
    def value(name):
        result = gridsite.run(
            **options_for(tiny_feeder(2), THREE_STATES, objective=name, budget={"evaluations": 600})
        )
        return sign * result.assessment.verified.figure(figure)[0]

    assert value(objective) < value("cost")
