"""Splits text into cells: CSV with any common delimiter, or aligned columns."""

import csv
import re
from collections.abc import Iterator

from gridsite.errors import InputError
from gridsite.tables.cells import Cell, clean, is_number
from gridsite.tables.matrices import MATRIX_START, split_matrices
from gridsite.tables.sheet import Row, Sheet, refuse_overlong, trimmed

MAX_LINE_LENGTH = 100_000
_SAMPLE_LINES = 400
_SAMPLE_LENGTH = 2000
_COMMENT = re.compile(r"\s*(%+|#+|//)")
_REMARK = re.compile(r"(?<![^\s;\]])(%|#|//)(?!N/A|REF!|VALUE!|NAME\?|DIV/0!)|(?<=\d)%(?=\s*[A-Za-z])")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.I)
_RULE = re.compile(r"[-=_+|:*\[\];,.\s]*|```\w*")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")


def text_sheets(text: str, where: str, name: str, max_rows: int) -> list[Sheet]:
    """The text as one sheet, or as one for each MATLAB matrix in it."""
    refuse_overlong(where, text.count("\n") // 2, max(text.count(mark) for mark in ",;\t|"), max_rows)
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0] = ""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    refuse_overlong(where, len(numbered), 0, max_rows)
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{where}: not a table: it has a line of over {MAX_LINE_LENGTH:,} characters")
    if "[" in text and any(MATRIX_START.match(line) for _, line in numbered):
        matrices = split_matrices(numbered, where)
        if len(matrices) == 1:
            return [Sheet(where, name, matrices[0][1], " ")]
        return [Sheet(f"{where}, matrix {title}", title, rows, " ") for title, rows in matrices]
    delimiter = declared[1] if declared else _find_delimiter([line for _, line in numbered])
    rows = _spaced_rows(numbered) if delimiter == " " else _delimited_rows(numbered, delimiter, where)
    return [Sheet(where, name, _limited(rows, where), delimiter)]


def _limited(rows: Iterator[Row], where: str) -> list[Row]:
    kept: list[Row] = []
    cells = 0
    for row in rows:
        cells += len(row.cells)
        refuse_overlong(where, len(kept), cells)
        if row.cells:
            kept.append(row)
    return kept


def _without_remark(line: str) -> str:
    remark = _REMARK.search(_QUOTED.sub(lambda quoted: "q" * len(quoted[0]), line))
    return line[: remark.start()] if remark else line


def _find_delimiter(lines: list[str]) -> str:
    sample = lines[: _SAMPLE_LINES // 2] + lines[_SAMPLE_LINES // 2 :: 1 + len(lines) // _SAMPLE_LINES]
    sample = [line for line in sample if not _COMMENT.match(line) and not _RULE.fullmatch(line)] or sample
    sample = [_QUOTED.sub("q", line[:_SAMPLE_LENGTH]) for line in sample]
    sample = [re.split(r"(?<=[\d;])\s+[%#]\s", line)[0].strip().rstrip(";]") for line in sample]
    data = [line for line in sample if re.search(r"(^|[\s,;|])-?\d[\d.:]*([\s,;|]|$)", line)] or sample
    for mark in "\t;|,":
        if 2 * sum(mark in line for line in data) <= len(data):
            continue
        if mark == "\t" and all(re.search(r"[,;] *\t|\t *[,;]", line) for line in data if mark in line):
            continue  # the tabs only pad another delimiter
        if mark == "|" and "," in sample[0] and "|" not in sample[0] and all("," in line for line in data):
            continue  # it is part of a name
        if mark == "\t" and _tabs_mix_with_spaces(data):
            return " "
        if mark == "," and _commas_are_decimal(sample, data):
            return " " if any(" " in line and is_number(line.split()[-1]) for line in data[-3:]) else "\t"
        return mark
    is_one_column = all(len(line.split()) == 1 or re.search(r"\d:\d\d\s*[ap]m$", line, re.I) for line in data)
    return "\t" if is_one_column else " "


def _tabs_mix_with_spaces(lines: list[str]) -> bool:
    cells = (cell for line in lines for cell in line.split("\t") if " " in cell.strip())
    runs = [cell.strip() for cell in cells if all(map(is_number, cell.split()))]
    # 1 200 is two numbers, not twelve hundred, if that makes every row as long as the others.
    return not all(map(is_number, runs)) or (bool(runs) and len({len(line.split()) for line in lines}) == 1)


def _commas_are_decimal(sample: list[str], data: list[str]) -> bool:
    """True for `1 2 0,09 0,04`, and for one column of numbers such as `0,55`."""
    with_comma = [line for line in data if "," in line and is_number(line.split()[-1])]
    words = [word for line in with_comma for word in line.split() if "," in word]
    if 2 * len(with_comma) <= len(data) or not all(map(is_number, words)):
        return False
    above = sample[: sample.index(with_comma[0])]
    if above and "," in above[-1]:
        return False
    if not all(map(_DECIMAL_COMMA.fullmatch, with_comma)):
        return all(" " in line for line in with_comma)
    firsts = [line.split(",")[0] for line in with_comma]
    counts_up = len(firsts) > 2 and firsts[:3] in (["0", "1", "2"], ["1", "2", "3"])
    return not counts_up and (bool(above) or len(set(firsts)) < len(firsts))


def _words(line: str) -> list[Cell]:
    if '"' not in line:
        return [clean(word) for word in line.split()]
    return [clean(quoted or bare) for quoted, bare in _WORD.findall(line)]


def _spaced_rows(lines: list[tuple[int, str]]) -> Iterator[Row]:
    for number, line in lines:
        if marker := _COMMENT.match(line):
            yield Row(number, _words(line[marker.end() :]), line, is_comment=True)
        elif not _RULE.fullmatch(line):
            yield Row(number, _words(_without_remark(line).strip().lstrip("[").rstrip("]; \t")), line)


def _delimited_rows(lines: list[tuple[int, str]], delimiter: str, where: str) -> Iterator[Row]:
    # Buses may be called #1, #2, ...: then such a line is a row like any other.
    hash_id = re.compile(rf"\s*#\w+\s*{re.escape(delimiter)}")
    hashed = [line.split(delimiter)[0].strip() for _, line in lines if hash_id.match(line)]
    later = {
        cell.strip() for _, line in lines if hashed and "#" in line for cell in line.split(delimiter)[1:]
    }
    has_hash_ids = 2 * len(hashed) > len(lines) or not later.isdisjoint(hashed)
    remaining = iter(lines)
    for number, line in remaining:
        marker = _COMMENT.match(line)
        if marker and not (has_hash_ids and hash_id.match(line)):
            cells = [clean(cell).strip('"') for cell in line[marker.end() :].split(delimiter)]
            yield Row(number, trimmed([*cells]), line, is_comment=True)
        elif not _RULE.fullmatch(line):
            cells = _quoted_cells(number, line, remaining, delimiter, where) if '"' in line else []
            yield Row(number, _tidy(cells or line.split(delimiter), line), line)


def _quoted_cells(
    number: int, line: str, remaining: Iterator[tuple[int, str]], delimiter: str, where: str
) -> list[str]:
    def continued() -> Iterator[str]:
        yield line + "\n"
        for _ in range(20):
            if (following := next(remaining, None)) is None:
                break
            yield following[1] + "\n"
        raise csv.Error

    try:
        cells = next(csv.reader(continued(), delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, ValueError):
        cells = []
    # A stray quote that a later one closes would swallow the rows between them.
    if not cells or any("\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 2) for cell in cells):
        raise InputError(f"{where}: line {number}: a quotation mark is not closed")
    return cells


def _tidy(parts: list[str], line: str) -> list[Cell]:
    """Trims the cells, and drops a remark or a closing `];` after the last."""
    cells = [clean(part) for part in parts]
    if "%" in line or "#" in line or "//" in line:
        cells = _cut_remark(cells)
    while cells and not cells[-1]:
        cells.pop()
    if cells and cells[-1].endswith((";", "]")):
        bare = cells[-1].rstrip("]; ")
        cells[-1] = bare if not bare or is_number(bare) else cells[-1]
    return trimmed([*cells])


def _cut_remark(cells: list[str]) -> list[str]:
    """Only after a number: `Zone # 2` is a name."""
    for position, cell in enumerate(cells):
        remark = _REMARK.search(cell)
        if not (position and remark and cell[remark.end() :]):
            continue
        before = cell[: remark.start()].rstrip("]; \t")
        if is_number(before) and len(before) < remark.start():
            return [*cells[:position], before]
    return cells
