"""With `demand.by_zone`: a station for each zone, with its share of the charging, near its demand.

The shares are rounded to whole chargers by their largest remainders, so that together they exceed the total
by less than one charger.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Floats, Ints
from gridsite.model.feeder import Feeder
from gridsite.planning.design.demand import Demand
from gridsite.planning.design.sites import STEP_ROUNDING
from gridsite.planning.design.space import Pool
from gridsite.planning.settings import StationSettings
from gridsite.tables.display import counted

LOW_VOLTAGE_KV = 1.0
AC_CHARGER_KW, DC_CHARGER_KW = 11.0, 50.0  # at low voltage, and above it
ONE_PHASE_CHARGER_KW = 3.7


def shared_by_zone(
    pools: Sequence[Pool],
    zones: Sequence[Ints],
    feeder: Feeder,
    demand: Demand,
    keys: StationSettings,
    detour_pct: float,
    assumptions: list[str],
) -> list[Pool]:
    """`pools` are those of the stations, one for each zone that has candidates."""
    assert keys.total_kw
    kv, owner = feeder.grid.kv, _owners(pools, zones, demand)
    wanted_kw: Floats = keys.total_kw * np.bincount(owner, demand.shares, len(pools)).astype(float)
    # Where a zone has both levels, a share that fills a fast charger goes to the higher.
    is_high = np.array(
        [
            (high := kv[pool.candidates] > LOW_VOLTAGE_KV).all() or (high.any() and kw >= DC_CHARGER_KW)
            for pool, kw in zip(pools, wanted_kw, strict=True)
        ]
    )
    charger_kw = np.where(is_high, DC_CHARGER_KW, AC_CHARGER_KW)
    if keys.step_kw or keys.phases == 1:
        charger_kw[:] = keys.step_kw or ONE_PHASE_CHARGER_KW
    size_kw = (_whole_chargers(wanted_kw, charger_kw) * charger_kw).round(9)

    shared = []
    for index in np.flatnonzero(size_kw).tolist():
        pool = pools[index]
        is_suited = (kv[pool.candidates] > LOW_VOLTAGE_KV) == is_high[index]
        buses = pool.candidates[is_suited & (pool.sizes_kva[:, 1] >= size_kw[index])]
        if not len(buses):
            raise InputError(
                f"zone {(pool.zone or 0) + 1} has a share of {size_kw[index]:g} kW, and no site of it may "
                f"have more than {pool.sizes_kva[is_suited, 1].max():g} kW. Raise station.max_kw or the "
                "sites' max_kw, or set demand.by_zone=false."
            )
        weighted_km = demand.km[buses] @ (demand.shares * (owner == index))
        buses = buses[weighted_km <= weighted_km.min() * (1 + detour_pct / 100 + STEP_ROUNDING)]
        sizes_kva = np.full((len(buses), 2), max(size_kw[index], pool.sizes_kva[:, 0].min()))
        shared.append(dataclasses.replace(pool, candidates=buses, sizes_kva=sizes_kva))
    chargers = [
        f"{counted(round(size_kw[charger_kw == kw].sum() / kw), 'charger')} of {kw:g} kW"
        for kw in np.unique(charger_kw[size_kw > 0])
    ]
    assumptions.append(
        f"Each zone gets its share of the demand, in whole chargers: {listing(chargers)} in all. Its station "
        f"stands where the zone's demand is on average at most {detour_pct:g} % farther than from the best "
        "bus."
    )
    if empty := [(pools[index].zone or 0) + 1 for index in np.flatnonzero(size_kw == 0).tolist()]:
        assumptions.append(
            f"These zones have too little demand for a charger of their own: {listing(empty)}."
        )
    return shared


def _owners(pools: Sequence[Pool], zones: Sequence[Ints], demand: Demand) -> Ints:
    """[place]: the pool of its nearest bus's zone. If that zone has none, that of the nearest candidate."""
    pool_at = np.full(len(demand.km), -1)
    for index, pool in enumerate(pools):
        assert pool.zone is not None
        pool_at[zones[pool.zone]] = index
    own = pool_at[demand.nearest(np.arange(len(pool_at)))]
    return np.where(
        own >= 0, own, pool_at[demand.nearest(np.concatenate([pool.candidates for pool in pools]))]
    )


def _whole_chargers(wanted_kw: Floats, charger_kw: Floats) -> Floats:
    chargers = np.floor(wanted_kw / charger_kw + STEP_ROUNDING)
    for index in np.argsort((chargers - wanted_kw / charger_kw).round(9), kind="stable"):
        if chargers @ charger_kw < wanted_kw.sum() * (1 - STEP_ROUNDING):
            chargers[index] += 1
    return chargers
