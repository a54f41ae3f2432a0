"""A plan: the devices that it builds, and its changes to the branches."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from gridsite.errors import InputError
from gridsite.model.changes import Alternative
from gridsite.model.elements import BusId

NAME = re.compile(r"[A-Za-z][\w-]*", re.ASCII)  # of a kind of device, or of any other choice


@dataclass(frozen=True, slots=True)
class Device:
    """A charging station, a generator or any other kind of device, at its rated output.

    Powers are positive for a station drawing, and for a generator or a capacitor injecting.
    On an unbalanced feeder, `phases` has the nodes that it is on, such as "1.2.3" or "2".
    """

    kind: str
    bus: BusId
    p_kw: float
    q_kvar: float = 0.0
    phases: str | None = field(default=None, repr=False, metadata={"optional": True})

    def __post_init__(self) -> None:
        if not (isinstance(self.kind, str) and NAME.fullmatch(self.kind)):
            raise InputError(
                f"device at bus {self.bus}: the kind must be a name such as station or dg, not {self.kind!r}"
            )
        if not (math.isfinite(self.s_kva) and self.p_kw >= 0):
            raise InputError(f"{self.kind} at bus {self.bus}: its power must be finite, and p_kw at least 0")

    @property
    def s_kva(self) -> float:
        return math.hypot(self.p_kw, self.q_kvar)

    @property
    def power_factor(self) -> float:
        return self.p_kw / self.s_kva if self.s_kva else 1.0


Devices = tuple[Device, ...]


class Plan(NamedTuple):
    devices: Devices = ()
    changes: tuple[Alternative, ...] = ()
