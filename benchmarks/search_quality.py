"""How close `memetic` comes to the best known values, and how it fares on feeders it was not tuned on."""

import itertools
import json
import sys
from typing import Any

import numpy as np

import gridsite
from benchmarks.common import matpower_case, one_core
from gridsite.host.choice import choose
from gridsite.planning.core.case import PlanningCase
from gridsite.progress import no_progress
from gridsite.search.runner import search

EVALUATIONS = 15_000
RIVALS = ("sfo", "po", "pso", "de", "clpso", "sfl")
MOST_UNTUNED_SEEDS = 10
UNTUNED = ("ieee69", "case74ds", "case85", "case94pi", "case136ma", "case141")

# The best values known on the published zones: kW for `loss`, which are proved, and F for `weighted`.
REFERENCE = {
    ("ieee33", "weakest", "loss"): 20.157,
    ("ieee33", "weakest", "weighted"): 0.398893,
    ("ieee33", "free", "loss"): 18.099,
    ("ieee33", "free", "weighted"): 0.394102,
    ("ieee118", "weakest", "loss"): 328.348,
    ("ieee118", "weakest", "weighted"): 0.466374,
    ("ieee118", "free", "loss"): 222.056,
    ("ieee118", "free", "weighted"): 0.420068,
}


def measure(seeds: int = 30) -> dict[str, Any]:
    untuned_seeds = min(seeds, MOST_UNTUNED_SEEDS)
    with one_core():
        return {
            "evaluations": EVALUATIONS,
            "seeds": seeds,
            "published": [_published(*case, seeds) for case in REFERENCE],
            "untuned_seeds": untuned_seeds,
            "untuned": [
                _untuned(*case, untuned_seeds) for case in itertools.product(UNTUNED, ("weakest", "free"))
            ],
        }


def _published(network: str, rule: str, objective: str, seeds: int) -> dict[str, Any]:
    zones = {"name": "fixed", "path": "published"}
    case = _case(network=network, partitioner=zones, siting={"dg": rule}, objective=objective)
    violations, scores, seconds = _runs(case, "memetic", seeds)
    values = scores * case.base.loss_kw if objective == "loss" else scores
    reference = REFERENCE[network, rule, objective]
    # Where the search beats the reference, its own best is the harder mark.
    mark = min(reference, values.min())
    median_gap_pct, worst_gap_pct = 100 * (np.array([np.median(values), values.max()]) / mark - 1)
    return {
        "feeder": network,
        "rule": rule,
        "objective": objective,
        "reference": reference,
        "best": float(values.min()),
        "median": float(np.median(values)),
        "worst": float(values.max()),
        "median_gap_pct": float(median_gap_pct),
        "worst_gap_pct": float(worst_gap_pct),
        "feasible": int((violations == 0).sum()),
        "search_s": float(np.median(seconds)),
    }


def _untuned(network: str, rule: str, seeds: int) -> dict[str, Any]:
    """Default zones, sizes and limits. Runs rank by violation, then by F."""
    case = _case(
        network=matpower_case(network) if network.startswith("case") else network, siting={"dg": rule}
    )
    results = {name: _summary(case, name, seeds) for name in ("memetic", *RIVALS)}
    medians = {name: (result["median_violation"], result["median"]) for name, result in results.items()}
    best_rival = min(RIVALS, key=medians.__getitem__)
    return {
        "feeder": network,
        "rule": rule,
        "zones": len({pool.zone for pool in case.space.pools}),
        "optimisers": results,
        "best_rival": best_rival,
        "met": medians["memetic"] <= medians[best_rival],
    }


def _summary(case: PlanningCase, optimiser: str, seeds: int) -> dict[str, float]:
    """The median is an actual run: the worse of the middle two."""
    violations, scores, _ = _runs(case, optimiser, seeds)
    order = np.lexsort([scores, violations])
    return {
        "best": float(scores[order[0]]),
        "median": float(scores[order[seeds // 2]]),
        "worst": float(scores[order[-1]]),
        "median_violation": float(violations[order[seeds // 2]]),
        "feasible": int((violations == 0).sum()),
    }


def _case(**options: Any) -> PlanningCase:
    return gridsite.inspect(**options).study.case


def _runs(case: PlanningCase, optimiser: str, seeds: int) -> np.ndarray:
    """[violation, objective or seconds, seed]"""
    runs = [
        search(case, choose("optimiser", optimiser), seed, EVALUATIONS, no_progress) for seed in range(seeds)
    ]
    bests = [(run.improvements[-1], run.search.seconds) for run in runs]
    return np.array([(best.violation, best.objective, seconds) for best, seconds in bests]).T


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])), indent=1))
