"""The days that load and DG output are drawn from: those shipped in data/, or the user's."""

from functools import cache
from pathlib import Path

import numpy as np

from gridsite.day.notes import Notes
from gridsite.day.settings import LOAD_CLASSES, LoadSettings, OutputSettings
from gridsite.model.arrays import Floats
from gridsite.tables.own_csv import read_csv

DATA = Path(__file__).parent / "data"


def load_days(settings: LoadSettings, steps: int, notes: Notes) -> Floats:
    """Shares of nominal load, as [day, step, class]."""
    shapes = {name: _shipped("load", f"{name}_pu", steps) for name in LOAD_CLASSES}
    if settings.path is None:
        notes.assumptions.append(
            "Loads follow SimBench's mean weekday, and reach nominal at their class's peak."
        )
    else:
        from gridsite.day.series_file import read_load_shapes

        given = read_load_shapes(Path(settings.path).expanduser(), steps, notes)
        if lacking := [name for name in LOAD_CLASSES if name not in given]:
            notes.assumptions.append(f"The built-in load shape is used for {' and '.join(lacking)} buses.")
        shapes |= given
    return np.stack(np.broadcast_arrays(*shapes.values()), axis=-1)


def output_days(settings: OutputSettings, steps: int, notes: Notes) -> Floats | None:
    """Shares of each DG's planned output, as [day, step]. None if wind speeds are to be drawn instead."""
    if settings.path is not None:
        from gridsite.day.series_file import read_output

        return read_output(Path(settings.path).expanduser(), settings.turbine, steps, notes)
    if settings.output == "constant":
        notes.assumptions.append("DGs give their planned output all day.")
        return np.ones((1, steps))
    rated = "Each DG is rated at its planned output, and all share"
    if settings.output == "weibull":
        weibull = settings.weibull
        notes.assumptions.append(
            f"{rated} a Weibull wind of shape {weibull.shape:g} and scale {weibull.scale_m_s:g} m/s."
        )
        return None
    kind = "PV" if settings.output == "pv" else "wind"
    notes.assumptions.append(f"{rated} a day drawn from SimBench's year of {kind} power.")
    return _shipped(settings.output, "power_pu", steps)


def _shipped(name: str, column: str, steps: int) -> Floats:
    return _hourly(name, column).repeat(steps // 24, axis=1)


@cache
def _hourly(name: str, column: str) -> Floats:
    return np.array(read_csv(DATA / f"{name}.csv")[column], dtype=float).reshape(-1, 24)
