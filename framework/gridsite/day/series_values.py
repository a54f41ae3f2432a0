"""The values of a series as shares: of nominal load, or of a generator's rating."""

import math
import re

import numpy as np

from gridsite.day.notes import Notes
from gridsite.day.stamps import hours_in
from gridsite.day.timed_table import missing_words
from gridsite.errors import InputError
from gridsite.model.arrays import Floats
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.tables.cells import as_text
from gridsite.tables.columns import ACTIVE_POWER_KW, Column, heading_key
from gridsite.tables.table import Table

IDLE_DRAW_PU = 0.05  # a turbine or inverter at rest draws a little
RATED_W_M2 = 1000.0
LEAST_READINGS = 24  # fewer may rise by chance

_SHARES = {"pu": 1.0, "pct": 0.01}
_ENERGIES = {"kwh": 1.0, "mwh": 1e3, "wh": 1e-3}
AMOUNTS = _SHARES | ACTIVE_POWER_KW | _ENERGIES | {"kva": 1.0, "mva": 1e3, "gw": 1e6}

_ASIDE = (
    r"forecast|ahead|price|cost|temp|reactive|q?kvarh?|speed|m s|irradiance|m2|status|flag|quality|code|id"
)


def hint(*words: str, without: str = "") -> str:
    """A pattern for headings that have one of each of the `words`, and are not about something else."""
    needed = "".join(rf"(?=.*\b({choices})\b)" for choices in words)
    return rf"^{needed}(?!.*\b({'|'.join(filter(None, [_ASIDE, without]))})\b)"


_FEED_IN = "export|exported|generation|generated|production|produced|feed|pv|solar|wind|output"
LOAD_HINTS = (
    hint("actual", "load|demand"),
    hint("load|demand|consumption|usage|import|imported|verbrauch|bezug", without=_FEED_IN),
    hint("kwh|mwh|wh|kw|mw|energy|power", without=_FEED_IN + "|ev|station|charging"),
    hint("value|quantity|volume", without=_FEED_IN),
)
PV_HINTS = (hint("ac", "output|power|energy"), hint("pv|solar|photovoltaic", without="angle|zenith|azimuth"))
WIND_HINTS = (hint("wind", "onshore"), hint("wind", "kw|mw|pu|power|generation|output"))
IRRADIANCE = Column(
    "irradiance",
    units={"w/m2": 1.0, "wh/m2": 1.0, "kw/m2": 1e3},
    required=False,
    hints=(
        r"plane of array|^poa|^g i$",
        r"^ghi\b|^g h$|^global (horizontal|irrad)|^allsky sfc sw dwn$",
        r"^gb i$",
    ),
)


def numbers(table: Table, key: str | int) -> Floats:
    """NaN where a value is missing."""
    return np.array(table.numbers(key, math.nan, missing_words(table)))


def shares_in(table: Table, key: str, least: float, most: float, notes: Notes) -> Floats:
    """Per unit or per cent as they stand; power or energy over its highest value."""
    values, unit, heading = numbers(table, key), table.unit(key), table.heading(key)
    if table.has_units_in_cells(key):
        unit = "pu" if any(as_text(cell).lower().endswith("pu") for cell in table.cells(key)) else "kw"
    table.check()
    if unit and unit not in _SHARES:
        values = _without_register(table, key, values, notes)
    highest = np.nanmax(values, initial=0)
    if unit and unit not in _SHARES and 0 < highest < MAX_MAGNITUDE:
        values = values / highest
        notes.assumptions.append(
            f"{table.where}: column {heading} is scaled so that its highest value is 1 pu."
        )
    if unit is None and highest > most:
        named = f"{key}_{'kwh' if _is_monotone(values) else 'kw'}"
        raise InputError(
            f"{table.where}: column {heading} reaches {highest:g}, too much for per unit; put the unit in "
            f"the heading, as in {key} (kW). {table.advice(others={named: table.position(key)})}"
        )
    if unit is None and (bracketed := re.search(r"[(\[]([^\W\d][^()\[\]]{0,9})[)\]]", heading)):
        notes.warnings.append(
            f"{table.where}: {bracketed[1]} is not a known unit, so column {heading} is taken as per unit."
        )
    for index in np.flatnonzero((values < least) | (values > most)):
        table.fault(int(index), key, f"{values[index]:.4g} pu is not from 0 to {most:g}")
    return values


def pv_from_irradiance(table: Table, notes: Notes) -> Floats:
    """PVGIS may give it in parts: beam, diffuse and reflected."""
    is_part = heading_key(table.heading("irradiance")) == "gbi"
    parts = [
        each
        for each in table.free_positions()
        if is_part and heading_key(table.headings[each]) in ("gdi", "gri")
    ]
    w_m2 = sum((numbers(table, part) for part in parts), numbers(table, "irradiance"))
    notes.assumptions.append(
        f"{table.where}: PV follows the irradiance in column {table.heading('irradiance')}, and reaches its "
        f"rating at {RATED_W_M2:,.0f} W/m². Tilt and temperature are not modelled."
    )
    for index in np.flatnonzero((w_m2 < -IDLE_DRAW_PU * RATED_W_M2) | (w_m2 > 2 * RATED_W_M2)):
        table.fault(int(index), "irradiance", f"{w_m2[index]:g} W/m² is not an irradiance; leave a gap blank")
    return (w_m2 / RATED_W_M2).clip(0, 1)


def _without_register(table: Table, key: str, values: Floats, notes: Notes) -> Floats:
    """Energy that only rises is a meter's reading, and each row gets what is added until the next."""
    is_timed = "time" in table or "date" in table
    order = (
        np.argsort(hours_in(table, "date", "time")[0], kind="stable")
        if is_timed and _is_monotone(values)
        else None
    )
    if order is None or not np.nanmin(steps := np.diff(values[order]), initial=0) >= 0:
        return values
    said = f"{table.where}: column {table.heading(key)} only rises, like the reading of a meter"
    if table.unit(key) not in _ENERGIES:
        notes.warnings.append(f"{said}, but is used as it stands. If it is one, give its unit as kWh.")
        return values
    notes.warnings.append(f"{said}, so its differences are used.")
    return np.append(steps, steps[-1])[np.argsort(order)]


def _is_monotone(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    is_one_way = bool((steps >= 0).all() or (steps <= 0).all())
    return len(values) >= LEAST_READINGS and is_one_way and 4 * int(np.count_nonzero(steps)) > len(values)
