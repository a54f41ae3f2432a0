"""Decides the unit of each column: from its heading, an override, a comment, or by default."""

import math
from functools import cached_property

from gridsite.errors import listing
from gridsite.tables.columns import ACTIVE_POWER_KW
from gridsite.tables.table import Table
from gridsite_plugins.networks.tabular.contents import Contents
from gridsite_plugins.networks.tabular.options import TableOptions
from gridsite_plugins.networks.tabular.stated import Stated
from gridsite_plugins.networks.tabular.vocabulary import LENGTH_KM, PER_UNIT

_COLUMNS = {"impedance": ("r", "x"), "power": ("p", "q", "s")}
_DEFAULTS = {"impedance": "ohm", "power": "kw"}
_SHOWN = {
    "kw": "kW and kvar",
    "mw": "MW and Mvar",
    "w": "W and var",
    "pu": "per unit",
    "ohm_per_km": "ohm per km",
}
_ACTIVE_TWIN = {"kvar": "kw", "kva": "kw", "mvar": "mw", "mva": "mw", "var": "w", "va": "w", "per_unit": "pu"}


class Units:
    """`guessed` holds the quantities, impedance or power, whose unit nothing stated."""

    def __init__(self, contents: Contents, options: TableOptions) -> None:
        self._contents, self._options = contents, options
        self._overrides = {"impedance": options.impedance_unit, "power": options.power_unit}
        self.stated = Stated(contents.notes)
        self.guessed: set[str] = set()

    def of(self, table: Table, column: str, quantity: str) -> str:
        """The column's unit; for a power, as kw, mw, w or pu. One with none has that of its neighbours."""
        headed, override = _headed(table, (column, *_COLUMNS[quantity])), self._overrides[quantity]
        if not override:
            return headed or self._unheaded(quantity)
        # An override mends the headings of R or P and those like them, not a capacitor's own kvar.
        main = self._load_table() if quantity == "power" else self._contents.lines[0]
        if headed and headed != _headed(main, _COLUMNS[quantity]):
            return headed
        if headed and headed != override:
            self._contents.assumptions.append(f"network.{quantity}_unit={override} overrules the headings.")
        return override

    def of_loads(self) -> str:
        table = self._load_table()
        column = "p" if "p" in table else "s"
        return "kw" if table.has_units_in_cells(column) else self.of(table, column, "power")

    def kw(self, table: Table, column: str) -> list[float]:
        """A power column in kW, kvar or kVA. Blank cells, and a column that is not there, give 0."""
        values = table.numbers(column, 0.0)
        if not any(values) or table.has_units_in_cells(column):
            return values
        factor = self.kw_in_one(self.of(table, column, "power")) / table.factor(column)
        return [value * factor for value in values]

    def kw_in_one(self, unit: str) -> float:
        return 1000 * self.base_mva if unit == "pu" else ACTIVE_POWER_KW[unit]

    def ohms(self, table: Table, column: str, kv: list[float]) -> list[float]:
        values = table.numbers(column)
        if table.has_units_in_cells(column):
            return values
        unit = self.of(table, column, "impedance")
        factor = table.meaning(column).column.units[unit] / table.factor(column)
        if unit in PER_UNIT:
            return [value * level**2 / self.base_mva for value, level in zip(values, kv, strict=True)]
        return [value * factor for value in self.along(table, column, unit, values)]

    def along(self, table: Table, column: str, unit: str, values: list[float]) -> list[float]:
        """Totals, from values that may be for each km."""
        if unit.rpartition("_")[2] not in LENGTH_KM:
            return values
        if "length" not in table:
            table.faults.append(
                f"column {table.heading(column)} is per length, but no column gives the length"
            )
            return values
        if not table.unit("length") and not table.has_units_in_cells("length"):
            length_unit = unit.rpartition("_")[2]
            self._contents.assumptions.append(f"Lengths have no unit and are taken as {length_unit}.")
            values = [value * LENGTH_KM[length_unit] for value in values]
        lengths = table.numbers("length")
        for index in (index for index, length in enumerate(lengths) if length < 0):
            table.fault(index, "length", "negative length")
        return [value * length for value, length in zip(values, lengths, strict=True)]

    @cached_property
    def base_mva(self) -> float:
        contents = self._contents
        if self._options.base_mva:
            return self._options.base_mva
        in_columns = {
            value for table in contents.tables for value in table.numbers("base_mva", 0.0) if value > 0
        }
        found = in_columns or self.stated.base_mva()
        if len(found) == 1:
            contents.assumptions.append(f"Per-unit values are on the stated base of {min(found):g} MVA.")
            return min(found)
        seen = f"several bases are stated ({listing(sorted(found))} MVA)" if found else "no base is stated"
        contents.faults.append(f"values are per unit, but {seen}; give network.base_mva")
        return math.nan

    def check_use(self) -> None:
        """Call once every column is read."""
        contents = self._contents
        if self._options.base_mva and "base_mva" not in vars(self):
            contents.faults.append(
                "network.base_mva is given, but no column is per unit; "
                "add network.impedance_unit=pu or network.power_unit=pu, or leave it out"
            )
        if "impedance" not in self.guessed:
            return
        if any("length" in table for table in contents.lines):
            contents.warnings.append(
                "R and X are taken as ohms for the whole line, so the lengths are not used. "
                "If they are for each km, give network.impedance_unit=ohm_per_km."
            )
        if self.stated.mentions_per_unit() or any("base_mva" in table for table in contents.tables):
            contents.warnings.append(
                "The file speaks of a base or of per unit, but R and X have no unit and are taken as ohms. "
                "If they are per unit, give network.impedance_unit=pu."
            )

    def _load_table(self) -> Table:
        at_buses = [table for role, table in self._contents.at_buses if role in ("buses", "loads")]
        return next((table for table in at_buses if "p" in table or "s" in table), self._contents.lines[0])

    def _unheaded(self, quantity: str) -> str:
        said = self.stated.units(quantity)
        subject = "R and X" if quantity == "impedance" else "Powers"
        if len(said) > 1:
            self._contents.faults.append(
                f"{subject} have no unit in their headings, and the comments name {listing(sorted(said))}; "
                f"give network.{quantity}_unit"
            )
        unit = min(said, default=_DEFAULTS[quantity])
        reason = "as a comment says" if said else f"by default (network.{quantity}_unit)"
        self._contents.assumptions.append(
            f"{subject} have no unit in their headings and are taken as {_SHOWN.get(unit, unit)}, {reason}."
        )
        if not said:
            self.guessed.add(quantity)
        return unit


def _headed(table: Table, columns: tuple[str, ...]) -> str:
    """The unit in the heading of the first of these columns that has one."""
    unit = next(filter(None, map(table.unit, columns)), "")
    return _ACTIVE_TWIN.get(unit, unit)
