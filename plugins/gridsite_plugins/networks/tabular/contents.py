"""A feeder's tables, each with its part to play, and what the reader has to say about them."""

from dataclasses import dataclass, field
from typing import Literal

from gridsite.errors import raise_faults
from gridsite.tables.table import Table

Role = Literal["buses", "loads", "generators", "capacitors", "sources"]


@dataclass
class Contents:
    """The rows of `ties` are open unless they say otherwise. `notes` is the text around the tables."""

    where: str
    name: str
    lines: list[Table] = field(default_factory=list)
    ties: list[Table] = field(default_factory=list)
    at_buses: list[tuple[Role, Table]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    has_direction: bool = True  # whether the user chose which end of a line is its from-bus

    @property
    def line_tables(self) -> list[Table]:
        return [*self.lines, *self.ties]

    @property
    def tables(self) -> list[Table]:
        return [*self.line_tables, *(table for _, table in self.at_buses)]

    def within(self, where: str) -> str:
        """A table's place, without the path that every message begins with."""
        return where.removeprefix(self.where).lstrip(",/\\ ")

    def about(self, table: Table, remark: str) -> str:
        return f"{place}: {remark}" if (place := self.within(table.where)) else remark

    def check(self) -> None:
        """Raise one InputError for the faults of all the tables."""
        faults = [self.about(table, fault) for table in self.tables for fault in table.faults]
        raise_faults(self.where, list(dict.fromkeys([*faults, *self.faults])))
