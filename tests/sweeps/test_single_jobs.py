import csv
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from gridsite.cli.compose import compose_options
from gridsite.cli.overrides import prepared
from support.sweeps import QUICK, results, unruly

HERE = ("hydra.run.dir=run", "report=false")


def test_a_run_is_logged_from_its_folder(command, index):
    said = command("run", "optimiser=de", "budget.evaluations=1234", "seed=4", "hydra.run.dir=run")
    (result,), (run,) = results(Path("run")).values(), index.runs
    assert said.out.index("Feasible plan") < said.out.index("Report:") < said.out.index("MLflow:")
    assert (run.info.run_name, run.info.status) == ("ieee33 de seed 4", "FINISHED")
    assert run.data.params.items() >= {"optimiser.name": "de", "seed": "4", "dg.min_pf": "0.8"}.items()
    assert run.data.tags.items() >= {"feeder": "ieee33", "optimiser": "de", "command": "run"}.items()
    metrics = run.data.metrics
    assert (metrics["loss_kw"], metrics["feasible"]) == (result["metrics"]["loss_kw"], 1)
    assert (metrics["base/loss_kw"], metrics["search/evaluations"]) == (result["base"]["loss_kw"], 1234)
    assert metrics["stress/stressed/si_min"] == result["stress"]["stressed"]["si_min"]
    assert index.files(run) == {path.name for path in Path("run").iterdir()} >= {"report.html", "plan.csv"}
    assert not Path("mlruns").exists()

    rows = list(csv.DictReader(Path("run/convergence.csv").read_text().splitlines()))
    curve = index.curve(run, "convergence/objective")
    assert len(curve) > 20 and curve[-1][0] == 1234
    for step, value in curve:
        so_far = [row for row in rows if int(row["evaluations"]) <= step and row["feasible"] == "1"]
        assert value == min(float(row["objective"]) for row in so_far)


def test_an_infeasible_run_has_a_curve_of_its_violation(command, index):
    command("run", *QUICK, *HERE, "limits.v_min_pu=0.9999", code=3)
    (run,) = index.runs
    assert run.data.metrics["feasible"] == 0 and "convergence/objective" not in run.data.metrics
    assert index.curve(run, "convergence/violation")[-1][0] == 300


def test_ctrl_c_keeps_the_best_plan_and_marks_the_run(command, index, tmp_path):
    command("run", *unruly(tmp_path), "optimiser.fate=interrupt", *HERE, code=1)
    (result,), (run,) = results(Path("run")).values(), index.runs
    assert result["status"] == "interrupted" and 0 < result["search"]["evaluations"] < 300
    assert run.info.status == "KILLED"


def test_a_dead_server_loses_nothing(command, monkeypatch):
    with socket.socket() as closed:  # bound, so that it is ours, but not listening
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{closed.getsockname()[1]}")
        said = command("run", *QUICK, *HERE)
    assert "The run folder is whole" in said.err and "gridsite log" in said.err
    assert "secret" not in said.out + said.err + Path("run/config.yaml").read_text()
    assert results(Path("run"))


def test_a_damaged_store_loses_nothing(command):
    Path("store.db").write_text("not a database " * 100)
    said = command("run", *QUICK, *HERE, "tracking.uri=store.db")
    assert "The run folder is whole" in said.err and results(Path("run"))


def test_a_deleted_experiment_is_explained(command, index):
    index.client.delete_experiment(index.client.create_experiment("gridsite", "files"))
    said = command("run", *QUICK, *HERE)
    assert "mlflow experiments restore" in said.err and "tracking.experiment=" in said.err
    command("log", "run", "tracking.experiment=2024")
    index.experiment = "2024"
    assert len(index.runs) == 1


def test_a_failed_report_loses_nothing(command, index, monkeypatch):
    monkeypatch.setattr("gridsite.report.pages.write_report", lambda folder: 1 / 0)
    said = command("inspect", "hydra.run.dir=run")
    assert "report could not be written" in said.err and "The run folder is whole" in said.err
    assert [run.info.run_name for run in index.runs] == ["ieee33 inspect"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["optimiser=sof"], "Did you mean sfo?"),
        (["sead=1"], "Did you mean seed?"),
        (["day.fleet.penetration=5"], "Did you mean penetration_pct?"),
        (["optimiser=pymoo", "optimiser.options.pop_size=5"], "'optimiser.options={pop_size:VALUE}'"),
        (["station.min_kw=9", "station.max_kw=1"], "reversed"),
        (["partitioner.zones=99"], "more zones than buses"),
        (["network=file"], "network.path is required"),
        (["network=file", "network.path=1e3"], "1e3: no such file"),
        pytest.param(
            ["-m", "network=file", "network.path=007", "seed=0,1"],
            "007: no such file",
            marks=pytest.mark.slow,
        ),
        (["seed=0,1"], "add -m"),
        (["workers=2"], "add -m"),
        (["tracking=server"], "MLFLOW_TRACKING_URI"),
        (["--experimental-rerun", "config.pickle"], "unknown option"),
        (["-m", "seed=0,1", "partitioner.zones=99"], "more zones than buses"),
        pytest.param(
            ["-m", "optimiser=de,pso", "optimiser.crossover=0.5"], "It goes with", marks=pytest.mark.slow
        ),
        pytest.param(["-m", "optimiser=de,nosuch"], "unknown optimiser nosuch", marks=pytest.mark.slow),
        (["-m", "seed=range(1000000000)"], "limit"),
        pytest.param(["-m", "seed=range(0)"], "no jobs", marks=pytest.mark.slow),
        (["-m", "tracking=none,mlflow"], "cannot be swept"),
        pytest.param(["-m", "seed=0,1", "hydra.sweep.subdir=same"], "its own folder", marks=pytest.mark.slow),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(command, tmp_path, arguments, message):
    said = command("run", *arguments, code=2)
    (line,) = said.err.splitlines()
    assert line.startswith("gridsite: ") and message in line
    assert not said.out and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a=b,é (1).csv", "it's.csv", "1_000", "${x}.csv", "#&[].csv"])
def test_paths_arrive_as_typed(name):
    Path(name).touch()
    options = compose_options([f"plan={name}", f"+optimiser.some_path={name}"])
    assert options["plan"] == options["optimiser"]["some_path"] == name


def test_lists_of_paths_are_quoted_one_by_one():
    assert prepared(["a.wind_path=1,é (2).csv", "seed=1,2"], sweep=True) == [
        "a.wind_path='1','é (2).csv'",
        "seed=1,2",
    ]


def test_users_add_their_own_presets(command):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/quick.yaml").write_text("# @package _global_\nseed: 7\n")
    command("run", "--config-dir", "mine", "+experiment=quick", *QUICK, *HERE, "tracking=none")
    assert results(Path("run"))[Path("run")]["search"]["seed"] == 7
    assert "seed: 7" in command("run", "seed=7", "--cfg", "job", "optimiser=de").out


@pytest.mark.slow
def test_help_and_untracked_jobs_import_only_what_they_need():
    script = f"""
import sys
from gridsite.cli.main import main
for name in ("ui", "log", "run"):
    assert main([name, "--help"]) == 0
    assert not {{"numba", "mlflow"}} & set(sys.modules), name
assert main(["run", *{QUICK + HERE}, "tracking=none"]) == 0
assert main(["run", "-m", *{QUICK}, "seed=0,1", "tracking=none"]) == 0
assert "mlflow" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
