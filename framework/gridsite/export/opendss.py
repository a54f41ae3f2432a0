"""An OpenDSS script of the balanced three-phase circuit, which solves itself when compiled."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gridsite.export.common import FILE_STEM, LEAST_IMPEDANCE_PU, Additions, Scale, Store, digits, one_line
from gridsite.export.equipment import Equipment
from gridsite.model.arrays import Floats
from gridsite.model.elements import CONSTANT_POWER, Branch, BusId, Load
from gridsite.model.feeder import Feeder
from gridsite.opendss.changes import storage_properties

# Outside these limits, which default to 0.95 and 1.05, OpenDSS turns a load into an impedance.
_ANY_VOLTAGE = "vminpu=0.01 vmaxpu=10"
_SAME_ANGLE_DEG = 1e-9


def opendss_text(equipment: Equipment, plan: Additions) -> str:
    return "\n".join(_Script(equipment).lines(plan)) + "\n"


class _Script:
    def __init__(self, equipment: Equipment) -> None:
        feeder, self._types = equipment
        self._feeder, self._scale = feeder, Scale(feeder)
        self._names, self._lag_deg = _bus_names(feeder), _lags_deg(feeder)
        self._taken: set[str] = set()

    def lines(self, plan: Additions) -> Iterator[str]:
        feeder = self._feeder
        yield f"! Feeder {one_line(feeder.name)} with its plan, written by gridsite."
        if self._lag_deg.any():
            yield "! Phase shifts that only turn the angles beyond them are left out."
        for bus, name in self._names.items():
            if name != bus:
                yield f"! Bus {name} is the feeder's bus: {one_line(bus)}"
        for each in feeder.buses:
            if each.name:
                yield f"! The name of bus {self._name(each.id)}: {one_line(each.name)}"
        self._taken.update(plan)
        yield "Clear"
        yield from self._sources()
        yield "\n! Branches"
        for number, branch in enumerate(feeder.branches, 1):
            if number - 1 in self._types:
                yield f"! New: {one_line(branch.name)}"
            state = "" if branch.closed else " enabled=no"
            yield from (
                f"{line}{state}"
                for line in self._branch(self._element_name(branch.name, f"branch_{number}"), branch)
            )
        yield "\n! Loads, shunts and existing generation"
        for number, load in enumerate(feeder.loads, 1):
            yield self._load(self._element_name(load.name, f"load_{number}"), load)
        for number, shunt in enumerate(feeder.shunts, 1):
            at = self._at(shunt.bus, shunt.p_kw, shunt.q_kvar)
            yield f"New Load.shunt_{number} {at} model=2 status=fixed"
        for number, unit in enumerate(feeder.generators, 1):
            yield self._generator(
                self._element_name(unit.name, f"generator_{number}"), unit.bus, unit.p_kw, unit.q_kvar
            )
        yield "\n! The plan"
        for name, device in plan.items():
            if isinstance(device, Load):
                yield self._load(name, device)
            elif isinstance(device, Store):
                yield self._store(name, device)
            else:
                yield self._generator(name, device.bus, device.p_kw, device.q_kvar)
        yield ""
        yield from self._solution()

    def _name(self, bus: BusId) -> str:
        return self._names[str(bus)]

    def _element_name(self, own: str | None, numbered: str) -> str:
        """The user's, as far as OpenDSS allows. The number follows if that is taken, or looks like ours."""
        name = re.sub("[^A-Za-z0-9_]", "_", own or "")[:40]
        if name.lower() in self._taken or re.fullmatch(r"(branch|load|generator|shunt)_\d+", name.lower()):
            name = name and f"{name}-{numbered}"
        self._taken.add(name.lower())
        return name or numbered

    def _lag(self, bus: BusId) -> float:
        return float(self._lag_deg[self._feeder.index(bus)])

    def _sources(self) -> Iterator[str]:
        for number, source in enumerate(self._feeder.sources, 1):
            element = f"Circuit.{FILE_STEM}" if number == 1 else f"Vsource.source_{number}"
            x_ohm = digits(LEAST_IMPEDANCE_PU * self._scale.base_ohm(source.bus) / 100)
            yield (
                f"New {element} bus1={self._name(source.bus)} basekv={digits(self._scale.kv(source.bus))} "
                f"pu={digits(source.v_pu)} angle={digits(source.angle_deg)} r1=0 x1={x_ohm} r0=0 x0={x_ohm}"
            )

    def _branch(self, name: str, branch: Branch) -> Iterator[str]:
        scale, start, end = self._scale, self._name(branch.from_bus), self._name(branch.to_bus)
        from_kv, to_kv = scale.kv(branch.from_bus) * branch.tap_ratio, scale.kv(branch.to_bus)
        shift_deg = (
            branch.shift_deg + self._lag(branch.from_bus) - self._lag(branch.to_bus) + 180
        ) % 360 - 180
        is_shifter = abs(shift_deg) > _SAME_ANGLE_DEG
        has_windings = from_kv != to_kv or branch.from_rating_kva or branch.tap_changer
        is_transformer = bool(has_windings) and not is_shifter
        if is_shifter:
            yield from self._shifter(name, start, from_kv, to_kv, shift_deg)
            start = f"{name}-shifted"
        if is_transformer:
            kva = branch.rating_kva or 1000 * scale.base_mva
            to_percent = kva / (10 * to_kv**2)
            winding_kv, tap = scale.nameplate(branch)
            # OpenDSS gives the loading of the first winding, so that is the one with more.
            windings = [(start, digits(winding_kv), digits(tap)), (end, digits(to_kv), "1")][
                :: -1 if tap > 1 else 1
            ]
            buses, kvs, taps = map(" ".join, zip(*windings, strict=True))
            yield (
                f"New Transformer.{name} phases=3 windings=2 buses=[{buses}] conns=[wye wye] taps=[{taps}] "
                f"kvs=[{kvs}] kvas=[{digits(kva)} {digits(kva)}] "
                f"%loadloss={digits(branch.r_ohm * to_percent)} "
                f"xhl={digits(scale.solvable_x_ohm(branch) * to_percent)} "
                f"ppm_antifloat=0 normhkva={digits(kva)}"
            )
        else:
            x_ohm = scale.solvable_x_ohm(branch) if scale.is_switch(branch) else branch.x_ohm
            r, x, b = (
                digits(total / (branch.length_km or 1)) for total in (branch.r_ohm, x_ohm, branch.b_us)
            )
            amps = digits((branch.rating_kva or 0) / (math.sqrt(3) * to_kv))
            length = f"{digits(branch.length_km)} units=km" if branch.length_km else "1 units=none"
            yield (
                f"New Line.{name} bus1={start} bus2={end} phases=3 "
                f"r1={r} x1={x} b1={b} r0={r} x0={x} b0={b} length={length} normamps={amps} emergamps={amps}"
            )
        yield from self._ends(name, branch, with_susceptance=is_transformer)

    def _ends(self, name: str, branch: Branch, with_susceptance: bool) -> Iterator[str]:
        """The shunt admittance. A reactor counts as loss if it ends at another bus's earth."""
        others = (branch.to_bus, branch.from_bus)
        for side, (bus, power_kva), other in zip("ab", self._scale.end_kva(branch), others, strict=True):
            if power_kva := power_kva if with_susceptance else power_kva.real:
                z_ohm = 1000 * self._scale.kv(bus) ** 2 / power_kva.conjugate()
                yield (
                    f"New Reactor.{name}{side} bus1={self._name(bus)} bus2={self._name(other)}.0.0.0 "
                    f"phases=3 z=[{digits(z_ohm.real)} {digits(z_ohm.imag)}]"
                )

    def _shifter(
        self, name: str, start: str, from_kv: float, to_kv: float, shift_deg: float
    ) -> Iterator[str]:
        """A shift within a loop: in each phase, a winding in phase plus one at right angles to it."""
        in_phase, across = math.cos(math.radians(shift_deg)), math.sin(math.radians(shift_deg))
        kva = digits(1000 * self._scale.base_mva)
        for phase in (1, 2, 3):
            second, third, middle = phase % 3 + 1, (phase + 1) % 3 + 1, phase + 3
            for part, share, input_kv, inputs, outputs in (
                ("p", in_phase, from_kv / math.sqrt(3), (phase, 0), (middle, 0)),
                ("q", across, from_kv, (second, third), (phase, middle)),
            ):
                first, last = inputs if share > 0 else inputs[::-1]
                size = max(abs(share), 1e-7)
                # The same tiny reactance in ohms on the output side, however few turns that has.
                xhl = 100 * LEAST_IMPEDANCE_PU / size**2
                yield (
                    f"New Transformer.{name}{part}{phase} phases=1 windings=2 "
                    f"buses=[{start}.{first}.{last} {name}-shifted.{outputs[0]}.{outputs[1]}] "
                    f"kvs=[{digits(input_kv)} {digits(size * to_kv / math.sqrt(3))}] kvas=[{kva} {kva}] "
                    f"%loadloss=0 xhl={digits(xhl)} ppm_antifloat=0"
                )

    def _at(self, bus: BusId, p_kw: float, q_kvar: float) -> str:
        kv = digits(self._scale.kv(bus))
        return f"bus1={self._name(bus)} phases=3 kv={kv} kw={digits(p_kw)} kvar={digits(q_kvar)}"

    def _load(self, name: str, load: Load) -> str:
        model = "model=1"
        if (load.zip_p, load.zip_q) != (CONSTANT_POWER, CONSTANT_POWER):
            model = f"model=8 zipv=[{' '.join(map(digits, (*load.zip_p[::-1], *load.zip_q[::-1], 0)))}]"
        return f"New Load.{name} {self._at(load.bus, load.p_kw, load.q_kvar)} {model} vlowpu=0 {_ANY_VOLTAGE}"

    def _generator(self, name: str, bus: BusId, p_kw: float, q_kvar: float) -> str:
        return f"New Generator.{name} {self._at(bus, p_kw, q_kvar)} model=1 {_ANY_VOLTAGE}"

    def _store(self, name: str, store: Store) -> str:
        where = f"bus1={self._name(store.bus)} phases=3 kv={digits(self._scale.kv(store.bus))}"
        ratings = (store.rated_kva, store.capacity_kwh, store.efficiency)
        return f"New Storage.{name} {where} {storage_properties(store.p_kw, store.q_kvar, *ratings)}"

    def _solution(self) -> Iterator[str]:
        levels = sorted({bus.kv for bus in self._feeder.buses}, reverse=True)
        yield f"Set VoltageBases=[{' '.join(map(digits, levels))}]"
        yield "CalcVoltageBases"
        # It picks the nearest level, which may be wrong.
        if any(high < 1.5 * low for high, low in pairwise(levels)):
            for bus in self._feeder.buses:
                yield f"SetkVBase bus={self._name(bus.id)} kvll={digits(bus.kv)}"
        yield "Set Tolerance=1e-8 MaxIterations=500"
        yield "Solve"


def _bus_names(feeder: Feeder) -> dict[str, str]:
    """OpenDSS ignores case and gives meaning to most punctuation. A name that is changed ends in `-place`."""
    names, taken = {}, set()
    for place, bus in enumerate(map(str, feeder.bus_ids), 1):
        plain = re.sub("[^A-Za-z0-9_]", "_", bus)[:40]
        names[bus] = bus if bus and plain == bus and bus.lower() not in taken else f"{plain or 'bus'}-{place}"
        taken.add(names[bus].lower())
    return names


def _lags_deg(feeder: Feeder) -> Floats:
    """The sum of the phase shifts from each bus's source down to it."""
    grid, lag_deg = feeder.grid, np.zeros(len(feeder.buses))
    for bus in grid.tree.order[~grid.is_source[grid.tree.order]].tolist():
        branch = grid.tree.feeding_branch[bus]
        shift_deg = feeder.closed_branches[branch].shift_deg
        lag_deg[bus] = lag_deg[grid.tree.parent[bus]] + (
            shift_deg if grid.to_bus[branch] == bus else -shift_deg
        )
    return lag_deg
