"""Switching: flows that each have their own switch positions against power-grid-model, and the losses found.

`SWITCHING_FEEDERS=FOLDER` adds the feeders in its folders tpc84 and bernal415, which have no licence.
"""

import dataclasses
import json
import os
import statistics
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gridsite
from benchmarks import ROOT
from benchmarks.common import one_core, real_networks, side_by_side
from benchmarks.peer_solvers import PGM_METHODS, pgm_voltages
from gridsite.flow.solver import solver_for
from support.peers import pgm_model
from support.switching import SWITCHING

FLOWS, SEEDS, TARGET_RATIO, AGREEMENT_PU = 240, 10, 20, 1e-6
THREE_DGS = {"count": 3, "min_kva": 0, "max_kva": 3000, "min_pf": 1, "max_pf": 1}
JOINTLY = {"network": "ieee33bw", "dg": THREE_DGS, "limits": {"v_min_pu": 0.9, "dg_share": None}}


def measure() -> dict[str, Any]:
    cases: dict[str, tuple[dict[str, Any], float]] = {
        "ieee33bw": ({"network": "ieee33bw"}, 139.551),
        "ieee69 with ties": ({"network": ROOT / "tests" / "data" / "ieee69_ties"}, 98.605),
        "ieee118": ({"network": "ieee118"}, 869.730),
    }
    if folder := os.getenv("SWITCHING_FEEDERS"):
        cases["tpc84"] = (
            {"network": {"name": "file", "path": Path(folder, "tpc84"), "sources": [84]}},
            469.880,
        )
        cases["bernal415"] = {"network": Path(folder, "bernal415")}, 581.550
    networks = {name: options["network"] for name, (options, _) in cases.items()}
    cases["ieee33bw, jointly with 3 DGs"] = JOINTLY, 50.718
    with one_core():
        speeds = [
            {"feeder": name, **_speed(network)} for name, network in (networks | real_networks()).items()
        ]
        losses = [{"feeder": name, **_losses(*case)} for name, case in cases.items()]
    return {"speeds": speeds, "losses": losses, "flows": FLOWS, "seeds": SEEDS, "target": TARGET_RATIO}


def _speed(network: Any) -> dict[str, Any]:
    """On random radial networks that hold 0.85 pu, as a search meets them. No two in a row are the same."""
    given = gridsite.inspect(network=network).study.case.feeder
    both_ends = [
        dataclasses.replace(branch, stub_at=None) for branch in given.branches
    ]  # as the peer switches
    case = gridsite.problem(network=dataclasses.replace(given, branches=both_ends), **SWITCHING).case
    feeder, networks, rng = case.feeder, case.solver.networks, np.random.default_rng(0)
    solver = solver_for(feeder, threads=1, alternatives=networks.alternatives)
    reach = rng.uniform(0.25, 0.5, (200 * FLOWS, 1))
    drawn = case.space.decode(0.5 + reach * rng.uniform(-1, 1, (len(reach), case.space.variable_count)))
    chosen = rng.permutation(np.unique(drawn.chosen, axis=0))

    def solve(rows: Any, *, details: bool = False) -> Any:
        nothing = np.empty((len(rows), 1, 0))
        return solver.solve(drawn.bus[: len(rows)], nothing, nothing, chosen=rows, details=details)

    chosen = chosen[solve(chosen).v_min_pu[:, 0] > 0.85][:FLOWS]
    assert len(chosen) == FLOWS
    peers = _peer(feeder, networks.is_closed[networks.by_id(chosen)])
    v_pu = solve(chosen, details=True).v_pu[:, 0]
    difference_pu = max(float(np.abs(peer() - v_pu).max()) for peer in peers.values())
    assert difference_pu < AGREEMENT_PU, f"the solvers differ by {difference_pu} pu"
    seconds = side_by_side(peers | {"ours": partial(solve, chosen)})
    peer_s, way = min((seconds[way], way) for way in peers)
    return {
        "buses": len(feeder.buses),
        "ties": len(feeder.branches) - len(feeder.closed_branches),
        "ours_us": seconds["ours"] / FLOWS * 1e6,
        "peer_us": peer_s / FLOWS * 1e6,
        "way": way,
        "ratio": peer_s / seconds["ours"],
        "difference_pu": difference_pu,
    }


def _peer(feeder: gridsite.Feeder, is_closed: Any) -> dict[str, Any]:
    """One batch, in which each scenario sets the status of every branch."""
    all_closed = [dataclasses.replace(branch, closed=True) for branch in feeder.branches]
    model, _ = pgm_model(dataclasses.replace(feeder, branches=all_closed))
    status = np.ascontiguousarray(is_closed, dtype=np.int8)
    update = {"generic_branch": {"from_status": status, "to_status": status}}
    return {method.name: partial(pgm_voltages, model, method, update) for method in PGM_METHODS}


def _losses(options: dict[str, Any], best_known_kw: float) -> dict[str, Any]:
    runs: list[Any] = [gridsite.run(**SWITCHING | options, seed=seed) for seed in range(SEEDS)]
    assert all(run.metrics.feasible for run in runs)
    found_kw = [run.metrics.loss_kw for run in runs]
    return {
        "best_known_kw": best_known_kw,
        "best_kw": min(found_kw),
        "median_kw": statistics.median(found_kw),
        "worst_kw": max(found_kw),
        "gap_pct": max(100 * (statistics.median(found_kw) / best_known_kw - 1), 0),
        "evaluations": runs[0].search.evaluations,
        "seconds": statistics.median(run.search.seconds for run in runs),
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
