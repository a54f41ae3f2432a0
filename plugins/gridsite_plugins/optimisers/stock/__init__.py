"""`optimiser=pymoo`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gridsite import hookimpl

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Stock:
    """Any algorithm of pymoo (GA, CMAES, NSGA3, SMSEMOA, ...), restarted until the budget is spent."""

    method: str = "GA"
    options: dict[str, Any] | None = None  # arguments of the class, such as {pop_size:30}

    def __post_init__(self) -> None:
        self._build()  # a bad name or option is refused before any search

    @property
    def label(self) -> str:
        return f"pymoo-{type(self._build()).__name__}"

    def algorithm(self) -> Algorithm:
        from gridsite.search.restarts import Restarts

        return Restarts(self._build(), self._build)

    def _build(self, objectives: int = 2) -> Algorithm:
        from gridsite_plugins.optimisers.stock.catalogue import stock_algorithm

        return stock_algorithm(self.method, self.options or {}, objectives)


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"pymoo": Stock}
