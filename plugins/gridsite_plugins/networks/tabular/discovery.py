"""Finds a feeder's tables on its sheets, and works out what each is for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gridsite import InputError
from gridsite.errors import listing
from gridsite.host.parameters import suggestion
from gridsite.tables.cells import as_text, is_number, shown
from gridsite.tables.columns import Headings, Vocabulary, heading_key
from gridsite.tables.header import Header
from gridsite.tables.layout import find_tables, named_table
from gridsite.tables.sheet import Row, Sheet, trimmed
from gridsite.tables.table import Table
from gridsite_plugins.networks.tabular.blocks import OF_BUSES, OF_LINES, Block, no_line_table, unknown_headers
from gridsite_plugins.networks.tabular.contents import Contents, Role
from gridsite_plugins.networks.tabular.vocabulary import (
    AT_BUS,
    BUSES,
    BUSES_BY_LABEL,
    LINES,
    LINES_BY_PARENT,
    SERIALS,
)

_TIES = re.compile(r"(?<![a-z])(tie|open)")
_MORE_LINES = re.compile(r"transformer|trafo|xfmr|switch|cable")
_ROLES: dict[Role, re.Pattern[str]] = {
    "loads": re.compile(r"load|demand"),
    "generators": re.compile(r"(?<![a-z])(s?gen(s|erat\w+|_?data)?|dgs?|ders?|pvs?|solar|wind)(?![a-z])"),
    "capacitors": re.compile(r"(?<![a-z])(caps?|capacitors?|shunts?)(?![a-z])"),
    "sources": re.compile(r"(?<![a-z])(sources?|slack|substations?)(?![a-z])"),
}
_DETAILS = {column.name for column in BUSES.columns} - {"bus", "label", "voltage"}
_FLAGS = {"", "0", "1", "0.0", "1.0", "true", "false", "yes", "no", "y", "n"}
_NOTHING = ("", "-", "–")
_MOST_SETTING_ROWS = 30


class Naming(NamedTuple):
    """What the user says of the line table, or of the bus table: names in order, or by heading."""

    columns: Sequence[str]
    headings: Headings


def discover(
    sheets: Sequence[Sheet], of_lines: Naming, of_buses: Naming, combine: bool, contents: Contents
) -> None:
    """Fills `contents`. With `combine` the user chose the sheets, so all line tables are one feeder."""
    columns, line_headings = _by_heading("columns", of_lines, LINES, sheets)
    bus_columns, bus_headings = _by_heading("bus_columns", of_buses, BUSES, sheets)
    lines, by_parent = (each.with_headings(line_headings) for each in (LINES, LINES_BY_PARENT))
    buses, by_label = (each.with_headings(bus_headings) for each in (BUSES, BUSES_BY_LABEL))
    tables, blocks = [], []
    for sheet in sheets:
        found = find_tables(sheet, [lines, by_parent, buses, by_label])
        above = [row for row in sheet.rows if not found or row.number < found[0].first_row]
        blocks.append(Block(sheet, above))
        tables += [table for table in found if len(table)]
    if columns and bus_columns and len(columns) != len(bus_columns) and len(blocks) == 1 and not tables:
        blocks = _stacked(blocks[0], len(bus_columns))
    if columns:
        _name_columns("columns", columns, LINES, tables, blocks, contents)
    if bus_columns:
        _name_columns("bus_columns", bus_columns, BUSES, tables, blocks, contents)
    tables = [part for table in tables for part in _side_by_side(table, lines, buses)]
    if not any("from" in table for table in tables):
        raise InputError(no_line_table(sheets, blocks, lines, contents))
    for table in tables:
        _tell_status_from_power(table)
    _sort_lines([table for table in tables if "from" in table], combine, contents)
    _sort_buses([table for table in tables if "from" not in table], contents)
    for vocabulary in (lines, buses):
        for heading in vocabulary.told:
            if not any(
                heading_key(str(heading)) in map(heading_key, table.headings) or isinstance(heading, int)
                for table in tables
            ):
                contents.faults.append(
                    f"{vocabulary.headings.key}: no table that is read has a column {heading}"
                )
    _account_for_the_rest(blocks, contents)


def _by_heading(key: str, naming: Naming, vocabulary: Vocabulary, sheets: Sequence[Sheet]) -> Naming:
    """Among stacked tables, names in order are for the one whose header is as wide and not understood."""
    if not naming.columns:
        return naming
    _check_names(key, naming.columns, vocabulary)
    headers = [
        [as_text(cell) for cell in row.cells]
        for sheet in sheets
        for row in unknown_headers(sheet, len(naming.columns))
    ]
    headers = [
        each for each in headers if not any(Header(each, known).is_complete for known in (LINES, BUSES))
    ]
    if len(headers) != 1 or len(set(headers[0])) < len(headers[0]):
        return naming
    given = {
        name: heading for name, heading in zip(naming.columns, headers[0], strict=True) if name != "skip"
    }
    return Naming((), Headings(naming.headings.key, given))


def _tell_status_from_power(table: Table) -> None:
    """A column headed `active` is a status if it holds only flags, and otherwise active power."""
    vocabulary, name = (LINES, "closed") if "from" in table else (BUSES, "in_service")
    for position, heading in enumerate(table.headings):
        cells = (
            {as_text(cell).lower() for cell in table.first_cells(position)}
            if heading_key(heading) == "active"
            else set()
        )
        if cells and cells <= _FLAGS and "p" not in (table.own_headings.given or ()):
            table.assign(position, None if name in table else vocabulary.meaning(name))


def _stacked(block: Block, bus_width: int) -> list[Block]:
    of_buses = {row.number for row in block.data if len(row.cells) == bus_width}
    parts = [[row for row in block.rows if (row.number in of_buses) == wanted] for wanted in (False, True)]
    return [Block(block.sheet, rows) for rows in parts]


def _name_columns(
    key: str,
    names: Sequence[str],
    vocabulary: Vocabulary,
    tables: list[Table],
    blocks: list[Block],
    contents: Contents,
) -> None:
    """Gives the user's names to the block that they fit or, failing that, to a table with a header."""
    is_lines = vocabulary is LINES
    headed = [table for table in tables if ("from" in table) == is_lines]
    fitting = [block for block in blocks if block.width == len(names)]
    if len(fitting) > 1:
        hint = OF_LINES if is_lines else OF_BUSES
        fitting = [block for block in fitting if hint.search(block.sheet.name.lower())] or fitting
    if not fitting and len(headed) == 1 and len(headed[0].headings) == len(names):
        old = headed[0]
        meanings = Header(list(names), vocabulary).meanings
        new = Table(old.sheet, names, meanings, old.rows, old.notes, old.skipped)
        new.faults = old.faults
        tables[tables.index(old)] = new
        return
    if len(fitting) != 1:
        widths = [(block.sheet.name, block.usual_width) for block in blocks if block.width]
        ragged = [block for block in blocks if block.width and block.usual_width == len(names)]
        if fitting or len(ragged) != 1:
            widths += [(table.sheet.name, len(table.headings)) for table in headed]
            found = (
                listing([f"{name} has {width}" for name, width in widths]) or "there are no rows of numbers"
            )
            advice = "choose one with network.tables" if fitting else "write skip for a column to pass over"
            raise InputError(f"{contents.where}: network.{key} names {len(names)} columns; {found}: {advice}")
        fitting = ragged
    blocks.remove(fitting[0])
    tables.append(named_table(fitting[0].sheet, fitting[0].rows, names, vocabulary))


def _check_names(key: str, names: Sequence[str], vocabulary: Vocabulary) -> None:
    for name in names:
        if not vocabulary.meaning(name):
            known = ["skip", *(column.name for column in vocabulary.columns if column.name != "label")]
            raise InputError(f"network.{key}: {shown(name)} is not a column. {suggestion(name, set(known))}")
    if lacking := vocabulary.required - Header(list(names), vocabulary).names:
        raise InputError(f"network.{key} must include {listing(sorted(lacking))}")


def _side_by_side(table: Table, of_lines: Vocabulary, of_buses: Vocabulary) -> list[Table]:
    """Parts a line table from a bus table that stands beside it."""
    if "from" not in table or "bus" not in table or table.cells("bus") == table.cells("to"):
        return [table]
    ends = [table.position(name) for name in ("from", "to", "r", "x")]
    bus, width = table.position("bus"), len(table.headings)
    cut = bus if bus > max(ends) else min(ends)
    halves = [(0, cut), (cut, width)]
    lines, buses = halves if bus > max(ends) else halves[::-1]
    parts = [_columns_of(table, *lines, of_lines), _columns_of(table, *buses, of_buses)]
    if all(name in parts[0] for name in LINES.required) and any(c.name in parts[1] for c in AT_BUS):
        parts[0].faults, parts[0].notes, parts[0].skipped = table.faults, table.notes, table.skipped
        return parts
    if "p" in table or "s" in table:
        table.faults.append(
            f"the load may belong to column {table.heading('bus')} or to {table.heading('to')}; "
            "if the first only numbers the rows, give "
            f"{table.own_headings.option({'label': table.heading('bus')})}"
        )
    return [table]


def _columns_of(table: Table, start: int, end: int, vocabulary: Vocabulary) -> Table:
    header = Header(table.headings[start:end], vocabulary)
    used = [
        i for i, meaning in enumerate(header.meanings, start) if meaning and meaning.column.name != "label"
    ]
    rows = [
        row._replace(cells=trimmed(row.cells[start:end]))
        for row in table.rows
        if any(row.cells[i] != "" for i in used if i < len(row.cells))
    ]
    part = Table(table.sheet, header.headings, header.meanings, rows)
    part.own_headings = vocabulary.headings
    return part


def _sort_lines(tables: Sequence[Table], combine: bool, contents: Contents) -> None:
    for table in tables:
        _part_source_rows(table, contents)
        is_ties = len(tables) > 1 and _TIES.search(table.title.lower())
        (contents.ties if is_ties else contents.lines).append(table)
    if not contents.lines:
        contents.lines, contents.ties = contents.ties, []
    rivals = [table for table in contents.lines if not _MORE_LINES.search(table.title.lower())]
    if len(rivals) > 1 and not combine:
        raise InputError(_several("lines", rivals, contents))


def _part_source_rows(table: Table, contents: Contents) -> None:
    """A row with a to-bus and nothing else, not even a from-bus, stands for a source."""
    columns = [table.first_cells(name) for name in ("from", "r", "x", "p", "q")]
    is_bare = [
        start in _NOTHING and all(cell in _NOTHING or as_text(cell) in ("0", "0.0") for cell in rest)
        for start, *rest in zip(*columns, strict=True)
    ]
    bare = [
        row
        for row, flag, end in zip(table.rows, is_bare, table.first_cells("to"), strict=True)
        if flag and end != ""
    ]
    if bare and len(bare) < len(table):
        rows = [Row(row.number, [row.cells[table.position("to")]]) for row in bare]
        contents.at_buses.append(("sources", Table(table.sheet, ["bus"], [BUSES.meaning("bus")], rows)))
        numbers = {row.number for row in bare}
        table.rows = [row for row in table.rows if row.number not in numbers]


def _sort_buses(tables: Sequence[Table], contents: Contents) -> None:
    for table in tables:
        title = table.title.lower()
        role: Role = next((role for role, words in _ROLES.items() if words.search(title)), "buses")
        has_most_buses = 2 * len(table) > sum(map(len, contents.lines))
        if role != "loads" and has_most_buses and (role == "sources" or re.search("bus|node", title)):
            role = "buses"  # such as buses_with_dg.csv
        _check_serial_ids(table, contents)
        if "type" in table and {kind.lower() for kind in table.texts("type", "")} <= {"station", "dg"}:
            contents.warnings.append(contents.about(table, "a plan, not a part of the feeder; not used."))
        elif role == "buses" and not re.search("bus|node", title) and not any(n in table for n in _DETAILS):
            advice = table.advice("p", "q") if table.unknown else ""
            contents.warnings.append(
                contents.about(table, f"no loads, kV or places in it; not used. {advice}".strip())
            )
        else:
            contents.at_buses.append((role, table))
    loaded = [t for role, t in contents.at_buses if role in ("buses", "loads") and ("p" in t or "s" in t)]
    if len(loaded) > 1:
        raise InputError(_several("loads", loaded, contents))


def _check_serial_ids(table: Table, contents: Contents) -> None:
    """A serial number stands for the bus only if the rows are exactly the buses of the lines."""
    if heading_key(table.heading("bus")) not in map(heading_key, SERIALS.split()) or table.own_headings.given:
        return
    ends = {bus for lines in contents.line_tables for end in ("from", "to") for bus in lines.ids(end)}
    if set(table.ids("bus")) == ends:
        contents.assumptions.append(
            contents.about(table, f"Column {table.heading('bus')} is taken as the bus.")
        )
    else:
        table.faults.append(f"column {table.heading('bus')} may only number the rows. {table.advice('bus')}")


def _several(what: str, tables: Sequence[Table], contents: Contents) -> str:
    places = listing([f"{contents.within(table.where)} from {table.place(0)}".strip() for table in tables])
    return (
        f"{contents.where}: {len(tables)} tables give {what} ({places}); "
        "name the files or sheets to read, as in network.tables=[lines,buses]"
    )


def _account_for_the_rest(blocks: Sequence[Block], contents: Contents) -> None:
    """Keeps the text that may state a base or a unit, and names every row of numbers that is not used."""
    for table in contents.tables:
        contents.notes += [row.wording for row in table.notes]
        contents.assumptions += table.sheet.assumptions
        left_out = [row for row in table.notes if row.is_comment and _is_row_of_numbers(row)]
        left_out += [
            row for row in table.skipped if not re.match(r"(function|end|return|clc|clear)\b", row.wording)
        ]
        if left_out:
            places = listing([f"{table.sheet.place(row)} {shown(row.wording)}" for row in left_out], most=5)
            contents.warnings.append(contents.about(table, f"Not read as rows: {places}."))
    for block in blocks:
        if len(block.rows) <= _MOST_SETTING_ROWS:
            contents.notes += [row.wording for row in block.rows] + _settings_across(block.rows)
        rows = [row for row in block.data if _is_row_of_numbers(row)]
        if rows and block.sheet.name.lower() != "zones" and not _settings_across(block.rows):
            contents.warnings.append(
                f"Not used, having no header that is understood: the numbers from {block.place(contents)} "
                f"on. If they are buses, check the names in {block.option('bus_columns')}"
            )


def _is_row_of_numbers(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return numbers >= 2 and 2 * numbers >= sum(cell != "" for cell in row.cells)


def _settings_across(rows: Sequence[Row]) -> list[str]:
    """`base_kv, base_mva` above `11, 100`, as two settings."""
    if len(rows) != 2 or any(map(is_number, rows[0].cells)) or len(rows[0].cells) != len(rows[1].cells):
        return []
    pairs = [f"{key} = {as_text(value)}" for key, value in zip(rows[0].cells, rows[1].cells, strict=True)]
    return pairs if re.search("base|kv", rows[0].wording, re.I) else []
