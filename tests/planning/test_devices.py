"""Counts, steps, candidates and kinds: what a point stands for, and what users are told."""

import json
import math
from collections import Counter

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Device, Feeder, InputError, Load, PluginError, Source
from gridsite.cli.main import main
from gridsite.planning.design.space import Design
from gridsite.planning.findings.plan_rules import departures
from support.feeders import bundled, random_feeder
from support.peers import pgm_loss_kw, pgm_solve

ADDED = ("wind", "pv", "fuel_cell", "statcom", "capacitor")
QUICK = {"budget": {"evaluations": 600}}
EVERY_KIND = {
    "station": {"count": 2, "step_kw": 50, "total_kw": 700},
    "dg": {"count": 1},
    "add": {name: {"count": 1, "min_kva": 100, "max_kva": 500} for name in ADDED},
}


def random_options(seed):
    rng = np.random.default_rng(seed)

    def kind(unit, **more):
        keys = {"count": [0, 1, 3, "per_zone"][rng.integers(4)], f"min_{unit}": 100 * rng.integers(2).item()}
        keys |= {f"max_{unit}": 300, f"step_{unit}": [None, 70][rng.integers(2)]}
        if rng.random() < 0.3:
            keys["candidates"] = rng.choice(np.arange(2, 25), 5, replace=False).tolist()
        return keys | more

    return {
        "network": random_feeder(seed, 24, loops=seed % 2, shunts=True, rated=True),
        "objective": "loss",
        "siting": {"dg": ["weakest", "free"][seed % 3 == 0]},
        "station": kind("kw"),
        "dg": kind("kva", absorb=bool(seed % 2), count="per_zone" if seed % 4 else 2),
        "add": {name: kind("kva") for name in ADDED if rng.random() < 0.6},
    }


@pytest.mark.parametrize("seed", range(30))
def test_any_point_keeps_every_rule_and_is_scored_as_another_solver_scores_it(seed):
    options, rng = random_options(seed), np.random.default_rng(seed)
    problem, asked = (
        gridsite.problem(**options),
        {key: options[key] for key in ("station", "dg")} | options["add"],
    )
    points = np.vstack([rng.uniform(-0.3, 1.3, (6, problem.n_var)), np.full(problem.n_var, 0.5)])
    for point, objective in zip(points, problem.evaluate(points)[0][:, 0], strict=True):
        plan = problem.plan(point)
        assert max(Counter((device.kind, device.bus) for device in plan).values()) == 1
        for device in plan:
            keys = asked[device.kind]
            least, step = (
                keys[f"{end}_{'kw' if device.kind == 'station' else 'kva'}"] for end in ("min", "step")
            )
            assert device.s_kva > 0 and least - 1e-9 <= device.s_kva <= 300 + 1e-9
            assert not step or abs(math.remainder(device.s_kva, step)) < 1e-9
            assert device.bus in keys.get("candidates", range(2, 25))
            assert (device.p_kw == 0) == (device.kind in ("statcom", "capacitor"))
            assert device.q_kvar >= 0 or keys.get("absorb", device.kind not in ("station", "capacitor"))
            assert keys["count"] == "per_zone" or sum(d.kind == device.kind for d in plan) <= keys["count"]
        loss_kw = pgm_loss_kw(pgm_solve(options["network"], plan))
        assert objective == pytest.approx(loss_kw / problem.case.base.loss_kw, rel=1e-6)
        assert departures(problem.case, problem.whole_plan(point)) == []


@pytest.mark.parametrize("seed", range(12))
def test_encoding_a_decoded_plan_gives_it_back(seed):
    space = gridsite.problem(**random_options(seed)).case.space
    batch = space.decode(np.random.default_rng(seed).uniform(0.2, 1, (20, space.variable_count)))
    options = space.first_option + np.minimum(
        np.arange(space.option_count.max())[:, None], space.option_count - 1
    )
    places = (space.option_bus[options] == batch.bus[:, None]).argmax(axis=1)
    angles = np.arctan2(space.lineup.sign * batch.q_kvar, np.abs(batch.p_kw))
    again = space.decode(space.encode(Design(places, batch.size_kva, angles)))
    np.testing.assert_allclose(again[1:5], batch[1:5], atol=1e-4)


@pytest.mark.parametrize("optimiser", ["memetic", "sfo", "po", "pso", "de", "clpso", "sfl", "pymoo", "exact"])
def test_every_optimiser_plans_every_kind(optimiser, tmp_path):
    chosen = {"name": optimiser, "gap_pct": 60} if optimiser == "exact" else optimiser
    result = gridsite.run(optimiser=chosen, objective="loss", **EVERY_KIND, budget={"evaluations": 2000})
    assert Counter(device.kind for device in result.plan) == {
        "station": 2,
        "dg": 1,
        **dict.fromkeys(ADDED, 1),
    }
    assert result.metrics.feasible and result.metrics.station_kw >= 700
    assert result.metrics.loss_kw == pytest.approx(pgm_loss_kw(pgm_solve(bundled("ieee33"), result.plan)))
    again = gridsite.evaluate(result.save(tmp_path, report=False), objective="loss", **EVERY_KIND)
    assert (again.plan, again.metrics, again.to_dict()["departures"]) == (result.plan, result.metrics, [])


@pytest.mark.slow
def test_the_terminal_the_report_and_mlflow_name_every_kind(tmp_path, monkeypatch, capsys):
    from gridsite.tracking.location import locate
    from support.sweeps import Index

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    words = [f"add.{name}.{key}" for name in ADDED for key in ("count=2", "min_kva=50")]
    assert main(["run", *words, "budget.evaluations=600", "hydra.run.dir=run"]) == 0
    printed, page = capsys.readouterr().out, (tmp_path / "run" / "report.html").read_text()
    for title in ("wind turbine", "PV plant", "fuel cell", "STATCOM", "capacitor"):
        assert f"2 {title}s" in page and title in printed
    (run,) = Index(locate("outputs/mlflow.db").uri).runs
    plan = json.loads((tmp_path / "run" / "result.json").read_text())["plan"]
    kvar = sum(device["q_kvar"] for device in plan if device["kind"] == "capacitor")
    assert run.data.metrics["totals/capacitor/q_kvar"] == pytest.approx(kvar)
    assert run.data.params["add.capacitor.count"] == "2"


def test_a_device_sized_zero_is_left_out():
    class Costly:
        def score(self, plans, base):
            return plans.dg_kva

    result = gridsite.run(
        objective=Costly(), station={"count": 0}, dg={"count": 3, "min_kva": 0}, limits={"v_min_pu": 0.9}
    )
    assert (result.plan, result.metrics.feasible, result.to_dict()["departures"]) == ((), True, [])


def test_a_statcom_absorbs_to_hold_the_voltage_down():
    wind = {"count": 1, "candidates": [18], "min_kva": 2500, "max_kva": 2500, "min_pf": 1}
    options = {"station": {"count": 0}, "dg": {"count": 0}, "limits": {"dg_share": None, "v_min_pu": 0.9}}
    assert not gridsite.run(**options, add={"wind": wind}, **QUICK).metrics.feasible
    result = gridsite.run(**options, add={"wind": wind, "statcom": {"count": 1}}, objective="loss", **QUICK)
    assert result.metrics.feasible and result.plan[0].q_kvar < -100


@pytest.mark.parametrize(
    ("station", "total_kw"), [({}, 3500), ({"step_kw": 6.6, "min_kw": 0}, 19.8), ({}, 2400)]
)
def test_the_least_total_is_met_even_exactly(station, total_kw):
    limits = {"dg_share": None, "v_min_pu": 0.9}
    result = gridsite.run(objective="loss", station=station | {"total_kw": total_kw}, limits=limits)
    assert result.metrics.feasible and result.metrics.station_kw >= total_kw * (1 - 1e-12)
    short = gridsite.evaluate(
        [Device("station", 2, 0.99 * total_kw)], station=station | {"total_kw": total_kw}, limits=limits
    )
    assert [check["name"] for check in short.to_dict()["limits"] if check["status"] == "broken"] == [
        "station_total"
    ]


def test_the_cap_bears_on_all_generators_and_not_on_vars():
    plan = [Device("dg", 6, 500), Device("pv", 7, 700, -100), Device("capacitor", 30, 0, 900)]
    result = gridsite.evaluate(plan)
    share = next(check["value"] for check in result.to_dict()["limits"] if check["name"] == "dg_share")
    assert (result.metrics.dg_kw, share) == (1200, pytest.approx(120_000 / (3715 + result.metrics.loss_kw)))


@pytest.mark.parametrize(
    ("plan", "finding"),
    [
        (
            [Device("capacitor", 5, 0, 150), Device("capacitor", 6, 0, 200)],
            "not a multiple of add.capacitor.step_kva",
        ),
        ([Device("capacitor", 5, 0, 150), Device("capacitor", 5, 0, 150)], "different candidates"),
        ([Device("capacitor", bus, 0, 150) for bus in (5, 6, 7)], "add.capacitor.count=2"),
        ([Device("capacitor", 5, 0, -150)], "negative without add.capacitor.absorb"),
        ([Device("capacitor", 5, 150)], "above add.capacitor.max_pf"),
        ([Device("wind", 5, 150)], "add.wind.count is 0"),
    ],
)
def test_a_plan_outside_the_design_space_is_told_why(plan, finding):
    options = {
        "station": {"count": 0},
        "dg": {"count": 0},
        "add": {"capacitor": {"count": 2, "step_kva": 150}},
    }
    (found,) = gridsite.evaluate(plan, **options).to_dict()["departures"]
    assert finding in found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dg": {"count": 33}}, "dg.count=33 needs as many different buses, and there are only 32"),
        ({"dg": {"count": -1}}, "count must be per_zone or from 0"),
        ({"dg": {"count": "each"}}, "dg.count must be a whole number or per_zone"),
        ({"dg": {"count": 0}, "station": {"count": 0}}, "nothing to place"),
        ({"dg": {"step_kva": 2000}}, "dg.step_kva=2000 has no multiple above 0 from 100 to 1000 kVA"),
        ({"dg": {"output": "wnd"}}, "unknown dg.output wnd: .* Did you mean wind"),
        ({"station": {"total_kw": 3501}}, r"more than all 7 stations can give together \(3500 kW\)"),
        ({"station": {"count": 0, "total_kw": 5}}, "total_kw needs stations"),
        ({"add": {"capacitors": {"count": 1}}}, "unknown key add.capacitors. Did you mean capacitor"),
        ({"add": {"pv": {"cuont": 1}}}, "unknown key add.pv.cuont. Did you mean count"),
        ({"add": {"pv": 3}}, "add.pv must be a group of keys"),
        ({"add": {"pv": {"count": 1, "candidates": [1, 5]}}}, "add.pv.candidates: bus 1 is a source"),
        ({"add": {"statcom": {"max_pf": 0.5}}}, "no active power"),
    ],
)
def test_bad_keys_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        gridsite.run(**options)


def test_a_plan_with_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match=r"unknown kind statcomm\. Did you mean statcom"):
        gridsite.evaluate([Device("statcomm", 5, 0, 100)])


PLUGIN = """
from dataclasses import dataclass
import gridsite

@dataclass(frozen=True)
class Pump(gridsite.DeviceKind):
    draws = True
    {body}

@gridsite.hookimpl
def gridsite_devices():
    return {{"{name}": Pump}}
"""


def test_a_plugins_own_kind_is_planned_proved_and_exported(tmp_path):
    import pandapower

    file = tmp_path / "pump.py"
    file.write_text(PLUGIN.format(name="pump", body="min_pf: float = 0.8\n    max_pf: float = 0.8"))
    pumps = {"pump": {"count": 2, "min_kva": 200, "max_kva": 400}}
    result = gridsite.run(plugin=file, add=pumps, objective="loss", certify=True, export=["pandapower"])
    drawn = [device for device in result.plan if device.kind == "pump"]
    assert [device.power_factor for device in drawn] == pytest.approx([0.8, 0.8])
    assert (result.certificate.status, result.certificate.gap_pct <= 0.1) == ("closed", True)
    net = pandapower.from_json(result.save(tmp_path / "run") / "export" / "planned_feeder.json")
    pandapower.runpp(net, numba=False)
    assert 1000 * net.res_line.pl_mw.sum() == pytest.approx(result.metrics.loss_kw, rel=1e-5)
    assert {"pump_1", "pump_2"} < set(net.load.name)
    with pytest.raises(InputError, match="has devices of the kind pump, which is not installed"):
        gridsite.evaluate(tmp_path / "run")


@pytest.mark.parametrize(
    ("name", "body", "message"),
    [
        ("pump", "min_pf = 0.8", "needs a type annotation"),
        ("pump", "count: int = 2", "must keep count=0"),
        ("dg", "pass", "gridsite's own"),
        ("pv", "pass", "duplicate device name pv"),
    ],
)
def test_a_faulty_kind_is_refused(tmp_path, name, body, message):
    (tmp_path / "pump.py").write_text(PLUGIN.format(name=name, body=body))
    with pytest.raises(PluginError, match=message):
        gridsite.inspect(plugin=tmp_path / "pump.py")


def two_levels():
    """A 20 kV feeder of 8 MW, with a 0.4 kV network of 24 kW behind its last bus."""
    buses = [Bus(bus, 20 if bus < 5 else 0.4) for bus in range(9)]
    branches = [Branch(bus - 1, bus, *[0.3 if bus < 5 else 0.01] * 2) for bus in range(1, 9)]
    return Feeder(
        "two", buses, branches, [Source(0)], [Load(bus, 2000 if bus < 5 else 6) for bus in range(1, 9)]
    )


class Given:
    def __init__(self, *members):
        self.members = members

    def partition(self, feeder, candidates):
        return gridsite.Zones(self.members)


def sizes_by_bus(kind, **options):
    case = gridsite.inspect(network=two_levels(), **options).study.case
    pools = [pool for pool in case.space.pools if pool.kind == kind]
    return {
        int(bus): tuple(sizes)
        for pool in pools
        for bus, sizes in zip(pool.candidates, pool.sizes_kva, strict=True)
    }


def test_derived_sizes_suit_each_zone_and_voltage_level():
    zones = Given([0, 1, 2, 3], [4, 5, 6, 7, 8])
    assert sizes_by_bus("station", partitioner=zones) == {
        **dict.fromkeys((1, 2, 3), (600, 3000)),
        4: (200, 1000),
        **dict.fromkeys((5, 6, 7, 8), (6.6, 12)),
    }
    anywhere = sizes_by_bus("dg", dg={"count": 2})
    assert (anywhere[1], anywhere[8]) == ((200, 8000), (1.2, 48))


def test_no_derived_station_is_smaller_than_a_charger_and_a_given_end_wins():
    assert sizes_by_bus("station", station={"count": 1, "charger_kw": 22})[8] == (22, 22)
    assert sizes_by_bus("station", station={"count": 1, "max_kw": 100})[1] == (100, 100)
    assert sizes_by_bus("station", station={"count": 1, "step_kw": 50})[8] == (50, 50)
    assert sizes_by_bus("station", station={"count": 1, "total_kw": 9000})[1][1] >= 9000


def test_a_day_runs_every_kind():
    plan = [Device("station", 7, 400), Device("wind", 18, 300)]
    options = {"day": {"days": 3}}
    without, result = (
        gridsite.simulate_day(devices, **options).to_dict()
        for devices in (plan, [*plan, Device("capacitor", 30, 0, 600)])
    )
    assert result["day"]["base"] == without["day"]["base"]
    assert result["day"]["ev"]["peak_loss_kw"] < 0.9 * without["day"]["ev"]["peak_loss_kw"]
    assert result["day"]["ev_wind"]["dg_kwh"] > 0
    assert "Each kind follows its own output: capacitor, constant; wind, wind." in result["assumptions"]
