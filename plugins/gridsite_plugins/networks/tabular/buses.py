"""Which buses there are, their nominal voltages and where to draw them."""

import math
from collections.abc import Sequence

from gridsite import Bus, BusId
from gridsite.errors import listing
from gridsite.tables.table import Table
from gridsite_plugins.networks.tabular.contents import Contents, Role
from gridsite_plugins.networks.tabular.stated import Stated

_PER_UNIT_RANGE = (0.8, 1.2)
_MOST_KV_UNMARKED = 200


def bus_list(contents: Contents) -> Table | None:
    """The table that is meant to list every bus, unlike one that only says where the loads are."""
    for role, table in contents.at_buses:
        if role != "buses":
            continue
        is_named = "bus" in table.title.lower() or "node" in table.title.lower()
        if "kv" in table or "type" in table or ("p" in table and (is_named or 0 in table.numbers("p", 0.0))):
            return table
    return None


def bus_ids(contents: Contents) -> list[BusId]:
    """The bus list's ids in its order, then the others that lines name. Checks the ids of every table."""
    listed = bus_list(contents)
    on_lines = dict.fromkeys(
        bus
        for table in contents.line_tables
        for ends in zip(table.ids("from"), table.ids("to"), strict=True)
        for bus in ends
    )
    known = dict.fromkeys(listed.ids("bus")) if listed else {}
    others = [bus for bus in on_lines if bus not in known]
    if all(isinstance(bus, int) for bus in others):
        others.sort()
    for role, table in contents.at_buses:
        _check_repeats(role, table)
        for index, bus in enumerate(table.ids("bus")):
            if bus not in on_lines and bus not in known and bus != "":
                table.fault(index, "bus", f"no line reaches bus {bus}")
    ids = [bus for bus in (*known, *others) if bus != ""]
    _note_look_alikes(ids, contents)
    return ids


def check_line_ends(contents: Contents, sources: Sequence[BusId]) -> None:
    """Only a source may be missing from the bus list."""
    if not (listed := bus_list(contents)):
        _note_unlisted(contents, sources)
        return
    known = {*listed.ids("bus"), *sources, ""}
    for table in contents.line_tables:
        for end in ("from", "to"):
            for index, bus in enumerate(table.ids(end)):
                if bus not in known:
                    table.fault(
                        index,
                        end,
                        f"there is no bus {bus} in {contents.within(listed.where) or 'the bus table'}",
                    )


def nominal_kv(
    contents: Contents, ids: Sequence[BusId], given: float | None, stated: Stated
) -> dict[BusId, float]:
    kv: dict[BusId, float] = {}
    for table in contents.tables:
        buses = table.ids("to" if "from" in table else "bus")
        for index, (bus, level) in enumerate(zip(buses, _levels_kv(table, contents), strict=True)):
            if level and not 1e-3 <= level <= 2000 and not math.isnan(level):
                table.fault(index, "kv", f"the nominal voltage must be from 0.001 to 2000 kV, not {level:g}")
            elif level > 0 and not math.isclose(kv.setdefault(bus, level), level):
                table.fault(index, "kv", f"bus {bus} is at {level:g} kV here and {kv[bus]:g} kV elsewhere")
    kv |= _from_neighbours(contents, kv)
    levels, lacking = set(kv.values()), [bus for bus in ids if bus not in kv]
    if lacking:
        return kv | dict.fromkeys(lacking, given or _missing_kv(contents, levels, lacking, stated))
    if given and levels and not any(math.isclose(given, level) for level in levels):
        contents.faults.append(
            f"network.kv={given:g} is for a missing voltage; the tables say {_kv_list(levels)}"
        )
    return kv


def source_voltages_pu(contents: Contents) -> dict[BusId, float]:
    """The `voltage` column where it is per unit. It matters at a source alone."""
    return {
        bus: value
        for role, table in contents.at_buses
        if (role == "sources" or "p" in table or table is bus_list(contents)) and _is_per_unit(table)
        for bus, value in zip(table.ids("bus"), table.numbers("voltage", 0.0), strict=True)
        if value
    }


def placed_buses(contents: Contents, kv: dict[BusId, float], ids: Sequence[BusId]) -> list[Bus]:
    places: dict[BusId, tuple[float, float]] = {}
    for _, table in contents.at_buses:
        if "x" in table and "y" in table:
            xs, ys = (table.numbers(axis, math.inf, absent=("nan",)) for axis in "xy")
            places |= {
                bus: (x, y)
                for bus, x, y in zip(table.ids("bus"), xs, ys, strict=True)
                if math.isfinite(x + y)
            }
    listed = bus_list(contents)
    names = dict(zip(listed.ids("bus"), listed.names(), strict=True)) if listed else {}
    spots = (places.get(bus, (None, None)) for bus in ids)
    return [Bus(bus, kv[bus], x, y, names.get(bus)) for bus, (x, y) in zip(ids, spots, strict=True)]


def _note_unlisted(contents: Contents, sources: Sequence[BusId]) -> None:
    named = {bus for _, table in contents.at_buses if "p" in table for bus in table.ids("bus")}
    ends = (bus for table in contents.line_tables for end in ("from", "to") for bus in table.ids(end))
    unlisted = [bus for bus in dict.fromkeys(ends) if bus not in named and bus not in sources]
    if named and unlisted and not any("p" in table for table in contents.lines):
        contents.assumptions.append(f"Buses that only the lines name have no load: {listing(unlisted)}.")


def _note_look_alikes(ids: Sequence[BusId], contents: Contents) -> None:
    first: dict[str, BusId] = {}
    keys = ("".join(str(bus).casefold().split()).lstrip("0") for bus in ids)
    pairs = [
        f"{first[key]!r} and {bus!r}"
        for key, bus in zip(keys, ids, strict=True)
        if first.setdefault(key, bus) != bus
    ]
    if pairs:
        contents.warnings.append(f"Taken as different buses, though they look alike: {listing(pairs, 5)}.")


def _check_repeats(role: Role, table: Table) -> None:
    """A bus may have several loads or generators, if a column of names or numbers tells them apart."""
    labels = table.first_cells("label") if role != "buses" else [""] * len(table)
    first: dict[tuple[BusId, object], int] = {}
    for index, (bus, label) in enumerate(zip(table.ids("bus"), labels, strict=True)):
        if bus != "" and first.setdefault((bus, label), index) != index:
            table.fault(index, "bus", f"duplicate bus {bus}, also on {table.place(first[bus, label])}")


def _is_per_unit(table: Table) -> bool:
    values = [value for value in table.numbers("voltage", 0.0) if value]
    least, most = _PER_UNIT_RANGE
    return table.unit("voltage") in ("pu", "per_unit") or all(least <= value <= most for value in values)


def _levels_kv(table: Table, contents: Contents) -> list[float]:
    column = "kv" if "kv" in table or _is_per_unit(table) else "voltage"
    values = table.numbers(column, 0.0)
    if column == "voltage" and table.unit(column):
        return [value / 1000 for value in values]
    if column in table and not table.unit(column) and "kv" not in table.heading(column).lower():
        in_volts = max(values) >= _MOST_KV_UNMARKED and not table.has_units_in_cells(column)
        contents.assumptions.append(
            f"Column {table.heading(column)} is taken as {'V' if in_volts else 'kV'}."
        )
        return [value / 1000 for value in values] if in_volts else values
    return values


def _from_neighbours(contents: Contents, kv: dict[BusId, float]) -> dict[BusId, float]:
    """With kV in a line table, the first from-bus has none. It takes that of its lines if they agree."""
    near: dict[BusId, set[float]] = {}
    for table in (table for table in contents.line_tables if "kv" in table):
        for start, end in zip(table.ids("from"), table.ids("to"), strict=True):
            if start not in kv and end in kv:
                near.setdefault(start, set()).add(kv[end])
    return {bus: min(levels) for bus, levels in near.items() if len(levels) == 1}


def _missing_kv(contents: Contents, levels: set[float], lacking: Sequence[BusId], stated: Stated) -> float:
    found = levels or stated.kv()
    if len(found) == 1:
        whom = f"Buses with no voltage ({listing(lacking, most=5)}) are" if levels else "The feeder is"
        reason = "like the others" if levels else "as a title or comment says (network.kv)"
        contents.assumptions.append(f"{whom} taken to be at {min(found):g} kV, {reason}.")
        return min(found)
    whom = f" for bus {listing(lacking)}" if levels else ""
    seen = f" ({_kv_list(found)} are mentioned)" if found else ""
    contents.faults.append(
        f"no nominal voltage{whom}{seen}; give it in kV, line to line, as in network.kv=11"
    )
    return math.nan


def _kv_list(levels: set[float]) -> str:
    return listing([f"{level:g}" for level in sorted(levels)]) + " kV"
