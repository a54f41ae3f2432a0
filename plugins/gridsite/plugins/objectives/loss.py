"""Loss alone."""

from dataclasses import dataclass

from gridsite.hooks import Objective, hookimpl
from gridsite.model.arrays import Floats
from gridsite.siting.outcome import Outcome


@dataclass(frozen=True)
class Loss:
    """loss / base loss; the base case scores 1."""

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        return plans.loss_kw / base.loss_kw[0]


@hookimpl
def gridsite_objectives() -> dict[str, type[Objective]]:
    return {"loss": Loss}
