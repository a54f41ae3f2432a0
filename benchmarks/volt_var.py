"""A year of wind with volt-var control, against the same year without it here and in power-grid-model."""

import dataclasses
import json
from functools import partial
from typing import Any

import numpy as np

import gridsite
from benchmarks.common import one_core, real_networks, side_by_side
from benchmarks.peer_solvers import pgm_on_demand
from gridsite.flow.solver import solver_for
from gridsite.model.grid import BASE_KVA
from support.feeders import bundled
from support.replay import year_columns
from support.volt_var import all_controlled


def measure() -> dict[str, Any]:
    """The peer's taps are always fixed."""
    net = real_networks("MV-rural")["SimBench MV-rural"]
    rural = gridsite.inspect(network=net, taps={"regulate": "file"}).study.case.feeder
    rural = dataclasses.replace(rural, name="SimBench MV-rural", generators=[])
    ieee33 = bundled("ieee33")
    with one_core():
        years = [
            _year(ieee33, [ieee33.index(18), ieee33.index(33)], 2000),
            _year(bundled("ieee118"), list(range(10, 110)), 200),
            _year(rural, list(range(5, 95)), 280),
        ]
    return {"years": years}


def _year(feeder: gridsite.Feeder, buses: list[int], each_kw: float) -> dict[str, Any]:
    year, volt_var = year_columns(), all_controlled([[each_kw] * len(buses)])
    p_kw = np.outer(year["wind"], -volt_var.size_kva)[None]
    plain = partial(
        solver_for(feeder, threads=1).solve, np.array([buses]), p_kw, 0 * p_kw, year["load"][:, None]
    )
    ours = partial(plain, volt_var=volt_var)
    assert ours().converged.all()
    demand_kva = np.outer(year["load"], feeder.grid.load_pu[0] * BASE_KVA)
    demand_kva[:, buses] += p_kw[0]
    peers = pgm_on_demand(feeder, demand_kva)
    seconds = side_by_side(peers | {"ours": ours, "plain": plain}, rounds=5)
    peer_s = min(seconds[way] for way in peers)
    return {
        "network": feeder.name,
        "inverters": len(buses),
        "moving_taps": len(feeder.regulating),
        "ours_s": seconds["ours"],
        "of_our_plain_year": seconds["ours"] / seconds["plain"],
        "of_the_peers_plain_year": seconds["ours"] / peer_s,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
