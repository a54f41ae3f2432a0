"""A search for the best network where there is no device to place: iterated local search."""

import numpy as np

from gridsite_plugins.arrays import Complexes, Ints
from gridsite_plugins.optimisers.memetic.genome import Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.rewiring import Rewiring

SAMPLE, JUMPS, MOST_KICKS = 16, 6, 4
LEAST_NEIGHBOURS, MOST_NEIGHBOURS, DESCENTS = 24, 200, 250  # a budget is spread over about so many steps


class NetworkSearch:
    """Each step jumps away from the best network, and descends from there, one measured move at a time."""

    evolution, is_polished = None, False  # what a search with devices has

    def __init__(self, measurer: Measurer, starts: Plans | None = None) -> None:
        self.measurer, self._starts, self._genome = measurer, starts, measurer.genome
        self._rewiring = Rewiring(measurer.genome)
        self._neighbours = min(max(measurer.budget // DESCENTS, LEAST_NEIGHBOURS), MOST_NEIGHBOURS)
        self._left_from: set[bytes] = set()

    def step(self) -> None:
        """Jump and descend once. Raises BudgetSpent when no evaluations are left."""
        if not self._left_from:
            sample = self._genome.random(SAMPLE)
            jumps = (sample if self._starts is None else np.concatenate([sample, self._starts]))["chosen"]
        elif self._genome.rng.random() < self._blind_share:
            jumps = self._rewiring.kicked(self.measurer.best_plan["chosen"].repeat(JUMPS, axis=0), MOST_KICKS)
        else:
            best = self.measurer.best_plan["chosen"][0]
            drawn = self._drawn(best)
            jumps = np.array([self._rewiring.annealed(best, drawn) for _ in range(JUMPS)])
        is_new = [each.tobytes() not in self._left_from for each in jumps]
        self._descend(jumps[is_new] if any(is_new) else self._rewiring.kicked(jumps, MOST_KICKS))

    @property
    def _blind_share(self) -> float:
        problem = self.measurer.problem
        return 0.2 if problem.case.minimises_loss and not problem.best.violation else 0.6

    def _descend(self, candidates: Ints) -> None:
        rank = (np.inf, np.inf)
        while len(candidates):
            trials = self.measurer.measure(self._plans(candidates))
            here = candidates[trials.best]
            if trials.rank >= rank and self._left_from:
                return
            rank, has_been_here = trials.rank, here.tobytes() in self._left_from
            self._left_from.add(here.tobytes())
            if has_been_here and (here != self.measurer.best_plan["chosen"][0]).any():
                return
            drawn = self._drawn(here)
            candidates = self._rewiring.neighbours(here, drawn, self._neighbours)

    def _drawn(self, chosen: Ints) -> Complexes:
        return self._rewiring.drawn(
            self.measurer.measure(self._plans(chosen[None]), details=True).evaluation
        )[0]

    def _plans(self, chosen: Ints) -> Plans:
        return self._genome.plans(
            np.empty((len(chosen), 0), dtype=np.int64), np.empty((len(chosen), 2, 0)), chosen
        )
