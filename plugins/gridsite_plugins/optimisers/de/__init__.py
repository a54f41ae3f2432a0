"""`optimiser=de`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import MAX_POPULATION, require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class De:
    """Differential evolution, DE/rand/1/bin."""

    population: int = 30
    weight: float = 0.5  # F
    crossover: float = 0.9  # CR

    def __post_init__(self) -> None:
        require_within("population", self.population, 4, MAX_POPULATION)
        require_within("weight", self.weight, 0, 2)
        require_within("crossover", self.crossover, 0, 1)

    def algorithm(self) -> Algorithm:
        from gridsite_plugins.optimisers.de.algorithm import DifferentialEvolution

        return DifferentialEvolution(**vars(self))


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"de": De}
