"""Each winding's loading, against pandapower and OpenDSS, before and after export."""

import numpy as np
import opendssdirect as dss
import pandapower as pp
import pytest

import gridsite
from gridsite.flow.solver import solver_for
from gridsite_plugins.networks.matpower import read_matpower
from gridsite_plugins.networks.pandapower import from_net
from support.marks import slow_after
from support.pandapower_nets import empty_net

PLAN = [gridsite.Device("station", 2, 40.0, 10.0)]


def random_substation(seed, core=True):
    """Windings off their buses' voltages, a tap on either side, and power flowing either way."""
    rng, net = np.random.default_rng(seed), empty_net()
    for kv, name in ((20, "Primary"), (0.4, "Station"), (0.4, "O'Neill's farm")):
        pp.create_bus(net, kv, name=name, min_vm_pu=0.93, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(
        net,
        0,
        1,
        0.63,
        20 * rng.uniform(0.94, 1.06),
        0.4 * rng.uniform(0.95, 1.08),
        1.1,
        rng.uniform(4, 6),
        rng.uniform(0, 1.5) * core,
        rng.uniform(0.3, 1) * core,
        tap_side=rng.choice(["hv", "lv"]),
        tap_neutral=0,
        tap_pos=rng.integers(-3, 4),
        tap_step_percent=2.5,
        tap_changer_type="Ratio",
        parallel=rng.integers(1, 3),
        df=rng.uniform(0.8, 1),
        name="T 1",
    )
    pp.create_line_from_parameters(net, 1, 2, 0.025, 0.1, 0.08, 0, 9, name="Cable 7", max_loading_percent=5)
    pp.create_load(net, 2, rng.uniform(0.3, 0.6), 0.1, name="Dairy")
    pp.create_sgen(net, 1, rng.choice([0, 1.1]))
    return net


def solved(net):
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


@pytest.mark.parametrize("seed", slow_after(2, range(12)))
def test_loading_equals_pandapowers_and_survives_each_export(seed, tmp_path):
    net = random_substation(seed, core=seed % 3)
    result = gridsite.evaluate(PLAN, network=net, export=["pandapower", "matpower", "opendss"])
    exports = result.save(tmp_path, report=False) / "export"
    pp.create_load(net, 2, 0.04, 0.01)
    expected = solved(net).res_trafo.loading_percent[0]
    assert result.metrics.max_loading_pct == pytest.approx(expected, abs=1e-4)
    batch = np.array([[2]]), np.full((1, 1, 1), 40.0), np.full((1, 1, 1), 10.0)
    assert solver_for(result.study.case.feeder).solve(*batch).max_loading_pct[0, 0] == pytest.approx(
        expected, abs=1e-4
    )
    assert solved(pp.from_json(exports / "planned_feeder.json")).res_trafo.loading_percent[
        0
    ] == pytest.approx(expected, abs=1e-3)
    if seed % 3 == 0:  # in the other two formats the core's current passes outside the transformer
        assert solver_for(
            read_matpower(exports / "planned_feeder.m")
        ).base_case().loading_pct.max() == pytest.approx(expected, abs=1e-3)
        dss.Text.Commands((exports / "planned_feeder.dss").read_text("utf-8"))
        assert max(dss.PDElements.AllPctNorm()) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("seed", slow_after(3, range(6)))
def test_the_bound_agrees_with_pandapower_on_whether_a_transformer_is_overloaded(seed):
    net = random_substation(seed)
    net.sgen.p_mw = 0.0
    sized = {"station": {"count": 1, "min_kw": 40, "max_kw": 40, "candidates": [2]}, "dg": {"count": 0}}
    station = pp.create_load(net, 2, 0.04, 0)
    net.trafo.df *= solved(net).res_trafo.loading_percent[0] / 100
    net.load = net.load.drop(station)
    for margin in (1.01, 0.99 / 1.01):
        net.trafo.df *= margin
        result = gridsite.run(
            network=net,
            optimiser="exact",
            objective="loss",
            limits={"v_min_pu": 0.6, "v_max_pu": 1.4},
            **sized,
        )
        assert result.metrics.feasible == (margin > 1)
        assert ("infeasible" in result.to_dict()["certificate"]["status"]) == (margin < 1)


def test_exports_keep_names_and_lengths(tmp_path):
    exports = (
        gridsite.evaluate(
            PLAN, network=random_substation(0), export=["pandapower", "matpower", "opendss"]
        ).save(tmp_path, report=False)
        / "export"
    )
    net = pp.from_json(exports / "planned_feeder.json")
    assert [*net.bus.name, *net.line.name, *net.trafo.name, *net.load.name] == [
        "Primary",
        "Station",
        "O'Neill's farm",
        "Cable 7",
        "T 1",
        "Dairy",
        "station_1",
    ]
    assert (net.line.length_km[0], net.line.r_ohm_per_km[0]) == pytest.approx((0.025, 0.1))
    dss.Text.Commands((exports / "planned_feeder.dss").read_text("utf-8"))
    dss.Lines.Name("Cable_7")
    assert (dss.Lines.Length(), dss.Lines.R1()) == pytest.approx((0.025, 0.1))


def test_limits_in_the_file_are_pointed_out_and_applied_on_request(tmp_path):
    net = random_substation(1)
    free, bound = (gridsite.evaluate(PLAN, network=net, limits={"from_file": flag}) for flag in (False, True))
    assert any(
        "loading to 5 %" in line and "limits.from_file=true" in line for line in free.to_dict()["warnings"]
    )
    pp.create_load(net, 2, 0.04, 0.01)
    line_pct = solved(net).res_line.loading_percent[0]
    assert bound.metrics.max_loading_pct == pytest.approx(20 * line_pct) and line_pct > 5
    assert (bound.study.case.limits.v_min.bound, free.study.case.limits.v_min.bound) == (0.93, 0.95)
    assert gridsite.evaluate(bound.save(tmp_path, report=False)).metrics == bound.metrics


@pytest.mark.parametrize("seed", range(10))
def test_three_windings_agree_with_runpp(seed):
    rng, net = np.random.default_rng(seed), empty_net()
    high, medium, low, far = (pp.create_bus(net, kv) for kv in (110, 20, 10, 20))
    pp.create_ext_grid(net, high, 1.02)
    pp.create_transformer3w_from_parameters(
        net,
        high,
        medium,
        low,
        110 * rng.uniform(0.97, 1.05),
        21,
        10.5,
        63,
        25,
        38,
        *rng.uniform(9, 12, 3),
        0.28,
        0.32,
        0.35,
        35,
        0.89,
        shift_mv_degree=150 * (seed % 2),
        tap_side=("hv", "mv", "lv")[seed % 3],
        tap_neutral=0,
        tap_pos=rng.integers(-4, 5),
        tap_step_percent=1.2,
        tap_step_degree=0,
        tap_at_star_point=seed > 4,
        tap_changer_type="Ratio",
    )
    pp.create_line_from_parameters(net, medium, far, 2, 0.1, 0.1, 200, 5)
    pp.create_load(net, far, rng.uniform(5, 25), 3)
    pp.create_load(net, low, rng.uniform(5, 35), 3)
    if seed == 3:
        pp.create_switch(net, low, 0, "t3", closed=False)
    feeder = from_net(solved(net))
    base = solver_for(feeder).base_case()
    assert base.loss_kw == pytest.approx(
        1000 * (net.res_line.pl_mw.sum() + net.res_trafo3w.pl_mw.sum()), rel=1e-6
    )
    assert base.v_pu[:-1] == pytest.approx(net.res_bus.vm_pu.dropna().to_numpy(), abs=1e-7)
    assert base.max_loading_pct == pytest.approx(net.res_trafo3w.loading_percent[0], abs=1e-4)
    assert not feeder.buses[-1].is_site


@pytest.mark.parametrize("step_degree", [np.nan, 0.0])
def test_a_star_point_tap_that_runpp_drops_is_named(step_degree):
    net = empty_net()
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 10)]
    pp.create_ext_grid(net, buses[0])
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV", tap_pos=-3, tap_at_star_point=True)
    net.trafo3w["tap_step_degree"] = step_degree
    pp.create_loads(net, buses[1:], [10, 12])
    feeder = from_net(solved(net))
    v_pu = solver_for(feeder).base_case().v_pu[:3]
    agrees = v_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    is_named = any("runpp drops it" in warning for warning in feeder.warnings)
    assert (agrees, is_named) == (step_degree == 0, step_degree != 0)
