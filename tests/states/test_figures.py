"""Every figure over a table of states, against power-grid-model in each row."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

import gridsite
from gridsite import Device, Generator
from gridsite.planning.core import case as case_module
from gridsite.tables.own_csv import read_csv
from support.feeders import bundled, random_feeder
from support.replay import EXTREMES, random_table, replay, write_table, year_columns

PLAN = (
    Device("station", 7, 400),
    Device("wind", 18, 1500, -200),
    Device("pv", 12, 700),
    Device("fuel_cell", 9, 300, 50),
    Device("capacitor", 15, 0, 300),
)


@pytest.mark.parametrize("seed", range(8))
def test_any_table_on_any_feeder(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(case_module, "NUMBERS_AT_ONCE", 1)  # so that a long table takes several parts
    feeder = random_feeder(seed, loops=seed % 2, taps=seed > 3, shunts=seed % 3 == 0, zip_loads=seed % 4 == 2)
    feeder = dataclasses.replace(feeder, generators=[Generator(5, 400, 30, "wind"), Generator(5, 200)])
    table = random_table(seed, [3, 70][seed % 3 > 0])
    if seed % 4 > 1:
        table["source_pu"] = np.random.default_rng(seed).uniform(0.98, 1.04, len(table["load"]))
    limits = {"v_min_pu": 0.985, "v_max_pu": 1.01}
    result = gridsite.evaluate(
        PLAN, network=feeder, states=write_table(tmp_path / "s.csv", table), limits=limits
    )
    document, buses = result.to_dict(), read_csv(result.save(tmp_path / "run", report=False) / "buses.csv")
    for prefix, plan, figures in (("base_", (), result.base), ("", PLAN, result.metrics)):
        loss_kw, v_pu = replay(feeder, plan, table)
        states, is_outside = document["states"], ((v_pu < 0.985) | (v_pu > 1.01)).any(axis=1)
        assert figures.loss_kw == pytest.approx(np.average(loss_kw, weights=table["hours"]), rel=1e-7)
        assert states[f"{prefix}loss_mwh"] == pytest.approx(8.76 * figures.loss_kw)
        assert states[f"{prefix}hours_outside_limits"] == table["hours"][is_outside].sum()
        for tightest, badness in zip(states[f"{prefix}tightest"], (-v_pu, v_pu), strict=True):
            row, bus = np.unravel_index(badness.argmax(), v_pu.shape)
            assert (tightest["row"], tightest["place"]) == (row + 1, f"bus {bus + 2}")
            assert tightest["value"] == pytest.approx(v_pu[row, bus], abs=1e-8)
        np.testing.assert_allclose(np.array(buses[f"{prefix}lowest_v_pu"][1:], float), v_pu.min(axis=0), 1e-8)
    assert result.metrics.feasible == (not is_outside.any())
    wind_mwh = 1.5 * 8760 * np.average(table["wind"], weights=table["hours"])
    assert states["energy"][1]["mwh"] == pytest.approx(wind_mwh)


def test_the_bare_year_and_its_classes():
    feeder, year = bundled("ieee33"), year_columns()
    states = gridsite.inspect(states="year").to_dict()["states"]
    assert (states["count"], states["base_hours_outside_limits"]) == (8784, 2521)
    assert states["base_tightest"][0]["when"] == "2016-12-09 18:00"
    classes = {"load": {"industrial": {"buses": [24, 25]}}}
    loss_kw, _ = replay(feeder, (), year, load_column=lambda bus: "industrial" if bus in (24, 25) else "load")
    assert gridsite.inspect(states="year", day=classes).base.loss_kw == pytest.approx(
        loss_kw.mean(), rel=1e-7
    )


def test_the_extremes_only_have_to_hold():
    feeder = dataclasses.replace(bundled("ieee33"), generators=[Generator(33, 500, kind="pv")])
    result = gridsite.evaluate(PLAN, network=feeder, states="extremes")
    loss_kw, v_pu = replay(feeder, PLAN, {name: [1, *shares] for name, shares in EXTREMES.items()})
    assert result.metrics.loss_kw == pytest.approx(loss_kw[0])
    assert (result.metrics.v_min_pu, result.metrics.v_max_pu) == pytest.approx((v_pu.min(), v_pu.max()))
    assert [check.when for check in result.assessment.checks[:2]] == ["the load case", "the feed-in case"]


@pytest.mark.parametrize(
    ("kind", "keys", "column"),
    [("wind", {}, "wind"), ("pv", {"generation": "wind"}, "pv"), ("unknown", {}, "pv"), ("firm", {}, None)],
)
def test_existing_generators_follow_their_kind_or_the_key(kind, keys, column, tmp_path):
    feeder = dataclasses.replace(bundled("ieee33"), generators=[Generator(18, 900, 100, kind)])
    table = random_table(0, 5)
    del table["generation"]
    states = {"name": "file", "path": write_table(tmp_path / "s.csv", table), **keys}
    result = gridsite.inspect(network=feeder, states=states)
    loss_kw, _ = replay(feeder, (), table | {"generation": table.get(column, np.ones(5))})
    assert result.base.loss_kw == pytest.approx(np.average(loss_kw, weights=table["hours"]))
    assert any("900 kW" in note for note in result.to_dict()["assumptions"])


def test_hosting_capacity_holds_in_every_row_and_no_more_would(tmp_path):
    feeder, table = random_feeder(1), random_table(1, 200)
    result = gridsite.evaluate(PLAN, network=feeder, states=write_table(tmp_path / "s.csv", table))
    growth = 1 + result.metrics.hosting_capacity_pct / 100
    assert growth > 1
    _, v_pu = replay(feeder, [Device("station", 7, 400 * growth), *PLAN[1:]], table)
    assert v_pu.min() == pytest.approx(0.95, abs=1e-7)


def test_memory_does_not_grow_with_rows_times_plans():
    problem, peaks = gridsite.problem(states="year"), []
    for plans in (2, 2, 30):
        tracemalloc.start()
        objective, _ = problem.evaluate(np.random.default_rng(0).random((plans, problem.n_var)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len(set(objective.ravel())) == 30
    assert peaks[2] < 1.2 * peaks[1]
