"""`objective=charging`."""

from dataclasses import dataclass
from typing import ClassVar

from gridsite import Outcome, hookimpl
from gridsite_plugins.arrays import Floats


@dataclass(frozen=True)
class Charging:
    """Minus the kW of all stations, so that more charging is better."""

    ranks_by: ClassVar[str] = "station_kw"

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        return -plans.station_kw


@hookimpl
def gridsite_objectives() -> dict[str, type]:
    return {"charging": Charging}
