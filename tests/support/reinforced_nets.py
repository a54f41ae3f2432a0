"""Reinforcement by pandapower's own functions, as an independent check of the catalogue's arithmetic."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

import gridsite
from gridsite import Change, Device
from support.pandapower_nets import empty_net, solve
from support.reinforcement import public_net

LINES, TRANSFORMERS, REGULATORS = (
    pd.read_csv(next(Path(gridsite.__file__).parent.glob(f"**/catalogue/{name}.csv")), index_col="name")
    for name in ("lines", "transformers", "regulators")
)


def listed_case(row):
    """A row of the table: its net, its stations, and its changes as (measure, pandapower's index, to)."""
    net = copy.deepcopy(public_net(row["network"]))
    net.pop("profiles", None)
    stations = [Device("station", int(bus), float(row["station_kw"])) for bus in row["station_buses"].split()]
    entries = (each.partition(": ") for each in row["changes"].split("; "))
    return net, stations, [(what.split()[0], int(what.split()[1]), to) for what, _, to in entries]


def random_net(seed):
    """Three voltage levels. Lines 0 to 3 are at 20 kV and 4 and 5 at 0.4 kV; odd ones point to the source."""
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 9, [110, 20, 20, 20, 20, 20, 0.4, 0.4, 0.4], index=range(10, 19))
    pp.create_ext_grid(net, 10, vm_pu=rng.uniform(0.99, 1.02))
    for high, low, kind in ((10, 11, "25 MVA 110/20 kV"), (14, 16, "0.4 MVA 20/0.4 kV")):
        index = pp.create_transformer(net, high, low, kind, name=f"T{low}", tap_pos=int(rng.integers(-1, 2)))
        net.trafo.loc[index, "tap_side"] = ("hv", "lv")[(seed + index) % 2]
    for index, ends in enumerate([(11, 12), (13, 12), (13, 14), (15, 13), (16, 17), (18, 17)]):
        kinds = ["NA2XS2Y 1x95 RM/25 12/20 kV", "70-AL1/11-ST1A 20.0"] if index < 4 else ["NAYY 4x50 SE"]
        length_km = rng.uniform(1, 5) if index < 4 else rng.uniform(0.04, 0.12)
        pp.create_line(net, *ends, length_km, str(rng.choice(kinds)), name=f"L{index}")
    p_mw = np.array([1.5, 1.0, 1.0, 1.2, 0.04, 0.03]) * rng.uniform(0.5, 1.3, 6)
    pp.create_loads(net, [12, 13, 14, 15, 17, 18], p_mw, p_mw * rng.uniform(0.1, 0.6, 6))
    return net


def as_changes(net, measures):
    """As a user would name them to gridsite: by their buses."""

    def ends(measure, index):
        if measure == "new_line":
            return index[:2]
        table, columns = _table(measure)
        return net[table].loc[index, columns].tolist()

    return [Change(name.split()[0], *ends(name, index), to=to) for name, index, to in measures]


def reinforced(net, stations, measures):
    """A copy with the measures taken and the stations added, solved with its tap controllers."""
    net = copy.deepcopy(net)
    for station in stations:
        pp.create_load(net, station.bus, station.p_kw / 1000)
    for measure, index, to in measures:
        if measure in ("line", "parallel_line", "new_line"):
            _lay_line(net, measure, index, LINES.loc[to])
        elif measure in ("transformer", "parallel_transformer"):
            _buy_transformer(net, measure, index, TRANSFORMERS.loc[to])
        elif measure == "tap":
            net.trafo.loc[_side_by_side(net, "tap", index), "tap_pos"] = int(to)
        elif measure == "open":
            net.line.loc[index, "in_service"] = False
        else:
            _fit_regulator(net, measure, index, REGULATORS.loc[to])
    solve(net, run_control=True)
    # pandapower cannot move the tap of an ideal transformer, so a line regulator becomes one only now.
    if (is_regulator := net.trafo.vn_hv_kv == net.trafo.vn_lv_kv).any():
        for vk_pct in (1e-2, 1e-4):
            net.trafo.loc[is_regulator, "vk_percent"] = vk_pct
            solve(net, init="results")
    return net


def _table(measure):
    is_transformer = measure.endswith("transformer") or measure == "tap"
    return ("trafo", ["hv_bus", "lv_bus"]) if is_transformer else ("line", ["from_bus", "to_bus"])


def _side_by_side(net, measure, index):
    table, columns = _table(measure)
    return net[table].index[(net[table][columns] == net[table].loc[index, columns]).all(axis=1)]


def _lay_line(net, measure, index, kind):
    place = index if measure == "new_line" else net.line.loc[index, ["from_bus", "to_bus", "length_km"]]
    data = (kind.r_ohm_per_km, kind.x_ohm_per_km, kind.c_nf_per_km, kind.rating_a / 1000)
    if measure == "line":
        net.line = net.line.drop(index)
    pp.create_line_from_parameters(net, *place, *data, index=index if measure == "line" else None)


def _buy_transformer(net, measure, index, kind):
    old = net.trafo.loc[index]
    kept = ["hv_bus", "lv_bus", "vn_hv_kv", "vn_lv_kv", "shift_degree", "tap_changer_type", "tap_side"]
    kept += ["tap_neutral", "tap_min", "tap_max", "tap_step_percent", "tap_pos"]
    if measure == "transformer":
        net.trafo = net.trafo.drop(index)
    pp.create_transformer_from_parameters(
        net,
        **old[kept].dropna(),
        sn_mva=kind.kva / 1000,
        vk_percent=kind.vk_pct,
        vkr_percent=kind.vkr_pct,
        pfe_kw=kind.iron_loss_kw,
        i0_percent=100 * kind.iron_loss_kw / kind.kva,
        index=index if measure == "transformer" else None,
    )


def _fit_regulator(net, measure, index, kind):
    """It aims at 1 pu, the middle of the limits."""
    taps = {"tap_neutral": 0, "tap_min": -kind.steps, "tap_max": kind.steps, "tap_pos": 0}
    taps |= {"tap_step_percent": kind.step_pct, "tap_changer_type": "Ratio"}
    controlled = _side_by_side(net, measure, index)
    if measure.endswith("transformer"):
        for column, value in (taps | {"tap_side": "hv"}).items():
            net.trafo.loc[controlled, column] = value
    else:
        end = "from_bus" if index % 2 else "to_bus"
        far = net.line.at[index, end]
        kv = net.bus.vn_kv[far]
        net.line.loc[controlled, end] = between = pp.create_bus(net, kv)
        nameplate = (kind.kva / 1000, kv, kv, 0, 0.3, 0, 0)
        controlled = [
            pp.create_transformer_from_parameters(net, between, far, *nameplate, tap_side="lv", **taps)
        ]
    half_pu = (kind.step_pct / 100 + 0.002) / 2
    for each in controlled:
        DiscreteTapControl(net, int(each), 1 - half_pu, 1 + half_pu)
