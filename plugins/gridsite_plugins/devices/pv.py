"""`add.pv`."""

from dataclasses import dataclass

from gridsite import DeviceKind, hookimpl


@dataclass(frozen=True)
class Pv(DeviceKind):
    """A photovoltaic plant: active power, and reactive power of either sign."""

    title = "PV plant"

    min_pf: float = 0.95
    absorb: bool = True
    output: str = "pv"
    cost_per_kva: float = 595.0
    upkeep_pct: float = 2.2
    life_years: float = 37.5


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"pv": Pv}
