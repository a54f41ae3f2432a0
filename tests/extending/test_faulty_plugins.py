"""A faulty plugin is reported by its own name."""

import pytest

import gridsite
from gridsite.cli.main import main
from gridsite.host import registry

PLUGIN = """
from dataclasses import dataclass
import gridsite

@dataclass
class Faulty:
    {method}

@gridsite.hookimpl
def gridsite_{kind}s():
    return {{"{name}": Faulty}}
"""
TWINS = "def partition(self, feeder, candidates): return gridsite.Zones([feeder.bus_ids, candidates[:2]])"


@pytest.mark.parametrize(
    ("kind", "method", "cause"),
    [
        ("partitioner", TWINS, "zones overlap"),
        ("objective", "def score(self, plans, base): return plans.loss_kw[:, None]", "one number for each"),
        ("objective", "def score(self, plans, base): return plans.loss_kw.sum()", "one number for each"),
        ("objective", "def score(self, plans, base): return plans.losses", "AttributeError"),
        ("network", "def load(self): return {}", "not a gridsite.Feeder"),
        ("optimiser", "def algorithm(self): return None", "not a pymoo Algorithm"),
        ("optimiser", "def algorithm(self): return gridsite.ArrayAlgorithm()", "must define propose"),
    ],
)
def test_nonsense_names_the_plugin(tmp_path, kind, method, cause):
    file = tmp_path / "mine.py"
    file.write_text(PLUGIN.format(kind=kind, method=method, name="faulty"))
    with pytest.raises(gridsite.PluginError, match=rf"^{kind} faulty \(file mine.py .*{cause}"):
        gridsite.run(plugin=file, budget={"evaluations": 100}, **{"optimiser": "de", kind: "faulty"})


FAULTS_AT_LOADING = [
    (
        PLUGIN.format(kind="optimiser", method="def algorithm(self): ...", name="de"),
        "duplicate optimiser name de",
    ),
    ("import a_package_that_is_missing", "ModuleNotFoundError"),
    ("def broken(:", "SyntaxError"),
]


@pytest.mark.parametrize(("source", "cause"), FAULTS_AT_LOADING, ids=["duplicate", "import", "syntax"])
def test_a_file_that_cannot_load_is_refused(tmp_path, capsys, source, cause):
    (tmp_path / "mine.py").write_text(source)
    assert main(["plugins", f"plugin={tmp_path / 'mine.py'}"]) == 2
    message = capsys.readouterr().err
    assert "plugin mine (file mine.py" in message and cause in message


@pytest.mark.parametrize(("source", "cause"), FAULTS_AT_LOADING, ids=["duplicate", "import", "syntax"])
def test_a_faulty_package_is_named_and_stops_nothing(tmp_path, monkeypatch, capsys, request, source, cause):
    metadata = tmp_path / "acme-2.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: acme\nVersion: 2.0\n")
    (metadata / "entry_points.txt").write_text(f"[gridsite]\nanvil = {tmp_path.name}\n")
    (tmp_path / f"{tmp_path.name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    registry._loaded.cache_clear()
    request.addfinalizer(registry._loaded.cache_clear)

    assert main(["plugins"]) == 0
    message = capsys.readouterr().err
    assert "plugin anvil (acme 2.0)" in message and cause in message
    assert type(gridsite.optimiser("de")).__name__ == "DifferentialEvolution"
