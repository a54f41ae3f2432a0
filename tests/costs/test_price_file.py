"""`prices.path`, and the names that later built-ins share with plugins."""

import json

import pytest

import gridsite
from gridsite.cli.main import main
from gridsite.files.run_folder import read_config

PRICES = """\
prices:
  currency: CHF
  import_per_mwh: 1.2e2  # YAML 1.1 would read this as text
station: {cost_per_site: 7000, cost_per_kw: 300}
add:
  wind:
    cost_per_site: 1000
"""
QUIET = ["tracking=none", "report=false"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_overrides_a_preset_and_yields_to_the_command_line(tmp_path, encoding):
    (tmp_path / "p.yaml").write_bytes(PRICES.replace("\n", "\r\n").encode(encoding))
    words = ["experiment=year", f"prices.path={tmp_path / 'p.yaml'}", "station.cost_per_kw=400"]
    assert main(["inspect", *words, *QUIET, f"hydra.run.dir={tmp_path / 'run'}"]) == 0
    config = read_config(tmp_path / "run")
    assert (config["prices"]["currency"], config["prices"]["import_per_mwh"]) == ("CHF", 120)
    assert (config["station"]["cost_per_site"], config["station"]["cost_per_kw"]) == (7000, 400)
    assert [config["add"][kind]["cost_per_site"] for kind in ("wind", "pv")] == [1000, 10000]


def test_a_run_passes_on_its_prices_without_the_file_and_a_new_file_overrides_them(tmp_path):
    path, run = tmp_path / "p.yaml", tmp_path / "run"
    path.write_text(PRICES)
    made = gridsite.run(objective="cost", prices={"path": path}, budget={"evaluations": 300})
    made.save(run, report=False)
    path.unlink()
    assert gridsite.evaluate(run).to_dict()["cost"] == pytest.approx(made.to_dict()["cost"])
    path.write_text("prices.import_per_mwh: 80\n")  # the default, which must still count as given
    assert (
        main(
            ["evaluate", f"plan={run}", f"prices.path={path}", *QUIET, f"hydra.run.dir={tmp_path / 'again'}"]
        )
        == 0
    )
    cost = json.loads((tmp_path / "again" / "result.json").read_text())["cost"]
    assert (cost["currency"], cost["bought_per_year"]) == ("CHF", pytest.approx(80 * cost["bought_mwh"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "prices:\n  import_per_mhw: 3",
            "line 2: unknown key prices.import_per_mhw. Did you mean prices.import_per_mwh",
        ),
        ("discount_rate: 0.05", "line 1: unknown key discount_rate. Put it under prices."),
        ("station:\n  max_kw: 3", "line 2: unknown key station.max_kw"),
        ("dg:\n  cost_per_kva: 1,400", "line 2: dg.cost_per_kva must be a number, not '1,400'"),
        ("dg:\n  life_years: 0", "line 2: dg: life_years must be above 0"),
        ("dg:\n  life_years: 5\n  life_years: 6", "line 3: dg.life_years is given twice"),
        ("prices: [1", "line 1: not valid YAML"),
        ("prices: !!python/object/apply:os.getcwd []", "line 1: unknown key prices"),
        ("add: &a\n  wind: *a", "unknown key add.wind.wind"),
        ("# nothing yet", "no prices in it"),
    ],
)
def test_a_bad_file_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(gridsite.InputError, match=r"p\.yaml") as caught:
        gridsite.inspect(prices={"path": tmp_path / "p.yaml"})
    assert message in str(caught.value)


def test_a_plugin_keeps_a_name_that_the_first_release_left_free(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import dataclasses, gridsite\n"
        "@dataclasses.dataclass\n"
        "class Cost:\n"
        "    def score(self, plans, base): return 3 * plans.loss_kw\n"
        "@gridsite.hookimpl\n"
        "def gridsite_objectives(): return {'cost': Cost}\n"
    )
    theirs, ours = (
        gridsite.evaluate([], plugin=tmp_path / "mine.py", objective=name)
        for name in ("cost", "gridsite-cost")
    )
    assert theirs.metrics.objective == pytest.approx(3 * 210.998, rel=1e-5)
    assert "gridsite's own is gridsite-cost" in theirs.to_dict()["warnings"][0]
    assert ours.metrics.objective == ours.to_dict()["cost"]["total_per_year"]
