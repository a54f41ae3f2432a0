"""`add.wind`."""

from dataclasses import dataclass

from gridsite import DeviceKind, hookimpl


@dataclass(frozen=True)
class Wind(DeviceKind):
    """A wind turbine: active power, and reactive power of either sign."""

    title = "wind turbine"

    min_pf: float = 0.95
    absorb: bool = True
    output: str = "wind"
    cost_per_kva: float = 1439.0
    upkeep_pct: float = 1.23
    life_years: float = 28.5


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"wind": Wind}
