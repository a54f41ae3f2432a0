"""Fills the design space from the user's options: one of a kind in each zone, or so many anywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.flow.results import Snapshot
from gridsite.model.arrays import Bools, Ints
from gridsite.model.device_kind import PER_ZONE, DeviceKind
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices
from gridsite.planning.design.batch import batch_of
from gridsite.planning.design.candidates import own_candidates, with_enough_phases
from gridsite.planning.design.change_space import ChangeSpace
from gridsite.planning.design.demand import Demand
from gridsite.planning.design.sites import CandidateSites
from gridsite.planning.design.sizes import Catchment, Sizing
from gridsite.planning.design.space import DesignSpace, Given, Pool
from gridsite.planning.design.zone_shares import shared_by_zone
from gridsite.planning.keys import group_key
from gridsite.planning.settings import SitingSettings, StationSettings


@dataclass(frozen=True, eq=False)
class Ground:
    """Where devices may go."""

    feeder: Feeder
    base: Snapshot
    zones: Sequence[Ints]  # bus positions
    is_candidate: Bools
    siting: SitingSettings
    sites: Mapping[str, CandidateSites] = field(default_factory=dict)  # by kind
    demand: Demand | None = None
    detour_pct: float | None = None  # if each zone's station gets its zone's share of the demand


def design_space(
    ground: Ground,
    kinds: Mapping[str, DeviceKind],
    station: StationSettings,
    changes: ChangeSpace,
    given: Devices,
    assumptions: list[str],
    warnings: list[str],
) -> DesignSpace:
    sizing, pools = Sizing(ground.feeder, station, ground.sites, assumptions), []
    left_empty: dict[tuple[int, ...], list[str]] = {}
    for name, kind in kinds.items():
        if kind.count == 0:
            continue
        catchments = _catchments(ground, name, kind)
        if empty := tuple(
            zone + 1 for zone, each in catchments.items() if zone is not None and not len(each.hosts)
        ):
            left_empty.setdefault(empty, []).append("DG" if name == "dg" else name)
        catchments = {zone: each for zone, each in catchments.items() if len(each.hosts)}
        is_weakest = name == "dg" and kind.count == PER_ZONE and ground.siting.dg == "weakest"
        sizes = sizing.ranges_kva(name, kind, list(catchments.values()), at_far_end=kind.draws or is_weakest)
        own = []
        for (zone, each), sizes_kva in zip(catchments.items(), sizes, strict=True):
            weakest = (
                np.argsort(ground.base.si[each.hosts].round(12), kind="stable")[:2] if is_weakest else None
            )
            own.append(Pool(name, each.count, zone, each.hosts, sizes_kva, weakest))
        if name == "station" and ground.demand and ground.detour_pct is not None and own:
            where = ground.zones, ground.feeder, ground.demand
            own = shared_by_zone(own, *where, station, ground.detour_pct, assumptions)
        pools += own
    warnings += [
        f"Zones without a candidate bus get no {' and no '.join(names)}: {listing(zones)}."
        for zones, names in left_empty.items()
    ]
    decided = Given(given, batch_of(given, ground.feeder, kinds)) if given else None
    return DesignSpace(kinds, pools, np.flatnonzero(ground.is_candidate), changes, decided, ground.demand)


def _catchments(ground: Ground, name: str, kind: DeviceKind) -> dict[int | None, Catchment]:
    """By zone, or one under None for a kind that may go anywhere."""
    feeder, allowed = ground.feeder, ground.is_candidate
    if kind.candidates is not None:
        allowed = own_candidates(feeder, f"{group_key(name)}.candidates", kind.candidates, ground.siting)
    allowed = with_enough_phases(feeder, allowed, {name: kind})

    def catchment(buses: Ints, count: int) -> Catchment:
        hosts = buses[allowed[buses]]
        return Catchment(buses, hosts[np.argsort(feeder.grid.tree.rank[hosts])], count)

    if isinstance(kind.count, str):
        return {zone: catchment(buses, 1) for zone, buses in enumerate(ground.zones)}
    if kind.count > allowed.sum():
        raise InputError(
            f"{group_key(name)}.count={kind.count} needs as many different buses, "
            f"and there are only {allowed.sum()} candidates"
        )
    return {None: catchment(np.arange(len(feeder.buses)), kind.count)}
