"""The user's options for the planning problem. Each class is a group of config keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from gridsite.host.choice import Choice
from gridsite.model.branch_names import BranchName
from gridsite.model.changes import Alternative
from gridsite.model.controls import CONTROL_KEYS, Controls, check_controls
from gridsite.model.device_kind import (
    Count,
    DeviceKind,
    Station,
    check_count,
    check_not_negative,
    check_phases,
    check_positive,
    check_range,
)
from gridsite.model.elements import BusId

STATION_COST_KEYS = ("cost_per_kw", "cost_per_site", "upkeep_pct", "life_years")
MOST_CO2_T_PER_MWH = 5.0  # more must be grams for each kWh
LONGEST_CURRENCY = 12


@dataclass(frozen=True)
class SitingSettings:
    dg: Literal["weakest", "free"] = "weakest"
    candidates: Sequence[BusId] | None = None
    exclude: Sequence[BusId] = ()
    sites: str | None = None  # a table of candidates, each perhaps with its own price and most size


@dataclass(frozen=True)
class DemandSettings:
    name: Literal["none", "loads", "file"] = "none"  # a path is enough for a file
    path: str | None = None  # a table or GeoJSON of places
    headings: Mapping[str, str | int] | None = None
    distances: str | None = None  # a table of road distances from places to buses
    coordinates: Literal["auto", "degrees", "m", "ft", "km", "none"] = "auto"  # the unit of the feeder's
    reach_km: float | None = None
    price_per_km: float = 0.0  # for a year, of each km of the mean distance
    by_zone: bool = False  # each zone's station gets its zone's share, in whole chargers
    detour_pct: float = (
        25.0  # it stands where its places are at most this much farther than from the best bus
    )

    def __post_init__(self) -> None:
        check_positive(self, "reach_km")
        check_not_negative(self, "price_per_km", "detour_pct")
        if self.name == "file" and self.path is None:
            raise ValueError("demand=file needs demand.path, a table or GeoJSON of places")
        if self.name == "loads" and self.path is not None:
            raise ValueError("demand=loads and demand.path both say where the demand is; give only one")
        for key in ("distances", "reach_km", "price_per_km"):
            if getattr(self, key) and not self.is_set:
                raise ValueError(f"{key} needs places: add demand=loads, or demand.path=FILE")

    @property
    def is_set(self) -> bool:
        """Without a path, the demand is at the loads."""
        return self.name == "loads" or self.by_zone or self.path is not None


@dataclass(frozen=True)
class StationSettings(Controls):
    count: Count = "per_zone"
    min_kw: float | None = None
    max_kw: float | None = None
    step_kw: float | None = None
    total_kw: float | None = None
    vehicles: int | None = None
    charger_kw: float = 6.6
    output: str = "station"
    candidates: Sequence[BusId] | None = None
    cost_per_kw: float = 400.0
    cost_per_site: float = 0.0
    upkeep_pct: float = 2.0
    life_years: float = 15.0
    phases: int = 3
    unserved_per_mwh: float = field(default=300.0, kw_only=True)

    def __post_init__(self) -> None:
        check_count(self.count)
        check_phases(self.phases)
        check_range(self, "min_kw", "max_kw")
        check_controls(self, draws=True)
        check_positive(self, "step_kw", "vehicles", "charger_kw", "life_years")
        check_not_negative(self, "total_kw", "cost_per_kw", "cost_per_site", "upkeep_pct")
        if self.vehicles is not None and self.min_kw is not None:
            raise ValueError("vehicles and min_kw both set the least size; give only one")
        if self.count == 0 and (self.total_kw or self.vehicles):
            raise ValueError(f"{'total_kw' if self.total_kw else 'vehicles'} needs stations, but count is 0")

    def kind(self) -> Station:
        sizes = (self.min_kw, self.max_kw, self.step_kw)
        return Station(
            self.count,
            *sizes,
            output=self.output,
            candidates=self.candidates,
            cost_per_kva=self.cost_per_kw,
            cost_per_site=self.cost_per_site,
            upkeep_pct=self.upkeep_pct,
            life_years=self.life_years,
            phases=self.phases,
            **{key: getattr(self, key) for key in CONTROL_KEYS},
        )


@dataclass(frozen=True)
class GeneratorSettings(Controls):
    """How the feeder's existing generators are operated under a plan."""

    def __post_init__(self) -> None:
        check_controls(self, draws=False)


@dataclass(frozen=True)
class DgSettings(DeviceKind):
    title = "distributed generator"
    size_shares = (0.05, 2.0)

    count: Count = "per_zone"
    min_pf: float = 0.8
    max_pf: float = 0.95
    output: str = "load"
    cost_per_kva: float = 768.0
    upkeep_pct: float = 3.31
    life_years: float = 25.0
    running_per_mwh: float = 105.9  # gas, at an efficiency of 40.5 %
    co2_t_per_mwh: float = 0.489


@dataclass(frozen=True)
class AllowedChange:
    """One key under `change`: a kind of change, and where it is allowed.

    True is every branch that the kind suits. A kind that `takes_routes` has the path of their table.
    """

    kind: Choice
    branches: bool | str | Sequence[BranchName] = False

    @property
    def routes(self) -> str | None:
        return self.branches if isinstance(self.branches, str) else None


@dataclass(frozen=True)
class ChangeSettings:
    catalogue: str | None = None  # a folder; by default the built-in examples
    life_years: float = Alternative.life_years
    upkeep_pct: float = Alternative.upkeep_pct
    kinds: Mapping[str, AllowedChange] = field(default_factory=dict)  # as options, each is a key beside these

    def __post_init__(self) -> None:
        check_positive(self, "life_years")
        check_not_negative(self, "upkeep_pct")


@dataclass(frozen=True)
class LimitSettings:
    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    dg_share: float | None = 0.6
    rating_a: float | None = None
    ratings_kva: Mapping[str, float] | None = None
    no_worse: bool = False
    from_file: bool = False  # the feeder's file gives the voltage band and the share of each rating
    unbalance_pct: float | None = None  # negative over positive sequence voltage, on an unbalanced feeder
    by_kv: Mapping[str, tuple[float, float]] | None = None  # the voltage band at each nominal voltage
    by_bus: Mapping[str, tuple[float, float]] | None = None
    loading_pct_in: Mapping[str, float] | None = None  # a lower cap on loading, by the name of a state
    loading_from_kv: float = 0.0  # such a cap is for the branches with both ends at this voltage or above
    of_plugins: Mapping[str, float] = field(default_factory=dict)  # as options, each is a key beside these

    def __post_init__(self) -> None:
        check_range(self, "v_min_pu", "v_max_pu")
        check_positive(self, "rating_a", "unbalance_pct")
        for key in ("by_kv", "by_bus"):
            for place, (least, most) in (getattr(self, key) or {}).items():
                if not 0 <= least < most <= 2:
                    raise ValueError(f"{key}.{place} must be a band in per unit, such as [0.9,1.1]")
        for state, cap in (self.loading_pct_in or {}).items():
            if not 1 < cap <= 100:
                raise ValueError(f"loading_pct_in.{state} is a percentage up to 100, such as 50, not {cap:g}")
        if self.v_max_pu > 2:
            raise ValueError(f"v_max_pu is per unit, such as 1.05, not {self.v_max_pu:g}")
        if self.dg_share is not None and not 0 <= self.dg_share <= 10:
            raise ValueError(f"dg_share is a fraction from 0 to 10, such as 0.6, not {self.dg_share:g}")


@dataclass(frozen=True)
class TapSettings:
    regulate: Literal["none", "file", "all", "source"] | Sequence[BranchName] = "none"
    target_pu: float | None = None
    band_pu: float | None = None  # from its lower to its upper end

    def __post_init__(self) -> None:
        if self.target_pu is not None and not 0.5 <= self.target_pu <= 1.5:
            raise ValueError(f"target_pu must be from 0.5 to 1.5, not {self.target_pu:g}")
        if self.band_pu is not None and not 0 < self.band_pu <= 0.2:
            raise ValueError(f"band_pu must be above 0 and at most 0.2, such as 0.02, not {self.band_pu:g}")
        if self.regulate == "none" and (self.target_pu or self.band_pu):
            raise ValueError("target_pu and band_pu need taps.regulate, which is none")


@dataclass(frozen=True)
class PriceSettings:
    path: str | None = None  # the file that these and the devices' costs were read from
    currency: str = "EUR"
    import_per_mwh: float = 80.0
    export_per_mwh: float = 40.0
    discount_rate: float = 0.07
    co2_per_t: float = 0.0
    grid_co2_t_per_mwh: float = 0.213
    payer: Literal["all", "operator"] = "all"  # whose costs count

    def __post_init__(self) -> None:
        if not -0.5 <= self.discount_rate < 1:
            raise ValueError(
                f"discount_rate is a fraction from -0.5 to below 1, such as 0.07, not {self.discount_rate:g}"
            )
        check_not_negative(self, "co2_per_t", "grid_co2_t_per_mwh")
        if self.grid_co2_t_per_mwh > MOST_CO2_T_PER_MWH:
            raise ValueError(
                f"grid_co2_t_per_mwh is in tonnes, such as 0.213, not {self.grid_co2_t_per_mwh:g}"
            )
        if not (0 < len(self.currency) <= LONGEST_CURRENCY and self.currency.isprintable()):
            raise ValueError(f"currency must be 1 to {LONGEST_CURRENCY} characters, such as EUR")


@dataclass(frozen=True)
class HostingSettings:
    """With `max_unserved_pct`, each bus also gets its capacity for a connection that may be turned down."""

    max_unserved_pct: float | None = None
    load_output: str = "station"
    generation_output: str = "pv"

    def __post_init__(self) -> None:
        if not 0 <= (share_pct := self.max_unserved_pct or 0) < 100:
            raise ValueError(f"max_unserved_pct must be at least 0 and below 100, not {share_pct:g}")


@dataclass(frozen=True)
class StressSettings:
    station_growth_pct: float = 20.0

    def __post_init__(self) -> None:
        if self.station_growth_pct < -100:
            raise ValueError("station_growth_pct cannot be below -100")
