"""Asks an objective or a limit about a batch of plans, and puts any fault down to that plugin."""

import dataclasses

import numpy as np

from gridsite.errors import PluginError
from gridsite.host.choice import Choice
from gridsite.model.arrays import Floats
from gridsite.planning.core.outcome import Outcome


@np.errstate(all="ignore")
def checked_call(
    choice: Choice, method: str, plans: Outcome, base: Outcome, shape: tuple[int, ...]
) -> Floats:
    try:
        values = np.array(getattr(choice.plugin, method)(plans, base), dtype=float)
    except Exception as error:
        if isinstance(error, dataclasses.FrozenInstanceError) or "read-only" in str(error):
            raise PluginError(
                f"{choice} failed: {error}. The arrays of `plans` and `base` are read-only; "
                "change a copy, or write `a = a - 1` for `a -= 1`."
            ) from error
        with choice.blamed():
            raise
    if values.shape != shape:
        needed = (
            "one number for each plan"
            if len(shape) == 1
            else f"shape {shape}, as it is per {choice.plugin.per}"
        )
        raise PluginError(
            f"{choice} returned shape {values.shape} for {shape[0]} plans; it must return {needed}"
        )
    return values
