"""Regulators and capacitor controls, as the power flow follows them."""

import math

import numpy as np

from gridsite.errors import listing
from gridsite.model import circuit
from gridsite.model.circuit import CONTROL, EARTH, HELD, HIGHEST, LOWEST, MEAN, NONE, PROBE, Records
from gridsite.opendss.nodes import Nodes
from gridsite.opendss.rows import Rows
from gridsite.opendss.solved import Element
from gridsite.opendss.terminals import Terminals

_CAPACITOR_KINDS = {"voltage": circuit.BY_VOLTAGE, "kvar": circuit.BY_KVAR, "current": circuit.BY_CURRENT}
_PICKS = {"max": HIGHEST, "min": LOWEST, "avg": MEAN}
_PROTECTION = ("fuse", "relay", "recloser", "swtcontrol")


class Controls:
    def __init__(self, nodes: Nodes, rows: Rows, terminals: Terminals) -> None:
        self._nodes, self._rows, self._elements = nodes, rows, nodes.model.elements
        self._controls: list[dict[str, complex]] = []
        self._probes: list[tuple[float, float, int, int, int]] = []
        self.windings: list[tuple[str, int]] = []
        self.names: list[str] = []
        self.switched: list[str] = []
        self._unfollowed, self._simplified, self._protection = list[str](), list[str](), list[str]()
        controls = [
            each for each in self._elements.values() if not each.y.size and nodes.model.controls_are_on
        ]
        claimed = [each for each in controls if self._claim(each)]
        for index, (each, (name, winding)) in enumerate(zip(claimed, self.windings, strict=True)):
            if each.kind == "regcontrol":
                rows.add_taps(self._elements[name], winding, index)
            else:
                terminals.add_capacitor(self._elements[name], index)
                self.switched.append(name)
        for each, (name, winding) in zip(claimed, self.windings, strict=True):
            target = self._elements[name]
            is_regulator = each.kind == "regcontrol"
            self._controls.append(
                self._regulator(each, target, winding) if is_regulator else self._capacitor(each, target)
            )

    def records(self) -> tuple[Records, Records]:
        """The controls and their probes."""
        controls = np.zeros(len(self._controls), dtype=CONTROL)
        for record, values in zip(controls, self._controls, strict=True):
            for name, value in values.items():
                record[name] = value
        return controls, np.array(self._probes, dtype=PROBE)

    def hold(self, index: int) -> None:
        self._controls[index]["kind"] = HELD
        self._unfollowed.append(self.names[index])

    def warnings(self) -> list[str]:
        only_there = "They act in full only in the states that OpenDSS checks"
        sentences = {
            "gridsite does not follow these controls, and holds each where the base case leaves "
            "it": self._unfollowed,
            "gridsite follows these regulators as plain forward ones": self._simplified,
            "gridsite holds these switches and protective devices as the base case leaves "
            "them": self._protection,
        }
        return [
            f"{sentence}: {listing(names)}. {only_there}." for sentence, names in sentences.items() if names
        ]

    def _claim(self, control: Element) -> bool:
        """Whether it is the first control on something that a flow can move."""
        target, winding, can_move = None, 0, False
        if control.kind == "regcontrol":
            target = self._elements.get(f"transformer.{control.values['transformer']}")
            winding = int(control.number("tapwinding")) - 1
            can_move = target is not None and target.windings[winding].tap_count > 0
        elif control.kind == "capcontrol":
            target = self._elements.get(f"capacitor.{control.values['capacitor']}")
            can_move = (
                target is not None
                and target.y_closed is not None
                and target.number("numsteps") == 1
                and len({*self._nodes.buses_of(target)} - {""}) == 1
                and not target.y_closed.real.any()
                and control.values["type"] in _CAPACITOR_KINDS
                and control.values["element"] in self._elements
                and self._elements[control.values["element"]].is_passive
                and self._elements[control.values["element"]].kind != "capacitor"
            )
        if target is None or not can_move or (target.name, winding) in self.windings:
            (self._protection if control.kind in _PROTECTION else self._unfollowed).append(control.name)
            return False
        self.windings.append((target.name, winding))
        self.names.append(control.name)
        return True

    def _regulator(self, control: Element, transformer: Element, tapped: int) -> dict[str, complex]:
        sensed, is_remote = int(control.number("winding")) - 1, bool(control.values["bus"])
        winding, taps = transformer.windings[sensed], transformer.windings[tapped]
        if any(map(control.is_set, ("reversible", "cogen", "inversetime"))) or (
            control.number("ldc_z") or (is_remote and control.number("vlimit"))
        ):
            self._simplified.append(control.name)
        own = (control.nodes[0] if is_remote else transformer.nodes[sensed]).tolist()
        ratio, count = control.number("remoteptratio" if is_remote else "ptratio"), transformer.phases
        phases, pick = _phases(control.values["ptphase"], count)
        first = len(self._probes)
        for phase in phases:
            next_phase = own[(phase + 1) % min(max(count, 2), len(own))]
            minus = next_phase if winding.is_delta else EARTH if is_remote else own[-1]
            conductor = sensed * transformer.nodes.shape[1] + phase
            self._add_probe((own[phase], minus), ratio, transformer, conductor, control.number("ctprim"))
        volts = 1000 * winding.kv / (math.sqrt(3) if count > 1 and not winding.is_delta else 1)
        return {
            "start": taps.tap,
            "kind": circuit.REGULATOR if control.number("maxtapchange") else HELD,
            "v_first": first,
            "v_last": len(self._probes),
            "v_pick": pick,
            "low": control.number("vreg") - control.number("band") / 2,
            "high": control.number("vreg") + control.number("band") / 2,
            "v_most": (not is_remote and control.number("vlimit")) or math.inf,
            "delay_s": control.number("delay"),
            "line_drop": complex(control.number("r"), control.number("x")) * (not is_remote),
            "ratio_per_volt": control.number("ptratio") / volts * (1 if sensed == tapped else -1),
            "step": (taps.max_tap - taps.min_tap) / taps.tap_count,
            "most_steps": control.number("maxtapchange"),
            "least_ratio": taps.min_tap,
            "most_ratio": taps.max_tap,
        }

    def _capacitor(self, control: Element, capacitor: Element) -> dict[str, complex]:
        watched, kind = self._elements[control.values["element"]], _CAPACITOR_KINDS[control.values["type"]]
        terminal, size = int(control.number("terminal")) - 1, watched.nodes.shape[1]
        own = sensed = watched.nodes[terminal].tolist()
        overrides = control.is_set("voltoverride") and kind != circuit.BY_VOLTAGE
        if overrides and control.values["vbus"] in self._nodes.of_bus:
            sensed = self._nodes.of_bus[control.values["vbus"]]
        phases, v_pick = _phases(control.values["ptphase"], min(watched.phases, len(sensed)))
        is_between = capacitor.values["conn"].startswith("d") and not control.values["ptphase"].isalpha()
        v_first = len(self._probes)
        for phase in phases:
            minus = sensed[(phase + 1) % min(watched.phases, len(sensed))] if is_between else EARTH
            self._add_probe((sensed[phase], minus), control.number("ptratio"))
        i_first, by_kvar = len(self._probes), kind == circuit.BY_KVAR
        phases, i_pick = (
            (range(size), MEAN) if by_kvar else _phases(control.values["ctphase"], watched.phases)
        )
        for phase in phases if kind != circuit.BY_VOLTAGE else ():
            ratio = 1.0 if by_kvar else control.number("ctratio")
            self._add_probe((own[phase], EARTH), 1.0, watched, terminal * size + phase, ratio)
        return {
            "start": "1" in capacitor.values["states"] and not capacitor.is_set("open"),
            "kind": kind,
            "v_first": v_first,
            "v_last": i_first,
            "v_pick": v_pick,
            "i_first": i_first,
            "i_last": len(self._probes),
            "i_pick": i_pick,
            "low": control.number("onsetting"),
            "high": control.number("offsetting"),
            "v_least": control.number("vmin") if overrides else -math.inf,
            "v_most": control.number("vmax") if overrides else math.inf,
            "delay_s": control.number("delay"),
            "off_delay_s": control.number("delayoff"),
            "dead_time_s": control.number("deadtime"),
        }

    def _add_probe(
        self,
        pair: tuple[int, int],
        pt_ratio: float,
        element: Element | None = None,
        conductor: int = 0,
        ct_ratio: float = 1.0,
    ) -> None:
        row, amps = NONE, 0.0
        if element is not None:
            row = self._rows.add_probe(element, conductor)
            amps = 1000 / self._nodes.kv[element.nodes.ravel()[conductor]] / (ct_ratio or 1.0)
        self._probes.append((1000 * self._nodes.kv[max(pair)] / (pt_ratio or 1.0), amps, *pair, row))


def _phases(setting: str, count: int) -> tuple[range, int]:
    """Those that a control reads, and how it picks among them."""
    if setting in _PICKS:
        return range(count), _PICKS[setting]
    phase = int(setting) - 1 if 0 < int(setting) <= count else 0
    return range(phase, phase + 1), MEAN
