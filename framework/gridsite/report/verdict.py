"""A verdict and a table's cell, as the terminal and the report both show them. Neither needs matplotlib."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

Tone = Literal["good", "warn", "bad", "plain"]


class Verdict(NamedTuple):
    """`points` are paragraphs under a short label, and a label with none is left out.

    `hints` name keys of the command. The terminal prints them last, and the report in its appendix.
    """

    tone: Tone
    headline: str
    details: Sequence[str] = ()
    points: Mapping[str, Sequence[str]] = {}
    hints: Sequence[str] = ()


class Cell(NamedTuple):
    """A table cell with a tone, or a patch of colour before its text."""

    text: str
    tone: Tone = "plain"
    colour: str = ""

    def __str__(self) -> str:
        return self.text
