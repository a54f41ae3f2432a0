"""pandapower's own verdict on a plan in its critical states, from the net that it was made for."""

import copy

import pandapower as pp

import gridsite
from gridsite.day.classes import bus_classes
from gridsite.day.settings import LoadSettings
from gridsite.series.bundled import shipped_shapes
from gridsite.series.notes import Notes
from gridsite.series.settings import LOAD_CLASSES
from support.replay import EXTREMES, FOLLOWS, year_columns

SGEN_FOLLOWS = {"WP": "wind", "Wind_MV": "wind", "Hydro_MV": "constant", "Biomass_MV": "constant"}  # else PV


def shares_in(net, document, row):
    """Row numbers count from 1. The two extremes come last, and a weekday's 48 rows before them."""
    from_end = document["states"]["count"] - row + 2 * (not document["states"]["extremes"])
    if from_end < 2:
        return {name: shares[1 - from_end] for name, shares in EXTREMES.items()}
    if document["states"]["weekday"] and from_end < 50:
        case, hour = divmod(49 - from_end, 24)
        feeder = gridsite.inspect(network=net).study.case.feeder
        classes = bus_classes(feeder, document["zones"], LoadSettings(), Notes([], []))
        by_bus = {
            bus: shipped_shapes()[LOAD_CLASSES[own]][hour]
            for bus, own in zip(feeder.bus_ids, classes, strict=True)
        }
        return {name: shares[case] for name, shares in EXTREMES.items()} | {"by_bus": by_bus}
    if document["states"]["name"] == "year":
        return {name: shares[row - 1] for name, shares in year_columns().items()}
    return dict.fromkeys(EXTREMES, 1.0)


def solved_in(net, plan, shares):
    net, shares = copy.deepcopy(net), shares | {"constant": 1.0}
    of_loads = net.load.bus.map(shares["by_bus"]).fillna(0) if "by_bus" in shares else shares["load"]
    nominal_mw = (net.load.p_mw * net.load.scaling * net.load.in_service).abs()
    shares["load"] = (nominal_mw * of_loads).sum() / nominal_mw.sum()
    net.load["scaling"] *= of_loads
    net.sgen["scaling"] *= [
        shares.get("generation", shares[SGEN_FOLLOWS.get(kind, "pv")]) for kind in net.sgen.type
    ]
    for device in plan:
        share = shares[FOLLOWS.get(device["kind"], "load")] / 1000
        create = pp.create_load if device["kind"] == "station" else pp.create_sgen
        create(net, device["bus"], share * device["p_kw"], share * device["q_kvar"])
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-10, max_iteration=30)
    v_pu = net.res_bus.vm_pu.drop(net.ext_grid.bus)
    loading_pct = max([*net.res_line.loading_percent.dropna(), *net.res_trafo.loading_percent.dropna()])
    return {"v_min": v_pu.min(), "v_max": v_pu.max(), "loading": loading_pct}


def critical_values(net, document):
    """For each limit, our value where it is tightest and pandapower's in that state."""
    return {
        each["name"]: (
            each["value"],
            solved_in(net, document["plan"], shares_in(net, document, each["row"]))[each["name"]],
        )
        for each in document["states"]["tightest"]
    }
