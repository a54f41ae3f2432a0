"""The currents that a flow measures, as sums over voltages: of branches, shunts, sources, taps and probes."""

from collections.abc import Collection

import numpy as np

from gridsite.model.arrays import Complexes
from gridsite.model.circuit import EARTH, ENTRY, LEVEL, NONE, PROBES, ROW, SHUNTS, SOURCES, TAP, Records
from gridsite.opendss.nodes import Nodes
from gridsite.opendss.outline import Outline
from gridsite.opendss.solved import Element

NO_SHUNT = 1e-13  # of the series admittance


class Rows:
    """Add every tap before any row of its transformer."""

    def __init__(self, nodes: Nodes, outline: Outline) -> None:
        self._nodes, self._outline, self._branch_count = nodes, outline, len(outline.links)
        self._entries: list[tuple[complex, int, int]] = []
        self._rows: list[tuple[object, ...]] = []
        self._taps: list[tuple[Element, int, int, int]] = []  # with its conductor, common node and control
        self._behind: dict[tuple[str, int], tuple[int, int]] = {}  # the point and the control, by conductor
        self.given_at: dict[str, int] = {}
        self.given_base_a: list[float] = []
        self.source_current = np.zeros(len(nodes) + 1, dtype=complex)

    def add_taps(self, transformer: Element, winding: int, control: int) -> None:
        size = transformer.nodes.shape[1]
        is_ring = transformer.windings[winding].is_delta and transformer.phases > 1
        common = EARTH if is_ring else int(transformer.nodes[winding, -1])
        for conductor in range(winding * size, winding * size + (3 if is_ring else transformer.phases)):
            self._behind[transformer.name, conductor] = len(self._nodes) + len(self._taps), control
            self._taps.append((transformer, conductor, common, control))

    def add_probe(self, element: Element, conductor: int) -> int:
        """Returns its row."""
        self._add_rows(element, self._nodes.y_pu(element), {conductor: self._branch_count + PROBES})
        return len(self._rows) - 1

    def finish(self, switched: Collection[str]) -> tuple[Records, Records, Records]:
        """The entries, rows and taps. The capacitors that are `switched` have no rows."""
        branches_of: dict[str, dict[str, int]] = {}
        for branch, link in enumerate(self._outline.links.values()):
            for element, _ in link.parts:
                branches_of.setdefault(element.name, {})[link.far] = branch
        for element in self._nodes.passive:
            if element.name not in switched:
                self._add_passive(element, branches_of.get(element.name, {}))
        for source in self._nodes.sources:
            y_pu, own = self._nodes.y_pu(source), source.nodes.ravel()
            driven = y_pu @ self._nodes.v[own] - self._nodes.currents_pu(source)
            np.add.at(self.source_current, own, driven)
            spans = dict.fromkeys(np.flatnonzero(own != EARTH).tolist(), self._branch_count + SOURCES)
            self._add_rows(source, y_pu, spans, driven=driven)
        taps = np.array([self._tap(*each) for each in self._taps], dtype=TAP)
        return np.array(self._entries, dtype=ENTRY), np.array(self._rows, dtype=ROW), taps

    def _add_passive(self, element: Element, branch_to: dict[str, int]) -> None:
        y_pu, size, buses = self._nodes.y_pu(element), element.nodes.shape[1], self._nodes.buses_of(element)
        owner = next(iter(branch_to.values()), NONE)
        first_span = owner if branch_to else self._branch_count + SHUNTS
        spans = [branch_to.get(bus, first_span) for bus in buses for _ in range(size)]
        arriving = [conductor for conductor in range(len(spans)) if buses[conductor // size] in branch_to]
        if len(arriving) == size and _is_series(y_pu, size) and not element.windings:
            self._add_rows(
                element, y_pu, {each: spans[each] for each in arriving}, owner, arriving, is_series=True
            )
        else:
            kept = np.flatnonzero(element.nodes.ravel() != EARTH).tolist()
            self._add_rows(element, y_pu, {each: spans[each] for each in kept}, owner, arriving)

    def _add_rows(
        self,
        element: Element,
        y_pu: Complexes,
        spans: dict[int, int],
        owner: int = NONE,
        arriving: Collection[int] = (),
        *,
        is_series: bool = False,
        driven: Complexes | None = None,
    ) -> None:
        """`spans` is by conductor. An element that is all in series needs the rows of one end only."""
        own, size = element.nodes.ravel().tolist(), element.nodes.shape[1]
        if element.name not in self.given_at:
            self.given_at[element.name] = len(self.given_base_a)
            self.given_base_a += (1000 / self._nodes.kv[own]).tolist()
        behind = [self._behind.get((element.name, each), (node, NONE)) for each, node in enumerate(own)]
        other_end = own[size:] + own[:size] if is_series else [EARTH] * len(own)
        for conductor, span in spans.items():
            first, values = len(self._entries), y_pu[conductor].tolist()
            self._entries += [
                (values[each], behind[each][0], other_end[each])
                for each in (spans if is_series else range(len(own)))
                if values[each] and behind[each][0] != other_end[each]
            ]
            if driven is not None:
                self._entries.append((-driven[conductor], LEVEL, EARTH))
            # As in OpenDSS, a transformer is rated on the phases of its first winding.
            is_judged = owner != NONE and (not element.windings or conductor < element.phases)
            given_at = self.given_at[element.name] + conductor
            rating = (
                element.rating_a / self.given_base_a[given_at] if is_judged and element.rating_a else np.inf
            )
            point, control = behind[conductor]
            ends = (first, len(self._entries), point, other_end[conductor])
            self._rows.append(
                (rating, *ends, span, owner, control, given_at, conductor in arriving, is_judged)
            )

    def _tap(self, transformer: Element, conductor: int, common: int, control: int) -> tuple[int, ...]:
        """The engine's tiny shunt, which keeps a winding from floating, does not move with the tap."""
        y_pu = self._nodes.y_pu(transformer)
        own = transformer.nodes.ravel().tolist()
        size = transformer.nodes.shape[1]
        shunt = transformer.y[conductor].reshape(-1, size)[conductor // size].sum()
        y_pu[conductor, conductor] -= shunt * self._nodes.kv[own[conductor]] ** 2
        self._add_rows(transformer, y_pu, {conductor: self._branch_count + PROBES})
        row, first, column = len(self._rows) - 1, len(self._entries), y_pu[:, conductor].tolist()
        self._entries += [
            (y, node, EARTH) for y, node in zip(column, own, strict=True) if y and node != EARTH
        ]
        behind = self._behind[transformer.name, conductor][0]
        return own[conductor], common, behind, row, first, len(self._entries), control


def _is_series(y_pu: Complexes, size: int) -> bool:
    if len(y_pu) != 2 * size:
        return False
    shunts = np.abs(y_pu[:, :size] + y_pu[:, size:]).max() + np.abs(y_pu[:size] + y_pu[size:]).max()
    return bool(shunts <= NO_SHUNT * np.abs(y_pu).max())
