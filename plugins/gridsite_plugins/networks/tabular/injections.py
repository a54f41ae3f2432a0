"""Reads what stands at the buses: loads, generators and capacitors."""

import math
from dataclasses import dataclass, field

from gridsite import BusId, Generator, Load, Shunt
from gridsite.errors import listing
from gridsite.model.checks import ZIP_SUM_TOLERANCE
from gridsite.model.elements import CONSTANT_POWER, ZipShares
from gridsite.tables.cells import as_text, shown
from gridsite.tables.table import Table
from gridsite_plugins.networks.generator_kinds import generator_kind, is_storage
from gridsite_plugins.networks.tabular.branches import closed_rows
from gridsite_plugins.networks.tabular.contents import Contents, Role
from gridsite_plugins.networks.tabular.units import Units

_ROUNDED_SHARES = 0.015


@dataclass
class Injections:
    loads: list[Load] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)


def read_injections(contents: Contents, units: Units) -> Injections:
    on_lines, at_buses = Injections(), Injections()
    for table in contents.line_tables:
        _add(on_lines, table, "loads", table.ids("to"), _rows_with_own_load(table, contents), units, contents)
    for role, table in contents.at_buses:
        if role != "sources":
            _add(at_buses, table, role, table.ids("bus"), in_service(table), units, contents)
    if on_lines.loads and at_buses.loads:
        if set(on_lines.loads) != set(at_buses.loads):
            contents.faults.append(
                "the line table and the bus table give different loads; "
                "remove one pair of columns, or read the lines alone with network.tables"
            )
    elif on_lines.loads:
        contents.assumptions.append("The load on each line's row belongs to its to-bus.")
    return Injections(
        at_buses.loads or on_lines.loads,
        at_buses.generators + on_lines.generators,
        at_buses.shunts + on_lines.shunts,
    )


def in_service(table: Table) -> list[bool]:
    return table.flags("in_service", True, yes=("in", "in service", "active"), no=("out", "out of service"))


def _rows_with_own_load(table: Table, contents: Contents) -> list[bool]:
    """An open tie may repeat the load of its to-bus. Any other second load at a bus is in doubt."""
    column = "p" if "p" in table else "s"
    powers, buses, closed = table.numbers(column, 0.0), table.ids("to"), closed_rows(table, contents)
    counts, first = [True] * len(table), dict[BusId, int]()
    for index in sorted(range(len(table)), key=lambda index: not closed[index]):
        if not abs(powers[index]) > 0 or (earlier := first.setdefault(buses[index], index)) == index:
            continue
        counts[index] = False
        if closed[index] or powers[index] != powers[earlier]:
            cause = f"duplicate load at bus {buses[index]}, also on {table.place(earlier)}"
            table.fault(index, column, f"{cause}; a row's load belongs to its to-bus")
        else:
            contents.assumptions.append("A load that an open line repeats is counted once.")
    return counts


def _add(
    found: Injections,
    table: Table,
    role: Role,
    buses: list[BusId],
    counts: list[bool],
    units: Units,
    contents: Contents,
) -> None:
    p_kw, q_kvar = _powers(table, role, units, contents)
    p_gen, q_gen, shunt_p, shunt_q, capacitor = (
        units.kw(table, column) for column in ("p_gen", "q_gen", "shunt_p", "shunt_q", "capacitor")
    )
    zip_p, zip_q = _zip_shares(table, "_of_p"), _zip_shares(table, "_of_q")
    if role in ("generators", "capacitors") and (any(p_kw) or any(q_kvar)):
        contents.assumptions.append(f"The powers in {table.title} are those of {role}, going by its name.")
    types = [as_text(cell) for cell in table.first_cells("type")]
    titles = [table.heading("p_gen")] if "p_gen" in table else [table.title]
    shunt_count = len(found.shunts)
    for i in (index for index in range(len(table)) if counts[index]):
        if role == "generators":
            p_gen[i], q_gen[i] = p_gen[i] + p_kw[i], q_gen[i] + q_kvar[i]
        elif role == "capacitors":
            shunt_p[i], capacitor[i] = shunt_p[i] + p_kw[i], capacitor[i] or q_kvar[i]
        elif p_kw[i] or q_kvar[i]:
            found.loads.append(Load(buses[i], p_kw[i], q_kvar[i], zip_p[i], zip_q[i]))
        if p_gen[i] or q_gen[i]:
            found.generators.append(
                Generator(
                    buses[i],
                    p_gen[i],
                    q_gen[i],
                    generator_kind(types[i], *titles),
                    is_storage=is_storage(types[i], *titles),
                )
            )
        if shunt_p[i] or shunt_q[i] or capacitor[i]:
            found.shunts.append(Shunt(buses[i], shunt_p[i], -shunt_q[i] - abs(capacitor[i])))
    if len(found.shunts) > shunt_count:
        contents.assumptions.append(
            "Capacitors and shunts are constant admittances that inject their kvar at 1 pu."
        )


def _powers(table: Table, role: Role, units: Units, contents: Contents) -> tuple[list[float], list[float]]:
    """P and Q, from any two of P, Q, S and the power factor."""
    p_kw, q_kvar = units.kw(table, "p"), units.kw(table, "q")
    if "p" in table and "q" in table:
        _note_blanks(table, contents)
    elif "pf" in table and ("p" in table or "s" in table):
        sizes = p_kw if "p" in table else units.kw(table, "s")
        factors = _power_factors(table, sizes)
        p_kw = p_kw if "p" in table else [s * pf for s, pf in zip(sizes, factors, strict=True)]
        q_kvar = [p * math.tan(math.acos(pf)) for p, pf in zip(p_kw, factors, strict=True)]
        contents.assumptions.append("Power factors are lagging: loads draw kvar and generators inject it.")
    elif "p" in table and "s" in table:
        q_kvar = [math.sqrt(max(s * s - p * p, 0)) for p, s in zip(p_kw, units.kw(table, "s"), strict=True)]
        contents.assumptions.append("Reactive power follows from kW and kVA, and is lagging.")
    elif "s" in table:
        cause = f"column {table.heading('s')} is apparent power, and needs a column pf beside it"
        table.faults.append(f"{cause}. {table.advice('pf')}".strip())
    elif any(q_kvar) and "p" not in table and role in ("buses", "loads"):
        among = f" among {listing([*map(shown, table.unknown)])}" if table.unknown else ""
        cause = f"column {table.heading('q')} gives Q, but there is no column for p{among}"
        table.faults.append(f"{cause}. {table.advice('p')}".strip())
    elif any(p_kw) and role in ("buses", "loads"):
        remark = f"No column gives Q or a power factor, so loads draw no kvar. {table.advice('q')}"
        contents.warnings.append(contents.about(table, remark.strip()))
    scaling = table.numbers("scaling", 1.0)
    p_kw, q_kvar = ([value * k for value, k in zip(each, scaling, strict=True)] for each in (p_kw, q_kvar))
    return p_kw, q_kvar


def _note_blanks(table: Table, contents: Contents) -> None:
    pairs = list(enumerate(zip(table.cells("p"), table.cells("q"), strict=True)))
    if halves := [table.place(index) for index, (p, q) in pairs if (p == "") != (q == "")]:
        contents.warnings.append(
            contents.about(table, f"P or Q is blank, and taken as 0: {listing(halves, 5)}.")
        )
    if blank := [table.place(index) for index, (p, q) in pairs if p == q == ""]:
        contents.assumptions.append(
            contents.about(table, f"Blank P and Q mean no load: {listing(blank, 5)}.")
        )


def _power_factors(table: Table, sizes: list[float]) -> list[float]:
    factors = table.numbers("pf", 0.0)
    for index, (pf, size) in enumerate(zip(factors, sizes, strict=True)):
        if size and (pf < 1e-6 or pf > 1):
            table.fault(index, "pf", f"the power factor must be above 0 and at most 1, not {pf:g}")
    return [pf if 1e-6 <= pf <= 1 else 1.0 for pf in factors]


def _zip_shares(table: Table, of: str) -> list[ZipShares]:
    """Those for P serve for Q too if it has none. With no constant-power column, that share is the rest."""
    suffix = next((s for s in (of, "", "_of_p") if any(f"zip_{kind}{s}" in table for kind in "piz")), None)
    if suffix is None:
        return [CONSTANT_POWER] * len(table)
    columns = [table.numbers(f"zip_{kind}{suffix}", 0.0) for kind in "piz"]
    shares = []
    for index, (power, current, impedance) in enumerate(zip(*columns, strict=True)):
        total = power + current + impedance
        if f"zip_p{suffix}" not in table and total <= 1 + ZIP_SUM_TOLERANCE:
            shares.append((1 - total, current, impedance))
        elif abs(total - 1) <= _ROUNDED_SHARES or abs(total / 100 - 1) <= _ROUNDED_SHARES:
            shares.append((power / total, current / total, impedance / total))
        else:
            shares.append(CONSTANT_POWER)
            if power or current or impedance:
                table.fault(index, None, f"the ZIP shares add up to {total:g}, not to 1 or 100")
    return shares
