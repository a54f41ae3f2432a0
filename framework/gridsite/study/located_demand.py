"""Ties the keys under `demand` to a feeder, and says what a plan does for those places."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridsite.demand.distances import Distances, distances_to
from gridsite.demand.places import NO_BUS, Places, places_at_loads, read_places
from gridsite.errors import InputError
from gridsite.model.arrays import Ints
from gridsite.model.device_kind import PER_ZONE, DeviceKind
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.design.demand import Demand
from gridsite.planning.design.space import DesignSpace
from gridsite.series.notes import Notes
from gridsite.study.settings import Settings
from gridsite.tables.columns import Headings
from gridsite.tables.display import counted

ROOM = 1000.0  # times the total, which even one charger may exceed


@dataclass(frozen=True, eq=False)
class LocatedDemand:
    places: Places
    distances: Distances
    demand: Demand
    total_kw: float  # 0 if stations need no particular size
    detour_pct: float | None  # if the stations' sizes go by zone, and not by the places that each serves

    def station_kind(self, settings: Settings) -> DeviceKind:
        """Sizes follow the demand, so those that the user left alone range from one charger to all of it."""
        keys, kind, total_kw = settings.station, settings.station.kind(), self.total_kw
        if self.detour_pct is not None:  # any size, until the zones' shares are known
            return dataclasses.replace(
                kind, min_kva=keys.min_kw or 0, max_kva=keys.max_kw or ROOM * total_kw, step_kva=None
            )
        if not total_kw or keys.vehicles is not None:
            return kind
        step_kw = keys.step_kw
        all_kw = math.ceil(total_kw / step_kw) * step_kw if step_kw else total_kw
        most_kw = max(all_kw, keys.min_kw or 0) if keys.max_kw is None else keys.max_kw
        least_kw = min(step_kw or keys.charger_kw, most_kw) if keys.min_kw is None else keys.min_kw
        return dataclasses.replace(kind, min_kva=least_kw, max_kva=most_kw)

    def summary(self, feeder: Feeder, plan: Devices, verified: Evaluation | None) -> dict[str, Any]:
        """The part `demand` of result.json."""
        demand, places = self.demand, self.places
        said = {
            "places": len(places.names),
            "measure": self.distances.measure,
            "total_kw": self.total_kw or None,
        }
        if verified is None or (used := self._used(feeder, plan)) is None:
            return said | {"mean_distance_km": None, "farthest_distance_km": None, "stations": []}
        km = demand.km[used, np.arange(len(used))]
        stations = [
            {
                "bus": feeder.bus_ids[bus],
                "places": int((used == bus).sum()),
                "share_pct": 100 * (share := float(demand.shares[used == bus].sum())),
                "demand_kw": share * demand.total_kw if demand.total_kw else None,
                "mean_distance_km": float((demand.shares * km)[used == bus].sum()) / share,
            }
            for bus in np.unique(used).tolist()
        ]
        return said | {
            "mean_distance_km": float(verified.service.mean_distance_km[0]),
            "farthest_distance_km": float(km.max()),
            "farthest_place": places.names[km.argmax()],
            "stations": stations,
        }

    def table(self, feeder: Feeder, plan: Devices) -> dict[str, Any]:
        """The columns of demand.csv, which `demand.path` reads back as the same places."""
        places, demand, ids = self.places, self.demand, feeder.bus_ids
        columns: dict[str, Any] = {
            "place": places.names,
            "x": places.xy[:, 0],
            "y": places.xy[:, 1],
            "bus": [None if bus == NO_BUS else ids[bus] for bus in places.bus],
            "kw" if places.total_kw else "weight": places.weights,
            "nearest_bus": [ids[bus] for bus in demand.km.argmin(axis=0)],
        }
        if self.total_kw:
            columns["charging_kw"] = demand.shares * self.total_kw
        if (used := self._used(feeder, plan)) is not None:
            columns["station_bus"] = [ids[bus] for bus in used]
            columns["distance_km"] = demand.km[used, np.arange(len(used))]
        return columns

    def _used(self, feeder: Feeder, plan: Devices) -> Ints | None:
        """[place]: the bus of its station. None if the plan has no station."""
        buses = [feeder.index(each.bus) for each in plan if each.kind == "station" and each.p_kw > 0]
        return self.demand.nearest(np.array(buses)) if buses else None


def locate_demand(settings: Settings, feeder: Feeder, notes: Notes) -> tuple[Settings, LocatedDemand | None]:
    """Places that come with their kW also give `station.total_kw`, unless that is set."""
    keys, station = settings.demand, settings.station
    if not keys.is_set:
        objectives = settings.objective.parts or (settings.objective,)
        if any(each.ranks_by == "mean_distance_km" for each in objectives):
            raise InputError("the objective distance needs places: add demand=loads, or demand.path=FILE")
        return settings, None
    if station.count == 0 and not settings.given:
        raise InputError("demand needs stations, but station.count is 0 and none is given")
    if keys.path is None:
        places = places_at_loads(feeder)
    else:
        headings, has_roads = Headings("demand.headings", keys.headings), keys.distances is not None
        places = read_places(Path(keys.path).expanduser(), feeder, headings, notes, has_roads=has_roads)
    if places.total_kw and station.total_kw is None and station.count != 0:
        station = dataclasses.replace(station, total_kw=places.total_kw)
        notes.assumptions.append(f"station.total_kw is the sum of {places.title}: {places.total_kw:,g} kW.")
    total_kw = station.total_kw or (places.total_kw if station.total_kw is None else 0) or 0.0
    if keys.price_per_km and station.min_kw == 0 and not total_kw:
        raise InputError(
            "with station.min_kw=0, the cheapest plan has no station and so no distance to pay for. "
            "Set station.total_kw as well as demand.price_per_km."
        )
    distances = distances_to(places, feeder, keys, notes)
    if keys.by_zone and station.count != 0 and not total_kw:
        raise InputError("how much charging is to be connected? Add its kW, as in station.total_kw=2000.")
    is_by_zone, sized = keys.by_zone and station.count == PER_ZONE, ""
    if total_kw and not is_by_zone:
        sized = " A search gives each station the share of station.total_kw that its places have."
    notes.assumptions.append(
        f"Demand is at {counted(len(places.names), 'place')}. Each uses its nearest station, measured "
        f"{distances.measure}.{sized}"
    )
    shares = places.weights / places.weights.sum()
    demand = Demand(shares, distances.km, feeder.grid.tree.rank, 0.0 if is_by_zone else total_kw)
    located = LocatedDemand(places, distances, demand, total_kw, keys.detour_pct if is_by_zone else None)
    return dataclasses.replace(settings, station=station), located


def check_reach(located: LocatedDemand, reach_km: float | None, space: DesignSpace, notes: Notes) -> None:
    """Names the places that no plan can reach, which a search could only show as a broken limit."""
    own = (pool.candidates for pool in space.pools if pool.kind == "station")
    station_buses = np.concatenate([space.given_stations[0], *own])
    if reach_km is None or not len(station_buses):
        return
    least_km = located.demand.km[station_buses].min(axis=0)
    if count := int((least_km > reach_km).sum()):
        notes.warnings.append(
            f"{counted(count, 'place has', 'places have')} no candidate bus within "
            f"demand.reach_km={reach_km:g}. The farthest is {located.places.names[least_km.argmax()]}, "
            f"at {least_km.max():.4g} km."
        )
