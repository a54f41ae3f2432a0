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


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"pv": Pv}
