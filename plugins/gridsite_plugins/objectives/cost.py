"""`objective=cost`."""

from dataclasses import dataclass
from typing import ClassVar

from gridsite import Outcome, hookimpl
from gridsite_plugins.arrays import Floats


@dataclass(frozen=True)
class Cost:
    """The cost of a year: devices, energy, running and emissions."""

    ranks_by: ClassVar[str] = "cost_per_year"

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        return plans.cost_per_year


@hookimpl
def gridsite_objectives() -> dict[str, type]:
    return {"cost": Cost}
