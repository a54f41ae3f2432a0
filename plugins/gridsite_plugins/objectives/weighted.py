"""Loss and voltage stability together."""

from dataclasses import dataclass

from gridsite import Outcome, hookimpl
from gridsite_plugins.arrays import Floats


@dataclass(frozen=True)
class Weighted:
    """w * loss / base loss + (1 - w) * base SI / SI; the base case scores 1."""

    loss_weight: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.loss_weight <= 1:
            raise ValueError(f"loss_weight must be from 0 to 1, not {self.loss_weight:g}")

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        weight = self.loss_weight
        return plans.loss_kw * (weight / base.loss_kw[0]) + (1 - weight) * base.si_min[0] / plans.si_min


@hookimpl
def gridsite_objectives() -> dict[str, type]:
    return {"weighted": Weighted}
