"""The user's options for the planning problem. Each class is a group of config keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from gridsite.model.device_kind import Count, DeviceKind, Station, check_count, check_positive, check_range
from gridsite.model.elements import BusId


@dataclass(frozen=True)
class SitingSettings:
    dg: Literal["weakest", "free"] = "weakest"
    candidates: Sequence[BusId] | None = None
    exclude: Sequence[BusId] = ()


@dataclass(frozen=True)
class StationSettings:
    count: Count = "per_zone"
    min_kw: float | None = None
    max_kw: float | None = None
    step_kw: float | None = None
    total_kw: float | None = None
    vehicles: int | None = None
    charger_kw: float = 6.6
    output: str = "station"
    candidates: Sequence[BusId] | None = None

    def __post_init__(self) -> None:
        check_count(self.count)
        check_range(self, "min_kw", "max_kw")
        check_positive(self, "step_kw", "vehicles", "charger_kw")
        if self.total_kw is not None and self.total_kw < 0:
            raise ValueError(f"total_kw cannot be negative ({self.total_kw:g})")
        if self.vehicles is not None and self.min_kw is not None:
            raise ValueError("vehicles and min_kw both set the least size; give only one")
        if self.count == 0 and (self.total_kw or self.vehicles):
            raise ValueError(f"{'total_kw' if self.total_kw else 'vehicles'} needs stations, but count is 0")

    def kind(self) -> Station:
        sizes = (self.min_kw, self.max_kw, self.step_kw)
        return Station(self.count, *sizes, output=self.output, candidates=self.candidates)


@dataclass(frozen=True)
class DgSettings(DeviceKind):
    title = "distributed generator"
    size_shares = (0.05, 2.0)

    count: Count = "per_zone"
    min_pf: float = 0.8
    max_pf: float = 0.95
    output: str = "load"


@dataclass(frozen=True)
class LimitSettings:
    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    dg_share: float | None = 0.6
    rating_a: float | None = None
    ratings_kva: Mapping[str, float] | None = None
    no_worse: bool = False

    def __post_init__(self) -> None:
        check_range(self, "v_min_pu", "v_max_pu")
        check_positive(self, "rating_a")
        if self.v_max_pu > 2:
            raise ValueError(f"v_max_pu is per unit, such as 1.05, not {self.v_max_pu:g}")
        if self.dg_share is not None and not 0 <= self.dg_share <= 10:
            raise ValueError(f"dg_share is a fraction from 0 to 10, such as 0.6, not {self.dg_share:g}")


@dataclass(frozen=True)
class StressSettings:
    station_growth_pct: float = 20.0

    def __post_init__(self) -> None:
        if self.station_growth_pct < -100:
            raise ValueError("station_growth_pct cannot be below -100")
