"""What one cell says: a number, an id or a yes or no. A cell that says no such thing raises ValueError."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from gridsite.model.elements import BusId
from gridsite.tables.own_csv import unguard_text

Cell = str | float
"""Trimmed text, or a number that a workbook or a program stored as one. A blank cell is ""."""

_MAX_NUMBER_LENGTH = 64
_POINT = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"\d{1,15}(\.\d\d?|\.\d{4,20})?|0\.\d{3}", re.ASCII)  # most numbers, and never in doubt
_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)  # 1,200 and 1.200
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_WHOLE = re.compile(r"(0|-?[1-9]\d{0,17})([.,]0+)?", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d(\.\d+)?[eE]\+\d{2,3}", re.ASCII)
_NO_ID = re.compile(r"^(?i:nan$|#N/A|#REF!|#VALUE!|#NAME\?|#DIV/0!)|[\x00-\x08\x0e-\x1f\x7f]")
_LOOK_ALIKES = {
    **dict.fromkeys((0x200B, 0x200E, 0x200F, 0x2060), ""),
    **dict.fromkeys((0xA0, 0x2009, 0x202F, 0x3000), " "),
    **{0xFEE0 + ord(sign): sign for sign in "0123456789.-"},  # full-width digits
}
_YES = {"1", "true", "yes", "y", "t", "on", "wahr", "vrai", "verdadero", "ja"}
_NO = {"0", "false", "no", "n", "f", "off", "falsch", "faux", "falso", "nein"}


def clean(text: str) -> str:
    """Removes the differences that a reader cannot see, such as a no-break space or a separate accent."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_LOOK_ALIKES).strip()


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return unguard_text(cell)
    return str(int(cell)) if cell.is_integer() else repr(cell)


def shown(cell: Cell) -> str:
    """The cell, quoted and cut short, for a message."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    text = _number_text(cell)
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text) or _GROUPED.fullmatch(text))


def as_number(cell: Cell, decimal_mark: Callable[[], str | None] = lambda: ".") -> float:
    """`decimal_mark` is asked only about numbers such as 1,200; it gives None if it cannot tell."""
    value = _parse_number(cell, decimal_mark) if isinstance(cell, str) else cell
    if not math.isfinite(value):
        raise ValueError(f"{shown(cell)} is not a finite number")
    return value


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells use beyond doubt to begin a fraction."""
    marks = set()
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        text = _number_text(cell)
        if _EITHER.fullmatch(text):
            continue
        if _POINT.fullmatch(text):
            marks.add(".")
        elif _COMMA.fullmatch(text):
            marks.add(",")
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[2]:
            marks.add(grouped[2])
    return marks


def as_id(cell: Cell, decimal_mark: Callable[[], str | None] = lambda: ".") -> BusId:
    """7, 7.0 and 7.000e+00 are the whole number 7. Anything else, 007 included, stays text."""
    text = as_text(cell)
    if text.isascii() and text.isdigit() and text[0] != "0" and len(text) <= 18:
        return int(text)
    if _NO_ID.search(text):
        raise ValueError(f"{shown(cell)} is not an id")
    if whole := _WHOLE.fullmatch(text):
        return int(as_number(text, decimal_mark)) if _EITHER.fullmatch(text) else int(whole[1])
    if _SCIENTIFIC.fullmatch(text) and abs(float(text)) < 1e15 and float(text).is_integer():
        return int(float(text))
    return text


def as_flag(cell: Cell, yes: Iterable[str] = (), no: Iterable[str] = ()) -> bool:
    """`yes` and `no` add lower-case words to the usual ones, and overrule them."""
    word = re.split(r"\s[%#]", str(as_id(cell)))[0].strip().casefold()
    for words, value in ((yes, True), (no, False), (_YES, True), (_NO, False)):
        if word in words:
            return value
    raise ValueError(f"{shown(cell)} is not 1 or 0")


def _number_text(cell: str) -> str:
    if len(cell) > _MAX_NUMBER_LENGTH:
        return ""
    return cell.removeprefix("'").replace("−", "-").replace("–", "-")


def _parse_number(cell: str, decimal_mark: Callable[[], str | None]) -> float:
    if _PLAIN.fullmatch(cell):
        return float(cell)
    text = _number_text(cell)
    if either := _EITHER.fullmatch(text):
        decimal, whole = float(text.replace(",", ".")), int(text.replace(either[1], ""))
        if (mark := decimal_mark()) is None:
            raise ValueError(
                f"{shown(cell)} may mean {decimal:g} or {whole}; write {decimal:.4f} or {whole} instead"
            )
        return decimal if mark == either[1] else whole
    if _POINT.fullmatch(text):
        return float(text)
    if _COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    raise ValueError(f"{shown(cell)} is not a number")
