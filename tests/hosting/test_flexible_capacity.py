"""The capacity for a flexible connection, and hosting beside a plan that responds to the network."""

import csv
import dataclasses

import numpy as np
import pytest

import gridsite
from gridsite import Device, Generator, InputError
from gridsite.cli.main import main
from gridsite.planning.findings import flexible_hosting, hosting
from gridsite.study.settings import default_options, without_unset_additions
from support.feeders import random_feeder
from support.replay import random_table, replay, write_table

BAND = {"v_min_pu": 0.93, "v_max_pu": 1.07, "dg_share": None}
IEEE33 = {"network": {"name": "ieee33", "source_pu": 1.04}, "limits": {"dg_share": None}}


def room_kw(feeder, columns, kind, bus, most_kw):
    """In each row, by bisection in power-grid-model. A bus that is outside the band may get no worse."""
    without = replay(feeder, [], columns)[1]
    lowest, highest = np.minimum(without - 1e-9, 0.93), np.maximum(without + 1e-9, 1.07)
    low, high = np.zeros(len(without)), np.full(len(without), most_kw)
    for _ in range(18):
        middle = (low + high) / 2
        v_pu = replay(feeder, [Device(kind, bus, 1)], columns | {"kw": middle}, {kind: "kw"})[1]
        holds = ((lowest <= v_pu) & (v_pu <= highest)).all(axis=1)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "rows", "share_pct"), [(0, 6, 10), (1, 200, 2), (2, 200, 0)])
def test_it_loses_the_stated_share_by_brute_force_in_power_grid_model(seed, rows, share_pct, tmp_path):
    feeder, columns = random_feeder(seed, 7), random_table(seed, rows)
    result = gridsite.hosting(
        network=feeder,
        states=write_table(tmp_path / "t.csv", columns),
        limits=BAND,
        hosting={"max_unserved_pct": share_pct, "generation_output": "wind"},
    )
    for each in result.hosting[3::3]:
        for kind, kw in (("station", each.flexible_load_kw), ("wind", each.flexible_generation_kw)):
            room, asked = room_kw(feeder, columns, kind, each.bus, 1.01 * kw), kw * columns[kind]
            below, above = (
                100
                * (columns["hours"] @ (factor * asked - room).clip(0))
                / (columns["hours"] @ (factor * asked))
                for factor in (0.999, 1.001)
            )
            assert below <= share_pct < above


@pytest.mark.slow
def test_a_flexible_device_of_that_size_loses_that_share_of_a_year(monkeypatch):
    options = {**IEEE33, "states": "year", "limits": {"dg_share": None, "v_min_pu": 0.94}}
    found = gridsite.hosting(**options, hosting={"max_unserved_pct": 2}).hosting
    for kind, kw in (("station", found[17].flexible_load_kw), ("pv", found[17].flexible_generation_kw)):
        flexible = {"station": {"flexible": True}, "add": {"pv": {"flexible": True}}}
        result = gridsite.evaluate([Device(kind, 18, kw)], **options, **flexible)
        assert result.metrics.feasible
        assert result.to_dict()["operation"]["devices"][0]["lost_pct"] == pytest.approx(2, rel=0.01)

    monkeypatch.setattr(flexible_hosting, "PASS_WORK", 1)
    estimated = gridsite.hosting(**options, hosting={"max_unserved_pct": 2})
    assert any("an estimate, from 120" in note for note in estimated.to_dict()["assumptions"])
    for key in ("flexible_load_kw", "flexible_generation_kw"):
        ours, exact = ([getattr(each, key) for each in buses] for buses in (estimated.hosting, found))
        assert ours == pytest.approx(exact, rel=0.03)


@pytest.mark.slow
def test_the_figures_appear_only_when_asked(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    firm = gridsite.hosting(**IEEE33)
    assert "flexible" not in str(firm.to_dict()["hosting"]) + str(list(firm.tables()["hosting"]))
    assert "hosting" not in without_unset_additions(default_options())
    words = ["network.source_pu=1.04", "hosting.max_unserved_pct=20", "hosting.generation_output=constant"]
    assert main(["hosting", *words, "tracking=none", "report=false"]) == 0
    assert "Flexible" in capsys.readouterr().out
    (path,) = tmp_path.rglob("hosting.csv")
    source, *rows = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    assert source["flexible_load_kw"] == "inf"
    for row in rows:  # in a single state, it is always cut to the firm power
        for side in ("load", "generation"):
            assert 0.8 * float(row[f"flexible_{side}_kw"]) == pytest.approx(
                float(row[f"{side}_kw"]), rel=1e-3
            )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_unserved_pct": 100}, "below 100"),
        ({"max_unserved_pct": 1, "load_output": "staton"}, "load_output is staton"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        gridsite.hosting(hosting=keys)


def test_volt_var_of_existing_generators_acts_without_a_plan():
    feeder = gridsite.inspect(**IEEE33).feeder
    options = {"network": dataclasses.replace(feeder, generators=[Generator(18, 600)])}
    live = gridsite.hosting(**options, generators={"control": "volt_var"})
    kw = live.hosting[17].generation_kw
    assert kw > 1.05 * gridsite.hosting(**options).hosting[17].generation_kw
    at_capacity = gridsite.evaluate([Device("dg", 18, kw)], **options, generators={"control": "volt_var"})
    assert at_capacity.metrics.v_max_pu == pytest.approx(1.05, abs=1e-5)
    assert any("Volt-var control responds" in note for note in live.to_dict()["assumptions"])


@pytest.mark.slow
def test_a_plan_keeps_its_schedule_in_whole_flows_and_on_the_ladder(tmp_path, monkeypatch):
    table = write_table(tmp_path / "t.csv", {"load": [0.2, 0.9, 0.5], "wind": [1, 0.6, 0]})
    plan = [Device("wind", 18, 3000), Device("statcom", 30, 0, 300)]
    keys = {"wind": {"flexible": True}, "statcom": {"control": "volt_var"}}
    result = gridsite.hosting(plan, **IEEE33, states=table, add=keys)
    assert result.hosting[17].generation_kw < 1 < result.hosting[17].load_kw
    assert not any("past a limit already" in each for each in result.to_dict()["warnings"])
    assert any("keep the schedule" in each for each in result.to_dict()["assumptions"])
    monkeypatch.setattr(hosting, "LADDER_FROM_BUSES", 0)
    monkeypatch.setattr(hosting, "LADDER_FROM_PROBES", 0)
    on_ladder = gridsite.hosting(plan, **IEEE33, states=table, add=keys)
    for key in ("load_kw", "generation_kw"):
        ours, whole = ([getattr(each, key) for each in r.hosting] for r in (on_ladder, result))
        assert ours == pytest.approx(whole, rel=1e-3, abs=0.2)
