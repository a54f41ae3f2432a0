"""Moves the best plan's devices to other buses, with their sizes, and lets the power flow judge.

It stands in for the evolution where plans have schedules and a good one is known already. The evolution
draws plans at random, and those with large batteries take long to schedule.
"""

from collections.abc import Iterator

import numpy as np

from gridsite_plugins.optimisers.memetic.genome import SIZE
from gridsite_plugins.optimisers.memetic.measurer import Measurer

MOST_STEPS = 4
MOVES_SHARE, LEAST_MOVES = 0.008, 24  # of the budget, for one step


def relocate(measurer: Measurer) -> Iterator[None]:
    """Each step tries single moves, and then the best move of every device together. It pauses after each."""
    genome, problem = measurer.genome, measurer.problem
    for _ in range(MOST_STEPS):
        best = genome.of_points(problem.best.point[None])
        rank, places = complex(problem.best.violation, problem.best.objective), best["places"][0]
        moves = [
            (slot, place)
            for slot in np.flatnonzero(best["sizes"][0, SIZE]).tolist()
            for place in range(genome.space.option_count[slot])
            if place != places[slot]
        ]
        if not moves:
            return
        count = max(round(MOVES_SHARE * measurer.budget), LEAST_MOVES)
        slots, targets = genome.rng.permutation(moves)[:count].T
        moved = best.repeat(len(slots))
        moved["places"][np.arange(len(slots)), slots] = targets
        scores = measurer.measure(genome.legal(moved)).score
        if not len(gains := np.flatnonzero(scores < rank)):
            return
        worst_first = gains[scores[gains].argsort(kind="stable")[::-1]]
        places[slots[worst_first]] = targets[worst_first]
        measurer.measure(genome.legal(best))
        yield
