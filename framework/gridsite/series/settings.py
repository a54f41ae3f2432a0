"""The config keys that go with the path of a table of times, and the bounds that keys and files share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

LOAD_CLASSES = ("residential", "commercial", "industrial")
MOST_USUAL_PU = 1.2  # a higher number with no unit may well be in MW
MAX_BATTERY_KWH = 2000.0
MAX_CHARGER_KW = 4000.0


@dataclass(frozen=True, kw_only=True)
class TimedFile:
    headings: Mapping[str, str | int | Sequence[str | int]] | None = None  # columns in a list are added up
    time_zone: str | None = None  # the feeder's; stamps in UTC, or with an offset, are converted to it
    utc: bool = False  # stamps that do not say are in UTC
    stamps: Literal["start", "middle", "end"] | None = None  # of each row's interval
