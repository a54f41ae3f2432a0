"""A pandapower JSON file is data: old layouts read, and nothing in it is imported or opened."""

import json
import random
import subprocess
import sys

import pandapower as pp
import pytest

from gridsite.errors import InputError
from gridsite_plugins.networks.pandapower import read_pandapower
from support.pandapower_nets import substation


@pytest.fixture(scope="module")
def text():
    net = substation()
    net.trafo.loc[0, "tap_pos"] = -2
    net.load.loc[0, ["const_z_p_percent", "const_z_q_percent"]] = 40
    return pp.to_json(net)


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        (tmp_path / "net.json").write_text(
            content if isinstance(content, str) else json.dumps(content), encoding
        )
        return read_pandapower(tmp_path / "net.json")

    return read


def frame(columns, index, data):
    table = json.dumps({"columns": columns, "index": index, "data": data})
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": table, "orient": "split"}


@pytest.mark.parametrize("is_wrapped_twice", [False, True])
def test_layout_of_pandapower_2(text, read, is_wrapped_twice):
    old_text = text
    for new, old in [
        ("const_z_p_percent", "const_z_percent"),
        ("const_z_q_percent", "unused"),
        ("tap_changer_type", "tap_phase_shifter"),
        (r"\"Ratio\"", "false"),
        (r"\"geo\"", r"\"note\""),
    ]:
        assert new in text
        old_text = old_text.replace(new, old)
    saved = json.loads(old_text)
    saved["_object"]["bus_geodata"] = frame(["x", "y", "coords"], [10], [[1.5, 2.5, None]])
    if is_wrapped_twice:
        saved["_object"] = json.dumps(saved["_object"])
    feeder = read(saved, "utf-16")
    assert feeder.content_hash == read(text).content_hash
    assert [(bus.x, bus.y) for bus in feeder.buses[:2]] == [(None, None), (1.5, 2.5)]


def test_modules_named_in_a_file_are_not_imported(text, tmp_path):
    (tmp_path / "named_module.py").write_text("class Thing: pass")
    saved, named = json.loads(text), {"_module": "named_module", "_class": "Thing", "_object": "{}"}
    saved["_object"] |= {"extra": named, "controller": frame(["object", "in_service"], [0], [[named, True]])}
    (tmp_path / "net.json").write_text(json.dumps(saved))
    script = (
        "import sys, pathlib; from gridsite_plugins.networks.pandapower import read_pandapower;"
        "print(read_pandapower(pathlib.Path('net.json')).warnings);"
        "print({'named_module', 'pandas'} & set(sys.modules))"
    )
    output = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert "Controllers are not run" in output
    assert output.strip().endswith("set()")


def test_a_table_that_is_a_path_is_not_opened(text, read, tmp_path):
    saved = json.loads(text)
    (tmp_path / "loads.json").write_text(saved["_object"]["load"]["_object"])
    saved["_object"]["load"]["_object"] = str(tmp_path / "loads.json")
    with pytest.raises(InputError, match="table load: not valid JSON"):
        read(saved)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON at line 1"),
        ('{"nodes": []}', "not a pandapower net"),
        ('{"bus": [1, 2]}', "bus is not a table"),
        ("[" * 100_000, "nested too deeply"),
        ({"bus": frame([], [], []), "load": frame(["p_kw"], [0], [[1]])}, "saved by pandapower 1"),
        ({"bus": frame([], list(range(50_001)), [[]] * 50_001)}, "50,001 buses; the limit is 50,000"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_mutated_tables_give_a_feeder_or_an_input_error(text, read):
    rng, refused = random.Random(0), 0
    names = ("bus", "line", "trafo", "switch", "load", "ext_grid")
    tables = {name: json.loads(text)["_object"][name]["_object"] for name in names}
    values = [None, "x", -1, 0, 1e300, 1e14, 1e-300, 10**400, float("inf"), [], {}, [[1]], True, 0.5, 20]
    for _ in range(400):
        mutant = {name: json.loads(table) for name, table in tables.items()}
        table = mutant[rng.choice(names)]
        cells = rng.choice([*table["data"] * 3, *table.values()])
        cells[rng.randrange(len(cells))] = rng.choice(values)
        try:
            read({name: frame(**table) for name, table in mutant.items()})
        except InputError:
            refused += 1
    assert 100 < refused < 350
