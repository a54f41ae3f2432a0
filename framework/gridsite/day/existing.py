"""The profile that a feeder's existing generators follow, over a day or over a table of states."""

import math

from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.feeder import Feeder

_TITLES = {"wind": "follow the wind", "pv": "follow PV", "constant": "are constant"}


def existing_profiles(feeder: Feeder, for_unknown: str) -> list[str]:
    """wind, pv or constant, for each of GENERATOR_KINDS. A kind that the feeder lacks is constant."""
    profiles = {"unknown": for_unknown, "wind": "wind", "pv": "pv", "firm": "constant"}
    present = {generator.kind for generator in feeder.generators}
    return [profiles[kind] if kind in present else "constant" for kind in GENERATOR_KINDS]


def describe_existing(feeder: Feeder, for_unknown: str) -> str:
    parts = []
    for kind, profile in zip(GENERATOR_KINDS, existing_profiles(feeder, for_unknown), strict=True):
        if powers_kw := [generator.p_kw for generator in feeder.generators if generator.kind == kind]:
            why = f"of unknown type {_TITLES[profile]} (states.generation={profile})"
            parts.append(f"{math.fsum(powers_kw):,.6g} kW {why if kind == 'unknown' else _TITLES[profile]}")
    return f"Existing generators are rated at their power in the feeder: {'; '.join(parts)}."
