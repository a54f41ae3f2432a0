"""The example package, really installed into a scratch folder, and used through the command."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gridsite

EXAMPLES = Path(__file__).parents[2] / "examples"
ALL_FOUR = ["network=comb", "partitioner=walk", "optimiser=cem", "objective=bill"]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    install = ["pip", "install", "--offline", "--no-index", "--no-deps", "--no-cache", "--target", folder]
    source = EXAMPLES / "gridsite-example"
    subprocess.run([sys.executable, "-m", "uv", *install, "--python", sys.executable, source], check=True)
    return folder


@pytest.fixture
def command(installed, tmp_path):
    def run(*arguments, code=0):
        done = subprocess.run(
            [Path(sys.executable).with_name("gridsite"), *arguments],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(installed)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


def results(folder):
    return [json.loads(file.read_text()) for file in sorted(folder.rglob("result.json"))]


def test_it_is_listed_with_its_origin(command):
    rows = {line.split()[0] for line in command("plugins").splitlines() if "gridsite-example 1.0.0" in line}
    assert rows == {*ALL_FOUR, "add.heat_pump"}


@pytest.mark.slow
def test_help_shows_its_choices_and_parameters(command):
    text = command("run", "optimiser=cem", "--help")
    assert all(word in text for word in ("comb", "walk", "cem", "bill", "smoothing: 0.3"))


@pytest.mark.slow
def test_its_parameters_are_typed(command):
    assert "optimiser.elite must be a whole number" in command(
        "run", *ALL_FOUR, "optimiser.elite=few", code=2
    )


@pytest.mark.slow
def test_it_conforms(command):
    assert command("check", "optimiser=cem").count(" pass ") == 5


@pytest.mark.slow
def test_all_four_run_in_joblib_workers(command, tmp_path):
    sweep = ["-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "optimiser.elite=6,12"]
    options = ["network.laterals=2", "partitioner.zones=2", "objective.yearly_price_per_kva=0"]
    command("run", *sweep, *ALL_FOUR, *options, "budget.evaluations=500", "tracking=none", "report=false")
    first, second = results(tmp_path)
    assert first["plan"] != second["plan"]
    for result in (first, second):
        assert set(result["provenance"]["plugins"].values()) == {"gridsite-example 1.0.0"}
        assert [len(zone) for zone in result["zones"]] == [7, 6]
        assert result["search"]["evaluations"] == 500
        assert result["metrics"]["objective"] == pytest.approx(876 * result["metrics"]["loss_kw"])


def test_the_local_file_needs_no_installing():
    result = gridsite.run(plugin=EXAMPLES / "local_plugin.py", optimiser="rao", budget={"evaluations": 2000})
    assert result.metrics.feasible and result.metrics.loss_kw < result.base.loss_kw / 2


@pytest.mark.parametrize("file", sorted(EXAMPLES.rglob("*.py")), ids=lambda file: file.name)
def test_examples_use_public_names_only(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "gridsite":
            assert node.module == "gridsite" and {name.name for name in node.names} <= set(gridsite.__all__)
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "gridsite":
            assert node.attr in gridsite.__all__
