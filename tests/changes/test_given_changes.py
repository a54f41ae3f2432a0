"""Changes in a run folder and in users' tables, and all that reads them."""

import csv
import json

import numpy as np
import opendssdirect as dss
import pandapower
import pandapower.networks
import pytest

import gridsite
from gridsite import Change, Device, InputError
from gridsite.cli.main import main
from gridsite.tracking.location import locate
from support import matpower
from support.feeders import bundled
from support.sweeps import Index, results
from support.switching import BEST_OF_33, SWITCHING, after

CHANGES = [Change(*each, name=f"{each[1]}-{each[2]}") for each in BEST_OF_33]
ROWS = "".join(f"{measure},{start},{end}\n" for measure, start, end in BEST_OF_33)
COMMAND = ["network=ieee33bw", "objective=loss", "change.switches=true", "limits.v_min_pu=0.9"]
COMMAND += ["station.count=0", "dg.count=0", "budget.evaluations=1500"]
QUIET = ["tracking=none", "report=false"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("switched") / "run"
    assert (
        main(
            [
                "run",
                *COMMAND,
                "tracking=none",
                "export=[pandapower,matpower,opendss]",
                f"hydra.run.dir={path}",
            ]
        )
        == 0
    )
    return path


def evaluated(text, tmp_path, network="ieee33bw"):
    (tmp_path / "mine.csv").write_text(text)
    return gridsite.evaluate([], changes=tmp_path / "mine.csv", network=network)


def test_the_folder_lists_the_changes_and_draws_them(folder):
    listed = json.loads((folder / "result.json").read_text())["changes"]
    assert dict(list(listed[0].items())[:6]) == {
        "measure": "open",
        "from_bus": 7,
        "to_bus": 8,
        "name": "7-8",
        "to": None,
        "investment": 0,
    }
    rows = list(csv.DictReader((folder / "changes.csv").read_text().splitlines()))
    assert [[*row] for row in rows] == [[*each] for each in listed]
    assert [(row["measure"], int(row["from_bus"]), int(row["to_bus"])) for row in rows] == BEST_OF_33
    branches = list(csv.DictReader((folder / "branches.csv").read_text().splitlines()))
    assert [
        (row["closed"], row["planned_closed"], row["p_kw"] == "") for row in (branches[6], branches[32])
    ] == [
        ("1", "0", True),
        ("0", "1", False),
    ]
    assert sum(float(row["loss_kw"] or 0) for row in branches) == pytest.approx(139.551, abs=5e-4)
    diagram = (folder / "figures" / "one_line.svg").read_text()
    assert "Opened by the plan" in diagram and "Closed by the plan" in diagram
    assert "4 branches opened and 4 branches closed" in (folder / "report.html").read_text()


def test_every_export_has_the_changed_network(folder):
    net = pandapower.from_json(str(folder / "export" / "planned_feeder.json"))
    pandapower.runpp(net, numba=False)
    dss.Text.Commands((folder / "export" / "planned_feeder.dss").read_text())
    loss_kw, _ = matpower.solve(matpower.matrices(folder / "export" / "planned_feeder.m"))
    found_kw = [1000 * net.res_line.pl_mw.sum(), dss.Circuit.Losses()[0] / 1000, loss_kw]
    assert found_kw == pytest.approx([139.551] * 3, abs=0.01)


@pytest.mark.parametrize("name", ["", "plan.csv", "result.json"])
def test_evaluate_takes_the_changes_of_a_run_folder(folder, name):
    result = gridsite.evaluate(folder / name)
    assert result.changes == tuple(CHANGES) and result.to_dict()["departures"] == []
    assert (result.base.loss_kw, result.metrics.loss_kw) == pytest.approx((202.677, 139.551), abs=5e-4)
    assert gridsite.evaluate(folder / name, changes=[]).metrics.loss_kw == result.base.loss_kw


def test_hosting_is_that_of_the_changed_network(folder):
    rebuilt = gridsite.hosting(network=after(bundled("ieee33bw"), CHANGES), limits={"v_min_pu": 0.9})
    assert gridsite.hosting(folder).hosting == rebuilt.hosting
    assert gridsite.hosting(folder, changes=[]).hosting[17].load_kw < 0.5 * rebuilt.hosting[17].load_kw


def test_a_day_has_the_changes_in_every_case_but_the_base():
    plan, feeder = [Device("station", 18, 200)], bundled("ieee33bw")
    options = {"day": {"days": 2, "step_minutes": 60, "load": {"default": "residential"}}}
    changed = gridsite.simulate_day(plan, changes=CHANGES, network=feeder, **options).day.cases
    as_given, rebuilt = (
        gridsite.simulate_day(plan, network=each, **options).day.cases
        for each in (feeder, after(feeder, CHANGES))
    )
    assert changed["base"] == as_given["base"] != rebuilt["base"]
    assert changed["ev"] == rebuilt["ev"] != as_given["ev"]


@pytest.mark.slow
def test_the_terminal_and_mlflow_show_them(tmp_path, monkeypatch, capsys, folder):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert main(["evaluate", f"plan={folder}", "report=false", "hydra.run.dir=again"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "Branch opened 32-33" in out and "Branch closed 21-8" in out and "Protection settings" in out
    index = Index(locate("outputs/mlflow.db").uri)
    (run,) = index.runs
    assert run.data.metrics.items() >= {"changes/count": 8, "changes/open": 4, "changes/close": 4}.items()
    assert "changes.csv" in index.files(run) and run.data.params["change.switches"].lower() == "true"
    assert main(["day", f"plan={folder}", "day.days=1", *QUIET, "hydra.run.dir=day"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "4 branches opened" in out and "Loads are voltage-dependent here" in out


def test_a_sweep_tells_tables_of_changes_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("measure,from_bus,to_bus\n" + ROWS)
    (tmp_path / "b.csv").write_text("measure,from_bus,to_bus\n")
    words = ["evaluate", "-m", "network=ieee33bw", "changes=a.csv,b.csv", *QUIET, "hydra.sweep.dir=sweep"]
    assert main(words) == 0
    found_kw = sorted(each["metrics"]["loss_kw"] for each in results(tmp_path / "sweep").values())
    assert found_kw == pytest.approx([139.551, 202.677], abs=5e-4)


@pytest.mark.parametrize(
    "text",
    [
        "measure,from_bus,to_bus\n" + ROWS,
        "\ufeffAction;From;To\r\n" + ROWS.upper().replace(",", ";").replace("\n", "\r\n"),
        "measure,name\n" + "".join(f"{measure},{end}-{start}\n" for measure, start, end in BEST_OF_33[::-1]),
        "to_bus,from_bus,measure,note\n"
        + "".join(f"{a}.0,{b},{measure},x\n" for measure, a, b in BEST_OF_33),
    ],
)
def test_a_table_saved_another_way_gives_the_same_changes(text, tmp_path):
    result = evaluated(text, tmp_path)
    assert result.changes == tuple(CHANGES)
    assert "do not allow open 7-8" in result.to_dict()["departures"][-1]


@pytest.mark.parametrize(
    ("rows", "line", "cause"),
    [
        ("open,7,8\nclose,21,8\nopen,7,9", 4, "no branch from bus 7 to bus 9"),
        ("open,7,8\nclose,21,8\nopen,70,8", 4, "no branch from bus 70"),
        ("opne,7,8", 2, "opne is no measure for branch 7-8, which is closed. It allows: line, "),
        ("open,21,8", 2, "which is open. It allows: line, parallel_line, close"),
        ("open,7,8\nclose,21,8\nopen,8,7", 4, "changed twice"),
        ("open,7,8\nclose,21,8\nopen,16,17", 4, "cut off 150 kW of load, at bus 17, 18"),
        ("open,7,8\nclose,21,8\nclose,25,29", 4, "closing 25-29 makes a loop"),
        ("open,,", 2, "names no branch"),
    ],
)
def test_a_wrong_row_is_named(rows, line, cause, tmp_path):
    with pytest.raises(InputError) as refusal:
        evaluated(f"measure,from_bus,to_bus\n{rows}\n", tmp_path)
    message = str(refusal.value)
    assert (
        "mine.csv" in message and f"line {line}" in message and cause in message and "faults" not in message
    )


def test_changes_from_python_are_checked_too():
    with pytest.raises(InputError, match=r"change 2: .* no branch from bus 1 to bus 9"):
        gridsite.evaluate([], changes=[Change("open", 7, 8), Change("close", 1, 9)])
    with pytest.raises(InputError, match=r"sequence of gridsite\.Change"):
        gridsite.evaluate([], changes=[("open", 7, 8)])


@pytest.mark.slow
def test_a_pandapower_net_is_switched_as_its_own_switches_would_do_it():
    net = pandapower.networks.mv_oberrhein()
    result = gridsite.run(network=net, **SWITCHING | {"budget": {"evaluations": 1000}})
    assert result.metrics.loss_kw < 0.97 * result.base.loss_kw
    for change in result.changes:
        (line,) = net.line.index[net.line.name == change.name]
        own = (net.switch.et == "l") & (net.switch.element == line)
        assert own.any()
        net.switch.loc[own, "closed"] = change.measure == "close"
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
    loss_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    assert result.metrics.loss_kw == pytest.approx(loss_kw, abs=0.01)
    np.testing.assert_allclose(result.tables()["buses"]["v_pu"], net.res_bus.vm_pu.sort_index(), 0, 1e-7)


@pytest.mark.parametrize("form", ["tables", "matpower", "pandapower", "pypsa"])
def test_each_format_offers_its_ties(form, tmp_path):
    feeder = bundled("ieee33bw")
    if form == "tables":
        lines = [
            f"{b.from_bus},{b.to_bus},{b.r_ohm},{b.x_ohm},{b.closed},{b.label != '7-8'}"
            for b in feeder.branches
        ]
        loads = ["1,12.66,0,0", *(f"{load.bus},12.66,{load.p_kw},{load.q_kvar}" for load in feeder.loads)]
        files = {
            "lines.csv": ["from,to,r_ohm,x_ohm,closed,has_switch", *lines],
            "buses.csv": ["bus,kv,p_kw,q_kvar", *loads],
        }
    elif form == "pypsa":
        lines = [
            f"L{k},{b.from_bus},{b.to_bus},{b.r_ohm},{b.x_ohm},{b.closed}"
            for k, b in enumerate(feeder.branches)
        ]
        loads = [f"D{load.bus},{load.bus},{load.p_kw / 1000},{load.q_kvar / 1000}" for load in feeder.loads]
        files = {
            "network.csv": ["name,pypsa_version", "mine,1.0.0"],
            "buses.csv": ["name,v_nom", *(f"{bus},12.66" for bus in feeder.bus_ids)],
            "lines.csv": ["name,bus0,bus1,r,x,active", *lines],
            "loads.csv": ["name,bus,p_set,q_set", *loads],
            "generators.csv": ["name,bus,control", "grid,1,Slack"],
        }
    if form in ("tables", "pypsa"):
        for name, rows in files.items():
            (tmp_path / name).write_text("\n".join(rows) + "\n")
        path = tmp_path
    else:
        gridsite.evaluate([], network=feeder, export=[form]).save(tmp_path, report=False)
        (path,) = (tmp_path / "export").iterdir()
    result = gridsite.run(network=path, **SWITCHING | {"budget": {"evaluations": 1500}})
    if form == "tables":
        assert 139.6 < result.metrics.loss_kw < 146 and "7-8" not in [each.name for each in result.changes]
    else:
        assert result.metrics.loss_kw == pytest.approx(139.551, abs=5e-4)
