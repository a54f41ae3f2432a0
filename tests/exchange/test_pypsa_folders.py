"""Folders as PyPSA and eDisGo write them, against the same circuits in pandapower."""

import math

import pandapower as pp
import pandas as pd
import pytest

import gridsite

PYPSA = {
    "buses": "name,v_nom,v_mag_pu_set,x,y\ngrid,20,1.02,0,0\nmill,20,1,1,0\nyard,0.4,1,1,1\n",
    "lines": "name,bus0,bus1,x,r,b,s_nom,length,active\nL1,grid,mill,0.6,0.9,0.0002,5,3,True\n"
    "L2,grid,mill,1,1,0,5,3,False\n",
    "transformers": "name,bus0,bus1,x,r,g,s_nom,tap_ratio,tap_side\n"
    "T1,mill,yard,0.04,0.01,0.002,0.63,1.025,SIDE\n",
    "loads": "name,bus,p_set,q_set\nsaw,mill,1.5,0.4\nhomes,yard,0,0\n",
    "loads-p_set": ",homes\n0,0.1\n1,0.4\n2,0.2\n",
    "loads-q_set": ",homes\n0,0.03\n1,0.12\n2,0.2\n",
    "generators": "name,bus,control,p_nom,p_set,carrier\nslack,grid,Slack,99,0,\nroof,yard,PQ,0.05,,solar\n",
    "shunt_impedances": "name,bus,b\nbank,mill,0.0005\n",
    "snapshots": ",snapshot,objective\n0,a,1\n1,b,1\n2,c,1\n",
}
EDISGO = {
    "buses": "name,v_nom,x,y,mv_grid_id,in_building\nbusbar,20,7.9,48.1,1,False\ntee,20,8,48.1,1,False\n",
    "lines": "name,bus0,bus1,length,x,r,s_nom,num_parallel,type_info,kind\n"
    "L1,busbar,tee,2,0.4,0.7,7.2,1,NA2XS2Y 3x1x185,cable\n",
    "transformers_hvmv": "name,bus0,bus1,x,r,s_nom\nT,upstream,busbar,,,40\n",
    "loads": "name,bus,peak_load,sector\nfarm,tee,0.8,agricultural\n",
    "generators": "name,bus,control,p_nom,type\nG1,tee,PQ,0.3,wind\n",
    "storage_units": "name,bus,control,p_nom\n",
}


def inspected(folder, tables, under=""):
    (folder / under).mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / under / f"{name}.csv").write_text(text)
    return gridsite.inspect(network=folder).study.case


@pytest.mark.parametrize("side", [0, 1])
def test_a_pypsa_folder_solves_as_in_pandapower(side, tmp_path):
    case = inspected(tmp_path, {name: text.replace("SIDE", str(side)) for name, text in PYPSA.items()})
    net = pp.create_empty_network()
    grid, mill, yard = (pp.create_bus(net, kv) for kv in (20, 20, 0.4))
    pp.create_ext_grid(net, grid, 1.02)
    pp.create_line_from_parameters(net, grid, mill, 1, 0.9, 0.6, 2e5 / (100 * math.pi), 1)
    tap = {
        "tap_side": ("hv", "lv")[side],
        "tap_neutral": 0,
        "tap_pos": 1,
        "tap_step_percent": 2.5,
        "tap_changer_type": "Ratio",
    }
    pp.create_transformer_from_parameters(
        net, mill, yard, 0.63, 20, 0.4, 1, math.hypot(1, 4), 1.26, 0.2, **tap
    )
    pp.create_loads(net, [mill, yard], [1.5, 0.4], [0.4, 0.12])
    pp.create_sgen(net, yard, 0.05)
    pp.create_shunt(net, mill, -0.2)
    pp.runpp(net, numba=False)
    assert case.base.v_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    assert case.base.loss_kw == pytest.approx(
        1000 * (net.res_line.pl_mw[0] + net.res_trafo.pl_mw[0]), rel=1e-6
    )
    assert [(each.name, each.kind) for each in case.feeder.generators] == [("roof", "pv")]


def test_an_edisgo_grid_is_fed_from_its_station(tmp_path):
    feeder = inspected(tmp_path, EDISGO, "topology").feeder
    assert (feeder.sources[0].bus, feeder.load_kw, feeder.generators[0].p_kw) == ("busbar", 800, 300)
    assert "no kvar" in feeder.warnings[0] and feeder.branches[0].length_km == 2


@pytest.mark.parametrize(
    ("change", "p_kw", "said"),
    [
        ({}, [300], "no p_set, so they are rated at p_nom"),
        (
            {"generators": "name,bus,p_nom,p_set\nG1,tee,0.3,0.0\nG2,tee,0.2,\n"},
            [200],
            "a p_set above 0: G1.",
        ),
        ({"generators": "name,bus,p_nom,p_max_pu\nG1,tee,0.3,0.5\n"}, [150], "p_nom times p_max_pu"),
        ({"generators-p_max_pu": ",G1\n0,1\n1,0.1\n"}, [30], "G1 (30 of 300 kW)"),
        ({"generators-p_set": ",G1\n0,0.2\n1,0\n"}, [], "G1 (0 of 200 kW)"),
    ],
)
def test_a_generator_is_taken_at_the_highest_load_and_what_that_hides_is_said(change, p_kw, said, tmp_path):
    feeder = inspected(tmp_path, EDISGO | {"loads-p_set": ",farm\n0,0.2\n1,0.8\n"} | change).feeder
    assert [each.p_kw for each in feeder.generators] == pytest.approx(p_kw)
    assert said in " ".join([*feeder.assumptions, *feeder.warnings])


def test_a_load_that_feeds_in_counts_against_the_peak(tmp_path):
    loads = {
        "loads": "name,bus,sign\nfarm,tee,-1\nroof,tee,1\n",
        "loads-p_set": ",farm,roof\n0,1,2\n1,1.4,0\n",
    }
    assert inspected(tmp_path, EDISGO | loads).feeder.load_kw == pytest.approx(1400)


@pytest.mark.parametrize(
    ("word", "kind"),
    [("water", "firm"), ("run_of_river", "firm"), ("ror", "firm"), ("OCGT", "firm"), ("offwind-ac", "wind")],
)
def test_the_words_of_ding0_and_pypsa_give_a_generator_its_kind(word, kind, tmp_path):
    generators = {"generators": f"name,bus,p_nom,type\nG1,tee,0.3,{word}\n"}
    assert inspected(tmp_path, EDISGO | generators).feeder.generators[0].kind == kind


def test_a_standard_type_rates_all_the_circuits_of_a_branch(tmp_path):
    tables = {
        "lines": "name,bus0,bus1,type,length,num_parallel\nL1,grid,mill,94-AL1/15-ST1A 20.0,3,2\n",
        "transformers": "name,bus0,bus1,type,num_parallel\nT1,mill,yard,0.4 MVA 20/0.4 kV,2\n",
    }
    line, transformer = inspected(tmp_path, PYPSA | tables).feeder.branches
    assert (line.rating_kva, transformer.rating_kva) == pytest.approx((2 * math.sqrt(3) * 20 * 350, 800))


@pytest.mark.parametrize(
    "transformer",
    [
        "name,bus0,bus1,s_nom,x,g,b,x_pu,r_pu\nT1,mill,yard,0.63,0.04,0.003,-0.02,0.0635,-1.9e-6\n",  # PyPSA
        "name,bus0,bus1,s_nom,x_pu,r_pu,type\nT1,mill,yard,0.63,0.04,0,630 kVA\n",  # eDisGo
    ],
)
def test_per_unit_columns_are_read_only_where_there_are_no_others(transformer, tmp_path):
    branch = inspected(tmp_path, PYPSA | {"transformers": transformer}).feeder.branches[-1]
    assert (branch.r_ohm, branch.x_ohm) == pytest.approx((0, 0.04 * 0.4**2 / 0.63), rel=1e-3)


def test_thousands_of_loads_with_any_names_take_their_series(tmp_path):
    names = [f"House #{number} with 50% of the meter in the old mill" for number in range(2500)]
    tables = {
        "loads": "name,bus\n" + "".join(f"{name},tee\n" for name in names),
        "loads-p_set": f",{','.join(names)}\n0{',0.0001' * 2500}\n1{',0.0002' * 2500}\n",
    }
    assert inspected(tmp_path, EDISGO | tables).feeder.load_kw == pytest.approx(500)


@pytest.mark.parametrize(("delimiter", "mark", "encoding"), [(",", ".", "utf-8"), (";", ",", "utf-16")])
def test_wide_series_are_followed_however_they_are_saved(delimiter, mark, encoding, tmp_path):
    names = [f"Load_residential_of_the_low_voltage_grid_{number}" for number in range(2500)]
    rows = [["", *names], ["0", *[f"0{mark}0001"] * 2500], ["1", "", *[f"0{mark}0002"] * 2499]]
    (tmp_path / "loads-p_set.csv").write_text("\r\n".join(map(delimiter.join, rows)), encoding)
    inspected(tmp_path, EDISGO | {"loads": "name,bus\n" + "".join(f"{name},tee\n" for name in names)})
    study = gridsite.inspect(network=tmp_path, states="network").study
    assert study.given_states.demand * study.case.feeder.load_kw == pytest.approx([250, 499.8])
    assert list(study.case.states.labels) == ["snapshot 0", "snapshot 1"]


@pytest.mark.parametrize(
    ("snapshots", "message"),
    [
        (",snapshot\n0,a\n", "snapshots.csv: 1 snapshots, but each series has 2"),
        ("name,weightings\na,1\nb,-1\n", "line 3, column weightings: a weighting cannot be negative"),
    ],
)
def test_snapshots_that_do_not_fit_the_series_are_refused(snapshots, message, tmp_path):
    inspected(tmp_path, EDISGO | {"loads-p_set": ",farm\n0,0.2\n1,0.8\n", "snapshots": snapshots})
    with pytest.raises(gridsite.InputError, match=message):
        gridsite.inspect(network=tmp_path, states="network")


def test_a_folder_that_a_spreadsheet_has_saved_again_is_the_same(tmp_path):
    again = {name: text.replace(",", ";").replace(".", ",") for name, text in EDISGO.items()}
    assert inspected(tmp_path / "a", again).base.loss_kw == inspected(tmp_path / "b", EDISGO).base.loss_kw


def test_a_workbook_or_one_file_of_a_folder_gets_the_advice_to_give_a_folder(tmp_path):
    inspected(tmp_path, EDISGO)
    with pytest.raises(gridsite.InputError, match="one file of a PyPSA folder; give the folder"):
        gridsite.inspect(network=tmp_path / "lines.csv")
    with pd.ExcelWriter(tmp_path / "grid.xlsx") as workbook:
        for name in ("buses", "lines"):
            pd.read_csv(tmp_path / f"{name}.csv").to_excel(workbook, sheet_name=name, index=False)
    with pytest.raises(gridsite.InputError, match=r"workbook of PyPSA; .* export_to_csv_folder"):
        gridsite.inspect(network=tmp_path / "grid.xlsx")


def test_a_network_of_one_transformer_needs_no_lines(tmp_path):
    tables = {
        "buses": "name,v_nom\ngrid,20\nyard,0.4\n",
        "transformers": "name,bus0,bus1,type\nT,grid,yard,0.4 MVA 20/0.4 kV\n",
        "generators": "name,bus\nsupply,grid\n",
        "loads": "name,bus,p_set\nhomes,yard,0.2\n",
    }
    feeder = inspected(tmp_path, tables).feeder
    assert (feeder.load_kw, feeder.sources[0].bus) == (200, "grid")
    assert "supply at bus grid" in feeder.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": "name,bus0,bus1\ndc,busbar,tee\n"}, "links.csv: line 2: a controlled flow"),
        ({"generators": "name,bus,control\nG,tee,PV\n"}, "voltage-controlled"),
        ({"lines": "name,bus0,bus1,type,length\nL,busbar,tee,Mink,1\n"}, "Mink is not a standard type"),
        ({"lines": "name,bus0,bus1,type\nL,busbar,tee,NAYY 4x50 SE\n"}, "line 2: .* needs a length"),
        ({"transformers": "name,bus0,bus1,type\nT,busbar,tee,big\n"}, "big is not .* transformer_types.csv"),
        (
            {"transformers": "name,bus0,bus1,x\nT,busbar,tee,0.1\n"},
            "line 2: it needs a standard type, or s_nom",
        ),
        ({"transformers": "name,bus0,bus1,r,x,s_nom\nT,busbar,tee,-0.1,0.1,1\n"}, "negative resistance"),
        ({"loads-p_set": ",farm\n0,1\n1,2\n", "loads-q_set": ",farm\n0,1\n"}, "loads-q_set.csv has 1"),
        ({"generators-p_set": ",G1\n0,gusty\n"}, "generators-p_set.csv: line 2, column G1"),
        ({"buses": "name,v_nom,carrier\nbusbar,20,DC\ntee,20,DC\n"}, "a DC network is not modelled"),
        ({"lines": "name,bus0,bus1,r,x\nL,busbar,shed,1,1\n"}, "lines.csv: line 2: there is no bus shed"),
        ({"loads": "name,bus,p_set\nfarm,tee,much\n"}, "column p_set: 'much' is not a number"),
        ({"buses": "name,x\nbusbar,1\n"}, "no column v_nom"),
    ],
)
def test_what_is_not_modelled_or_wrong_is_named(change, message, tmp_path):
    with pytest.raises(gridsite.InputError, match=message):
        inspected(tmp_path, EDISGO | change)
