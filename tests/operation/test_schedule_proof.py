"""schedule.csv is the proof: power-grid-model, given it, finds every limit held. The feeders are random."""

import dataclasses

import networkx as nx
import numpy as np
import pytest

import gridsite
from gridsite import Change, Device, Generator, Source
from support.feeders import random_feeder
from support.own_profiles import with_own_profiles
from support.reinforcement import random_street
from support.schedules import (
    PRECISION_KW,
    as_scheduled,
    as_unmanaged,
    assert_energy_adds_up,
    assert_made_up_in_time,
    days_table,
    evaluated,
    far_buses,
    holds,
    saved_schedule,
    seeds,
    sound_feeder,
)
from support.switching import with_closed, with_ties
from support.volt_var import CATEGORY_B

FLEXIBLE = {"flexible": True}
UNEVEN_H = (0.0, 0.5, 1.0, 1.0, 2.0)


def proved(tmp_path, feeder, plan, columns, solved_feeder=None, **options):
    """The schedule, once it has kept every limit that the unmanaged plan breaks, and cut nowhere else."""
    result = evaluated(tmp_path, feeder, plan, columns, **options)
    schedule, feeder = saved_schedule(result, tmp_path), solved_feeder or feeder
    assert result.metrics.feasible
    assert holds(as_scheduled(feeder, plan, columns, schedule)).all()
    needs_nothing = holds(as_unmanaged(feeder, plan, columns), inside=1e-5)
    assert 0 < needs_nothing.sum() < len(needs_nothing)
    is_cut = (schedule.p_kw < schedule.asked_kw - PRECISION_KW) & np.not_equal(schedule.kinds, "battery")
    assert not is_cut[needs_nothing].any()
    assert (schedule.p_kw[:, np.not_equal(schedule.kinds, "battery")] >= -PRECISION_KW).all()
    defer_hours = options.get("station", {}).get("defer_hours", 0)
    for device in np.flatnonzero(schedule.sign > 0):
        assert_made_up_in_time(schedule, device, columns["hours"], defer_hours, ~needs_nothing)

    facts, yearly_h = result.to_dict()["operation"], 8760 * columns["hours"] / columns["hours"].sum()
    short_mwh = yearly_h @ (schedule.asked_kw - schedule.p_kw) / 1000
    generates = np.isin(schedule.kinds, ["wind", "pv", "existing"])
    assert facts["unserved_mwh"] == pytest.approx(short_mwh @ (schedule.sign > 0), abs=1e-3)
    assert facts["curtailed_mwh"] == pytest.approx(short_mwh @ generates, abs=1e-3)
    return schedule


@pytest.mark.parametrize("seed", seeds(6))
def test_stations_are_turned_down_to_their_firm_part_at_most(tmp_path, seed):
    feeder, columns = sound_feeder(seed, loops=seed % 2), days_table(seed, steps_h=UNEVEN_H)
    plan = [Device("station", bus, 3000, 600) for bus in far_buses(feeder, seed, 3)]
    schedule = proved(tmp_path, feeder, plan, columns, station=FLEXIBLE | {"firm_pct": 1})
    np.testing.assert_allclose(schedule.asked_kw, np.outer(columns["station"], [3000] * 3), 0, PRECISION_KW)
    assert (schedule.p_kw >= np.minimum(schedule.asked_kw, 30) - PRECISION_KW).all()
    assert (schedule.p_kw <= schedule.asked_kw + PRECISION_KW).all()
    np.testing.assert_allclose(schedule.q_kvar, 0.2 * schedule.p_kw, 0, PRECISION_KW)


@pytest.mark.parametrize("seed", seeds(6))
def test_planned_and_existing_generators_are_curtailed(tmp_path, seed):
    feeder, columns = sound_feeder(seed), days_table(seed, steps_h=UNEVEN_H)
    one, other, third = far_buses(feeder, seed, 3)
    feeder = dataclasses.replace(feeder, generators=[Generator(one, 4000, 400), Generator(third, 2500)])
    plan = [Device("wind", one, 3000), Device("pv", other, 3000), Device("station", third, 100)]
    options = {"add": {"wind": FLEXIBLE, "pv": FLEXIBLE}, "generators": FLEXIBLE}
    schedule = proved(tmp_path, feeder, plan, columns, **options)
    assert schedule.kinds == ["wind", "pv", "existing", "existing"]
    assert (schedule.p_kw <= schedule.asked_kw + PRECISION_KW).all()
    assert (schedule.p_kw < schedule.asked_kw - 1)[:, 2:].any()


@pytest.mark.parametrize("seed", seeds(6))
def test_charging_that_is_put_off_is_made_up_within_its_hours(tmp_path, seed):
    feeder, columns = sound_feeder(seed), days_table(seed, steps_h=UNEVEN_H if seed % 2 else (1.0,))
    plan = [Device("station", bus, 3000, 600) for bus in far_buses(feeder, seed, 2)]
    schedule = proved(tmp_path, feeder, plan, columns, station=FLEXIBLE | {"defer_hours": 3 + seed})
    assert (schedule.p_kw > schedule.asked_kw + 1).any() and schedule.p_kw.max() <= 3000 + PRECISION_KW
    np.testing.assert_allclose(schedule.q_kvar, 0.2 * schedule.p_kw, 0, PRECISION_KW)


@pytest.mark.parametrize("seed", seeds(8))
def test_the_energy_of_each_battery_adds_up(tmp_path, seed):
    feeder, columns = sound_feeder(seed), days_table(seed, steps_h=UNEVEN_H)
    if seed % 2:
        columns["import_per_mwh"] = np.random.default_rng(seed).uniform(-20, 150, 48).round(1)
    one, other, third = far_buses(feeder, seed, 3)
    plan = [Device("station", one, 5000), Device("wind", other, 7000)]
    plan += [Device("battery", one, 900), Device("battery", third, 500)]
    add = {"wind": FLEXIBLE, "battery": {"hours": 3, "efficiency": 0.8}}
    station = FLEXIBLE | {"defer_hours": 4 * (seed % 4 > 1)}
    schedule = proved(tmp_path, feeder, plan, columns, station=station, add=add)
    assert schedule.p_kw[:, 2].max() > 100 and np.isnan(schedule.stored_kwh[:, :2]).all()
    for device in (2, 3):
        assert_energy_adds_up(schedule, device, columns["hours"], plan[device].p_kw, 3, 0.8)


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.slow
def test_inverters_are_on_their_curves_while_they_are_turned_down(tmp_path, seed):
    feeder, columns = sound_feeder(seed), days_table(seed)
    one, other, third = far_buses(feeder, seed, 3)
    feeder = dataclasses.replace(feeder, generators=[Generator(third, 2000, 500)])
    plan = [Device("station", one, 6000), Device("wind", other, 9000), Device("battery", one, 400)]
    both = FLEXIBLE | {"control": "volt_var"}
    options = {
        "station": FLEXIBLE,
        "add": {"wind": both, "battery": {"control": "volt_var"}},
        "generators": both,
    }
    result = evaluated(tmp_path, feeder, plan, columns, **options)
    schedule = saved_schedule(result, tmp_path)
    flows = as_scheduled(feeder, plan, columns, schedule)
    assert (
        result.metrics.feasible and holds(flows).all() and (schedule.p_kw < schedule.asked_kw - 1)[:, 1].any()
    )
    shares = np.interp(flows[0][:, np.subtract([other, one, third], 2)], *CATEGORY_B)
    np.testing.assert_allclose(schedule.q_kvar[:, 1:], shares * [9000, 400, 2000], 0, 1e-2)
    assert_energy_adds_up(schedule, 2, columns["hours"], 400, 4)


@pytest.mark.parametrize("defer_hours", [0, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", seeds(4))
def test_a_plan_whose_unmanaged_flows_diverge_is_scheduled(tmp_path, seed, defer_hours):
    feeder, columns = sound_feeder(seed, rated=False), days_table(seed)
    plan = [Device("station", bus, 40_000) for bus in far_buses(feeder, seed, 2)]
    assert np.isnan(as_unmanaged(feeder, plan, columns)[0]).any()
    schedule = proved(tmp_path, feeder, plan, columns, station=FLEXIBLE | {"defer_hours": defer_hours})
    is_cut = (schedule.p_kw < schedule.asked_kw - 1).any(axis=1)
    assert as_scheduled(feeder, plan, columns, schedule)[0].min(axis=1)[is_cut].max() < 0.953


@pytest.mark.slow
def test_a_battery_carries_a_station_under_which_the_flow_would_diverge(tmp_path):
    feeder, columns = sound_feeder(0, rated=False), days_table(0)
    columns["station"] = 1.0 * (np.arange(48) == 18)
    (bus,) = far_buses(feeder, 0, 1)
    plan = [Device("station", bus, 30_000), Device("battery", bus, 30_000)]
    assert np.isnan(as_unmanaged(feeder, plan, columns)[0][18]).all()
    assert_energy_adds_up(proved(tmp_path, feeder, plan, columns), 0, columns["hours"], 30_000, 4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_schedule_is_for_the_network_as_the_plan_changes_it(tmp_path, seed):
    feeder = dataclasses.replace(with_ties(seed, ties=1, rated=True), sources=[Source(1, 1.04)])
    tie = next(each for each in feeder.branches if not each.closed)
    closed = nx.Graph([(each.from_bus, each.to_bus) for each in feeder.closed_branches])
    loop = nx.shortest_path(closed, tie.from_bus, tie.to_bus)
    changes = [Change("close", tie.from_bus, tie.to_bus), Change("open", *loop[:2])]
    plan, columns = [Device("station", bus, 5000) for bus in (loop[0], loop[-1])], days_table(seed)
    is_closed = [{each.from_bus, each.to_bus} != {*loop[:2]} for each in feeder.branches]
    changed = proved(
        tmp_path, feeder, plan, columns, with_closed(feeder, is_closed), station=FLEXIBLE, changes=changes
    )
    assert not np.allclose(changed.p_kw, proved(tmp_path, feeder, plan, columns, station=FLEXIBLE).p_kw, 0, 1)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_the_limits_hold_wherever_a_regulating_tap_can_rest(tmp_path, seed):
    (feeder, stations), columns = random_street(seed, regulates=True), days_table(seed)
    feeder, columns["load"] = dataclasses.replace(feeder, generators=[]), 0.6 * columns["load"]
    plan = [Device("station", each.bus, 150) for each in stations] + [Device("pv", 5, 300)]
    plan += [Device("battery", 5, 20)] * (seed % 2)
    options = {"station": FLEXIBLE, "add": {"pv": FLEXIBLE}, "taps": {"regulate": "all", "target_pu": 1.0}}
    result = evaluated(tmp_path, feeder, plan, columns, **options)
    schedule, (transformer, *lines) = saved_schedule(result, tmp_path), feeder.branches
    assert result.metrics.feasible and (schedule.p_kw < schedule.asked_kw - 1)[:, :3].any()
    resting = []
    for position in range(-2, 3):
        tapped = dataclasses.replace(transformer, tap_ratio=1 + 0.025 * position, tap_changer=None)
        flows = as_scheduled(dataclasses.replace(feeder, branches=[tapped, *lines]), plan, columns, schedule)
        resting.append(np.abs(flows[0][:, 0] - 1) <= 0.0135)
        assert holds(flows)[resting[-1]].all()
    assert np.any(resting, axis=0).all()


@pytest.mark.parametrize("seed", seeds(4))
def test_with_no_worse_a_bus_that_fails_anyway_gets_no_worse(tmp_path, seed):
    feeder, columns = dataclasses.replace(random_feeder(seed), sources=[Source(1, 0.975)]), days_table(seed)
    plan = [Device("station", bus, 1000) for bus in far_buses(feeder, seed, 2)]
    plan += [Device("battery", plan[0].bus, 200)] * (seed % 2)
    result = evaluated(tmp_path, feeder, plan, columns, station=FLEXIBLE, limits={"no_worse": True})
    schedule, before_pu = saved_schedule(result, tmp_path), as_unmanaged(feeder, [], columns)[0]
    assert result.metrics.feasible and before_pu.min() < 0.95 and schedule.p_kw[:, :2].max() > 50
    assert (as_scheduled(feeder, plan, columns, schedule)[0] >= np.minimum(before_pu, 0.95) - 1e-6).all()
    assert not evaluated(tmp_path, feeder, plan, columns, station=FLEXIBLE).metrics.feasible


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_quarter_hours_of_the_networks_own_profiles(tmp_path, seed):
    feeder = with_own_profiles(sound_feeder(seed), 192, 19, step_minutes=15, seed=seed)
    one, other = far_buses(feeder, seed, 2)
    plan = [Device("station", one, 9000), Device("battery", other, 500)]
    options = {"states": {"name": "network", "extremes": False}, "station": FLEXIBLE | {"defer_hours": 1.5}}
    result = gridsite.evaluate(plan, network=feeder, **options)
    schedule, hours = saved_schedule(result, tmp_path), np.full(192, 0.25)
    flows = as_scheduled(feeder, plan, {"load": hours}, schedule, feeder.series.profiles.values)
    assert (
        result.metrics.feasible and holds(flows).all() and (schedule.p_kw < schedule.asked_kw - 1)[:, 0].any()
    )
    assert_energy_adds_up(schedule, 1, hours, 500, 4)
    assert_made_up_in_time(schedule, 0, hours, 1.5, hours > 0)


def test_a_firm_part_that_breaks_a_limit_is_kept_and_the_plan_fails(tmp_path):
    feeder, columns = sound_feeder(0), days_table(0)
    plan = [Device("station", *far_buses(feeder, 0, 1), 9000)]
    result = evaluated(tmp_path, feeder, plan, columns, station=FLEXIBLE | {"firm_pct": 80})
    schedule = saved_schedule(result, tmp_path)
    assert not result.metrics.feasible and not holds(as_scheduled(feeder, plan, columns, schedule)).all()
    assert (schedule.p_kw >= np.minimum(schedule.asked_kw, 7200) - PRECISION_KW).all()
    assert result.to_dict()["operation"]["devices"][0]["firm_kw"] == pytest.approx(7200)
