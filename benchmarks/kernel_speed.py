"""The kernel against power-grid-model and lightsim2grid: batches of 30 plans, one core."""

import dataclasses
import json
import os
import re
import sys
import tempfile
from collections import Counter
from subprocess import check_output
from typing import Any

import numpy as np

import gridsite
from benchmarks import ROOT, peer_solvers
from benchmarks.common import BATCH, matpower_case, one_core, random_plans, real_networks, side_by_side
from gridsite.flow.solver import solver_for

AGREEMENT_PU = 1e-6

# numba shows the machine code only of what it has just compiled, so this runs with an empty cache.
PRINT_ASSEMBLY = """
import gridsite
from gridsite.flow.sweep import solve_balanced
gridsite.run(optimiser="de", budget={"evaluations": 30})
for signature in solve_balanced.signatures:
    print(solve_balanced.inspect_asm(signature))
"""


def measure() -> dict[str, Any]:
    networks = {"ieee33": "ieee33", "ieee118": "ieee118", "case1197": matpower_case("case1197")}
    ieee118 = gridsite.inspect(network="ieee118").study.case.feeder
    closed = [dataclasses.replace(branch, closed=True) for branch in ieee118.branches]
    networks |= real_networks("MV-rural", "LV-semiurb4")
    networks["ieee118, ties closed"] = dataclasses.replace(ieee118, branches=closed)
    with one_core():
        rows = [{"feeder": name, **_compare(network)} for name, network in networks.items()]
    return {"feeders": rows, "instructions": _arithmetic_instructions()}


def _compare(network: Any) -> dict[str, Any]:
    feeder, batch = random_plans(network)
    flow = solver_for(feeder, threads=1)
    v_pu = flow.solve(*batch, details=True).v_pu[:, 0]
    assert (
        np.abs(flow.solve(*batch).v_min_pu[:, 0] - v_pu[:, ~feeder.grid.is_source].min(axis=1)).max()
        < AGREEMENT_PU
    )
    peers = {
        "pgm": peer_solvers.power_grid_model(feeder, batch),
        "lightsim": peer_solvers.lightsim2grid(feeder, batch),
    }
    calls = {f"{peer}/{way}": solve for peer, ways in peers.items() for way, solve in ways.items()}
    difference_pu = max(float(np.abs(solve() - v_pu).max()) for solve in calls.values())
    assert difference_pu < AGREEMENT_PU, f"the solvers differ by {difference_pu} pu"

    nothing = tuple(part[:0] for part in batch)
    calls["ours"] = lambda: flow.solve(*batch)
    calls["general"] = lambda: flow.solve(*batch, details=True)
    seconds = side_by_side({**calls, "call": lambda: flow.solve(*nothing)})
    row = {
        "buses": len(feeder.buses),
        "has_charging": bool(feeder.grid.end_y_pu.any()),
        "loops": len(feeder.grid.loop_branches),
        "ours_us": seconds["ours"] / BATCH * 1e6,
        "general_us": seconds["general"] / BATCH * 1e6,
        "call_share_pct": 100 * seconds["call"] / seconds["ours"],
        "difference_pu": difference_pu,
    }
    for peer, ways in peers.items():
        best_s, way = min((seconds[f"{peer}/{way}"], way) for way in ways)
        row[peer] = {"way": way, "us": best_s / BATCH * 1e6, "ratio": best_s / seconds["ours"]}
    return row


def _arithmetic_instructions() -> dict[str, int]:
    """Floating-point arithmetic in the kernel's x86 machine code, by the kind of register it works on."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        assembly = check_output([sys.executable, "-c", PRINT_ASSEMBLY], cwd=ROOT, env=environment, text=True)
    found = re.findall(
        r"^\tv?(?:add|sub|mul|div|sqrt|max|min|fn?m(?:add|sub)\d+)([ps])d\t.*%([xyz]mm)", assembly, re.M
    )
    return dict(Counter("scalar" if form == "s" else register for form, register in found))


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
