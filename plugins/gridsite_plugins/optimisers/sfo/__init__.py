"""`optimiser=sfo`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import MAX_POPULATION, require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Sfo:
    """Starfish optimisation (Zhong et al. 2025)."""

    population: int = 30
    exploration: float = 0.5  # the chance that a generation explores
    centred: bool = True  # search on [-1, 1], so that the pull toward the origin is toward the middle

    def __post_init__(self) -> None:
        require_within("population", self.population, 5, MAX_POPULATION)
        require_within("exploration", self.exploration, 0, 1)

    def algorithm(self) -> Algorithm:
        from gridsite_plugins.optimisers.sfo.algorithm import Starfish

        return Starfish(**vars(self))


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"sfo": Sfo}
