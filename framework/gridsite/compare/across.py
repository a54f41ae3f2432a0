"""Judges optimisers across problems: gaps, the share of targets reached, and mean ranks.

Objectives of different problems cannot be pooled, so each becomes its gap to that problem's reference:
100 (objective - reference) / |reference|. A target is one such gap, and the ranks are by median gap.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridsite.compare import findings
from gridsite.compare.naming import short_problem_names
from gridsite.compare.quantity import quantity_in
from gridsite.compare.ranks import Friedman, critical_difference, friedman, level_sets
from gridsite.compare.runs import Run
from gridsite.compare.summary import evaluations_to, known, quantile
from gridsite.files.run_folder import Document
from gridsite.model.arrays import Floats

TARGETS_PCT = np.logspace(2, -3, 26)  # five for each factor of ten
SOLVED_PCT = 0.001  # the last target; gaps within it rank as equal
STEPS_IN_DECADE = 20
BUDGET_SHARES = (0.01, 0.1, 1.0)  # at which the tables give the targets reached


class Contest(NamedTuple):
    """One group, with its runs by label."""

    group: Document
    runs: Mapping[str, Sequence[Run]]

    @property
    def reference(self) -> float | None:
        """The objective that gaps are measured from: the suite's value, or else the best of these runs."""
        if suite := self.group["suite"]:
            return suite["best"] / quantity_in(self.group).per_objective
        return self.group["best_objective"]


def across_problems(contests: Sequence[Contest]) -> list[Document]:
    """One part for each budget that has several problems. A gap needs a reference other than 0."""
    by_budget = defaultdict(list)
    for group, runs in contests:
        budgeted = {label: own for label, own in runs.items() if own[0].budget is not None}
        if budgeted and not group["hypervolume"] and (contest := Contest(group, budgeted)).reference:
            by_budget[group["budget"]].append(contest)
    return [_across(own, budget) for budget, own in sorted(by_budget.items()) if len(own) > 1]


def groups_apart(comparison: Document) -> list[Document]:
    """The groups that no comparison across problems covers."""
    covered = {problem["group"] for across in comparison["across"] for problem in across["problems"]}
    return [group for group in comparison["groups"] if group["name"] not in covered]


def checkpoints(budget: int) -> list[int]:
    return [math.ceil(share * budget) for share in BUDGET_SHARES]


def ranked_by_gaps(gaps_pct: Floats) -> Friedman:
    """`gaps_pct` is [problem, optimiser]. Those that have solved a problem tie on it."""
    return friedman(np.where(np.abs(gaps_pct) <= SOLVED_PCT, 0.0, gaps_pct))


def _across(contests: Sequence[Contest], budget: int) -> Document:
    labels = sorted({label for contest in contests for label in contest.runs})
    is_shared = [len(contest.runs) == len(labels) for contest in contests]
    shared = [contest for contest in contests if len(contest.runs) == len(labels)]
    optimisers = [_optimiser(label, contests, shared, budget) for label in labels]
    test = _rank(optimisers, shared)
    optimisers.sort(key=lambda each: (each["mean_rank"] or 0, -(each["targets_reached_pct"] or 0)))
    names = short_problem_names([contest.group for contest in contests])
    part = {
        "budget": budget,
        "problems": [*map(_problem, names, contests, is_shared)],
        "targets_pct": TARGETS_PCT.tolist(),
        "optimisers": optimisers,
        "friedman": test,
        "not_different": [],
    }
    if test:
        sets = level_sets([each["mean_rank"] for each in optimisers], test["critical_difference"])
        part["not_different"] = [[optimisers[index]["label"] for index in each] for each in sets]
    return part | {"conclusion": findings.overall_conclusion(part), "notes": findings.overall_notes(part)}


def _problem(name: str, contest: Contest, is_shared: bool) -> Document:
    suite, quantity = contest.group["suite"], quantity_in(contest.group)
    assert contest.reference is not None
    return {
        "name": name,
        "group": contest.group["name"],
        "reference": contest.reference * quantity.per_objective,
        "unit": quantity.unit,
        "status": "best found" if not suite else "proved" if suite["proved"] else "best known",
        "run_by_all": is_shared,
    }


def _optimiser(label: str, contests: Sequence[Contest], shared: Sequence[Contest], budget: int) -> Document:
    """Figures that pool problems use those that all have run, and give each problem the same weight."""
    gaps = [_gaps_pct(contest, label) if label in contest.runs else None for contest in contests]
    pooled: Document = {"targets_reached_pct": None, "solved_pct": None, "targets": None}
    if shared:
        steps = np.logspace(0, math.log10(budget), 1 + math.ceil(STEPS_IN_DECADE * math.log10(budget)))
        spent = np.union1d(steps.round().astype(int), checkpoints(budget))
        reached = 100 * np.mean([_share_reached(contest, label, spent) for contest in shared], axis=0)
        solved = [np.mean(_gaps_pct(contest, label) <= SOLVED_PCT) for contest in shared]
        pooled = {
            "targets_reached_pct": float(reached[-1]),
            "solved_pct": 100 * float(np.mean(solved)),
            "targets": {"evaluations": spent.tolist(), "reached_pct": reached.tolist()},
        }
    return {
        "label": label,
        "reads_network": any(run.reads_network for each in contests for run in each.runs.get(label, ())),
        "mean_rank": None,
        **pooled,
        "runs": [0 if own is None else len(own) for own in gaps],
        "best_gaps_pct": [None if own is None else known(own.min()) for own in gaps],
        "median_gaps_pct": [None if own is None else known(quantile(own, 0.5)) for own in gaps],
    }


def _gaps_pct(contest: Contest, label: str) -> Floats:
    assert contest.reference
    objectives = np.array([run.objective for run in contest.runs[label]])
    return 100 * (objectives - contest.reference) / abs(contest.reference)


def _share_reached(contest: Contest, label: str, spent: Floats) -> Floats:
    """The share of all pairs of a run and a target that is reached after each number of evaluations."""
    assert contest.reference
    targets = contest.reference + abs(contest.reference) * TARGETS_PCT / 100
    needed = np.sort([evaluations_to(run, target) for run in contest.runs[label] for target in targets])
    return np.searchsorted(needed, spent, "right") / len(needed)


def _rank(optimisers: Sequence[Document], shared: Sequence[Contest]) -> Document | None:
    """Sets each one's mean rank by its median gaps, and returns the test."""
    if len(shared) < 2 or len(optimisers) < 2:
        return None
    medians = np.array(
        [[quantile(_gaps_pct(contest, each["label"]), 0.5) for each in optimisers] for contest in shared]
    )
    test = ranked_by_gaps(medians)
    for each, mean_rank in zip(optimisers, test.mean_ranks, strict=True):
        each["mean_rank"] = mean_rank
    return {
        "problems": len(shared),
        "statistic": test.statistic,
        "p_value": test.p_value,
        "critical_difference": critical_difference(len(optimisers), len(shared), findings.LEVEL),
    }
