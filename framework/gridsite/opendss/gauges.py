"""Which voltages are judged at each bus, and where a device connects.

Both are from each phase to the bus's neutral, or to earth if it has none. Where a section is not solidly
earthed, a voltage to earth means little and a device to earth diverges, so both are between phases.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridsite.errors import listing
from gridsite.model.circuit import EARTH, GAUGE, Records
from gridsite.opendss.nodes import OPEN_PU, Nodes
from gridsite.opendss.outline import Outline

FLOATING_RATIO = 10.0  # Z0 / Z1; under 5 on a solidly earthed feeder
PLAUSIBLE_PU = (0.6, 1.5)  # a gauge that is wrong by √3 is outside this
TURN = np.exp(2j * np.pi / 3)

_Gauge = tuple[int, int, float]


class Gauges:
    def __init__(
        self, nodes: Nodes, outline: Outline, terminals: Records, admittance: sparse.csc_array
    ) -> None:
        """`terminals` are the loads'."""
        self._nodes, self.assumptions, self.warnings = nodes, list[str](), list[str]()
        self._live = {
            bus: [node for node in nodes.of_bus[bus] if nodes.is_live[node]] for bus in outline.position
        }
        self._loads: dict[str, list[_Gauge]] = defaultdict(list)
        for plus, minus, factor in dict.fromkeys(terminals[["plus", "minus", "factor"]].tolist()):
            self._loads[nodes.bus[max(plus, minus)]].append((plus, minus, factor))
        self._neutrals = self._find_neutrals(admittance)
        self._floating = self._floating_sections(admittance)
        self.pairs = np.full((len(self._live), 3, 2), EARTH)
        self.is_three_phase, self.unjudged = np.zeros(len(self._live), dtype=bool), set[str]()
        records, between = [], []
        for index, bus in enumerate(self._live):
            gauges = self._chosen(bus)
            records += [(*gauge, index) for gauge in gauges]
            pairs = self._device_pairs(bus, gauges)
            self.pairs[index, : len(pairs)] = pairs
            self.is_three_phase[index] = len(pairs) == 3 and self._are_three_phases(gauges[:3])
            is_fed = index >= len(outline.sources)
            between += [bus] * bool(is_fed and self.is_three_phase[index] and nodes.is_live[gauges[0][1]])
        self.records = np.array(records, dtype=GAUGE)
        if between:
            self.assumptions.append(
                "These buses are not solidly earthed, so their voltages are judged between phases, and "
                f"devices there are in delta: {listing(between)}."
            )
        if self.unjudged:
            self.warnings.append(
                "These buses have no load and are far from any nominal voltage, so only a change of "
                f"their voltage is judged, and they are not candidates: {listing(sorted(self.unjudged))}."
            )

    def _across(self, gauges: list[_Gauge]) -> list[complex]:
        return [(self._nodes.v[plus] - self._nodes.v[minus]) * factor for plus, minus, factor in gauges]

    def _chosen(self, bus: str) -> list[_Gauge]:
        for gauges in self._choices(bus):
            if gauges and all(PLAUSIBLE_PU[0] < abs(v) < PLAUSIBLE_PU[1] for v in self._across(gauges)):
                return gauges
        if self._loads[bus]:
            return self._loads[bus]
        self.unjudged.add(bus)
        return [(node, EARTH, 1 / abs(self._nodes.v[node])) for node in self._live[bus]]

    def _choices(self, bus: str) -> Iterator[list[_Gauge]]:
        live = self._live[bus]
        to_neutral = [(node, self._neutrals.get(bus, EARTH), 1.0) for node in live]
        ends = zip(live[:3], live[1:3] + live[:1] * (len(live) > 2), strict=False)
        between = [(plus, minus, 1 / math.sqrt(3)) for plus, minus in ends]
        is_earthed = bus in self._neutrals or any(minus == EARTH for _, minus, _ in self._loads[bus])
        is_floating = self._nodes.section[bus] in self._floating and not is_earthed
        yield from (between, to_neutral) if is_floating else (to_neutral, between)

    def _device_pairs(self, bus: str, gauges: list[_Gauge]) -> list[tuple[int, int]]:
        """On a centre-tapped winding, a device goes across both legs."""
        if len(gauges) == 2 and self._are_opposite(self._live[bus]):
            return [(self._live[bus][0], self._live[bus][1])]
        return [(plus, minus) for plus, minus, _ in gauges[:3]]

    def _are_opposite(self, live: list[int]) -> bool:
        return len(live) == 2 and abs(self._nodes.v[live].sum()) < 0.3

    def _are_three_phases(self, gauges: list[_Gauge]) -> bool:
        sequences = sorted(
            abs(np.dot(self._across(gauges), TURN ** (turn * np.arange(3)))) for turn in range(3)
        )
        return bool(sequences[1] < 0.3 * sequences[2])

    def _find_neutrals(self, admittance: sparse.csc_array) -> dict[str, int]:
        """A node near earth that loads return to, or that is a line's fourth conductor or later."""
        nodes = self._nodes
        is_connected = np.abs(admittance.diagonal()) > OPEN_PU
        returns = {minus for gauges in self._loads.values() for _, minus, _ in gauges} - {EARTH}
        wires = {
            node for each in nodes.passive if each.kind == "line" for node in each.nodes.ravel().tolist()
        }
        found = [*sorted(node for node in wires - {EARTH} if nodes.number[node] > 3)[::-1], *sorted(returns)]
        return {nodes.bus[node]: node for node in found if is_connected[node] and not nodes.is_live[node]}

    def _floating_sections(self, admittance: sparse.csc_array) -> set[int]:
        """By the impedance to earth over that between phases, at the far end of each."""
        nodes, farthest = self._nodes, dict[int, list[int]]()
        for bus, live in self._live.items():
            if len(live) >= max(len(farthest.get(nodes.section[bus], ())), 2):
                farthest[nodes.section[bus]] = live
        earthed = {
            nodes.section[bus]
            for each in nodes.passive
            if each.windings and each.phases == 1
            for bus, ends in zip(nodes.buses_of(each), each.nodes.tolist(), strict=True)
            if bus and EARTH in ends
        }
        factors = splu(sparse.csc_array(admittance + 1e-13 * sparse.eye_array(len(nodes))))
        floating = set()
        for section, live in farthest.items():
            if not (section in earthed and self._are_opposite(live)):
                currents = np.zeros((len(nodes), 2), dtype=complex)
                currents[live, 0], currents[live[:2], 1] = 1, (1, -1)
                together, apart = factors.solve(currents)[live].T
                if abs(together.mean()) > FLOATING_RATIO * abs(apart[0] - apart[1]) / 2:
                    floating.add(section)
        return floating
