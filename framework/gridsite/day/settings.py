"""The `day.*` config keys."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from gridsite.model.elements import BusId
from gridsite.series.settings import MAX_BATTERY_KWH, MAX_CHARGER_KW, TimedFile

MAX_DAYS = 20_000
MAX_VEHICLES = 100_000
ZIP_ROUNDING = 0.02  # published shares are rounded, and may miss 1 by this much

PLACES = ("home", "work")


@dataclass(frozen=True)
class LoadClass:
    """The zones and buses given to a class, and its shares of constant power, current and impedance."""

    zones: Sequence[int] = ()
    buses: Sequence[BusId] = ()
    zip_p: Sequence[float] = (0.13, 0.62, 0.24)
    zip_q: Sequence[float] = (0.50, -1.94, 2.44)

    def __post_init__(self) -> None:
        for key in ("zip_p", "zip_q"):
            shares = getattr(self, key)
            if len(shares) != 3 or abs(sum(shares) - 1) > ZIP_ROUNDING or max(map(abs, shares)) > 100:
                raise ValueError(f"{key} must be three shares that sum to 1, not {list(shares)}")


@dataclass(frozen=True)
class Commercial(LoadClass):
    zip_p: Sequence[float] = (0.04, 0.80, 0.16)
    zip_q: Sequence[float] = (0.84, -3.10, 3.26)


@dataclass(frozen=True)
class Industrial(LoadClass):
    zip_p: Sequence[float] = (0.83, 0.24, -0.07)
    zip_q: Sequence[float] = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class LoadSettings(TimedFile):
    path: str | None = None
    default: Literal["by_size", "residential", "commercial", "industrial"] = "by_size"
    residential: LoadClass = field(default_factory=LoadClass)
    commercial: Commercial = field(default_factory=Commercial)
    industrial: Industrial = field(default_factory=Industrial)

    @property
    def classes(self) -> tuple[LoadClass, ...]:
        return self.residential, self.commercial, self.industrial


@dataclass(frozen=True)
class Habits:
    """Means and standard deviations of normal distributions. The defaults are those at home."""

    arrival_h: float = 18.0
    arrival_sd_h: float = 2.0
    departure_h: float = 7.5
    departure_sd_h: float = 1.0
    initial_soc: float = 0.35
    initial_soc_sd: float = 0.15
    required_soc: float = 0.9
    required_soc_sd: float = 0.05

    def __post_init__(self) -> None:
        _check_within(self, 0, 24, "arrival_h", "arrival_sd_h", "departure_h", "departure_sd_h")
        _check_within(self, 0, 1, "initial_soc", "initial_soc_sd", "required_soc", "required_soc_sd")
        if self.arrival_h == self.departure_h:
            raise ValueError("arrival_h and departure_h are equal; for a stay of a whole day, use 0 and 24")
        if self.initial_soc > self.required_soc:
            raise ValueError("initial_soc is above required_soc")


@dataclass(frozen=True)
class WorkHabits(Habits):
    arrival_h: float = 8.0
    arrival_sd_h: float = 1.0
    departure_h: float = 17.0
    initial_soc: float = 0.5


@dataclass(frozen=True)
class FleetSettings(TimedFile):
    path: str | None = None
    vehicles: int | None = None
    penetration_pct: float = 100.0
    batteries_kwh: Sequence[float] = (6.0, 16.0, 19.2)
    chargers_kw: Sequence[float] = (3.3, 6.6, 7.2)
    home: Habits = field(default_factory=Habits)
    work: WorkHabits = field(default_factory=WorkHabits)
    v2g: bool = False
    v2g_min_soc: float = 0.2

    def __post_init__(self) -> None:
        _check_within(self, 0, MAX_VEHICLES, "vehicles")
        _check_within(self, 0, 100, "penetration_pct")
        _check_within(self, 0, 1, "v2g_min_soc")
        if 0 < self.penetration_pct < 1:
            raise ValueError(f"penetration_pct is in per cent, such as 75, not {self.penetration_pct:g}")
        for key, most in (("batteries_kwh", MAX_BATTERY_KWH), ("chargers_kw", MAX_CHARGER_KW)):
            sizes = getattr(self, key)
            if not sizes or not all(0 < size <= most for size in sizes):
                raise ValueError(f"{key} must list sizes above 0 and at most {most:,g}, not {list(sizes)}")


@dataclass(frozen=True)
class Weibull:
    shape: float = 2.0
    scale_m_s: float = 8.0
    correlation: float = 0.9  # from one hour to the next

    def __post_init__(self) -> None:
        _check_within(self, 0.5, 20, "shape")
        _check_within(self, 0, 100, "scale_m_s")
        _check_within(self, 0, 1, "correlation")


@dataclass(frozen=True)
class Turbine:
    cut_in_m_s: float = 3.0
    rated_m_s: float = 12.0
    cut_out_m_s: float = 25.0

    def __post_init__(self) -> None:
        if not 0 <= self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s <= 1000:
            raise ValueError("the speeds must rise from cut_in_m_s through rated_m_s to cut_out_m_s")


@dataclass(frozen=True)
class OutputSettings(TimedFile):
    output: Literal["wind", "weibull", "pv", "constant", "own"] = "wind"
    path: str | None = None
    weibull: Weibull = field(default_factory=Weibull)
    turbine: Turbine = field(default_factory=Turbine)

    def __post_init__(self) -> None:
        if self.path is not None and self.output not in ("wind", "pv"):
            raise ValueError(f"output={self.output} reads no file; with path, use output=wind or output=pv")


@dataclass(frozen=True)
class DaySettings:
    days: int = 200
    step_minutes: int = 15
    load: LoadSettings = field(default_factory=LoadSettings)
    fleet: FleetSettings = field(default_factory=FleetSettings)
    dg: OutputSettings = field(default_factory=OutputSettings)

    def __post_init__(self) -> None:
        _check_within(self, 1, MAX_DAYS, "days")
        if self.step_minutes not in (15, 30, 60):
            raise ValueError(f"step_minutes must be 15, 30 or 60, not {self.step_minutes}")

    @property
    def steps(self) -> int:
        return 24 * 60 // self.step_minutes


def _check_within(group: object, least: float, most: float, *keys: str) -> None:
    for key in keys:
        if (value := getattr(group, key)) is not None and not least <= value <= most:
            raise ValueError(f"{key} must be from {least:,g} to {most:,g}, not {value:g}")
