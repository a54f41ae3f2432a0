"""Limits that differ by voltage level, by bus or by state."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.errors import listing, raise_faults
from gridsite.model.arrays import Floats
from gridsite.model.feeder import Feeder
from gridsite.planning.core.limits import FULL_LOADING_PCT, OwnBounds
from gridsite.planning.ratings import NO_CEILING_PU
from gridsite.planning.settings import LimitSettings

SAME_LEVEL = 0.05  # share of a nominal voltage: 0.4 kV also means 0.416
CASE_NAMES = {"load_case": "the load case", "feed_in_case": "the feed-in case", "peak": "the peak"}


def own_bounds(
    feeder: Feeder, keys: LimitSettings, band_pu: tuple[float, float], labels: NDArray[Any]
) -> dict[str, OwnBounds]:
    """By the limits' names, for those that do not have `band_pu` or full loading everywhere."""
    bands, is_fed = _bands_pu(feeder, keys, band_pu), ~feeder.grid.is_source
    found = {
        name: OwnBounds(np.where(is_fed, own, usual))
        for name, own, usual in zip(("v_min", "v_max"), bands.T, band_pu, strict=True)
        if (own[is_fed] != usual).any()
    }
    if keys.loading_pct_in:
        found["loading"] = _loading_caps(feeder, keys.loading_pct_in, keys.loading_from_kv, labels)
    return found


def _bands_pu(feeder: Feeder, keys: LimitSettings, usual: tuple[float, float]) -> Floats:
    """[bus, least or most]. A bus's own band wins over its level's, and that over its file's."""
    bands, kv, faults = np.tile(usual, (len(feeder.buses), 1)), feeder.grid.kv, []
    if keys.from_file and any(bus.band_pu for bus in feeder.buses):
        least, most = np.transpose([bus.band_pu or (0.0, NO_CEILING_PU) for bus in feeder.buses])
        bands[:, 0] = np.where(least > 0, least, keys.v_min_pu)
        bands[:, 1] = np.where(most < NO_CEILING_PU, most, keys.v_max_pu)
    for level, band in (keys.by_kv or {}).items():
        is_there = np.abs(kv - _as_kv(level)) <= SAME_LEVEL * kv
        bands[is_there] = band
        if not is_there.any():
            levels = listing([f"{each:g}" for each in np.unique(kv)])
            faults.append(f"by_kv: {feeder.name} has no bus at {level} kV, only at {levels}")
    for bus, band in (keys.by_bus or {}).items():
        if bus in feeder:
            bands[feeder.index(bus)] = band
        else:
            faults.append(f"by_bus: {feeder.name} has no supplied bus {bus}")
    if len(shut := np.flatnonzero((bands[:, 0] >= bands[:, 1]) & ~feeder.grid.is_source)):
        faults.append(
            f"from_file: no voltage is allowed at bus {listing([feeder.bus_ids[bus] for bus in shut])}"
        )
    raise_faults("limits", faults)
    return bands


def _as_kv(level: object) -> float:
    try:
        return float(str(level))
    except ValueError:
        return np.nan


def _loading_caps(
    feeder: Feeder, caps_pct: Mapping[str, float], from_kv: float, labels: NDArray[Any]
) -> OwnBounds:
    names = {CASE_NAMES.get(name, str(name)): name for name in caps_pct}
    known = {*labels.tolist()}
    hint = "load_case and feed_in_case need states.extremes=true; any other is a name in the table of states"
    raise_faults(
        "limits.loading_pct_in",
        [f"no state is named {name}: {hint}" for label, name in names.items() if label not in known],
    )
    ends_kv = [
        [feeder.grid.kv[feeder.index(end)] for end in (each.from_bus, each.to_bus)]
        for each in feeder.branches
    ]
    is_capped = np.min(ends_kv, axis=1) >= from_kv * (1 - SAME_LEVEL)
    in_states = {
        label: np.where(is_capped, caps_pct[name], FULL_LOADING_PCT) for label, name in names.items()
    }
    return OwnBounds(np.full(len(feeder.branches), FULL_LOADING_PCT), in_states)
