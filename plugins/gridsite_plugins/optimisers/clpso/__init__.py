"""`optimiser=clpso`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import MAX_POPULATION, require_within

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
        from gridsite_plugins.optimisers.clpso.algorithm import LearningSwarm

        return LearningSwarm(**vars(self))


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"clpso": Clpso}
