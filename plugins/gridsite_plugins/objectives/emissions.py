"""`objective=emissions`."""

from dataclasses import dataclass
from typing import ClassVar

from gridsite import Outcome, hookimpl
from gridsite_plugins.arrays import Floats


@dataclass(frozen=True)
class Emissions:
    """Tonnes of CO2 in a year, from the energy bought and the planned generators."""

    ranks_by: ClassVar[str] = "emissions_t_per_year"

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        return plans.emissions_t_per_year


@hookimpl
def gridsite_objectives() -> dict[str, type]:
    return {"emissions": Emissions}
