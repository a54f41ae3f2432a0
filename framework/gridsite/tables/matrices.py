"""Reads the matrices of a MATLAB file that is only data. No statement is run.

Unlike the reader of MATPOWER cases, it keeps comments, which may be headings, and leaves each cell as text.
"""

import re
from collections.abc import Sequence

from gridsite.errors import raise_faults
from gridsite.tables.cells import Cell, clean, shown
from gridsite.tables.sheet import Row, refuse_overlong

MATRIX_START = re.compile(r"\s*([A-Za-z][\w.]{0,80})\s*=\s*\[")
_ASSIGNMENT = re.compile(r"(?:^|[;,])\s*([A-Za-z][\w.]{0,80})\s*(?:\([^=]{0,200}\))?\s*[-+*/]?=(?!=)")


def split_matrices(lines: Sequence[tuple[int, str]], where: str) -> list[tuple[str, list[Row]]]:
    """Each `name = [1, 2; 3 4];` with its rows. The lines above it come with it, as comments."""
    matrices: list[tuple[str, list[Row]]] = []
    rows: list[Row] = []
    names: set[str] = set()
    faults: list[str] = []
    name, in_block_comment, cells = "", False, 0
    for number, line in lines:
        in_block_comment = line.strip() == "%{" or (in_block_comment and line.strip() != "%}")
        code, remark = ("", line) if in_block_comment else re.split("[%#]|$", line + "%", maxsplit=1)
        if not name and (start := MATRIX_START.match(code)):
            name, code = start[1], code[start.end() :]
            line = "%" + remark.removesuffix("%")
        if not name or not code.strip(". \t"):
            rows.append(Row(number, _cells(line.strip().lstrip("%#")), line, is_comment=True))
            if names.intersection(_ASSIGNMENT.findall(code)):
                faults.append(f"line {number}: {shown(code.strip())} changes a table")
            continue
        code, bracket, after = code.replace("...", " ").partition("]")
        parts = [Row(number, _cells(part), part) for part in code.split(";")]
        rows += parts
        cells += sum(len(part.cells) for part in parts)
        refuse_overlong(where, len(rows) // 2, cells)
        if bracket:
            matrices.append((name, rows))
            names.add(name)
            name, rows = "", []
        if after.split(";")[0].strip() or names.intersection(_ASSIGNMENT.findall(after)):
            faults.append(f"line {number}: {shown(']' + after.strip())} changes a table")
    raise_faults(
        where,
        [
            f"{fault}, and statements are not run. Write its result into the table's numbers in its place"
            for fault in faults
        ],
    )
    if name or not matrices:
        matrices.append((name, rows))
    else:
        matrices[-1][1].extend(rows)
    return [(name, [row for row in rows if row.cells]) for name, rows in matrices]


def _cells(text: str) -> list[Cell]:
    return [clean(word) for word in text.replace(",", " ").split()]
