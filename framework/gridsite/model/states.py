"""The operating states that a plan is judged in: a table of scales and weights."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridsite.model.arrays import Floats

PEAKING_FROM = 0.7  # of nominal load; below it a device with `output=peak` is off


@dataclass(frozen=True, eq=False)
class OperatingStates:
    """One row for each state. A row of 0 hours has no weight in the loss, but its limits must hold."""

    name: str
    hours: Floats
    load_scale: Floats  # [state, load group]
    shares: Mapping[str, Floats]  # of rated output, by column; `load` is existing demand over its nominal

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def weights(self) -> Floats:
        return self.hours / self.hours.sum()

    @property
    def outputs(self) -> dict[str, Floats]:
        """What a kind's `output` may name, with its share of rated output in each state."""
        peaking = np.interp(self.shares["load"], [PEAKING_FROM, 1], [0, 1])
        return {"constant": np.ones(len(self)), "peak": peaking, **self.shares}


def peak_state() -> OperatingStates:
    """The study's single loading, with everything at 1."""
    one = np.ones(1)
    return OperatingStates(
        "peak", one, np.ones((1, 1)), dict.fromkeys(("load", "station", "wind", "pv"), one)
    )
