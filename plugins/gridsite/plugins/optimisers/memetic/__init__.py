"""`optimiser=memetic`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from gridsite.hooks import Optimiser, hookimpl
from gridsite.plugins.optimisers.limits import MAX_POPULATION, require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Memetic:
    """A population search with zone moves and gradient-based sizing."""

    siting_only: ClassVar[bool] = True

    population: int = 8

    def __post_init__(self) -> None:
        require_within("population", self.population, 1, MAX_POPULATION)

    def algorithm(self) -> Algorithm:
        from gridsite.plugins.optimisers.memetic.algorithm import MemeticSearch

        return MemeticSearch(self.population)


@hookimpl
def gridsite_optimisers() -> dict[str, type[Optimiser]]:
    return {"memetic": Memetic}
