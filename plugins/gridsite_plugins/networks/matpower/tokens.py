"""Cuts MATLAB text into statements, and each statement into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

MAX_TOKENS = 1_000_000

_NUMBER = r"(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?+"
# Nearly all of a case is rows of plain numbers. Taking such a row as one token keeps reading fast.
_PLAIN_ROW = re.compile(
    rf"[ \t]*+(?P<row>[+-]?{_NUMBER}(?:[ \t,]++[+-]?{_NUMBER}){{0,999}}+)[ \t,]*+(?=[;\n%#\]])"
)
_TOKEN = re.compile(
    rf"""(?P<space>[^\S\n]*+)(?:
      (?P<comment>[%#][^\n]*+)
    | (?P<continuation>\.\.\.[^\n]*+\n?)
    | (?P<number>{_NUMBER})(?![A-Za-z_])
    | (?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
    | (?P<text>(?<![\w)\]}}.'])'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+")
    | (?P<symbol>\.[*/^']|[=~<>]=|\w++|.|\n)
    )""",
    re.VERBOSE,
)
_TOO_LONG = f"the file is too long: the limit is {MAX_TOKENS:,} rows and terms"
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str  # number, row, name, text, stop, or the symbol itself
    text: str
    line: int
    follows_space: bool


class ScriptFault(Exception):
    """Something in the text that is wrong or not understood."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def statements(text: str) -> Iterator[list[Token]]:
    """Each statement's tokens, ending in a `stop`. Inside brackets a line break becomes `;`."""
    if text.count("\n") > MAX_TOKENS:
        raise ScriptFault(MAX_TOKENS + 1, _TOO_LONG)
    text = _blank_block_comments(text) + "\n\n"
    tokens: list[Token] = []
    brackets: list[Token] = []
    position, line, is_continued = 0, 1, False
    for _ in range(MAX_TOKENS):
        starts_row = bool(brackets) and brackets[-1].kind == "[" and tokens[-1].kind in ("[", ";")
        match = (starts_row and _PLAIN_ROW.match(text, position)) or _TOKEN.match(text, position)
        if match is None:
            if brackets:
                raise ScriptFault(brackets[-1].line, f"this {brackets[-1].text} is never closed")
            return
        kind = str(match.lastgroup)
        position, word = match.end(), match[kind]
        if kind == "symbol":
            kind = ";" if word == "\n" else word if not word[0].isalpha() else "unknown"
        token = Token(kind, word, line, is_continued or match.start(str(match.lastgroup)) > match.start())
        line += word.endswith("\n")
        is_continued = kind == "continuation"
        if kind in (";", ",") and not brackets:
            if tokens:
                yield [*tokens, token._replace(kind="stop")]
            tokens = []
        elif kind not in ("comment", "continuation"):
            _track_brackets(brackets, token)
            tokens.append(token)
    raise ScriptFault(line, _TOO_LONG)


def _track_brackets(brackets: list[Token], token: Token) -> None:
    if token.kind in _CLOSERS:
        brackets.append(token)
    elif token.kind in (")", "]", "}") and (not brackets or _CLOSERS[brackets.pop().kind] != token.kind):
        raise ScriptFault(token.line, f"this {token.text} closes nothing")


def _blank_block_comments(text: str) -> str:
    """Empty the lines from `%{` to `%}`, which may nest, so that line numbers hold."""
    parts, depth, start = [], 0, 0
    for mark in re.finditer(r"^[ \t]*+[%#]([{}])[ \t]*+$", text, re.MULTILINE):
        part = text[start : mark.start()]
        parts.append("\n" * part.count("\n") if depth else part)
        depth, start = max(0, depth + (1 if mark[1] == "{" else -1)), mark.end()
    return "".join(parts) + ("" if depth else text[start:])
