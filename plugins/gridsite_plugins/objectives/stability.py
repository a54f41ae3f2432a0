"""`objective=stability`."""

from dataclasses import dataclass
from typing import ClassVar

from gridsite import Outcome, hookimpl
from gridsite_plugins.arrays import Floats


@dataclass(frozen=True)
class Stability:
    """base SI / SI, at the least stable bus; the base case scores 1."""

    ranks_by: ClassVar[str] = "si_min"

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        return base.si_min[0] / plans.si_min


@hookimpl
def gridsite_objectives() -> dict[str, type]:
    return {"stability": Stability}
