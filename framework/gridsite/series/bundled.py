"""The year and the weekday that ship with gridsite."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Floats, read_only
from gridsite.series.settings import LOAD_CLASSES
from gridsite.tables.own_csv import read_csv

DATA = Path(__file__).parents[1] / "day" / "data"  # the package's metadata names the licence file there
SUMMER_TIME = slice(86, 303)  # the days of the shipped year on which clocks are an hour ahead


@cache
def shipped_year() -> tuple[NDArray[Any], dict[str, Floats]]:
    """Its times, and its columns of shares."""
    columns = read_csv(DATA / "year.csv")
    times = np.array(columns.pop("time"), dtype=object)
    return times, {name: read_only(np.array(cells, dtype=float)) for name, cells in columns.items()}


@cache
def shipped_shapes() -> dict[str, Floats]:
    columns = read_csv(DATA / "load.csv")
    return {name: np.array(columns[f"{name}_pu"], dtype=float) for name in LOAD_CLASSES}
