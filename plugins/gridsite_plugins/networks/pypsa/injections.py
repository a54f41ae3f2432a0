"""PyPSA's loads, generators, storage and shunts. Powers there are in MW, times each component's `sign`."""

import math
from collections.abc import Container, Iterator, Mapping

from gridsite import BusId, Generator, Load, Shunt
from gridsite.errors import listing
from gridsite_plugins.networks.generator_kinds import generator_kind, is_storage
from gridsite_plugins.networks.pypsa.folder import NAME, Folder, numbers
from gridsite_plugins.networks.pypsa.snapshot import Course, Snapshot

_NOTABLE_SHARE = 0.01


def loads(folder: Folder, snapshot: Snapshot) -> Iterator[Load]:
    table = folder.table("loads", "bus")
    p_mw, q_mvar = snapshot.values("loads", "p_set"), snapshot.values("loads", "q_set")
    if not any(q_mvar):
        folder.warnings.append("No load has a q_set, so loads draw no kvar.")
    columns = table.ids("bus"), table.texts(NAME, ""), numbers(table, "sign", -1.0)
    for bus, name, sign, p, q in zip(*columns, p_mw, q_mvar, strict=True):
        yield Load(bus, -1000 * sign * p, -1000 * sign * q, name=name)


def generators(folder: Folder, snapshot: Snapshot, slack_rows: Container[int]) -> Iterator[Generator]:
    """One without a p_set gives all that it can. PyPSA's power flow would leave it idle, and so hide it."""
    table = folder.table("generators", "bus")
    buses, names, signs = table.ids("bus"), table.texts(NAME, ""), numbers(table, "sign", 1.0)
    kinds, outputs = generator_kinds(folder), generator_outputs(folder, snapshot)
    stores = [is_storage(*texts) for texts in _descriptions(folder)]
    rated_mw, q_mvar = numbers(table, "p_nom"), snapshot.values("generators", "q_set")
    unset, turned_down, idle = [], [], []
    for i in (row for row in range(len(table)) if row not in slack_rows):
        (output_mw, is_unset), kind = outputs[i], kinds[i]
        p_mw = snapshot.now(output_mw)
        if is_unset and p_mw:
            unset.append(names[i])
        if (most_mw := snapshot.highest(output_mw)) - p_mw > _NOTABLE_SHARE * abs(most_mw):
            turned_down.append(f"{names[i]} ({1000 * signs[i] * p_mw:g} of {1000 * signs[i] * most_mw:g} kW)")
        elif rated_mw[i] and not p_mw and kind != "firm":
            idle.append(names[i])
        if p_mw or q_mvar[i]:
            yield Generator(
                buses[i], 1000 * signs[i] * p_mw, 1000 * signs[i] * q_mvar[i], kind, names[i], stores[i]
            )
    if unset:
        folder.assumptions.append(
            "These generators have no p_set, so they are rated at p_nom times p_max_pu, where PyPSA's power "
            f"flow leaves them idle: {listing(unset)}."
        )
    sentences = {
        "These generators give less at the highest load than in other snapshots and are rated at that, so "
        "only states=network has their full feed-in": turned_down,
        "These generators are set to no power, so they feed in nothing in any state. To plan for their "
        "feed-in, give them a p_set above 0": idle,
    }
    folder.warnings += [f"{sentence}: {listing(named)}." for sentence, named in sentences.items() if named]


def generator_outputs(folder: Folder, snapshot: Snapshot) -> list[tuple[Course, bool]]:
    """Each generator's MW, and whether that is all it can give, for want of a p_set."""
    rows = zip(
        snapshot.series("generators", "p_set", math.nan),
        snapshot.series("generators", "p_max_pu", 1.0),
        numbers(folder.table("generators"), "p_nom"),
        strict=True,
    )
    return [
        (share.times(rated_mw), True) if math.isnan(set_mw.factor) else (set_mw, False)
        for set_mw, share, rated_mw in rows
    ]


def generator_kinds(folder: Folder) -> list[str]:
    return [generator_kind(*texts) for texts in _descriptions(folder)]


def _descriptions(folder: Folder) -> Iterator[tuple[str, ...]]:
    table = folder.table("generators")
    return zip(*(table.texts(column, "") for column in ("carrier", "type", "subtype", NAME)), strict=True)


def storage(folder: Folder, snapshot: Snapshot) -> Iterator[Generator]:
    for kind in ("storage_units", "stores"):
        if not len(table := folder.table(kind, "bus")):
            continue
        folder.assumptions.append(f"{kind}.csv: in the nominal state each is at its p_set, or idle.")
        columns = table.ids("bus"), table.texts(NAME, ""), numbers(table, "sign", 1.0)
        powers = snapshot.values(kind, "p_set"), snapshot.values(kind, "q_set")
        for bus, name, sign, p_mw, q_mvar in zip(*columns, *powers, strict=True):
            if p_mw or q_mvar:
                yield Generator(bus, 1000 * sign * p_mw, 1000 * sign * q_mvar, "firm", name, is_storage=True)


def shunts(folder: Folder, kv: Mapping[BusId, float]) -> Iterator[Shunt]:
    """PyPSA's power flow takes no account of a shunt's sign."""
    table = folder.table("shunt_impedances", "bus")
    for bus, g, b in zip(table.ids("bus"), numbers(table, "g"), numbers(table, "b"), strict=True):
        kva_per_siemens = 1000 * kv.get(bus, 0.0) ** 2
        yield Shunt(bus, g * kva_per_siemens, -b * kva_per_siemens)
