"""`optimiser=nsga2`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import require_within
from gridsite_plugins.optimisers.stock import Stock

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

MAX_POPULATION = 10_000


@dataclass(frozen=True)
class Nsga2:
    """pymoo's NSGA-II as it comes: the usual baseline for objective=front."""

    population: int = 100

    def __post_init__(self) -> None:
        require_within("population", self.population, 2, MAX_POPULATION)

    def algorithm(self) -> Algorithm:
        return Stock("NSGA2", {"pop_size": self.population}).algorithm()


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"nsga2": Nsga2}
