"""How time and memory grow from 1,000 to 10,000 buses, and how useful a search stays on large feeders."""

import json
import sys
import time
import tracemalloc
from typing import Any

import numpy as np

import gridsite
from benchmarks import ROOT, peer_solvers
from benchmarks.common import (
    BATCH,
    matpower_case,
    one_core,
    options_of,
    peak_mb,
    python_process,
    side_by_side,
)
from gridsite import Branch, Bus, Feeder, Load, Source
from gridsite.flow.solver import solver_for
from gridsite_plugins.partitioners.ecs import Ecs

SIZES = (1000, 2000, 5000, 10_000)
LARGE_FEEDERS = ("case533mt_hi", "case1197", "synthetic")
CERTIFICATE_LIMIT_S = 60


def measure() -> dict[str, Any]:
    with one_core():
        rows = [_growth(size) for size in SIZES]
    exponents = {
        key: float(np.polyfit(np.log(SIZES), np.log([row[key] for row in rows]), 1)[0])
        for key in ("flow_us", "flow_mb", "zones_s")
    }
    # Each in a process of its own, so that its peak memory is its own.
    large = [json.loads(python_process("-m", "benchmarks.scaling", name, cwd=ROOT)) for name in LARGE_FEEDERS]
    year = [
        json.loads(python_process("-m", "benchmarks.scaling", "year", str(size), cwd=ROOT))
        for size in (SIZES[0], SIZES[-1])
    ]
    return {"sizes": rows, "exponents": exponents, "threads": _threads(), "large": large, "year": year}


def synthetic_feeder(buses: int) -> Feeder:
    """20 kV and 20 MW: runs of 5 to 40 buses, each off an earlier bus. The far end is near 0.94 pu."""
    rng = np.random.default_rng(0)
    parent: list[int] = [-1]
    while len(parent) < buses:
        start = 0 if len(parent) < 100 else int(rng.integers(len(parent)))
        parent += [start, *range(len(parent), len(parent) + int(rng.integers(4, 40)))]
    p_kw = rng.uniform(0.2, 1.8, buses) * 20_000 / buses
    served_kw = p_kw.copy()
    for bus in range(buses - 1, 0, -1):
        served_kw[parent[bus]] += served_kw[bus]
    r_ohm = rng.uniform(0.5, 1.5, buses) / np.sqrt(served_kw)  # trunks are stouter than laterals
    drop = np.zeros(buses)
    for bus in range(1, buses):
        drop[bus] = drop[parent[bus]] + r_ohm[bus] * served_kw[bus]
    r_ohm *= 0.045 * 20**2 * 1000 / drop.max()
    return Feeder(
        f"synthetic-{buses}",
        [Bus(bus, 20.0) for bus in range(buses)],
        [Branch(parent[bus], bus, r_ohm[bus], 0.7 * r_ohm[bus]) for bus in range(1, buses)],
        [Source(0)],
        [Load(bus, p_kw[bus], 0.4 * p_kw[bus]) for bus in range(1, buses)],
    )


def _batch(feeder: Feeder) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(0)
    p_kw = rng.uniform(-300, 100, (BATCH, 1, 40))
    return rng.integers(1, len(feeder.buses), (BATCH, 40)), p_kw, 0.4 * p_kw


def _growth(buses: int) -> dict[str, float]:
    feeder = synthetic_feeder(buses)
    batch, flow = _batch(feeder), solver_for(feeder)
    peer = peer_solvers.power_grid_model(feeder, batch)["iterative_current"]
    assert np.abs(peer().min(axis=1) - flow.solve(*batch).v_min_pu[:, 0]).max() < 1e-6
    seconds = side_by_side({"ours": lambda: flow.solve(*batch), "pgm": peer}, rounds=5)
    tracemalloc.start()
    solver_for(feeder).solve(*batch)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    started = time.perf_counter()
    zones = Ecs().partition(feeder, feeder.bus_ids[1:])
    return {
        "buses": buses,
        "zones_s": time.perf_counter() - started,
        "zones": len(zones.members),
        "flow_us": seconds["ours"] / BATCH * 1e6,
        "pgm_ratio": seconds["pgm"] / seconds["ours"],
        "flow_mb": peak_bytes / 1e6,
    }


def _threads() -> dict[str, float]:
    feeder = synthetic_feeder(SIZES[-1])
    batch, one, two = _batch(feeder), solver_for(feeder, threads=1), solver_for(feeder, threads=2)
    assert np.array_equal(one.solve(*batch).loss_kw, two.solve(*batch).loss_kw)
    seconds = side_by_side({"one": lambda: one.solve(*batch), "two": lambda: two.solve(*batch)})
    return {"buses": SIZES[-1], "speed_up": seconds["one"] / seconds["two"]}


def _large_run(name: str) -> dict[str, Any]:
    network = synthetic_feeder(SIZES[-1]) if name == "synthetic" else matpower_case(name)
    options: dict[str, Any] = {"network": network, "objective": "loss"}
    if name == "case1197":
        options["limits"] = {"v_min_pu": 0.9}  # under the `weakest` rule no plan reaches 0.95 pu
    started = time.perf_counter()
    result = gridsite.run(**options)
    run_s = time.perf_counter() - started
    run_mb = peak_mb()
    limit = {"time_limit_s": CERTIFICATE_LIMIT_S}
    certificate = gridsite.evaluate(result.plan, certify=True, certificate=limit, **options).certificate
    plain_de = gridsite.run(optimiser="de", **options).metrics
    return {
        "feeder": name,
        "buses": len(result.study.case.feeder.buses),
        "zones": len(result.zones),
        "variables": result.search.variables,
        "search_s": result.search.seconds,
        "run_s": run_s,
        "peak_mb": run_mb,
        "base_loss_kw": result.base.loss_kw,
        "loss_kw": result.metrics.loss_kw if result.metrics.feasible else None,
        "de_loss_kw": plain_de.loss_kw if plain_de.feasible else None,
        "bound_kw": certificate.loss_bound_kw,
        "gap_pct": certificate.gap_pct,
        "budget_warning": any("evaluations are few" in warning for warning in result.study.warnings),
    }


def _year_run(buses: int) -> dict[str, Any]:
    options = options_of("experiment=year") | {"network": synthetic_feeder(buses)}
    started = time.perf_counter()
    result = gridsite.run(**options)
    return {
        "buses": buses,
        "zones": len(result.zones),
        "run_s": time.perf_counter() - started,
        "search_s": result.search.seconds,
        "peak_mb": peak_mb(),
        "feasible": result.metrics.feasible,
        "cost": result.to_dict()["cost"]["total_per_year"],
    }


if __name__ == "__main__":
    words = sys.argv[1:]
    print(
        json.dumps(
            _year_run(int(words[1])) if words[1:] else _large_run(*words) if words else measure(), indent=1
        )
    )
