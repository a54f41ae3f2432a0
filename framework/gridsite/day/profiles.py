"""The days that load and DG output are drawn from: those shipped in data/, or the user's."""

from functools import partial

import numpy as np

from gridsite.day.settings import LoadSettings, OutputSettings
from gridsite.day.wind import turbine_output_pu
from gridsite.model.arrays import Floats
from gridsite.series.bundled import SUMMER_TIME, shipped_shapes, shipped_year
from gridsite.series.notes import Notes
from gridsite.series.settings import LOAD_CLASSES


def load_days(settings: LoadSettings, steps: int, notes: Notes) -> Floats:
    """Shares of nominal load, as [day, step, class]."""
    shapes = {name: shipped_shapes()[name].repeat(steps // 24)[None] for name in LOAD_CLASSES}
    if settings.path is None:
        notes.assumptions.append(
            "Loads follow SimBench's mean weekday, and reach nominal at their class's peak."
        )
    else:
        from gridsite.series.day_profiles import read_load_shapes

        given = read_load_shapes(settings.path, settings, steps, notes)
        if lacking := [name for name in LOAD_CLASSES if name not in given]:
            notes.assumptions.append(f"The built-in load shape is used for {' and '.join(lacking)} buses.")
        shapes |= given
    return np.stack(np.broadcast_arrays(*shapes.values()), axis=-1)


def output_days(settings: OutputSettings, steps: int, notes: Notes) -> Floats | None:
    """Shares of each DG's planned output, as [day, step]. None if wind speeds are to be drawn instead."""
    if settings.path is not None:
        from gridsite.series.day_profiles import read_output

        turbine_pu = partial(turbine_output_pu, settings.turbine)
        return read_output(settings.path, settings, settings.output, turbine_pu, steps, notes)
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
    return weather_days("pv" if settings.output == "pv" else "wind", steps)


def weather_days(name: str, steps: int) -> Floats:
    """The shipped year of wind or PV as [day, step]. PV goes by the clock, as loads and vehicles do."""
    hourly = shipped_year()[1][name].reshape(-1, 24).copy()
    if name == "pv":
        hourly[SUMMER_TIME] = np.roll(hourly[SUMMER_TIME], 1, axis=1)
    return hourly.repeat(steps // 24, axis=1)
