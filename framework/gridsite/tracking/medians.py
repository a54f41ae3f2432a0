"""A sweep's median curves, one for each optimiser, as its parent run holds them."""

import bisect
import math
import re
import statistics
from collections import defaultdict

from gridsite.tracking.entry import MetricPoint, RunEntry, with_clean_keys

PREFIX = "median/"
MOST_CURVES = 12  # a tuning sweep has hundreds of contestants; those that end best are kept
CURVE_KEYS = ("convergence/hypervolume", "convergence/objective")


class Medians:
    """Runs count together when their names differ only in the seed."""

    def __init__(self) -> None:
        self._runs: dict[tuple[str, str, str], list[list[MetricPoint]]] = defaultdict(list)
        self._identities: set[str] = set()

    def add(self, entry: RunEntry) -> bool:
        """Count this run. Returns False if it was added before."""
        if entry.identity in self._identities:
            return False
        self._identities.add(entry.identity)
        if entry.status == "FINISHED" and "optimiser" in entry.tags:
            key = CURVE_KEYS[0 if any(point.key == "hypervolume" for point in entry.metrics) else 1]
            name = re.sub(r" seed \d+", "", entry.name, count=1).replace("=", " ").replace("/", " ")
            self._runs[name, entry.tags["problem"], key].append(
                [point for point in entry.metrics if point.key == key]
            )
        return True

    def curves(self) -> dict[str, list[MetricPoint]]:
        """The curves by key. A key has the number of runs, since MLflow cannot replace a curve."""
        found = []
        for (name, _, key), runs in self._runs.items():
            sign = -1 if key == CURVE_KEYS[0] else 1
            if curve := median_curve(runs, sign):
                _, last_value = curve[-1]
                seeds = "1 seed" if len(runs) == 1 else f"{len(runs)} seeds"
                found.append((sign * last_value, f"{PREFIX}{name} - {seeds}", curve))
        best = sorted(found, key=lambda each: each[0])[:MOST_CURVES]
        named: dict[str, list[tuple[int, float]]] = {}
        for _, key, curve in best:
            named[key + "'" * sum(other.rstrip("'") == key for other in named)] = curve
        return {
            key: [MetricPoint(key, value, step) for step, value in curve]
            for key, curve in with_clean_keys(named).items()
        }


def median_curve(runs: list[list[MetricPoint]], sign: int) -> list[tuple[int, float]]:
    """A run without a feasible plan yet is worse than any other, and one that has ended keeps its value."""

    def value_at(run: list[MetricPoint], step: int) -> float:
        row = bisect.bisect_right(run, step, key=lambda point: point.step) - 1
        return run[row].value if row >= 0 else sign * math.inf

    steps = sorted({point.step for run in runs for point in run})
    medians = ((step, statistics.median(value_at(run, step) for run in runs)) for step in steps)
    return [(step, value) for step, value in medians if math.isfinite(value)]
