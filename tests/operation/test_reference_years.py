"""Whole years on ieee33, against figures that were found with other solvers and optimisers."""

import numpy as np
import pytest

import gridsite
from gridsite import Device
from support.replay import year_columns
from support.schedules import as_scheduled, holds, own_shares, peer_flows, saved_schedule

pytestmark = pytest.mark.slow

STATIONS = [Device("station", 14, 800), Device("station", 25, 1500), Device("station", 31, 1000)]
WIND = [Device("wind", 18, 2000), Device("wind", 33, 2000)]


def year_of(plan, source_pu, **options):
    network = {"name": "ieee33", "source_pu": source_pu}
    states = {"name": "year", "extremes": False}
    return gridsite.evaluate(plan, network=network, states=states, limits={"dg_share": None}, **options)


@pytest.mark.parametrize(
    ("plan", "source_pu", "figure", "least_mwh"),
    [(STATIONS, 1.05, "unserved_mwh", 320.03), (WIND, 1.045, "curtailed_mwh", 3991.4)],
)
def test_the_energy_that_is_lost(tmp_path, plan, source_pu, figure, least_mwh):
    result = year_of(plan, source_pu, station={"flexible": True}, add={"wind": {"flexible": True}})
    assert least_mwh - 0.05 <= result.to_dict()["operation"][figure] <= 1.002 * least_mwh
    schedule, columns = saved_schedule(result, tmp_path), year_columns() | {"generation": 0}
    assert (
        result.metrics.feasible
        and holds(as_scheduled(result.study.case.feeder, plan, columns, schedule)).all()
    )
    if plan is STATIONS:
        assert (schedule.p_kw < schedule.asked_kw - 1e-4).any(axis=1).sum() == pytest.approx(1681, abs=1)


def test_wind_with_volt_var_control():
    metrics = year_of(WIND, 1.0, add={"wind": {"control": "volt_var"}}).metrics
    assert metrics.loss_kw == pytest.approx(79.465, abs=0.001)
    assert (metrics.v_min_pu, metrics.v_max_pu) == pytest.approx((0.94075, 1.07649), abs=1e-5)


@pytest.fixture(scope="module")
def spare_kw():
    """What bus 30 can draw beside the station, by bisection. Where that is over 1,400 kW it is not needed."""
    feeder, columns = year_of([], 1.05).study.case.feeder, year_columns() | {"generation": 0}
    shares, asked_kw = own_shares(feeder, columns), 1400 * columns["station"]
    tight = np.flatnonzero(~holds(peer_flows(feeder, shares, [30], asked_kw[:, None])))
    near = np.unique(tight[:, None] + np.arange(-3, 4)) % len(shares)
    low, high = np.zeros(len(near)), np.full(len(near), 3000.0)
    for _ in range(14):
        middle = (low + high) / 2
        is_held = holds(peer_flows(feeder, shares[near], [30], middle[:, None]))
        low, high = np.where(is_held, middle, low), np.where(is_held, high, middle)
    spare_kw = np.full(len(shares), 1400.0)
    spare_kw[near] = low - asked_kw[near]
    return spare_kw


def is_enough(kva, hours, spare_kw):
    """A battery that charges whenever it can, and gives what is lacking."""
    stored_kwh = kva * hours
    for kw in spare_kw.tolist():
        stored_kwh = min(stored_kwh + (min(kw, kva) * 0.9**0.5 if kw > 0 else kw / 0.9**0.5), kva * hours)
        if stored_kwh < 0 or -kw > kva:
            return False
    return True


@pytest.mark.parametrize(("hours", "least_kva"), [(4, 819.3), (1, 1099.9)])
@pytest.mark.parametrize("share", [0.998, 1.002])
def test_the_least_battery_that_serves_a_station_in_full(spare_kw, hours, least_kva, share):
    plan = [Device("station", 30, 1400), Device("battery", 30, share * least_kva)]
    holds_here = year_of(plan, 1.05, add={"battery": {"hours": hours}}).metrics.feasible
    assert holds_here == is_enough(share * least_kva, hours, spare_kw) == (share > 1)
