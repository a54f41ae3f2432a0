"""Tables of text, ready for a terminal, a page or a paper."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

MISSING = "-"


class TextTable(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    numbers: Collection[int] = ()  # the columns to align right
    note: str = ""  # how to read it


def number(value: float | None, decimals: int) -> str:
    return MISSING if value is None else f"{value:z,.{decimals}f}"


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def natural_order(name: str) -> str:
    """A key for sorting in which whole numbers go by their value, so that 33 comes before 118."""
    return re.sub(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(12), name)


def flattened(options: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested options under their dotted keys, as the command line spells them."""
    flat: dict[str, Any] = {}
    for key, value in options.items():
        is_nested = isinstance(value, Mapping) and value
        flat |= flattened(value, f"{prefix}{key}.") if is_nested else {f"{prefix}{key}": value}
    return flat


def option_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def in_state(label: str) -> str:
    """Such as " at 2016-01-17 18:00" or " in the load case", to follow other words. Nothing for no label."""
    is_moment = label == "the peak" or (label[:4].isdigit() and label[4:5] == "-")
    return f" {'at' if is_moment else 'in'} {label}" if label else ""


def series_of(words: Sequence[str], conjunction: str) -> str:
    """Such as "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
