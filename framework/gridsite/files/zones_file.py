"""Reads zones that a user gives: a table of `bus,zone`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from gridsite.files.bus_column import feeder_buses
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder
from gridsite.model.zones import zone_faults
from gridsite.tables.columns import BUS_HEADINGS, Column, Headings
from gridsite.tables.reader import read_table
from gridsite.tables.text import is_folder

_COLUMNS = (
    Column("bus", BUS_HEADINGS),
    Column("zone", "zone_id zone_no zone_number zone_name cluster community microgrid vm area partition"),
)


def read_zones(
    path: str | os.PathLike[str],
    feeder: Feeder,
    *,
    headings: Mapping[str, str | int] | None = None,
    warnings: list[str] | None = None,
) -> list[list[BusId]]:
    """Zones in the order of their labels, buses in the feeder's order. `path` may be a run folder.

    `headings` are the file's own for bus and zone. Any warning is added to `warnings`.
    """
    path = Path(path).expanduser()
    table = read_table(
        path / "zones.csv" if is_folder(path) else path,
        _COLUMNS,
        feeder,
        Headings("partitioner.headings", headings),
    )
    zones: dict[str, list[BusId]] = {}
    for bus, label in zip(feeder_buses(table, feeder), table.ids("zone"), strict=True):
        if bus != "":
            zones.setdefault(" ".join(str(label).casefold().split()), []).append(bus)
    members = [zones[label] for label in sorted(zones, key=_natural_order)]
    table.faults.extend(zone_faults(members, feeder))
    table.check()
    if warnings is not None:
        warnings += table.unread_warnings()
    return [sorted(zone, key=feeder.index) for zone in members]


def _natural_order(label: str) -> list[str]:
    """Zone 2 comes before zone 10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", label)]
