"""A small net with profiles as SimBench lays them out, and pandapower's answer for each of its steps."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from support.pandapower_nets import empty_net, solve


def profiled_net(steps=8, start="2016-06-01 11:00"):
    """Each bus with a ZIP load has nothing else, since runpp would share the ZIP parts out."""
    net = empty_net(name="village")
    buses = pp.create_buses(net, 7, 20.0)
    pp.create_ext_grid(net, buses[0], 1.02)
    for start_bus, end_bus in ((0, 1), (1, 2), (2, 3), (1, 4), (4, 5)):
        pp.create_line(net, start_bus, end_bus, 4.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(net, 1, 0.9, 0.3, name="mill", profile="G0", scaling=0.8)
    pp.create_load(net, 2, 0.7, 0.2, name="school", profile="H0", const_z_p_percent=40, const_i_q_percent=70)
    pp.create_load(net, 3, 0.5, 0.1, name="farm", profile="H0")
    pp.create_load(net, 4, 0.2, 0.1, name="pump")
    pp.create_load(net, 4, 5.0, 1.0, name="closed", profile="G0", in_service=False)
    pp.create_load(net, 6, 0.3, 0.1, name="cut off", profile="G0")
    pp.create_sgen(net, 3, 2.5, 0.2, type="Wind_MV", profile="WP4", scaling=0.9)
    pp.create_sgen(net, 5, 0.4, type="Biomass_MV", profile="BM1")
    pp.create_storage(net, 5, -0.3, 0.6, profile="home")
    times = pd.date_range(start, periods=steps, freq="15min").strftime("%d.%m.%Y %H:%M")
    rng = np.random.default_rng(5)

    def table(*names, least=0.0):
        return pd.DataFrame({"time": times} | {name: rng.uniform(least, 1, steps).round(6) for name in names})

    net["profiles"] = {
        "load": table("G0_qload", "G0_pload", "H0_pload", "H0_qload", "unused_pload", least=-0.1),
        "powerplants": table("BM1"),
        "renewables": table("WP4"),
        "storage": table("home", least=-1.0),
    }
    return net


def solved_steps(net):
    """The loss in kW, and the lowest and highest voltage beyond the source, in each step."""
    shares = pd.concat([table.drop(columns="time") for table in net.profiles.values()], axis=1)
    followed = [("load", "p_mw", "_pload"), ("load", "q_mvar", "_qload"), ("sgen", "p_mw", "")]
    now, rows = copy.deepcopy(net), []
    for _, step in shares.iterrows():
        for table, column, suffix in [*followed, ("storage", "p_mw", "")]:
            factors = [step[name + suffix] if isinstance(name, str) else 1 for name in net[table].profile]
            now[table][column] = net[table][column] * factors
        rows.append(loss_and_voltages(now))
    return np.array(rows)


def loss_and_voltages(net):
    loss_kw, v_pu = solve(net, tolerance_mva=1e-10, max_iteration=50)
    del v_pu[net.ext_grid.bus.iloc[0]]
    return loss_kw, min(v_pu.values()), max(v_pu.values())


def by_state(result, prefix="base_"):
    """The same figures from a result."""
    table = result.tables()["state_results"]
    return table[[prefix + name for name in ("loss_kw", "v_min_pu", "v_max_pu")]].to_numpy()
