"""Particle swarm optimisation, with an inertia w that falls as the budget is spent.

    v ← w v + c r₁ (personal best - x) + c r₂ (swarm's best - x)

x is a particle's position, v its velocity, c the `acceleration`, and r₁ and r₂ are uniform on [0, 1].
"""

from gridsite_plugins.arrays import Floats
from gridsite_plugins.optimisers.common.swarm import Swarm


class InertiaSwarm(Swarm):
    def __init__(
        self, population: int, first_inertia: float, last_inertia: float, acceleration: float
    ) -> None:
        super().__init__(population)
        self.first_inertia, self.last_inertia = first_inertia, last_inertia
        self.acceleration = acceleration

    def propose(self) -> Floats:
        x = self.position
        pulls = self.rng.random((2, *x.shape))
        self.fly(self.acceleration * (pulls[0] * (self.members.x - x) + pulls[1] * (self.best.x - x)))
        self.stop_at_bounds()
        return self.position
