import itertools
import math

import numpy as np
import pytest

from gridsite.compare.ranks import friedman, holm, seeds_needed, signed_rank
from gridsite.compare.summary import quantile


def by_enumeration(a, b):
    """R+, R- and p from the definitions, over every pattern of signs."""
    leads = [y - x for x, y in zip(a, b, strict=True) if x != y]
    sizes = [abs(lead) for lead in leads]
    ranks = [sum(other < size for other in sizes) + (sizes.count(size) + 1) / 2 for size in sizes]
    r_plus = sum(rank for rank, lead in zip(ranks, leads, strict=True) if lead > 0)
    centre = sum(ranks) / 2
    sums = [sum(itertools.compress(ranks, signs)) for signs in itertools.product((0, 1), repeat=len(ranks))]
    return r_plus, 2 * centre - r_plus, np.mean([abs(s - centre) >= abs(r_plus - centre) for s in sums])


def test_a_case_worked_by_hand():
    # a leads by 1, -2, 3, 4, 5, 6 and ties once. Of 64 patterns, 3 have R- <= 2: {}, {1} and {2}.
    test = signed_rank(np.full(7, 10.0), np.array([11.0, 8, 13, 14, 15, 16, 10]))
    assert (test.wins, test.ties, test.losses, test.r_plus, test.r_minus) == (5, 1, 1, 19, 2)
    assert (test.p_value, test.effect_size) == pytest.approx((6 / 64, 17 / 21))


@pytest.mark.parametrize("seed", range(30))
def test_against_enumeration_with_ties_and_infeasible_runs(seed):
    rng = np.random.default_rng(seed)
    shape = (2, int(rng.integers(1, 10)))
    values = rng.integers(1, 6, shape).astype(float) if seed % 3 else rng.random(shape)
    values[rng.random(shape) < (0.2 if seed % 2 else 0)] = np.inf
    test, mirrored = signed_rank(*values), signed_rank(*values[::-1])
    assert (test.r_plus, test.r_minus, test.p_value) == pytest.approx(by_enumeration(*values.tolist()))
    assert (mirrored.r_minus, mirrored.p_value) == pytest.approx((test.r_plus, test.p_value))


def test_thirty_wins_have_the_exact_p():
    test = signed_rank(np.zeros(30), np.arange(1.0, 31))
    assert (test.r_plus, test.method) == (465, "exact")
    assert test.p_value == pytest.approx(2 / 2**30, rel=1e-9, abs=0)


def test_many_tied_ranks_use_the_corrected_normal_curve():
    # Twenty ranks of 10.5: R+ = 15 * 10.5, mean 105, variance 20 * 10.5**2 / 4, so z = sqrt(5).
    test = signed_rank(np.full(20, 2.0), np.array([3.0] * 15 + [1.0] * 5))
    assert (test.r_plus, test.method) == (157.5, "normal")
    assert test.p_value == pytest.approx(math.erfc(math.sqrt(5 / 2)))


def test_rounding_noise_neither_wins_nor_splits_a_rank():
    assert signed_rank(np.full(12, 0.4), 0.4 + np.arange(1, 13) * 1e-14)[:7] == (0, 12, 0, 0, 0, 1, 0)
    assert signed_rank(np.array([0.1, 0.3]), np.array([0.2, 0.2]))[3:5] == (1.5, 1.5)


def test_holm_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.005]) == pytest.approx([0.06, 0.03, 0.06, 0.02])
    assert holm([0.9, 0.8]) == [1, 1]


def test_friedman_by_hand():
    # Rank sums 5, 8 and 11: chi-square = 12 / (4 * 3 * 4) * 210 - 48 = 4.5, with 2 degrees of freedom.
    test = friedman(np.array([[1, 2, 3], [1, 2, np.inf], [2, 1, 3], [1, 3, 2]]))
    assert test.mean_ranks == [1.25, 2, 2.75]
    assert (test.statistic, test.p_value) == pytest.approx((4.5, math.exp(-2.25)))
    assert friedman(np.full((5, 3), np.inf)) == ([2, 2, 2], None, None)


@pytest.mark.parametrize("pairs", [1, 3, 15, 21])
def test_seeds_needed_is_the_fewest_that_can_show_a_difference(pairs):
    def adjusted(seeds):
        return pairs * signed_rank(np.zeros(seeds), np.arange(1.0, seeds + 1)).p_value

    assert adjusted(seeds_needed(pairs, 0.05)) < 0.05 <= adjusted(seeds_needed(pairs, 0.05) - 1)


def test_quantiles_are_numpys_and_survive_infinity():
    values = np.random.default_rng(0).random((6, 4))
    assert quantile(values, 0.25) == pytest.approx(np.quantile(values, 0.25, axis=0))
    assert [quantile([1, np.inf, 2], share) for share in (0.25, 0.5, 0.75, 1)] == [1.5, 2, np.inf, np.inf]
