"""Flexible devices, storage and volt-var control on the random days."""

import dataclasses

import numpy as np
import pytest

import gridsite
from gridsite import Device, Generator
from gridsite.day.cases import as_states, asked_in
from gridsite.planning.core.operation import commanded
from support.days import day_of
from support.dss_models import EXAMPLE
from support.peers import pgm_solve

IEEE33 = {"network": {"name": "ieee33", "source_pu": 1.05}, "limits": {"dg_share": None}}
CONSTANT_POWER = {"zip_p": [1, 0, 0], "zip_q": [1, 0, 0]}
DAYS = {
    "days": 3,
    "step_minutes": 60,
    "fleet": {"vehicles": 500},
    "load": dict.fromkeys(("residential", "commercial", "industrial"), CONSTANT_POWER),
}
HUB = Device("station", 18, 900)


def by_case(day):
    draws = day.tables()["day_draws.csv"]
    cases = np.array(draws.pop("case"))
    return {case: {key: column[cases == case] for key, column in draws.items()} for case in day.cases}


@pytest.mark.parametrize("defer_hours", [0, 2])
def test_a_flexible_station_keeps_the_limits_and_its_energy_adds_up(defer_hours):
    result = gridsite.simulate_day(
        [HUB], **IEEE33, day=DAYS, station={"flexible": True, "defer_hours": defer_hours}
    )
    days = by_case(result.day)
    ev, whole = days["ev"], days["ev_wind"]
    assert ev["violation"].all()
    assert not (
        whole["violation"].any() or days["coordinated"]["violation"].any() or ev["unserved_kwh"].any()
    )
    assert whole["ev_kwh"] + whole["unserved_kwh"] == pytest.approx(ev["ev_kwh"])
    assert whole["v_min_pu"] == pytest.approx(0.95, abs=1e-4)
    assert whole["deferred_kwh"].all() == bool(defer_hours)


def test_a_battery_ends_each_day_as_it_began_and_power_grid_model_finds_the_limits_held():
    plan = [HUB, Device("battery", 18, 700)]
    result = gridsite.simulate_day(plan, **IEEE33, day=DAYS)
    scenario, feeder, days = result.day.scenario, result.feeder, by_case(result.day)
    asked = asked_in(scenario, scenario.draw(range(3)), "ev_wind")
    station_kw, taken_kw = commanded(*as_states(scenario, asked, "ev_wind")).p_kw[0].T.reshape(2, 3, 24)
    given_kwh = (-taken_kw).clip(0).sum(axis=1)
    assert given_kwh.min() > 100
    assert 0.9 * taken_kw.clip(0).sum(axis=1) == pytest.approx(given_kwh)
    assert days["ev_wind"]["storage_kwh"] == pytest.approx(given_kwh)
    assert days["ev"]["violation"].all()
    for step in range(24):
        scales = asked.load_pu[1, step, scenario.bus_class]
        loads = [
            gridsite.Load(each.bus, *(scales[feeder.index(each.bus)] * np.array([each.p_kw, each.q_kvar])))
            for each in feeder.loads
        ]
        loads.append(gridsite.Load(18, station_kw[1, step] + taken_kw[1, step], 0))
        v_pu = pgm_solve(dataclasses.replace(feeder, loads=loads))["node"]["u_pu"]
        assert 0.95 <= v_pu.min() <= v_pu.max() <= 1.05 + 1e-9


@pytest.mark.slow
def test_days_do_not_depend_on_threads_and_hardly_on_chunks():
    result = gridsite.evaluate(
        [HUB, Device("battery", 17, 100)], **IEEE33, station={"flexible": True}, states="year"
    )
    one, two, single = (
        by_case(day_of(result, how=how, **DAYS | {"days": 12}))["ev_wind"]
        for how in ({"threads": 1}, {"threads": 2}, {"chunk_days": 1})
    )
    np.testing.assert_equal(one, two)
    assert one["unserved_kwh"].all()
    assert single["unserved_kwh"] == pytest.approx(one["unserved_kwh"], rel=1e-3)


def test_the_base_case_is_the_feeder_alone_and_a_generator_that_is_off_gives_no_reactive_power():
    feeder = gridsite.inspect(**IEEE33).feeder
    feeder = dataclasses.replace(feeder, generators=[Generator(33, 2500, kind="firm")])
    plan, options = [HUB, Device("wind", 17, 400)], {"network": feeder, "day": DAYS}
    plain = gridsite.simulate_day(plan, **options).day.cases
    keys = {"generators": {"flexible": True}, "add": {"wind": {"control": "volt_var"}}}
    controlled = gridsite.simulate_day(plan, **options, **keys).day.cases
    assert "curtailed_kwh" not in plain["base"]
    for case in ("base", "ev"):
        for key in ("v_min_pu", "v_max_pu", "energy_loss_kwh"):
            assert controlled[case][key] == pytest.approx(plain[case][key], rel=1e-6)
    assert controlled["ev_wind"]["v_max_pu"] <= 1.05 < plain["ev_wind"]["v_max_pu"]
    assert controlled["ev_wind"]["curtailed_kwh"] > controlled["base"]["curtailed_kwh"] == 0


@pytest.mark.slow
def test_an_unbalanced_feeder_is_kept_within_its_limits():
    bus = gridsite.inspect(EXAMPLE).base.v_min_bus
    plan = [Device("station", bus, 1500), Device("battery", bus, 50)]
    keys = {"station": {"flexible": True, "defer_hours": 1}, "generators": {"control": "volt_var"}}
    day = {"days": 2, "step_minutes": 60, "fleet": {"vehicles": 600}}
    days = by_case(
        gridsite.simulate_day(plan, network=EXAMPLE, limits={"v_min_pu": 0.92}, day=day, **keys).day
    )
    assert days["ev"]["violation"].all()
    assert not days["ev_wind"]["violation"].any()
    assert days["ev_wind"]["ev_kwh"] + days["ev_wind"]["unserved_kwh"] == pytest.approx(days["ev"]["ev_kwh"])
