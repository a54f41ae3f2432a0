"""From a PyPSA folder to a feeder."""

import math
from dataclasses import replace
from pathlib import Path

from gridsite import Bus, Feeder, InputError, Source
from gridsite_plugins.networks.pypsa import injections
from gridsite_plugins.networks.pypsa.branches import lines, transformers
from gridsite_plugins.networks.pypsa.folder import EXPORT_ADVICE, NAME, Folder, numbers, pypsa_folder
from gridsite_plugins.networks.pypsa.profiles import FolderSeries
from gridsite_plugins.networks.pypsa.snapshot import Snapshot
from gridsite_plugins.networks.pypsa.sources import supply
from gridsite_plugins.networks.voltage_band import stated_band_pu


def read_pypsa(path: Path) -> Feeder:
    if (found := pypsa_folder(path)) is None:
        raise InputError(
            f"{path}: not a PyPSA folder, which has buses.csv, and lines.csv with a column bus0; "
            f"{EXPORT_ADVICE}"
        )
    folder = Folder(found, ["PyPSA folder: powers in MW, and bus ids are the buses' names."])
    buses = _buses(folder)
    folder.check()
    _refuse_controlled_flows(folder)
    kv, snapshot = {bus.id: bus.kv for bus in buses}, Snapshot(folder)
    branches = [*lines(folder, snapshot, kv), *transformers(folder, snapshot, kv)]
    held, slack_rows = supply(folder, branches)
    voltages_pu = dict(zip(kv, snapshot.values("buses", "v_mag_pu_set", 1.0), strict=False))
    generators = [*injections.generators(folder, snapshot, slack_rows), *injections.storage(folder, snapshot)]
    loads, shunts = [*injections.loads(folder, snapshot)], [*injections.shunts(folder, kv)]
    floors_pu, ceilings_pu = (numbers(folder.table("buses"), f"v_mag_pu_{end}") for end in ("min", "max"))
    folder.check()
    if len(folder.table("switches")):
        folder.assumptions.append(
            "Switches stand as the lines are connected: open where one ends at a virtual bus."
        )
    bands_pu = map(stated_band_pu, floors_pu, ceilings_pu)
    sources = [Source(bus, voltages_pu.get(bus, 1.0)) for bus in held]
    return Feeder(
        path.resolve().name,
        [replace(bus, band_pu=band) for bus, band in zip(buses, bands_pu, strict=True)],
        branches,
        sources,
        loads,
        generators,
        shunts,
        assumptions=folder.assumptions,
        warnings=folder.warnings,
        series=FolderSeries(folder, snapshot, slack_rows, sources) if len(snapshot.table) > 1 else None,
    )


def _buses(folder: Folder) -> list[Bus]:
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
    for index, (bus, carrier) in enumerate(zip(buses, table.texts("carrier", ""), strict=True)):
        if bus.kv <= 0:
            table.fault(index, "v_nom", "it must be above 0")
        if carrier == "DC":
            table.fault(index, "carrier", "a DC network is not modelled")
    return buses


def _refuse_controlled_flows(folder: Folder) -> None:
    for table in map(folder.table, ("links", "processes")):
        for index in range(len(table)):
            table.fault(
                index,
                None,
                "a controlled flow is not modelled; remove it, or give it as a load and a generator",
            )
