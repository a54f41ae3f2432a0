"""`optimiser=memetic`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

MAX_POPULATION = 100


@dataclass(frozen=True)
class Memetic:
    """A population search that moves devices in pairs and sizes them by gradients."""

    siting_only: ClassVar[bool] = True

    population: int = 8

    def __post_init__(self) -> None:
        require_within("population", self.population, 1, MAX_POPULATION)

    def algorithm(self) -> Algorithm:
        from gridsite_plugins.optimisers.memetic.algorithm import MemeticSearch

        return MemeticSearch(self.population)


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"memetic": Memetic}
