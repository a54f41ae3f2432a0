"""Hosting capacities from the ladder, against whole flows and against power-grid-model."""

import dataclasses

import numpy as np
import pytest

import gridsite
from gridsite import Device
from gridsite.planning.findings import hosting
from gridsite.planning.findings.ladder import rungs
from support.feeders import random_feeder
from support.peers import pgm_solve
from support.replay import random_table, write_table

pytestmark = pytest.mark.slow  # the walks take a few seconds to compile


def on_the_ladder(monkeypatch, plan=None, **options):
    """The capacities, and the share of the flows that the ladder answered."""
    answered, walk = [], rungs.worst_places

    def counted(*arguments):
        excess, place = walk(*arguments)
        answered.extend(np.isfinite(excess))
        return excess, place

    with monkeypatch.context() as patch:
        patch.setattr(hosting, "LADDER_FROM_BUSES", 0)
        patch.setattr(hosting, "LADDER_FROM_PROBES", 10)
        patch.setattr(rungs, "worst_places", counted)
        return gridsite.hosting(plan, **options).hosting, np.mean(answered or 0)


def varied_feeder(seed):
    """Some branch is doubled by a weaker one, one is a switch, and one is open."""
    feeder = random_feeder(
        seed,
        30,
        taps=seed % 2,
        shunts=seed % 3 == 0,
        sources=1 + seed % 2,
        zip_loads=seed > 2,
        rated=seed != 4,
    )
    branches = list(feeder.branches)
    if seed % 3:
        twin = next(each for each in branches[3:] if each.tap_ratio == 1)
        branches.append(dataclasses.replace(twin, r_ohm=2 * twin.r_ohm, rating_kva=1500))
    branches[9] = dataclasses.replace(branches[9], r_ohm=0, x_ohm=0, b_us=0, g_us=0, tap_ratio=1, shift_deg=0)
    branches.insert(2, dataclasses.replace(branches[0], from_bus=7, to_bus=25, closed=False))
    return dataclasses.replace(feeder, branches=branches)


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_what_whole_flows_find(seed, monkeypatch, tmp_path):
    feeder = varied_feeder(seed)
    plan = [Device("wind", 20, 0.3 * feeder.load_kw), Device("station", 12, 0.05 * feeder.load_kw)]
    limits = {"v_min_pu": (0.9, 0.93, 0.97)[seed % 3], "by_bus": {15: [0.94, 1.03]}}  # 0.97 is broken already
    states = write_table(tmp_path / "t.csv", random_table(seed, 30 if seed == 6 else 2))
    options = {"network": feeder, "limits": limits, "states": states}
    found, share = on_the_ladder(monkeypatch, plan, **options)
    assert share > 0.9
    for ours, whole in zip(found, gridsite.hosting(plan, **options).hosting, strict=True):
        for side in ("load", "generation"):
            kw, *reason = (f"{side}_{name}" for name in ("kw", "limit", "when"))
            assert getattr(ours, kw) == pytest.approx(getattr(whole, kw), rel=3e-5, abs=3e-3)
            if getattr(whole, kw) > 0:
                assert [getattr(ours, name) for name in reason] == [getattr(whole, name) for name in reason]


@pytest.mark.parametrize("seed", range(2))
def test_power_grid_model_finds_the_named_place_at_its_limit(seed, monkeypatch):
    feeder = random_feeder(seed, 25, rated=True)
    found, _ = on_the_ladder(monkeypatch, network=feeder, limits={"v_min_pu": 0.92})
    limits, rated_a = set(), np.array([each.rating_kva for each in feeder.branches]) / (3**0.5 * 12.66)
    for each in found[1:]:
        for kind, side in (("station", "load"), ("dg", "generation")):
            kw, limit, place = (getattr(each, f"{side}_{name}") for name in ("kw", "limit", "place"))
            solved = pgm_solve(feeder, [Device(kind, each.bus, kw)])
            v_pu, loading = solved["node"]["u_pu"], solved["generic_branch"]["i_from"] / rated_a
            excess = {"v_min": 0.92 - v_pu, "v_max": v_pu - 1.05, "loading": loading - 1}
            assert max(values.max() for values in excess.values()) < 1e-7
            names = feeder.branch_labels if limit == "loading" else feeder.bus_ids
            assert excess[limit][[str(name) for name in names].index(place.partition(" ")[2])] > -3e-5
            limits.add(limit)
    assert len(limits) == 3


@pytest.mark.parametrize("keys", [{"control": "volt_var"}, {"flexible": True}])
def test_a_plan_that_responds_to_the_network_gives_the_same_capacities(keys, monkeypatch):
    feeder = random_feeder(1, 20, rated=True)
    plan, limits = [Device("pv", 20, 2 * feeder.load_kw)], {"v_min_pu": 0.9, "v_max_pu": 1.04}
    options = {"network": feeder, "limits": limits, "states": "extremes", "add": {"pv": keys}}
    found, whole = on_the_ladder(monkeypatch, plan, **options)[0], gridsite.hosting(plan, **options).hosting
    ours, expected = ([(bus.load_kw, bus.generation_kw) for bus in each] for each in (found, whole))
    np.testing.assert_allclose(ours, expected, rtol=3e-5, atol=3e-3)


@pytest.mark.parametrize(("loops", "v_min_pu"), [(2, 0.9), (0, 0.3)])
def test_loops_and_a_band_down_to_collapse_are_left_to_whole_flows(loops, v_min_pu, monkeypatch):
    options = {"network": random_feeder(0, 15, loops=loops), "limits": {"v_min_pu": v_min_pu}}
    assert on_the_ladder(monkeypatch, **options) == (gridsite.hosting(**options).hosting, 0)
