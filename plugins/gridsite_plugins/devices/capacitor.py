"""`add.capacitor`."""

from dataclasses import dataclass

from gridsite import DeviceKind, hookimpl


@dataclass(frozen=True)
class Capacitor(DeviceKind):
    """A capacitor bank, as constant kvar whatever the voltage: the convention of the placement literature."""

    min_pf: float = 0.0
    max_pf: float = 0.0
    cost_per_kva: float = 20.0
    upkeep_pct: float = 1.0

    def __post_init__(self) -> None:
        if self.min_pf or self.max_pf or self.absorb:
            raise ValueError(
                "a capacitor only injects reactive power, so min_pf, max_pf and absorb cannot be set"
            )
        if self.has_volt_var:
            raise ValueError(
                "a capacitor has no inverter to follow a curve; use add.statcom.control=volt_var"
            )
        super().__post_init__()


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"capacitor": Capacitor}
