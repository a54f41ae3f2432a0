"""`optimiser=sfl`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import MAX_POPULATION, require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Sfl:
    """Shuffled frog leaping (Eusuff and Lansey 2003)."""

    population: int = 30
    memeplexes: int = 5
    sample: int = 4  # frogs drawn for a local step
    steps: int = 6  # local steps between shuffles
    leap: Literal["classic", "wide"] = "classic"

    def __post_init__(self) -> None:
        require_within("population", self.population, 2, MAX_POPULATION)
        require_within("memeplexes", self.memeplexes, 1, self.population // 2)
        if self.population % self.memeplexes:
            raise ValueError(
                f"population ({self.population}) must be a multiple of memeplexes ({self.memeplexes})"
            )
        require_within("sample", self.sample, 2, self.population // self.memeplexes)
        require_within("steps", self.steps, 1)

    def algorithm(self) -> Algorithm:
        from gridsite_plugins.optimisers.sfl.algorithm import Frogs

        return Frogs(**vars(self))


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"sfl": Sfl}
