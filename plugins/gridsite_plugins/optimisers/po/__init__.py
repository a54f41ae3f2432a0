"""`optimiser=po`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridsite import hookimpl
from gridsite_plugins.optimisers.common.ranges import MAX_POPULATION, require_within

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Po:
    """Puma optimiser (Abdollahzadeh et al. 2024)."""

    population: int = 30
    centred: bool = True  # search on [-1, 1]; on [0, 1] half of the exploiting trials land on one corner

    def __post_init__(self) -> None:
        require_within("population", self.population, 7, MAX_POPULATION)

    def algorithm(self) -> Algorithm:
        from gridsite_plugins.optimisers.po.algorithm import Puma

        return Puma(**vars(self))


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"po": Po}
