"""Counts a search's evaluations and keeps its best plan, whatever the algorithm says of itself."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gridsite.model.arrays import Floats


class BudgetSpent(Exception):
    """Ends a search that asks for more evaluations than it has."""


class Best(NamedTuple):
    evaluations: int  # spent when this plan was found
    objective: float
    violation: float  # 0 when feasible
    loss_kw: float
    point: Floats


@dataclass
class Ledger:
    budget: int | None = None
    evaluations: int = 0
    improvements: list[Best] = field(default_factory=list)

    @property
    def best(self) -> Best | None:
        return self.improvements[-1] if self.improvements else None

    def would_improve(self, violation: float, objective: float) -> bool:
        best = self.best
        return best is None or (violation, objective) < (best.violation, best.objective)
