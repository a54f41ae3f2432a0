"""The flight that the particle swarms share: v ← w v + pull, limited to a top speed, and then x ← x + v.

The inertia w falls linearly as the budget is spent. `members` are the personal bests, so pymoo reports those
and not the positions x.
"""

import numpy as np

from gridsite import ArrayAlgorithm
from gridsite_plugins.arrays import Floats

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
