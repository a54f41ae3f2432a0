"""The one way in for users' tables: CSV, TSV, aligned text, xlsx and JSON records.

table = read_table(path, [Column("bus", "node"), Column("p", "load kw mw", {"kw": 1, "mw": 1000})])
buses, p_kw = table.ids("bus"), table.numbers("p")
table.check()
"""

import re
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gridsite.errors import InputError, listing
from gridsite.tables.cells import as_text, clean, is_number, shown
from gridsite.tables.columns import NO_HEADINGS, Column, Headings, Vocabulary
from gridsite.tables.delimited import text_sheets
from gridsite.tables.header import Header, header_at, holds_values, is_value
from gridsite.tables.layout import build_table, find_tables
from gridsite.tables.own_csv import guard_text
from gridsite.tables.records import json_sheet
from gridsite.tables.sheet import MAX_ROWS, Row, Sheet
from gridsite.tables.table import Table
from gridsite.tables.text import GUESSED_ENCODING, XLS_START, XLSX_START, decode, encoding_of, read_bytes
from gridsite.tables.workbook import workbook_sheets

_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_HEADER_SEARCH_ROWS = 50
_HEADER_SEARCH_WIDTH = 200


class FoundHeader(NamedTuple):
    header: Header
    sheet: Sheet
    row: int  # its position in the sheet


def read_sheets(path: Path, max_rows: int = MAX_ROWS) -> list[Sheet]:
    """A text file as one sheet, or the visible sheets of a workbook. The content decides, not the name."""
    content = read_bytes(path)
    if content.startswith(XLSX_START):
        return [_unwrapped(sheet, max_rows) for sheet in workbook_sheets(content, path, max_rows)]
    if content.startswith(XLS_START):
        raise InputError(f"{path}: an old or password-protected workbook; save it as plain xlsx or CSV")
    if _JSON.match(text := decode(content, path)):
        return [json_sheet(text, path, max_rows)]
    sheets = text_sheets(text, str(path), path.stem, max_rows)
    sheets = [_unwrapped(sheet, max_rows) for sheet in sheets]
    if encoding_of(content) != GUESSED_ENCODING:
        return sheets
    guess = f"{path.name} is not UTF-8, and was read as Windows-1252."
    return [replace(sheet, assumptions=(guess,)) for sheet in sheets]


def read_table(
    path: Path, columns: Sequence[Column], ids: Container[object] = (), headings: Headings = NO_HEADINGS
) -> Table:
    """The one table in the file whose header has all the required columns.

    A row that begins with one of `ids` is never taken for a comment or a total.
    """
    sheets, vocabulary = read_sheets(path), Vocabulary(columns, headings=headings)
    if ids:
        sheets = [replace(sheet, rows=[_claimed(row, sheet, ids) for row in sheet.rows]) for sheet in sheets]
    tables = [table for sheet in sheets for table in find_tables(sheet, [vocabulary])]
    loose = [] if tables else [table for sheet in sheets if (table := _any_table(sheet, vocabulary))]
    tables = tables or [table for table in loose if all(name in table for name in vocabulary.required)]
    if not tables:
        required = [column.name for column in columns if column.required]
        optional = [column.name for column in columns if not column.required]
        advice = loose[0].advice(*required, optional=optional) if loose else ""
        raise InputError(". ".join(filter(None, [missing_header(path, sheets, vocabulary), advice])))
    return checked_headings(_only(path, [table for table in tables if len(table)] or tables[:1]), vocabulary)


def read_any_table(source: Path | Sheet, vocabulary: Vocabulary, max_rows: int = MAX_ROWS) -> Table:
    """The table whose header the vocabulary knows, or else the file's one table, even without a header.

    Ask for columns by position, or by name for those that it turns out to have. Without a header, every
    heading is "". A table of one row beside a longer one describes it, as does one of none.
    """
    sheets = [source] if isinstance(source, Sheet) else read_sheets(source, max_rows)
    path = Path(source.where) if isinstance(source, Sheet) else source
    tables = [table for sheet in sheets for table in find_tables(sheet, [vocabulary]) if len(table)]
    tables = [table for table in tables if len(table) > 1] or tables
    if len(tables) != 1 or tables[0].faults:
        loose = [table for sheet in sheets if (table := _any_table(sheet, vocabulary))]
        tables = tables if tables and any(table.faults for table in loose) else loose
    if not tables:
        raise InputError(f"{path}: no rows of numbers")
    return _only(path, tables)


def checked_headings(table: Table, vocabulary: Vocabulary) -> Table:
    """Refuses a heading that the user gave and the table lacks."""
    if lacking := [
        str(heading) for heading, meaning in vocabulary.told.items() if meaning.column.name not in table
    ]:
        found = table.listed_headings() or f"{len(table.headings)} columns"
        raise InputError(
            f"{table.where}: {vocabulary.headings.key}: there is no column {listing(lacking)} among {found}"
        )
    return table


def likeliest_header(sheets: Sequence[Sheet], vocabulary: Vocabulary) -> FoundHeader | None:
    """The row that names most of the required columns, or None if no row names any column."""
    headers = [
        FoundHeader(header_at(sheet, index, vocabulary), sheet, index)
        for sheet in sheets
        for index, row in enumerate(sheet.rows[:_HEADER_SEARCH_ROWS])
        if len(row.cells) <= _HEADER_SEARCH_WIDTH and not holds_values(row)
    ]

    def fit(found: FoundHeader) -> tuple[int, int]:
        return len(found.header.names & vocabulary.required), len(found.header.names)

    return max((found for found in headers if found.header.names), key=fit, default=None)


def missing_header(where: object, sheets: Sequence[Sheet], vocabulary: Vocabulary) -> str:
    """Says which columns the row most like a header lacks."""
    required = [column.name for column in vocabulary.columns if column.required]
    if not any(sheet.rows for sheet in sheets):
        return f"{where}: it is empty"
    if not (best := likeliest_header(sheets, vocabulary)):
        return f"{where}: no header row names the columns {', '.join(required)}"
    header, sheet, index = best
    lacking = ", ".join(name for name in required if name not in header.names)
    place = sheet.place(sheet.rows[index])
    if not lacking:
        return f"{sheet.where}: no rows under the header on {place}"
    headings = listing([shown(heading) for heading in header.headings if heading])
    return f"{sheet.where}: {place}: no column for {lacking} among {headings}"


def _unwrapped(sheet: Sheet, max_rows: int) -> Sheet:
    """A spreadsheet that expects another delimiter puts each whole line of a CSV file in one cell."""
    if any(len(row.cells) != 1 or not isinstance(row.cells[0], str) for row in sheet.rows):
        return sheet
    lines = {row.number: str(row.cells[0]) for row in sheet.rows if not row.is_comment}
    delimited = [line for line in lines.values() if "," in line or ";" in line]
    if 2 * len(delimited) <= len(lines) or all(map(is_number, delimited)):
        return sheet
    text = "\n".join(lines.get(number, "") for number in range(1, max(lines) + 1))
    return text_sheets(text, sheet.where, sheet.name, max_rows)[0]


def _claimed(row: Row, sheet: Sheet, ids: Container[object]) -> Row:
    if is_number(row.cells[0]) and not row.is_comment:
        return row
    first = as_text(row.cells[0])
    if row.is_comment and sheet.delimiter.strip(" "):
        first = clean(row.text.split(sheet.delimiter)[0])
    elif row.is_comment:
        return row
    return (
        Row(row.number, [guard_text(first), *row.cells[1:]], row.text, is_known=True) if first in ids else row
    )


def _only(path: Path, tables: Sequence[Table]) -> Table:
    if len(tables) > 1:
        places = listing([f"{table.sheet.name} from {table.place(0)}" for table in tables])
        raise InputError(f"{path}: {len(tables)} tables fit ({places}); keep one")
    return tables[0]


def _any_table(sheet: Sheet, vocabulary: Vocabulary) -> Table | None:
    valued = [index for index, row in enumerate(sheet.rows) if not row.is_comment and holds_values(row)]
    if not valued:
        return None
    width = Counter(len(sheet.rows[index].cells) for index in valued).most_common(1)[0][0]
    # Shorter rows above it, such as `Latitude, 39.7`, describe it, unless they begin with a value.
    first = next(i for i in valued if len(sheet.rows[i].cells) >= width or is_value(sheet.rows[i].cells[0]))
    for index in (first - 1, first - 2):  # the second if a row of units stands between
        if index >= 0 and len((header := header_at(sheet, index, vocabulary)).headings) >= width:
            upper = header_at(sheet, index - 1, vocabulary) if index == first - 1 and index else header
            is_joined = upper.height == 2 and sheet.rows[index - 1].is_comment == sheet.rows[index].is_comment
            start = min(index + header.height, first)
            return build_table(sheet, upper if is_joined else header, sheet.rows[:start], sheet.rows[start:])
    unnamed = Header([""] * max(len(sheet.rows[i].cells) for i in valued if i >= first), vocabulary)
    return build_table(sheet, unnamed, sheet.rows[:first], sheet.rows[first:])
