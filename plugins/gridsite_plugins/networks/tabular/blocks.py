"""Rows of numbers under no header that is understood, and the option that would name their columns."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from gridsite.tables.cells import Cell, as_text, shown
from gridsite.tables.columns import Vocabulary
from gridsite.tables.header import holds_values
from gridsite.tables.layout import build_table, is_data
from gridsite.tables.reader import likeliest_header, missing_header
from gridsite.tables.sheet import Row, Sheet
from gridsite_plugins.networks.tabular.contents import Contents

OF_LINES = re.compile(r"line|branch|edge|^l(data)?$")
OF_BUSES = re.compile(r"bus|node|load")
_COMPLEX = re.compile(r"[\d.]+ ?[+-] ?(1?[ij] ?\*? ?[\d.]+|[\d.]+ ?\*? ?1?[ij])")


@dataclass(frozen=True)
class Block:
    sheet: Sheet
    rows: Sequence[Row]

    @cached_property
    def data(self) -> list[Row]:
        """Runs of tabs that only align the columns count as one gap."""
        rows = [row for row in self.rows if is_data(row, self.sheet)]
        closed = [row._replace(cells=[cell for cell in row.cells if cell != ""]) for row in rows]
        return (
            closed if self.sheet.delimiter == "\t" and len({len(row.cells) for row in closed}) == 1 else rows
        )

    @property
    def width(self) -> int:
        return max((len(row.cells) for row in self.data), default=0)

    @property
    def usual_width(self) -> int:
        return Counter(len(row.cells) for row in self.data).most_common(1)[0][0]

    def place(self, contents: Contents) -> str:
        return " ".join(filter(None, [contents.within(self.sheet.where), self.sheet.place(self.data[0])]))

    def option(self, key: str) -> str:
        """A proposal for network.columns or bus_columns: ids first, then the columns whose values vary."""
        ids, amounts = (["from", "to"], ["r", "x", "p", "q"]) if key == "columns" else (["bus"], ["p", "q"])
        columns = [
            [row.cells[i] if i < len(row.cells) else "" for row in self.data] for i in range(self.width)
        ]
        is_numbered = (
            len(ids) == 2 and self.width > 4 and _counts_up(columns[0]) and all(map(_are_whole, columns[1:3]))
        )
        start = is_numbered + len(ids)
        varied = [
            i for i in range(start, self.width) if len(set(columns[i])) > 2 or not _are_whole(columns[i])
        ]
        varied = varied if len(varied) >= 2 else list(range(start, self.width))
        names = dict(enumerate(ids, is_numbered)) | dict(
            zip(varied[: len(varied) // 2 * 2], amounts, strict=False)
        )
        return shlex.quote(f"network.{key}=[{','.join(names.get(i, 'skip') for i in range(self.width))}]")


def unknown_headers(sheet: Sheet, width: int) -> list[Row]:
    """On a sheet with several tables: the rows of text that stand right above rows of this width."""
    pairs = zip(sheet.rows, sheet.rows[1:], strict=False)
    heads = [
        row
        for row, below in pairs
        if not holds_values(row) and is_data(below, sheet) and len(row.cells) == len(below.cells)
    ]
    return [row for row in heads if len(row.cells) == width and len(heads) > 1]


def no_line_table(
    sheets: Sequence[Sheet], blocks: Sequence[Block], lines: Vocabulary, contents: Contents
) -> str:
    """A message that says why no table of lines was found, and what to do."""
    message = missing_header(contents.where, sheets, lines)
    if "no rows under" in message:
        return message
    cells = (as_text(cell) for sheet in sheets for row in sheet.rows[:20] for cell in row.cells[:50])
    if joined := next((cell for cell in cells if _COMPLEX.fullmatch(cell)), None):
        return (
            f"{message}. Split complex numbers such as {shown(joined)} into two columns: r and x, or p and q"
        )
    if (best := likeliest_header(sheets, lines)) and best.header.names & lines.required:
        header, sheet, index = best
        table = build_table(sheet, header, (), sheet.rows[index + header.height :][:50])
        if "to" not in table and "from" in table and table.headings[table.position("from") - 1].endswith("0"):
            table.assign(table.position("from"), lines.meaning("to"))  # bus1 is the far end beside a bus0
        if advice := table.advice("from", "to", "r", "x"):
            return f"{message}. {advice}"
    wide = [block for block in blocks if block.width >= len(lines.required)]
    if not wide:
        return f"{message}. A feeder needs a table of lines; if it is in another file, give the folder"
    block = min(wide, key=lambda each: (not OF_LINES.search(each.sheet.name.lower()), len(each.data)))
    others = [
        each
        for each in blocks
        if each is not block and each.width > 1 and OF_BUSES.search(each.sheet.name.lower())
    ]
    options = [
        f"all {each.width} of {each.place(contents)} in {each.option(key)}"
        for each, key in zip([block, *others], ("columns", "bus_columns"), strict=False)
    ]
    return (
        f"{message}. The order of columns is never guessed ({block.place(contents)} reads "
        f"{shown(block.data[0].wording)}). Check the names of {', and '.join(options)}; skip passes a "
        "column over"
    )


def _are_whole(cells: Sequence[Cell]) -> bool:
    return all(re.fullmatch(r"\d+(\.0*)?", as_text(cell)) for cell in cells)


def _counts_up(cells: Sequence[Cell]) -> bool:
    return [as_text(cell) for cell in cells] == [str(number) for number in range(1, len(cells) + 1)]
