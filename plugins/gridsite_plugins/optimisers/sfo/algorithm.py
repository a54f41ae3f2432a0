"""Starfish optimisation (Zhong et al., 2025).

One coin a generation decides whether every member explores or exploits. Exploring is `twist` for more than
five variables, and otherwise `crawl`. Exploiting is `prey`. A trial replaces its member if it is better.
`progress` runs from 0 to 1 over the budget.
"""

import math

import numpy as np

from gridsite import ArrayAlgorithm
from gridsite_plugins.arrays import Bools, Floats, Ints
from gridsite_plugins.optimisers.common.draws import DrawnAhead, distinct, one_in_each_row

ARMS = 5


class Starfish(ArrayAlgorithm):
    def __init__(self, population: int, exploration: float, centred: bool) -> None:
        super().__init__(population, centred=centred)
        self.exploration = exploration

    def begin(self) -> None:
        self.iteration, self.iterations = 0, math.ceil(self.budget / self.population) - 1
        self.has_many_variables = len(self.lower) > ARMS
        draw_exploring = self.draw_twist if self.has_many_variables else self.draw_crawl
        self.exploring = DrawnAhead(draw_exploring, self.members.x.size)
        self.exploiting = DrawnAhead(self.draw_prey, 2 * self.population)

    def propose(self) -> Floats:
        self.iteration += 1
        x, progress = self.members.x, self.iteration / self.iterations
        if self.rng.random() >= self.exploration:
            return self.prey(x, progress)
        trials = self.twist(x, progress) if self.has_many_variables else self.crawl(x, progress)
        return np.where(self.clip(trials) == trials, trials, x)

    def twist(self, x: Floats, progress: float) -> Floats:
        """Five coordinates move toward the best point or away from it."""
        by_cosine, by_sine = next(self.exploring)
        angle = progress * math.pi / 2
        return x + (by_cosine * math.cos(angle) - by_sine * math.sin(angle)) * (self.best.x - x)

    def draw_twist(self, count: int) -> tuple[Floats, Floats]:
        rows, variables = count * self.population, len(self.lower)
        columns = distinct(self.rng, variables, ARMS, (rows,))
        coins = self.rng.integers(2, size=columns.shape)
        reach = np.zeros((2, rows, variables))
        reach[coins, np.arange(rows), columns] = self.rng.uniform(-math.pi, math.pi, columns.shape)
        by_cosine, by_sine = reach.reshape(2, count, self.population, variables)
        return by_cosine, by_sine

    def crawl(self, x: Floats, progress: float) -> Floats:
        """One coordinate shrinks and moves along the lines to two members."""
        moving, partners, pulls = next(self.exploring)
        energy = (1 - progress) * math.cos(progress * math.pi / 2)
        steps = pulls * (x.take(partners, axis=0) - x)
        return np.where(moving, energy * x + steps[0] + steps[1], x)

    def draw_crawl(self, count: int) -> tuple[Bools, Ints, Floats]:
        return (
            one_in_each_row(self.rng, (count, *self.members.x.shape)),
            distinct(self.rng, self.population, 2, (count, self.population)).swapaxes(0, 1),
            self.rng.uniform(-1, 1, (count, 2, self.population, 1)),
        )

    def prey(self, x: Floats, progress: float) -> Floats:
        """Each member steps along two of five arms, which run from five members to the best point."""
        roots, pulls = next(self.exploiting)
        steps = pulls * (self.best.x - x).take(roots, axis=0)
        trials = x + steps[0] + steps[1]
        trials[-1] = math.exp(-progress * self.population) * x[-1]
        return trials

    def draw_prey(self, count: int) -> tuple[Ints, Floats]:
        roots = distinct(self.rng, self.population, ARMS, (count, 1))
        arms = distinct(self.rng, ARMS, 2, (count, self.population))
        return (
            np.take_along_axis(roots, arms, axis=0).swapaxes(0, 1),
            self.rng.random((count, 2, self.population, 1)),
        )
