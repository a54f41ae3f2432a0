"""Chooses what the day takes from a user's series: shapes of load, and the output of wind or PV."""

import re
from collections.abc import Callable

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.series.advice import advice_on_column
from gridsite.series.columns import description, hint
from gridsite.series.days import whole_days
from gridsite.series.notes import Notes
from gridsite.series.reader import read_series
from gridsite.series.series import Series
from gridsite.series.settings import LOAD_CLASSES, TimedFile
from gridsite.series.shares import (
    IRRADIANCE,
    LOAD_HINTS,
    PV_HINTS,
    WIND_HINTS,
    pv_from_irradiance,
    shares_in,
)
from gridsite.series.units import AMOUNTS
from gridsite.tables.cells import shown
from gridsite.tables.columns import Column, Meaning, heading_words
from gridsite.tables.display import counted
from gridsite.tables.table import Table

MAX_LOAD_PU = 3.0
MAX_OUTPUT_PU = 1.2
MAX_SPEED_M_S = 120.0

_SPEEDS = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_AT_HUB = r"^(ws|wind ?speed)\D*([5-9]\d|[12]\d\d) ?m\b"
_LOAD = Column(
    "load",
    "demand consumption usage p power shape load_shape multiplier mult value pu kw mw",
    AMOUNTS,
    False,
    LOAD_HINTS,
)
_CLASSES = (
    Column("residential", "res residential_load household households domestic home", AMOUNTS, required=False),
    Column("commercial", "com commercial_load commerce business office", AMOUNTS, required=False),
    Column("industrial", "ind industrial_load industry", AMOUNTS, required=False),
)
_SPEED = Column(
    "speed",
    "speed_m/s wind_speed ws v velocity wind_m/s wind_km/h",
    _SPEEDS,
    False,
    (_AT_HUB, r"^ws ?\d|wind ?speed"),
)


def read_load_shapes(path: str, file: TimedFile, steps: int, notes: Notes) -> dict[str, Floats]:
    """Shares of nominal load as [day, step], for each class in the file. A lone shape serves all three."""
    series = read_series(path, (*_CLASSES, _LOAD), "day.load", file, notes)
    table = series.table
    named = [name for name in LOAD_CLASSES if name in table]
    keys = named or [_only_column(series, _LOAD)]
    values = np.column_stack([shares_in(series, key, MAX_LOAD_PU) for key in keys])
    days = whole_days(series, values, steps)
    notes.warnings += table.unread_warnings()
    notes.assumptions.append(f"Load shapes come from {table.where}: {counted(len(days), 'day')}.")
    return {name: days[..., index if named else 0] for index, name in enumerate(named or LOAD_CLASSES)}


def read_output(
    path: str, file: TimedFile, output: str, turbine_pu: Callable[[Floats], Floats], steps: int, notes: Notes
) -> Floats:
    """Shares of a DG's rating as [day, step]. `output` is the value of `day.dg.output`.

    Wind speeds go through `turbine_pu` before they are averaged.
    """
    power = _power_column(output == "pv")
    series = read_series(path, (power, _SPEED, IRRADIANCE), "day.dg", file, notes)
    table, kind = series.table, _kind(series.table, file, output)
    is_bare_sun = kind == "power" and kind in table and not table.unit(kind) and _is_solar(table)
    if is_bare_sun and np.nanmax(series.numbers(kind), initial=0) > 100:
        table.assign(table.position(kind), Meaning(power, "w"))  # PVGIS without its legend
    if kind == "speed":
        speed_m_s = series.numbers(kind)
        is_wrong = (speed_m_s < 0) | (speed_m_s > MAX_SPEED_M_S)
        series.refuse(is_wrong, kind, "{:g} m/s is not a wind speed; leave a gap blank", speed_m_s)
        values = turbine_pu(speed_m_s)
    elif kind == "irradiance":
        values = pv_from_irradiance(series)
    else:
        values = shares_in(series, _only_column(series, power), MAX_OUTPUT_PU).clip(0, 1)
    table.check()
    days = whole_days(series, values[:, None], steps)[..., 0]
    notes.warnings += table.unread_warnings(
        f"The series is {shown(table.heading(kind))}; day.dg.headings chooses another."
    )
    notes.assumptions.append(
        f"Each DG is rated at its planned output, and all share a day drawn from {table.where}: "
        f"{counted(len(days), 'day')} of {'wind speed' if kind == 'speed' else kind}."
    )
    if output == "wind" and kind != "speed" and _is_solar(table):
        notes.warnings.append(
            f"{table.where} is about the sun, but stands for the wind of any other device; set "
            "day.dg.output=pv."
        )
    return days


def _power_column(is_pv: bool) -> Column:
    own = "pv pv_power solar" if is_pv else "wind wind_power"
    aliases = (
        "power_pu power_kw p output generation active_power electricity capacity_factor cf value pu kw mw "
        f"{own}"
    )
    other = "wind" if is_pv else "pv|solar"
    general = hint("power|output|generation|production|yield|energy", without=f"{other}|dc|theoretical|curve")
    hints = (*PV_HINTS, general) if is_pv else (*WIND_HINTS, PV_HINTS[0], general, PV_HINTS[1])
    return Column("power", aliases, AMOUNTS, False, hints)


def _kind(table: Table, file: TimedFile, output: str) -> str:
    """Power wins. The weather beside a record of the sun is no wind series, unless at a hub's height."""
    told = [
        name
        for name in ("power", "speed", "irradiance")
        if any(key.startswith(name) for key in file.headings or ())
    ]
    is_wind = output == "wind" and "speed" in table
    at_hub = is_wind and re.search(_AT_HUB, heading_words(table.heading("speed")))
    if told or ("power" in table and not (at_hub and _is_solar(table))):
        return told[0] if told else "power"
    if at_hub or (is_wind and not _is_solar(table)):
        return "speed"
    return "irradiance" if "irradiance" in table else "power"


def _is_solar(table: Table) -> bool:
    words = [heading_words(heading) for heading in table.headings]
    of_sun = sum(
        bool(re.search(r"irradia|^(ghi|dni|dhi|poa)\b|^g[bdr]? [ihn]$|sun|sfc sw", each)) for each in words
    )
    is_named = "power" in table and re.search(
        r"\b(pv|solar|ac system)\b", heading_words(table.heading("power"))
    )
    return of_sun > 1 or bool(is_named or re.search(r"pvgis|pvwatts|nsrdb|solar pv", description(table)))


def _only_column(series: Series, column: Column) -> str:
    """Its own column, the sum of its meters, or else the only other column of numbers."""
    table = series.table
    series.take_meters(column)
    if not ("speed" in table or "irradiance" in table):
        series.take_only_column(column)
    if column.name in table:
        return column.name
    if "speed" in table and not table.varying_positions():
        advice = "For a series of wind speeds, set day.dg.output=wind"
    else:
        advice = advice_on_column(series, column)
    raise series.error(
        f"cannot tell what to read among the columns {series.headings or 'with no headings'}. {advice}"
    )
