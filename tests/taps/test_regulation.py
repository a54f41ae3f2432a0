"""Tap changers that move, against pandapower's controller and against every position solved by itself."""

import copy
import dataclasses
import itertools

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

import gridsite
from gridsite import Branch, Bus, Device, Feeder, InputError, Load, Source, TapChanger
from gridsite.cli.main import main
from gridsite.flow.solver import solver_for
from support.pandapower_nets import empty_net
from support.peers import pgm_solve
from support.replay import write_table
from support.switching import SWITCHING

LOADS = np.array([0.05, 0.3, 0.55, 0.8, 1.0, 1.25, 0.7, 0.2, -0.4, -0.9])
FILE = {"regulate": "file"}


def substation(side="hv", twins=False, tap_pos=0):
    net = empty_net(name="substation")
    high, *low = pp.create_bus(net, 110), *pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, high, 1.02)
    for bus in low[: 1 + twins]:
        index = pp.create_transformer(net, high, bus, "25 MVA 110/20 kV", tap_pos=tap_pos)
        net.trafo.loc[index, "tap_side"] = side
        DiscreteTapControl(net, index, 1.001, 1.023)
    pp.create_switch(net, low[0], low[1], "b")
    for start, end in itertools.pairwise(low[1:]):
        pp.create_line(net, start, end, 1.5, "NA2XS2Y 1x240 RM/25 12/20 kV", parallel=3)
        pp.create_load(net, end, 6.0, 3.0)
    return net


def by_state(tmp_path, network, loads=LOADS, plan=(), **options):
    states = write_table(tmp_path / "states.csv", {"load_pu": loads})
    return gridsite.evaluate(plan, network=network, states=states, **{"taps": FILE} | options)


@pytest.mark.parametrize(("side", "twins", "tap_pos"), [("hv", False, 0), ("lv", False, 2), ("hv", True, -3)])
@pytest.mark.slow
def test_taps_rest_where_pandapowers_controller_leaves_them(side, twins, tap_pos, tmp_path):
    net = substation(side, twins, tap_pos)
    pp.to_json(net, str(tmp_path / "net.json"))
    result = by_state(tmp_path, tmp_path / "net.json" if twins else net)
    table, v_pu = result.tables()["state_results"], result.assessment.verified.outcome().v_pu[0]
    in_order = copy.deepcopy(net)
    for row, load in enumerate(LOADS):
        net.load.scaling = in_order.load.scaling = load
        net.trafo.tap_pos = tap_pos
        pp.runpp(net, run_control=True, numba=False, tolerance_mva=1e-9)
        assert table["tap 0-1"][row] == net.trafo.tap_pos[0]
        np.testing.assert_allclose(v_pu[row], net.res_bus.vm_pu, 0, 1e-6)
        assert table["loss_kw"][row] == pytest.approx(
            1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), abs=1e-3
        )
        pp.runpp(in_order, run_control=True, numba=False, tolerance_mva=1e-9)  # from the hour before
        assert table["v_min_pu"][row] - 1e-6 <= in_order.res_bus.vm_pu[1:].min()
        assert in_order.res_bus.vm_pu[1:].max() <= table["v_max_pu"][row] + 1e-6
        assert in_order.res_trafo.loading_percent.max() <= table["max_loading_pct"][row] + 1e-3
    assert table["tap 0-1"].nunique() > 3


def two_levels(seed):
    """A supply transformer, and two distribution transformers behind it, all with tap changers."""
    rng = np.random.default_rng(seed)

    def transformer(start, end, x_ohm, steps, step_pct):
        changer = TapChanger(
            int(rng.integers(-1, 2)), -steps, steps, step_pct, 0, seed % 3 == 2, rng.uniform(0.99, 1.03),
            step_pct / 100 * rng.uniform(1.2, 2.2), True,
        )  # fmt: skip
        charging = {"g_us": 0.002 / x_ohm * 1e2, "b_us": -0.004 / x_ohm * 1e2} if seed % 2 else {}
        return Branch(start, end, x_ohm / 8, x_ohm, **charging, rating_kva=900.0, tap_changer=changer)

    return Feeder(
        "two levels",
        [Bus(1, 110), Bus(2, 20), Bus(3, 20), Bus(4, 0.4), Bus(5, 0.4), Bus(6, 0.4)],
        [
            transformer(1, 2, 12.0, 4, 1.5),
            Branch(2, 3, 6.0, 4.0),
            transformer(2, 4, 0.01, 2, 2.5),
            transformer(3, 5, 0.012, 2, 2.5),
            Branch(5, 6, 0.01, 0.004),
        ],
        [Source(1, rng.uniform(0.98, 1.04))],
        [Load(3, 600, 300), Load(4, 300, 150), Load(6, 250, 100)],
    )  # fmt: skip


def resting_flows(feeder, load):
    """By another solver, for every set of positions that leaves each tap in its band or at its stop."""
    changers = feeder.regulating
    loads = [
        dataclasses.replace(each, p_kw=load * each.p_kw, q_kvar=load * each.q_kvar) for each in feeder.loads
    ]
    for positions in itertools.product(*(range(each.lowest, each.highest + 1) for each in changers.values())):
        at = dict(zip(changers, positions, strict=True))
        branches = [each.at_tap(at[k]) if k in at else each for k, each in enumerate(feeder.branches)]
        v_pu = pgm_solve(dataclasses.replace(feeder, branches=branches, loads=loads))["node"]["u_pu"]

        def rests(branch_id, changer, v_pu=v_pu, at=at):
            off_pu = v_pu[feeder.index(feeder.branches[branch_id].to_bus)] - changer.target_pu
            stop = changer.highest if (off_pu > 0) != changer.at_to_bus else changer.lowest
            return abs(off_pu) <= changer.band_pu / 2 or at[branch_id] == stop

        if all(itertools.starmap(rests, changers.items())):
            yield v_pu


@pytest.mark.parametrize("seed", range(6))
def test_limits_are_the_worst_of_every_position_at_which_the_taps_can_rest(seed):
    feeder, loads = two_levels(seed), np.array([[0.3], [1.0]])
    solver, nothing = solver_for(feeder), np.empty((1, 2, 0))
    full = solver.solve(np.empty((1, 0), int), nothing, nothing, loads, details=True, tight=True)
    brief = solver.solve(np.empty((1, 0), int), nothing, nothing, loads)
    for state, (load,) in enumerate(loads):
        v_pu = np.array([*resting_flows(feeder, load)])
        assert np.abs(v_pu - full.v_pu[0, state]).max(axis=1).min() < 1e-8
        np.testing.assert_allclose(full.v_low_pu[0, state], v_pu.min(axis=0), 0, 1e-8)
        np.testing.assert_allclose(full.v_high_pu[0, state], v_pu.max(axis=0), 0, 1e-8)
    for name in ("loss_kw", "source_kw", "v_min_pu", "v_max_pu", "si_min", "max_loading_pct"):
        np.testing.assert_allclose(getattr(brief, name), getattr(full, name), rtol=1e-6)


def test_a_tap_that_steps_over_its_band_is_checked_on_both_sides(tmp_path):
    table = by_state(tmp_path, substation(), taps=FILE | {"band_pu": 0.0005}).tables()["state_results"]
    assert table["loss_kw"].notna().all()
    narrow = by_state(
        tmp_path, substation(), [0.5], taps=FILE | {"band_pu": 0.0005}
    ).assessment.verified.flows
    low_pu, high_pu = narrow.v_low_pu[0, 0, 1], narrow.v_high_pu[0, 0, 1]
    assert low_pu < 1.012 < high_pu and high_pu - low_pu == pytest.approx(0.0155, abs=1e-3)


def test_simbenchs_columns_give_a_target_without_a_type_of_tap_changer():
    net = substation()
    net.controller = net.controller.iloc[:0]
    net.trafo["tap_changer_type"], net.trafo["autoTap"], net.trafo["autoTapSetp"] = None, 1, 1.025
    (tap,) = gridsite.inspect(network=net, taps=FILE).to_dict()["taps"]
    assert (tap["target_pu"], tap["band_pu"], tap["regulates"]) == (1.025, pytest.approx(0.017), True)
    v_pu = gridsite.inspect(network=net, taps=FILE | {"target_pu": 0.97}).tables()["buses"]["base_v_pu"]
    assert abs(v_pu[1] - 0.97) <= 0.0085


@pytest.mark.slow
def test_the_verdict_says_when_a_controller_is_held_and_the_folder_keeps_the_regulation(tmp_path, capsys):
    pp.to_json(substation(), str(tmp_path / "net.json"))
    words = [
        "run",
        "network=file",
        f"network.path={tmp_path / 'net.json'}",
        "budget.evaluations=600",
        "tracking=none",
    ]
    main([*words, "report=false", f"hydra.run.dir={tmp_path / 'held'}"])
    out = capsys.readouterr().out
    assert "holds that tap fixed." in out and "taps.regulate=file lets" in out
    folder = tmp_path / "moving"
    assert (
        main([*words, "taps.regulate=file", "export=[pandapower]", "certify=true", f"hydra.run.dir={folder}"])
        == 0
    )
    out = " ".join(capsys.readouterr().out.split())
    assert "Tap changers regulate" in out and "does not support tap changers that regulate" in out
    assert "every position in the band" in (folder / "report.html").read_text()
    (tmp_path / "net.json").unlink()
    again, exported = gridsite.evaluate(folder), pp.from_json(str(folder / "export" / "planned_feeder.json"))
    pp.runpp(exported, numba=False)
    np.testing.assert_allclose(exported.res_bus.vm_pu[:6], again.tables()["buses"]["v_pu"], 0, 1e-6)
    assert again.tables()["branches"]["loss_kw"].sum() == pytest.approx(again.metrics.loss_kw)
    day = {"days": 1, "step_minutes": 60}
    moving, held = (
        gridsite.simulate_day(folder, day=day, taps={"regulate": each}).day.cases for each in ("file", "none")
    )
    assert moving["base"]["v_min_pu"] > held["base"]["v_min_pu"] + 0.02
    assert (
        gridsite.hosting(folder).hosting[5].load_kw
        != gridsite.hosting(folder, taps={"regulate": "none"}).hosting[5].load_kw
    )


def test_taps_regulate_on_each_plans_own_network():
    feeder = two_levels(1)
    feeder = dataclasses.replace(feeder, branches=[*feeder.branches, Branch(2, 3, 1.0, 1.0, closed=False)])
    feeder = dataclasses.replace(
        feeder, branches=[dataclasses.replace(b, rating_kva=None) for b in feeder.branches]
    )
    result = gridsite.run(
        network=feeder,
        **SWITCHING | {"limits": {"v_min_pu": 0.9, "v_max_pu": 1.1}},
        budget={"evaluations": 60},
    )
    assert [change.name for change in result.changes] == ["2-3", "2-3#2"]
    assert result.improvements[-1].loss_kw == pytest.approx(result.metrics.loss_kw, rel=1e-6)


@pytest.mark.parametrize("regulate", ["all", "source", ["source"]])
def test_a_regulated_source_is_judged_at_both_ends_of_its_band(regulate):
    plan = [Device("station", 18, 300)]

    def at(source_pu):
        return gridsite.evaluate(plan, network={"name": "ieee33", "source_pu": source_pu}).metrics

    regulated = gridsite.evaluate(
        plan, taps={"regulate": regulate, "target_pu": 1.04, "band_pu": 0.02}
    ).metrics
    expected = at(1.04).loss_kw, at(1.03).v_min_pu, at(1.05).v_max_pu, at(1.03).max_loading_pct
    assert (
        regulated.loss_kw,
        regulated.v_min_pu,
        regulated.v_max_pu,
        regulated.max_loading_pct,
    ) == pytest.approx(expected, rel=1e-10)
    assert at(1.05).v_max_pu == pytest.approx(1.05)


@pytest.mark.parametrize(
    ("taps", "cause"),
    [
        ({"regulate": ["2-3"]}, "2-3 is open, or has no tap changer"),
        ({"regulate": ["9-9"]}, "9-9 is not a branch"),
        ({"target_pu": 1.02}, "need taps.regulate"),
        ({"regulate": "all", "band_pu": 2}, "at most 0.2"),
    ],
)
def test_wrong_keys_are_refused(taps, cause):
    with pytest.raises(InputError, match=cause):
        gridsite.inspect(taps=taps)


def test_a_run_without_a_plan_offers_a_target_that_gives_one():
    devices = {"station": {"count": 1, "min_kw": 50, "max_kw": 100}, "dg": {"count": 0}}
    options = {"network": substation(), "budget": {"evaluations": 500}, **devices}
    result = gridsite.run(**options, taps=FILE | {"target_pu": 1.06})
    (option,) = result.to_dict()["no_plan"]["option"]
    key, target_pu = option.split("=")
    assert key == "taps.target_pu" and not result.metrics.feasible
    assert gridsite.run(**options, taps=FILE | {"target_pu": float(target_pu)}).metrics.feasible
