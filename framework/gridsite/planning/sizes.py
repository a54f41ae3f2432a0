"""The sizes a station and a DG may take: from the user, else from the feeder, else from its load."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridsite.errors import InputError
from gridsite.model.arrays import Ints
from gridsite.model.feeder import Feeder
from gridsite.model.grid import BASE_KVA
from gridsite.planning.settings import DgSettings, StationSettings

# Shares of the mean zone's load. They lie between what the study uses on its two feeders.
STATION_SHARES = (0.1, 0.5)
DG_SHARES = (0.05, 2.0)

# On weak low-voltage laterals, sizes from the load alone would make most plans diverge.
MAX_VOLTAGE_SWING_PU = 0.2


@dataclass(frozen=True)
class Sizes:
    """Each field is (least, most)."""

    station_kw: tuple[float, float]
    dg_kva: tuple[float, float]
    dg_pf: tuple[float, float]


def resolve_sizes(
    feeder: Feeder,
    candidates: Sequence[Ints],
    dg_rule: str,
    station: StationSettings,
    dg: DgSettings,
    assumptions: list[str],
) -> Sizes:
    zone_count = len(candidates)
    zone_kw = feeder.gross_load_kw / zone_count
    # A load too large for the far end collapses the voltage there, and a DG must sit there under `weakest`.
    distances_pu = [feeder.grid.tree.distance_pu[buses] for buses in candidates]
    far_end_pu = statistics.median(zone.max() for zone in distances_pu)
    middle_pu = statistics.median(float(np.median(zone)) for zone in distances_pu)

    def derived(what: str, shares: tuple[float, float], unit: str, z_pu: float) -> tuple[float, float]:
        shrink = min(1.0, MAX_VOLTAGE_SWING_PU / z_pu * BASE_KVA / (shares[1] * zone_kw))
        least, most = (float(f"{share * zone_kw * shrink:.2g}") for share in shares)
        percentages = " to ".join(f"{100 * share * shrink:.3g}" for share in shares)
        why = f" More would move the voltage by over {MAX_VOLTAGE_SWING_PU:g} pu." if shrink < 1 else ""
        assumptions.append(
            f"Unless set, {what} are {least:g} to {most:g} {unit}: "
            f"{percentages} % of the mean zone's load of {zone_kw:,.1f} kW.{why}"
        )
        return least, most

    least_kw, most_kw = station.min_kw, station.max_kw
    if station.vehicles is not None:
        chargers = math.ceil(station.vehicles / zone_count)
        least_kw = round(chargers * station.charger_kw, 9)
        most_kw = 2 * least_kw if most_kw is None else most_kw
        assumptions.append(
            f"{station.vehicles} vehicles in {zone_count} zones need {chargers} chargers of "
            f"{station.charger_kw:g} kW at each station, so stations are {least_kw:g} to {most_kw:g} kW."
        )
    if least_kw is None or most_kw is None:
        default = feeder.station_kw or derived("stations", STATION_SHARES, "kW", far_end_pu)
        least_kw, most_kw = _filled(least_kw, most_kw, default)
    least_kva, most_kva = dg.min_kva, dg.max_kva
    if least_kva is None or most_kva is None:
        dg_bus_pu = far_end_pu if dg_rule == "weakest" else middle_pu
        default = feeder.dg_kva or derived("DGs", DG_SHARES, "kVA", dg_bus_pu)
        least_kva, most_kva = _filled(least_kva, most_kva, default)

    for least, most, keys in (
        (least_kw, most_kw, ("station.min_kw", "station.max_kw")),
        (least_kva, most_kva, ("dg.min_kva", "dg.max_kva")),
    ):
        if least > most:
            raise InputError(
                f"the bounds are reversed: {keys[0]} ({least:g}) is above {keys[1]} ({most:g}). "
                "One of them comes from the feeder or the fleet; set both."
            )
    return Sizes((least_kw, most_kw), (least_kva, most_kva), (dg.min_pf, dg.max_pf))


def _filled(least: float | None, most: float | None, default: tuple[float, float]) -> tuple[float, float]:
    return float(default[0] if least is None else least), float(default[1] if most is None else most)
