"""Builds a feeder from its tables."""

import math
from dataclasses import replace

from gridsite import Branch, BusId, Feeder, InputError, Load, Source
from gridsite.errors import listing
from gridsite.model.checks import MAX_BRANCHES, MAX_BUSES
from gridsite.tables.cells import shown
from gridsite_plugins.networks.switching import loop_warnings, switched
from gridsite_plugins.networks.tabular import buses
from gridsite_plugins.networks.tabular.branches import has_status, read_branches
from gridsite_plugins.networks.tabular.contents import Contents
from gridsite_plugins.networks.tabular.injections import in_service, read_injections
from gridsite_plugins.networks.tabular.options import TableOptions
from gridsite_plugins.networks.tabular.plausibility import check_units
from gridsite_plugins.networks.tabular.sources import find_sources
from gridsite_plugins.networks.tabular.units import Units


def assemble(contents: Contents, options: TableOptions) -> Feeder:
    _refuse_oversize(contents.where, 0, sum(map(len, contents.line_tables)))
    units = Units(contents, options)
    ids = buses.bus_ids(contents)
    _refuse_oversize(contents.where, len(ids), 0)
    levels = buses.nominal_kv(contents, ids, options.kv, units.stated)
    kv = {bus: levels[bus] for bus in ids}
    branches = [b for table in contents.line_tables for b in read_branches(table, kv, units, contents)]
    branches = _without_idle_buses(branches, contents)
    found = read_injections(contents, units)
    units.check_use()
    if not found.loads:
        contents.faults.append(_no_load(contents))
    if any(bus not in kv for branch in branches for bus in (branch.from_bus, branch.to_bus)):
        contents.check()
    loaded = {load.bus for load in found.loads} | {shunt.bus for shunt in found.shunts}
    sources = (
        find_sources(contents, options.sources, units.stated, kv, branches, loaded) if found.loads else []
    )
    buses.check_line_ends(contents, sources)
    voltages_pu, placed = buses.source_voltages_pu(contents), buses.placed_buses(contents, kv, ids)
    contents.check()

    if options.source_pu is None and not voltages_pu.keys() >= set(sources):
        contents.assumptions.append("The source is held at 1 pu (network.source_pu).")
    elif options.source_pu is None:
        held = listing([f"{voltages_pu[bus]:g} pu at bus {bus}" for bus in sources])
        contents.assumptions.append(f"The source is held at its voltage in the bus table: {held}.")
    if any(generator.bus in sources for generator in found.generators):
        contents.assumptions.append("Generation at a source bus is the supply itself, and is left out.")
    power_unit, loads = units.of_loads(), _without_total(found.loads, sources, contents)
    if unused := units.stated.unused_settings():
        contents.warnings.append(f"Settings that are not used: {listing([*map(shown, unused)], 8)}.")
    if options.kv and (stated_kv := units.stated.kv()) and options.kv not in stated_kv:
        contents.warnings.append(
            f"The file states {listing(sorted(stated_kv))} kV, but network.kv={options.kv:g} is used."
        )
    feeder = Feeder(
        name=contents.name,
        buses=placed,
        branches=branches,
        sources=[Source(bus, voltages_pu.get(bus, 1.0)) for bus in sources],
        loads=loads,
        generators=[generator for generator in found.generators if generator.bus not in sources],
        shunts=found.shunts,
        assumptions=list(dict.fromkeys(contents.assumptions)),
        warnings=list(
            dict.fromkeys([*_unknown_columns(contents), *_unused_columns(contents), *contents.warnings])
        ),
    )
    feeder = switched(feeder, options)
    warnings = check_units(feeder, contents.where, power_unit, units.guessed)
    if not all(map(has_status, contents.lines)):
        warnings += loop_warnings(feeder)
    return replace(feeder, warnings=[*feeder.warnings, *warnings]) if warnings else feeder


def _refuse_oversize(where: str, bus_count: int, line_count: int) -> None:
    for count, most, what in ((bus_count, MAX_BUSES, "buses"), (line_count, MAX_BRANCHES, "lines")):
        if count > most:
            raise InputError(f"{where}: {count:,} {what}; the limit is {most:,}")


def _without_idle_buses(branches: list[Branch], contents: Contents) -> list[Branch]:
    """Opens the lines at buses that are out of service."""
    if not (listed := buses.bus_list(contents)):
        return branches
    idle = {bus for bus, works in zip(listed.ids("bus"), in_service(listed), strict=True) if not works}
    return [replace(b, closed=False) if b.from_bus in idle or b.to_bus in idle else b for b in branches]


def _unknown_columns(contents: Contents) -> list[str]:
    return [
        contents.about(
            table, f"Columns not understood, and not used: {listing([*map(shown, table.unknown)], 30)}."
        )
        for table in contents.tables
        if table.unknown
    ]


def _unused_columns(contents: Contents) -> list[str]:
    """Warnings of columns that are understood but not needed, such as kVA beside kW and kvar."""
    unused = {
        table: [table.heading(each) for each in table.unread() if table.headings[each] not in table.unknown]
        for table in contents.tables
    }
    return [
        contents.about(table, f"Columns not used: {listing([*map(shown, names)], 30)}.")
        for table, names in unused.items()
        if names
    ]


def _without_total(loads: list[Load], sources: list[BusId], contents: Contents) -> list[Load]:
    """Tables often give the feeder's total on the row of its source."""
    others = [load for load in loads if load.bus not in sources]
    at_source_kw = sum(load.p_kw for load in loads if load.bus in sources)
    if len(others) < 2 or not math.isclose(
        abs(at_source_kw), sum(load.p_kw for load in others), rel_tol=1e-3
    ):
        return loads
    contents.warnings.append(
        f"The source bus has a load equal to all the others together ({at_source_kw:g} kW). It is taken for "
        "their total, and left out."
    )
    return others


def _no_load(contents: Contents) -> str:
    by_name = [assumption for assumption in contents.assumptions if "going by its name" in assumption]
    advice = "no load: give p and q in the line table or a bus table (for two files, give their folder)."
    naming = [table.advice("p", optional=["q"]) for table in contents.tables[::-1] if table.unknown]
    return " ".join([advice, *_unknown_columns(contents), *contents.warnings, *by_name, *naming[:1]])
