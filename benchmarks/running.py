"""A network as it runs: a year of single profiles, with fixed and with moving taps, and searches over one."""

import dataclasses
import json
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from power_grid_model import BranchSide, PowerGridModel, TapChangingStrategy, initialize_array

import gridsite
from benchmarks import ROOT
from benchmarks.common import one_core, peak_mb, python_process, real_networks, side_by_side
from benchmarks.peer_solvers import PGM_METHODS, load_powers, pgm_input_on_demand, pgm_voltages
from benchmarks.scaling import synthetic_feeder
from gridsite.model.arrays import Complexes
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import base_case, evaluate
from support.own_profiles import with_own_profiles

GRIDS = ("MV-rural", "MV-urban", "LV-semiurb4")
TARGET_RATIO, AGREEMENT_PU = 20, 1e-6
MANY_PROFILES, MOST_SLOWDOWN = 500, 3
LARGE_LOADS, QUARTER_HOURS = 5000, 35_136
SEARCH = {"states": "network", "objective": "loss", "limits": {"v_min_pu": 0.9}}


def measure() -> dict[str, Any]:
    nets = real_networks(*GRIDS)
    with one_core():
        years = [
            {"grid": grid, **_year(nets[f"SimBench {grid}"], regulate)}
            for regulate in ("none", "file")
            for grid in GRIDS
            if regulate == "none" or grid.startswith("MV")
        ]
        searches = [_search(columns) for columns in (1, MANY_PROFILES)]
    large = json.loads(python_process("-m", "benchmarks.running", "large", cwd=ROOT))
    targets = {"ratio": TARGET_RATIO, "slowdown": MOST_SLOWDOWN}
    return {"years": years, "searches": searches, "large": large, "targets": targets}


def _year(net: Any, regulate: str) -> dict[str, Any]:
    case = gridsite.inspect(network=net, states="network", taps={"regulate": regulate}).study.case
    ours, peers = partial(evaluate, case, base_case(case).batch), _peers(case)
    flows, is_fed = ours().flows, ~case.feeder.grid.is_source
    theirs = next(iter(peers.values()))()[:, is_fed]
    past_pu = np.maximum(flows.v_min_pu[0] - theirs.min(axis=1), theirs.max(axis=1) - flows.v_max_pu[0]).max()
    assert past_pu < AGREEMENT_PU, f"the solvers differ by {past_pu} pu"
    seconds = side_by_side(peers | {"ours": ours}, rounds=2)
    peer_s, way = min((seconds[way], way) for way in peers)
    return {
        "buses": len(case.feeder.buses),
        "rows": len(case.states),
        "moving_taps": len(case.feeder.regulating),
        "ours_s": seconds["ours"],
        "peer_s": peer_s,
        "way": way,
        "ratio": peer_s / seconds["ours"],
        "past_pu": max(float(past_pu), 0),
    }


def _peers(case: PlanningCase) -> dict[str, Any]:
    data, p_w, q_var = pgm_input_on_demand(case.feeder, profiled_demand_kva(case))
    options = {}
    if case.feeder.is_regulated:
        data = _with_regulators(case.feeder, data)
        options = {"tap_changing_strategy": TapChangingStrategy.fast_any_tap}
    model = PowerGridModel(data)
    return {
        each.name: partial(pgm_voltages, model, each, load_powers(p_w, q_var), **options)
        for each in PGM_METHODS
    }


def profiled_demand_kva(case: PlanningCase) -> Complexes:
    """[row, bus]"""
    assert case.states.profiles is not None
    by_column = np.zeros((case.states.profiles.values.shape[1], len(case.feeder.buses)), dtype=complex)
    for term in case.solver.terms:
        by_column[term.column, case.feeder.index(term.bus)] += term.power_kva
    return case.states.profiles.times(by_column)


def _with_regulators(feeder: gridsite.Feeder, data: dict[str, Any]) -> dict[str, Any]:
    """power-grid-model regulates only its `transformer`, so those branches become one each.

    It does not look for one behind a generic branch. So each starts at the source, and not at a switch there.
    """
    moving = [feeder.branches[branch_id] for branch_id in feeder.regulating]
    is_kept = [not any(each is other for other in moving) for each in feeder.closed_branches]
    first_id = sum(map(len, data.values()))
    transformers = initialize_array("input", "transformer", len(moving))
    regulators = initialize_array("input", "transformer_tap_regulator", len(moving))
    for number, branch in enumerate(moving):
        tap, ends = branch.tap_changer, [feeder.index(end) for end in (feeder.sources[0].bus, branch.to_bus)]
        assert tap and tap.target_pu and tap.band_pu and tap.position == tap.neutral and branch.rating_kva
        (high_v, low_v), rated_va = data["node"]["u_rated"][ends], 1e3 * branch.rating_kva
        base_ohm = low_v**2 / rated_va
        transformer = {
            "id": first_id + number,
            "from_node": ends[0],
            "to_node": ends[1],
            "from_status": 1,
            "to_status": 1,
            "u1": high_v * branch.tap_ratio,
            "u2": low_v,
            "sn": rated_va,
            "uk": abs(complex(branch.r_ohm, branch.x_ohm)) / base_ohm,
            "pk": branch.r_ohm / base_ohm * rated_va,
            "i0": abs(complex(branch.g_us, branch.b_us)) * 1e-6 * base_ohm,
            "p0": branch.g_us * 1e-6 * low_v**2,
            "winding_from": 1,
            "winding_to": 1,
            "clock": 0,
            "tap_side": BranchSide.from_side,
            "tap_pos": tap.position,
            "tap_nom": tap.neutral,
            "tap_min": tap.lowest,
            "tap_max": tap.highest,
            "tap_size": tap.step_pct / 100 * high_v * branch.tap_ratio,
        }
        regulator = {
            "id": first_id + len(moving) + number,
            "regulated_object": first_id + number,
            "status": 1,
            "control_side": BranchSide.to_side,
            "u_set": tap.target_pu * low_v,
            "u_band": tap.band_pu * low_v,
        }
        for table, cells in ((transformers, transformer), (regulators, regulator)):
            for name, value in cells.items():
                table[name][number] = value
    branches = data["generic_branch"][is_kept]
    return data | {
        "generic_branch": branches,
        "transformer": transformers,
        "transformer_tap_regulator": regulators,
    }


def _search(columns: int) -> dict[str, Any]:
    """The quickest of three whole jobs, so that choosing the representative states counts too."""
    feeder = with_own_profiles(synthetic_feeder(MANY_PROFILES + 1), 8760, columns)
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        result: Any = gridsite.run(network=dataclasses.replace(feeder), **SEARCH)
        runs.append((time.perf_counter() - start, result.search.seconds))
    assert result.metrics.feasible
    job_s, search_s = np.min(runs, axis=0)
    return {"columns": columns, "job_s": job_s, "search_s": search_s}


def _large() -> dict[str, Any]:
    feeder = with_own_profiles(synthetic_feeder(LARGE_LOADS + 1), QUARTER_HOURS, LARGE_LOADS, step_minutes=15)
    start = time.perf_counter()
    result = gridsite.run(network=feeder, **SEARCH, budget={"evaluations": 1500})
    assert result.metrics.feasible
    seconds = time.perf_counter() - start
    return {"loads": LARGE_LOADS, "rows": QUARTER_HOURS, "seconds": seconds, "peak_mb": peak_mb()}


if __name__ == "__main__":
    print(json.dumps(_large() if sys.argv[1:] == ["large"] else measure(), indent=1))
