"""One optimiser's runs in brief. Infinity ranks as the worst, and is reported as None."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridsite.compare.runs import Run
from gridsite.files.run_folder import Document
from gridsite.model.arrays import Floats

NEAR_SHARE = 0.01
CURVE_POINTS = 150
QUARTILES = {"q1": 0.25, "median": 0.5, "q3": 0.75}


def summarise(runs: Sequence[Run], best_found: float | None, bound_kw: float | None) -> Document:
    """`best_found` is the objective to come near; None leaves that figure out."""
    objectives, losses_kw = np.array([[run.objective, run.loss_kw] for run in runs]).T
    feasible = objectives[np.isfinite(objectives)]
    best_loss_kw, median_loss_kw = known(losses_kw.min()), known(quantile(losses_kw, 0.5))
    return {
        "runs": len(runs),
        "feasible_runs": len(feasible),
        "feasible_pct": 100 * len(feasible) / len(runs),
        "best": known(objectives.min()),
        **{name: known(quantile(objectives, share)) for name, share in QUARTILES.items()},
        "worst": known(objectives.max()),
        "mean": float(feasible.mean()) if len(feasible) else None,
        "std": float(feasible.std(ddof=1)) if len(feasible) > 1 else None,
        "best_loss_kw": best_loss_kw,
        "median_loss_kw": median_loss_kw,
        "best_gap_pct": _gap_pct(best_loss_kw, bound_kw),
        "median_gap_pct": _gap_pct(median_loss_kw, bound_kw),
        "median_seconds": float(np.median([run.seconds for run in runs])),
        **_nearness(runs, best_found),
    }


def convergence(runs: Sequence[Run], budget: int) -> Document:
    """Quartiles of the best feasible objective so far, at even steps through the budget."""
    spent = np.unique(np.ceil(np.arange(1, CURVE_POINTS + 1) * budget / CURVE_POINTS))
    best = np.array(
        [np.append(np.inf, run.improved_to)[np.searchsorted(run.improved_at, spent, "right")] for run in runs]
    )
    curves = {name: [known(value) for value in quantile(best, share)] for name, share in QUARTILES.items()}
    return {"evaluations": spent.astype(int).tolist(), **curves}


def quantile(values: ArrayLike, share: float) -> Floats:
    """Along the first axis, interpolated as numpy does; numpy itself makes NaN of a value beside infinity."""
    ranked = np.sort(values, axis=0)
    place = share * (len(ranked) - 1)
    below, above = ranked[math.floor(place)], ranked[math.ceil(place)]
    return below if place % 1 == 0 else (1 - place % 1) * below + place % 1 * above


def _nearness(runs: Sequence[Run], best_found: float | None) -> Document:
    if best_found is None:
        return {"runs_within_1pct": None, "evaluations_to_1pct": None}
    target = best_found + NEAR_SHARE * abs(best_found)
    spent = np.array([evaluations_to(run, target) for run in runs])
    return {
        "runs_within_1pct": int(np.isfinite(spent).sum()),
        "evaluations_to_1pct": known(quantile(spent, 0.5)),
    }


def evaluations_to(run: Run, target: float) -> float:
    """The verified objective decides whether a run got there; the search's own record says when."""
    if run.objective > target:
        return math.inf
    return float(run.improved_at[run.improved_to <= target].min(initial=run.evaluations))


def _gap_pct(loss_kw: float | None, bound_kw: float | None) -> float | None:
    return None if not loss_kw or bound_kw is None else 100 * (loss_kw - bound_kw) / abs(loss_kw)


def known(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None
