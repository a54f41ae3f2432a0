"""Ranks fronts by hypervolume. The statistics take lower as better, so they see its negative."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridsite.compare.runs import Run
from gridsite.files.run_folder import Document
from gridsite.planning.problems.pareto import REFERENCE, hypervolume, scaled

TURNED = {"q1": "q3", "median": "median", "q3": "q1"}


def with_hypervolumes(runs: Sequence[Run]) -> tuple[list[Run], dict[str, Document]]:
    """The runs, and for each problem of fronts the one scale that its runs share, whatever their budget."""
    finals = defaultdict(list)
    for run in runs:
        if run.fronts is not None:
            finals[run.problem_hash].append(run.fronts[run.evaluations])
    scales = {}
    for problem, fronts in finals.items():
        scores = np.concatenate(fronts) if any(map(len, fronts)) else np.zeros((1, fronts[0].shape[1]))
        best, worst = scores.min(axis=0), scores.max(axis=0)
        reference = best + REFERENCE / scaled(best + 1, best, worst)
        scales[problem] = {
            "best": best.tolist(),
            "worst": worst.tolist(),
            "reference_point": reference.tolist(),
        }
    return [run if run.fronts is None else _scored(run, scales[run.problem_hash]) for run in runs], scales


def _scored(run: Run, scale: Document) -> Run:
    assert run.fronts is not None
    best, worst = np.array(scale["best"]), np.array(scale["worst"])
    curve = {
        spent: -hypervolume(front, best, worst) for spent, front in sorted(run.fronts.items()) if len(front)
    }
    return dataclasses.replace(
        run,
        objective=curve.get(run.evaluations, math.inf),
        improved_at=np.array([*curve], dtype=float),
        improved_to=np.array([*curve.values()]),
    )


def as_hypervolumes(group: Document) -> None:
    """Turn a group's objectives back, in place, so that higher is better."""
    group["best_objective"] = _minus(group["best_objective"])
    for each in group["optimisers"]:
        keys = TURNED | {key: key for key in ("best", "worst", "mean")}
        each |= {key: _minus(each[source]) for key, source in keys.items()}
        for result in each["results"]:
            result["objective"] = result["hypervolume"] = _minus(result["objective"])
        if curve := each["convergence"]:
            curve |= {key: [_minus(value) for value in curve[source]] for key, source in TURNED.items()}


def _minus(value: float | None) -> float | None:
    return None if value is None else 0.0 - value
