"""Plans over many states: a reference case with its bound, the preset over random days, and real networks."""

import json
import tempfile
from typing import Any

import pandapower.networks as pn

import gridsite
from benchmarks.common import options_of, real_networks
from support.critical_states import critical_values
from support.replay import replay, year_columns

DAYS = 1000
SIMBENCH = ("MV-rural", "MV-semiurb", "MV-urban", "MV-comm", "LV-rural1", "LV-semiurb4")
REFERENCE = (
    "states=year objective=loss station.count=0 dg.count=0 limits.dg_share=null add.wind.count=3 "
    "add.wind.max_kva=3000 add.wind.min_pf=1 add.statcom.count=2 add.statcom.max_kva=3000"
)


def measure() -> dict[str, Any]:
    real = real_networks(*SIMBENCH)
    nets = {
        "mv_oberrhein": real["mv_oberrhein"],
        "CIGRE MV": pn.create_cigre_network_mv("pv_wind"),
        "CIGRE LV": pn.create_cigre_network_lv(),
        "Kerber Dorfnetz": pn.create_kerber_dorfnetz(),
    } | real
    return {
        "reference": _reference(),
        "days": DAYS,
        "presets": [_preset(network) for network in ("ieee33", "ieee118")],
        "nets": [
            {
                "name": name,
                "runs": [_confirmed(net, words) for words in ("states=extremes", "experiment=year")],
            }
            for name, net in nets.items()
        ],
    }


def _reference() -> dict[str, Any]:
    result = gridsite.run(**options_of(f"{REFERENCE} certify=true"))
    loss_kw, v_pu = replay(result.study.case.feeder, result.plan, year_columns())
    outside = int(((v_pu < 0.95) | (v_pu > 1.05)).any(axis=1).sum())
    return result.to_dict() | {
        "words": REFERENCE,
        "peer_loss_kw": loss_kw.mean(),
        "peer_hours_outside": outside,
    }


def _preset(network: str) -> dict[str, Any]:
    result = gridsite.run(**options_of(f"experiment=year network={network}"))
    with tempfile.TemporaryDirectory() as folder:
        day = gridsite.simulate_day(result.save(folder, report=False), day={"days": DAYS}).to_dict()["day"]
    return result.to_dict() | {"violation_pct": day["ev_wind"]["violation_pct"]}


def _confirmed(net: Any, words: str) -> dict[str, Any]:
    result = gridsite.run(**options_of(f"{words} taps.regulate=none") | {"network": net}).to_dict()
    values = critical_values(net, result)
    peer = {name: theirs for name, (_, theirs) in values.items()}
    return {
        "feasible": result["metrics"]["feasible"],
        "peer_holds": bool(peer["v_min"] >= 0.95 and peer["v_max"] <= 1.05 and peer["loading"] <= 100),
        "broken": [each for each in result["states"]["tightest"] if each["broken"]],
        "v_error_pu": max(abs(values[name][0] - peer[name]) for name in ("v_min", "v_max")),
        "loading_error_pct": abs(values["loading"][0] - peer["loading"]),
        "seconds": result["search"]["seconds"],
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
