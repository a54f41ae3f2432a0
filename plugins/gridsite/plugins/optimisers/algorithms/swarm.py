"""Particle swarms. `members` are the personal bests, so pymoo reports those and not the positions."""

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.plugins.optimisers.pso import Pso
from gridsite.search.array_algorithm import ArrayAlgorithm

TOP_SPEED = 0.2  # of the box's width


class Swarm(ArrayAlgorithm):
    first_inertia: float
    last_inertia: float

    def begin(self) -> None:
        self.position = self.members.x.copy()
        self.top_speed = np.tile(TOP_SPEED * (self.upper - self.lower), (self.population, 1))
        self.top_reverse = -self.top_speed
        self.velocity = self.rng.uniform(self.top_reverse, self.top_speed)

    def fly(self, pull: Floats) -> None:
        velocity = self.velocity
        velocity *= self.first_inertia + (self.last_inertia - self.first_inertia) * self.spent / self.budget
        velocity += pull
        np.minimum(np.maximum(velocity, self.top_reverse, out=velocity), self.top_speed, out=velocity)
        self.position += velocity

    def stop_at_bounds(self) -> None:
        clipped = self.clip(self.position)
        self.velocity[clipped != self.position] = 0.0
        self.position = clipped


class InertiaSwarm(Swarm):
    def __init__(self, options: Pso) -> None:
        super().__init__(options.population)
        self.first_inertia, self.last_inertia = options.first_inertia, options.last_inertia
        self.acceleration = options.acceleration

    def propose(self) -> Floats:
        x = self.position
        pulls = self.rng.random((2, *x.shape))
        self.fly(self.acceleration * (pulls[0] * (self.members.x - x) + pulls[1] * (self.best.x - x)))
        self.stop_at_bounds()
        return self.position
