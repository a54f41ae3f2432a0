"""Opens a file, a workbook or a folder as a list of sheets."""

import re
from collections.abc import Sequence
from pathlib import Path

from gridsite import InputError
from gridsite.errors import listing
from gridsite.model.checks import MAX_BRANCHES, MAX_BUSES
from gridsite.tables.reader import read_sheets
from gridsite.tables.sheet import Sheet
from gridsite.tables.text import refuse_oversize
from gridsite_plugins.networks.tabular.contents import Contents

MAX_FEEDER_ROWS = MAX_BRANCHES + 3 * MAX_BUSES
MAX_FILES = 100
_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".m", ".xlsx", ".xlsm", ".xls", ".ods"}
_FEEDER_WORDS = re.compile(r"bus|node|line|branch|load|tie|gen|cap", re.I)


def feeder_sheets(path: Path, chosen: Sequence[str], contents: Contents) -> list[Sheet]:
    """`chosen` names files, worksheets or matrices; without it, all are taken."""
    by_file = (
        _folder_sheets(path, chosen, contents)
        if path.is_dir()
        else {path: read_sheets(path, MAX_FEEDER_ROWS)}
    )
    named = [
        ({sheet.name.casefold(), file.name.casefold()}, sheet) for file in by_file for sheet in by_file[file]
    ]
    wanted = {name.casefold() for name in chosen}
    if unknown := [name for name in chosen if not any(name.casefold() in names for names, _ in named)]:
        found = listing([sheet.name for _, sheet in named])
        raise InputError(f"{path}: network.tables: there is no {listing(unknown)} among {found}")
    sheets = [sheet for names, sheet in named if sheet.rows and (not wanted or names & wanted)]
    if any(sheet.name == "ext_grid" for sheet in sheets):
        raise InputError(f"{path}: these are pandapower's own tables; save the net with pandapower.to_json")
    return sheets


def _folder_sheets(folder: Path, chosen: Sequence[str], contents: Contents) -> dict[Path, list[Sheet]]:
    try:
        files = sorted(
            file
            for file in folder.iterdir()
            if file.suffix.lower() in _SUFFIXES
            and not file.name.startswith((".", "~$"))
            and not file.is_dir()
        )
        by_name = [file for file in files if {file.name, file.stem} & set(chosen)]
        files = by_name if chosen and len(by_name) >= len(chosen) else files
        refuse_oversize(folder, sum(file.stat().st_size for file in files))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    if {"node", "line", "linetype"} <= {file.stem.lower() for file in files}:
        raise InputError(
            f"{folder}: these are SimBench's own tables. Convert them to pandapower JSON in Python, with "
            "pandapower.to_json(simbench.csv2pp(FOLDER), 'net.json'), and give that file"
        )
    if not files:
        raise InputError(f"{folder}: no tables (CSV, text or xlsx) in this folder; give the path of a file")
    if len(files) > MAX_FILES:
        raise InputError(f"{folder}: over {MAX_FILES} tables; name the feeder's in network.tables")
    sheets = {}
    for file in files:
        try:
            sheets[file] = read_sheets(file, MAX_FEEDER_ROWS)
        except InputError as error:
            if _FEEDER_WORDS.search(file.stem):
                raise
            contents.warnings.append(f"Not read: {contents.within(str(error))}.")
    return sheets
