"""Recognises a header: one row or two, in a comment or not, with or without spaces inside its headings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from gridsite.tables.cells import Cell, as_text, is_number
from gridsite.tables.columns import Meaning, Vocabulary, heading_key
from gridsite.tables.sheet import Row, Sheet
from gridsite.tables.times import is_clock, is_moment

_MAX_HEADINGS = 2000
_MAX_LENGTH = 400
_CELLS_LOOKED_AT = 100
_MAX_WORDS_IN_HEADING = 6
_BRACKETED = re.compile(r"[(\[].*[)\]]")


@dataclass(frozen=True)
class Header:
    headings: list[str]
    vocabulary: Vocabulary
    height: int = 1

    @cached_property
    def meanings(self) -> list[Meaning | None]:
        told = self.vocabulary.told
        return [
            told.get(number) or self.vocabulary.meaning(heading)
            for number, heading in enumerate(self.headings, 1)
        ]

    @cached_property
    def names(self) -> set[str]:
        return {meaning.column.name for meaning in self.meanings if meaning}

    @property
    def is_complete(self) -> bool:
        return len(self.names) >= self.vocabulary.least and self.vocabulary.required <= self.names


def holds_values(row: Row) -> bool:
    return any(map(is_value, row.cells[:_CELLS_LOOKED_AT]))


def is_prose(row: Row) -> bool:
    """Whether it has no values, and some cell of three words or more."""
    return not holds_values(row) and any(
        as_text(cell).count(" ") > 1 for cell in row.cells[:_CELLS_LOOKED_AT]
    )


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_clock(cell) or is_moment(cell)


def header_at(sheet: Sheet, index: int, vocabulary: Vocabulary) -> Header:
    """The best reading of a row as a header. It may be far from complete."""
    row, following = sheet.rows[index], sheet.rows[index + 1 : index + 12]
    if len(row.cells) > _MAX_HEADINGS:
        return Header([], vocabulary)
    below = next((other for other in following if not other.is_comment and holds_values(other)), None)
    width = len(below.cells) if below else 0
    headings = _headings(sheet, row, vocabulary, width)
    if following and not holds_values(following[0]) and len(following[0].cells) <= _MAX_HEADINGS:
        lower = _headings(sheet, following[0], vocabulary, width)
        is_aligned = sheet.delimiter != " " or len(lower) == len(headings)
        if not is_aligned:
            lower = _units_by_order(headings, lower, vocabulary)
        if (
            lower
            and not (is_prose(following[0]) and Header(headings, vocabulary).is_complete)
            and (joined := _join_rows(headings, lower, vocabulary))
        ):
            return Header(joined, vocabulary, height=2)
    return Header(headings, vocabulary)


def _headings(sheet: Sheet, row: Row, vocabulary: Vocabulary, width: int) -> list[str]:
    cells = [as_text(cell) for cell in row.cells]
    is_spaced = sheet.delimiter == " " or (row.is_comment and len(cells) == 1)
    may_be_spaced = sheet.delimiter == "\t" and len(cells) < width
    if not (is_spaced or may_be_spaced) or not row.text or '"' in row.text or len(row.text) > _MAX_LENGTH:
        return cells
    text = row.text.strip()
    text = text.strip("%#/ \t") if row.is_comment else text
    readings = [
        _group_words(re.sub(r"[,;|]", " ", text).split(), vocabulary),
        [part.strip() for part in re.split(r"\t+|\s{2,}", text)],
        [part.strip() for part in re.split(r"[,;|]", text.strip("%| "))],
        cells,
    ]
    if row.text.split()[0] == "#":
        readings.append(["#", *readings[0]])
    fitting = [reading for reading in readings if len(reading) == width] or [
        readings[0] if is_spaced else cells
    ]
    return max(fitting, key=lambda reading: len(Header(reading, vocabulary).names))


def _group_words(words: Sequence[str], vocabulary: Vocabulary) -> list[str]:
    """From Bus To Bus R (ohm) makes three headings."""
    headings: list[str] = []
    start = 0
    while start < len(words):
        ends = range(min(start + _MAX_WORDS_IN_HEADING, len(words)), start, -1)
        end = next((end for end in ends if vocabulary.meaning(" ".join(words[start:end]))), start + 1)
        heading = " ".join(words[start:end])
        if headings and (_BRACKETED.fullmatch(heading) or not heading_key(heading)):
            headings[-1] += f" {heading}"
        else:
            headings.append(heading)
        start = end
    return headings


def _units_by_order(upper: list[str], units: list[str], vocabulary: Vocabulary) -> list[str]:
    """In aligned text, a row of units has nothing under the headings that need none."""
    waiting = " ".join(units).split()
    lower = [
        waiting.pop(0) if waiting and vocabulary.meaning(f"{heading} {waiting[0]}") else ""
        for heading in upper
    ]
    return [] if waiting else lower


def _join_rows(upper: list[str], lower: list[str], vocabulary: Vocabulary) -> list[str] | None:
    """Headings that go on in a second row, as with units or merged cells. None if that row adds nothing."""
    if sum(map(bool, upper)) < 2 or Header(lower, vocabulary).is_complete:
        return None
    width = max(len(upper), len(lower))
    joined, spanning, adds = [], "", False
    for top, bottom in zip(upper + [""] * width, (lower + [""] * width)[:width], strict=False):
        spanning = top or spanning
        heading = _join(spanning, top, bottom, vocabulary)
        adds = adds or (heading_key(heading) != heading_key(top) and bool(vocabulary.meaning(heading)))
        joined.append(heading)
    return joined if adds else None


def _join(spanning: str, top: str, bottom: str, vocabulary: Vocabulary) -> str:
    """`spanning` is the nearest heading above that could be a merged cell over this column."""
    if bottom and vocabulary.meaning(f"{spanning} {bottom}"):
        return f"{spanning} {bottom}"
    above, below = vocabulary.meaning(top), vocabulary.meaning(bottom)
    if below and (not above or (above.column == below.column and not above.unit)):
        return bottom
    if top and (not above or above.column.units) and not below:
        return f"{top} {bottom}".strip()  # a unit that is not understood must not be passed over
    return top or bottom
