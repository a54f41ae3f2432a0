"""Matches the buses that a file names to those of a feeder."""

from collections import Counter

from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder
from gridsite.tables.cells import as_id, clean
from gridsite.tables.table import Table


def feeder_buses(
    table: Table, feeder: Feeder, column: str = "bus", default: str | None = None
) -> list[BusId]:
    """A column of buses in the feeder's own ids. A bus that the feeder lacks stays as it was written."""
    uses = Counter(_loosely(bus) for bus in feeder.bus_ids)
    by_likeness = {_loosely(bus): bus for bus in feeder.bus_ids if uses[_loosely(bus)] == 1}
    return [
        feeder.bus_ids[feeder.index(text)] if text in feeder else by_likeness.get(_loosely(bus), bus)
        for text, bus in zip(table.texts(column, default), table.ids(column, default), strict=True)
    ]


def _loosely(bus: BusId) -> str:
    """What a spreadsheet or a typist leaves of an id: no outer spaces, letter case or leading zeros."""
    text = clean(str(bus)).casefold()
    try:
        return text.lstrip("0") or "0" if text.isdecimal() else str(as_id(text))
    except ValueError:
        return text
