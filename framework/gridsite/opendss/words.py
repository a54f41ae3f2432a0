"""Splits a line of an OpenDSS script into words, by the engine's own rules."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_CLOSING = {"(": ")", '"': '"', "'": "'", "[": "]", "{": "}", "": ""}
_BARE = re.compile(r"(?:[^ \t,=!/]+|/(?!/))*")
_BLANKS = re.compile(r"[ \t]*")


class Word(NamedTuple):
    """`name=value`, or a value alone. The engine does arithmetic only in a value that is quoted."""

    name: str
    value: str
    quote: str = ""

    @property
    def quoted(self) -> str:
        return f"{self.quote}{self.value}{_CLOSING[self.quote]}"

    def __str__(self) -> str:
        return f"{self.name}={self.quoted}" if self.name else self.quoted


def words_of(line: str) -> Iterator[Word]:
    """Up to a comment or an empty value, at either of which the engine stops."""
    at = _after_blanks(line, 0)
    while at < len(line):
        name, (value, quote, delimiter, at) = "", _token(line, at, is_value=False)
        if delimiter == "=":
            name, (value, quote, _, at) = value, _token(line, at, is_value=True)
        if not value:
            return
        yield Word(name, value, quote)


def as_word(text: str) -> str:
    """The text, quoted if the engine would otherwise split it."""
    if _BARE.fullmatch(text) and text[:1] not in _CLOSING:
        return text
    quote = next(opening for opening in "\"'[({" if _CLOSING[opening] not in text)
    return Word("", text, quote).quoted


def expanded(word: str, names: Sequence[str]) -> str | None:
    """Among lower-case names: the exact one, or else the first that begins so."""
    word = word.lower()
    return word if word in names else next((name for name in names if name.startswith(word)), None)


def _token(line: str, at: int, *, is_value: bool) -> tuple[str, str, str, int]:
    """Its text, its opening quote, the delimiter after it, and where the next one starts."""
    quote = line[at : at + 1] if line[at : at + 1] in _CLOSING else ""
    if quote:
        end = line.find(_CLOSING[quote], at + 1)
        end = len(line) if end < 0 else end
        text, at = line[at + 1 : end], end + 1
    else:
        text = _BARE.match(line, at)[0]  # type: ignore[index]
        at += len(text)
        if line.startswith(("!", "//"), at):
            return text, "", "", len(line)
    if not (quote and is_value):
        at = _after_blanks(line, at)
    delimiter = line[at] if line.startswith((",", "="), at) else ""
    return text, quote, delimiter, _after_blanks(line, at + len(delimiter))


def _after_blanks(line: str, at: int) -> int:
    return _BLANKS.match(line, at).end()  # type: ignore[union-attr]
