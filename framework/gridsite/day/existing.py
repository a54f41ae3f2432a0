"""The profile that a feeder's existing generators follow, over a day or over a table of states."""

import dataclasses
import math

from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.feeder import Feeder

_TITLES = {"wind": "follow the wind", "pv": "follow PV", "constant": "are constant"}


def existing_profiles(feeder: Feeder, for_unknown: str) -> list[str]:
    """wind, pv or constant, for each of GENERATOR_KINDS. A kind that the feeder lacks is constant."""
    profiles = {"unknown": for_unknown, "wind": "wind", "pv": "pv", "firm": "constant"}
    present = {generator.kind for generator in feeder.generators}
    return [profiles[kind] if kind in present else "constant" for kind in GENERATOR_KINDS]


def with_idle_storage(feeder: Feeder, assumptions: list[str]) -> Feeder:
    """For a day or a year, through which no store could keep up the power of one snapshot."""
    stores = [each for each in feeder.generators if each.is_storage and (each.p_kw or each.q_kvar)]
    if not stores:
        return feeder
    assumptions.append(
        f"Existing storage is idle wherever it follows no series of its own, though the feeder gives it "
        f"{math.fsum(abs(each.p_kw) for each in stores):,.6g} kW."
    )
    generators = [
        dataclasses.replace(each, p_kw=0.0, q_kvar=0.0) if each.is_storage else each
        for each in feeder.generators
    ]
    return dataclasses.replace(feeder, generators=generators)


def describe_existing(feeder: Feeder, for_unknown: str) -> str:
    parts = []
    for kind, profile in zip(GENERATOR_KINDS, existing_profiles(feeder, for_unknown), strict=True):
        if powers_kw := [
            each.p_kw for each in feeder.generators if each.kind == kind and not each.is_storage
        ]:
            why = f"of unknown type {_TITLES[profile]} (states.generation={profile})"
            parts.append(f"{math.fsum(powers_kw):,.6g} kW {why if kind == 'unknown' else _TITLES[profile]}")
    return (
        f"Existing generators are rated at their power in the feeder: {'; '.join(parts) or 'storage alone'}."
    )
