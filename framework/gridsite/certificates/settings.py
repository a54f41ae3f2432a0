"""The `certificate.*` config keys."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class CertificateSettings:
    time_limit_s: float = 120.0
    gap_pct: float = 0.1

    def __post_init__(self) -> None:
        if not self.time_limit_s > 0:
            raise ValueError(f"time_limit_s must be above 0, not {self.time_limit_s:g}")
        if not 0 <= self.gap_pct < 100:
            raise ValueError(f"gap_pct must be at least 0 and below 100, not {self.gap_pct:g}")

    def enough(self, value: float) -> float:
        """The bound that closes the gap to a plan of this loss or cost."""
        return value * (1 - math.copysign(self.gap_pct / 100, value))
