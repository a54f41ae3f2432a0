"""From a PyPSA folder to a feeder. Powers there are in MW."""

import math
from collections.abc import Iterator
from pathlib import Path

from gridsite import Bus, BusId, Feeder, Generator, InputError, Load, Shunt, Source
from gridsite.errors import listing
from gridsite.tables.table import Table
from gridsite_plugins.networks.generator_kinds import generator_kind
from gridsite_plugins.networks.pypsa.branches import lines, transformers
from gridsite_plugins.networks.pypsa.folder import NAME, Folder, numbers, pypsa_folder


def read_pypsa(path: Path) -> Feeder:
    if (found := pypsa_folder(path)) is None:
        raise InputError(f"{path}: not a PyPSA folder: it needs buses.csv, and lines.csv with a column bus0")
    folder = Folder(found, ["PyPSA folder: powers in MW, and bus ids are the buses' names."])
    table = folder.table("buses", "v_nom")
    columns = (
        table.ids(NAME),
        table.numbers("v_nom"),
        numbers(table, "x", math.inf),
        numbers(table, "y", math.inf),
    )
    buses = [
        Bus(bus, kv, *((x, y) if math.isfinite(x + y) else (None, None)))
        for bus, kv, x, y in zip(*columns, strict=True)
    ]
    for index, bus in enumerate(buses):
        if bus.kv <= 0:
            table.fault(index, "v_nom", "it must be above 0")
    folder.check()
    kv = {bus.id: bus.kv for bus in buses}
    for name in ("links", "processes"):
        for index in range(len(others := folder.table(name))):
            others.fault(
                index,
                None,
                "a controlled flow is not modelled; remove it, or give it as a load and a generator",
            )
    generators, held = _generation(folder)
    voltages_pu = dict(zip(kv, numbers(table, "v_mag_pu_set", 1.0), strict=False))
    floors, ceilings = (
        [
            v
            for bus, v in zip(kv, numbers(table, f"v_mag_pu_{end}"), strict=False)
            if 0 < v < 2 and bus not in held
        ]
        for end in ("min", "max")
    )
    branches = [*lines(folder, kv), *transformers(folder, kv)]
    loads, shunts = _loads(folder), list(_shunts(folder, kv))
    folder.check()
    if len(folder.table("switches")):
        folder.assumptions.append(
            "Switches stand as the lines are connected: open where one ends at a virtual bus."
        )
    return Feeder(
        path.resolve().name,
        buses,
        branches,
        [Source(bus, voltages_pu.get(bus, 1.0)) for bus in dict.fromkeys(held)],
        loads,
        generators,
        shunts,
        assumptions=folder.assumptions,
        warnings=folder.warnings,
        band_pu=(max(floors, default=0.0), min(ceilings, default=2.0)) if floors or ceilings else None,
    )


def _loads(folder: Folder) -> list[Load]:
    """With series, each is taken in the snapshot of the highest total."""
    table, series = folder.table("loads", "bus"), folder.table("loads-p_set")
    names, signs = table.texts(NAME, ""), numbers(table, "sign", -1.0)
    p_mw, q_mvar = numbers(table, "p_set" if "p_set" in table else "peak_load"), numbers(table, "q_set")
    if by_name := {name: numbers(series, name) for name in names if name in series and len(series)}:
        totals = [sum(row) for row in zip(*by_name.values(), strict=True)]
        peak, reactive = totals.index(max(totals)), folder.table("loads-q_set")
        p_mw = [by_name[name][peak] if name in by_name else p for name, p in zip(names, p_mw, strict=True)]
        q_mvar = [
            numbers(reactive, name)[peak] if name in reactive and peak < len(reactive) else q
            for name, q in zip(names, q_mvar, strict=True)
        ]
        folder.assumptions.append(
            f"Loads are those of the highest total in loads-p_set.csv, on {series.place(peak)}."
        )
    if not any(q_mvar):
        folder.warnings.append("No load has a q_set, so loads draw no kvar.")
    columns = (table.ids("bus"), p_mw, q_mvar, signs, names)
    return [
        Load(bus, -1000 * sign * p, -1000 * sign * q, name=name)
        for bus, p, q, sign, name in zip(*columns, strict=True)
    ]


def _generation(folder: Folder) -> tuple[list[Generator], list[BusId]]:
    """Existing generators, and the buses of the sources."""
    table = folder.table("generators", "bus")
    buses, controls = table.ids("bus"), [word.lower() for word in table.texts("control", "pq")]
    held = _sources(folder, table, controls)
    for index in (index for index, word in enumerate(controls) if word == "pv" and buses[index] not in held):
        table.fault(index, "control", "a voltage-controlled generator is not modelled; make it PQ or Slack")
    texts = zip(*(table.texts(column, "") for column in ("carrier", "type", NAME)), strict=True)
    columns = (
        buses,
        numbers(table, "p_set"),
        numbers(table, "p_nom"),
        numbers(table, "q_set"),
        numbers(table, "sign", 1.0),
        texts,
        controls,
    )
    generators = [
        Generator(bus, 1000 * sign * (p or rated), 1000 * sign * q, generator_kind(*words), words[-1])
        for bus, p, rated, q, sign, words, control in zip(*columns, strict=True)
        if control != "slack" and (p or rated or q)
    ]
    if generators:
        folder.assumptions.append("Generators are rated at p_set, or without one at p_nom.")
    for name in ("storage_units", "stores"):
        stores = folder.table(name, "bus")
        rows = zip(stores.ids("bus"), numbers(stores, "p_set"), numbers(stores, "q_set"), strict=True)
        generators += [Generator(bus, 1000 * p, 1000 * q, "firm") for bus, p, q in rows if p or q]
        folder.assumptions += [f"{name}.csv: each stays at its p_set, or idle."] * bool(len(stores))
    series = (
        path.name for path in sorted(folder.path.glob("*-*.csv")) if path.stem.endswith(("_set", "_max_pu"))
    )
    if unused := [name for name in series if not name.startswith("loads-")]:
        folder.warnings.append(
            f"Series that are not used: {listing(unused)}. states=file takes shares over time."
        )
    return generators, held


def _sources(folder: Folder, generators: Table, controls: list[str]) -> list[BusId]:
    buses = generators.ids("bus")
    if slack := [bus for bus, word in zip(buses, controls, strict=True) if word == "slack"]:
        return slack
    if supplied := folder.table("transformers_hvmv", "bus1").ids("bus1"):
        folder.assumptions.append(
            f"The source is the low side of transformers_hvmv.csv, as in eDisGo: {supplied[0]}."
        )
        return supplied
    if not buses:
        raise InputError(f"{folder.path}: there is no source; add a generator whose control is Slack")
    folder.warnings.append(
        f"No generator is Slack, so the first one is the source, as in PyPSA: bus {buses[0]}."
    )
    controls[0] = "slack"
    return buses[:1]


def _shunts(folder: Folder, kv: dict[BusId, float]) -> Iterator[Shunt]:
    table = folder.table("shunt_impedances", "bus")
    for bus, g, b in zip(table.ids("bus"), numbers(table, "g"), numbers(table, "b"), strict=True):
        kva_per_siemens = 1000 * kv.get(bus, 0.0) ** 2
        yield Shunt(bus, g * kva_per_siemens, -b * kva_per_siemens)
