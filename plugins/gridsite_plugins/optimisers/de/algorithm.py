"""Differential evolution, DE/rand/1/bin (Storn and Price, 1997), a whole generation at once.

Each member gets the donor a + F (b - c) from three other members, where F is the `weight`. Its trial takes
each coordinate from the donor with the probability `crossover`, and replaces the member unless it is worse.
"""

import numpy as np

from gridsite import ArrayAlgorithm, Points
from gridsite_plugins.arrays import Bools, Floats, Ints
from gridsite_plugins.optimisers.common.draws import DrawnAhead, crossover_draws, others


class DifferentialEvolution(ArrayAlgorithm):
    def __init__(self, population: int, weight: float, crossover: float) -> None:
        super().__init__(population)
        self.weight, self.crossover = weight, crossover

    def begin(self) -> None:
        self.draws = DrawnAhead(self.draw, self.members.x.size)

    def draw(self, count: int) -> tuple[Ints, Bools]:
        crossed = crossover_draws(self.rng, (count, *self.members.x.shape)) < self.crossover
        return others(self.rng, self.population, 3, count), crossed

    def propose(self) -> Floats:
        partners, crossed = next(self.draws)
        x = self.members.x
        picked = x.take(partners, axis=0)
        donors = picked[1] - picked[2]
        donors *= self.weight
        donors += picked[0]
        trials = np.where(crossed, donors, x)
        # A coordinate that leaves the box goes half way from its parent to the bound it crossed.
        clipped = self.clip(trials)
        has_left = clipped != trials
        clipped += x
        clipped *= 0.5
        np.putmask(trials, has_left, clipped)
        return trials

    def accept(self, trials: Points) -> None:
        # Winning ties lets the search cross the plateaus that whole bus numbers make.
        self.members.keep_better(trials, ties=True)
