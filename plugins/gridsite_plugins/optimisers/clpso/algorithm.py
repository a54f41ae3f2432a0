"""Comprehensive learning PSO (Liang et al., 2006): each coordinate follows some particle's personal best.

    v ← w v + c r (exemplar - x)

x is a particle's position, v its velocity, w the inertia, c the `ACCELERATION` and r uniform on [0, 1]. With
the particle's learning probability, a coordinate's exemplar is the better of two other personal bests, and
otherwise its own. Exemplars are drawn again after `refreshing_gap` generations without a gain.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gridsite import Points
from gridsite_plugins.arrays import Floats, Ints
from gridsite_plugins.optimisers.common.draws import DrawnAhead, distinct, one_in_each_row
from gridsite_plugins.optimisers.common.swarm import Swarm

ACCELERATION = 1.49445
MAX_FLIGHTS_OUTSIDE = 1000


@dataclass(frozen=True)
class Preset:
    refreshing_gap: int
    last_inertia: float
    least_learning: float
    learning_steepness: float
    success_resets_stall: bool
    open_tournament: bool  # entrants may repeat, and may be the particle itself


PRESETS = {
    "published": Preset(7, 0.4, 0.05, 10, success_resets_stall=True, open_tournament=False),
    "released": Preset(5, 0.2, 0.0, 5, success_resets_stall=False, open_tournament=True),
}


class LearningSwarm(Swarm):
    def __init__(self, population: int, preset: str, clip: bool) -> None:
        super().__init__(population)
        self.preset, self.stops_at_bounds = PRESETS[preset], clip
        self.first_inertia, self.last_inertia = 0.9, self.preset.last_inertia
        rise = np.expm1(np.linspace(0, self.preset.learning_steepness, self.population))
        self.learning = self.preset.least_learning + (0.5 - self.preset.least_learning) * rise / rise[-1]

    def begin(self) -> None:
        super().begin()
        self.stalls = np.full(self.population, self.preset.refreshing_gap)
        self.columns = np.arange(len(self.lower))
        self.exemplars = np.zeros(self.position.shape, np.int64)  # places in the flattened personal bests
        self.entrants = [
            DrawnAhead(partial(self.draw_entrants, particle), self.position.size // 2)
            for particle in range(self.population)
        ]

    def draw_entrants(self, particle: int, count: int) -> tuple[Ints]:
        """Two entrants for each coordinate's tournament; both are the particle where it does not learn."""
        shape = (count, len(self.lower))
        learns = self.rng.random(shape) < self.learning[particle]
        learns |= one_in_each_row(self.rng, shape) & ~learns.any(axis=1, keepdims=True)
        if self.preset.open_tournament:
            entrants = self.rng.integers(self.population, size=(2, *shape))
        else:
            entrants = distinct(self.rng, self.population - 1, 2, shape)
            entrants += entrants >= particle
        return (np.where(learns, entrants, particle).swapaxes(0, 1),)

    def refresh_exemplars(self) -> None:
        stalled = (self.stalls >= self.preset.refreshing_gap).nonzero()[0]
        if len(stalled):
            entrants = np.array([next(self.entrants[particle])[0] for particle in stalled.tolist()])
            scores = self.members.score[entrants]
            winners = np.where(scores[:, 1] < scores[:, 0], entrants[:, 1], entrants[:, 0])
            self.exemplars[stalled] = winners * len(self.columns) + self.columns
            self.stalls[stalled] = 0

    def propose(self) -> Floats:
        self.refresh_exemplars()
        targets = self.members.x.take(self.exemplars)
        for flight in range(MAX_FLIGHTS_OUTSIDE + 1):
            self.fly(ACCELERATION * self.rng.random(targets.shape) * (targets - self.position))
            if self.stops_at_bounds or flight == MAX_FLIGHTS_OUTSIDE:
                self.stop_at_bounds()
            self.inside = np.logical_and.reduce(self.clip(self.position) == self.position, 1).nonzero()[0]
            if len(self.inside):
                break
        return self.position.take(self.inside, axis=0)

    def accept(self, trials: Points) -> None:
        evaluated = self.inside[: len(trials)]
        won = self.members.keep_better(trials, evaluated)
        self.stalls[evaluated] += ~won
        if self.preset.success_resets_stall:
            self.stalls[evaluated[won]] = 0
