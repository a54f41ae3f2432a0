"""DE/rand/1/bin, a generation at once."""

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.plugins.optimisers.de import De
from gridsite.search.array_algorithm import ArrayAlgorithm
from gridsite.search.draws import crossover_mask, others
from gridsite.search.points import Points


class DifferentialEvolution(ArrayAlgorithm):
    def __init__(self, options: De) -> None:
        super().__init__(options.population)
        self.options = options

    def propose(self) -> Floats:
        x = self.members.x
        base, plus, minus = x.take(others(self.rng, len(x), 3), axis=0)
        donors = base + self.options.weight * (plus - minus)
        # A coordinate that leaves the box goes half way from its parent to the bound it crossed.
        clipped = np.minimum(np.maximum(donors, self.lower), self.upper)
        np.putmask(donors, clipped != donors, (x + clipped) * 0.5)
        return np.where(crossover_mask(self.rng, x.shape, self.options.crossover), donors, x)

    def accept(self, trials: Points) -> None:
        # Winning ties lets the search cross the plateaus that whole bus numbers make.
        self.members.keep_better(trials, ties=True)
