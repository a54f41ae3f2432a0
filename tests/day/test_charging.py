"""Charging rules: worked by hand, as properties, and against an independent LP and QP."""

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from gridsite.day.cases import asked_in
from gridsite.day.charging import charge_on_arrival
from gridsite.day.fleet import Fleet, Visits
from gridsite.day.settings import FleetSettings
from gridsite.day.valleys import fill_valleys
from support.days import day_of

EXACT = 1e-7


def fleet_of(station_kw, station, v2g=False):
    station = np.array(station, dtype=np.int64)
    return Fleet(
        FleetSettings(v2g=v2g), len(station), np.array(station_kw, float), station, 0 * station, None
    )


def visits_of(*rows):
    """Rows of arrival, stay, charger, battery, initial and wanted energy."""
    return Visits(*np.array(rows, float).T[:, None].copy())


def random_case(seed, v2g, steps):
    """Tight stations, whole-day and very short stays, empty and full batteries."""
    rng = np.random.default_rng(seed)
    count, stations = rng.integers(1, 13), rng.integers(1, 4)
    battery_kwh = rng.uniform(6, 70, count)
    initial_kwh = battery_kwh * rng.uniform(-0.1, 1.05, count).clip(0, 1)
    arrival_h, stay_h = rng.uniform(0, 24, count), rng.uniform(0.05, 27, count).clip(max=24)
    if seed % 3 == 0:
        arrival_h, stay_h = arrival_h // 1, stay_h // 1
    wanted_kwh = (battery_kwh - initial_kwh) * rng.uniform(-0.1, 1.2, count).clip(0, 1)
    columns = (arrival_h, stay_h, rng.choice([3.3, 7.2, 22], count), battery_kwh, initial_kwh, wanted_kwh)
    fleet = fleet_of(rng.uniform(3, 30, stations), rng.integers(stations, size=count), v2g)
    net_kw = rng.choice([1, 10, 100]) * (np.sin(np.arange(steps) * 6.3 / steps + seed) + rng.random(steps))
    return fleet, visits_of(*zip(*columns, strict=True)), net_kw[None]


def slots(visits, steps):
    """For [vehicle, slot]: the step of the day, and the most power that charger and presence allow."""
    step_h = 24 / steps
    arrival_h, stay_h = visits.arrival_h[0, :, None], visits.stay_h[0, :, None]
    index = np.floor(arrival_h / step_h) + np.arange(steps + 1)
    present_h = np.minimum(arrival_h + stay_h, (index + 1) * step_h) - np.maximum(arrival_h, index * step_h)
    return index.astype(int) % steps, visits.charger_kw[0, :, None] * present_h.clip(min=0) / step_h


def battery_range_kwh(fleet, visits):
    return np.minimum(visits.initial_kwh, fleet.settings.v2g_min_soc * visits.battery_kwh)[
        0
    ], visits.battery_kwh[0]


def assert_allowed(fleet, visits, schedule, may_discharge):
    steps = schedule.station_kw.shape[1]
    step, most_kw = slots(visits, steps)
    power_kw = schedule.slot_kw[0]
    assert (np.abs(power_kw) <= most_kw + EXACT).all()
    assert may_discharge or power_kw.min() >= 0
    stored_kwh = visits.initial_kwh[0, :, None] + power_kw.cumsum(axis=1) * 24 / steps
    least_kwh, most_kwh = battery_range_kwh(fleet, visits)
    assert (least_kwh - EXACT <= stored_kwh.T).all() and (most_kwh + EXACT >= stored_kwh.T).all()
    np.testing.assert_allclose(
        stored_kwh[:, -1] + schedule.undelivered_kwh[0], (visits.initial_kwh + visits.wanted_kwh)[0], 0, EXACT
    )
    station_kw = np.zeros((steps, len(fleet.station_kw)))
    np.add.at(station_kw, (step, fleet.station[:, None]), power_kw)
    np.testing.assert_allclose(schedule.station_kw[0], station_kw, 0, EXACT)
    assert (np.abs(station_kw) <= fleet.station_kw + EXACT).all()


def assert_coordination_holds(fleet, visits, net_kw):
    plain = charge_on_arrival(fleet, visits, net_kw.shape[1], by_vehicle=True)
    filled = fill_valleys(fleet, visits, net_kw, by_vehicle=True)
    assert_allowed(fleet, visits, plain, False)
    assert_allowed(fleet, visits, filled, fleet.settings.v2g)
    np.testing.assert_allclose(filled.slot_kw.sum(axis=2), plain.slot_kw.sum(axis=2), 0, EXACT)
    assert (net_kw + filled.station_kw.sum(axis=2)).max() <= (
        net_kw + plain.station_kw.sum(axis=2)
    ).max() + EXACT


def best_by_solvers(fleet, visits, net_kw):
    """The lowest peak by HiGHS, and the demand of least squares by Clarabel."""
    steps = len(net_kw)
    step, most_kw = slots(visits, steps)
    vehicle, slot = np.nonzero(most_kw > 0)
    step, most_kw, count = step[vehicle, slot], most_kw[vehicle, slot], len(vehicle)
    in_step = 1.0 * (step == np.arange(steps)[:, None])
    in_station = np.vstack([in_step * (fleet.station[vehicle] == s) for s in range(len(fleet.station_kw))])
    gained = ((vehicle[:, None] == vehicle) & (slot[:, None] >= slot)) * 24 / steps
    of_vehicle = (vehicle == np.arange(len(fleet.station))[:, None]) * 24 / steps
    size_kw = fleet.station_kw.repeat(steps)
    least_kwh, most_kwh = (kwh - visits.initial_kwh[0] for kwh in battery_range_kwh(fleet, visits))
    rows = np.vstack([np.eye(count), -np.eye(count), in_station, -in_station, gained, -gained])
    limits = np.r_[
        most_kw, most_kw * fleet.settings.v2g, size_kw, size_kw, most_kwh[vehicle], -least_kwh[vehicle]
    ]
    energy_kwh = (visits.wanted_kwh - charge_on_arrival(fleet, visits, steps).undelivered_kwh)[0]

    lowest = linprog(
        np.r_[np.zeros(count), 1],
        sparse.bmat([[sparse.csr_matrix(rows), None], [in_step, -np.ones((steps, 1))]]),
        np.r_[limits, -net_kw],
        np.c_[of_vehicle, np.zeros(len(of_vehicle))],
        energy_kwh,
        bounds=(None, None),
    )
    assert lowest.success
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-12
    flattest = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(in_step.T @ in_step)),
        in_step.T @ net_kw,
        sparse.csc_matrix(np.vstack([of_vehicle, rows])),
        np.r_[energy_kwh, limits],
        [clarabel.ZeroConeT(len(of_vehicle)), clarabel.NonnegativeConeT(len(rows))],
        settings,
    ).solve()
    return lowest.fun, net_kw + in_step @ flattest.x


def test_a_stay_over_midnight_wraps_and_part_steps_count_in_part():
    schedule = charge_on_arrival(fleet_of([50], [0]), visits_of((22.5, 8, 4, 40, 10, 13)), 24)
    assert schedule.station_kw[0, [22, 23, 0, 1], 0].tolist() == [2, 4, 4, 3]
    assert schedule.station_kw.sum() == 13


def test_a_full_station_serves_the_first_to_come_and_reports_the_rest():
    visits = visits_of((0, 2, 6, 40, 0, 12), (23, 4, 6, 40, 0, 18))
    schedule = charge_on_arrival(fleet_of([8], [0, 0]), visits, 24)
    assert schedule.station_kw[0, [23, 0, 1, 2], 0].tolist() == [6, 8, 8, 0]
    assert schedule.undelivered_kwh.tolist() == [[8, 0]]


def test_a_vehicle_gives_up_its_place_so_that_another_can_leave_the_peak():
    """Neither can do better alone: hour 6 is full, and the one that has it would be worse off at 7."""
    net_kw = np.zeros((1, 24))
    net_kw[0, 5:8] = 50, 10, 20
    visits = visits_of((5, 2, 5, 40, 0, 5), (6, 2, 5, 40, 0, 5))
    filled = fill_valleys(fleet_of([5], [0, 0]), visits, net_kw)
    assert filled.station_kw[0, 5:8, 0].tolist() == pytest.approx([0, 5, 5])


def test_vehicle_to_grid_stops_at_the_reserve():
    net_kw = np.zeros((1, 24))
    net_kw[0, 18] = 100
    filled = fill_valleys(fleet_of([50], [0], v2g=True), visits_of((18, 3, 7, 20, 9, 1)), net_kw)
    assert filled.station_kw[0, 18:21, 0].tolist() == pytest.approx([-5, 3, 3])


@pytest.mark.parametrize("v2g", [False, True])
def test_schedules_keep_every_limit(v2g):
    for seed in range(300):
        assert_coordination_holds(*random_case(seed, v2g, (24, 48, 96)[seed % 5 % 3]))


@pytest.mark.parametrize("v2g", [False, True])
def test_the_full_fleet_keeps_every_limit(v2g):
    scenario = day_of(days=1, fleet={"v2g": v2g, "vehicles": 900}, how={"cases": ()}).scenario
    draws = scenario.draw([3])
    assert charge_on_arrival(scenario.fleet, draws.visits, 96).station_kw.max() == pytest.approx(250)
    assert_coordination_holds(
        scenario.fleet, draws.visits, scenario.net_kw(*asked_in(scenario, draws, "ev_wind")[:3])
    )


@pytest.mark.parametrize("v2g", [False, True])
def test_valley_filling_is_optimal(v2g):
    for seed in range(1000, 1040):
        fleet, visits, net_kw = random_case(seed, v2g, 24)
        demand_kw = (net_kw + fill_valleys(fleet, visits, net_kw).station_kw.sum(axis=2))[0]
        lowest_peak_kw, flattest_kw = best_by_solvers(fleet, visits, net_kw[0])
        assert demand_kw.max() == pytest.approx(lowest_peak_kw, abs=1e-6)
        np.testing.assert_allclose(demand_kw, flattest_kw, 0, 1e-3)


def test_stations_share_a_valley():
    net_kw = np.full((1, 24), 1000.0)
    net_kw[0, 10:14] = 0
    fleet = fleet_of([500, 500], [0] * 40 + [1] * 40)
    filled = fill_valleys(fleet, visits_of(*[(6, 12, 7, 40, 0, 7)] * 80), net_kw)
    np.testing.assert_allclose(filled.station_kw[0, 10:14], 70, 0, 7)
