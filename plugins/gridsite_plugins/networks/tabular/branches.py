"""Turns the rows of a line table into branches."""

import math
from collections.abc import Mapping

from gridsite import Branch, BusId
from gridsite.errors import listing
from gridsite.tables.table import Table
from gridsite_plugins.networks.tabular.contents import Contents
from gridsite_plugins.networks.tabular.units import Units
from gridsite_plugins.networks.tabular.vocabulary import AMPERES, PER_UNIT

FREQUENCY_HZ = 50
_CLOSED = (
    "closed",
    "close",
    "c",
    "nc",
    "n.c.",
    "normally closed",
    "in",
    "in service",
    "active",
    "sectionalizing",
)
_OPEN = ("open", "opened", "o", "n.o.", "normally open", "out", "out of service", "inactive", "tie")
_NO_RATING = ("nan", "inf", "n/a", "na", "none")
_LEAST_VOLTAGE_STEP = 1.25


def read_branches(table: Table, kv: Mapping[BusId, float], units: Units, contents: Contents) -> list[Branch]:
    starts, ends = table.ids("from"), table.ids("to")
    levels = [kv.get(bus, math.nan) for bus in ends]
    r_ohm, x_ohm = (units.ohms(table, column, levels) for column in "rx")
    g_us = _microsiemens(table, "g", levels, units)
    b_us = _charging_us(table, levels, units, contents)
    ratings = _ratings_kva(table, levels, units, contents)
    taps = table.numbers("tap", 1.0)
    shifts = table.numbers("shift", 0.0)
    circuits = table.numbers("parallel", 1.0)
    closed = closed_rows(table, contents)
    switches = table.flags("has_switch", False) if "has_switch" in table else [None] * len(table)
    names, lengths_km = table.names(), _lengths_km(table)
    branches = []
    for i, count in enumerate(circuits):
        if r_ohm[i] < 0:
            table.fault(i, "r", f"negative resistance on line {starts[i]}-{ends[i]}")
        if starts[i] == ends[i] != "":
            table.fault(i, None, f"both ends are bus {ends[i]}")
        if count < 1:
            table.fault(i, "parallel", "there must be at least one circuit")
            count = 1
        branches.append(
            Branch(
                starts[i],
                ends[i],
                r_ohm[i] / count,
                x_ohm[i] / count,
                g_us=g_us[i] * count,
                b_us=b_us[i] * count,
                tap_ratio=taps[i] or 1.0,
                shift_deg=shifts[i],
                rating_kva=ratings[i] * count or None,
                closed=closed[i],
                name=names[i],
                length_km=lengths_km[i],
                has_switch=switches[i],
            )
        )
    _note_transformers(table, branches, kv, contents)
    return branches


def _lengths_km(table: Table) -> list[float | None]:
    """The lines' lengths where they are known. One that cannot be read is no fault here."""
    faults = list(table.faults)
    lengths = table.numbers("length", 0.0) if table.unit("length") else [0.0] * len(table)
    table.faults = faults
    return [length if length > 0 else None for length in lengths]


def has_status(table: Table) -> bool:
    return any(cell != "" for column in ("closed", "open") for cell in table.first_cells(column))


def closed_rows(table: Table, contents: Contents) -> list[bool]:
    if table in contents.ties and not has_status(table):
        contents.assumptions.append(f"The lines in {table.title} are taken to be open, going by its name.")
        return [False] * len(table)
    closed = table.flags("closed", True, yes=_CLOSED, no=_OPEN)
    opened = table.flags("open", False, yes=(*_OPEN, "x"), no=_CLOSED)
    if "closed" in table and (blank := [i for i, cell in enumerate(table.cells("closed")) if cell == ""]):
        places = listing([table.place(index) for index in blank], most=5)
        contents.warnings.append(contents.about(table, f"No status, so taken as closed: {places}."))
    closed = [is_closed and not is_open for is_closed, is_open in zip(closed, opened, strict=True)]
    if contents.lines == [table] and len(table) > 3 and 2 * sum(closed) < len(table):
        heading = table.heading("closed" if "closed" in table else "open")
        table.faults.append(
            f"column {heading} opens most lines; head it closed if 1 means closed, or open if 1 means open"
        )
    return closed


def _charging_us(table: Table, kv: list[float], units: Units, contents: Contents) -> list[float]:
    given = [column for column in ("b", "half_b", "capacitance") if any(table.numbers(column, 0.0))]
    if len(given) > 1:
        table.faults.append(
            f"columns {listing([table.heading(c) for c in given])} all give the charging; keep one"
        )
    if "half_b" in given:
        return [2 * value for value in _microsiemens(table, "half_b", kv, units)]
    if "capacitance" not in given:
        return _microsiemens(table, "b", kv, units)
    if not (unit := table.unit("capacitance")):
        table.unknown.append(table.heading("capacitance"))
        return [0.0] * len(table)
    contents.assumptions.append(
        f"Line capacitance is at {FREQUENCY_HZ} Hz; for another frequency, give b_us."
    )
    nanofarads = units.along(table, "capacitance", unit, table.numbers("capacitance", 0.0))
    return [2e-3 * math.pi * FREQUENCY_HZ * value for value in nanofarads]


def _microsiemens(table: Table, column: str, kv: list[float], units: Units) -> list[float]:
    values = table.numbers(column, 0.0)
    if not any(values):
        return values
    unit = table.unit(column) or ("pu" if units.of(table, "r", "impedance") == "pu" else "")
    if unit in PER_UNIT:
        return [1e6 * value * units.base_mva / level**2 for value, level in zip(values, kv, strict=True)]
    if not unit:
        table.faults.append(
            f"column {table.heading(column)} needs a unit: us, s, us_per_km or pu, as in {column}_us. "
            + table.advice(others={f"{column}_us": table.position(column)})
        )
    return units.along(table, column, unit, values)


def _ratings_kva(table: Table, kv: list[float], units: Units, contents: Contents) -> list[float]:
    """The lowest of the ratings given for each line; 0 where there is none."""
    ratings = [0.0] * len(table)
    for column in ("rating", "ampacity", "rate_a"):
        values = table.numbers(column, 0.0, absent=_NO_RATING)
        if not any(values):
            continue
        unit = table.unit(column) or _rating_unit(table, column, units, contents)
        factor = table.meaning(column).column.units[unit] / table.factor(column)
        factor *= 1000 * units.base_mva if unit in PER_UNIT else 1
        for index, (value, level) in enumerate(zip(values, kv, strict=True)):
            kva = value * factor * (math.sqrt(3) * level if unit in AMPERES else 1)
            if value < 0:
                table.fault(index, column, "negative rating")
            elif value:
                ratings[index] = min(ratings[index] or kva, kva)
    return ratings


def _rating_unit(table: Table, column: str, units: Units, contents: Contents) -> str:
    if table.has_units_in_cells(column):
        table.faults.append(f"column {table.heading(column)}: put the unit in the heading, as in rating_kva")
    unit = {"ampacity": "A", "rate_a": "MVA"}.get(column)
    unit = unit or {"kw": "kVA", "mw": "MVA", "w": "VA", "pu": "pu"}[units.of_loads()]
    contents.warnings.append(
        f"Column {table.heading(column)} has no unit and is taken as {unit}. "
        "To be sure, head it rating_kva, rating_mva or rating_a."
    )
    return unit.lower()


def _note_transformers(
    table: Table, branches: list[Branch], kv: Mapping[BusId, float], contents: Contents
) -> None:
    transformers = []
    for index, branch in enumerate(branches):
        low, high = sorted(kv.get(bus, math.nan) for bus in (branch.from_bus, branch.to_bus))
        if high / low >= _LEAST_VOLTAGE_STEP:
            transformers.append(f"{branch.label} ({kv[branch.from_bus]:g}/{kv[branch.to_bus]:g} kV)")
        elif high / low > 1 + 1e-9:
            cause = f"its ends are at {low:g} and {high:g} kV; give nominal voltages, not measured ones"
            table.fault(index, None, cause)
    if transformers:
        contents.assumptions.append(
            f"Taken as transformers, with ohms and amperes on the to-bus side: {listing(transformers)}."
        )
