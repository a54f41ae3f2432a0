"""DE/rand/1/bin, a generation at once."""

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.plugins.optimisers.de import De
from gridsite.search.array_algorithm import ArrayAlgorithm
from gridsite.search.draws import DrawnAhead, crossover_draws, others
from gridsite.search.points import Points


class DifferentialEvolution(ArrayAlgorithm):
    def __init__(self, options: De) -> None:
        super().__init__(options.population)
        self.options = options

    def begin(self) -> None:
        self.draws = DrawnAhead(self.draw, self.members.x.size)

    def draw(self, count: int) -> tuple[Ints, Bools]:
        crossed = crossover_draws(self.rng, (count, *self.members.x.shape)) < self.options.crossover
        return others(self.rng, self.population, 3, count), crossed

    def propose(self) -> Floats:
        partners, crossed = next(self.draws)
        x = self.members.x
        picked = x.take(partners, axis=0)
        donors = picked[0] + self.options.weight * (picked[1] - picked[2])
        # A coordinate that leaves the box goes half way from its parent to the bound it crossed.
        clipped = self.clip(donors)
        np.putmask(donors, clipped != donors, (x + clipped) * 0.5)
        return np.where(crossed, donors, x)

    def accept(self, trials: Points) -> None:
        # Winning ties lets the search cross the plateaus that whole bus numbers make.
        self.members.keep_better(trials, ties=True)
