"""`objective=front`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from gridsite import InputError, Outcome, hookimpl
from gridsite_plugins.arrays import Floats

MOST_PLANS = 1000


@dataclass(frozen=True)
class FrontObjective:
    """The plans that no other beats on all of two or three objectives, as in objective.of=[cost,charging]."""

    is_front: ClassVar[bool] = True  # the host then chooses the plugins in `of`, and scores with each

    of: Sequence[Any] = ("cost", "charging")  # each is given as `objective` itself would be
    plans: int = 50  # the most that are kept, spread along the front

    def __post_init__(self) -> None:
        if not 2 <= len(self.of) <= 3:
            raise ValueError(f"of takes two or three objectives, such as [cost,charging], not {len(self.of)}")
        if not len(self.of) <= self.plans <= MOST_PLANS:
            raise ValueError(f"plans must be from {len(self.of)} to {MOST_PLANS:,}, not {self.plans}")

    def score(self, plans: Outcome, base: Outcome) -> Floats:
        raise InputError("a front has no single score")


@hookimpl
def gridsite_objectives() -> dict[str, type]:
    return {"front": FrontObjective}
