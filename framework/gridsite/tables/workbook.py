"""Reads the visible sheets of an xlsx workbook, as the values that it shows."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import repeat
from pathlib import Path
from typing import Any

from gridsite.errors import InputError, listing
from gridsite.tables.cells import Cell, clean
from gridsite.tables.sheet import Row, Sheet, refuse_overlong, trimmed
from gridsite.tables.text import refuse_oversize

_MAX_PARTS = 10_000
_CELL_TAG = re.compile(rb"<(?:\w{1,20}:)?c[ >/]")
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"(?:f>|<f [^<>]{0,200}/>)\s{0,99}(?:<(?:\w{1,20}:)?v\s?/>|<v></v>|</(?:\w{1,20}:)?c>)"
)
_PERCENT_FORMAT = re.compile(r"[0#.,]+ ?%")


def workbook_sheets(content: bytes, path: Path, max_rows: int) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            return list(_sheets(content, path, _check_archive(content, path, max_rows)))
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise InputError(f"{path}: not a readable xlsx workbook ({type(error).__name__}: {error})") from None


def _check_archive(content: bytes, path: Path, max_rows: int) -> bool:
    """Applies the limits to what the archive unpacks to. True if some formula has no saved value."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist() or len(parts) > _MAX_PARTS:
            raise InputError(f"{path}: not an xlsx workbook; unpack it, or save it as xlsx or CSV")
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise InputError(f"{path}: not an xlsx workbook: it is compressed in another way")
        refuse_oversize(f"{path}, unpacked", sum(part.file_size for part in parts))
        cells, lacks_values = 0, False
        for part in parts:
            with archive.open(part) as stream:
                # Asking for one byte more than the stated size finds a false one without unpacking the rest.
                xml = stream.read(part.file_size + 1)
            cells += _CELL_TAG.subn(b"", xml)[1]
            refuse_overlong(path, xml.count(b"</row>"), cells, max_rows)
            lacks_values = lacks_values or bool(_FORMULA_WITHOUT_VALUE.search(xml))
    return lacks_values


def _sheets(content: bytes, path: Path, lacks_values: bool) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(io.BytesIO(content), read_only=True, keep_links=False) if lacks_values else None
    hidden = [page.title for page in book.worksheets if page.sheet_state != "visible"]
    assumptions = (f"Hidden sheets of {path.name} are not read: {listing(hidden)}.",) if hidden else ()
    row_count = cell_count = 0
    for page in book.worksheets:
        if page.sheet_state != "visible":
            continue
        rows = []
        written = _rows(formulas[page.title]) if formulas else repeat(())
        for number, (stored, typed) in enumerate(zip(_rows(page), written, strict=False), 1):
            row_count, cell_count = row_count + 1, cell_count + len(stored)
            refuse_overlong(path, max(number, row_count // 4), cell_count)
            cells = [_cell(cell) for cell in stored]
            for position, cell in enumerate(typed):
                if cell.data_type == "f" and cells[position] == "" and stored[position].data_type == "n":
                    cells[position] = f"{cell.value} (formula with no saved value)"
            if trimmed(cells):
                is_comment = len(cells) == 1 and str(cells[0]).startswith(("# ", "%"))
                rows.append(Row(number, cells, is_comment=is_comment))
        yield Sheet(f"{path}, sheet {page.title}", page.title, rows, assumptions=assumptions)


def _rows(page: Any) -> Any:
    page.reset_dimensions()  # some programs state a size that would cut the table short
    return page.iter_rows()


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if _PERCENT_FORMAT.match(cell.number_format or ""):
            return f"{value * 100:.15e}%"
        return float(value) if abs(value) < 2**53 else str(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date | time) else clean(str(value))
