"""The puma optimiser (Abdollahzadeh et al., 2024), which has one operator to explore and one to exploit.

Exploring crosses each member with a random point or a differential donor. Exploiting makes one of three
moves: a sprint from the best point, a mirror image of it, or a step that shrinks towards the origin. A trial
replaces its member if it is better. Three iterations try both operators. After that, `scores.py` picks one.
"""

import math
from typing import Any

import numpy as np

from gridsite import ArrayAlgorithm, Points
from gridsite_plugins.arrays import Floats
from gridsite_plugins.optimisers.common.draws import DrawnAhead, crossover_draws, others
from gridsite_plugins.optimisers.po.scores import EXPLORE, Scoreboard, gain

TRIAL_ITERATIONS = 3
SPRINT_SHARE, MIRROR_SHARE = 0.165, 0.335  # the other half of the exploiting moves shrink
LEAST_CROSSOVER = 0.2


class Puma(ArrayAlgorithm):
    def __init__(self, population: int, centred: bool) -> None:
        super().__init__(population, centred=centred)

    def begin(self) -> None:
        self.iteration, self.iterations = 0, max(4, math.ceil(self.budget / self.population) - 4)
        self.failed_share = 1.0
        self.crossover_rise = (1 - LEAST_CROSSOVER) * np.arange(self.population)[:, None] / self.population
        self.trial_bests = ([self.best.score.item()], [self.best.score.item()])
        self.exploring = DrawnAhead(self.draw_exploring, self.members.x.size)
        self.exploiting = DrawnAhead(self.draw_exploiting, self.members.x.size)

    def propose(self) -> Floats:
        self.iteration += 1
        self.score_before = self.best.score.item()
        if self.iteration <= TRIAL_ITERATIONS:
            return np.vstack([self.explore(self.members.x[self.members.ranking()]), self.exploit()])
        if self.scoreboard.choice() != EXPLORE:
            return self.exploit()
        self.members = self.members.best_first()
        return self.explore(self.members.x)

    def accept(self, trials: Points) -> None:
        if self.iteration <= TRIAL_ITERATIONS:
            self.pool(trials)
            return
        won = self.members.keep_better(trials)
        if self.scoreboard.choice() == EXPLORE:
            self.failed_share = 1 - np.count_nonzero(won) / len(won)
        self.scoreboard.note(gain(self.score_before, self.best.score.item()))

    def pool(self, trials: Points) -> None:
        """Keep the best of the old members and of each operator's own copy of them."""
        explored, exploited = self.members.best_first(), self.members.copy()
        self.failed_share = 1 - explored.keep_better(trials[: self.population]).mean()
        exploited.keep_better(trials[self.population :])
        for bests, copy in zip(self.trial_bests, (explored, exploited), strict=True):
            bests.append(copy.score.min().item())
        self.members = Points.joined(self.members, explored, exploited).best_first()[: self.population]
        if self.iteration == TRIAL_ITERATIONS:
            self.scoreboard = Scoreboard(self.trial_bests)

    def explore(self, ranked: Floats) -> Floats:
        """Cross each member with a random point or a differential donor; worse members take more of it."""
        is_random, anywhere, partners, scale, chances = next(self.exploring)
        p, q, r, s = ranked.take(partners, axis=0)
        difference = p - q
        donors = np.where(is_random, anywhere, p + scale * (difference + difference - (r - s)))
        return np.where(chances < LEAST_CROSSOVER + self.failed_share * self.crossover_rise, donors, ranked)

    def draw_exploring(self, count: int) -> tuple[Any, ...]:
        shape, column = (count, *self.members.x.shape), (count, self.population, 1)
        return (
            self.rng.random(column) < 0.5,
            self.uniform(count * self.population).reshape(shape),
            others(self.rng, self.population, 4, count),
            self.rng.uniform(-1, 1, column),
            crossover_draws(self.rng, shape),
        )

    def exploit(self) -> Floats:
        """The three moves as one sum, in which the weights of the moves that a member skips are zero."""
        partner, of_best, sprint, mirror_own, mirror_best, shrink, sign = next(self.exploiting)
        x, best = self.members.x, self.best.x
        other = x.take(partner, axis=0)
        mean = np.add.reduce(x, axis=None) / (x.size * self.population)
        decay = math.exp(2 - 2 * self.iteration / self.iterations)
        level = decay * np.vecdot(mirror_own, x) + np.vecdot(mirror_best, best)
        return of_best * best + sprint * (other - x) + level[:, None] + shrink * (mean * other + sign * x)

    def draw_exploiting(self, count: int) -> list[Any]:
        rng, rows, variables = self.rng, count * self.population, len(self.lower)
        move = rng.random(rows)
        sprints, shrinks = move < SPRINT_SHARE, move >= SPRINT_SHARE + MIRROR_SHARE
        mirrors = ~(sprints | shrinks)
        where, reach = rng.random(rows), 2 * rng.random((rows, 1))
        partner = np.where(sprints, where * self.population, np.rint(where * (self.population - 1)))
        sprint, mirror_own, mirror_best = np.zeros((3, rows, variables))
        sprint[sprints] = reach[sprints] * np.exp(rng.standard_normal((sprints.sum(), variables)))
        mirror_own[mirrors], mirror_best[mirrors] = reach[mirrors] * mirror_weights(
            rng.standard_normal((4, mirrors.sum(), variables)), *rng.uniform(-1, 1, (3, mirrors.sum(), 1))
        )
        of_best = (1.0 * sprints - mirrors)[:, None]
        shrink, sign = shrinks[:, None] / (1 + reach), np.where(rng.random((rows, 1)) < 0.5, 1.0, -1.0)
        parts = partner.astype(np.int64), of_best, sprint, mirror_own, mirror_best, shrink, sign
        return [part.reshape(count, self.population, *part.shape[1:]) for part in parts]


def mirror_weights(normals: Floats, rho: Floats, shift: Floats, phase: Floats) -> Floats:
    """The mirror move's scalar (h·s)/(s·s) is linear in the member and in the best point: the two weights.

    `normals` are four standard normal vectors a row; the other three are uniform on [-1, 1].
    """
    n1, n2, n3, n4 = normals
    s = n4 + shift
    s /= np.vecdot(s, s)[:, None]
    return np.array([rho * n1 * s, (1 - rho) * n2 * n3 * n3 * np.cos((1 + phase) * n2) * s])
