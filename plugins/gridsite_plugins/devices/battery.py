"""`add.battery`."""

from dataclasses import dataclass

from gridsite import StorageKind, hookimpl


@dataclass(frozen=True)
class Battery(StorageKind):
    """A battery: it gives and takes active power to keep the limits, and to earn where prices vary."""

    title = "battery"

    # The prices and lives are those of PyPSA's technology-data for 2025.
    cost_per_kva: float = 287.0
    life_years: float = 10.0
    cost_per_kwh: float = 250.0
    cell_life_years: float = 22.5


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"battery": Battery}
