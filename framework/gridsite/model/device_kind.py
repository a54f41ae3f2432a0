"""A kind of device, as data: its sign, sizes, power factors, output and costs, and how many may be built."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from gridsite.model.controls import Controls, check_controls
from gridsite.model.elements import BusId

PER_ZONE = "per_zone"
MAX_COUNT = 1000

Count = int | Literal["per_zone"]
Role = Literal["station", "load", "generator", "compensator", "storage"]
Payer = Literal["operator", "station_owners", "generator_owners", "customers", "drivers"]
COST_KEYS = ("cost_per_kva", "cost_per_site", "upkeep_pct", "life_years", "running_per_mwh", "co2_t_per_mwh")
STORAGE_COST_KEYS = ("cost_per_kwh", "cell_life_years")
DRAWING, INJECTING = ("station", "load"), ("generator", "compensator")


@dataclass(frozen=True)
class DeviceKind(Controls):
    """Base of a kind of device. Its fields are the keys under `add.NAME`; a subclass changes their defaults.

    A device of S kVA at power factor pf has P = S·pf and Q = S·√(1 − pf²). With `absorb`, Q may be negative.
    """

    draws: ClassVar[bool] = False  # whether P and Q are drawn from the feeder, and not injected into it
    title: ClassVar[str] = ""  # what reports call one; by default its name
    size_shares: ClassVar[tuple[float, float]] = (0.0, 2.0)  # derived sizes, of the load that one serves
    payer: ClassVar[Payer | None] = None  # who buys and runs one; by default that follows from its role

    count: Count = 0
    min_kva: float | None = None
    max_kva: float | None = None
    step_kva: float | None = None
    min_pf: float = 1.0
    max_pf: float = 1.0
    absorb: bool = False
    output: str = "constant"
    candidates: Sequence[BusId] | None = None
    cost_per_kva: float = 0.0
    cost_per_site: float = 0.0  # for each one that is built, whatever its size
    upkeep_pct: float = 0.0  # of those two, each year
    life_years: float = 20.0
    running_per_mwh: float = 0.0  # negative for a subsidy
    co2_t_per_mwh: float = 0.0
    phases: int = 3  # or 1, on an unbalanced feeder

    def __post_init__(self) -> None:
        check_count(self.count)
        check_phases(self.phases)
        check_range(self, "min_kva", "max_kva")
        check_positive(self, "step_kva")
        check_range(self, "min_pf", "max_pf")
        if self.max_pf > 1:
            raise ValueError("min_pf and max_pf must be from 0 to 1")
        check_not_negative(self, "cost_per_kva", "cost_per_site", "upkeep_pct")
        check_positive(self, "life_years")
        check_controls(self, draws=self.draws)
        if self.flexible and not self.max_pf:
            raise ValueError("flexible turns active power down, and this kind has none")

    @property
    def parts_per_kva(self) -> list[tuple[float, float]]:
        """The price and the life in years of each part that one kVA needs."""
        return [(self.cost_per_kva, self.life_years)]

    @property
    def investment_per_kva(self) -> float:
        return sum(price for price, _ in self.parts_per_kva)


@dataclass(frozen=True)
class StorageKind(DeviceKind):
    """Base of a kind that stores energy. Its size is the power that it can take or give.

    `cost_per_kva` and `life_years` are those of the inverter.
    """

    payer: ClassVar[Payer | None] = "operator"

    hours: float = 4.0  # of storage at that power
    efficiency: float = 0.9  # of a round trip; it is lost equally each way
    cost_per_kwh: float = 0.0
    cell_life_years: float = 20.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "hours", "cell_life_years")
        check_not_negative(self, "cost_per_kwh")
        if not 0 < self.efficiency <= 1:
            raise ValueError(f"efficiency is a fraction up to 1, such as 0.9, not {self.efficiency:g}")
        if self.min_pf != 1 or self.output != "constant":
            raise ValueError("storage follows its schedule, so min_pf and output cannot be set")
        if self.flexible:
            raise ValueError("storage is always run to keep the limits, so flexible does not apply")

    @property
    def parts_per_kva(self) -> list[tuple[float, float]]:
        return [*super().parts_per_kva, (self.hours * self.cost_per_kwh, self.cell_life_years)]


class Station(DeviceKind):
    draws, title, size_shares = True, "charging station", (0.1, 0.5)


def role_of(kind: DeviceKind) -> Role:
    if isinstance(kind, StorageKind):
        return "storage"
    if kind.draws:
        return "station" if isinstance(kind, Station) else "load"
    return "generator" if kind.max_pf > 0 else "compensator"


def payer_of(kind: DeviceKind) -> Payer:
    by_role: dict[Role, Payer] = {
        "station": "station_owners",
        "load": "customers",
        "generator": "generator_owners",
        "compensator": "operator",
        "storage": "operator",
    }
    return kind.payer or by_role[role_of(kind)]


def moves_energy_in_time(kind: DeviceKind) -> bool:
    """Whether what it does in one state bears on another."""
    return isinstance(kind, StorageKind) or bool(kind.flexible and kind.defer_hours)


def as_sized(kind: DeviceKind) -> DeviceKind:
    """Under volt-var control a plan has no power factor to choose, as the voltage sets the reactive power."""
    if not kind.has_volt_var:
        return kind
    power_factor = 1.0 if kind.max_pf else 0.0
    return dataclasses.replace(kind, min_pf=power_factor, max_pf=power_factor, absorb=False)


def angle_ranges_rad(kind: DeviceKind) -> list[tuple[float, float]]:
    """Where atan2(Q, P) may lie. A kind that absorbs but cannot run at unity has a range on either side."""
    near, far = math.acos(kind.max_pf), math.acos(kind.min_pf)
    if not kind.absorb:
        return [(near, far)]
    return [(-far, -near), (near, far)] if near else [(-far, far)]


def check_count(count: Count) -> None:
    if count != PER_ZONE and not (isinstance(count, int) and 0 <= count <= MAX_COUNT):
        raise ValueError(f"count must be {PER_ZONE} or from 0 to {MAX_COUNT:,}, not {count}")


def check_phases(phases: int) -> None:
    if phases not in (1, 3):
        raise ValueError(f"phases must be 3 or 1, not {phases}")


def check_range(group: object, least_key: str, most_key: str) -> None:
    least, most = getattr(group, least_key), getattr(group, most_key)
    check_not_negative(group, least_key, most_key)
    if least is not None and most is not None and least > most:
        raise ValueError(f"the bounds are reversed: {least_key} ({least:g}) is above {most_key} ({most:g})")


def check_not_negative(group: object, *keys: str) -> None:
    for key in keys:
        if (value := getattr(group, key)) is not None and value < 0:
            raise ValueError(f"{key} cannot be negative ({value:g})")


def check_positive(group: object, *keys: str) -> None:
    for key in keys:
        if (value := getattr(group, key)) is not None and value <= 0:
            raise ValueError(f"{key} must be above 0, not {value:g}")
