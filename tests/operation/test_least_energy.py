"""Schedules lose the least energy and earn the most, against optimisers that use power-grid-model's flows."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from gridsite import Device
from gridsite.planning.core.evaluation import evaluate
from gridsite.planning.operation.dispatch import scheduled
from gridsite.planning.operation.least_cuts import least_cuts
from support.schedules import (
    as_scheduled,
    asked_kva,
    days_table,
    evaluated,
    far_buses,
    holds,
    own_shares,
    peer_flows,
    saved_schedule,
    seeds,
    sound_feeder,
)

FLEXIBLE = {"flexible": True}
ONE_WAY = 0.9**0.5


def test_the_simplex_method_agrees_with_scipys():
    """Slopes of one decimal give many ties, and some rows cannot be kept."""
    rng = np.random.default_rng(0)
    for _ in range(80):
        rows, units = rng.integers(1, 9, 2)
        slopes, bounds = rng.uniform(-1, 0.4, (rows, units)).round(1), rng.uniform(-9, 4, rows).round()
        spare_kw = rng.choice([0.0, 2.0, 7.0, 30.0], (1, units))
        (cuts_kw,), breaches = least_cuts(np.array([0, rows]), slopes, bounds, spare_kw, 100.0)
        ranges = [(0, most) for most in spare_kw[0]] + [(0, None)] * rows
        best = linprog([1] * units + [100] * rows, np.hstack([slopes, -np.eye(rows)]), bounds, bounds=ranges)
        assert cuts_kw.sum() + 100 * breaches.sum() == pytest.approx(best.fun, abs=1e-7)
        assert (slopes @ cuts_kw - breaches <= bounds + 1e-8).all()


def least_cut_kw(feeder, shares, plan, asked):
    """In one row, by sequential quadratic programming on the true flows."""

    def room(served):
        v_pu, loading_pct, _ = peer_flows(
            feeder, shares[None], [each.bus for each in plan], served * asked[None]
        )
        return np.r_[100 * (v_pu[0] - 0.95), 100 * (1.05 - v_pu[0]), (100 - loading_pct[0]) / 10]

    asked_mw = np.abs(asked.real) / 1000
    found = minimize(
        lambda served: asked_mw @ (1 - served),
        np.zeros(len(plan)),
        jac=lambda _: -asked_mw,
        bounds=[(0, 1)] * len(plan),
        constraints={"type": "ineq", "fun": room},
        options={"eps": 1e-6},
    )
    assert room(found.x).min() > -1e-4
    return 1000 * found.fun


@pytest.mark.parametrize("seed", seeds(8))
def test_several_devices_are_cut_by_the_least_in_all(tmp_path, seed):
    feeder = sound_feeder(seed, 12, loops=seed % 3 == 2)
    columns = {name: values[[3, 11, 17, 20]] for name, values in days_table(seed).items()}
    kinds = ["station"] * 3 if seed % 2 else ["station", "station", "wind", "wind"]
    buses = far_buses(feeder, seed, len(kinds))
    plan = [Device(kind, bus, 5000, 800 * (seed > 3)) for kind, bus in zip(kinds, buses, strict=True)]
    result = evaluated(tmp_path, feeder, plan, columns, station=FLEXIBLE, add={"wind": FLEXIBLE})
    schedule, rows = (
        saved_schedule(result, tmp_path),
        zip(own_shares(feeder, columns), asked_kva(plan, columns), strict=True),
    )
    least_kw = np.array([least_cut_kw(feeder, shares, plan, asked) for shares, asked in rows])
    assert result.metrics.feasible and least_kw.max() > 100
    np.testing.assert_allclose((schedule.asked_kw - schedule.p_kw).sum(axis=1), least_kw, 0.01, 1)


def room_kw(feeder, columns, bus, sign):
    """By row: the most that one bus can draw, or with a `sign` of -1 give. Found by bisection."""
    low, high = np.zeros(len(columns["load"])), np.full(len(columns["load"]), 12_000.0)
    for _ in range(20):
        middle = (low + high) / 2
        is_held = holds(peer_flows(feeder, own_shares(feeder, columns), [bus], sign * middle[:, None]))
        low, high = np.where(is_held, middle, low), np.where(is_held, high, middle)
    return low


def best_with_battery(costs, hours, kva, storage_h, most_cut_kw, net_range_kw):
    """The variables are, by row, the cut, the charge, the discharge and the energy. Demand is their net."""
    one, count = np.eye(len(hours)), len(hours)
    balance = np.hstack(
        [0 * one, -ONE_WAY * hours * one, hours * one / ONE_WAY, one - np.roll(one, 1, axis=0)]
    )
    net = np.hstack([-one, one, -one, 0 * one])
    most = np.r_[most_cut_kw, np.full(2 * count, kva), np.full(count, kva * storage_h)]
    limits = np.vstack([-net, net]), np.r_[-net_range_kw[0], net_range_kw[1]]
    return linprog(np.concatenate(costs), *limits, balance, np.zeros(count), np.c_[0 * most, most]).fun


@pytest.mark.parametrize("seed", seeds(4))
def test_a_battery_saves_as_much_charging_as_it_can(tmp_path, seed):
    feeder, columns = sound_feeder(seed, 12), days_table(seed, steps_h=(0.5, 1.0, 2.0))
    (bus,), hours = far_buses(feeder, seed, 1), columns["hours"]
    most_kw = room_kw(feeder, columns, bus, 1)
    station_kw = round(1.6 * most_kw.min())
    plan = [Device("station", bus, station_kw), Device("battery", bus, 0.2 * station_kw)]
    result = evaluated(tmp_path, feeder, plan, columns, station=FLEXIBLE, add={"battery": {"hours": 2}})
    asked_kw, schedule = station_kw * columns["station"], saved_schedule(result, tmp_path)
    net_range_kw = -room_kw(feeder, columns, bus, -1) - asked_kw, most_kw - asked_kw
    least_kwh = best_with_battery([hours, *[0 * hours] * 3], hours, plan[1].p_kw, 2, asked_kw, net_range_kw)
    assert result.metrics.feasible and 0 < least_kwh < 0.9 * hours @ (asked_kw - most_kw).clip(0)
    assert hours @ (asked_kw - schedule.p_kw[:, 0]) == pytest.approx(least_kwh, rel=0.01)


@pytest.mark.parametrize("seed", seeds(4))
def test_as_much_charging_is_made_up_as_can_be(tmp_path, seed):
    feeder, columns = sound_feeder(seed, 12), days_table(seed)
    (bus,), rows = far_buses(feeder, seed, 1), np.arange(48)
    most_kw = room_kw(feeder, columns, bus, 1)
    station_kw = round(2 * most_kw.min())
    asked_kw, plan = station_kw * columns["station"], [Device("station", bus, station_kw)]
    result = evaluated(tmp_path, feeder, plan, columns, station=FLEXIBLE | {"defer_hours": 2})
    # Energy flows from the row that asks to the row that serves. Only that of a row that fails may wait.
    asks, serves = np.nonzero((rows - rows[:, None]) % 48 <= 2 * (asked_kw > most_kw)[:, None])
    uses = np.vstack([rows[:, None] == asks, rows[:, None] == serves])
    served_kwh = -linprog(-np.ones(len(asks)), uses, np.r_[asked_kw, most_kw.clip(max=station_kw)]).fun
    least_kwh = asked_kw.sum() - served_kwh
    assert result.metrics.feasible and 0 < least_kwh < 0.95 * (asked_kw - most_kw).clip(0).sum()
    assert (asked_kw - saved_schedule(result, tmp_path).p_kw[:, 0]).sum() == pytest.approx(
        least_kwh, rel=0.01
    )


@pytest.mark.parametrize("kva", [200, pytest.param(6000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", seeds(3))
def test_a_battery_earns_as_much_as_the_limits_allow(tmp_path, seed, kva):
    """The large one is held back by the network, both ways."""
    feeder, columns = sound_feeder(seed, 12), days_table(seed, steps_h=(0.5, 1.0, 2.0))
    (bus,), hours = far_buses(feeder, seed, 1), columns["hours"]
    prices = columns["import_per_mwh"] = np.random.default_rng(seed).uniform(20, 150, 48).round(1)
    result = evaluated(tmp_path, feeder, [Device("battery", bus, kva)], columns, prices={"payer": "operator"})
    net_range_kw = -room_kw(feeder, columns, bus, -1), room_kw(feeder, columns, bus, 1)
    costs = [0 * hours, hours * prices, -hours * prices, 0 * hours]
    most = -best_with_battery(costs, hours, kva, 4, 0 * hours, net_range_kw)
    schedule = saved_schedule(result, tmp_path)
    assert result.metrics.feasible and holds(as_scheduled(feeder, [], columns, schedule)).all()
    assert (hours * prices) @ schedule.p_kw[:, 0] == pytest.approx(most, rel=0.01)


@pytest.mark.parametrize("payer", ["all", "operator"])
def test_the_cost_items_add_up_and_follow_from_the_schedule(tmp_path, payer):
    feeder, columns = sound_feeder(1), days_table(1, steps_h=(0.0, 1.0, 2.0))
    prices = columns["import_per_mwh"] = np.random.default_rng(1).uniform(20, 150, 48).round(1)
    one, other = far_buses(feeder, 1, 2)
    plan = [Device("station", one, 9000), Device("wind", other, 9000), Device("battery", one, 200)]
    battery = {"cost_per_kva": 300, "life_years": 10, "cost_per_kwh": 200, "cell_life_years": 20}
    result = evaluated(
        *(tmp_path, feeder, plan, columns),
        objective="cost",
        prices={"payer": payer, "discount_rate": 0, "export_per_mwh": 10, "co2_per_t": 0},
        station=FLEXIBLE | {"unserved_per_mwh": 500, "defer_hours": 2},
        add={"wind": FLEXIBLE | {"unserved_per_mwh": 60, "running_per_mwh": 7}, "battery": battery},
    )
    schedule, items = saved_schedule(result, tmp_path), result.to_dict()["itemised_cost"]["items"]
    counted = [each for each in items if each["counted"]]
    parts = ("capital_per_year", "upkeep_per_year", "running_per_year")
    assert sum(each[part] for each in counted for part in parts) == pytest.approx(result.metrics.objective)
    assert {each["payer"] for each in counted} == (
        {each["payer"] for each in items} if payer == "all" else {payer}
    )

    mwh_per_kw = 8.76 * columns["hours"] / columns["hours"].sum()
    source_kw = as_scheduled(feeder, plan, columns, schedule)[2]
    lost_mwh, running = (
        mwh_per_kw @ (schedule.asked_kw - schedule.p_kw),
        {each["item"]: each[parts[2]] for each in items},
    )
    assert source_kw.min() < 0 and lost_mwh[:2].min() > 1
    assert [running["unserved"], running["curtailed"]] == pytest.approx(lost_mwh[:2] * [500, 60])
    assert running["wind"] == pytest.approx(7 * mwh_per_kw @ schedule.p_kw[:, 1])
    assert running["storage"] == pytest.approx(-(mwh_per_kw * prices) @ schedule.p_kw[:, 2])
    bill = mwh_per_kw @ (source_kw * np.where(source_kw > 0, prices, 10))
    assert running["loss"] + running["storage"] + running["supply"] == pytest.approx(bill)
    (stored,) = (each for each in items if each["item"] == "battery")
    assert stored["capital_per_year"] == pytest.approx(200 * (300 / 10 + 4 * 200 / 20))


@pytest.mark.parametrize("with_battery", [False, True])
def test_plans_that_are_scheduled_together_lose_what_each_does_alone(tmp_path, with_battery):
    feeder = sound_feeder(2)
    plan = [Device("station", bus, 4000) for bus in far_buses(feeder, 2, 2)]
    plan += [Device("battery", plan[0].bus, 300)] * with_battery
    verified = evaluated(tmp_path, feeder, plan, days_table(2), station=FLEXIBLE).assessment.verified
    factors = np.random.default_rng(2).uniform(0.5, 2, (4, len(plan))) * [[1], [0.01], [1], [1]]
    case, batch = verified.case, verified.batch._replace(schedule=None).scaled(factors)
    together = scheduled(case, batch)
    alone_kwh = [scheduled(case, batch.of([each])).schedule.lost_kw.sum() for each in range(4)]
    assert (evaluate(case, together).excesses() <= 0).all() and np.count_nonzero(alone_kwh) == 3
    np.testing.assert_allclose(together.schedule.lost_kw.sum(axis=(1, 2)), alone_kwh, 0.005)


def test_in_a_state_with_no_place_in_time_a_battery_gives_its_full_power(tmp_path):
    plan = [Device("station", 18, 9000), Device("battery", 18, 300)]
    verified = evaluated(tmp_path, sound_feeder(0), plan, days_table(0), station=FLEXIBLE).assessment.verified
    nominal = verified.case.within(verified.case.states.nominal())
    batch = scheduled(nominal, verified.batch)
    assert batch.schedule.more_kva[0, 0, 1] == pytest.approx(-300)
    assert (evaluate(nominal, batch).excesses() <= 0).all()
