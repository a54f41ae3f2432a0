"""Whole jobs on OpenDSS models. The engine checks each export by itself."""

import csv
import shutil

import numpy as np
import pytest

import gridsite
from gridsite import Device, InputError
from support.dss_models import EXAMPLE, STYLES, TINY, Plain, random_model, saved

QUICK = {"budget": {"evaluations": 2000}, "export": ["opendss"]}


def exported(result, master, folder):
    return Plain(master, f'redirect "{result.save(folder, report=False) / "export" / "plan.dss"}"')


def phase_voltages_pu(plain):
    by_node = zip(plain.dss.Circuit.AllNodeNames(), plain.dss.Circuit.AllBusMagPu(), strict=True)
    return [v_pu for node, v_pu in by_node if not node.startswith("grid.")]


@pytest.fixture(scope="module")
def planned():
    return gridsite.run(network=EXAMPLE, **QUICK)


def test_opendss_confirms_the_export_of_a_plan_that_moves_the_taps(planned, tmp_path):
    plain, part = exported(planned, EXAMPLE, tmp_path), planned.to_dict()["opendss"]
    assert planned.metrics.feasible
    assert (
        planned.base.v_min_pu < 0.95 <= min(phase_voltages_pu(plain)) <= max(phase_voltages_pu(plain)) <= 1.05
    )
    assert planned.metrics.v_min_pu == pytest.approx(min(phase_voltages_pu(plain)), abs=1e-6)
    assert planned.metrics.loss_kw == pytest.approx(plain.loss_kw, rel=1e-6)
    assert plain.taps.items() <= part["checked_states"][0]["controls"].items()
    assert not plain.taps.items() <= part["base_controls"].items()
    assert {device.phases for device in planned.plan} == {"1.2.3"}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("phases", [1, 3])
def test_each_wiring_of_a_device_is_exported_as_it_was_solved(tmp_path, style, phases):
    master = saved(tmp_path, random_model(2, style))
    options = {
        "network": master,
        "station": {"phases": phases},
        "dg": {"phases": phases},
        "export": ["opendss"],
    }
    size = 5 if style == "four_wire" else 200
    plan = [
        Device("station", "b4", size),
        Device("dg", "B8", 2 * size, size),
        Device("capacitor", "b2", 0, size),
    ]
    plan += [Device("station", "house", 7), Device("dg", "end", 30)] * (style == "earthed")
    result = gridsite.evaluate(plan, **options)
    assert [each["agrees"] for each in result.to_dict()["opendss"]["checked_states"]] == [True]
    assert result.metrics.loss_kw == pytest.approx(
        exported(result, master, tmp_path / "run").loss_kw, rel=1e-6
    )
    assert len(result.plan[0].phases.split(".")) == (3 if phases == 3 else 2 if style == "delta" else 1)


def test_a_plan_file_names_its_phases(tmp_path):
    plan = saved(tmp_path, "kind,bus,p_kw,phases\ndg,Quarry,300,b\nstation,works,100,\n", "plan.csv")
    own = (
        "new generator.g bus1=quarry.2 phases=1 kv=7.2 kw=300 pf=1",
        "new load.s bus1=works kv=12.47 kw=100 pf=1 vminpu=0.5",
    )
    result = gridsite.evaluate(plan, network=EXAMPLE)
    assert [device.phases for device in result.plan] == ["2", "1.2.3"]
    assert result.metrics.loss_kw == pytest.approx(Plain(EXAMPLE, *own).loss_kw, rel=1e-6)
    with pytest.raises(InputError, match=r"cannot be on phases 2\. There, valley has 1"):
        gridsite.evaluate([Device("dg", "hill", 10, phases="2")], network=EXAMPLE)


def test_the_engines_answer_counts_where_it_has_a_control_that_we_lack(tmp_path):
    droop = (
        "New PVSystem.pv bus1=c kv=11 pmpp=300 kva=1500\nNew XYCurve.droop npts=2 xarray=[0.9 1.1] "
        "yarray=[1 -1]\nNew InvControl.droop mode=voltvar vvc_curve1=droop\n"
    )
    master = saved(tmp_path, TINY + droop)
    result = gridsite.evaluate([Device("station", "c", 2000)], network=master, export=["opendss"])
    plain, (checked,) = (
        exported(result, master, tmp_path / "run"),
        result.to_dict()["opendss"]["checked_states"],
    )
    assert (checked["agrees"], checked["difference_pu"] > 1e-3) == (False, True)
    assert result.metrics.loss_kw == pytest.approx(plain.loss_kw, rel=2e-3)  # it stops within a tolerance
    assert result.metrics.v_min_pu == pytest.approx(min(plain.dss.Circuit.AllBusMagPu()), abs=2e-4)


def test_a_fuse_that_the_plan_blows_makes_it_infeasible(tmp_path):
    master = saved(tmp_path, TINY + "New Fuse.f monitoredobj=Line.bc ratedcurrent=25\n")
    options = {"network": master, "limits": {"v_min_pu": 0.8}}
    assert gridsite.evaluate([Device("station", "c", 10)], **options).metrics.feasible
    assert not gridsite.evaluate([Device("station", "c", 1500)], **options).metrics.feasible


def test_a_long_table_is_checked_in_its_critical_states_and_holds_in_the_others(tmp_path):
    loads = np.random.default_rng(0).uniform(0.2, 1, 40).round(3)
    table = saved(tmp_path, "load,generation\n" + "".join(f"{load},1\n" for load in loads), "states.csv")
    options = {"dg": {"output": "constant"}, "limits": {"unbalance_pct": 1.6}}
    result = gridsite.run(network=EXAMPLE, states=table, **options, **QUICK)
    document, script = result.to_dict(), result.save(tmp_path / "run", report=False) / "export" / "plan.dss"
    assert result.metrics.feasible
    assert {each["row"] for each in document["states"]["tightest"]} <= {
        each["row"] for each in document["opendss"]["checked_states"]
    }
    devices = [line for line in script.read_text().splitlines() if line.startswith("New")]
    solved = [Plain(EXAMPLE, f"set loadmult={load}", *devices) for load in loads]
    assert result.metrics.loss_kw == pytest.approx(np.mean([each.loss_kw for each in solved]), rel=1e-6)
    assert min(min(phase_voltages_pu(each)) for each in solved) >= 0.95
    assert document["cost"]


def test_a_run_folder_is_enough_and_its_report_shows_the_phases(tmp_path):
    model = shutil.copytree(EXAMPLE.parent, tmp_path / "model")
    first = gridsite.run(
        network=model / "Master.dss", dg={"phases": 1}, limits={"unbalance_pct": 1.0}, **QUICK
    )
    folder = first.save(tmp_path / "run")
    shutil.rmtree(model)
    again = gridsite.evaluate(folder)
    assert (again.plan, again.study.hashes.problem_hash) == (first.plan, first.study.hashes.problem_hash)
    assert again.metrics.loss_kw == pytest.approx(first.metrics.loss_kw, rel=1e-8)
    assert again.to_dict()["opendss"]["unbalance_pct"] <= 1 < again.to_dict()["opendss"]["base_unbalance_pct"]
    page = (folder / "report.html").read_text("utf-8")
    assert [
        text
        for text in ("Phase 3", "coordinates", "transformer.reg_a", "gave the verdict")
        if text not in page
    ] == []
    rows = list(csv.DictReader((folder / "phases.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["phase"], row["feeder_phase"]) for row in rows if row["bus"] == "farm_lv"] == [
        ("1", "1"),
        ("2", "1"),
    ]
    day = gridsite.simulate_day(folder, day={"days": 3}).to_dict()["day"]
    assert "unbalance" in {each["limit"] for each in day["base"]["violations"]}


def test_hosting_capacity_is_where_the_engine_meets_the_limit(tmp_path):
    master = saved(tmp_path, TINY)
    room = next(each for each in gridsite.hosting(network=master).hosting if each.bus == "c")
    plain = Plain(master, f"new load.probe bus1=c kv=11 kw={room.load_kw} pf=1 vminpu=0.5")
    assert (room.load_limit, min(plain.dss.Circuit.AllBusMagPu())) == ("v_min", pytest.approx(0.95, abs=1e-5))


def test_a_rating_of_the_users_is_for_each_conductor(tmp_path):
    master = saved(
        tmp_path,
        TINY + "New Line.spur phases=1 bus1=c.1 bus2=d.1\nNew Load.d 1 d.1 6.35 900 vminpu=0.5\n",
    )
    plain = Plain(master, "batchedit line..* normamps=200")
    assert gridsite.inspect(network=master).base.max_loading_pct is None
    found = gridsite.inspect(network=master, limits={"rating_a": 200}).base.max_loading_pct
    assert found == pytest.approx(plain.max_loading_pct, rel=1e-5)
    spur = gridsite.inspect(network=master, limits={"rating_a": 200}).study.case.base.loading_pct[-1]
    plain.dss.Circuit.SetActiveElement("line.spur")
    assert spur == pytest.approx(plain.dss.CktElement.CurrentsMagAng()[0] / 2, rel=1e-4)


def test_every_plan_on_a_front_holds_in_the_engine(tmp_path):
    objective = {"name": "front", "of": ["loss", "charging"], "plans": 4}
    front = gridsite.run(network=EXAMPLE, objective=objective, budget={"evaluations": 2000}).front
    assert len(front) == 4
    for each in front:
        plain = exported(gridsite.evaluate(each.plan, network=EXAMPLE, export=["opendss"]), EXAMPLE, tmp_path)
        assert min(phase_voltages_pu(plain)) >= 0.95
        assert plain.loss_kw == pytest.approx(each.figures["loss_kw"], rel=1e-6)


def test_the_certificate_declines_and_says_why(planned):
    certificate = gridsite.evaluate(planned.plan, network=EXAMPLE, certify=True).certificate
    assert (certificate.status, "unbalanced" in certificate.statement) == ("declined", True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"network": EXAMPLE, "optimiser": "exact", "objective": "loss"}, "unbalanced"),
        ({"network": EXAMPLE, "export": ["matpower"]}, r"use export=\[opendss\]"),
        ({"network": {"name": "file", "path": EXAMPLE, "kv": 11}}, "no use for network.kv"),
        ({"dg": {"phases": 1}}, "is balanced"),
        ({"limits": {"unbalance_pct": 2}}, "is balanced"),
        ({"dg": {"phases": 2}}, "3 or 1"),
    ],
)
def test_what_does_not_apply_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gridsite.run(**options)
