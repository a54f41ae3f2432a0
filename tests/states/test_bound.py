"""The certificate over states, against every placement of tiny feeders."""

import math

import numpy as np
import pytest

import gridsite
from gridsite.certificates.region import whole_region
from gridsite.certificates.relaxation import Relaxation
from gridsite.certificates.stages import stages
from gridsite.planning.core.evaluation import evaluate
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.problem import PlanningProblem
from support.marks import slow_after
from support.replay import random_table, write_table
from support.tiny_cases import THREE_STATES, brute_force_kw, case_of, tiny_feeder, tiny_options

DEVICES = {
    "station": {"count": 1, "min_kw": 300, "max_kw": 500, "candidates": [6, 7]},
    "dg": {"count": 0},
    "add": {"wind": {"count": 1, "max_kva": 4000}, "statcom": {"count": 1, "max_kva": 2000}},
}


@pytest.mark.parametrize(
    ("seed", "features", "limits"),
    [
        (0, {}, {}),
        (1, {"shunts": True, "taps": True}, {"dg_share": 0.3}),
        (2, {"zip_loads": True}, {"v_max_pu": 1.004}),
        (3, {}, {"v_min_pu": 0.995, "no_worse": True}),
    ],
)
def test_a_few_states_close_at_the_optimum(seed, features, limits):
    options = tiny_options(tiny_feeder(seed, **features), states=THREE_STATES, limits=limits, **DEVICES)
    optimum_kw = brute_force_kw(case_of(options), samples=32)
    result = gridsite.run(**options | {"optimiser": "memetic", "budget": {"evaluations": 2000}}, certify=True)
    assert result.metrics.feasible and result.certificate.status == "closed"
    assert result.certificate.loss_bound_kw <= optimum_kw
    assert optimum_kw / 1.01 <= result.metrics.loss_kw <= optimum_kw * (1 + 1e-4)


@pytest.mark.parametrize("seed", slow_after(4, range(12)))
def test_no_stage_of_a_long_table_is_above_a_plan_that_only_just_holds(seed, tmp_path):
    rng, table = np.random.default_rng(seed), random_table(seed, 40)
    if seed % 2:
        table["source_pu"] = rng.uniform(0.99, 1.02, 40)
    feeder = tiny_feeder(
        seed, shunts=seed % 3 == 0, taps=seed > 5, loops=seed % 4 == 3, switches=seed % 5 == 0
    )
    options = tiny_options(feeder, states=write_table(tmp_path / "s.csv", table), **DEVICES)
    loose = case_of(options | {"limits": {"rating_a": 1000}})
    point = rng.uniform(0.1, 0.9, (1, loose.space.variable_count))
    known = evaluate(loose, loose.space.decode(point), tight=True).outcome()
    limits = {"v_min_pu": known.v_min_pu[0] - 1e-7, "v_max_pu": known.v_max_pu[0] + 1e-7, "dg_share": None}
    case = case_of(options | {"limits": limits | {"rating_a": 10.00001 * known.max_loading_pct[0]}})
    batch, whole = case.space.decode(point), whole_region(case)
    own = whole.without(whole.bus != feeder.grid.tree.rank[batch.bus[0]][whole.slot])
    sizes = (
        batch.size_kva[0],
        np.arctan2(*(batch.lineup.sign * power[0] for power in (batch.q_kvar, batch.p_kw))),
    )
    for which, values in enumerate(sizes):
        own = own.within(np.arange(3), which, values - 1e-9, values + 1e-9)
    for stage in stages(BudgetedProblem(PlanningProblem(case)), batch):
        relaxation = Relaxation(stage.case, math.inf)
        relaxation._caps_currents = seed % 4 < 2
        relaxation.cover_only(known.loss_kw[0] if seed % 3 else math.inf)
        bounds_kw = [relaxation.solve(region).bound for region in (whole, own)]
        assert max(bounds_kw) <= known.loss_kw[0] * (1 + 1e-9)
    assert bounds_kw[1] >= (0.5 if seed % 4 == 3 else 0.99) * known.loss_kw[0]


def test_exact_bounds_a_long_table_below_brute_force(tmp_path):
    states = write_table(tmp_path / "s.csv", random_table(5, 26))
    devices = {"station": {"count": 0}, "dg": {"count": 1, "max_kva": 3000, "output": "wind"}}
    options = tiny_options(tiny_feeder(5), states=states, **devices)
    case = case_of(options)
    optimum_kw = brute_force_kw(case.within(case.states), samples=32)
    result = gridsite.run(**options | {"optimiser": {"name": "exact", "gap_pct": 1}})
    assert result.certificate.status == "closed"
    assert 0.99 * result.metrics.loss_kw <= result.certificate.loss_bound_kw <= optimum_kw
    assert result.metrics.loss_kw <= optimum_kw * (1 + 1e-4)


@pytest.mark.parametrize("states", slow_after(1, ["extremes", "year"]))
def test_it_proves_that_wind_alone_cannot_hold_a_calm_peak(states):
    result = gridsite.run(states=states, dg={"output": "wind"}, budget={"evaluations": 600}, certify=True)
    assert (result.metrics.feasible, result.certificate.status) == (False, "infeasible")


def test_it_declines_a_long_table_of_loads_that_depend_on_voltage():
    options = {"network": tiny_feeder(0, zip_loads=True), "states": "year", "budget": {"evaluations": 50}}
    certificate = gridsite.run(**options, certify=True).certificate
    assert certificate.status == "declined" and "depend on voltage" in certificate.statement
