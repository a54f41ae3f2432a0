"""The export of a plan with controls, solved by another solver, gives the run's nominal snapshot."""

import dataclasses
import json

import numpy as np
import pandapower as pp
import pytest

import gridsite
from gridsite import Device, Generator
from support import matpower, pandapower_nets
from support.dss_models import EXAMPLE, Plain
from support.replay import write_table

pytestmark = pytest.mark.slow


def hours(folder):
    return write_table(folder / "t.csv", {"load": np.linspace(0.3, 1, 24), "station": np.linspace(0, 1, 24)})


def test_each_balanced_format_gives_the_snapshot(tmp_path):
    feeder = gridsite.inspect({"name": "ieee33", "source_pu": 1.04}).feeder
    plan = [
        Device("station", 18, 1500),
        Device("battery", 17, 200),
        Device("battery", 3, 1),
        Device("dg", 30, 300),
    ]
    result = gridsite.evaluate(
        plan,
        network=dataclasses.replace(feeder, generators=[Generator(22, 2500, 100), Generator(22, 500)]),
        states=hours(tmp_path),
        station={"flexible": True},
        generators={"flexible": True, "control": "volt_var"},
        dg={"control": "volt_var"},
        add={"battery": {"control": "volt_var", "hours": 2}},
        export=["pandapower", "matpower", "opendss", "geojson"],
    )
    folder, snapshot = result.save(tmp_path / "run", report=False) / "export", result.assessment.snapshot
    station, battery, _, dg, existing = result.assessment.operated
    assert 0 < station.p_kw < 1400
    assert min(battery.p_kw, abs(battery.q_kvar), abs(dg.q_kvar), existing.p_kw, existing.q_kvar) > 1

    net, engine = pp.from_json(folder / "planned_feeder.json"), Plain(folder / "planned_feeder.dss")
    assert list(net.storage.max_e_mwh) == [0.4, 0.002]
    assert engine.dss.Storages.AllNames() == ["battery_1", "battery_2"]
    loss_kw, by_bus = pandapower_nets.solve(net)
    by_node = dict(zip(engine.dss.Circuit.AllNodeNames(), engine.dss.Circuit.AllBusMagPu(), strict=True))
    for solved_kw, v_pu in (
        (loss_kw, [by_bus[bus] for bus in feeder.bus_ids]),
        (engine.loss_kw, [by_node[f"{bus}.1"] for bus in feeder.bus_ids]),
        matpower.solve(matpower.matrices(folder / "planned_feeder.m")),
    ):
        assert solved_kw == pytest.approx(snapshot.loss_kw, rel=1e-5)
        assert v_pu == pytest.approx(snapshot.v_pu, abs=1e-6)
    buses = json.loads((folder / "buses.geojson").read_text())["features"]
    assert [each["properties"]["v_pu"] for each in buses] == pytest.approx(snapshot.v_pu)


@pytest.mark.parametrize(("station_kw", "phases"), [(1, 3), (1500, 1)])
def test_opendss_gives_the_snapshot_of_an_unbalanced_feeder(station_kw, phases, tmp_path):
    bus = gridsite.inspect(EXAMPLE).base.v_min_bus
    result = gridsite.evaluate(
        [Device("station", bus, station_kw), Device("battery", bus, 60)],
        network=EXAMPLE,
        states=hours(tmp_path),
        limits={"v_min_pu": 0.92},
        station={"flexible": True},
        generators={"control": "volt_var", "volt_var_curve": [[0.9, 0.4], [1.1, -0.3]]},
        add={"battery": {"control": "volt_var", "phases": phases}},
        export=["opendss"],
    )
    script = result.save(tmp_path / "run", report=False) / "export" / "plan.dss"
    engine, snapshot = Plain(EXAMPLE, f'redirect "{script}"'), result.assessment.snapshot
    assert [each.kind for each in result.assessment.operated] == ["station", "battery", "existing"]
    assert engine.dss.Storages.Count() >= 1
    assert engine.loss_kw == pytest.approx(snapshot.loss_kw, rel=1e-5)
    circuit = result.feeder.circuit
    theirs = [abs(engine.volts[name]) for name in circuit.node_names]
    assert theirs == pytest.approx(1000 * circuit.node_kv * np.abs(snapshot.node_v), rel=1e-5, abs=1e-2)
