"""Reads a user's charging sessions."""

import re
from dataclasses import dataclass

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.series.columns import hint
from gridsite.series.notes import Notes
from gridsite.series.reader import read_records
from gridsite.series.series import Series
from gridsite.series.settings import MAX_BATTERY_KWH, MAX_CHARGER_KW, TimedFile
from gridsite.series.stamps import HOURS, is_dated
from gridsite.series.timeline import read_timeline
from gridsite.series.units import ENERGIES, SHARES
from gridsite.tables.cells import as_text, shown
from gridsite.tables.columns import ACTIVE_POWER_KW, Column, heading_key
from gridsite.tables.display import counted
from gridsite.tables.table import Table

ANYWHERE = -1
SOC_ROUNDING = 0.02  # by how much a session's energy may seem to overfill its battery

_NOT_A_TIME = "zone|soc|hour|meter|card|kwh|id|charging|charge|energy"
_COLUMNS = tuple(
    Column(name, aliases, units, False, tuple(hints))
    for name, aliases, units, *hints in (
        (
            "arrival",
            "arrival_time arrive start start_time plug_in plug_in_time connect_time connection_time",
            HOURS,
            hint("start|started|arrival|begin|plugin|created", without=_NOT_A_TIME),
        ),
        (
            "departure",
            "departure_time depart end end_time plug_out plug_out_time disconnect_time leave",
            HOURS,
            hint("end|ended|stop|departure|disconnect|plugout|unplug", without=_NOT_A_TIME),
        ),
        ("arrival_date", "start_date date", {}),
        ("departure_date", "end_date", {}),
        (
            "stay",
            "stay_h duration total_duration parked parking_time dwell dwell_time plugin_duration "
            "connected_time",
            HOURS,
            hint("duration|stay", without="charging|charge|category"),
        ),
        (
            "energy",
            "energy_kwh kwh kwh_delivered energy_delivered total_kwh energy_needed energy_required",
            ENERGIES,
            hint("energy|kwh|wh", without="capacity|battery|requested|per|meter|savings"),
        ),
        (
            "charger",
            "charger_kw charger_power power max_power rating kw p_max",
            ACTIVE_POWER_KW,
            hint("max|maximum|rated|charger", "power|kw|w"),
        ),
        ("battery", "battery_kwh capacity battery_capacity battery_size energy_capacity", ENERGIES),
        ("initial_soc", "soc_initial arrival_soc soc_arrival start_soc soc_start soc_in", SHARES),
        (
            "required_soc",
            "soc_required target_soc final_soc departure_soc soc_departure end_soc soc_end",
            SHARES,
        ),
        ("place", "place_type location_type", {}),
        ("time_zone", "tz", {}),
    )
)
_PLACES = {
    "": ANYWHERE,
    **dict.fromkeys(("home", "residential"), 0),
    **dict.fromkeys(("work", "workplace", "office", "commercial", "industrial"), 1),
}


@dataclass(frozen=True, eq=False)
class Sessions:
    """One value for each session; NaN where it does not say."""

    arrival_h: Floats
    stay_h: Floats
    energy_kwh: Floats
    charger_kw: Floats
    battery_kwh: Floats
    initial_soc: Floats
    required_soc: Floats
    place: Ints  # in PLACES, or ANYWHERE
    start_h: Floats  # the arrival by the clock, from EPOCH if it has a date

    def covers(self, place: int) -> bool:
        return bool(np.isin(self.place, (place, ANYWHERE)).any())

    def rows_at(self, place: int) -> Ints:
        return np.flatnonzero(np.isin(self.place, (place, ANYWHERE)) | (not self.covers(place)))


def read_sessions(path: str, group: str, file: TimedFile, usual_charger_kw: float, notes: Notes) -> Sessions:
    """The sessions of a file, sorted so that the order of its rows does not change the draws."""
    series = read_records(path, _COLUMNS, group, file, notes)
    table = series.table
    _require_columns(series)
    series.leave_out(_unfinished(series), "without an end or an energy")
    arrival_h, stay_h = _stays(series)
    energy_kwh = _amounts(series, "energy", MAX_BATTERY_KWH, "kWh")
    charger_kw = _amounts(series, "charger", MAX_CHARGER_KW, "kW")
    battery_kwh = _amounts(series, "battery", MAX_BATTERY_KWH, "kWh")
    initial_soc, required_soc = _states_of_charge(series)
    place = _places(table)
    table.check()
    lacks_energy = np.isnan(energy_kwh) & np.isnan(initial_soc + required_soc)
    series.refuse(lacks_energy, "energy", "give the energy, or both the initial and the required charge")
    series.refuse(required_soc < initial_soc, "required_soc", "it is below the initial charge")
    series.refuse(battery_kwh == 0, "battery", "it must be above 0")
    room_kwh = battery_kwh * (1 + SOC_ROUNDING - np.nan_to_num(initial_soc))
    series.refuse(energy_kwh > room_kwh, "energy", "it is more than the battery has room for")
    table.check()

    notes.assumptions.append(f"Vehicles draw from {table.where}: {counted(len(table), 'session')}.")
    notes.warnings += table.unread_warnings()
    if "charger" not in table and (energy_kwh > usual_charger_kw * stay_h).any():
        notes.warnings.append(
            f"{table.where} gives no charger power, and some sessions need more than {group}.chargers_kw "
            "allows."
        )
    if overlong := int((stay_h > 24).sum()):
        series.warn(f"cut {counted(overlong, 'stay')} to 24 hours.")
    energy_kwh = np.where(energy_kwh > battery_kwh, battery_kwh, energy_kwh)
    columns = [arrival_h, stay_h.clip(max=24), energy_kwh, charger_kw, battery_kwh, initial_soc, required_soc]
    values = np.array(columns).round(9)
    values[0] %= 24
    order = np.lexsort((arrival_h, place, *values[::-1]))
    return Sessions(*values[:, order], place=place[order], start_h=arrival_h[order])  # type: ignore[misc]


def _require_columns(series: Series) -> None:
    table = series.table
    found = {
        "arrival": "arrival" in table or is_dated(table, "arrival_date"),
        "departure or stay": "departure" in table or "stay" in table or is_dated(table, "departure_date"),
        "energy_kwh or initial_soc with required_soc": "energy" in table
        or ("initial_soc" in table and "required_soc" in table),
    }
    if lacking := [name for name, is_found in found.items() if not is_found]:
        among = f"among {series.headings}" if series.headings else "in a header row"
        advice = table.advice(*(re.split("[ _]", name)[0] for name in lacking))
        raise series.error(f"no column for {', nor for '.join(lacking)}, {among}. {advice}")


def _unfinished(series: Series) -> Bools:
    ends = [key for key in ("departure", "departure_date") if key in series.table] or ["stay"]
    has_charge = "initial_soc" in series.table and "required_soc" in series.table
    return series.lacks_value(ends if has_charge else [*ends, "energy"])


def _stays(series: Series) -> tuple[Floats, Floats]:
    """Arrivals and stays in hours by the clock, so that 07:00 is 07:00 after a change of the clocks too."""
    table, arrival_h = series.table, _times(series, "arrival", series.notes)
    if "departure" not in table and "departure_date" not in table:
        return arrival_h, _given_stays_h(series)
    stay_h = _times(series, "departure", Notes()) - arrival_h
    if all(is_dated(table, key) or is_dated(table, f"{key}_date") for key in ("arrival", "departure")):
        if series.leave_out(stay_h < 0, "ending before the arrival"):
            return arrival_h[~(stay_h < 0)], stay_h[~(stay_h < 0)]
        series.refuse(stay_h < 0, "departure", "it is before the arrival")
        return arrival_h, stay_h
    by_clock_h = np.where(stay_h % 24 == 0, 24, stay_h % 24)
    if "stay" in table and (stay_h == 0).any():
        return arrival_h, np.where(stay_h == 0, _given_stays_h(series), by_clock_h)
    cause = "it equals the arrival, which may mean no stay or a whole day; add a column stay_h"
    series.refuse(stay_h == 0, "departure", cause)
    return arrival_h, by_clock_h


def _given_stays_h(series: Series) -> Floats:
    table, stay_h = series.table, np.array(series.table.hours("stay"))
    series.refuse(stay_h < 0, "stay", "it cannot be negative")
    if table.unit("stay") is None and np.median(stay_h) > 24:
        advice = table.advice(others={"stay_min": table.position("stay")})
        table.faults.append(
            f"column {table.heading('stay')} is too long for hours; put the unit in its heading. {advice}"
        )
    return stay_h


def _times(series: Series, key: str, notes: Notes) -> Floats:
    table, date = series.table, f"{key}_date"
    timeline = read_timeline(table, date, key, series.group, series.file, notes)
    hours, given = timeline.written_h, key if key in table else date
    is_midnight = (hours % 24 == 0).all() and not any(":" in as_text(cell) for cell in table.cells(given))
    if is_midnight and (given == date or is_dated(table, key)):
        table.faults.append(f"column {table.heading(given)} has no time of day; write it as 2024-01-31 18:30")
    if date not in table and not is_dated(table, key):
        latest_h = 24 if key == "arrival" else 48
        series.refuse((hours < 0) | (hours > latest_h), key, "it is not a time of day, such as 18.5 or 18:30")
    return timeline.local_h


def _amounts(series: Series, key: str, most: float, unit: str) -> Floats:
    values = series.numbers(key)
    series.refuse((values < 0) | (values > most), key, f"it must be from 0 to {most:,g} {unit}")
    return values


def _states_of_charge(series: Series) -> list[Floats]:
    """The initial and the required charge. With no unit, they are in per cent if any is above 1.5."""
    table = series.table
    columns = {key: series.numbers(key) for key in ("initial_soc", "required_soc")}
    bare = [
        key
        for key in columns
        if not table.unit(key) and not any("%" in as_text(cell) for cell in table.cells(key))
    ]
    if any((columns[key] > 1.5).any() for key in bare):
        columns |= {key: columns[key] / 100 for key in bare}
    for key, soc in columns.items():
        series.refuse((soc < 0) | (soc > 1), key, "it must be from 0 to 1, or from 0 to 100 %")
    return list(columns.values())


def _places(table: Table) -> Ints:
    words = table.texts("place", "")
    for index, word in enumerate(words):
        if heading_key(word) not in _PLACES:
            table.fault(index, "place", f"{shown(word)} is neither home nor work")
    return np.array([_PLACES.get(heading_key(word), ANYWHERE) for word in words])
