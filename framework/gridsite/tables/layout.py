"""Finds the tables on a sheet, and tells their rows from the titles, totals and notes around them."""

import re
from collections.abc import Sequence

from gridsite.errors import listing
from gridsite.tables.cells import as_text, is_number, shown
from gridsite.tables.columns import Vocabulary, heading_key
from gridsite.tables.header import Header, header_at, holds_values
from gridsite.tables.sheet import Row, Sheet
from gridsite.tables.table import Table

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)( load)?:?", re.I)
_SETTING = re.compile(r"[^\d=:]{1,60}(=|: |:$)")
_MAX_HEADER_TRIALS = 2000


def find_tables(sheet: Sheet, vocabularies: Sequence[Vocabulary]) -> list[Table]:
    """Every run of rows under a header that has all the required columns of one of the vocabularies."""
    starts: list[tuple[int, Header]] = []
    repeated: set[int] = set()
    free_from = trials = 0
    for index, row in enumerate(sheet.rows):
        if index < free_from or trials > _MAX_HEADER_TRIALS or holds_values(row):
            continue
        trials += 1
        headers = (header_at(sheet, index, vocabulary) for vocabulary in vocabularies)
        if header := next((header for header in headers if _is_header(header, row)), None):
            free_from = index + header.height
            if starts and _same(header, starts[-1][1]):
                repeated.update(range(index, free_from))
            elif not (starts and row.is_comment and _is_under(starts[-1], index, sheet)):
                starts.append((index, header))
    tables = []
    for (index, header), end in zip(
        starts, [*(index for index, _ in starts[1:]), len(sheet.rows)], strict=False
    ):
        body = [sheet.rows[i] for i in range(index + header.height, end) if i not in repeated]
        tables.append(build_table(sheet, header, () if tables else sheet.rows[:index], body))
    return tables


def named_table(sheet: Sheet, rows: Sequence[Row], names: Sequence[str], vocabulary: Vocabulary) -> Table:
    """A table whose columns the user names. Rows of mere text above the first number are passed over."""
    first = next((i for i, row in enumerate(rows) if is_data(row, sheet)), len(rows))
    return build_table(sheet, Header(list(names), vocabulary), rows[:first], rows[first:])


def is_data(row: Row, sheet: Sheet) -> bool:
    return not row.is_comment and holds_values(row) and not _is_aside(row, sheet, 2)


def build_table(sheet: Sheet, header: Header, above: Sequence[Row], body: Sequence[Row]) -> Table:
    width = sum(map(bool, header.headings))
    rows, skipped, notes = [], [], list(above)
    for row in body:
        if row.is_comment:
            notes.append(row)
        elif _is_aside(row, sheet, width):
            notes.append(row)
            skipped.append(row)
        else:
            rows.append(row)
    if sheet.delimiter == "\t":
        header, rows = _close_up_tabs(header, rows)
    table = Table(sheet, header.headings, header.meanings, rows, notes, skipped)
    _check_widths(table)
    return table


def _is_header(header: Header, row: Row) -> bool:
    """A comment such as `bus and zone of each load` is not one: most of its words must be headings."""
    if not header.is_complete:
        return False
    return (
        not row.is_comment or 2 * len(header.names) > sum(map(bool, header.headings)) or len(header.names) > 3
    )


def _is_under(start: tuple[int, Header], index: int, sheet: Sheet) -> bool:
    """Whether a row comes straight after a header that is not a comment."""
    return index == start[0] + start[1].height and not sheet.rows[start[0]].is_comment


def _same(one: Header, other: Header) -> bool:
    return list(map(heading_key, one.headings)) == list(map(heading_key, other.headings))


def _is_aside(row: Row, sheet: Sheet, width: int) -> bool:
    """A total, a line of prose or a setting such as `Base kV = 11`, rather than a row that went wrong."""
    if row.cells[0] != "" and is_number(row.cells[0]):
        return False
    filled = [cell for cell in row.cells if cell != ""]
    if is_number(filled[0]):
        return False
    if _TOTAL.fullmatch(as_text(filled[0])) or (
        _SETTING.match(row.wording) and _is_prose(row, sheet, filled)
    ):
        return True
    if sheet.delimiter == " ":
        return not holds_values(row) and len(filled) != width
    is_lone = len(filled) == 1 and not holds_values(row)
    return is_lone and (width > 1 or " " in as_text(filled[0]))


def _is_prose(row: Row, sheet: Sheet, filled: Sequence[object]) -> bool:
    if sheet.delimiter == " ":
        return not row.wording.startswith(("=", "'"))
    return len(filled) == 1 or str(filled[0]).endswith((":", "=")) or not holds_values(row)


def _close_up_tabs(header: Header, rows: list[Row]) -> tuple[Header, list[Row]]:
    """Where runs of tabs only align the columns, every row has one value for each heading."""
    headings = [heading for heading in header.headings if heading]
    filled = [[cell for cell in row.cells if cell != ""] for row in rows]
    if not rows or any(len(cells) != len(headings) for cells in filled):
        return header, rows
    if (
        header.headings[0] == ""
        and all(row.cells[0] != "" and len(row.cells) <= len(header.headings) for row in rows)
        and any("" in row.cells for row in rows)
    ):
        return header, rows
    closed = [row._replace(cells=cells) for row, cells in zip(rows, filled, strict=True)]
    return Header(headings, header.vocabulary), closed


def _check_widths(table: Table) -> None:
    """A row with a cell too many, or in aligned text too few, has its values under the wrong headings."""
    width = len(table.headings)
    is_spaced = table.sheet.delimiter == " "
    for index, row in enumerate(table.rows):
        extra = [cell for cell in row.cells[width:] if cell != ""]
        is_remark = bool(extra) and str(extra[0]).startswith(("#", "%", "//"))
        stands_apart = not is_spaced and len(row.cells) > width and row.cells[width] == ""
        is_note = not table.sheet.delimiter and not any(map(is_number, extra))
        if (extra and not (is_remark or is_note or (stands_apart and not table.sheet.delimiter))) or (
            is_spaced and len(row.cells) < width
        ):
            columns = listing([heading or "?" for heading in table.headings])
            table.fault(
                index, None, f"{len(row.cells)} cells for {width} columns ({columns}): {shown(row.wording)}"
            )
