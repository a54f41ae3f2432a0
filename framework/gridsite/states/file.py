"""Reads a user's table of states."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.day.notes import Notes
from gridsite.day.series_file import AMOUNTS, IDLE_DRAW_PU, shares_in
from gridsite.day.settings import LOAD_CLASSES
from gridsite.day.timed_table import EPOCH, HOURS, hours_in, is_dated, read_timed_table
from gridsite.errors import InputError, listing
from gridsite.model.arrays import Floats
from gridsite.planning.settings import MOST_CO2_T_PER_MWH
from gridsite.planning.tariff import ROW_PRICES
from gridsite.states.settings import MAX_SHARE
from gridsite.states.table import StateTable
from gridsite.tables.cells import as_text, shown
from gridsite.tables.columns import Column
from gridsite.tables.own_csv import unguard_text
from gridsite.tables.table import Key, Table

MAX_ROWS = 500_000
LONGEST_HOLD_H = 24.0
SOURCE_RANGE_PU = (0.5, 1.5)

_SHARES = {
    "load": "loads demand mixed load_scale load_share",
    **dict.fromkeys(LOAD_CLASSES, ""),
    "station": "stations charging ev",
    "wind": "wind_power",
    "pv": "solar pv_power",
    "generation": "existing_generation",
}
_OTHERS = (
    Column("hours", "duration weight", {"h": 1.0, "min": 1 / 60}, required=False),
    Column("time", "hour t timestamp datetime date_time local_time start start_time", HOURS, required=False),
    Column("date", "day", required=False),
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


def read_states(path: Path, own_columns: Collection[str], notes: Notes) -> StateTable:
    """`own_columns` are those that some device's `output` names."""
    aliases = {name: "" for name in own_columns if name not in _SHARES} | _SHARES
    shares = [Column(name, words, AMOUNTS, required=False) for name, words in aliases.items()]
    table = read_timed_table(path, (*shares, *_OTHERS, *_PRICES), MAX_ROWS)
    if not any(name in table for name in ("load", *LOAD_CLASSES)):
        found = listing([shown(heading) for heading in table.headings if heading]) or "no headings"
        raise InputError(f"{table.where}: no column load, or {', '.join(LOAD_CLASSES)}; it has {found}")
    notes.assumptions += table.sheet.assumptions
    table.faults += [
        f"{table.sheet.place(row)}: {shown(row.wording)} is not a state" for row in table.skipped
    ]
    time: Key = 0 if "time" not in table and not table.headings[0] and is_dated(table, 0) else "time"
    if unused := table.unknown:
        notes.warnings.append(
            f"{table.where}: columns not used: {listing([shown(name) for name in unused])}. "
            "A device follows one if its output names it, as in dg.output=NAME."
        )
    columns = {name: _shares(table, name, notes) for name in aliases if name in table}
    if "source_pu" in table:
        columns["source_pu"] = _within(table, "source_pu", *SOURCE_RANGE_PU)
    times_h = hours_in(table, "date", time) if time in table or "date" in table else None
    hours = _within(table, "hours", 0, 1e9) if "hours" in table else np.ones(len(table))
    prices = _prices(table, notes)
    table.check()
    if not hours.any():
        raise InputError(f"{table.where}: every row has 0 hours, so no state has any weight in the loss")
    has_dates = is_dated(table, time) or is_dated(table, "date")
    if "hours" not in table and times_h is not None and (has_dates or len(np.unique(times_h)) == len(table)):
        hours = _durations_h(times_h, table, notes)
    return StateTable(
        table.where, _labels(table, times_h if has_dates else None, time), hours, columns, prices
    )


def _shares(table: Table, name: str, notes: Notes) -> Floats:
    values = shares_in(table, name, -IDLE_DRAW_PU, MAX_SHARE, notes)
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
    if "price" in table and "import_per_mwh" in table and "export_per_mwh" in table:
        notes.warnings.append(f"{table.where}: column not used: {shown(table.heading('price'))}.")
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


def _labels(table: Table, moments_h: Floats | None, time: Key) -> NDArray[Any]:
    if moments_h is not None:
        moments = np.datetime64(EPOCH, "m") + np.rint(moments_h * 60).astype("timedelta64[m]")
        return np.array([text.replace("T", " ") for text in np.datetime_as_string(moments).tolist()], object)
    keys = ["name"] if "name" in table else [key for key in ("date", time) if key in table]
    parts = [
        [
            f"{'' if key == 'name' else table.heading(key)} {unguard_text(as_text(cell))}".strip()
            for cell in table.cells(key)
        ]
        for key in keys
    ]
    labels = (", ".join(part[index] for part in parts) or table.place(index) for index in range(len(table)))
    return np.array(list(labels), dtype=object)
