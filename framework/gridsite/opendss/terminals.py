"""Loads, generators and the like as terminals, each checked against the current that the engine found."""

import math
import re

import numpy as np

from gridsite.errors import listing
from gridsite.flow.phases.laws import law_factors
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.circuit import BY_CONTROL, BY_LOAD, EARTH, FIXED, TERMINAL, Injector, Records, Scaled
from gridsite.model.elements import GENERATOR_KINDS, Generator, Load
from gridsite.model.grid import BASE_KVA
from gridsite.opendss import laws
from gridsite.opendss.changes import KEPT_PROPERTIES
from gridsite.opendss.nodes import Nodes, phase_pairs
from gridsite.opendss.outline import Outline
from gridsite.opendss.solved import Element

SAME_CURRENT = 1e-5  # of the element's largest
DEAD_PU = 0.01
IDLE_KW = 1e-3
_KIND_OF_GENERATION = {"generator": "unknown", "pvsystem": "pv", "storage": "firm"}
_CONSTANT_POWER = laws.generator_law(DEAD_PU, laws.NEVER)


class Terminals:
    def __init__(self, nodes: Nodes, outline: Outline) -> None:
        self._nodes, self._position = nodes, outline.position
        self._rows: list[tuple[complex, float, int, int, int, int, int]] = []
        self._laws: dict[laws.Law, int] = {}
        self.loads, self.generators, self.scaled = list[Load](), list[Generator](), list[Scaled]()
        self._held, self._unscaled, self._unsupplied = list[str](), list[str](), dict[str, float]()
        self._idle: list[str] = []
        self.injectors: dict[str, Injector] = {}
        active = [each for each in nodes.model.elements.values() if each.y.size and not each.is_passive]
        for each in active:
            if each.kind == "load":
                self._add_load(each)
        self.of_loads = self.records()
        for each in active:
            if each.kind not in ("load", "vsource") and nodes.buses_of(each)[0] in self._position:
                self._add_other(each)

    def records(self) -> Records:
        return np.array(self._rows, dtype=TERMINAL)

    def law_table(self) -> Floats:
        return np.array([*self._laws] or [laws.impedance_law()], dtype=float)

    def warnings(self) -> list[str]:
        lost_kw, turned_down = sum(self._unsupplied.values()), self._nodes.model.turned_down
        idle = sorted({*self._idle} - {*turned_down})
        sentences = {
            "gridsite has no model of how these respond to voltage, so each keeps its power of the base "
            "case, "
            "except in the states that OpenDSS checks": self._held,
            "As in OpenDSS, these loads have status fixed or exempt, and follow no state": self._unscaled,
            "These give no power in the model's snapshot and are rated at that, so they feed in nothing in "
            "any state, unless states=network follows their shapes. To plan for their feed-in, give them an "
            "irradiance or kW": idle,
            "These give less at the peak than in the model's snapshot and are rated at that, so no state has "
            "their full feed-in, unless states=network follows their shapes. To plan for it, leave out "
            "network.snapshot=peak": turned_down,
            f"Loads without supply are left out, with {lost_kw:g} kW": [*self._unsupplied],
        }
        return [f"{sentence}: {listing(names)}." for sentence, names in sentences.items() if names]

    def add_capacitor(self, capacitor: Element, control: int) -> None:
        """Its admittance when it is on, as one between each two of its nodes, and one from each to earth."""
        own, y_pu = capacitor.nodes.ravel(), self._nodes.y_pu(capacitor, capacitor.y_closed)
        for one, other in zip(*np.nonzero(np.triu(y_pu, 1)), strict=True):
            if own[one] != own[other]:
                pair, y = np.array([[own[one], own[other]]]), capacitor.y_closed[one, other]  # type: ignore[index]
                y_across = -y * self._nodes.kv[pair.max()] ** 2
                self._add(pair, np.array([y_across]), 1.0, laws.impedance_law(), (BY_CONTROL - control,) * 2)

    def _add_load(self, load: Element) -> None:
        nodes, bus = self._nodes, self._nodes.buses_of(load)[0]
        pairs, factor = self._wiring(load)
        pairs = pairs[np.abs(self._across(pairs)) > DEAD_PU]
        kva = complex(load.number("kw"), load.number("kvar"))
        if bus not in self._position or not len(pairs):
            self._unsupplied[load.name] = kva.real
            return
        model, is_variable = int(load.number("model")), load.values["status"].startswith("v")
        p_follows = BY_LOAD if is_variable else FIXED
        q_follows = FIXED if model in (laws.FIXED_Q, laws.FIXED_REACTANCE) else p_follows
        p_kw, q_kvar = (
            part * (1.0 if follows == FIXED else nodes.model.load_factor)
            for part, follows in ((kva.real, p_follows), (kva.imag, q_follows))
        )
        law = laws.load_law(
            model,
            (load.number("vlowpu"), load.number("vminpu"), load.number("vmaxpu") or 1.0),
            (load.number("cvrwatts"), load.number("cvrvars")),
            [*map(float, re.findall(r"[^\[\]\s,]+", load.values["zipv"])), *[0.0] * 7],
        )
        y = np.full(len(pairs), complex(p_kw, -q_kvar) / BASE_KVA / load.phases * factor**2)
        first, is_modelled = len(self._rows), self._draws_as_found(load, pairs, y, factor, law)
        if is_modelled:
            self._add(pairs, y, factor, law, (p_follows, q_follows))
        else:
            self._hold(load, (p_follows, q_follows))
        self._add_injector(
            load, complex(p_kw, q_kvar), law if is_modelled else None, (p_follows, q_follows), first
        )
        self.loads.append(Load(bus, p_kw, q_kvar, name=load.name))
        if is_variable:
            self.scaled.append(
                Scaled(
                    load.name, self._position[bus], p_follows, q_follows, {"kw": kva.real, "kvar": kva.imag}
                )
            )
        else:
            self._unscaled.append(load.name)

    def _add_other(self, element: Element) -> None:
        """A generator's rated power is whatever makes its law give the power that the engine found."""
        nodes, bus = self._nodes, self._nodes.buses_of(element)[0]
        drawn = complex(nodes.v[element.nodes.ravel()] @ nodes.currents_pu(element).conj())
        kind = _KIND_OF_GENERATION.get(element.kind, "firm")
        follows = (FIXED if kind == "firm" else GENERATOR_KINDS.index(kind),) * 2
        first = len(self._rows)
        if (law := _generation_law(element)) is not None:
            pairs, factor = self._wiring(element)
            v_pu = np.abs(self._across(pairs)) * factor
            rated = drawn / float((law_factors(np.array(law), v_pu)[0] * v_pu**2).sum() or 1.0)
            y = np.full(len(pairs), rated.conjugate() * factor**2)
        if law is not None and self._draws_as_found(element, pairs, y, factor, law):
            self._add(pairs, y, factor, law, follows)
            drawn = rated * len(pairs)
        else:
            self._hold(element, follows)
            law = None
        kva = -drawn * BASE_KVA
        if element.kind in _KIND_OF_GENERATION:
            self._add_injector(element, -kva, law, follows, first)
        self.generators.append(Generator(bus, kva.real, kva.imag, kind, element.name))
        is_source_of_kvar = (
            element.kind == "generator" and element.number("kvar") and not element.number("kw")
        )
        if kind != "firm" and abs(kva.real) < IDLE_KW and not is_source_of_kvar:
            self._idle.append(element.name)
        if element.kind == "generator":
            values = {name: element.number(name) for name in ("kw", "kvar")}
            self.scaled.append(Scaled(element.name, self._position[bus], *follows, values))
        elif element.kind == "pvsystem":  # its limit scales the power, whatever its efficiency and rating
            values = {"%pmpp": 100 * kva.real / (element.number("pmpp") or 1.0), "kvar": kva.imag}
            self.scaled.append(Scaled(element.name, self._position[bus], *follows, values))

    def _add_injector(
        self, element: Element, power_kva: complex, law: laws.Law | None, follows: tuple[int, int], first: int
    ) -> None:
        """Its terminals are those from `first` on. With no law, its phases share a constant power evenly."""
        pairs, factor = self._wiring(element)
        live = pairs[np.abs(self._across(pairs)) > DEAD_PU].tolist()
        number = self._laws.setdefault(law or _CONSTANT_POWER, len(self._laws))
        y_per_kw, own = factor**2 / BASE_KVA / element.phases, range(first, len(self._rows))
        self.injectors[element.name] = Injector(
            "load" if element.kind == "load" else "storage" if element.kind == "storage" else "generator",
            self._position[self._nodes.buses_of(element)[0]],
            power_kva,
            *follows,
            own,
            np.array([(y_per_kw, factor, *pair, number, *follows) for pair in live], dtype=TERMINAL),
            law is not None and len(own) == len(live) == len(pairs),
            {name: element.values[name] for name in KEPT_PROPERTIES.get(element.kind, ())},
        )

    def _wiring(self, element: Element) -> tuple[Ints, float]:
        """Its pairs of nodes, and its own per-unit voltage for one of the bus's."""
        is_delta = element.values["conn"].startswith(("d", "ll"))
        kv = element.number("kv") / (math.sqrt(3) if element.phases in (2, 3) and not is_delta else 1)
        return phase_pairs(element, is_delta), self._nodes.kv[element.nodes.max()] / (kv or 1.0)

    def _across(self, pairs: Ints) -> Complexes:
        return self._nodes.v[pairs[:, 0]] - self._nodes.v[pairs[:, 1]]

    def _draws_as_found(
        self, element: Element, pairs: Ints, y: Complexes, factor: float, law: laws.Law
    ) -> bool:
        across = self._across(pairs)
        of_p, of_q = law_factors(np.array(law), np.abs(across) * factor)
        found = self._nodes.currents_pu(element)
        left = dict.fromkeys(element.nodes.ravel().tolist(), 0j)
        for node, current in zip(element.nodes.ravel().tolist(), found.tolist(), strict=True):
            left[node] += current
        for (plus, minus), current in zip(
            pairs.tolist(), (y.real * of_p + 1j * y.imag * of_q) * across, strict=True
        ):
            left[plus], left[minus] = left[plus] - current, left[minus] + current
        left[EARTH] = 0j
        return bool(max(map(abs, left.values())) <= SAME_CURRENT * np.abs(found).max() + 1e-12)

    def _hold(self, element: Element, follows: tuple[int, int]) -> None:
        """From each conductor to the last, or to earth if the currents do not return through the element."""
        own, currents = element.nodes.ravel(), self._nodes.currents_pu(element)
        returns = len(element.nodes) == 1 and abs(currents.sum()) <= SAME_CURRENT * np.abs(currents).max()
        pairs = np.column_stack([own, np.full(len(own), own[-1] if returns else EARTH)])
        kept = np.abs(across := self._across(pairs)) > DEAD_PU
        y = currents[kept] * across[kept].conj()
        self._add(pairs[kept], y, 1.0, _CONSTANT_POWER, follows)
        self._held.append(element.name)

    def _add(self, pairs: Ints, y: Complexes, factor: float, law: laws.Law, follows: tuple[int, int]) -> None:
        number = self._laws.setdefault(law, len(self._laws))
        for (plus, minus), each in zip(pairs.tolist(), y.tolist(), strict=True):
            if each:
                self._rows.append((each, factor, plus, minus, number, *follows))


def _generation_law(element: Element) -> laws.Law | None:
    if element.kind not in _KIND_OF_GENERATION or (element.is_set("balanced") and element.phases == 3):
        return None
    if "limitcurrent" in element.values and element.is_set("limitcurrent"):
        return None
    by_model = {
        laws.CONSTANT_POWER: laws.generator_law(element.number("vminpu"), element.number("vmaxpu") or 1.0),
        laws.IMPEDANCE: laws.impedance_law(),
    }
    return by_model.get(int(element.number("model")))
