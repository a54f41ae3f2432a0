"""Reads a user's load shapes, and wind or PV series."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridsite.day.notes import Notes
from gridsite.day.settings import LOAD_CLASSES, Turbine
from gridsite.day.timed_table import HOURS, read_timed_table
from gridsite.day.timeline import whole_days
from gridsite.day.wind import turbine_output_pu
from gridsite.errors import InputError, listing
from gridsite.model.arrays import Floats
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.tables.cells import as_text, shown
from gridsite.tables.columns import ACTIVE_POWER_KW, Column
from gridsite.tables.display import counted
from gridsite.tables.table import Key, Table

MAX_LOAD_PU = 3.0
MAX_OUTPUT_PU = 1.2
MAX_SPEED_M_S = 120.0
IDLE_DRAW_PU = 0.05  # a turbine or inverter at rest draws a little

_SHARES = {"pu": 1.0, "pct": 0.01}
AMOUNTS = _SHARES | ACTIVE_POWER_KW | {"kwh": 1.0, "mwh": 1e3, "wh": 1e-3}
_SPEEDS = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_MISSING = ("nan", "na", "n/a", "#n/a", "null", "none")

_TIMES = (
    Column(
        "time",
        "hour hours hr h t hour_of_day time_of_day timestamp datetime date_time local_time start start_time "
        "hour_ending minutes min seconds",
        HOURS,
        required=False,
    ),
    Column("date", "day day_of_year day_no", required=False),
)
_LOADS = (
    Column("residential", "res residential_load household households domestic home", AMOUNTS, required=False),
    Column("commercial", "com commercial_load commerce business office", AMOUNTS, required=False),
    Column("industrial", "ind industrial_load industry", AMOUNTS, required=False),
    Column("load", "demand p power shape load_shape multiplier mult value pu kw mw", AMOUNTS, required=False),
)
_OUTPUTS = (
    Column(
        "power",
        "power_pu power_kw p output generation active_power wind wind_power pv pv_power solar "
        "capacity_factor cf value pu kw mw",
        AMOUNTS,
        required=False,
    ),
    Column("speed", "speed_m/s wind_speed ws v velocity wind_m/s wind_km/h", _SPEEDS, required=False),
)


def read_load_shapes(path: Path, steps: int, notes: Notes) -> dict[str, Floats]:
    """Shares of nominal load as [day, step], for each class in the file. A lone shape serves all three."""
    table, time = _series_table(path, _LOADS, notes)
    named = [name for name in LOAD_CLASSES if name in table]
    keys: Sequence[Key] = named or [_only_series(table, time, "load", ", ".join(LOAD_CLASSES) + " or load")]
    if named and (unused := table.unknown + ([table.heading("load")] if "load" in table else [])):
        notes.warnings.append(
            f"{table.where}: columns not used: {listing([shown(name) for name in unused])}."
        )
    values = np.column_stack([shares_in(table, key, 0.0, MAX_LOAD_PU, notes) for key in keys])
    days = whole_days(table, time, values, steps, notes)
    notes.assumptions.append(f"Load shapes come from {table.where}: {counted(len(days), 'day')}.")
    return {name: days[..., index if named else 0] for index, name in enumerate(named or LOAD_CLASSES)}


def read_output(path: Path, turbine: Turbine, steps: int, notes: Notes) -> Floats:
    """Shares of a DG's rating as [day, step]. Speeds go through the turbine before they are averaged."""
    table, time = _series_table(path, _OUTPUTS, notes)
    is_speed = "speed" in table and "power" not in table
    if is_speed:
        speed_m_s = _numbers(table, "speed")
        for index in np.flatnonzero((speed_m_s < 0) | (speed_m_s > MAX_SPEED_M_S)):
            table.fault(
                int(index), "speed", f"{speed_m_s[index]:g} m/s is not a wind speed; leave a gap blank"
            )
        table.check()
        values = turbine_output_pu(turbine, speed_m_s)
    else:
        key = _only_series(table, time, "power", "power_pu, power_kw or speed_m_s")
        values = shares_in(table, key, -IDLE_DRAW_PU, MAX_OUTPUT_PU, notes).clip(0, 1)
    days = whole_days(table, time, values[:, None], steps, notes)[..., 0]
    kind = "wind speed" if is_speed else "power"
    notes.assumptions.append(
        f"Each DG is rated at its planned output, and all share a day drawn from {table.where}: "
        f"{counted(len(days), 'day')} of {kind}."
    )
    return days


def _series_table(path: Path, columns: Sequence[Column], notes: Notes) -> tuple[Table, Key]:
    """The table, and its column of times: the one so named, or else a first column with no heading."""
    table = read_timed_table(path, (*_TIMES, *columns))
    notes.assumptions += table.sheet.assumptions
    is_named = "time" in table or "date" in table
    return table, 0 if not is_named and len(table.headings) > 1 and not table.headings[0] else "time"


def _only_series(table: Table, time: Key, name: str, wanted: str) -> Key:
    if name in table:
        return name
    times = {table.position(key) for key in (time, "date") if key in table}
    others = [position for position in range(len(table.headings)) if position not in times]
    if len(others) == 1:
        return others[0]
    headings = listing([shown(table.heading(position)) for position in range(len(table.headings))])
    raise InputError(
        f"{table.where}: cannot tell what to read among the columns {headings}; "
        f"name the times hour or time, and the values {wanted}"
    )


def _numbers(table: Table, key: Key) -> Floats:
    return np.array(table.numbers(key, math.nan, _MISSING))


def shares_in(table: Table, key: Key, least: float, most: float, notes: Notes) -> Floats:
    """Per unit or per cent as they stand; power or energy over its highest value."""
    values, unit = _numbers(table, key), table.unit(key)
    if table.has_units_in_cells(key):
        unit = "pu" if any(as_text(cell).lower().endswith("pu") for cell in table.cells(key)) else "kw"
    table.check()
    highest, heading = np.nanmax(values, initial=0), table.heading(key)
    if unit and unit not in _SHARES and 0 < highest < MAX_MAGNITUDE:
        values = values / highest
        notes.assumptions.append(
            f"{table.where}: column {heading} is scaled so that its highest value is 1 pu."
        )
    if unit is None and highest > most:
        raise InputError(
            f"{table.where}: column {heading} reaches {highest:g}, too much for per unit; "
            f"put the unit in the heading, as in {'load (kW)' if least == 0 else 'power (kW) or speed (m/s)'}"
        )
    for index in np.flatnonzero((values < least) | (values > most)):
        table.fault(int(index), key, f"{values[index]:.4g} pu is not from 0 to {most:g}")
    return values
