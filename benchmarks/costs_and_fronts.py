"""The least-cost case and its bound, fronts against NSGA-II, and hosting capacity against pandapower."""

import json
import tempfile
from pathlib import Path
from typing import Any

import pandapower.networks as pn

import gridsite
from benchmarks.common import one_core, real_networks, side_by_side
from support.costs import REFERENCE, REFERENCE_COST, recomputed
from support.hosting import bisected_kw
from support.replay import year_columns

SEEDS = 5
FRONT = {"name": "front", "of": ["loss", "charging"]}
CHECKED_BUSES = 12
MOST_KW, BISECTED_TO = 64_000.0, 1e-3


def measure() -> dict[str, Any]:
    nets, published = real_networks("LV-semiurb4"), {"partitioner": {"name": "fixed", "path": "published"}}
    problems = {
        "ieee33": {"network": "ieee33", **published},
        "ieee118": {"network": "ieee118", **published},
    } | {name: {"network": net} for name, net in nets.items()}
    return {
        "reference": _reference(),
        "seeds": SEEDS,
        "fronts": [{"name": name} | _fronts(options) for name, options in problems.items()],
        "hosting": _hosting(nets["mv_oberrhein"]),
    }


def _reference() -> dict[str, Any]:
    result = gridsite.run(**REFERENCE, certify=True)
    peer, _ = recomputed(result.study.case.feeder, result.plan, year_columns(), REFERENCE)
    return result.to_dict() | {"peer_cost": peer, "known_cost": REFERENCE_COST}


def _fronts(options: dict[str, Any]) -> dict[str, Any]:
    least_kw: dict[str, list[float]] = {"memetic": [], "nsga2": []}
    with tempfile.TemporaryDirectory() as folder:
        for name, losses in least_kw.items():
            for seed in range(SEEDS):
                result = gridsite.run(**options, objective=FRONT, optimiser=name, seed=seed)
                losses += [result.front[0].figures["loss_kw"]] if result.front else []
                result.save(Path(folder) / f"{name}{seed}", report=False)
        (group,) = gridsite.compare_runs(folder)["groups"]
    return {
        each["label"]: {key: each[key] for key in ("median", "median_seconds")}
        | {"least_loss_kw": max(least_kw[each["label"]], default=None)}
        for each in group["optimisers"]
    }


def _hosting(net: Any) -> dict[str, Any]:
    buses = [each for each in gridsite.hosting(network=net).hosting if each.load_limit != "none"]
    errors, same_limits = [], 0
    for each in buses[:: len(buses) // CHECKED_BUSES][:CHECKED_BUSES]:
        for side, sign in (("load", 1), ("generation", -1)):
            kw, limit = bisected_kw(net, each.bus, sign, MOST_KW, share=BISECTED_TO / 10)
            errors.append(abs(getattr(each, f"{side}_kw") / kw - 1))
            same_limits += getattr(each, f"{side}_limit") == limit
    quick = {"numba": True, "init": "results"}
    calls = {
        "ours_s": lambda: gridsite.hosting(network=net),
        "peer_s": lambda: [
            bisected_kw(solved, buses[0].bus, sign, MOST_KW, share=BISECTED_TO, **quick) for sign in (1, -1)
        ],
    }
    solved = pn.mv_oberrhein()
    with one_core():
        seconds = side_by_side(calls, rounds=5)
    return {
        "buses": len(buses),
        "checked": len(errors),
        "same_limits": same_limits,
        "error_pct": 100 * max(errors),
    } | seconds


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
