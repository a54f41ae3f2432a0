"""`optimiser=clpso`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from gridsite.hooks import Optimiser, hookimpl
from gridsite.plugins.optimisers.limits import MAX_POPULATION, require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Clpso:
    """Comprehensive learning particle swarm (Liang et al. 2006)."""

    population: int = 30
    preset: Literal["published", "released"] = "published"  # the paper's constants, or its authors' code's
    clip: bool = False  # stop particles at the bounds; otherwise they fly on, unevaluated

    def __post_init__(self) -> None:
        require_within("population", self.population, 3, MAX_POPULATION)

    def algorithm(self) -> Algorithm:
        from gridsite.plugins.optimisers.algorithms.learning_swarm import LearningSwarm

        return LearningSwarm(self)


@hookimpl
def gridsite_optimisers() -> dict[str, type[Optimiser]]:
    return {"clpso": Clpso}
