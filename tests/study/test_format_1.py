"""A run folder stored by the first release opens whole in this one. The sample is never regenerated."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

import gridsite
from gridsite.cli.main import main

SAMPLE = Path(__file__).parents[1] / "data" / "format_1"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(SAMPLE, tmp_path / "runs") / "run"


def stored(folder):
    return json.loads((folder / "result.json").read_text())


def keys(content, prefix=""):
    if isinstance(content, list):
        return {key for item in content for key in keys(item, prefix)}
    if isinstance(content, dict):
        return {
            key for name, item in content.items() for key in {prefix + name} | keys(item, f"{prefix}{name}.")
        }
    return set()


def test_its_plan_and_zones_give_the_stored_metrics(folder):
    again = gridsite.evaluate(folder, partitioner={"name": "fixed", "path": folder / "zones.csv"}).to_dict()
    assert again["metrics"] == pytest.approx(stored(folder)["metrics"], rel=1e-6)
    assert (again["zones"], again["warnings"]) == (stored(folder)["zones"], [])
    assert again["provenance"]["constraints_hash"] == stored(folder)["provenance"]["constraints_hash"]


def test_its_options_still_run_and_give_every_stored_key_and_column(folder, tmp_path):
    options = yaml.safe_load((folder / "config.yaml").read_text())
    del options["plan"]  # a key of the command line
    again = gridsite.run(**options).save(tmp_path / "again", report=False)
    assert keys(stored(folder)) <= keys(stored(again))
    for table in folder.glob("*.csv"):
        assert (again / table.name).read_text().startswith(table.read_text().splitlines()[0])


@pytest.mark.parametrize("job", ["run", "day"])
def test_it_gets_a_report(folder, job):
    folder = folder.with_name(job)
    assert main(["report", str(folder)]) == 0
    assert f"{stored(folder)['metrics']['loss_kw']:.1f}" in (folder / "report.html").read_text()


def test_it_is_compared(folder):
    (group,) = gridsite.compare_runs(folder.parent)["groups"]
    assert group["optimisers"][0]["best"] == stored(folder)["metrics"]["objective"]


@pytest.mark.slow
def test_it_is_logged_into_a_new_store(folder, monkeypatch):
    from gridsite.tracking.location import locate
    from support.sweeps import Index

    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert main(["log", str(folder)]) == 0
    (run,) = Index(locate("outputs/mlflow.db").uri).runs
    assert stored(folder)["metrics"]["loss_kw"] in run.data.metrics.values()
