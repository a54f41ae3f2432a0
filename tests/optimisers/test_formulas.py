"""Each update rule with fixed draws, against the rule written out a member at a time."""

import math
from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from gridsite.host.choice import choose
from gridsite.search.points import Points
from gridsite_plugins.optimisers.common.draws import crossover_draws, distinct, others
from gridsite_plugins.optimisers.po.algorithm import mirror_weights
from gridsite_plugins.optimisers.po.scores import EXPLOIT, EXPLORE, Scoreboard, gain
from gridsite_plugins.optimisers.sfl.algorithm import TO_ANYWHERE, TO_BEST, TO_LOCAL_BEST
from support.box_problems import Box


def started(name, variables=6, **parameters):
    """A search on [-1, 1] with a budget of 330, just after its first batch."""
    search = choose("optimiser", {"name": name, **parameters}).plugin.algorithm()
    search.setup(Box(-1, 1, np.full(variables, 0.3)), termination=("n_eval", 330), seed=5)
    search.next()
    return search


def fix(search, supply):
    """Take the next draws of a supply, and make them the ones that the search will get."""
    draws = next(getattr(search, supply))
    setattr(search, supply, iter([draws]))
    return draws


def foresee(search, shape):
    """The uniform numbers that the search will draw next."""
    twin = np.random.default_rng()
    twin.bit_generator.state = search.rng.bit_generator.state
    return twin.random(shape)


def answered(x, f):
    return Points.scored(x, np.broadcast_to(f, len(x)))


def test_better_means_less_violation_then_lower_f():
    f = np.array([5.0, 1.0, -9.0, -9.0, np.nan, 7.0, -8.0])
    g = np.array([[-1, 0], [0, -3], [1, 1], [3, -5], [-1, -1], [0.5, 0], [2, 0]])
    assert Points.scored(np.zeros((7, 1)), f, g).ranking().tolist() == [1, 0, 5, 2, 6, 3, 4]


def test_distinct_draws_are_uniform_over_all_orderings():
    rng = np.random.default_rng(0)
    counts = Counter(map(tuple, distinct(rng, 4, 3, (24_000,)).T.tolist()))
    assert set(counts) == set(permutations(range(4), 3))
    assert 880 < min(counts.values()) <= max(counts.values()) < 1120
    for member, picks in enumerate(others(rng, 4, 3, 50).T):
        assert all({*row, member} == {0, 1, 2, 3} for row in picks.T)
    assert ((crossover_draws(rng, (9, 5, 4)) < 0).sum(axis=2) == 1).all()


def test_de_mutates_crosses_and_halves_the_way_to_a_bound():
    search = started("de", weight=0.8, crossover=0.6)
    (p, q, r), crossed = fix(search, "draws")
    x, trials = search.members.x, search.propose()
    for i, j in np.ndindex(x.shape):
        donor = x[p[i], j] + 0.8 * (x[q[i], j] - x[r[i], j])
        donor = donor if abs(donor) <= 1 else (x[i, j] + math.copysign(1, donor)) / 2
        assert trials[i, j] == approx(donor if crossed[i, j] else x[i, j])
    search.accept(answered(trials, search.members.f))
    assert np.array_equal(search.members.x, trials), "a tie replaces"


def test_sfo_twists_five_coordinates_and_reverts_those_outside():
    search = started("sfo", variables=8, exploration=1)
    search.iteration = 3
    by_cosine, by_sine = fix(search, "exploring")
    x, b, trials, theta = search.members.x, search.best.x, search.propose(), math.pi * 4 / (2 * 10)
    assert (np.count_nonzero(by_cosine + by_sine, axis=1) == 5).all() and not (by_cosine * by_sine).any()
    assert 3 < np.abs(by_cosine + by_sine).max() <= math.pi
    for i, j in np.ndindex(x.shape):
        turn = by_cosine[i, j] * math.cos(theta) if by_cosine[i, j] else -by_sine[i, j] * math.sin(theta)
        y = x[i, j] + turn * (b[j] - x[i, j])
        assert trials[i, j] == approx(y if abs(y) <= 1 else x[i, j])


def test_sfo_moves_one_coordinate_when_there_are_five_or_fewer():
    search = started("sfo", variables=5, exploration=1)
    moving, (p, q), (u, v) = fix(search, "exploring")
    x, trials = search.members.x, search.propose()
    for i, expected in enumerate(x.copy()):
        (j,) = np.flatnonzero(moving[i])
        y = 0.9 * math.cos(math.pi / 20) * x[i, j]
        y += u[i, 0] * (x[p[i], j] - x[i, j]) + v[i, 0] * (x[q[i], j] - x[i, j])
        expected[j] = y if abs(y) <= 1 else x[i, j]
        assert trials[i] == approx(expected)


def test_sfo_preys_along_two_of_five_arms_and_shrinks_the_last_member():
    search = started("sfo", exploration=0)
    (p, q), (u, v) = fix(search, "exploiting")
    x, b, trials = search.members.x, search.best.x, search.propose()
    assert len({*p, *q}) == 5 and (p != q).all()
    for i in range(29):
        assert trials[i] == approx(x[i] + u[i] * (b - x[p[i]]) + v[i] * (b - x[q[i]]))
    assert trials[29] == approx(math.exp(-1 * 30 / 10) * x[29])


def test_po_explores_with_a_crossover_rate_that_rises_with_rank():
    search = started("po")
    search.failed_share = 0.6
    is_random, anywhere, (p, q, r, s), gamma, chances = fix(search, "exploring")
    x = search.members.best_first().x
    trials = search.explore(x)
    for i in range(30):
        donor = (
            anywhere[i]
            if is_random[i]
            else x[p[i]] + gamma[i] * (2 * (x[p[i]] - x[q[i]]) - (x[r[i]] - x[s[i]]))
        )
        assert trials[i] == approx(np.where(chances[i] < 0.2 + 0.8 * 0.6 * i / 30, donor, x[i]))


def test_po_exploits_with_one_of_three_moves():
    search = started("po")
    search.iteration = 2
    k, move, sprint, own, of_best, shrink, sign = fix(search, "exploiting")
    x, b, trials = search.members.x, search.best.x, search.exploit()
    assert set(move.ravel()) == {1, -1, 0}
    for i in range(30):
        moves = {
            1: b + sprint[i] * (x[k[i]] - x[i]),
            -1: math.exp(2 - 2 * 2 / 7) * own[i] @ x[i] + of_best[i] @ b - b,
            0: (x.mean() / 30 * x[k[i]] + sign[i] * x[i]) * shrink[i],
        }
        assert trials[i] == approx(moves[move[i, 0]])
    _, move, sprint, _, _, shrink, _ = search.draw_exploiting(500)
    assert [(move == 1).mean(), (move == -1).mean()] == approx([0.165, 0.335], abs=0.015)
    assert (1 / shrink[move == 0]).mean() == approx(2, abs=0.03)  # of 1 + 2U
    assert sprint[move[..., 0] == 1].mean() == approx(math.exp(0.5), rel=0.06)  # of 2U exp(Z)


def test_po_mirror_weights_give_the_authors_scalar():
    n1, n2, n3, n4, x, b = np.random.default_rng(1).normal(size=(6, 1, 4))
    rho, shift, u = 0.3, -0.6, 0.85
    h = rho * n1 * x + (1 - rho) * n2 * n3 * n3 * np.cos(2 * u * n2) * b
    s = n4 + shift
    own, of_best = mirror_weights(np.array([n1, n2, n3, n4]), rho, shift, 2 * u - 1)
    assert np.sum(own * x + of_best * b) == approx(np.linalg.lstsq(s.T, h.T)[0].item())


def test_po_pools_three_copies_in_its_first_iterations():
    search = started("po")
    for _ in range(3):
        old = search.members.f.copy()
        search.next()
        f = search.problem.objective(search.problem.batches[-1] - 0.3)
        pool = [*old, *np.minimum(np.sort(old), f[:30]), *np.minimum(old, f[30:])]
        assert search.members.f.tolist() == sorted(pool)[:30]
    search.run()
    assert [len(batch) for batch in search.problem.batches] == [30, 60, 60, 60, 30, 30, 30, 30]


def test_po_scores_follow_a_worked_example():
    board = Scoreboard([[10j, 6j, 5j, 5j], [10j, 8j, 6j, 3j]])  # gains 4, 1, 0 and 2, 2, 3
    assert board.scores == approx([0.5 * (2 + 5 / 6), 0.5 * (1 + 7 / 6)]) and board.choice() == EXPLORE
    board.note(0.0)
    assert board.scores == approx([0.99 * 5 / 6 + 0.01 * 0.3, 0.98 * (1 + 7 / 6) + 0.02 * 0.3])
    assert board.choice() == EXPLOIT
    board.note(0.5)  # a switch: the intervals become 1, 1, 1 and 2, 1, 1, and the least gain 0.5
    assert board.scores == approx(
        [0.98 * 5 / 6 + 0.02 * 0.5 * 0.6, 0.99 * (0.125 + 4.5 / 8) + 0.01 * 0.5 * 0.3]
    )
    assert Scoreboard([[1j] * 4] * 2).choice() == EXPLOIT
    assert [gain(3 + 1j, 0 + 9j), gain(complex(math.inf, math.inf), 1j)] == [3, 0]


def test_pso_limits_speed_and_stops_at_a_bound():
    search = started("pso")
    search.next()
    search.position[0], search.velocity[0] = 0.99, 9.0
    x, v, (u1, u2) = search.position.copy(), search.velocity.copy(), foresee(search, (2, 30, 6))
    v = (0.9 - 0.5 * 60 / 330) * v + 2 * u1 * (search.members.x - x) + 2 * u2 * (search.best.x - x)
    v = v.clip(-0.4, 0.4)
    assert search.propose() == approx((x + v).clip(-1, 1))
    assert search.velocity == approx(np.where(abs(x + v) > 1, 0, v)) and not search.velocity[0].any()


@pytest.mark.parametrize(
    ("preset", "fall", "stall_after_success"), [("published", 0.5, 0), ("released", 0.7, 2)]
)
def test_clpso_follows_exemplars_and_skips_particles_outside(preset, fall, stall_after_success):
    search = started("clpso", preset=preset)
    search.refresh_exemplars()
    search.stalls[:] = 2
    x, u = search.position.copy(), foresee(search, (30, 6))
    targets = search.members.x[search.exemplars // 6, np.arange(6)]
    x += ((0.9 - fall * 30 / 330) * search.velocity + 1.49445 * u * (targets - x)).clip(-0.4, 0.4)
    inside = (abs(x) <= 1).all(axis=1)
    trials = search.propose()
    assert 1 < inside.sum() < 30 and trials == approx(x[inside])
    search.accept(answered(trials, [-1] + [99] * (len(trials) - 1)))
    assert search.stalls[inside].tolist() == [stall_after_success] + [3] * (len(trials) - 1)
    assert (search.stalls[~inside] == 2).all()


def test_clpso_learns_from_the_better_of_two_others():
    search = started("clpso", variables=40, population=3)
    assert search.learning == approx([0.05, 0.05 + 0.45 * math.expm1(5) / math.expm1(10), 0.5])
    search.members.score[:] = [2j, 1j, 3j]
    search.refresh_exemplars()
    assert [set(row) for row in search.exemplars // 40] == [{0, 1}, {1, 0}, {2, 1}]
    assert (search.draw_entrants(2, 200)[0] != 2).mean() == approx(0.5, abs=0.02)


def test_clpso_gives_up_on_a_swarm_that_stays_outside():
    search = started("clpso")
    search.position += 1e6
    assert (search.propose() == 1).all()


def test_sfl_deals_then_leaps_to_the_local_best_the_best_and_anywhere():
    search = started("sfl", sample=6)
    x, ranking = search.members.x.copy(), np.argsort(search.members.f)
    for stage, targets in ((TO_LOCAL_BEST, x[ranking[:5]]), (TO_BEST, x[ranking[0]]), (TO_ANYWHERE, None)):
        search.reaches = iter([(np.full((5, 6), 0.25),)])
        trials = search.propose()
        assert [memeplex.stage for memeplex in search.active] == [stage] * 5
        assert np.array_equal(search.members.x, x)
        if targets is not None:
            assert trials == approx(0.75 * x[ranking[25:]] + 0.25 * targets)
        search.accept(answered(trials, 99.0))
    assert np.array_equal(search.members.x[ranking[25:]], trials), "the last stage always replaces"
    assert [memeplex.steps_left for memeplex in search.active] == [5] * 5


def test_sfl_samples_frogs_with_triangular_weights():
    search = started("sfl", population=3, memeplexes=1, sample=2)
    counts = Counter(zip(*search.draw_samples(20_000), strict=True))
    shares = [counts[pair] / 20_000 for pair in [(0, 1), (0, 2), (1, 2)]]
    assert shares == approx([1 / 3 + 1 / 4, 1 / 6 + 1 / 10, 1 / 12 + 1 / 15], abs=0.01)
