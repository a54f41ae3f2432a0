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


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"fuel_cell": FuelCell}
