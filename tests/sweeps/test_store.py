import json
import os
import shutil
from pathlib import Path

import pytest

from gridsite.tracking.attach import attach_comparison
from gridsite.tracking.entry import curve_steps
from gridsite.tracking.location import locate
from support.sweeps import QUICK, Index

SWEEP = ("run", "-m", *QUICK, "seed=0,1", "hydra.sweep.dir=outputs/sweep")


def comparison_in(folder):
    files = [folder / "comparison.json", folder / "figures/box.svg"]
    files[1].parent.mkdir(exist_ok=True)
    for file in files:
        file.write_text("{}")
    return files


def test_a_comparison_is_attached_to_its_sweep(command, index):
    command(*SWEEP)
    folder = Path("outputs/sweep")
    assert (
        attach_comparison(folder, comparison_in(folder))
        == "MLflow: the comparison is attached to sweep sweep."
    )
    assert index.files(index.parent, "comparison") == {"comparison/comparison.json", "comparison/figures"}
    Path("outputs/mlflow.db").unlink()
    assert "MLflow did not take them" in attach_comparison(folder, comparison_in(folder))
    assert not Path("outputs/mlflow.db").exists()


def test_untracked_runs_are_logged_later_with_their_group_and_only_once(command, index):
    command(*SWEEP, "partitioner.zones=7,99", "tracking=none", code=1)
    command("inspect", "tracking=none", "report=false")
    folder = Path("outputs/sweep")
    assert attach_comparison(folder, comparison_in(folder)) is None
    assert "Runs logged: 5; already in the store: 0" in command("log", "outputs").out
    assert "Runs logged: 0; already in the store: 5" in command("log", "outputs").out
    assert "Runs logged: 0; already in the store: 1" in command("log", "outputs/sweep/0").out
    assert [status for _, status in index.jobs] == ["FINISHED", "FAILED"] * 2 and len(index.runs) == 6
    assert "comparison/comparison.json" in index.files(index.parent, "comparison")
    assert "attached" in attach_comparison(folder, comparison_in(folder))


def test_a_moved_store_keeps_its_files(command, index, tmp_path, monkeypatch):
    command(*SWEEP)
    elsewhere = tmp_path / "100%20 sûr? #1"
    elsewhere.mkdir()
    shutil.move("outputs", elsewhere)
    monkeypatch.chdir(elsewhere)
    # A real move falls between two commands, so no process remembers where the files were.
    monkeypatch.setattr("mlflow.tracking._tracking_service.utils._artifact_repos_cache", {})
    folder = Path("outputs/sweep")
    assert "attached" in attach_comparison(folder, comparison_in(folder))
    assert "Runs logged: 0" in command("log", "outputs").out
    command(*SWEEP, "seed=0,1,2")
    moved = Index(locate(None).uri)
    assert ["plan.csv" in moved.files(run) for run in moved.runs if run.data.metrics] == [True] * 3
    assert list(tmp_path.iterdir()) == [elsewhere]

    shutil.rmtree("outputs/mlflow-files")
    assert "Runs logged: 3" in command("log", "outputs").out
    assert ["plan.csv" in moved.files(run) for run in moved.runs if run.data.metrics] == [True] * 3


def test_keys_and_values_that_mlflow_refuses_lose_nothing(command, index):
    command("inspect", "tracking=none", "report=false", "hydra.run.dir=run")
    keys = ["a@b", "a[b", "", "/x//", "../up", "k" * 400, "é (%)=,+:", " ."]
    with Path("run/config.yaml").open("a") as config:
        config.write(f"odd: {json.dumps(dict.fromkeys(keys, 'v' * 9000))}\n")
    result = json.loads(Path("run/result.json").read_text())
    result["day"] = dict.fromkeys(keys, 1.5) | {"none": None, "endless": float("inf")}
    Path("run/result.json").write_text(json.dumps(result))
    command("log", "run")
    (run,) = index.runs
    assert sum(key.startswith("odd") for key in run.data.params) == len(keys)
    assert [value for key, value in run.data.metrics.items() if key.startswith("day/")] == [1.5] * len(keys)


def test_a_damaged_folder_does_not_stop_the_others(command, index):
    command(*SWEEP, "seed=range(5)", "tracking=none")
    for number in range(4):
        Path(f"outputs/sweep/{number}/result.json").write_text('{"format_version": 1}')
    assert "sweep/3" in command("log", "outputs", code=1).err
    assert index.jobs == [("de seed 4", "FINISHED")]


def test_a_store_may_be_created_by_several_at_once(first_openers):
    assert len({store.experiment_id for store in first_openers}) == 1
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"


def test_runs_of_any_length_share_their_steps():
    longest = curve_steps(10**6)
    for evaluations in (1, 30, 999, 15_000, 15_001):
        *shared, last = curve_steps(evaluations)
        assert last == evaluations and shared == longest[: len(shared)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["log"], "usage"),
        (["log", "missing"], "no such folder"),
        (["log", "."], "no run folder"),
        (["ui"], "no store here"),
        (["ui", "port=http"], "whole number"),
        (["ui", "colour=red"], "unknown option"),
    ],
)
def test_bad_input(command, arguments, message):
    assert message in command(*arguments, code=2).err
