"""`add.fuel_cell`."""

from dataclasses import dataclass

from gridsite import DeviceKind, hookimpl


@dataclass(frozen=True)
class FuelCell(DeviceKind):
    """A fuel cell, or any other firm generator: active power, and reactive power of either sign."""

    title = "fuel cell"

    min_pf: float = 0.95
    absorb: bool = True
    output: str = "load"
    cost_per_kva: float = 1603.0
    upkeep_pct: float = 5.0
    life_years: float = 10.0
    running_per_mwh: float = 85.8  # gas, at an efficiency of 50 %
    co2_t_per_mwh: float = 0.396


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"fuel_cell": FuelCell}
