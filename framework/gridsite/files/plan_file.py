"""Reads a plan that a user gives: a table of `kind,bus,p_kw,q_kvar`, a run folder or its result.json."""

import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from gridsite.errors import InputError
from gridsite.files.bus_column import feeder_buses
from gridsite.host.parameters import suggestion
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Device, Devices
from gridsite.tables.cells import shown
from gridsite.tables.columns import (
    ACTIVE_POWER_KW,
    BUS_HEADINGS,
    REACTIVE_POWER_KVAR,
    Column,
    Headings,
    Vocabulary,
    heading_key,
)
from gridsite.tables.reader import read_table
from gridsite.tables.records import records_table
from gridsite.tables.table import Table
from gridsite.tables.text import is_folder, read_text

_COLUMNS = (
    Column("kind", "type device device_type"),
    Column("bus", f"{BUS_HEADINGS} location"),
    Column("p_kw", "p power active_power real_power size_kw size_mw kw mw", ACTIVE_POWER_KW),
    Column("q_kvar", "q reactive_power kvar mvar", REACTIVE_POWER_KVAR, required=False),
    Column("phases", "phase nodes", required=False),
)
_OTHER_NAMES = {
    **dict.fromkeys(("station", "chargingstation", "evcs", "cs", "ev", "charger"), "station"),
    **dict.fromkeys(("dg", "generator", "distributedgenerator", "gen"), "dg"),
    **dict.fromkeys(("cap", "capacitorbank", "shuntcapacitor"), "capacitor"),
    **dict.fromkeys(("solar", "photovoltaic", "pvplant"), "pv"),
    **dict.fromkeys(("windturbine", "wt"), "wind"),
    "dstatcom": "statcom",
}


def read_plan(
    path: Path,
    feeder: Feeder,
    kinds: Collection[str],
    pick: int | None = None,
    headings: Mapping[str, str | int] | None = None,
    warnings: list[str] | None = None,
) -> Devices:
    """The devices in the file's order, at the feeder's own bus ids. `kinds` are the known names.

    `pick` is the number of a plan on a run's front.
    """
    if is_folder(path):
        path = _plan_in_folder(path) if pick is None else path / "result.json"
    if pick is not None and path.suffix.lower() != ".json":
        raise InputError(
            f"{path}: pick takes a plan from a front, so plan= must be a run folder or its result.json"
        )
    table = (
        _result_table(path, pick)
        if path.suffix.lower() == ".json"
        else read_table(path, _COLUMNS, feeder, Headings("plan_headings", headings))
    )
    return _devices(table, feeder, kinds, warnings)


def plan_in_records(
    records: Sequence[Mapping[Any, Any]], feeder: Feeder, kinds: Collection[str], warnings: list[str]
) -> Devices:
    return _devices(records_table("plan", records, Vocabulary(_COLUMNS)), feeder, kinds, warnings)


def _devices(table: Table, feeder: Feeder, kinds: Collection[str], warnings: list[str] | None) -> Devices:
    names = {word: kind for word, kind in _OTHER_NAMES.items() if kind in kinds}
    names |= {heading_key(kind): kind for kind in kinds}
    if "q_kvar" not in table and table.unknown:
        table.faults.append(
            f"no column q_kvar, and {', '.join(map(shown, table.unknown))} is not understood; "
            f"add q_kvar, with 0 for unity power factor. {table.advice('q_kvar')}".strip()
        )
    columns = (
        table.texts("kind"),
        feeder_buses(table, feeder),
        table.numbers("p_kw"),
        table.numbers("q_kvar", 0.0),
        _phases(table),
    )
    table.faults += [
        f"{table.sheet.place(row)}: {shown(row.wording)} has no bus or power"
        for row in table.skipped
        if heading_key(str(row.cells[0])) in names
    ]
    devices = []
    for index, (word, bus, p_kw, q_kvar, phases) in enumerate(zip(*columns, strict=True)):
        if bus != "" and bus not in feeder:
            table.fault(index, "bus", f"{feeder.name} has no supplied bus {bus}")
        if p_kw < 0:
            table.fault(index, "p_kw", "negative power; it is positive both for a station and for a DG")
        if math.hypot(p_kw, q_kvar) > MAX_MAGNITUDE:
            table.fault(index, None, "the power is too large to be meant")
        if kind := word if word in kinds else names.get(heading_key(word)):
            devices.append((kind, bus, p_kw, q_kvar, phases))
        elif word:
            table.fault(index, "kind", f"{shown(word)} is not a kind of device. {suggestion(word, kinds)}")
    table.check()
    if warnings is not None:
        warnings += table.unread_warnings()
        if not devices:
            warnings.append(f"{table.where}: the plan has no rows, so nothing is built.")
    return tuple(Device(*device) for device in devices)


def _phases(table: Table) -> list[str | None]:
    """Node numbers, or the letters a, b and c for 1, 2 and 3."""
    numbered = (
        cell.lower().translate({ord(letter): f".{node}." for node, letter in enumerate("abc", 1)})
        for cell in table.texts("phases", "")
    )
    return [
        ".".join(part for part in re.split(r"[.,; ]+", cell) if part not in ("", "0")) or None
        for cell in numbered
    ]


def _plan_in_folder(folder: Path) -> Path:
    for name in ("plan.csv", "result.json"):
        if (folder / name).exists():
            return folder / name
    raise InputError(f"{folder}: not a run folder: it has no plan.csv or result.json")


def picked_result(path: Path, pick: int | None) -> Any:
    """The content of a result.json, or with `pick`, the part of it that has that plan."""
    try:
        result: Any = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if pick is not None:
        front = (result.get("front") or result.get("alternatives")) if isinstance(result, dict) else None
        if not (isinstance(front, list) and front):
            raise InputError(f"{path}: there is no front to pick from; a run with objective=front makes one")
        if not 1 <= pick <= len(front):
            what = "the plans on its front" if result.get("front") else "its alternatives"
            raise InputError(f"{path}: pick must be from 1 to {len(front)}, {what}, not {pick}")
        return front[pick - 1]
    return result


def _result_table(path: Path, pick: int | None) -> Table:
    result = picked_result(path, pick)
    plan = result.get("plan") if isinstance(result, dict) else result
    if not isinstance(plan, list) or not all(isinstance(device, dict) for device in plan):
        raise InputError(
            f'{path}: no plan in it; expected "plan": [{{"kind", "bus", "p_kw", "q_kvar"}}, ...]'
        )
    return records_table(str(path), plan, Vocabulary(_COLUMNS))
