"""`optimiser=pso`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import MAX_POPULATION, require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Pso:
    """Particle swarm with falling inertia."""

    population: int = 30
    first_inertia: float = 0.9
    last_inertia: float = 0.4
    acceleration: float = 2.0  # toward the particle's best and the swarm's alike

    def __post_init__(self) -> None:
        require_within("population", self.population, 2, MAX_POPULATION)
        require_within("first_inertia", self.first_inertia, 0, 2)
        require_within("last_inertia", self.last_inertia, 0, 2)
        require_within("acceleration", self.acceleration, 0, 10)

    def algorithm(self) -> Algorithm:
        from gridsite_plugins.optimisers.pso.algorithm import InertiaSwarm

        return InertiaSwarm(**vars(self))


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"pso": Pso}
