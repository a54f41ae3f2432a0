"""The bound and the exact optimiser against every placement of tiny feeders."""

import numpy as np
import pytest

import gridsite
from support.marks import slow_after
from support.tiny_cases import MIXES, brute_force_kw, case_of, tiny_feeder, tiny_options

RULES = ["weakest", "free"]
EVERYTHING = {"taps": True, "shunts": True, "rated": True, "switches": True, "twins": True}
FEATURES = {
    "plain": {},
    "taps and shunts": {"taps": True, "shunts": True},
    "switches and parallel branches": {"switches": True, "twins": True},
    "ZIP loads": {"zip_loads": True},
    "loops": {"loops": 2},
    "two sources": {"sources": 2},
    "joined sources": {"sources": 2, "loops": 3, **EVERYTHING},
}


def solve_and_compare(options):
    optimum_kw = brute_force_kw(case_of(options))
    result = gridsite.run(**options)
    certificate = result.certificate
    assert result.metrics.feasible and not result.assessment.departures
    assert certificate.loss_bound_kw <= optimum_kw
    assert certificate.best_loss_kw <= optimum_kw * 1.001
    assert result.metrics.loss_kw <= certificate.best_loss_kw * (1 + 1e-6)
    assert optimum_kw <= result.metrics.loss_kw * 1.03, "the brute force is too rough to show anything"
    return result


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("seed", "name"), list(enumerate(FEATURES)))
def test_exact_finds_the_optimum_and_the_bound_is_below_it(seed, name, rule):
    certificate = solve_and_compare(tiny_options(tiny_feeder(seed, **FEATURES[name]), rule)).certificate
    if "loops" not in FEATURES[name]:
        assert certificate.status == "closed"
        assert certificate.gap_pct <= 0.1


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("limit", ["v_min", "v_max", "loading", "dg_share"])
def test_a_limit_that_cuts_off_the_unlimited_optimum(limit, rule):
    feeder = tiny_feeder(3, shunts=True, taps=limit == "v_max")
    loose = {"v_min_pu": 0.9, "v_max_pu": 1.1, "dg_share": 0.6, "rating_a": 1000}
    unlimited = gridsite.run(**tiny_options(feeder, rule, limits=loose))
    value = {check.name: check.value for check in unlimited.assessment.checks}[limit]
    tighter = {
        "v_min": {"v_min_pu": value + 1e-4},
        "v_max": {"v_max_pu": value - 1e-4},
        "loading": {"rating_a": 0.995 * 10 * value},
        "dg_share": {"dg_share": 0.5 * value / 100},
    }[limit]
    limited = solve_and_compare(tiny_options(feeder, rule, limits=loose | tighter))
    assert limited.certificate.status == "closed"
    assert limited.metrics.loss_kw > unlimited.certificate.loss_bound_kw
    assert {check.name: check.status for check in limited.assessment.checks}[limit] == "binds"


@pytest.mark.parametrize(
    "sizes",
    [
        {"dg": {"min_kva": 1200, "max_kva": 1500, "min_pf": 0.6}, "limits": {"dg_share": 2}},
        {"dg": {"min_kva": 700, "max_kva": 700, "min_pf": 1, "max_pf": 1}},
        {"dg": {"min_kva": 0, "max_kva": 0}, "station": {"min_kw": 200, "max_kw": 200}},
        {"station": {"min_kw": 0, "max_kw": 0}},
    ],
    ids=["least DG size binds", "one DG size", "no DG", "no station"],
)
def test_narrow_sizes_close(sizes):
    assert solve_and_compare(tiny_options(tiny_feeder(8), "free", **sizes)).certificate.status == "closed"


def test_a_cap_that_only_invented_loss_could_meet_is_proved_impossible():
    feeder = tiny_feeder(8)
    share = 0.97 * 2 * 1400 * 0.8 / (feeder.load_kw + 2 * 500)
    options = tiny_options(feeder, dg={"min_kva": 1400, "max_kva": 1500}, limits={"dg_share": share})
    assert brute_force_kw(case_of(options)) == np.inf
    assert gridsite.run(**options).certificate.status == "infeasible"


def test_a_placement_left_by_dropping_buses_is_sized():
    """Here the optimum is reached without a split, and no rounding leads to it."""
    assert solve_and_compare(tiny_options(tiny_feeder(247), "free")).certificate.status == "closed"


@pytest.mark.parametrize("features", slow_after(1, ["taps and shunts", "plain"]))
@pytest.mark.parametrize("mix", MIXES)
def test_any_devices_close_at_the_optimum(mix, features):
    options = tiny_options(tiny_feeder(4, **FEATURES[features]), **MIXES[mix])
    exact = solve_and_compare(options)
    assert exact.certificate.status == "closed"
    default = gridsite.run(**options | {"optimiser": "memetic", "budget": {"evaluations": 3000}}).metrics
    assert default.feasible
    assert exact.certificate.loss_bound_kw <= default.loss_kw <= exact.metrics.loss_kw * (1 + 1e-5)
