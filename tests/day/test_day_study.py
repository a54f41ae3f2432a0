"""The study as a whole: its draws, statistics, options and outputs."""

import dataclasses
import io
import json
import math
import re
import tracemalloc

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

import gridsite
from gridsite import Device, InputError
from gridsite.cli.compose import compose_options
from gridsite.cli.summary import print_result
from gridsite.day.cases import CASES, SERIES
from gridsite.day.settings import Turbine, Weibull
from gridsite.day.wind import turbine_output_pu, weibull_speeds_m_s
from gridsite.files.run_folder import read_result
from gridsite.tables.own_csv import read_csv
from support.days import SFO_PLAN, day_of, ieee33_sfo
from support.feeders import bundled

NO_CASES = {"cases": ()}


@pytest.fixture(scope="module")
def default():
    return day_of(days=200)


def printed(result, folder):
    out = Console(file=io.StringIO(), width=120)
    print_result(out, read_result(result.save(folder, report=False)))
    return out.file.getvalue()


def test_vehicles_raise_the_median_peak_and_wind_and_coordination_lower_it(default):
    base, ev, ev_wind, coordinated = (default.cases[case]["peak_kw"] for case in CASES)
    assert base < ev and coordinated < ev_wind < ev
    assert len(default.scenario.fleet.station) == 264


def test_the_cases_share_their_draws(default):
    ev, ev_wind, coordinated = (default.records[case] for case in CASES[1:])
    assert np.array_equal(ev.named("ev_kw"), ev_wind.named("ev_kw"))
    assert np.array_equal(ev_wind.named("dg_kw"), coordinated.named("dg_kw"))
    np.testing.assert_allclose(coordinated.named("ev_kw").sum(axis=0), ev.named("ev_kw").sum(axis=0), 1e-10)
    assert (coordinated.scheduled_peak_kw <= ev_wind.scheduled_peak_kw + 1e-7).all()
    assert not default.records["base"].series[1:3].any() and not ev.named("dg_kw").any()


def test_statistics_are_numpy_s_percentiles(default):
    record, case = default.records["ev_wind"], default.cases["ev_wind"]
    for name, daily in {
        "peak_kw": record.named("demand_kw").max(axis=0),
        "energy_loss_kwh": record.named("loss_kw").mean(axis=0) * 24,
        "v_min_pu": record.named("v_min_pu").min(axis=0),
    }.items():
        ours = [case[f"{name}_p05"], case[name], case[f"{name}_p95"]]
        assert ours == pytest.approx(np.percentile(daily, [5, 50, 95]))
    is_broken = (record.named("v_min_pu") < 0.95) | (record.named("v_max_pu") > 1.05)
    assert 0 < case["violation_pct"] == pytest.approx(100 * is_broken.any(axis=0).mean())
    series = {name: column[2 * 96 : 3 * 96] for name, column in default.tables()["day_series.csv"].items()}
    assert set(series["case"]) == {"ev_wind"}
    np.testing.assert_allclose(series["violation_pct"], 100 * is_broken.mean(axis=1))
    np.testing.assert_allclose(series["v_min_pu_p05"], np.percentile(record.named("v_min_pu"), 5, axis=1))


@pytest.mark.parametrize(
    "options", [{}, {"dg": {"output": "weibull"}, "fleet": {"v2g": True, "vehicles": 40}}]
)
def test_threads_chunks_and_day_count_change_nothing(options):
    whole = day_of(days=9, how={"threads": 1}, **options)
    for days, how in ((9, {"threads": 2}), (9, {"threads": 3, "chunk_days": 1}), (5, {"chunk_days": 2})):
        for case, record in day_of(days=days, how=how, **options).records.items():
            for part, expected in zip(record, whole.records[case], strict=True):
                assert np.array_equal(part, expected[..., :days])
    assert day_of(seed=1, days=9, **options).cases["ev"] != whole.cases["ev"]


def test_the_order_of_a_plan_changes_nothing():
    assert day_of(gridsite.evaluate(ieee33_sfo().plan[::-1])).cases == day_of().cases


def test_penetration_levels_nest():
    full = day_of(how=NO_CASES).scenario
    for pct, count in ((50, 132), (75, 198)):
        part = day_of(fleet={"penetration_pct": pct}, how=NO_CASES).scenario
        assert np.array_equal(part.fleet.station, full.fleet.station[:count])
        assert np.ptp(np.bincount(part.fleet.station)) <= 1
        assert np.array_equal(part.draw([7]).output_pu, full.draw([7]).output_pu)
        for some, every in zip(part.draw([7]).visits, full.draw([7]).visits, strict=True):
            assert np.array_equal(some, every[:, :count])


def test_the_fleet_follows_the_load_and_the_stations():
    plan = [Device("station", 20, 300), Device("station", 70, 900), Device("station", 71, 0)]
    fleet = day_of(gridsite.evaluate(plan, network="ieee118"), how=NO_CASES).scenario.fleet
    assert sorted(np.bincount(fleet.station)) == pytest.approx([1614 / 4, 1614 * 3 / 4], abs=1)


def test_visits_follow_the_stated_distributions(default):
    fleet, visits = default.scenario.fleet, default.scenario.draw(range(100)).visits
    for place, arrival, departure_h, initial_soc in ((0, (18, 2), 31.5, 0.35), (1, (8, 1), 17, 0.5)):
        there = fleet.place == place
        arrival_h = (visits.arrival_h[:, there] - arrival[0] + 12) % 24 + arrival[0] - 12
        assert stats.kstest(arrival_h.ravel(), stats.norm(*arrival).cdf).pvalue > 0.001
        assert (arrival_h + visits.stay_h[:, there]).mean() == pytest.approx(departure_h, abs=0.04)
        assert np.median((visits.initial_kwh / visits.battery_kwh)[:, there]) == pytest.approx(
            initial_soc, abs=0.01
        )
    assert set(visits.battery_kwh.ravel()) == {6, 16, 19.2} and set(visits.charger_kw.ravel()) == {
        3.3,
        6.6,
        7.2,
    }
    assert (visits.initial_kwh + visits.wanted_kwh <= visits.battery_kwh + 1e-12).all()
    assert abs(np.corrcoef(visits.stay_h[1:, 0], visits.stay_h[:-1, 0])[0, 1]) < 0.3


def test_wind_speed_is_weibull_and_correlated():
    speed = weibull_speeds_m_s(Weibull(1.8, 7, 0.9), np.random.default_rng(0).standard_normal((3000, 24)))
    for hour in (0, 23):
        assert stats.kstest(speed[:, hour], stats.weibull_min(1.8, scale=7).cdf).pvalue > 0.001
    assert stats.spearmanr(speed[:, 5], speed[:, 6])[0] == pytest.approx(
        6 / math.pi * math.asin(0.45), abs=0.015
    )
    output_pu = turbine_output_pu(Turbine(), np.array([0, 3, 6, 12, 25, 25.1]))
    assert output_pu == pytest.approx([0, 0, 1 / 9, 1, 1, 0])


def test_pv_and_constant_output():
    pv_kw = day_of(dg={"output": "pv"}).records["ev_wind"].named("dg_kw")
    assert not pv_kw[:12].any() and pv_kw[48].all()
    planned_kw = ieee33_sfo().metrics.dg_kw
    assert day_of(dg={"output": "constant"}).cases["ev_wind"]["dg_kwh"] == pytest.approx(24 * planned_kw)


def test_classes_by_size_by_zone_and_by_bus():
    def classes(result=None, **load):
        table = day_of(result, load=load, how={"cases": ["base"]}).tables()["day_classes.csv"]
        return dict(zip(table["bus"], table["class"], strict=True))

    by_size = classes()
    assert [bus for bus, name in by_size.items() if name == "industrial"] == [24, 25]
    feeder = bundled("ieee33")
    reordered = dataclasses.replace(feeder, buses=feeder.buses[::-1], loads=feeder.loads[::-1])
    assert classes(gridsite.evaluate(SFO_PLAN, network=reordered)) == by_size
    first, *others = ieee33_sfo().zones[1]
    named = classes(default="residential", commercial={"zones": [2]}, industrial={"buses": [first]})
    assert {bus: name for bus, name in named.items() if name != "residential"} == {
        first: "industrial",
        **dict.fromkeys(others, "commercial"),
    }


def test_small_stations_leave_energy_undelivered():
    day = day_of(gridsite.evaluate([Device("station", 18, 20)]))
    wanted_kwh = day.scenario.draw(range(4)).visits.wanted_kwh.sum(axis=1)
    for case in CASES[1:]:
        ev_kw = day.records[case].named("ev_kw")
        assert ev_kw.max() == pytest.approx(20)
        np.testing.assert_allclose(ev_kw.sum(axis=0) / 4 + day.records[case].undelivered_kwh, wanted_kwh)
    assert any("Vehicles leave without" in warning for warning in day.warnings)


@pytest.mark.parametrize(
    ("plan", "fleet", "alike"),
    [
        ([], {"v2g": True}, CASES),
        ([Device("dg", 18, 300, 100)], {}, ("base", "ev")),
        ([Device("station", 18, 300)], {}, ("ev", "ev_wind")),
        ([Device("station", 18, 300)], {"penetration_pct": 0, "v2g": True}, CASES),
    ],
)
def test_plans_without_stations_or_dgs(plan, fleet, alike, tmp_path):
    result = gridsite.simulate_day(plan, network="ieee69", day={"days": 2, "fleet": fleet})
    first, *others = (result.day.cases[case] for case in alike)
    assert all(other == first for other in others)
    assert first["max_loading_pct"] is None  # ieee69 has no ratings
    assert "Peak demand" in printed(result, tmp_path)


def test_a_diverged_step_is_a_violation_and_ranks_worst(tmp_path):
    fleet = {"vehicles": 1300, "chargers_kw": [22], "batteries_kwh": [60]}
    options = {"days": 3, "step_minutes": 60, "fleet": fleet, "load": {"default": "residential"}}
    result = gridsite.simulate_day([Device("station", 18, 30_000)], day=options)
    case = result.day.cases["ev"]
    assert case["violation_pct"] == 100 and case["peak_kw"] is None and case["v_min_pu"] is None
    assert {"limit": "convergence", "chance_pct": 100}.items() <= case["violations"][-1].items()
    assert "diverges on 3 days of ev" in printed(result, tmp_path)

    record = result.day.records["base"]
    record.series[:, 5, 0], record.is_broken[5, 0] = np.nan, True
    series = result.day.tables()["day_series.csv"]
    known = {name: not np.isnan(series[name][5]) for name in series if name.startswith(("v_min", "loss"))}
    assert [name for name in known if not known[name]] == ["loss_kw_p95", "v_min_pu_p05"]
    assert series["violation_pct"][5] == pytest.approx(100 / 3)


def test_the_run_folder(tmp_path):
    overrides = ["day.days=3", "day.step_minutes=60", "day.load.commercial.zones=[1,2]", "day.fleet.v2g=true"]
    text = printed(gridsite.simulate_day(SFO_PLAN, day=compose_options(overrides)["day"]), tmp_path)
    cases = json.loads((tmp_path / "result.json").read_text())["day"]
    assert tuple(cases) == CASES
    assert f"{cases['ev']['peak_kw']:,.0f}" in text and "bus 18" in text
    series = read_csv(tmp_path / "day_series.csv")
    spreads = [f"{name}_{label}" for name in SERIES for label in ("p05", "median", "p95")]
    assert list(series) == ["case", "hour", *spreads, "violation_pct"] and len(series["hour"]) == 4 * 24
    peaks_kw = np.array(read_csv(tmp_path / "day_draws.csv")["peak_kw"], float).reshape(4, 3)
    assert np.median(peaks_kw, axis=1).tolist() == [case["peak_kw"] for case in cases.values()]


def test_working_memory_does_not_grow_with_days():
    def working_bytes(days):
        tracemalloc.start()
        day = day_of(days=days, how={"cases": ["ev_wind"], "threads": 1, "chunk_days": 20})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sum(part.nbytes for part in day.records["ev_wind"])

    working_bytes(1)
    assert working_bytes(400) < 1.1 * working_bytes(40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 0}, "days must be from 1 to 20,000"),
        ({"step_minutes": 7}, "15, 30 or 60"),
        ({"fleet": {"penetration_pct": 0.75}}, "in per cent"),
        ({"fleet": {"chargers_kw": []}}, "chargers_kw must list"),
        ({"fleet": {"home": {"initial_soc": 30}}}, "day.fleet.home: initial_soc must be from 0 to 1"),
        ({"dg": {"output": "weibull", "path": "wind.csv"}}, "reads no file"),
        ({"dg": {"turbine": {"rated_m_s": 2}}}, "speeds must rise"),
        ({"dg": {"path": "absent.csv"}}, "absent.csv"),
        ({"load": {"commercial": {"zip_p": [1, 1, 0]}}}, "sum to 1"),
        ({"load": {"commercial": {"zones": [8]}}}, "no zone 8"),
        ({"load": {"commercial": {"buses": [99]}}}, "no supplied bus 99"),
        ({"load": {"commercial": {"buses": [5]}, "industrial": {"buses": ["5"]}}}, "bus 5 is both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        day_of(**options)


def test_no_worse_excuses_what_the_feeder_breaks_by_itself_at_that_hour():
    def violation_pct(plan, no_worse):
        day = {"days": 2, "step_minutes": 60, "dg": {"output": "constant"}}
        cases = gridsite.simulate_day(plan, day=day, limits={"no_worse": no_worse}).day.cases
        return [cases[case]["violation_pct"] for case in ("base", "ev", "ev_wind")]

    plan = [Device("station", 18, 50), Device("dg", 18, 100)]
    assert violation_pct(plan, no_worse=False) == [100, 100, 100]
    assert violation_pct(plan, no_worse=True) == [0, 100, 0]
