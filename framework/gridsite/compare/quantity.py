"""What an objective's score stands for, so that a reader sees 20.157 kW and not 0.0955."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gridsite.host.registry import MOVED_PREFIX, OWN_ORIGIN

MEANINGS = {
    "weighted": (
        "The objective weighs the loss and the voltage stability against those of the feeder with no plan, "
        "which scores 1."
    ),
    "stability": "The objective is the lowest stability index without the plan, over that with it.",
    "charging": "The objective is minus the kW of all stations.",
}


class Quantity(NamedTuple):
    title: str = "Objective"
    unit: str = ""
    per_objective: float = 1.0  # the quantity is the objective times this
    meaning: str = ""

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def digits(self, objective: float) -> str:
        """The value to six digits, or in full for a large sum of money."""
        value = objective * self.per_objective
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:#.6g}"

    def text(self, objective: float) -> str:
        return f"{self.digits(objective)} {self.unit}".rstrip()


def quantity_of(result: Mapping[str, Any]) -> Quantity:
    """The quantity of a result.json. A plugin's objective stays as it is, since its unit is not known."""
    if "front" in result:
        return Quantity("Hypervolume")
    if not str(result["provenance"]["plugins"].get("objective")).startswith(OWN_ORIGIN):
        return Quantity()
    name = result["problem"]["objective"].removeprefix(MOVED_PREFIX)
    currency = result.get("cost", {}).get("currency", "")
    return {
        "loss": Quantity("Loss", "kW", float(result["base"]["loss_kw"])),
        "cost": Quantity("Cost", f"{currency} a year"),
        "investment": Quantity("Investment", currency),
        "emissions": Quantity("Emissions", "t of CO2 a year"),
    }.get(name, Quantity(meaning=MEANINGS.get(name, "")))


def quantity_in(group: Mapping[str, Any]) -> Quantity:
    return Quantity(**group["quantity"])
