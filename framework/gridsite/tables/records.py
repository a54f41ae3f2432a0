"""Makes a table of records that are already in memory, so that they get the same checks as a file."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from gridsite.errors import InputError, listing
from gridsite.tables.cells import Cell, clean, shown
from gridsite.tables.columns import Vocabulary
from gridsite.tables.header import Header
from gridsite.tables.own_csv import guard_text
from gridsite.tables.sheet import Row, Sheet, refuse_overlong
from gridsite.tables.table import Table


def records_table(where: str, records: Sequence[Mapping[Any, Any]], vocabulary: Vocabulary) -> Table:
    """One row for each mapping, counted from 1. A missing key and None are blank cells; NaN is not."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    refuse_overlong(where, len(records), len(records) * len(keys))
    header = Header([str(key) for key in keys], vocabulary)
    if records and not header.is_complete:
        lacking = ", ".join(sorted(vocabulary.required - header.names))
        raise InputError(
            f"{where}: no column for {lacking} among {listing(list(map(shown, header.headings)))}"
        )
    rows = [Row(number, [_cell(record.get(key)) for key in keys]) for number, record in enumerate(records, 1)]
    return Table(Sheet(where, where, rows), header.headings, header.meanings, rows)


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    return guard_text(clean(str(value)))
