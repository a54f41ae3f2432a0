"""Finds the tables on a sheet, and tells their rows from the titles, totals and notes around them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from gridsite.errors import listing
from gridsite.tables.cells import as_number, as_text, is_number, shown
from gridsite.tables.columns import Vocabulary, heading_key
from gridsite.tables.header import Header, header_at, holds_values, is_prose
from gridsite.tables.sheet import Row, Sheet
from gridsite.tables.table import Table

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)( load)?:?", re.I)
_NAMED_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)[ _:]", re.I)
_SETTING = re.compile(r"[^\W\d][^\d=:]{0,60}(=|: |:$)")
_PROSE = {"data", "table", "system", "of", "and", "for", "the", "are", "is", "with", "function"}
_MAX_WORDS_TRIED = 20_000  # past so much text, no further header is looked for


class _Start(NamedTuple):
    """Where a header is, and where the caption just above it is; `top` is `row` if it has none."""

    top: int
    row: int
    header: Header


def find_tables(sheet: Sheet, vocabularies: Sequence[Vocabulary]) -> list[Table]:
    """Every run of rows under a header that has all the required columns of one of the vocabularies."""
    starts, repeated = _find_headers(sheet, vocabularies)
    tables: list[Table] = []
    for start, end in zip(starts, [*(start.top for start in starts[1:]), len(sheet.rows)], strict=False):
        body = [sheet.rows[i] for i in range(start.row + start.header.height, end) if i not in repeated]
        table = build_table(sheet, start.header, sheet.rows[start.top if tables else 0 : start.row], body)
        table.first_row = sheet.rows[start.row].number
        if len(starts) > 1 and (start.top < start.row or tables):
            table.title = sheet.rows[start.top].wording if start.top < start.row else ""
        tables.append(table)
    return tables


def named_table(sheet: Sheet, rows: Sequence[Row], names: Sequence[str], vocabulary: Vocabulary) -> Table:
    """A table whose columns the user names. Rows of mere text above the first number are passed over."""
    first = next((i for i, row in enumerate(rows) if is_data(row, sheet)), len(rows))
    counting = [str(position) for position in range(len(names))]
    is_numbering = (
        len(names) > 2
        and [as_text(cell) for row in rows[first : first + 1] for cell in row.cells] == counting
    )
    table = build_table(sheet, Header(list(names), vocabulary), rows[:first], rows[first + is_numbering :])
    if is_numbering:  # the header that pandas writes for columns with no names
        table.skipped = [rows[first], *table.skipped]
    return table


def is_data(row: Row, sheet: Sheet) -> bool:
    """Whether a row under no header could be one of a table, and not a title such as `IEEE 33 bus`."""
    if row.is_comment or not holds_values(row) or _is_aside(row, sheet, 2):
        return False
    return sheet.delimiter != " " or 2 * sum(map(is_number, row.cells)) >= len(row.cells)


def build_table(sheet: Sheet, header: Header, above: Sequence[Row], body: Sequence[Row]) -> Table:
    width = sum(map(bool, header.headings))
    rows, skipped, notes = list[Row](), list[Row](), list(above)
    for row in body:
        if row.is_comment:
            notes.append(row)
        elif _is_aside(row, sheet, width) or (not rows and _is_hint(row, header)):
            notes.append(row)
            skipped.append(row)
        else:
            rows.append(row)
    while rows and holds_values(rows[0]) and _is_legend(rows[-1], width):
        notes.append(rows[-1])
        skipped.append(rows.pop())
    if _ends_with_sums(rows):
        notes.append(rows[-1])
        skipped.append(rows.pop())
    if sheet.delimiter == "\t":
        header, rows = _close_up_tabs(header, rows)
    table = Table(sheet, header.headings, header.meanings, rows, notes, skipped)
    table.own_headings = header.vocabulary.headings
    _check_widths(table, header)
    return table


def _find_headers(sheet: Sheet, vocabularies: Sequence[Vocabulary]) -> tuple[list[_Start], set[int]]:
    """The headers that begin a table, and the rows that only repeat one, as at the top of each page."""
    starts: list[_Start] = []
    repeated: set[int] = set()
    free_from = words = 0
    for index, row in enumerate(sheet.rows):
        if words > _MAX_WORDS_TRIED:
            break
        if index < free_from or holds_values(row):
            continue
        words += max(len(row.cells), row.text.count(" "))
        headers = (header_at(sheet, index, vocabulary) for vocabulary in vocabularies)
        if not (header := next((header for header in headers if _is_header(header, row, sheet)), None)):
            continue
        above = sheet.rows[index - 1]
        has_caption = index > free_from and (above.is_comment or _is_aside(above, sheet, 0, caption=True))
        follows_header = bool(starts) and index == free_from and not above.is_comment
        free_from = index + header.height
        is_news = has_caption and not any(above.wording == sheet.rows[start.top].wording for start in starts)
        if starts and _same(header, starts[-1].header) and not (is_news and not above.is_comment):
            repeated.update(range(index, free_from))
        elif not (follows_header and row.is_comment):
            starts.append(_Start(index - has_caption, index, header))
    return starts, repeated


def _is_header(header: Header, row: Row, sheet: Sheet) -> bool:
    """A sentence such as `bus and load data` is not one, though some of its words are headings."""
    if not header.is_complete:
        return False
    is_sentence = sheet.delimiter == " " or len(row.cells) == 1
    if is_sentence and len(header.names) <= 3 and _PROSE & {heading_key(word) for word in header.headings}:
        return False
    return (
        not row.is_comment or len(header.names) > 3 or 2 * len(header.names) > sum(map(bool, header.headings))
    )


def _same(one: Header, other: Header) -> bool:
    return list(map(heading_key, one.headings)) == list(map(heading_key, other.headings))


def _is_aside(row: Row, sheet: Sheet, width: int, caption: bool = False) -> bool:
    """A total, a line of prose or a setting such as `Base kV = 11`, rather than a row that went wrong."""
    if row.is_known or is_number(row.cells[0]):
        return False
    filled = [cell for cell in row.cells if cell != ""]
    if not filled:
        return True
    if is_number(filled[0]):
        return False
    first = as_text(filled[0])
    if _TOTAL.fullmatch(first) or (_NAMED_TOTAL.match(first) and len(filled) < min(width, 4)):
        return not caption
    if sheet.delimiter == " ":
        is_words = 2 * sum(map(is_number, filled)) < len(filled) and len(filled) != width
        is_prose = is_words and (caption or not holds_values(row) or len(filled) > width + 1)
        return is_prose or bool(_SETTING.match(row.wording))
    is_short_text = len(filled) < width and not holds_values(row)
    if _SETTING.match(first) and (len(filled) == 1 or first.endswith((":", "=")) or is_short_text):
        return True
    return len(filled) == 1 and not holds_values(row) and (caption or width > 1 or " " in first)


def _is_hint(row: Row, header: Header) -> bool:
    """Whether it is a remark such as `1 = in service`, with no value in any column that every row needs."""
    needed = [i for i, meaning in enumerate(header.meanings) if meaning and meaning.column.required]
    is_bare = bool(needed) and all(i >= len(row.cells) or row.cells[i] == "" for i in needed)
    if len(needed) > 2 and is_prose(row) and not row.is_known:
        return True
    return is_bare and any(cell != "" and not is_number(cell) for cell in row.cells)


def _is_legend(row: Row, width: int) -> bool:
    """Under the table: a sentence that its commas have cut into cells, or totals with a label anywhere."""
    is_short_text = is_prose(row) and len(row.cells) < width
    is_total = "" in row.cells and any(_TOTAL.fullmatch(as_text(cell)) for cell in row.cells)
    return not row.is_known and (is_short_text or is_total)


def _ends_with_sums(rows: Sequence[Row]) -> bool:
    """Whether the last row is a total with no label: it begins with a blank, and the rest adds up."""
    if len(rows) < 3:
        return False
    first = next(position for position, cell in enumerate(rows[0].cells) if cell != "")
    sums = {position: cell for position, cell in enumerate(rows[-1].cells) if cell != ""}
    if min(sums) <= first:
        return False
    for position, cell in sums.items():
        above = [row.cells[position] for row in rows[:-1] if position < len(row.cells)]
        try:
            total = sum(as_number(value) for value in above if value != "")
            if not math.isclose(total, as_number(cell), rel_tol=1e-4):
                return False
        except ValueError:
            return False
    return True


def _close_up_tabs(header: Header, rows: list[Row]) -> tuple[Header, list[Row]]:
    """Where runs of tabs only align the columns, every row has one value for each heading."""
    headings = [heading for heading in header.headings if heading]
    filled = [[cell for cell in row.cells if cell != ""] for row in rows]
    if not rows or any(len(cells) != len(headings) for cells in filled):
        return header, rows
    # An unnamed index column and an empty one would also give that count.
    is_indexed = header.headings[0] == "" and rows[0].text.count("\t") + 1 == len(header.headings)
    if is_indexed and rows[0].cells[0] != "" and not rows[0].text.endswith("\t"):
        return header, rows
    closed = [row._replace(cells=cells) for row, cells in zip(rows, filled, strict=True)]
    return Header(headings, header.vocabulary), closed


def _check_widths(table: Table, header: Header) -> None:
    """A row with a cell too many or too few has its values under the wrong headings."""
    width, delimiter = len(table.headings), table.sheet.delimiter
    required = [i for i, meaning in enumerate(header.meanings, 1) if meaning and meaning.column.required]
    # A row may stop after the required columns, as a tie with no P and Q does.
    short = {i for i, row in enumerate(table.rows) if len(row.cells) < width}
    short -= {i for i in short if len(table.rows[i].cells) == max(required, default=0) < width - 1}
    if delimiter != " ":
        is_odd_one = bool(delimiter) and len(short) == 1 and len(table) > 2
        short = {i for i in short if is_odd_one and table.rows[i].text.count(delimiter) < width - 1}
    for index, row in enumerate(table.rows):
        if index in short or (len(row.cells) > width and not _is_margin_note(row, width, delimiter)):
            columns = listing([heading or "?" for heading in table.headings])
            table.fault(
                index, None, f"{len(row.cells)} cells for {width} columns ({columns}): {shown(row.wording)}"
            )


def _is_margin_note(row: Row, width: int, delimiter: str) -> bool:
    """Whether what follows the last column is a remark. In a workbook no cell can have slipped there."""
    extra = [cell for cell in row.cells[width:] if cell != ""]
    if not extra or str(extra[0]).startswith(("#", "%", "//")):
        return True
    return not delimiter and (row.cells[width] == "" or not any(map(is_number, extra)))
