"""The user's options for the siting problem. Each class is a group of config keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from gridsite.model.elements import BusId


@dataclass(frozen=True)
class SitingSettings:
    dg: Literal["weakest", "free"] = "weakest"
    candidates: Sequence[BusId] | None = None
    exclude: Sequence[BusId] = ()


@dataclass(frozen=True)
class StationSettings:
    min_kw: float | None = None
    max_kw: float | None = None
    vehicles: int | None = None
    charger_kw: float = 6.6

    def __post_init__(self) -> None:
        _check_range(self, "min_kw", "max_kw")
        _check_positive(self, "vehicles", "charger_kw")
        if self.vehicles is not None and self.min_kw is not None:
            raise ValueError("vehicles and min_kw both set the least size; give only one")


@dataclass(frozen=True)
class DgSettings:
    min_kva: float | None = None
    max_kva: float | None = None
    min_pf: float = 0.8
    max_pf: float = 0.95

    def __post_init__(self) -> None:
        _check_range(self, "min_kva", "max_kva")
        _check_range(self, "min_pf", "max_pf")
        if not (self.min_pf > 0 and self.max_pf <= 1):
            raise ValueError("min_pf and max_pf must be above 0 and at most 1")


@dataclass(frozen=True)
class Limits:
    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    dg_share: float = 0.6
    rating_a: float | None = None
    ratings_kva: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        _check_range(self, "v_min_pu", "v_max_pu")
        _check_positive(self, "rating_a")
        if self.v_max_pu > 2:
            raise ValueError(f"v_max_pu is per unit, such as 1.05, not {self.v_max_pu:g}")
        if not 0 <= self.dg_share <= 10:
            raise ValueError(f"dg_share is a fraction from 0 to 10, such as 0.6, not {self.dg_share:g}")


@dataclass(frozen=True)
class StressSettings:
    station_growth_pct: float = 20.0

    def __post_init__(self) -> None:
        if self.station_growth_pct < -100:
            raise ValueError("station_growth_pct cannot be below -100")


def _check_range(group: object, least_key: str, most_key: str) -> None:
    least, most = getattr(group, least_key), getattr(group, most_key)
    for key, value in ((least_key, least), (most_key, most)):
        if value is not None and value < 0:
            raise ValueError(f"{key} cannot be negative ({value:g})")
    if least is not None and most is not None and least > most:
        raise ValueError(f"the bounds are reversed: {least_key} ({least:g}) is above {most_key} ({most:g})")


def _check_positive(group: object, *keys: str) -> None:
    for key in keys:
        if (value := getattr(group, key)) is not None and value <= 0:
            raise ValueError(f"{key} must be above 0, not {value:g}")
