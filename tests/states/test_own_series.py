"""`states=network` on a net with SimBench's profiles."""

import copy
import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import gridsite
from gridsite import InputError
from gridsite.cli.main import main
from gridsite.series.bundled import shipped_year
from support.profiled_nets import by_state, profiled_net, solved_steps

ONE_ZONE = {"partitioner": {"name": "ecs", "zones": 1}}


@pytest.fixture(scope="module")
def shared_net():
    return profiled_net()


@pytest.fixture
def net(shared_net):
    return copy.deepcopy(shared_net)


def inspected(network, states="network"):
    return gridsite.inspect(network=network, states=states, **ONE_ZONE)


def test_every_step_agrees_with_pandapower_as_an_object_and_as_json(net, tmp_path):
    pp.to_json(net, str(tmp_path / "net.json"))
    expected = solved_steps(net)
    results = [inspected(network) for network in (net, tmp_path / "net.json")]
    for result in results:
        assert by_state(result) == pytest.approx(expected, abs=1e-6, rel=1e-6)
        assert result.study.case.states.profiles.values.shape == (8, 8)  # seven in use, and the ones
        assert list(result.study.case.states.hours) == [0.25] * 8
    assert results[0].study.hashes == results[1].study.hashes


def test_added_rows_scale_the_feeder_as_they_do_without_profiles(net):
    added = {"extremes": True, "weekday": True}
    own, usual = (by_state(inspected(net, {"name": name, **added})) for name in ("network", "year"))
    assert len(own) == 8 + 48 + 2
    assert own[8:] == pytest.approx(usual[-50:], rel=1e-9)


def test_new_devices_follow_the_nets_own_wind_and_the_built_in_year():
    net = profiled_net(steps=24)
    outputs = inspected(net).study.case.states.outputs
    times, year = shipped_year()
    hours = list(times).index("2016-06-01 11:00") + np.arange(24) // 4
    loads = net.profiles["load"]
    assert outputs["wind"] == pytest.approx(net.profiles["renewables"].WP4.to_numpy())
    assert outputs["pv"] == pytest.approx(year["pv"][hours])
    assert outputs["station"] == pytest.approx(year["station"][hours])
    assert outputs["load"] == pytest.approx(
        ((720 * loads.G0_pload + 1200 * loads.H0_pload + 200) / 2120).clip(0)
    )


def test_in_a_few_snapshots_new_pv_follows_the_generators_even_at_night():
    net = profiled_net(steps=4, start="1970-01-01 00:00")
    outputs = inspected(net).study.case.states.outputs
    output_kw = 2250 * net.profiles["renewables"].WP4 + 400 * net.profiles["powerplants"].BM1
    assert outputs["pv"] == pytest.approx(output_kw / output_kw.max())
    assert list(outputs["station"]) == [1.0] * 4


def test_a_change_of_the_clock_leaves_every_step_a_quarter_hour(net):
    clocks = ["01:30", "01:45", "03:00", "03:15", "03:30", "03:45", "03:00", "03:15"]
    for table in net.profiles.values():
        table["time"] = [f"27.03.2016 {clock}" for clock in clocks]
    assert list(inspected(net).study.case.states.hours) == [0.25] * 8


def test_the_hashes_tell_profiles_and_who_follows_them_apart(net):
    hashes = [inspected(net).study.hashes.constraints_hash]
    net.profiles["load"].loc[3, "H0_qload"] += 1e-3
    hashes.append(inspected(net).study.hashes.constraints_hash)
    net.sgen.loc[1, "profile"] = "WP4"
    hashes.append(inspected(net).study.hashes.constraints_hash)
    assert len(set(hashes)) == 3


def test_a_job_says_when_it_leaves_the_profiles_unused(net):
    def says_so(states):
        return any(
            "does not use the net's profiles" in each for each in inspected(net, states).study.warnings
        )

    assert says_so("peak")
    assert not says_so("network")


def test_a_feeder_without_series_is_refused():
    with pytest.raises(InputError, match="ieee33 has no series of its own"):
        gridsite.inspect(states="network")


@pytest.mark.parametrize(
    ("table", "damage", "message"),
    [
        (
            "load",
            lambda t: t.drop(columns="H0_qload"),
            r"load 1 \('school'\): profiles has no column H0_qload",
        ),
        ("renewables", lambda t: t.assign(WP4=t.WP4.mask(t.index == 2)), "column WP4, step 2: 'nan' is not"),
        ("storage", lambda t: t[:5], "a row for every step, but load has 8.*storage has 5"),
        ("storage", lambda t: t[::-1], "table storage, step 0: its time is 01.06.2016 12:45"),
    ],
)
def test_damaged_profiles_are_refused_only_by_a_job_that_follows_them(net, table, damage, message):
    net.profiles[table] = damage(net.profiles[table])
    inspected(net, "peak")
    with pytest.raises(InputError, match=message):
        inspected(net)


@pytest.mark.slow
def test_a_run_folder_is_enough_once_the_net_is_gone(net, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def job(command, *words):
        assert main([command, *words, "tracking=none", "report=false", f"hydra.run.dir={command}"]) in (0, 3)
        return json.loads(Path(command, "result.json").read_text())

    pp.to_json(net, "net.json")
    words = "network=file network.path=net.json experiment=year states=network partitioner.zones=1"
    run = job("run", *words.split(), "budget.evaluations=100")
    Path("net.json").unlink()
    assert run["states"]["name"] == "network"
    for command in ("evaluate", "day", "hosting"):
        again = job(command, "plan=run", *(["day.days=2"] if command == "day" else []))
        assert again["metrics"] == pytest.approx(run["metrics"])
        assert again["provenance"]["problem_hash"] == run["provenance"]["problem_hash"]
    Path("run/run_profiles.npz").write_bytes(Path("run/run_profiles.npz").read_bytes()[:900])
    with pytest.raises(InputError, match=r"run_profiles\.npz: not the profiles of a run"):
        gridsite.evaluate("run")
