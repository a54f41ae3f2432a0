"""Rank tests on objective values: lower is better, and infinity stands for an infeasible run.

Two optimisers are compared seed by seed with Wilcoxon's signed-rank test, and Holm's method adjusts the p of
many such pairs. Several are compared by Friedman's test of mean ranks, and then Nemenyi's critical difference
q √(k (k + 1) / 6n), for k optimisers on n problems. Demšar (2006) describes them all.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from gridsite.model.arrays import Floats

TIE = 1e-9  # of the objective; the power flow resolves nothing finer
MAX_EXACT_PAIRS = 50
MAX_ENUMERATED_PAIRS = 13  # with tied ranks every pattern of signs is tried, which doubles with each pair


class SignedRank(NamedTuple):
    wins: int  # seeds on which a is better
    ties: int
    losses: int
    r_plus: float  # the sum of the ranks of the wins
    r_minus: float
    p_value: float | None  # two-sided; None without any pair
    effect_size: float | None  # rank-biserial: 1 if a always wins, -1 if b does
    method: str | None


class Friedman(NamedTuple):
    mean_ranks: list[float]
    statistic: float | None  # None with under three optimisers or two seeds, or if everything is tied
    p_value: float | None


def signed_rank(a: Floats, b: Floats) -> SignedRank:
    """Wilcoxon's test of paired values. Ties are dropped, as he did; two infeasible runs are a tie."""
    tolerance = _tolerance(np.concatenate([a, b]))
    with np.errstate(invalid="ignore"):
        lead = b - a
    lead = lead[np.abs(lead) > tolerance]
    count, wins = len(lead), int((lead > 0).sum())
    if not count:
        known = len(a) > 0
        return SignedRank(0, len(a), 0, 0.0, 0.0, 1.0 if known else None, 0.0 if known else None, None)
    ranks = _ranks(np.abs(lead), tolerance)
    r_plus, r_minus = float(ranks[lead > 0].sum()), float(ranks[lead < 0].sum())
    p_value, method = _p_value(np.sign(lead) * ranks)
    effect_size = (r_plus - r_minus) / (r_plus + r_minus)
    return SignedRank(wins, len(a) - count, count - wins, r_plus, r_minus, p_value, effect_size, method)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment, in the order given."""
    adjusted, highest = [1.0] * len(p_values), 0.0
    for step, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        adjusted[index] = highest = min(1.0, max(highest, (len(p_values) - step) * p_values[index]))
    return adjusted


def friedman(values: Floats) -> Friedman:
    """`values` is [seed or problem, optimiser], with at least one row."""
    tolerance = _tolerance(values)
    ranks = np.array([_ranks(row, tolerance) for row in values])
    mean_ranks = ranks.mean(axis=0).tolist()
    if len(ranks) < 2 or len(mean_ranks) < 3 or not np.ptp(ranks):
        return Friedman(mean_ranks, None, None)
    test = stats.friedmanchisquare(*ranks.T)
    return Friedman(mean_ranks, max(float(test.statistic), 0.0), float(test.pvalue))


def seeds_needed(pair_count: int, level: float) -> int:
    """The fewest seeds at which winning all of them gives an exact, adjusted p below `level`."""
    return math.floor(math.log2(2 * pair_count / level)) + 1


def critical_difference(optimisers: int, problems: int, level: float) -> float:
    """Nemenyi's: two mean ranks differ significantly if they are at least this far apart."""
    q = stats.studentized_range.ppf(1 - level, optimisers, np.inf) / math.sqrt(2)
    return float(q * math.sqrt(optimisers * (optimisers + 1) / (6 * problems)))


def level_sets(mean_ranks: Sequence[float], difference: float) -> list[range]:
    """Each longest stretch of two or more of these rising ranks that spans less than `difference`."""
    stretches: list[range] = []
    for first, rank in enumerate(mean_ranks):
        end = bisect.bisect_left(mean_ranks, rank + difference)
        if end - first > 1 and not (stretches and stretches[-1].stop == end):
            stretches.append(range(first, end))
    return stretches


def _p_value(signed_ranks: Floats) -> tuple[float, str]:
    count = len(signed_ranks)
    has_ties = len(np.unique(np.abs(signed_ranks))) < count
    if not has_ties and count <= MAX_EXACT_PAIRS:
        return float(stats.wilcoxon(signed_ranks, method="exact").pvalue), "exact"
    if count <= MAX_ENUMERATED_PAIRS:
        every_sign = stats.PermutationMethod(n_resamples=2**count)
        return float(stats.wilcoxon(signed_ranks, method=every_sign).pvalue), "exact"
    return float(stats.wilcoxon(signed_ranks, method="asymptotic").pvalue), "normal"


def _tolerance(values: Floats) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return TIE * float(np.median(finite)) if len(finite) else 0.0


def _ranks(values: Floats, tolerance: float) -> Floats:
    """Ranks from 1; values within the tolerance of their neighbour share the mean of theirs."""
    order = np.argsort(values)
    with np.errstate(invalid="ignore"):
        is_step = np.diff(values[order]) > tolerance
    level = np.empty(len(values))
    level[order] = np.concatenate([[0], np.cumsum(is_step)])
    return stats.rankdata(level)
