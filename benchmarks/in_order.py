"""Plans for SimBench grids, confirmed by pandapower: each quarter hour in order, with tap controllers."""

import copy
import json
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import simbench
from pandapower.control import DiscreteTapControl
from pandapower.timeseries import read_batch_results as batch

import gridsite
from benchmarks.common import options_of
from support.replay import FOLLOWS

STATIONS_KW = {"MV-rural--0": 12_000, "MV-comm--0": 12_000, "MV-semiurb--1": 12_000, "MV-rural--2": 6000}
TARGET_PU = 1.0
# Without the extremes, it is the year's own rows that shape the plan.
WORDS = (
    "experiment=year states=network states.extremes=false states.weekday=false "
    f"taps.regulate=all taps.target_pu={TARGET_PU} budget.evaluations=3000"
)
ONLY_POWERS_CHANGE = {"bus_pq": True, "trafo": False, "gen": False}


def measure() -> dict[str, Any]:
    return {"words": WORDS, "grids": [confirmed(code, kw) for code, kw in STATIONS_KW.items()]}


def confirmed(code: str, stations_kw: float) -> dict[str, Any]:
    net = simbench.get_simbench_net(f"1-{code}-sw")
    result = gridsite.run(**options_of(f"{WORDS} station.total_kw={stations_kw}") | {"network": net})
    theirs = _in_order(copy.deepcopy(net), result)
    ours = result.tables()["state_results"][: len(theirs)]
    v_min_pu, v_max_pu, loading_pct = theirs.T
    past_ours_pu = np.maximum(ours["v_min_pu"] - v_min_pu, v_max_pu - ours["v_max_pu"])
    return {
        "grid": code,
        "stations_kw": stations_kw,
        "feasible": result.metrics.feasible,
        "steps": len(theirs),
        "steps_outside": int(((v_min_pu < 0.95) | (v_max_pu > 1.05) | (loading_pct > 100)).sum()),
        "band_pu": [v_min_pu.min(), v_max_pu.max()],
        "loading_pct": loading_pct.max(),
        "past_ours_pu": max(past_ours_pu.max(), 0),
    }


def _in_order(net: Any, result: Any) -> Any:
    """[step, lowest or highest voltage or loading]. Each step starts from the taps of the last."""
    powers = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    powers = {key: table.to_numpy() for key, table in powers.items() if table.size}
    steps, columns = len(powers["load", "p_mw"]), result.study.case.states.outputs
    for device in result.plan:
        follows = FOLLOWS.get(device.kind, "load")
        shares = np.ones(steps) if follows == "constant" else columns[follows][:steps]
        table, create = ("load", pp.create_load) if device.kind == "station" else ("sgen", pp.create_sgen)
        for column, rated in (("p_mw", device.p_kw), ("q_mvar", device.q_kvar)):
            before = powers.get((table, column), np.tile(net[table][column], (steps, 1)))
            powers[table, column] = np.column_stack([before, rated / 1000 * shares])
        create(net, device.bus, 0.0)
    least_pu, most_pu = _add_tap_controllers(net)
    options = {"tolerance_mva": 1e-9, "lightsim2grid": False}
    pp.runpp(net, run_control=True, **options)
    found, stretch = [], []
    for step in range(steps):
        for (table, column), values in powers.items():
            net[table][column] = values[step]
        # As in pandapower's own time series, only voltages are read at once. That is over twice as fast.
        net._options["only_v_results"] = True
        pp.runpp(net, recycle=ONLY_POWERS_CHANGE, **options)
        low_side_pu = np.abs(_voltages(net)[net._pd2ppc_lookups["bus"][net.trafo["lv_bus"]]])
        if ((low_side_pu <= least_pu) | (low_side_pu >= most_pu)).any():
            found, stretch = [*found, *_extremes(net, stretch)], []
            pp.runpp(net, run_control=True, **options)
        stretch.append(_voltages(net))
    return np.array([*found, *_extremes(net, stretch)])


def _voltages(net: Any) -> Any:
    return net._ppc["internal"]["V"].copy()


def _extremes(net: Any, stretch: list[Any]) -> Any:
    """Of steps that were all solved at the present tap positions."""
    if not stretch:
        return []
    v_pu, angle_deg = pd.DataFrame(np.abs(stretch)), pd.DataFrame(np.angle(stretch, deg=True))
    _, s_mva, i_ka = batch.v_to_i_s(net, v_pu, angle_deg)
    lines_pct = batch.get_batch_line_results(net, i_ka)[-1]
    transformers_pct = batch.get_batch_trafo_results(net, i_ka, s_mva)[-1]
    fed_pu = batch.get_batch_bus_results(net, v_pu, angle_deg)[0][:, ~net.bus.index.isin(net.ext_grid.bus)]
    loading_pct = np.nanmax(np.hstack([lines_pct, transformers_pct]), axis=1)
    return np.column_stack([np.nanmin(fed_pu, axis=1), np.nanmax(fed_pu, axis=1), loading_pct])


def _add_tap_controllers(net: Any) -> tuple[Any, Any]:
    """The ends of their bands, each of which is one step and 0.002 pu wide."""
    net.trafo["tap_changer_type"] = "Ratio"
    half_pu = (net.trafo["tap_step_percent"].abs() / 100 + 0.002) / 2
    for index in net.trafo.index:
        DiscreteTapControl(net, index, TARGET_PU - half_pu[index], TARGET_PU + half_pu[index])
    return TARGET_PU - half_pu.to_numpy(), TARGET_PU + half_pu.to_numpy()


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
