"""Shuffled frog leaping. A batch holds the next leap of every memeplex that has steps left.

Batches are so small that plain lists do the bookkeeping faster than arrays.
"""

from dataclasses import dataclass

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.plugins.optimisers.sfl import Sfl
from gridsite.search.array_algorithm import ArrayAlgorithm
from gridsite.search.draws import DrawnAhead
from gridsite.search.points import Points

TO_LOCAL_BEST, TO_BEST, TO_ANYWHERE = range(3)


@dataclass(slots=True)
class Memeplex:
    frogs: list[int]  # rows of the members, best first
    steps_left: int
    stage: int = TO_LOCAL_BEST
    leaper: int = 0
    target: int = 0


class Frogs(ArrayAlgorithm):
    def __init__(self, options: Sfl) -> None:
        super().__init__(options.population)
        self.options = options

    def begin(self) -> None:
        self.active: list[Memeplex] = []
        self.samples = DrawnAhead(self.draw_samples, self.population // self.options.memeplexes)
        self.reaches = DrawnAhead(self.draw_reaches, self.options.memeplexes * len(self.lower))

    def draw_samples(self, count: int) -> tuple[list[int], list[int]]:
        """The best and worst rank in weighted samples, drawn as the first arrivals of an exponential race."""
        weights = np.arange(self.population // self.options.memeplexes, 0, -1)
        drawn = (self.rng.standard_exponential((count, len(weights))) / weights).argsort()
        drawn = drawn[:, : self.options.sample]
        return drawn.min(axis=1).tolist(), drawn.max(axis=1).tolist()

    def draw_reaches(self, count: int) -> tuple[Floats]:
        shape = (count, self.options.memeplexes)
        if self.options.leap == "wide":
            return (2 * self.rng.random((*shape, len(self.lower))),)
        return (self.rng.random((*shape, 1)).repeat(len(self.lower), axis=2),)

    def shuffle(self) -> None:
        """Deal the frogs like cards. The best point is held until the next shuffle, in an extra last row."""
        self.places = np.concatenate([self.members.x, self.best.x[np.newaxis]])
        self.scores = list(zip(self.members.violation.tolist(), self.members.f.tolist(), strict=True))
        ranking, hands = self.members.ranking().tolist(), self.options.memeplexes
        self.active = [Memeplex(ranking[hand::hands], self.options.steps) for hand in range(hands)]
        for memeplex in self.active:
            self.start_step(memeplex)

    def start_step(self, memeplex: Memeplex) -> None:
        best, worst = next(self.samples)
        memeplex.stage = TO_LOCAL_BEST
        memeplex.target, memeplex.leaper = memeplex.frogs[best], memeplex.frogs[worst]

    def propose(self) -> Floats:
        if not self.active:
            self.shuffle()
        active = self.active
        starts = self.places.take([memeplex.leaper for memeplex in active], axis=0)
        leaps = self.places.take([memeplex.target for memeplex in active], axis=0)
        leaps -= starts
        leaps *= next(self.reaches)[0][: len(active)]
        leaps += starts
        for row, memeplex in enumerate(active):
            if memeplex.stage == TO_ANYWHERE:
                leaps[row] = self.uniform(1)
        return leaps

    def accept(self, trials: Points) -> None:
        members, scores = self.members, self.scores
        for row, value in enumerate(trials.score.tolist()):
            memeplex, score = self.active[row], (value.real, value.imag)
            leaper = memeplex.leaper
            if memeplex.stage != TO_ANYWHERE and score >= scores[leaper]:
                memeplex.stage += 1
                memeplex.target = self.population
                continue
            self.places[leaper] = members.x[leaper] = trials.x[row]
            members.constraints[leaper] = trials.constraints[row]
            members.score[leaper], scores[leaper] = value, score
            memeplex.steps_left -= 1
            if memeplex.steps_left:
                memeplex.frogs.sort(key=scores.__getitem__)
                self.start_step(memeplex)
        self.active = [memeplex for memeplex in self.active if memeplex.steps_left]
