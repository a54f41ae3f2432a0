"""The day's power flows against power-grid-model, with loads rebuilt here from the published shares."""

import dataclasses

import numpy as np
import pytest

import gridsite
from gridsite import Device
from gridsite.day.cases import CASES, as_states, asked_in
from gridsite.planning.core.operation import solve
from support.days import day_of, ieee33_sfo
from support.feeders import random_feeder
from support.peers import pgm_loss_kw, pgm_solve

ZIP_P = [(0.13 / 0.99, 0.62 / 0.99, 0.24 / 0.99), (0.04, 0.80, 0.16), (0.83, 0.24, -0.07)]
ZIP_Q = [(0.50, -1.94, 2.44), (0.84, -3.10, 3.26), (0, 0, 1)]

# Bus 18 has a ZIP load, two stations and a DG.
CROWDED = (
    Device("station", 18, 120, 30),
    Device("station", 18, 60),
    Device("station", 7, 200),
    Device("dg", 18, 500, 240),
    Device("dg", 12, 300, 100),
)
NETWORKS = {
    "ieee33": "ieee33",
    "meshed": random_feeder(1, 30, loops=2, taps=True, shunts=True, sources=2, rated=True),
    "own shares": random_feeder(2, 25, zip_loads=True),
}


def snapshot(feeder, scenario, asked, day, step):
    """One step as a static feeder and plan."""
    loads = []
    for load in feeder.loads:
        kind = scenario.bus_class[feeder.index(load.bus)]
        scale = asked.load_pu[day, step, kind]
        shares = (ZIP_P[kind], ZIP_Q[kind]) if load.zip_p == (1, 0, 0) else (load.zip_p, load.zip_q)
        loads.append(gridsite.Load(load.bus, scale * load.p_kw, scale * load.q_kvar, *shares))
    shares = [kw / d.p_kw for d, kw in zip(scenario.stations, asked.station_kw[day, step], strict=True)]
    shares += asked.others_pu[day, step].tolist()
    plan = [
        Device(d.kind, d.bus, share * d.p_kw, share * d.q_kvar)
        for d, share in zip((*scenario.stations, *scenario.others), shares, strict=True)
    ]
    sun = scenario.draw([day]).weather_pu["pv"][0, step]
    existing = [
        gridsite.Generator(each.bus, sun * each.p_kw, sun * each.q_kvar) for each in feeder.generators
    ]
    return dataclasses.replace(feeder, loads=loads, generators=existing), plan


@pytest.mark.parametrize("network", NETWORKS)
def test_zip_flows_agree_with_power_grid_model(network):
    result = gridsite.evaluate(CROWDED, network=NETWORKS[network])
    classes = {"commercial": {"buses": [7, 8]}, "industrial": {"buses": [12]}, "residential": {"buses": [18]}}
    day, feeder = day_of(result, days=1, load=classes), result.study.case.feeder
    scenario, crowded_steps = day.scenario, 0
    for case in CASES:
        asked, record = asked_in(scenario, scenario.draw([0]), case), day.records[case]
        v_pu = solve(*as_states(scenario, asked, case), details=True).v_pu[0]
        for step in range(3, 96, 9):
            static, plan = snapshot(feeder, scenario, asked, 0, step)
            crowded_steps += sum(device.bus == 18 and device.p_kw > 1 for device in plan) == 3
            peer = pgm_solve(static, plan)
            peer_pu = peer["node"]["u_pu"]
            np.testing.assert_allclose(v_pu[step], peer_pu, 0, 1e-6)
            free_pu = peer_pu[~feeder.grid.is_source]
            assert record.named("v_min_pu")[step, 0] == pytest.approx(free_pu.min(), abs=1e-6)
            assert record.named("v_max_pu")[step, 0] == pytest.approx(free_pu.max(), abs=1e-6)
            assert record.named("loss_kw")[step, 0] == pytest.approx(pgm_loss_kw(peer), abs=1e-3)
    assert crowded_steps
    assert any("own ZIP shares" in note for note in day.assumptions) == (network == "own shares")


@pytest.mark.parametrize("seed", range(6))
def test_power_balances_at_every_step(seed):
    """What the sources send, from branch currents, against loads, vehicles, generation and loss."""
    feeder = random_feeder(seed, 20, loops=seed % 2, taps=seed > 2, shunts=seed > 3, sources=1 + seed % 2)
    day = day_of(gridsite.evaluate(CROWDED, network=feeder), seed, days=2, fleet={"v2g": seed % 3 == 0})
    scenario, grid = day.scenario, feeder.grid
    for case in CASES[1:]:
        asked = asked_in(scenario, scenario.draw([0, 1]), case)
        scale = asked.load_pu.reshape(-1, asked.load_pu.shape[2])
        flows = solve(*as_states(scenario, asked, case), details=True, tight=True)
        voltage, v_pu = flows.voltage_pu[0], flows.v_pu[0]
        start, end = voltage[:, grid.from_bus] / grid.tap, voltage[:, grid.to_bus]
        current = (start - end) / grid.z_pu
        sent_kw = 1000 * (
            (start * (grid.end_y_pu * start + current).conj()).real @ grid.is_source[grid.from_bus]
            + (end * (grid.end_y_pu * end - current).conj()).real @ grid.is_source[grid.to_bus]
        )
        used_kw = sum(shunt.p_kw * v_pu[:, feeder.index(shunt.bus)] ** 2 for shunt in feeder.shunts)
        used_kw -= (
            sum(each.p_kw for each in feeder.generators) * scenario.draw([0, 1]).weather_pu["pv"].ravel()
        )
        for load in feeder.loads:
            bus = feeder.index(load.bus)
            kind = scenario.bus_class[bus]
            used_kw += load.p_kw * scale[:, kind] * np.polyval(ZIP_P[kind][::-1], v_pu[:, bus])
        demand_kw, ev_kw, dg_kw, loss_kw = (values.T.ravel() for values in day.records[case].series[:4])
        np.testing.assert_allclose(demand_kw, sent_kw, 0, 1e-3)
        np.testing.assert_allclose(demand_kw + dg_kw, used_kw + ev_kw + loss_kw, 0, 1e-3)


def test_violations_name_the_place_and_hour_that_the_peer_finds():
    result = gridsite.evaluate(
        ieee33_sfo().plan, limits={"v_max_pu": 1.02, "v_min_pu": 0.999, "rating_a": 60}
    )
    day, feeder = day_of(result, days=1, step_minutes=60, dg={"output": "constant"}), result.study.case.feeder
    asked = asked_in(day.scenario, day.scenario.draw([0]), "ev_wind")
    peers = [pgm_solve(*snapshot(feeder, day.scenario, asked, 0, step)) for step in range(24)]
    v_pu = np.array([peer["node"]["u_pu"] for peer in peers])
    amperes = np.array([peer["generic_branch"]["i_from"] for peer in peers])
    expected = []
    for limit, badness in (("v_min", -v_pu), ("v_max", v_pu), ("loading", amperes)):
        hour, at = np.unravel_index(badness.argmax(), badness.shape)
        place = f"branch {feeder.closed_branches[at].label}" if limit == "loading" else f"bus {at + 1}"
        expected.append({"limit": limit, "chance_pct": 100, "place": place, "hour": hour})
    assert day.cases["ev_wind"]["violations"] == expected
    assert day.cases["ev_wind"]["max_loading_pct"] == pytest.approx(100 * amperes.max() / 60, abs=1e-4)
