"""Shuffled frog leaping (Eusuff and Lansey, 2003).

The frogs are dealt by rank into groups, the memeplexes. In a local step, the worst frog of a sample leaps a
random part of the way to the sample's best. If that is no gain it leaps towards the best of all, and if that
fails too it goes anywhere. After `steps` such steps, the frogs are dealt again.

A batch holds the next leap of every memeplex that has steps left. Batches are so small that plain lists do
the bookkeeping faster than arrays.
"""

from dataclasses import dataclass

import numpy as np

from gridsite import ArrayAlgorithm, Points
from gridsite_plugins.arrays import Floats
from gridsite_plugins.optimisers.common.draws import DrawnAhead

TO_LOCAL_BEST, TO_BEST, TO_ANYWHERE = range(3)


@dataclass(slots=True)
class Memeplex:
    frogs: list[int]  # rows of the members, best first
    steps_left: int
    stage: int = TO_LOCAL_BEST
    leaper: int = 0
    local_best: int = 0

    def start_step(self, best_rank: int, worst_rank: int) -> None:
        self.stage = TO_LOCAL_BEST
        self.local_best = self.frogs[best_rank]
        self.leaper = self.frogs[worst_rank]


class Frogs(ArrayAlgorithm):
    def __init__(self, population: int, memeplexes: int, sample: int, steps: int, leap: str) -> None:
        super().__init__(population)
        self.memeplexes, self.sample, self.steps = memeplexes, sample, steps
        self.leaps_wide = leap == "wide"

    def begin(self) -> None:
        self.active: list[Memeplex] = []
        self.samples = DrawnAhead(self.draw_samples, self.population // self.memeplexes)
        self.reaches = DrawnAhead(self.draw_reaches, self.memeplexes * len(self.lower))
        self.anywhere = DrawnAhead(self.draw_anywhere, len(self.lower))

    def draw_anywhere(self, count: int) -> tuple[Floats]:
        return (self.uniform(count),)

    def draw_samples(self, count: int) -> tuple[list[int], list[int]]:
        """The best and worst rank in weighted samples, drawn as the first arrivals of an exponential race."""
        weights = np.arange(self.population // self.memeplexes, 0, -1)
        drawn = (self.rng.standard_exponential((count, len(weights))) / weights).argsort()
        drawn = drawn[:, : self.sample]
        return drawn.min(axis=1).tolist(), drawn.max(axis=1).tolist()

    def draw_reaches(self, count: int) -> tuple[Floats]:
        shape = (count, self.memeplexes)
        if self.leaps_wide:
            return (2 * self.rng.random((*shape, len(self.lower))),)
        return (self.rng.random((*shape, 1)).repeat(len(self.lower), axis=2),)

    def shuffle(self) -> None:
        """Deal the frogs like cards, and hold the best point until the next shuffle."""
        self.held_best = self.best.x
        self.scores = list(zip(self.members.violation.tolist(), self.members.f.tolist(), strict=True))
        ranking, hands = self.members.ranking().tolist(), self.memeplexes
        self.active = [Memeplex(ranking[hand::hands], self.steps) for hand in range(hands)]
        for memeplex in self.active:
            memeplex.start_step(*next(self.samples))

    def propose(self) -> Floats:
        if not self.active:
            self.shuffle()
        active, x = self.active, self.members.x
        starts = x.take([memeplex.leaper for memeplex in active], 0)
        leaps = x.take([memeplex.local_best for memeplex in active], 0)
        for row, memeplex in enumerate(active):
            if memeplex.stage == TO_BEST:
                leaps[row] = self.held_best
            elif memeplex.stage == TO_ANYWHERE:
                leaps[row] = starts[row] = next(self.anywhere)[0]
        leaps -= starts
        leaps *= next(self.reaches)[0][: len(active)]
        leaps += starts
        return leaps

    def accept(self, trials: Points) -> None:
        members, scores = self.members, self.scores
        for row, value in enumerate(trials.score.tolist()):
            memeplex, score = self.active[row], (value.real, value.imag)
            leaper = memeplex.leaper
            if score >= scores[leaper] and memeplex.stage != TO_ANYWHERE:
                memeplex.stage += 1
                continue
            members.x[leaper], members.constraints[leaper] = trials.x[row], trials.constraints[row]
            members.score[leaper], scores[leaper] = value, score
            memeplex.steps_left -= 1
            if memeplex.steps_left:
                memeplex.frogs.sort(key=scores.__getitem__)
                memeplex.start_step(*next(self.samples))
        self.active = [memeplex for memeplex in self.active if memeplex.steps_left]
