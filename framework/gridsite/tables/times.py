"""Clock times and timestamps in cells. A cell that holds none raises ValueError."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from gridsite.tables.cells import Cell, as_text, shown

_CLOCK = re.compile(r"(\d{1,4})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?", re.I | re.ASCII)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:(?:T|,? +)(.+))?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[:T _]?(\d\d)(\d\d)?(\d\d)?)?(Z)?", re.ASCII)
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = f"(?:{MONTHS})[a-z]{{0,6}}"
_NAMED = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d\d?[- ]?{_MONTH}\.?[- ]?|{_MONTH}\.? \d\d?,? )\d\d(\d\d)?\b.{{0,30}}",
    re.I | re.ASCII,
)
_ZONE = re.compile(r" ?(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-]\d\d):?(\d\d)?|\(?[A-Z]{1,3}T\)?)$", re.ASCII)
_UNTIL = re.compile(r" [-–] |(?:(?<=^\d\d:\d\d)|(?<=^\d:\d\d))[-–]|(?<=[\dZ])/(?=\d{4}-)")

# Spreadsheets count days from this date, and Unix seconds from the other. The ranges end near the year 2100.
EPOCH, UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1, tzinfo=UTC)
_SERIAL_DAYS, _UNIX_S = (20_000, 80_000), (9e8, 4e9)
FORMS = "2024-01-31 18:30, 31.01.2024 18:30 or 31 Jan 2024 18:30"


def is_clock(cell: Cell) -> bool:
    clock = _CLOCK.fullmatch(start_of(cell)) if isinstance(cell, str) else None
    return bool(clock and (clock[2] or clock[4]))


def is_moment(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    return bool(
        _DATE.fullmatch(cell) or _NAMED.fullmatch(cell) or (not cell.isdecimal() and _COMPACT.fullmatch(cell))
    )


def is_numbered_moment(cell: Cell) -> bool:
    """A number that may be a date: 20240131, a spreadsheet's 45322.75, or Unix seconds or milliseconds."""
    with suppress(ValueError):
        return bool(_numbered(as_text(cell)))
    return False


def start_of(text: str) -> str:
    """The start of an interval such as 18:00 - 18:15. Any other text is left as it is."""
    is_one_stamp = (
        " - " not in text and "–" not in text and "/" not in text and len(text) > len("18:00-18:15")
    )
    return text if is_one_stamp else _UNTIL.split(text, maxsplit=1)[0]


def clock_hours(cell: Cell) -> float:
    """18:30, 18:30:00 and 6:30 pm are 18.5. Hours may pass 24, as in a duration."""
    clock = _CLOCK.fullmatch(start_of(as_text(cell)))
    if not clock or not is_clock(cell):
        raise ValueError(f"{shown(cell)} is not a time such as 18:30")
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups()[:3])
    if minutes >= 60 or seconds >= 61 or (clock[4] and hours > 12):
        raise ValueError(f"{shown(cell)} is not a time of day")
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].lower() == "p" else 0)
    return hours + minutes / 60 + seconds / 3600


def day_comes_first(cells: Iterable[Cell]) -> bool | None:
    """Whether 01/02/2024 is in February, judging by the other dates. None if they do not tell."""
    dates = [date for cell in cells if (date := _DATE.fullmatch(as_text(cell))) and len(date[1]) <= 2]
    if any(int(date[1]) > 12 for date in dates):
        return True
    if any(int(date[3]) > 12 for date in dates):
        return False
    return True if any(date[2] == "." for date in dates) else None


def as_moment(cell: Cell, day_first: bool | None) -> datetime:
    """The date and time as written, with any offset from UTC that is written after it."""
    text = start_of(as_text(cell))
    with suppress(ValueError, OverflowError):
        if text[4:5] == text[7:8] == "-":
            return datetime.fromisoformat(text)
    if date := _DATE.fullmatch(text):
        return _from_parts(date, day_first)
    with suppress(ValueError, OverflowError):
        if not _NAMED.fullmatch(text):
            return _numbered(text)
        from dateutil.parser import parse

        return parse(
            text,
            tzinfos=lambda name, offset_s: (
                None if offset_s is None else timezone(timedelta(seconds=offset_s))
            ),
        )
    raise ValueError(f"{shown(cell)} is not a date and time such as {FORMS}")


def _from_parts(date: re.Match[str], day_first: bool | None) -> datetime:
    """dateutil would swap day and month row by row, in silence, and knows no 24:00."""
    year, month, day = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) <= 2:
        if day_first is None and year != month:
            raise ValueError(
                f"{shown(date[0])} may have the day or the month first; write dates as 2024-01-31"
            )
        day, month, year = (year, month, day) if day_first else (month, year, day)
        year += 2000 if len(date[4]) <= 2 else 0
    clock, zone = date[5] or "0:00", None
    if named := _ZONE.search(clock):
        clock = clock[: named.start()]
        if named[1] or named[2]:
            sign = -1 if (named[2] or "").startswith("-") else 1
            zone = timezone(timedelta(hours=int(named[2] or 0), minutes=sign * int(named[3] or 0)))
    hours = clock_hours(clock)
    try:
        return datetime(year, month, day, tzinfo=zone) + timedelta(seconds=round(hours * 3600, 3))
    except (ValueError, OverflowError):
        raise ValueError(f"{shown(date[0])} is not a date") from None


def _numbered(text: str) -> datetime:
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hours, minutes, seconds = (int(part or 0) for part in compact.groups()[:6])
        with suppress(ValueError):
            day_start = datetime(year, month, day, tzinfo=UTC if compact[7] else None)
            return day_start + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    number = float(text.replace(",", "."))
    if _SERIAL_DAYS[0] <= number < _SERIAL_DAYS[1]:
        return EPOCH + timedelta(seconds=round(number * 86_400))
    for seconds_since in (number, number / 1000):
        if _UNIX_S[0] <= seconds_since < _UNIX_S[1]:
            return UNIX_EPOCH + timedelta(seconds=seconds_since)
    raise ValueError(text)
