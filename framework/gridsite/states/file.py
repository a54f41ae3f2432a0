"""Reads a user's table of states."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.day.notes import Notes
from gridsite.day.series_values import (
    AMOUNTS,
    IDLE_DRAW_PU,
    IRRADIANCE,
    LOAD_HINTS,
    PV_HINTS,
    WIND_HINTS,
    pv_from_irradiance,
    shares_in,
)
from gridsite.day.settings import LOAD_CLASSES
from gridsite.day.stamps import TIME_COLUMNS, find_times, hours_in, is_dated, to_local_h, written_part
from gridsite.day.timed_table import lacks_value, leave_out, read_timed_table
from gridsite.errors import InputError, listing
from gridsite.model.arrays import Floats
from gridsite.planning.core.tariff import ROW_PRICES
from gridsite.planning.settings import MOST_CO2_T_PER_MWH
from gridsite.states.settings import MAX_SHARE, StateSettings
from gridsite.states.table import StateTable
from gridsite.tables.cells import shown
from gridsite.tables.columns import Column
from gridsite.tables.table import Table
from gridsite.tables.times import EPOCH

MAX_ROWS = 500_000
LONGEST_HOLD_H = 24.0
LEAST_ROWS_OF_A_RECORD = 24  # a measured record has gaps, but each of a few chosen states matters
SOURCE_RANGE_PU = (0.5, 1.5)

_SHARES = {
    "load": "loads demand mixed load_scale load_share",
    **dict.fromkeys(LOAD_CLASSES, ""),
    "station": "stations charging ev",
    "wind": "wind_power",
    "pv": "solar pv_power",
    "generation": "existing_generation",
}
_HINTS = {"load": LOAD_HINTS, "pv": PV_HINTS, "wind": WIND_HINTS}
_OTHERS = (
    Column("hours", "duration weight", {"h": 1.0, "min": 1 / 60}, required=False),
    *TIME_COLUMNS,
    Column("name", "label state case scenario", required=False),
    Column("source_pu", "source source_voltage v_source", {"pu": 1.0, "pct": 0.01}, required=False),
)
_PER_MWH = {
    f"{money}{per}{energy}": factor
    for money in ("", "eur", "usd", "gbp", "chf")
    for per in ("/", "_per_")
    for energy, factor in (("mwh", 1.0), ("kwh", 1e3))
} | {"ct/kwh": 10.0}
_PRICES = (
    Column("import_per_mwh", "import import_price buy_price purchase_price", _PER_MWH, required=False),
    Column("export_per_mwh", "export export_price sell_price feed_in_tariff", _PER_MWH, required=False),
    Column("price", "spot_price energy_price day_ahead_price", _PER_MWH, required=False),
    Column(
        "grid_co2_t_per_mwh", "grid_co2 co2 carbon_intensity", {"t/mwh": 1.0, "g/kwh": 1e-3}, required=False
    ),
)
MOST_PRICE = 1e12


def read_states(settings: StateSettings, own_columns: Collection[str], notes: Notes) -> StateTable:
    """`own_columns` are those that some device's `output` names."""
    aliases = {name: "" for name in own_columns if name not in _SHARES} | _SHARES
    shares = [Column(name, words, AMOUNTS, False, _HINTS.get(name, ())) for name, words in aliases.items()]
    path = Path(settings.path or "").expanduser()
    table = read_timed_table(
        path, (*shares, *_OTHERS, *_PRICES, IRRADIANCE), "states", settings, notes, MAX_ROWS
    )
    if any(table.headings):
        find_times(table)
    if not any(name in table for name in ("load", *LOAD_CLASSES)):
        found = listing([shown(heading) for heading in table.headings if heading], 30) or "no headings"
        numeric = table.varying_positions()
        advice = table.advice(others={"load": numeric[0]}) if numeric else ""
        raise InputError(
            f"{table.where}: no column load, or {', '.join(LOAD_CLASSES)}; it has {found}. {advice}".strip()
        )
    among = range(table.rows[0].number, table.rows[-1].number + 1)
    table.faults += [
        f"{table.sheet.place(row)}: {shown(row.wording)} is not a state"
        for row in table.skipped
        if row.number in among
    ]
    if around := [shown(row.wording) for row in table.skipped if row.number not in among]:
        notes.assumptions.append(f"{table.where}: not read as states: {listing(around, 3)}.")
    if "time" in table and "hours" not in table and len(table) >= LEAST_ROWS_OF_A_RECORD:
        blanks = zip(*(lacks_value(table, name) for name in aliases if name in table), strict=True)
        leave_out(table, [any(row) for row in blanks], "without a value", notes)
    columns = {name: _shares(table, name, notes) for name in aliases if name in table}
    if "irradiance" in table and "pv" not in table:
        columns["pv"] = _complete(table, "irradiance", pv_from_irradiance(table, notes))
    if "source_pu" in table:
        columns["source_pu"] = _within(table, "source_pu", *SOURCE_RANGE_PU)
    times = hours_in(table, "date", "time") if "time" in table or "date" in table else None
    hours = _within(table, "hours", 0, 1e9) if "hours" in table else np.ones(len(table))
    prices = _prices(table, notes)
    table.check()
    if not hours.any():
        raise InputError(f"{table.where}: every row has 0 hours, so no state has any weight in the loss")
    has_dates, starts_h = is_dated(table, "time") or is_dated(table, "date"), None
    if times is not None:
        part = settings.stamps or written_part(table)
        if "hours" not in table and (has_dates or len(np.unique(times[0])) == len(table)):
            hours = _durations_h(
                (times[0] - np.nan_to_num(times[1])) * (-1 if part == "end" else 1), table, notes
            )
        starts_h = times[0] + to_local_h(table, "time", times, settings, notes)
        starts_h -= 0 if "hours" in table else hours * {"middle": 0.5, "end": 1}.get(part or "", 0)
    labels = _labels(table, starts_h if has_dates else None)
    notes.warnings += table.unread_warnings(
        "A device follows one if its output names it, as in dg.output=NAME."
    )
    return StateTable(table.where, labels, hours, columns, prices)


def _shares(table: Table, name: str, notes: Notes) -> Floats:
    return _complete(table, name, shares_in(table, name, -IDLE_DRAW_PU, MAX_SHARE, notes))


def _complete(table: Table, name: str, values: Floats) -> Floats:
    for index in np.flatnonzero(np.isnan(values)):
        table.fault(int(index), name, "no value; a plan cannot be checked in a state that lacks one")
    return values


def _prices(table: Table, notes: Notes) -> dict[str, Floats]:
    """A plain `price` is paid and earned alike, unless a column says otherwise for one direction."""
    prices = {}
    for key in ROW_PRICES:
        is_money = key != "grid_co2_t_per_mwh"
        if (name := key if key in table or not is_money else "price") in table:
            prices[key] = _within(
                table, name, *((-MOST_PRICE, MOST_PRICE) if is_money else (0, MOST_CO2_T_PER_MWH))
            )
            notes.assumptions.append(
                f"prices.{key} follows the column {table.heading(name)} of {table.where}."
            )
    return prices


def _within(table: Table, name: str, least: float, most: float) -> Floats:
    values = np.array(table.numbers(name))
    for index in np.flatnonzero((values < least) | (values > most)):
        table.fault(int(index), name, f"{values[index]:g} is not from {least:g} to {most:g}")
    return values


def _durations_h(times_h: Floats, table: Table, notes: Notes) -> Floats:
    """A row lasts until the next. The last, and one before a long gap, lasts the usual step."""
    seconds, group, counts = np.unique(np.rint(times_h * 3600), return_inverse=True, return_counts=True)
    steps_h = np.diff(seconds) / 3600
    usual_h = float(np.sort(steps_h)[(len(steps_h) - 1) // 2]) if len(steps_h) else 1.0
    is_gap = steps_h > max(LONGEST_HOLD_H, 1.5 * usual_h)
    if is_gap.any():
        notes.assumptions.append(
            f"{table.where}: gaps of over a day have no weight; there are {is_gap.sum():,}."
        )
    if (counts > 1).any():
        notes.assumptions.append(f"{table.where}: rows with the same time share its interval.")
    return (np.append(np.where(is_gap, usual_h, steps_h), usual_h) / counts)[group]


def _labels(table: Table, moments_h: Floats | None) -> NDArray[Any]:
    if moments_h is not None:
        moments = np.datetime64(EPOCH, "m") + np.rint(moments_h * 60).astype("timedelta64[m]")
        return np.array([text.replace("T", " ") for text in np.datetime_as_string(moments).tolist()], object)
    keys = ["name"] if "name" in table else [key for key in ("date", "time") if key in table]
    parts = [
        [f"{'' if key == 'name' else table.heading(key)} {cell}".strip() for cell in table.texts(key, "")]
        for key in keys
    ]
    labels = (", ".join(part[index] for part in parts) or table.place(index) for index in range(len(table)))
    return np.array(list(labels), dtype=object)
