"""`add.statcom`."""

from dataclasses import dataclass

from gridsite import DeviceKind, hookimpl


@dataclass(frozen=True)
class Statcom(DeviceKind):
    """A static compensator: reactive power of either sign."""

    title = "STATCOM"

    min_pf: float = 0.0
    max_pf: float = 0.0
    absorb: bool = True
    output: str = "load"
    cost_per_kva: float = 120.0
    upkeep_pct: float = 1.0

    def __post_init__(self) -> None:
        if self.min_pf or self.max_pf:
            raise ValueError("a STATCOM has no active power, so min_pf and max_pf must stay 0")
        super().__post_init__()


@hookimpl
def gridsite_devices() -> dict[str, type]:
    return {"statcom": Statcom}
