"""A plan given as a run folder brings its run along; and what a day makes of each kind."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import gridsite
from gridsite import Device, Generator, InputError
from gridsite.cli.main import main
from gridsite.files.feeder_file import read_feeder
from support.feeders import bundled, random_feeder
from support.tiny_cases import THREE_STATES

QUIET = ["tracking=none", "report=false"]
FEEDER = """from,to,r_ohm,x_ohm,p_kw,q_kvar
sub,mill,0.9,0.7,600,250
mill,07,1.4,1,300,120
mill,farm,2,1.1,400,150
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def job(command, *words, folder="out"):
    assert main([command, *words, *QUIET, f"hydra.run.dir={folder}"]) == 0
    return json.loads(Path(folder, "result.json").read_text())


@pytest.fixture
def run():
    """Its input files are gone, and its folder has moved."""
    Path("feeder.csv").write_text(FEEDER)
    shutil.copy(THREE_STATES, "states.csv")
    words = (
        "network=file network.path=feeder.csv network.kv=11 states=file states.path=states.csv objective=loss"
    )
    words += " limits.v_min_pu=0.97 station.vehicles=20 add.capacitor.count=1 partitioner.zones=1"
    result = job("run", *words.split(), "budget.evaluations=600", folder="first")
    for name in ("feeder.csv", "states.csv"):
        Path(name).unlink()
    Path("first").rename("run")
    return result


def test_the_folder_is_enough(run):
    again = job("evaluate", "plan=run")
    assert all(again[part] == run[part] for part in ("feeder", "zones", "metrics", "states", "departures"))
    assert again["provenance"]["problem_hash"] == run["provenance"]["problem_hash"]
    assert gridsite.evaluate("out/plan.csv").to_dict()["metrics"] == run["metrics"]
    day = job("day", "plan=run", "day.days=2")
    assert day["problem"]["v_pu"] == [0.97, 1.05]
    assert any("Fleet: 20 vehicles" in note for note in day["assumptions"])
    assert any("dg, load" in note for note in day["assumptions"])


def test_what_is_set_wins_even_at_its_default(run):
    again = job("evaluate", "plan=run", "limits.v_min_pu=0.95", "states=peak", "objective=weighted")
    assert (again["problem"]["v_pu"][0], again["states"]["count"]) == (0.95, 1)
    assert (again["problem"]["objective"], again["feeder"]) == ("weighted", run["feeder"])
    assert gridsite.evaluate("run", states={"extremes": True}).to_dict()["states"]["count"] == 5
    assert main(["evaluate", "-m", "plan=run", "limits.v_max_pu=1.05,1.04", *QUIET, "hydra.sweep.dir=s"]) == 0
    bands = [
        json.loads(path.read_text())["problem"]["v_pu"] for path in sorted(Path().glob("s/*/result.json"))
    ]
    assert bands == [[0.97, 1.05], [0.97, 1.04]]


def test_on_another_feeder_nothing_is_taken():
    gridsite.evaluate([Device("dg", 5, 100)], limits={"v_min_pu": 0.9}).save("run", report=False)
    bands = [
        gridsite.evaluate("run", network=name).to_dict()["problem"]["v_pu"] for name in ("ieee33bw", "ieee69")
    ]
    assert bands == [[0.9, 1.05], [0.95, 1.05]]


@pytest.mark.parametrize("seed", range(3))
def test_any_feeder_comes_back_whole(seed):
    feeder = random_feeder(seed, loops=2, taps=True, shunts=True, sources=2, zip_loads=True, rated=True)
    feeder = dataclasses.replace(feeder, generators=[Generator(5, 9.5, kind="wind")], station_kw=(1.0, 2.0))
    assert read_feeder(gridsite.inspect(network=feeder).save("run", report=False)) == feeder
    Path("run/run_feeder.json").write_text('{"buses": 3}')
    with pytest.raises(InputError, match="its feeder is not as gridsite wrote it"):
        read_feeder(Path("run"))


def test_a_folder_without_its_feeder_is_rebuilt_from_its_tables_if_they_hold_it_all():
    made = {
        name: gridsite.evaluate(
            [Device("dg", 5, 100)], network=random_feeder(1, loops=1, taps=name == "taps")
        )
        for name in ("plain", "taps")
    }
    for name, result in made.items():
        (result.save(name, report=False) / "run_feeder.json").unlink()
    assert gridsite.evaluate("plain").metrics == made["plain"].metrics
    with pytest.raises(InputError, match="Give the feeder with network="):
        gridsite.evaluate("taps")


def day_of(plan, **options):
    return gridsite.simulate_day(plan, **options | {"day": {"days": 5} | options.get("day", {})}).day


def test_existing_pv_does_not_run_at_night():
    feeder = dataclasses.replace(
        bundled("ieee33"), generators=[Generator(bus, 1100, 500) for bus in (14, 30)]
    )
    constant = day_of([], network=feeder, states={"generation": "constant"})
    assert (
        constant.cases["base"]["v_min_pu"] > 0.95 > day_of([], network=feeder).cases["base"]["v_min_pu_p95"]
    )
    with_pv, without = (
        day_of([], network=each).records["base"].named("demand_kw") for each in (feeder, "ieee33")
    )
    np.testing.assert_allclose(with_pv[:12], without[:12], rtol=1e-9)
    assert (with_pv[48] < without[48]).all()


def test_each_kind_follows_its_own_output():
    def output_kw(kind, **options):
        return day_of([Device(kind, 18, 100)], **options).records["ev_wind"].named("dg_kw")

    np.testing.assert_array_equal(output_kw("wind"), output_kw("dg"))
    np.testing.assert_array_equal(output_kw("pv"), output_kw("dg", day={"dg": {"output": "pv"}}))
    np.testing.assert_array_equal(output_kw("pv"), output_kw("dg", dg={"output": "pv"}))
    assert output_kw("pv")[:12].max() == 0 < output_kw("pv").max()
    firm = output_kw("fuel_cell", day={"load": {"default": "residential"}})
    assert (firm[19 * 4] == pytest.approx(100)) and firm.min() < 60


def test_the_names_of_states_stay_text():
    Path("s.csv").write_text("name,hours,load\n=1+1<b>x</b>,5,1\n2016-13-45 99:99,1,0.5\n")
    gridsite.evaluate([Device("dg", 5, 100)], states=Path("s.csv")).save("run")
    assert "=1+1&lt;b&gt;x" in Path("run/report.html").read_text()
    assert all("\n'=1+1" in Path("run", name).read_text() for name in ("run_states.csv", "state_results.csv"))
    assert gridsite.evaluate("run").to_dict()["states"]["tightest"][0]["when"] == "=1+1<b>x</b>"


def test_a_feeder_made_with_lists_can_be_saved():
    feeder = dataclasses.replace(bundled("ieee33"), station_kw=[250, 500])
    assert read_feeder(gridsite.inspect(network=feeder).save("run", report=False)).station_kw == (250, 500)
