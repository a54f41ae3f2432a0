"""When each row of a series begins by the feeder's clock, and how long it lasts."""

import functools
import re
from dataclasses import dataclass
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gridsite.errors import InputError
from gridsite.model.arrays import Floats, Ints
from gridsite.series.columns import description
from gridsite.series.notes import Notes
from gridsite.series.settings import TimedFile
from gridsite.series.stamps import HOUR, hours_in, is_dated, written_part
from gridsite.tables.cells import as_text, shown
from gridsite.tables.columns import heading_key, heading_words
from gridsite.tables.table import Table
from gridsite.tables.times import EPOCH

HOUR_S, DAY_S = 3600, 86_400
LONGEST_HOLD_S = DAY_S
MOST_REPEATED = 0.2  # of the times; more are not slips, but several series in one column
ELAPSED = {None: 0.0, "start": 0.0, "middle": 0.5, "end": 1.0}  # of an interval, at each part of it


@dataclass(frozen=True, eq=False)
class Timeline:
    """One value for each row, in the file's order. Hours count from EPOCH if the rows have dates."""

    written_h: Floats
    offsets_h: Floats  # of the written times from UTC; NaN where the file does not say
    shifts_h: Floats  # from the written times to the feeder's clock
    has_dates: bool
    part: str | None  # of its interval that a time gives, if the user or the file says

    @property
    def local_h(self) -> Floats:
        return self.written_h + self.shifts_h

    @property
    def instants_s(self) -> Ints:
        """The hour that daylight saving repeats is told apart, if the file gives offsets."""
        return as_seconds(self.written_h - np.nan_to_num(self.offsets_h))

    @property
    def has_many_repeats(self) -> bool:
        counts = np.unique(self.instants_s, return_counts=True)[1]
        return are_many(int((counts > 1).sum()), len(counts))

    def of_rows(self, rows: Ints) -> "Timeline":
        by_row = (self.written_h[rows], self.offsets_h[rows], self.shifts_h[rows])
        return Timeline(*by_row, self.has_dates, self.part)

    def durations_h(self, table: Table, notes: Notes) -> Floats:
        """A row lasts until the next. The last, and one before a long gap, lasts the usual step."""
        instants_s = -self.instants_s if self.part == "end" else self.instants_s
        seconds, group, counts = np.unique(instants_s, return_inverse=True, return_counts=True)
        steps_s, usual_s = np.diff(seconds), usual_step_s(seconds)
        if (is_gap := steps_s > max(LONGEST_HOLD_S, 1.5 * usual_s)).any():
            notes.assumptions.append(
                f"{table.where}: gaps of over a day have no weight; there are {is_gap.sum():,}."
            )
        if (is_repeated := counts[group] > 1).any():
            first = table.place(int(is_repeated.argmax()))
            said = f"{table.where}: rows with the same time share its interval, first on {first}."
            if self.has_many_repeats:
                notes.warnings.append(
                    f"{said} They are not added up. If they are of several meters, give each meter a column, "
                    "or give the file as states.loads."
                )
            else:
                notes.assumptions.append(said)
        return (np.append(np.where(is_gap, usual_s, steps_s), usual_s) / HOUR_S / counts)[group]


def are_many(repeated_times: int, times: int) -> bool:
    return repeated_times > max(1, MOST_REPEATED * times)


def as_seconds(hours: Floats) -> Ints:
    return np.rint(hours * HOUR_S).astype(np.int64)


def usual_step_s(seconds: Ints) -> int:
    """The median step between distinct times in rising order, or an hour if there is only one time."""
    return int(np.sort(np.diff(seconds))[(len(seconds) - 2) // 2]) if len(seconds) > 1 else HOUR_S


def read_timeline(table: Table, date: str, time: str, group: str, file: TimedFile, notes: Notes) -> Timeline:
    """The times in either column or both. Offsets other than 0 count as local, unless a zone is given."""
    hours, offsets_h = hours_in(table, date, time)
    if file.utc or _says_utc(table, time if time in table else date):
        offsets_h = np.nan_to_num(offsets_h)
    has_dates, shifts_h = is_dated(table, time) or is_dated(table, date), np.zeros(len(table))
    zones = [file.time_zone] * len(table) if file.time_zone else table.texts("time_zone", "")
    is_utc, is_known = not offsets_h.any(), ~np.isnan(offsets_h + hours)
    if is_known.any() and (file.time_zone or (is_utc and any(zones))):
        if not has_dates:
            raise InputError(f"{table.where}: {group}.time_zone needs dates beside the times")
        for row in np.flatnonzero(is_known):
            try:
                quarter_hours = int((hours[row] - offsets_h[row]) * 4)
                shifts_h[row] = _offset_h(zones[row] or "UTC", quarter_hours) - offsets_h[row]
            except (ZoneInfoNotFoundError, ValueError, OSError, OverflowError):
                place = f"{group}.time_zone" if file.time_zone else table.place(int(row), "time_zone")
                raise InputError(
                    f"{table.where}: {place}: {shown(zones[row])} is not a time zone such as Europe/Berlin"
                ) from None
        names = ", ".join(sorted({*filter(None, zones)})[:5])
        notes.assumptions.append(f"{table.where}: times are converted to {names}.")
    elif is_utc:
        notes.warnings.append(
            f"{table.where}: its times are UTC, and are used as local. To convert them, give the "
            f"feeder's time zone, as in {group}.time_zone=Europe/Berlin."
        )
    elif file.time_zone:
        notes.warnings.append(
            f"{table.where}: its times name no zone, and are used as they stand. If they are UTC, add "
            f"{group}.utc=true."
        )
    return Timeline(hours, offsets_h, shifts_h, has_dates, file.stamps or written_part(table))


@functools.lru_cache(4096)
def _offset_h(zone: str, quarter_hours: int) -> float:
    moment = (EPOCH + quarter_hours * HOUR / 4).replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
    return (moment.utcoffset() or timedelta()) / HOUR


def _says_utc(table: Table, key: str) -> bool:
    """Whether the heading or the notes say so: in words, by naming PVGIS, or as NSRDB's time zone of 0."""
    heading, text = table.heading(key) if key in table else "", description(table)
    if re.search(r"\b(utc|gmt)\b(?! \d)", heading_words(heading)) or "local" in heading.lower():
        return "local" not in heading.lower()
    above = table.sheet.rows[:2]
    stated = (
        dict(zip(*([heading_key(as_text(cell)) for cell in row.cells] for row in above), strict=False))
        if len(above) == 2
        else {}
    )
    is_zone_0 = stated.get("timezone") == "0" and stated.get("localtimezone", "0") != "0"
    return is_zone_0 or bool(re.search(r"\bin utc\b(?! ?[+-])|\bpvgis\b", text))
