"""A plan: where the stations and generators go, and how large they are."""

import math
from dataclasses import dataclass
from typing import Literal

from gridsite.errors import InputError
from gridsite.model.elements import BusId


@dataclass(frozen=True, slots=True)
class Device:
    """A charging station or a distributed generator.

    Powers are positive for a station drawing and for a DG injecting.
    """

    kind: Literal["station", "dg"]
    bus: BusId
    p_kw: float
    q_kvar: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in ("station", "dg"):
            raise InputError(f"device at bus {self.bus}: the kind must be station or dg, not {self.kind!r}")
        if not (math.isfinite(self.s_kva) and self.p_kw >= 0):
            raise InputError(f"{self.kind} at bus {self.bus}: its power must be finite, and p_kw at least 0")

    @property
    def s_kva(self) -> float:
        return math.hypot(self.p_kw, self.q_kvar)

    @property
    def power_factor(self) -> float:
        return self.p_kw / self.s_kva if self.s_kva else 1.0


Plan = tuple[Device, ...]


def total_kw(plan: Plan, kind: Literal["station", "dg"]) -> float:
    return math.fsum(device.p_kw for device in plan if device.kind == kind)
