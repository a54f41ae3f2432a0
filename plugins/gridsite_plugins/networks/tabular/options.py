"""The overrides that settle what a feeder's tables leave open."""

from dataclasses import dataclass
from typing import Literal

from gridsite import BusId


@dataclass(frozen=True, kw_only=True)
class SwitchingOptions:
    """What can be changed in a feeder of any format."""

    open: tuple[str | tuple[BusId, ...], ...] = ()
    source_pu: float | None = None

    def __post_init__(self) -> None:
        if self.source_pu is not None and not 0.5 <= self.source_pu <= 1.5:
            raise ValueError(f"source_pu must be from 0.5 to 1.5, not {self.source_pu:g}")


@dataclass(frozen=True, kw_only=True)
class TableOptions(SwitchingOptions):
    kv: float | None = None
    sources: tuple[BusId, ...] = ()
    base_mva: float | None = None
    impedance_unit: Literal["ohm", "ohm_per_km", "pu"] | None = None
    power_unit: Literal["kw", "mw", "w", "pu"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kv is not None and not 1e-3 <= self.kv <= 2000:
            raise ValueError(f"kv is in kilovolts, line to line, from 0.001 to 2000; not {self.kv:g}")
        if self.base_mva is not None and not 1e-6 <= self.base_mva <= 1e6:
            raise ValueError(f"base_mva must be from 1e-6 to 1e6, not {self.base_mva:g}")
