"""Which generators of a PyPSA network hold its voltage. PyPSA gives each connected network one slack."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import networkx as nx

from gridsite import Branch, BusId, InputError
from gridsite.errors import listing
from gridsite_plugins.networks.pypsa.folder import NAME, Folder

_NOT_MODELLED = "a voltage-controlled generator is not modelled; make it PQ"


class Supply(NamedTuple):
    buses: list[BusId]  # of the sources
    slack_rows: set[int]  # of the generators that stand for the grid above


def supply(folder: Folder, branches: Iterable[Branch]) -> Supply:
    table = folder.table("generators", "bus")
    buses, names = table.ids("bus"), table.texts(NAME, "")
    controls = [word.lower() for word in table.texts("control", "pq")]
    graph = nx.empty_graph(buses)
    graph.add_edges_from((each.from_bus, each.to_bus) for each in branches if each.closed)
    network = {bus: index for index, members in enumerate(nx.connected_components(graph)) for bus in members}

    if slack_rows := [row for row, word in enumerate(controls) if word == "slack"]:
        first = _first_rows(slack_rows, buses, network)
        for row in slack_rows:
            if buses[row] != buses[slack := first[network[buses[row]]]]:
                cause = f"{names[slack]} is the slack of this network, so PyPSA makes {names[row]} PV"
                table.fault(row, "control", f"{cause}, and {_NOT_MODELLED}")
        held = [buses[row] for row in first.values()]
    elif held := [*dict.fromkeys(folder.table("transformers_hvmv", "bus1").ids("bus1"))]:
        folder.assumptions.append(
            f"The source is the low side of transformers_hvmv.csv, as in eDisGo: {listing(held)}."
        )
    elif slack_rows := [*_first_rows(range(len(buses)), buses, network).values()]:
        held = [buses[row] for row in slack_rows]
        folder.warnings.append(
            "No generator is Slack, so the first one of each connected network is its source, as in PyPSA: "
            f"{listing([f'{names[row]} at bus {buses[row]}' for row in slack_rows])}."
        )
    else:
        raise InputError(f"{folder.path}: there is no source; add a generator whose control is Slack")
    for row, word in enumerate(controls):
        if word == "pv" and buses[row] not in held:
            table.fault(row, "control", _NOT_MODELLED)
    return Supply(held, {*slack_rows})


def _first_rows(rows: Iterable[int], buses: list[BusId], network: Mapping[BusId, int]) -> dict[int, int]:
    """By connected network, the first of these generators that is in it."""
    first: dict[int, int] = {}
    for row in rows:
        first.setdefault(network[buses[row]], row)
    return first
