"""pandapower nets must give pandapower's own answer, or be refused by name."""

import csv
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from gridsite.errors import InputError
from gridsite.flow.solver import solver_for
from gridsite_plugins.networks.pandapower import from_net, read_pandapower
from support.pandapower_nets import REFERENCE_NETS, solve, substation

with (Path(__file__).parents[1] / "data/reference/pandapower.csv").open() as stream:
    REFERENCE = list(csv.DictReader(stream))


def assert_agrees(net):
    feeder = from_net(net)
    state = solver_for(feeder).base_case()
    loss_kw, v_pu = solve(net, tolerance_mva=1e-10, max_iteration=30)
    assert state.loss_kw == pytest.approx(loss_kw, rel=1e-5)
    assert dict(zip(feeder.bus_ids, state.v_pu, strict=True)) == pytest.approx(v_pu, abs=1e-6)
    return feeder, state


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["network"])
@pytest.mark.slow
def test_reference_nets(row, tmp_path):
    net = REFERENCE_NETS[row["network"]]()
    net.pop("profiles", None)  # a year of time series: slow to save
    pp.to_json(net, tmp_path / "net.json")
    for feeder in (read_pandapower(tmp_path / "net.json"), from_net(net)):
        state = solver_for(feeder).base_case()
        assert len(feeder.buses) == int(row["buses"])
        assert feeder.load_kw == pytest.approx(float(row["load_kw"]), abs=0.1)
        assert state.loss_kw == pytest.approx(float(row["loss_kw"]), rel=1e-4)
        assert state.v_pu.min() == pytest.approx(float(row["v_min_pu"]), abs=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        pn.create_cigre_network_lv,
        pn.create_dickert_lv_network,
        pn.create_synthetic_voltage_control_lv_network,
        pn.simple_four_bus_system,
        pn.simple_mv_open_ring_net,
    ],
)
def test_other_shipped_nets(make):
    assert_agrees(make())


def setting(table, index, **cells):
    def change(net):
        for column, value in cells.items():
            net[table].loc[index, column] = value

    return change


def options(**values):
    return lambda net: pp.set_user_pf_options(net, **values)


def characteristic(net):
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [0, 1], "voltage_ratio": [1, 1.02], "angle_deg": [0, 0.5]}
        | {"vk_percent": [12, 13], "vkr_percent": [0.3, 0.4]}
    )
    setting("trafo", 0, tap_pos=1, tap_dependency_table=True, id_characteristic_table=0)(net)


def second_grid(net):
    pp.create_ext_grid(net, 22, vm_pu=1.01, va_degree=-140.5)
    pp.create_ext_grid(net, 21, in_service=False)


def hot_lines(net):
    net.line["temperature_degree_celsius"] = 80.0
    pp.set_user_pf_options(net, consider_line_temperature=True)


def slack_generator(net):
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 5, 0, vm_pu=1.03, slack=True)


TAP2 = {
    "tap2_side": "lv",
    "tap2_pos": 2,
    "tap2_neutral": 0,
    "tap2_step_percent": 1,
    "tap2_changer_type": "Ratio",
}
ZIP = {"const_z_p_percent": 30, "const_i_p_percent": 20, "const_z_q_percent": 70, "const_i_q_percent": 10}
CHANGES = {
    "hv tap": setting("trafo", 0, tap_pos=-3),
    "lv tap": setting("trafo", 0, tap_pos=3, tap_side="lv", tap_neutral=1),
    "angled tap": setting("trafo", 0, tap_pos=3, tap_side="lv", tap_step_degree=60),
    "symmetrical tap": setting("trafo", 0, tap_pos=2, tap_step_degree=90, tap_changer_type="Symmetrical"),
    "ideal per cent": setting("trafo", 0, tap_pos=2, tap_changer_type="Ideal"),
    "ideal degrees": setting(
        "trafo", 0, tap_pos=2, tap_side="lv", tap_changer_type="Ideal", tap_step_percent=0, tap_step_degree=1
    ),
    "tap with no type": setting("trafo", 0, tap_pos=2, tap_changer_type=None),
    "second tap": setting("trafo", 0, **TAP2),
    "tap table": characteristic,
    "off-nominal windings": setting("trafo", 1, vn_hv_kv=115, vn_lv_kv=21, parallel=2),
    "heavy core": setting("trafo", 0, pfe_kw=300, i0_percent=5),
    "pi model": lambda net: (setting("trafo", 0, i0_percent=5)(net), options(trafo_model="pi")(net)),
    "no angles": lambda net: (
        setting("trafo", 0, shift_degree=0)(net),
        options(calculate_voltage_angles=False)(net),
    ),
    "transformer off": setting("trafo", 0, in_service=False),
    "transformer open at lv": lambda net: pp.create_switch(net, 10, 0, "t", closed=False),
    "tapped transformer open at hv": lambda net: (
        setting("trafo", 0, tap_pos=4)(net),
        pp.create_switch(net, 5, 0, "t", closed=False),
    ),
    "line open at both ends": lambda net: pp.create_switch(net, 22, 3, "l", closed=False),
    "open ends neglected": options(neglect_open_switch_branches=True),
    "ring closed": setting("switch", 1, closed=True),
    "coupler open": setting("switch", 0, closed=False),
    "line off": setting("line", 1, in_service=False),
    "bus off": setting("bus", 21, in_service=False),
    "busbar off": setting("bus", 11, in_service=False),
    "parallel leaky lines": setting("line", [0, 3], parallel=2, g_us_per_km=3),
    "line between voltages": setting("bus", 20, vn_kv=21),
    "sixty hertz": lambda net: net.update(f_hz=60, sn_mva=100),
    "hot lines": hot_lines,
    "scaled load": setting("load", 0, scaling=0.4),
    "load off": setting("load", 0, in_service=False),
    "zip load": setting("load", 1, **ZIP),
    "sgen": lambda net: pp.create_sgen(net, 21, 3, -0.5, scaling=0.5),
    "limited sgen": lambda net: (
        pp.create_sgen(net, 21, 3, -0.5, min_q_mvar=-0.1, max_q_mvar=0.1),
        options(enforce_q_lims=True)(net),
    ),
    "storage": lambda net: pp.create_storage(net, 21, 0.7, 5, q_mvar=0.1, scaling=2),
    "shunt": lambda net: pp.create_shunt(net, 21, -0.3, 0.01, vn_kv=22, step=3, max_step=4),
    "motor": lambda net: pp.create_motor(net, 21, 0.5, 0.85, efficiency_percent=90, loading_percent=80),
    "ward": lambda net: pp.create_ward(net, 21, 0.1, 0.2, 0.3, 0.4),
    "asymmetric load": lambda net: pp.create_asymmetric_load(net, 21, p_c_mw=0.3, q_a_mvar=0.1, scaling=2),
    "asymmetric sgen": lambda net: pp.create_asymmetric_sgen(net, 21, p_a_mw=0.3, q_b_mvar=0.1),
    "impedance": lambda net: pp.create_impedance(net, 20, 22, 0.02, 0.03, 5, gf_pu=0.001, bf_pu=0.002),
    "idle generator": lambda net: pp.create_gen(net, 21, 1, in_service=False),
    "slack generator": slack_generator,
    "second grid": second_grid,
}


@pytest.mark.parametrize("change", CHANGES)
def test_each_feature_agrees_with_runpp(change):
    net = substation()
    CHANGES[change](net)
    assert_agrees(net)


def test_switch_with_impedance():
    net = substation()
    pp.create_switch(net, 20, 22, "b", z_ohm=1.5)
    feeder = from_net(net)
    v_pu = dict(zip(feeder.bus_ids, solver_for(feeder).base_case().v_pu, strict=True))
    assert v_pu == pytest.approx(solve(net)[1], abs=1e-7)


def test_ratings_give_pandapowers_loading():
    net = substation()
    net.line.loc[0, ["parallel", "df"]] = 2, 0.8
    net.trafo.loc[1, ["vn_hv_kv", "vn_lv_kv", "df"]] = 115.5, 21, 0.9
    feeder, state = assert_agrees(net)
    expected = [*net.res_line.loading_percent[:3], *net.res_trafo.loading_percent, 0]
    assert state.loading_pct[feeder.grid.branch_ids] == pytest.approx(expected, rel=5e-3)
    assert (feeder.buses[0].x, feeder.buses[0].y) == (7.5, 48.25)
    assert [branch.label for branch in feeder.branches if not branch.closed] == ["22-21"]


def test_what_is_not_modelled_is_refused_by_name_all_at_once():
    net = substation()
    pp.create_gen(net, 21, 1, name="CHP")
    pp.create_xward(net, 20, 1, 1, 1, 1, 1, 1, 1)
    pp.create_dcline(net, 20, 22, 1, 1, 0, 1, 1)
    pp.create_impedance(net, 20, 22, 0.1, 0.1, 1, rtf_pu=0.2)
    net["fuel_cell"] = pd.DataFrame({"bus": [20], "in_service": [True]})
    net.load.loc[0, "p_mw"] = float("nan")
    net.line.loc[1, "to_bus"] = 99
    with pytest.raises(InputError) as error:
        from_net(net)
    for name in ("gen 0 ('CHP')", "xward 0", "dcline 0", "impedance 0", "fuel_cell 0"):
        assert f"- {name}: " in str(error.value)
    assert "load 0: p_mw is missing" in str(error.value)
    assert "line 1: there is no bus 99" in str(error.value)
