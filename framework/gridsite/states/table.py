"""A table of states as it is given: named columns of shares, not yet tied to a feeder."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Floats
from gridsite.model.device_kind import DeviceKind
from gridsite.model.profiles import Profiles
from gridsite.series.bundled import shipped_shapes, shipped_year
from gridsite.series.settings import LOAD_CLASSES, MOST_USUAL_PU
from gridsite.states.settings import StateSettings

WEEKDAY_ROWS = 2 * 24
LEAST_ROWS_OF_A_RECORD = 24  # fewer are chosen states, each of which matters whatever its date
LOAD_COLUMNS = ("load", *LOAD_CLASSES)
USUAL_OUTPUTS = ("constant", "load", "peak", "station", "wind", "pv")


@dataclass(frozen=True, eq=False)
class StateTable:
    title: str
    labels: NDArray[Any]
    hours: Floats
    columns: Mapping[str, Floats]
    prices: Mapping[str, Floats] = field(default_factory=dict)  # by the key that each takes the place of
    profiles: Profiles | None = None  # in these rows, its terms take the place of the feeder's loads
    has_own_generation: bool = False  # they take the place of its generators and storage too
    clock_h: Floats | None = None  # when each row starts, if the rows are one day without a date

    def as_columns(self) -> dict[str, Any]:
        """What `states=file` reads back as this table. Loads that follow profiles are kept with those."""
        shares = {  # with no unit, a high share would be doubted as one in MW
            f"{name}_pu" if name != "source_pu" and column.max() > MOST_USUAL_PU else name: column
            for name, column in self.columns.items()
            if self.profiles is None or name != "load"
        }
        return {"name": self.labels, "hours": self.hours, **shares, **self.prices}


def peak_table() -> StateTable:
    columns = dict.fromkeys(("load", "station", "wind", "pv", "generation"), np.ones(1))
    return StateTable("the peak", np.array(["the peak"], dtype=object), np.ones(1), columns)


def year_table() -> StateTable:
    times, shares = shipped_year()
    columns = {"load": shares["mixed"]} | {
        name: shares[name] for name in (*LOAD_CLASSES, "station", "wind", "pv")
    }
    return StateTable("the built-in year", times, np.ones(len(times)), columns)


def extremes_table(settings: StateSettings, kinds: Mapping[str, DeviceKind]) -> StateTable:
    """A column of the user's own goes with the stations if a load follows it, and else with the wind."""
    cases = [dataclasses.asdict(case) for case in (settings.load_case, settings.feed_in_case)]
    columns = {name: np.array([case[name] for case in cases]) for name in cases[0]}
    columns |= dict.fromkeys(LOAD_CLASSES, columns["load"])
    for kind in kinds.values():
        if kind.output not in USUAL_OUTPUTS:
            columns.setdefault(kind.output, columns["station" if kind.draws else "wind"])
    labels = np.array(["the load case", "the feed-in case"], dtype=object)
    return StateTable("the extremes", labels, np.zeros(2), columns)


def weekday_table(extremes: StateTable) -> StateTable:
    """The day study's loads, hour by hour, with everything else as in each of the two extremes."""
    columns = {name: shares.repeat(24) for name, shares in extremes.columns.items()}
    columns |= {name: np.tile(shape, 2) for name, shape in shipped_shapes().items()}
    labels = [f"a weekday at {hour:02}:00, as {case}" for case in extremes.labels for hour in range(24)]
    return StateTable("the weekday", np.array(labels, dtype=object), np.zeros(WEEKDAY_ROWS), columns)
