"""The `states.*` config keys."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from gridsite.model.device_kind import check_positive
from gridsite.model.states import HOURS_A_YEAR
from gridsite.series.settings import TimedFile

NAMES = ("peak", "extremes", "year", "file", "network", "auto")
MAX_SHARE = 10.0


@dataclass(frozen=True)
class LoadCase:
    """Shares of nominal load and of rated output. `generation` is the feeder's existing generation."""

    load: float = 1.0
    station: float = 1.0
    wind: float = 0.0
    pv: float = 0.0
    generation: float = 0.0

    def __post_init__(self) -> None:
        for key, share in dataclasses.asdict(self).items():
            if not 0 <= share <= MAX_SHARE:
                raise ValueError(f"{key} is a share from 0 to {MAX_SHARE:g}, such as 0.85, not {share:g}")


@dataclass(frozen=True)
class FeedInCase(LoadCase):
    load: float = 0.15
    station: float = 0.0
    wind: float = 1.0
    pv: float = 0.85
    generation: float = 1.0


@dataclass(frozen=True)
class StateSettings(TimedFile):
    name: Literal["peak", "extremes", "year", "file", "network", "auto"] = "peak"
    path: str | None = None
    loads: str | None = None  # a table of meters' readings, by load or by bus
    join: str | Sequence[str] | None = (
        None  # files of prices, charging or weather, joined to the rows by time
    )
    sessions: str | None = None  # charging records, which give the stations' use
    sessions_kw: float | None = None  # the power of all the chargers in those records; by default their peak
    station_hours: float | None = None  # the stations' full-load hours in a year
    extremes: bool = False  # adds the two cases to any table
    weekday: bool = False  # adds each hour of a weekday, on which the classes of load peak at different times
    generation: Literal["pv", "wind", "constant"] = "pv"  # for existing generators of unknown kind
    load_case: LoadCase = field(default_factory=LoadCase)
    feed_in_case: FeedInCase = field(default_factory=FeedInCase)

    def __post_init__(self) -> None:
        if self.name == "file" and self.path is None:
            raise ValueError("states=file needs states.path, a table with a row for each state")
        if self.name != "file" and self.path is not None:
            raise ValueError(f"path goes with states=file, not with states={self.name}")
        check_positive(self, "sessions_kw", "station_hours")
        if (self.station_hours or 0) > HOURS_A_YEAR:
            raise ValueError(f"station_hours can be {HOURS_A_YEAR:,g} at most, not {self.station_hours:g}")
        if self.sessions_kw and not self.sessions:
            raise ValueError("sessions_kw goes with states.sessions, a table of charging records")
        if (self.sessions or self.station_hours) and not self.has_hours:
            key = "sessions" if self.sessions else "station_hours"
            raise ValueError(
                f"{key} needs a year; add states=year, states=network, states=file or states.loads"
            )
        if self.joined and not self.has_hours:
            raise ValueError(
                "join needs rows to join to; add states=year, states=network, states=file or states.loads"
            )

    @property
    def joined(self) -> Sequence[str]:
        return [self.join] if isinstance(self.join, str) else self.join or ()

    @property
    def has_rows_of_meters(self) -> bool:
        """With no other table, the meters' times are the rows."""
        return self.loads is not None and self.name in ("peak", "extremes")

    @property
    def table_name(self) -> str:
        """For results, in which a table of meters counts as a file."""
        return "file" if self.has_rows_of_meters else self.name

    @property
    def has_extremes(self) -> bool:
        return self.extremes or self.name == "extremes"

    @property
    def has_hours(self) -> bool:
        return self.name in ("year", "file", "network", "auto") or self.loads is not None

    @property
    def is_peak_alone(self) -> bool:
        return self.name == "peak" and not (self.extremes or self.weekday or self.has_hours)
