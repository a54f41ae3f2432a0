"""Clock times and timestamps in cells. A cell that holds none raises ValueError."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from gridsite.tables.cells import Cell, as_text, shown

_CLOCK = re.compile(r"(\d{1,4})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?", re.I | re.ASCII)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:(?:T|,? +)(.+))?", re.ASCII)
_ZONE = re.compile(r" ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$", re.ASCII)


def is_clock(cell: Cell) -> bool:
    clock = _CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    return bool(clock and (clock[2] or clock[4]))


def is_moment(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE.fullmatch(cell))


def clock_hours(cell: Cell) -> float:
    """18:30, 18:30:00 and 6:30 pm are 18.5. Hours may pass 24, as in a duration."""
    clock = _CLOCK.fullmatch(as_text(cell))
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
    """The local date and time as written; a time zone after it is dropped."""
    date = _DATE.fullmatch(as_text(cell))
    if not date:
        raise ValueError(f"{shown(cell)} is not a date and time such as 2024-01-31 18:30")
    year, month, day = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) <= 2:
        if day_first is None and year != month:
            raise ValueError(f"{shown(cell)} may have the day or the month first; write dates as 2024-01-31")
        day, month, year = (year, month, day) if day_first else (month, year, day)
        year += 2000 if len(date[4]) <= 2 else 0
    hours = clock_hours(_ZONE.sub("", date[5])) if date[5] else 0.0
    try:
        return datetime(year, month, day) + timedelta(seconds=round(hours * 3600, 3))
    except (ValueError, OverflowError):
        raise ValueError(f"{shown(cell)} is not a date") from None
