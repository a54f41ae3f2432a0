"""A plan: where the stations and generators go, and how large they are."""

import math
from dataclasses import dataclass
from typing import Literal

from gridsite.model.elements import BusId


@dataclass(frozen=True, slots=True)
class Device:
    """A charging station or a distributed generator. Powers are positive for a station drawing and a DG injecting."""

    kind: Literal["station", "dg"]
    bus: BusId
    p_kw: float
    q_kvar: float = 0.0

    @property
    def s_kva(self) -> float:
        return math.hypot(self.p_kw, self.q_kvar)

    @property
    def power_factor(self) -> float:
        return self.p_kw / self.s_kva if self.s_kva else 1.0


Plan = tuple[Device, ...]


def total_kw(plan: Plan, kind: Literal["station", "dg"]) -> float:
    return math.fsum(device.p_kw for device in plan if device.kind == kind)
