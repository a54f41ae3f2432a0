"""The one-line outline of a model: its supplied buses, and one branch for all that joins two of them."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from gridsite.errors import InputError
from gridsite.model.elements import Branch, Bus, Source
from gridsite.model.grid import BASE_KVA
from gridsite.opendss.nodes import Nodes
from gridsite.opendss.solved import Element

LEAST_LOCATED_SHARE = 0.1


@dataclass
class Link:
    """Each element, with its terminal at the far bus."""

    near: str
    far: str
    parts: list[tuple[Element, int]] = field(default_factory=list)


class Outline:
    """`position` has the supplied buses, nearest to a source first."""

    def __init__(self, nodes: Nodes, master: object) -> None:
        self._nodes = nodes
        by_bus = {
            nodes.buses_of(each)[0]: each for each in nodes.sources if nodes.is_live[each.nodes[0]].any()
        }
        if not by_bus:
            raise InputError(
                f"{master}: OpenDSS solves it to 0 V. A source's frequency must be that of the circuit: "
                "put Set DefaultBaseFrequency before New Circuit."
            )
        self.sources = [Source(bus, each.number("pu")) for bus, each in by_bus.items()]
        graph, self._open = nx.empty_graph(by_bus), list[tuple[str, str, Element]]()
        joined: dict[str, dict[str, int]] = defaultdict(dict)
        for each in nodes.passive:
            buses = nodes.buses_of(each)
            for terminal, bus in enumerate(buses):
                if terminal and bus and buses[0] and bus not in buses[:terminal]:
                    if nodes.joins(each, 0, terminal):
                        graph.add_edge(buses[0], bus)
                        joined[each.name] |= {buses[0]: 0, bus: terminal}
                    else:
                        self._open.append((buses[0], bus, each))
        layers = nx.bfs_layers(graph, list(by_bus))
        self.position = {bus: index for index, bus in enumerate(bus for layer in layers for bus in layer)}
        self.links: dict[tuple[str, str], Link] = {}
        for name, terminals in joined.items():
            if terminals.keys() <= self.position.keys():
                near, *others = sorted(terminals, key=self.position.__getitem__)
                for far in others:
                    link = self.links.setdefault((near, far), Link(near, far))
                    link.parts.append((nodes.model.elements[name], terminals[far]))

    def buses(self, not_sites: set[str]) -> list[Bus]:
        """A bus without coordinates is drawn at the one that feeds it."""
        places = {bus: place for bus, place in self._nodes.model.coordinates.items() if bus in self.position}
        if len(places) >= LEAST_LOCATED_SHARE * len(self.position):
            for near, far in sorted(self.links, key=lambda ends: self.position[ends[0]]):
                if near in places:
                    places.setdefault(far, places[near])
        return [
            Bus(bus, self._kv(bus), x, y, is_site=bus not in not_sites)
            for bus in self.position
            for x, y in [places.get(bus, (None, None))]
        ]

    def branches(self) -> list[Branch]:
        """The closed ones first, in the order of `links`."""
        opened = [
            Branch(near, far, 0.0, 0.0, closed=False, name=each.name)
            for near, far, each in self._open
            if {near, far} <= self.position.keys() and not {(near, far), (far, near)} & self.links.keys()
        ]
        return [*map(self._branch, self.links.values()), *opened]

    def _kv(self, bus: str) -> float:
        return float(f"{math.sqrt(3) * self._nodes.bus_kv[bus]:.6g}")

    def _branch(self, link: Link) -> Branch:
        """Its impedance is what power meets that is shared evenly among its phases."""
        nodes, y_pu, kva, phases = self._nodes, 0j, 0.0, 0
        for each, terminal in link.parts:
            at_far = np.array(nodes.buses_of(each)).repeat(each.nodes.shape[1]) == link.far
            own = each.nodes.ravel()
            heading = np.exp(1j * np.angle(nodes.v[own])) * (at_far & nodes.is_live[own])
            y_pu += heading.conj() @ nodes.y_pu(each) @ heading
            count = min(each.phases, int(nodes.is_live[each.nodes[terminal]].sum()))
            phases += count
            kva += each.rating_a * count * nodes.bus_kv[nodes.buses_of(each)[0]]
        z_ohm = self._kv(link.far) ** 2 * 1000 / BASE_KVA / (y_pu or 1.0)
        return Branch(
            link.near,
            link.far,
            max(float(z_ohm.real), 0.0),
            float(z_ohm.imag),
            rating_kva=float(kva) or None,
            name=", ".join(each.name for each, _ in link.parts),
            phases=phases,
        )
