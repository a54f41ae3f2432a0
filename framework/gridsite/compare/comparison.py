"""The comparison of some runs, as plain data."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gridsite.compare import findings
from gridsite.compare.across import Contest, across_problems
from gridsite.compare.fronts import as_hypervolumes, with_hypervolumes
from gridsite.compare.naming import contestant_labels, group_names
from gridsite.compare.ranks import friedman, holm, signed_rank
from gridsite.compare.records import Verifier, confirmed_records
from gridsite.compare.runs import Contestant, Run, RunFiles, StoredRuns, read_runs
from gridsite.compare.summary import convergence, summarise
from gridsite.errors import InputError, listing, raise_faults
from gridsite.files.run_folder import Document
from gridsite.suite.problems import problem_with_hash, suite_problems

FORMAT_VERSION = 1

Scores = Mapping[str, Mapping[int, float]]  # the objective by label and seed, best optimiser first


def comparison_of(sources: Sequence[Path | RunFiles], verify: Verifier) -> Document:
    """The content of comparison.json, for unsaved runs and for the run folders at or below any paths."""
    found = read_runs(sources)
    records = confirmed_records(found, verify)
    if not found.runs:
        where = listing([each if isinstance(each, Path) else each.name for each in sources])
        reasons = [f"{each['folder']}: {each['reason']}" for each in found.left_out]
        raise_faults(f"{where} has no finished search to compare", reasons)
        raise InputError(f"{where} holds no run folder. Make some with gridsite run -m.")
    labels = contestant_labels(run.contestant for run in found.runs)
    scored, scales = with_hypervolumes(found.runs)
    grouped = _grouped(scored)
    leads = [runs[0] for runs in grouped]
    names = group_names(
        [r.problem for r in leads], [r.problem_hash for r in leads], [r.budget for r in leads]
    )
    contests, pairs = [], []
    for name, runs in zip(names, grouped, strict=True):
        contest, own_pairs = _group(name, runs, labels, found, scales.get(runs[0].problem_hash))
        contests.append(contest)
        pairs += own_pairs
    return {
        "format_version": FORMAT_VERSION,
        "pairs": pairs,
        "groups": [contest.group for contest in contests],
        "across": across_problems(contests),
        "records": [_record(run, labels[run.contestant]) for run in records],
        "left_out": found.left_out,
    }


def _record(run: Run, label: str) -> Document:
    suite = _suite(run)
    assert suite is not None
    return {
        "problem": suite["name"],
        "label": label,
        "seed": run.seed,
        "folder": run.folder,
        "value": run.value,
        "best_known": suite["best"],
        "unit": run.quantity.unit,
        "proved": suite["proved"],
    }


def _suite(run: Run) -> Document | None:
    problem = problem_with_hash(run.problem_hash)
    keys = ("name", "title", "best", "proved", "source")
    return {key: getattr(problem, key) for key in keys} if problem else None


def _grouped(runs: Sequence[Run]) -> list[list[Run]]:
    """The runs by problem and budget. Those without a budget join every group of their problem."""
    groups: dict[tuple[str, int | None], list[Run]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: (run.budget is None, run.seed, run.contestant)):
        hosts = [key for key in groups if key[0] == run.problem_hash] if run.budget is None else []
        for key in hosts or [(run.problem_hash, run.budget)]:
            groups[key].append(run)

    def place(members: list[Run]) -> tuple[object, ...]:
        lead = members[0]
        problem = [lead.problem[key] for key in ("feeder", "objective", "dg_rule")]
        suite, order = problem_with_hash(lead.problem_hash), [*suite_problems().values(), None]
        return lead.budget is None, order.index(suite), problem, lead.problem_hash, lead.budget

    return sorted(groups.values(), key=place)


def _group(
    name: str,
    runs: Sequence[Run],
    labels: Mapping[Contestant, str],
    found: StoredRuns,
    scale: Document | None,
) -> tuple[Contest, list[Document]]:
    """`scale` is that of the hypervolumes, for fronts."""
    bound_kw = None if scale else found.bounds_kw.get(runs[0].constraints_hash)
    by_label: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        by_label[labels[run.contestant]].append(run)
    best = min((run.objective for run in runs if run.feasible and run.budget is not None), default=None)
    optimisers = sorted(
        (_optimiser(label, own, best, bound_kw) for label, own in by_label.items()), key=_standing
    )
    scores = {
        each["label"]: {run.seed: run.objective for run in by_label[each["label"]]}
        for each in optimisers
        if each["budgeted"]
    }
    pairs, (mean_ranks, test) = _pairs(name, scores), _friedman(scores)
    for each in optimisers:
        each["mean_rank"] = mean_ranks.get(each["label"])
    group: Document = {
        "name": name,
        "problem": runs[0].problem,
        "problem_hash": runs[0].problem_hash,
        "suite": _suite(runs[0]),
        "quantity": runs[0].quantity._asdict(),
        "budget": runs[0].budget,
        "best_objective": best,
        "loss_bound_kw": bound_kw,
        "cost_bound_per_year": found.cost_bounds.get(runs[0].problem_hash),
        "investment_bound": found.investment_bounds.get(runs[0].problem_hash),
        "hypervolume": scale,
        "proven_infeasible": runs[0].constraints_hash in found.impossible,
        "friedman": test,
        "optimisers": optimisers,
    }
    if scale:
        as_hypervolumes(group)
    group |= {"conclusion": findings.conclusion(group, pairs), "notes": findings.notes(group, pairs)}
    return Contest(group, by_label), pairs


def _optimiser(label: str, runs: Sequence[Run], best: float | None, bound_kw: float | None) -> Document:
    contestant, budget = runs[0].contestant, runs[0].budget
    results = [
        {
            "seed": run.seed,
            "folder": run.folder,
            "objective": run.objective if run.feasible else None,
            "loss_kw": run.loss_kw if math.isfinite(run.loss_kw) else None,
        }
        for run in runs
    ]
    return {
        "label": label,
        "optimiser": contestant.optimiser,
        "budgeted": budget is not None,
        "reads_network": runs[0].reads_network,
        **summarise(runs, None if budget is None else best, bound_kw),
        "mean_rank": None,
        "results": results,
        "convergence": None if budget is None else convergence(runs, budget),
    }


def _standing(each: Document) -> tuple[object, ...]:
    median, mean = (math.inf if each[key] is None else each[key] for key in ("median", "mean"))
    return not each["budgeted"], median, -each["feasible_pct"], mean, each["label"]


def _pairs(group: str, scores: Scores) -> list[Document]:
    pairs: list[Document] = []
    for a, b in itertools.combinations(scores, 2):
        seeds = sorted(scores[a].keys() & scores[b].keys())
        test = signed_rank(*(np.array([scores[label][seed] for seed in seeds]) for label in (a, b)))
        undecided = {"p_adjusted": None, "better": None}
        pairs.append({"group": group, "a": a, "b": b, "seeds": len(seeds), **test._asdict(), **undecided})
    tested = [pair for pair in pairs if pair["p_value"] is not None]
    for pair, p_adjusted in zip(tested, holm([pair["p_value"] for pair in tested]), strict=True):
        pair["p_adjusted"] = p_adjusted
        if p_adjusted < findings.LEVEL:
            pair["better"] = pair["a" if pair["r_plus"] > pair["r_minus"] else "b"]
    return pairs


def _friedman(scores: Scores) -> tuple[dict[str, float], Document | None]:
    shared = sorted(set.intersection(*map(set, scores.values()))) if len(scores) > 1 else []
    if not shared:
        return {}, None
    test = friedman(np.array([[own[seed] for own in scores.values()] for seed in shared]))
    mean_ranks = dict(zip(scores, test.mean_ranks, strict=True))
    return mean_ranks, {"seeds": len(shared), "statistic": test.statistic, "p_value": test.p_value}
