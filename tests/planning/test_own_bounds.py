"""Limits that differ by voltage level, by bus and by state."""

import dataclasses

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Device, Feeder, InputError, Load, Source
from gridsite.cli.main import main
from support.feeders import bundled
from support.peers import pgm_solve
from support.replay import random_table, write_table
from support.tiny_cases import brute_force_kw, case_of, tiny_feeder, tiny_options

TOWN = Feeder(
    "town",
    [Bus(1, 20), Bus(2, 20), Bus(3, 0.4), Bus(4, 0.4)],
    [
        Branch(1, 2, 20, 10, rating_kva=700),
        Branch(2, 3, 0.004, 0.015, rating_kva=630),
        Branch(3, 4, 0.02, 0.008),
    ],
    [Source(1)],
    [Load(2, 200, 50), Load(4, 250, 80)],
)
BY_LEVEL = {"by_kv": {20: [0.965, 1.055], 0.4: [0.9, 1.1]}}


def checks(result):
    return {check["name"]: check for check in result.to_dict()["limits"]}


def test_each_level_has_its_band_and_a_bus_may_have_its_own():
    v_pu = pgm_solve(TOWN)["node"]["u_pu"]
    assert 0.965 < v_pu[1] < 0.975 and 0.9 < v_pu[3] < 0.95
    assert not gridsite.evaluate([], network=TOWN).metrics.feasible
    result = gridsite.evaluate([], network=TOWN, limits=BY_LEVEL)
    tightest = checks(result)["v_min"]
    assert result.metrics.feasible and result.metrics.v_min_pu == pytest.approx(v_pu[3])
    assert (tightest["place"], tightest["value"], tightest["limit"]) == (
        "bus 2",
        pytest.approx(v_pu[1]),
        pytest.approx(0.965),
    )
    assert result.tables()["buses"]["v_min_limit_pu"][1:].tolist() == [0.965, 0.9, 0.9]
    broken = checks(gridsite.evaluate([], network=TOWN, limits=BY_LEVEL | {"by_bus": {3: [0.97, 1.1]}}))[
        "v_min"
    ]
    assert (broken["place"], broken["status"]) == ("bus 3", "broken")
    assert "limits.v_min_pu=" not in broken["advice"] and "already fails there" in broken["advice"]


def test_hosting_capacity_stops_at_the_places_own_bound():
    bus = gridsite.hosting(network=TOWN, limits=BY_LEVEL).hosting[1]
    assert (bus.load_limit, bus.load_place) == ("v_min", "bus 2")
    assert pgm_solve(TOWN, [Device("station", 2, bus.load_kw)])["node"]["u_pu"][1] == pytest.approx(
        0.965, abs=1e-6
    )


def test_a_files_own_bands_apply_bus_by_bus():
    bands = [None, (0.965, 1.055), (0.9, 1.1), (0.9, 1.1)]
    buses = [dataclasses.replace(bus, band_pu=band) for bus, band in zip(TOWN.buses, bands, strict=True)]
    from_file = gridsite.evaluate(
        [], network=dataclasses.replace(TOWN, buses=buses), limits={"from_file": True}
    )
    assert checks(from_file)["v_min"]["place"] == "bus 2" and from_file.metrics.feasible


def test_loading_is_capped_in_one_state_and_from_one_voltage_up():
    limits = BY_LEVEL | {"loading_pct_in": {"load_case": 40}}
    amperes = pgm_solve(TOWN)["generic_branch"]["i_from"][0]
    for from_kv, count in ((0, 2), (20, 1)):
        result = gridsite.evaluate(
            [], network=TOWN, states="extremes", limits=limits | {"loading_from_kv": from_kv}
        )
        check, verified = checks(result)["loading"], result.assessment.verified
        assert (check["place"], check["when"], check["limit"]) == ("branch 1-2", "the load case", 40)
        assert check["value"] == pytest.approx(100 * amperes * 3**0.5 * 20 / 700)
        assert (verified.by_place(verified.case.limits.loading) > 100).sum() == count
        assert result.tables()["state_results"]["outside_limits"].tolist() == [False, True, False]


@pytest.mark.parametrize("no_worse", [False, True])
def test_search_and_proof_meet_at_the_optimum_under_a_buss_own_band(no_worse):
    feeder, devices = tiny_feeder(1), {"station": {"count": 0}, "dg": {"count": 1, "max_kva": 3000}}
    limits = {"dg_share": None, "by_bus": {6: [0.9, 0.988]}, "no_worse": no_worse}
    free_kw = brute_force_kw(case_of(tiny_options(feeder, limits={"dg_share": None}, **devices)))
    options = tiny_options(feeder, limits=limits, **devices)
    best_kw = brute_force_kw(case_of(options))
    result = gridsite.run(**options | {"optimiser": "memetic"}, budget={"evaluations": 1500}, certify=True)
    assert result.metrics.feasible and pgm_solve(feeder, result.plan)["node"]["u_pu"][5] <= 0.988
    assert result.certificate.loss_bound_kw <= result.metrics.loss_kw <= best_kw * (1 + 1e-4)
    assert result.certificate.loss_bound_kw > 1.01 * free_kw


def test_a_long_table_holds_them_in_every_row(tmp_path):
    states, limits = (
        write_table(tmp_path / "s.csv", random_table(2, 60)),
        {"v_min_pu": 0.85, "by_bus": {18: [0.85, 0.999]}},
    )
    dg = {"count": 2, "max_kva": 2000, "output": "wind"}
    result = gridsite.run(
        states=states, limits=limits, dg=dg, station={"count": 0}, budget={"evaluations": 1500}
    )
    highest_pu = result.tables()["buses"]["highest_v_pu"]
    assert result.metrics.feasible and 0.998 < highest_pu[17] <= 0.999 < highest_pu[1:].max()


def test_the_command_line_takes_them_and_the_report_draws_them(tmp_path):
    words = ["inspect", "limits.by_kv={12.66:[0.9,1.1]}", "limits.by_bus={18:[0.92,1.1]}", "tracking=none"]
    assert main([*words, f"hydra.run.dir={tmp_path}"]) == 0
    report = (tmp_path / "report.html").read_text()
    assert np.sum(pgm_solve(bundled("ieee33"))["node"]["u_pu"] < 0.92) > 1
    assert "1 bus is below the limit there" in report
    assert "limits of 0.9, 0.92 and 1.1 pu" in report


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"by_kv": {10: [0.9, 1.1]}}, "no bus at 10 kV, only at 0.4, 20"),
        ({"by_bus": {9: [0.9, 1.1]}}, "no supplied bus 9"),
        ({"by_bus": {2: [1.1, 0.9]}}, "must be a band"),
        ({"loading_pct_in": {"load_case": 50}}, "no state is named load_case"),
        ({"loading_pct_in": {"peak": 0.5}}, "is a percentage"),
    ],
)
def test_wrong_bounds_are_refused(limits, cause):
    with pytest.raises(InputError, match=cause):
        gridsite.inspect(network=TOWN, limits=limits)


def test_a_run_without_a_plan_names_the_places_own_bound():
    limits = BY_LEVEL | {"by_bus": {3: [0.97, 1.1]}}
    devices = {"station": {"count": 1, "min_kw": 5, "max_kw": 10}, "dg": {"count": 0}}
    result = gridsite.run(network=TOWN, limits=limits, budget={"evaluations": 500}, **devices)
    no_plan = result.to_dict()["no_plan"]
    assert [(each["place"], each["limit"]) for each in no_plan["base_failures"]] == [
        ("bus 3", pytest.approx(0.97))
    ]
