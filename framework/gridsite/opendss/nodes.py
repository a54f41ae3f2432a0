"""A solved model's nodes in per unit, with a nominal voltage for every bus."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable

import networkx as nx
import numpy as np
from scipy import sparse

from gridsite.errors import listing
from gridsite.model.arrays import Complexes, Ints
from gridsite.model.circuit import EARTH, LIVE_PU
from gridsite.opendss.solved import Element, SolvedModel

SAME_LEVEL = 0.12  # a voltage base this near a winding's is taken as meant
OPEN_PU = 1e-9  # the engine leaves less than this across an open conductor


class Nodes:
    """Arrays by node end with the earth. A section is the buses between transformers."""

    def __init__(self, model: SolvedModel) -> None:
        self.model, self.assumptions = model, list[str]()
        self.bus = [name.rpartition(".")[0] for name in model.nodes]
        self.number = [int(name.rpartition(".")[2]) for name in model.nodes]
        self.of_bus: dict[str, list[int]] = defaultdict(list)
        for node in np.argsort(self.number, kind="stable").tolist():
            self.of_bus[self.bus[node]].append(node)
        self.passive = [each for each in model.elements.values() if each.is_passive]
        self.sources = [each for each in model.elements.values() if each.kind == "vsource"]
        self.section = self._sections()
        self.bus_kv = self._nominal_kv()
        self.kv = np.array([*(self.bus_kv[bus] for bus in self.bus), 1.0])
        self.v: Complexes = np.append(model.voltages, 0) / (1000 * self.kv)
        self.is_live = np.abs(self.v) > LIVE_PU

    def __len__(self) -> int:
        return len(self.bus)

    def buses_of(self, element: Element) -> list[str]:
        """By terminal; empty for one that is all earth."""
        return [next((self.bus[node] for node in own if node != EARTH), "") for own in element.nodes.tolist()]

    def y_pu(self, element: Element, y: Complexes | None = None) -> Complexes:
        kv = self.kv[element.nodes.ravel()]
        return (element.y if y is None else y) * kv * kv[:, None]

    def currents_pu(self, element: Element) -> Complexes:
        return element.currents * self.kv[element.nodes.ravel()] / 1000

    def admittance(self, elements: Iterable[Element]) -> sparse.csc_array:
        parts = [(each.nodes.ravel(), self.y_pu(each).ravel()) for each in elements]
        parts += [(each.nodes[0, -1:], self.y_pu(each)[-1, -1:]) for each in self._solidly_earthed_loads()]
        rows = np.concatenate([nodes.repeat(len(nodes)) for nodes, _ in parts])
        columns = np.concatenate([nodes[None].repeat(len(nodes), 0).ravel() for nodes, _ in parts])
        values = np.concatenate([y for _, y in parts])
        kept = (rows != EARTH) & (columns != EARTH) & (values != 0)
        return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape=(len(self), len(self)))

    def joins(self, element: Element, one: int, other: int) -> bool:
        """Whether power can pass between two of its terminals."""
        size, is_live = element.nodes.shape[1], self.is_live[element.nodes]
        across = self.y_pu(element)[one * size : (one + 1) * size, other * size : (other + 1) * size]
        return bool((np.abs(across[is_live[one]][:, is_live[other]]) > OPEN_PU).any())

    def _solidly_earthed_loads(self) -> list[Element]:
        loads = (each for each in self.model.elements.values() if each.kind == "load")
        return [
            each
            for each in loads
            if each.values["conn"] == "wye" and each.number("rneut") == each.number("xneut") == 0
        ]

    def _sections(self) -> dict[str, int]:
        graph = nx.empty_graph(self.of_bus)
        for each in self.passive:
            size = each.nodes.shape[1]
            if (
                not each.windings
                and all(ends := self.buses_of(each))
                and (abs(each.y[:size, size:]) > OPEN_PU).any()
            ):
                graph.add_edge(*ends[:2])
        return {bus: index for index, buses in enumerate(nx.connected_components(graph)) for bus in buses}

    def _nominal_kv(self) -> dict[str, float]:
        """The model's own base, unless it has none, or one that no winding or source of that section has."""
        rated: dict[int, set[float]] = defaultdict(set)
        for each in (*self.passive, *self.sources):
            for bus, levels_kv in self._rated_ends(each):
                rated[self.section[bus]] |= levels_kv
        nominal, mended, fed_kv = {}, [], self._feeding_kv()
        for bus in self.of_bus:
            given, section = self.model.bus_kv[bus], self.section[bus]
            nominal[bus], levels_kv = given or 1.0, rated[section]
            if levels_kv and not any(abs(given / level - 1) < SAME_LEVEL for level in levels_kv):
                nominal[bus] = fed_kv.get(section) or self._nearest_kv(bus, levels_kv)
                if self._found_kv(bus) > LIVE_PU * nominal[bus]:
                    mended.append(bus)
        if mended:
            self.assumptions.append(
                "The model sets no voltage base that fits these buses, so each takes the rated voltage "
                f"of the winding or source that feeds it: {listing(mended)}."
            )
        return nominal

    def _feeding_kv(self) -> dict[int, float]:
        """By section, the rated voltage to neutral of what feeds it. A regulator changes no level."""
        fed_kv = {
            self.section[bus]: self._nearest_kv(bus, levels_kv)
            for source in self.sources
            for bus, levels_kv in self._rated_ends(source)
        }
        transformers = defaultdict(list)
        for ends in map(self._rated_ends, self.passive):
            for bus, levels_kv in ends:
                transformers[self.section[bus]].append((levels_kv, ends))
        waiting = deque(fed_kv)
        while waiting:
            section = waiting.popleft()
            for primary_kv, ends in transformers[section]:
                for bus, levels_kv in ends:
                    if self.section[bus] not in fed_kv:
                        own_kv = self._nearest_kv(bus, levels_kv)
                        keeps_level = (
                            levels_kv == primary_kv and abs(own_kv / fed_kv[section] - 1) < SAME_LEVEL
                        )
                        fed_kv[self.section[bus]] = fed_kv[section] if keeps_level else own_kv
                        waiting.append(self.section[bus])
        return fed_kv

    def _rated_ends(self, element: Element) -> list[tuple[str, set[float]]]:
        """Each bus of a source or transformer, with the voltages to neutral that its rating may stand for."""
        kvs = (
            [element.number("basekv")]
            if element.kind == "vsource"
            else [each.kv for each in element.windings]
        )
        return [
            (bus, {kv / math.sqrt(3), kv} if element.phases == 1 else {kv / math.sqrt(3)})
            for bus, kv in zip(self.buses_of(element), kvs, strict=False)
            if bus and kv > 0
        ]

    def _found_kv(self, bus: str) -> float:
        return float(np.abs(self.model.voltages[self.of_bus[bus]]).max()) / 1000

    def _nearest_kv(self, bus: str, levels_kv: set[float]) -> float:
        return min(sorted(levels_kv), key=lambda level: abs(self._found_kv(bus) / level - 1))


def phase_pairs(element: Element, is_delta: bool) -> Ints:
    """[phase, plus or minus] of a load or the like."""
    nodes, phases = element.nodes[0], np.arange(element.phases)
    return np.column_stack([nodes[phases], nodes[(phases + 1) % len(nodes) if is_delta else 0 * phases - 1]])
