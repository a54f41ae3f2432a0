"""The one way in for users' tables: CSV, TSV, aligned text and xlsx.

table = read_table(path, [Column("bus", "node"), Column("p", "load kw mw", {"kw": 1, "mw": 1000})])
buses, p_kw = table.ids("bus"), table.numbers("p")
table.check()
"""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path

from gridsite.errors import InputError, listing
from gridsite.tables.cells import as_text, clean, is_number, shown
from gridsite.tables.columns import Column, Vocabulary
from gridsite.tables.delimited import text_sheets
from gridsite.tables.header import Header, header_at, holds_values
from gridsite.tables.layout import build_table, find_tables
from gridsite.tables.own_csv import guard_text
from gridsite.tables.sheet import MAX_ROWS, Row, Sheet
from gridsite.tables.table import Table
from gridsite.tables.text import GUESSED_ENCODING, decode, encoding_of, read_bytes
from gridsite.tables.workbook import workbook_sheets

_HEADER_SEARCH_ROWS = 50
_HEADER_SEARCH_WIDTH = 200


def read_sheets(path: Path, max_rows: int = MAX_ROWS) -> list[Sheet]:
    """A text file as one sheet, or the visible sheets of a workbook. The content decides, not the name."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return [_unwrapped(sheet, max_rows) for sheet in workbook_sheets(content, path, max_rows)]
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected workbook; save it as plain xlsx or CSV")
    sheets = text_sheets(decode(content, path), str(path), path.stem, max_rows)
    sheets = [_unwrapped(sheet, max_rows) for sheet in sheets]
    if encoding_of(content) != GUESSED_ENCODING:
        return sheets
    guess = f"{path.name} is not UTF-8, and was read as Windows-1252."
    return [replace(sheet, assumptions=(guess,)) for sheet in sheets]


def read_table(path: Path, columns: Sequence[Column], ids: Container[object] = ()) -> Table:
    """The one table in the file whose header has all the required columns.

    A row that begins with one of `ids` is never taken for a comment or a total.
    """
    sheets, vocabulary = read_sheets(path), Vocabulary(columns)
    if ids:
        sheets = [replace(sheet, rows=[_claimed(row, sheet, ids) for row in sheet.rows]) for sheet in sheets]
    tables = [table for sheet in sheets for table in find_tables(sheet, [vocabulary])]
    if not tables:
        raise InputError(missing_header(path, sheets, vocabulary))
    return _only(path, [table for table in tables if len(table)] or tables[:1])


def read_any_table(path: Path, columns: Sequence[Column] = ()) -> Table:
    """The file's one table of numbers or times, whatever its header says, and even if it has none.

    Ask for columns by position, or by name for those of `columns` that it turns out to have.
    Without a header, every heading is "".
    """
    vocabulary = Vocabulary(columns)
    tables = [table for sheet in read_sheets(path) if (table := _any_table(sheet, vocabulary))]
    if not tables:
        raise InputError(f"{path}: no rows of numbers")
    return _only(path, tables)


def missing_header(where: object, sheets: Sequence[Sheet], vocabulary: Vocabulary) -> str:
    """Says which columns the row most like a header lacks."""
    required = [column.name for column in vocabulary.columns if column.required]
    headers = [
        (header_at(sheet, index, vocabulary), sheet, row)
        for sheet in sheets
        for index, row in enumerate(sheet.rows[:_HEADER_SEARCH_ROWS])
        if len(row.cells) <= _HEADER_SEARCH_WIDTH and not holds_values(row)
    ]
    if not any(sheet.rows for sheet in sheets):
        return f"{where}: it is empty"
    best = max(headers, key=lambda found: len(found[0].names), default=None)
    if best is None or not best[0].names:
        return f"{where}: no header row names the columns {', '.join(required)}"
    header, sheet, row = best
    lacking = ", ".join(name for name in required if name not in header.names)
    if not lacking:
        return f"{sheet.where}: no rows under the header on {sheet.place(row)}"
    headings = listing([shown(heading) for heading in header.headings if heading])
    return f"{sheet.where}: {sheet.place(row)}: no column for {lacking} among {headings}"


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
    first = valued[0]
    readings = [header_at(sheet, index, vocabulary) for index in range(max(first - 2, 0), first)]
    fitting = [
        header
        for rows_above, header in zip(range(len(readings), 0, -1), readings, strict=True)
        if header.height == rows_above and len(header.headings) >= width
    ]
    header = (
        fitting[0] if fitting else Header([""] * max(len(sheet.rows[i].cells) for i in valued), vocabulary)
    )
    return build_table(sheet, header, sheet.rows[:first], sheet.rows[first:])
