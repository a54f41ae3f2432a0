import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridsite
from gridsite.cli.main import COMMANDS, main
from gridsite.tables.own_csv import read_csv
from support.command import gridsite_process
from support.feeders import PUBLISHED

QUIET = ("tracking=none", "report=false", "hydra.run.dir=run")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result():
    return json.loads(Path("run/result.json").read_text())


def test_run_prints_the_answer_and_its_plan_evaluates_to_the_same(capsys):
    assert main(["run", *QUIET]) == 0
    found, said = result(), capsys.readouterr().out
    for part in (
        "210.998",
        f"{found['metrics']['loss_kw']:.3f}",
        "DG share of demand",
        "at the limit",
        "hosting",
        "run",
    ):
        assert part in said
    assert (found["search"]["optimiser"], found["search"]["evaluations"]) == ("memetic", 15_000)
    curve = read_csv(Path("run/convergence.csv"))
    assert curve["evaluations"][-1] == "15000"
    assert float(curve["objective"][-1]) == pytest.approx(found["metrics"]["objective"], rel=1e-7)
    losses = [float(cell) for cell in read_csv(Path("run/branches.csv"))["loss_kw"] if cell]
    assert sum(losses) == pytest.approx(found["metrics"]["loss_kw"])

    assert main(["evaluate", "plan=run/plan.csv", *QUIET]) == 0
    assert result()["metrics"] == found["metrics"]
    assert not Path("run/convergence.csv").exists()


def test_no_feasible_plan_exits_3_and_still_writes_the_plan(capsys):
    assert main(["run", "dg.max_kva=120", "budget.evaluations=1000", *QUIET]) == 3
    assert (result()["metrics"]["feasible"], len(result()["plan"])) == (False, 14)
    assert "To get a plan, add dg.max_kva=480" in capsys.readouterr().out


def test_inspect_echoes_the_feeder(capsys):
    assert main(["inspect", "network=ieee33bw", *QUIET]) == 0
    said = capsys.readouterr().out
    for part in (
        "33 buses",
        "bus 1 at 1 pu",
        "5: 21-8",
        "3,715.0 kW",
        "202.677",
        "0.91309 (bus 18)",
        "Assumptions",
    ):
        assert part in said
    assert "plan" not in result()


def test_a_zones_file_that_misses_a_bus_exits_2(capsys):
    Path("zones.csv").write_text("bus,zone\n" + "".join(f"{bus},1\n" for bus in range(1, 33)))
    assert main(["run", "partitioner=fixed", "partitioner.path=zones.csv", *QUIET]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "zones.csv" in line and "33" in line


def test_a_folder_with_the_users_own_files_is_not_overwritten(capsys):
    Path("run").mkdir()
    Path("run/buses.csv").write_text("mine")
    assert main(["inspect", *QUIET]) == 2
    assert "buses.csv" in capsys.readouterr().err
    assert Path("run/buses.csv").read_text() == "mine"


def test_a_plan_from_another_feeder_is_pointed_out():
    gridsite.evaluate(PUBLISHED / "ieee33_sfo.csv", network="ieee33bw").save("other", report=False)
    assert (
        "other feeder data (ieee33bw)"
        in gridsite.evaluate("other/plan.csv", network="ieee33").to_dict()["warnings"][0]
    )
    assert gridsite.evaluate("other", network="ieee33bw").to_dict()["warnings"] == []


def test_a_result_on_a_pandapower_net_can_be_saved():
    import pandapower.networks

    folder = gridsite.inspect(network=pandapower.networks.case33bw()).save("net", report=False)
    assert (folder / "config.yaml").stat().st_size < 5000


def test_a_small_budget_gets_a_warning():
    assert "few for 28 variables" in gridsite.run(budget={"evaluations": 500}).to_dict()["warnings"][0]


@pytest.mark.slow
def test_help_and_typos_import_nothing_heavy():
    script = f"""
import sys
from gridsite.cli.main import main
assert [main(words) for words in ([], ["--help"], ["--version"], ["rnu"])] == [0, 0, 0, 2]
assert not {{"numpy", "hydra"}} & set(sys.modules)
assert not any(main([name, "--help"]) for name in {list(COMMANDS)})
assert not {{"numba", "mlflow", "pymoo", "matplotlib"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Did you mean `gridsite run`?" in done.stderr


@pytest.mark.slow
def test_the_python_api_needs_neither_hydra_nor_mlflow():
    script = """
import sys, gridsite
gridsite.run().save("run")
assert not {"hydra", "mlflow"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("user_cache_is_writable", [True, False])
def test_it_works_where_the_install_cannot_be_written_to(tmp_path, user_cache_is_writable):
    """A file in the place of each cache folder stops root too, which permissions would not."""
    copy = tmp_path / "install" / "gridsite"
    shutil.copytree(Path(gridsite.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "flow" / "__pycache__").touch()
    cache = tmp_path / "cache"
    cache.mkdir() if user_cache_is_writable else cache.touch()
    paths = os.pathsep.join(filter(None, [str(copy.parent), os.environ.get("PYTHONPATH")]))
    environment = {"PYTHONPATH": paths, "XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
    done = gridsite_process("inspect", *QUIET, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert "210.998" in done.stdout
    if sys.platform == "linux":
        assert any(cache.rglob("*.nbi")) == user_cache_is_writable


def test_running_again_clears_every_file_of_the_last_job_and_none_of_the_users():
    plan = f"plan={PUBLISHED / 'ieee33_sfo.csv'}"
    assert main(["day", plan, "day.days=2", "export=[matpower,opendss]", *QUIET]) == 0
    Path("run/day_notes.csv").write_text("mine")
    assert main(["inspect", *QUIET]) == 0
    left = {path.name for path in Path("run").rglob("*.*")}
    tables = {"zones.csv", "buses.csv", "branches.csv", "modularity.csv"}
    assert left == {"result.json", "config.yaml", "run_feeder.json", "day_notes.csv", *tables}
