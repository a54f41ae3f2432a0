"""A sweep in brief: for each optimiser, a median curve on each problem and a mean rank over them.

MLflow gives a colour and a row to a run, and a chart to a metric. So an optimiser becomes a run of its own,
with a metric for each problem. All of it is worked out from the store, so that old sweeps get it too.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridsite.compare.across import ranked_by_gaps
from gridsite.compare.summary import quantile
from gridsite.suite.problems import problem_with_hash
from gridsite.tables.display import natural_order
from gridsite.tracking.colours import distinct_colours
from gridsite.tracking.entry import MetricPoint, with_clean_keys
from gridsite.tracking.medians import median_curve

RANK_KEY, RUNS_KEY, FEASIBLE_KEY = "mean rank", "runs", "feasible runs"
MOST_CONTESTANTS = 50  # a tuning sweep has hundreds; those that rank best are kept
MOST_PROBLEMS = 40
MOST_KEYS_IN_A_NAME = 3


class LoggedRun(NamedTuple):
    run_id: str
    name: str
    tags: Mapping[str, str]
    params: Mapping[str, str]
    metrics: Mapping[str, float]


class Problem(NamedTuple):
    key: str  # of its metric, and so the heading of its chart and its column
    section: str  # what the chart shows


class Contestant(NamedTuple):
    label: str
    colour: str
    metrics: list[MetricPoint]


class _Measure(NamedTuple):
    metric: str  # a run has it as a result, and under convergence/ as a curve
    title: str
    unit: str = ""
    sign: int = 1  # -1 if higher is better

    @property
    def heading(self) -> str:
        return f"Median {self.title} ({self.unit})" if self.unit else f"Median {self.title}"


History = Callable[[str, str], list[MetricPoint]]  # by run id and key, in the order of the steps


class Standings:
    """`runs` are the finished searches of one sweep. Only `contestants` reads their curves."""

    def __init__(self, runs: Sequence[LoggedRun]) -> None:
        labels = _labels(runs)
        groups: dict[tuple[str, str], dict[str, list[LoggedRun]]] = defaultdict(lambda: defaultdict(list))
        for run in sorted(runs, key=lambda run: run.name):
            problem = run.tags["problem"], run.params.get("budget.evaluations", "")
            groups[problem][labels[run.run_id]].append(run)
        leads = [next(iter(group.values()))[0] for group in groups.values()]
        names = _problem_names(leads)
        order = sorted(range(len(names)), key=lambda index: natural_order(names[index]))[:MOST_PROBLEMS]
        self._groups = [[*groups.values()][index] for index in order]
        self._measures = [_measure(leads[index]) for index in order]
        named = zip((names[index] for index in order), self._measures, strict=True)
        titles = {_key(name, measure): measure.heading for name, measure in named}
        self.problems = [Problem(*pair) for pair in with_clean_keys(titles).items()]

    def contestants(self, history: History) -> list[Contestant]:
        """The optimisers with their curves and mean ranks, best first."""
        ranks = self._mean_ranks()
        labels = sorted(ranks, key=lambda label: (ranks[label], label))[:MOST_CONTESTANTS]
        return [
            Contestant(label, colour, self._metrics(label, ranks[label], history))
            for label, colour in zip(labels, distinct_colours(labels), strict=True)
        ]

    def _metrics(self, label: str, mean_rank: float, history: History) -> list[MetricPoint]:
        runs = [run for group in self._groups for run in group.get(label, ())]
        feasible = sum(map(_is_feasible, runs))
        points = [MetricPoint(RANK_KEY, round(mean_rank, 2)), MetricPoint(RUNS_KEY, len(runs))]
        points.append(MetricPoint(FEASIBLE_KEY, feasible))
        for problem, group, measure in zip(self.problems, self._groups, self._measures, strict=True):
            curves = [_curve(run, measure, history) for run in group.get(label, ())]
            points += [
                MetricPoint(problem.key, float(f"{value:.7g}"), step)  # the table shows every digit
                for step, value in median_curve(curves, measure.sign)
            ]
        return points

    def _mean_ranks(self) -> dict[str, float]:
        """As `gridsite compare` ranks across problems. Where an optimiser has no run yet, it comes last."""
        labels = sorted({label for group in self._groups for label in group})
        gaps_pct = []
        for group, measure in zip(self._groups, self._measures, strict=True):
            scores = [
                [_score(run, measure) for run in group.get(label, ())] or [math.inf] for label in labels
            ]
            suite = problem_with_hash(next(iter(group.values()))[0].tags["problem"])
            best = suite.best if suite else min(map(min, scores))
            best = best if math.isfinite(best) else 0.0
            gaps_pct.append([100 * (quantile(own, 0.5) - best) / (abs(best) or 1) for own in scores])
        return dict(zip(labels, ranked_by_gaps(np.array(gaps_pct)).mean_ranks, strict=True))


def _key(name: str, measure: _Measure) -> str:
    """Short, since each entry of a chart's legend repeats it, and the legend has two lines."""
    return re.sub("[=/]", " ", f"{name} {measure.unit.removesuffix(' a year')}".strip())


def _measure(run: LoggedRun) -> _Measure:
    if "hypervolume" in run.metrics:
        return _Measure("hypervolume", "hypervolume", sign=-1)
    objective, currency = run.params.get("objective.name", ""), run.params.get("prices.currency", "")
    return {
        "loss": _Measure("loss_kw", "loss", "kW"),
        "cost": _Measure("objective", "cost", f"{currency} a year"),
        "investment": _Measure("objective", "investment", currency),
        "emissions": _Measure("objective", "emissions", "t a year"),
    }.get(objective, _Measure("objective", f"{objective} objective"))


def _is_feasible(run: LoggedRun) -> bool:
    return bool(run.metrics.get("feasible")) and not run.metrics.get("search/adjusted")


def _score(run: LoggedRun, measure: _Measure) -> float:
    """The run's result, signed so that lower is better. It is infinite without a feasible plan."""
    is_known = _is_feasible(run) and measure.metric in run.metrics
    return measure.sign * run.metrics[measure.metric] if is_known else math.inf


def _curve(run: LoggedRun, measure: _Measure, history: History) -> list[MetricPoint]:
    """The run's convergence. It ends on the verified result, which the search may only have estimated."""
    if not math.isfinite(_score(run, measure)):
        return []
    points = history(run.run_id, f"convergence/{measure.metric}")
    return [*points[:-1], *(last._replace(value=run.metrics[measure.metric]) for last in points[-1:])]


def _labels(runs: Sequence[LoggedRun]) -> dict[str, str]:
    """By run id: the optimiser's name, and the parameters in which its runs differ."""
    by_optimiser = defaultdict(list)
    for run in runs:
        by_optimiser[run.tags["optimiser"]].append(run)
    labels: dict[str, str] = {}
    for name, own in by_optimiser.items():
        keys = sorted({key for run in own for key in run.params if key.startswith("optimiser.")})
        varied = [key for key in keys if len({run.params.get(key) for run in own}) > 1]
        labels |= {
            run.run_id: " ".join([name, *_settings(run, varied)]).replace(" optimiser.", " ") for run in own
        }
    return labels


def _problem_names(leads: Sequence[LoggedRun]) -> list[str]:
    """The suite's name if the sweep was over those, or else the feeder; and then what else sets it apart."""
    stems = []
    for run in leads:
        suite = problem_with_hash(run.tags["problem"])
        stems.append(suite.name if suite and " problem=" in run.name else run.tags["feeder"])
    names = []
    for run, stem in zip(leads, stems, strict=True):
        alike = [other for other, own in zip(leads, stems, strict=True) if own == stem]
        varied = [
            key
            for key in sorted(run.params)
            if not key.startswith(("optimiser.", "seed"))
            and len({other.params.get(key, run.params[key]) for other in alike}) > 1
        ]
        words = _settings(run, varied[:MOST_KEYS_IN_A_NAME])
        names.append(" ".join([stem, *(re.sub(r"^\w+\.name=|^budget\.", "", word) for word in words)]))
    return [
        name if names.count(name) == 1 else f"{name} {run.tags['problem'][:8]}"
        for name, run in zip(names, leads, strict=True)
    ]


def _settings(run: LoggedRun, keys: Sequence[str]) -> list[str]:
    return [f"{key}={run.params[key]}" for key in keys if key in run.params]
