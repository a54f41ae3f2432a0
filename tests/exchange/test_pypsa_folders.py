"""Folders as PyPSA and eDisGo write them, against the same circuits in pandapower."""

import math

import pandapower as pp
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
    "generators": "name,bus,control,p_nom,p_set,carrier\nslack,grid,Slack,99,0,\nroof,yard,PQ,0.05,0,solar\n",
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
    ("change", "message"),
    [
        ({"links": "name,bus0,bus1\ndc,busbar,tee\n"}, "links.csv: line 2: a controlled flow"),
        ({"generators": "name,bus,control\nG,tee,PV\n"}, "voltage-controlled"),
        (
            {"lines": "name,bus0,bus1,type,length\nL,busbar,tee,NAYY 4x50 SE,1\n"},
            "only the standard type NAYY",
        ),
        ({"lines": "name,bus0,bus1,r,x\nL,busbar,shed,1,1\n"}, "lines.csv: line 2: there is no bus shed"),
        ({"loads": "name,bus,p_set\nfarm,tee,much\n"}, "column p_set: 'much' is not a number"),
        ({"buses": "name,x\nbusbar,1\n"}, "no column v_nom"),
    ],
)
def test_what_is_not_modelled_or_wrong_is_named(change, message, tmp_path):
    with pytest.raises(gridsite.InputError, match=message):
        inspected(tmp_path, EDISGO | change)
