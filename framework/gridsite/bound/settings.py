"""The `certificate.*` config keys."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CertificateSettings:
    time_limit_s: float = 120.0
    gap_pct: float = 0.1

    def __post_init__(self) -> None:
        if self.time_limit_s <= 0 or self.gap_pct < 0:
            raise ValueError("time_limit_s must be above 0, and gap_pct cannot be negative")
