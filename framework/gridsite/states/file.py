"""Makes a table of states from a user's series: which columns it may have, and what each row weighs."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.errors import listing
from gridsite.model.arrays import Floats
from gridsite.planning.core.tariff import ROW_PRICES
from gridsite.planning.settings import MOST_CO2_T_PER_MWH
from gridsite.series.advice import advice_on_column
from gridsite.series.notes import Notes
from gridsite.series.prices import PRICES, prices_per_mwh, take_price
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
from gridsite.series.timeline import ELAPSED, Timeline
from gridsite.series.units import AMOUNTS
from gridsite.states.settings import MAX_SHARE, StateSettings
from gridsite.states.table import LEAST_ROWS_OF_A_RECORD, StateTable
from gridsite.tables.cells import shown
from gridsite.tables.columns import Column
from gridsite.tables.moments import labels_of_minutes
from gridsite.tables.table import Table
from gridsite.tables.times import EPOCH

MAX_ROWS = 500_000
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
    Column("name", "label state case scenario", required=False),
    Column("source_pu", "source source_voltage v_source", {"pu": 1.0, "pct": 0.01}, required=False),
)


def read_states(settings: StateSettings, own_columns: Collection[str], notes: Notes) -> StateTable:
    """`own_columns` are those that some device's `output` names."""
    assert settings.path is not None
    series, shares = _open(settings.path, settings, own_columns, notes)
    if settings.loads is None:
        _require_load(series, shares["load"])
    return _state_table(series, shares)


def read_joined(path: str, file: TimedFile, own_columns: Collection[str], notes: Notes) -> StateTable:
    """A file for `states.join`, which may have any of the columns of a table of states."""
    series, shares = _open(path, file, own_columns, notes)
    table = series.table
    if not any(column.name in table for column in PRICES):
        take_price(series)
    if not any(
        name in table for name in (*shares, "irradiance", "source_pu", *(each.name for each in PRICES))
    ):
        raise series.error(
            f"there is nothing to join among {series.headings or 'its columns'}. Head a column price "
            "(EUR/MWh), station, wind or pv."
        )
    return _state_table(series, shares)


def _open(
    path: str, file: TimedFile, own_columns: Collection[str], notes: Notes
) -> tuple[Series, dict[str, Column]]:
    """The file, and the columns of shares that were looked for in it."""
    aliases = {name: "" for name in own_columns if name not in _SHARES} | _SHARES
    shares = {
        name: Column(name, words, AMOUNTS, False, _HINTS.get(name, ())) for name, words in aliases.items()
    }
    wanted = (*shares.values(), *_OTHERS, *PRICES, IRRADIANCE)
    return read_series(path, wanted, "states", file, notes, needs_times=False, max_rows=MAX_ROWS), shares


def _state_table(series: Series, shares: Collection[str]) -> StateTable:
    table, notes = series.table, series.notes
    among = range(table.rows[0].number, table.rows[-1].number + 1)
    table.faults += [
        f"{table.sheet.place(row)}: {shown(row.wording)} is not a state"
        for row in table.skipped
        if row.number in among
    ]
    if around := [shown(row.wording) for row in table.skipped if row.number not in among]:
        series.assume(f"not read as states: {listing(around, 3)}.")
    given = [name for name in shares if name in table]
    if given and "time" in table and "hours" not in table and len(table) >= LEAST_ROWS_OF_A_RECORD:
        series.leave_out(series.lacks_value(given), "without a value")
    columns = {name: _complete(series, name, shares_in(series, name, MAX_SHARE)) for name in given}
    if "irradiance" in table and "pv" not in table:
        columns["pv"] = _complete(series, "irradiance", pv_from_irradiance(series))
    if "source_pu" in table:
        columns["source_pu"] = series.within("source_pu", *SOURCE_RANGE_PU)
    hours = series.within("hours", 0, 1e9) if "hours" in table else np.ones(len(table))
    timeline, prices = series.timeline, _prices(series)
    table.check()
    if not hours.any():
        raise series.error("every row has 0 hours, so no state has any weight in the loss")
    if timeline and "hours" not in table and _is_in_time(timeline):
        hours = timeline.durations_h(table, notes)
    starts_h = clock_h = None
    if timeline:
        times_h = timeline.local_h - (0 if "hours" in table else hours * ELAPSED[timeline.part])
        if timeline.has_dates:
            starts_h = times_h
        elif np.ptp(times_h) < 24 and _is_in_time(timeline):
            is_counted_from_1 = timeline.part is None and times_h.max() == 24  # so they are ends
            clock_h = times_h - hours if is_counted_from_1 else times_h
    notes.warnings += table.unread_warnings(
        "A device follows one if its output names it, as in dg.output=NAME."
    )
    return StateTable(table.where, row_labels(table, starts_h), hours, columns, prices, clock_h=clock_h)


def _require_load(series: Series, load: Column) -> None:
    if any(name in series.table for name in LOAD_CLASSES):
        return
    series.take_meters(load)
    if load.name not in series.table:
        raise series.error(
            f"no column load, or {', '.join(LOAD_CLASSES)}; it has {series.headings or 'no headings'}. "
            f"{advice_on_column(series, load, needs_times=False)}"
        )


def _is_in_time(timeline: Timeline) -> bool:
    """Times of day that come again belong to other days or cases, unless they are a few slips in a record."""
    rows = len(timeline.written_h)
    if timeline.has_dates or len(np.unique(timeline.written_h)) == rows:
        return True
    return rows >= LEAST_ROWS_OF_A_RECORD and not timeline.has_many_repeats


def _complete(series: Series, name: str, values: Floats) -> Floats:
    series.refuse_gaps(name, values, "no value; a plan cannot be checked in a state that lacks one")
    return values


def _prices(series: Series) -> dict[str, Floats]:
    """A plain `price` is paid and earned alike, unless a column says otherwise for one direction."""
    table, prices = series.table, {}
    for key in ROW_PRICES:
        is_money = key != "grid_co2_t_per_mwh"
        if (name := key if key in table or not is_money else "price") in table:
            prices[key] = (
                prices_per_mwh(series, name) if is_money else series.within(name, 0, MOST_CO2_T_PER_MWH)
            )
            series.notes.assumptions.append(
                f"prices.{key} follows the column {table.heading(name)} of {table.where}."
            )
    return prices


def row_labels(table: Table, moments_h: Floats | None) -> NDArray[Any]:
    if moments_h is not None:
        moments = np.datetime64(EPOCH, "m") + np.rint(moments_h * 60).astype("timedelta64[m]")
        return labels_of_minutes(moments.astype(np.int64))
    keys = ["name"] if "name" in table else [key for key in ("date", "time") if key in table]
    parts = [
        [f"{'' if key == 'name' else table.heading(key)} {cell}".strip() for cell in table.texts(key, "")]
        for key in keys
    ]
    labels = (", ".join(part[index] for part in parts) or table.place(index) for index in range(len(table)))
    return np.array(list(labels), dtype=object)
