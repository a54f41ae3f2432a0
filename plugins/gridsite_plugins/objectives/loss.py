"""Loss alone."""

from dataclasses import dataclass
from typing import ClassVar

from gridsite import Outcome, hookimpl
from gridsite_plugins.arrays import Floats


@dataclass(frozen=True)
class Loss:
    """loss / base loss; the base case scores 1."""

    ranks_by: ClassVar[str] = "loss_kw"

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        return plans.loss_kw / base.loss_kw[0]


@hookimpl
def gridsite_objectives() -> dict[str, type]:
    return {"loss": Loss}
