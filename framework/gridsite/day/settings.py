"""The `day.*` config keys."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DaySettings:
    days: int = 200
