"""A MATPOWER case in MW and per unit, with no statement after the matrices."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gridsite.export.common import (
    FILE_STEM,
    Additions,
    Scale,
    Store,
    bus_numbers,
    digits,
    one_line,
    starting_voltages_pu,
)
from gridsite.export.equipment import Equipment
from gridsite.model.elements import Branch, Generator, Load
from gridsite.model.feeder import Feeder
from gridsite.model.grid import BASE_KVA

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
}
_UNUSED_GEN_COLUMNS = [0] * 11
_SOURCE_LIMIT_MVA = 9999


def matpower_text(equipment: Equipment, plan: Additions) -> str:
    feeder = equipment.feeder
    scale, numbers = Scale(feeder), bus_numbers(feeder, first=1)
    lines = [
        f"function mpc = {FILE_STEM}",
        *(f"% {note}" for note in _notes(equipment, plan, numbers)),
        "",
        "mpc.version = '2';",
        f"mpc.baseMVA = {digits(scale.base_mva)};",
        *_matrix("bus", _bus_rows(feeder, plan, scale, numbers)),
        *_matrix("gen", _gen_rows(feeder, plan, scale, numbers)),
        *_matrix("branch", _branch_rows(feeder, scale, numbers)),
    ]
    is_renumbered = any(bus != str(number) for bus, number in numbers.items())
    if is_renumbered or any(bus.name for bus in feeder.buses):
        own = (bus.id if is_renumbered else bus.name or bus.id for bus in feeder.buses)
        names = ("\t'" + one_line(name).replace("'", "''") + "';" for name in own)
        lines += [
            "",
            "% The feeder's own bus ids or names, in the order of mpc.bus",
            "mpc.bus_name = {",
            *names,
            "};",
        ]
    return "\n".join(lines) + "\n"


def _notes(equipment: Equipment, plan: Additions, numbers: dict[str, int]) -> Iterator[str]:
    feeder = equipment.feeder
    yield f"Feeder {one_line(feeder.name)} with its plan, written by gridsite."
    yield "Stations are part of Pd and Qd. Devices that inject, capacitors too, are generators at load buses."
    if any(isinstance(device, Store) for device in plan.values()):
        yield "MATPOWER has no storage, so that is a generator too."
    for name, device in plan.items():
        yield f"  {name} at bus {numbers[str(device.bus)]}: {device.p_kw:.3f} kW, {device.q_kvar:.3f} kvar"
    if equipment.types:
        yield "New equipment:"
    for branch_id in equipment.types:
        new = feeder.branches[branch_id]
        length = f", {new.length_km:g} km" if new.length_km else ""
        yield f"  row {branch_id + 1} of mpc.branch is {one_line(new.name)}{length}"
    if any(branch.g_us for branch in feeder.closed_branches):
        yield "Branch conductance, such as iron loss, is part of Gs: MATPOWER does not count it as loss."
    if feeder.grid.load_pu[1:].any():
        yield "Constant-impedance load is part of Gs and Bs. Constant-current load is fixed at Vm."


def _matrix(name: str, rows: Iterable[Sequence[float]]) -> list[str]:
    body = ("\t" + "\t".join(digits(value) for value in row) + ";" for row in rows)
    return ["", "%\t" + _HEADINGS[name].replace(" ", "\t"), f"mpc.{name} = [", *body, "];"]


def _generation(feeder: Feeder, plan: Additions) -> list[Generator]:
    return [*feeder.generators, *(part for part in plan.values() if isinstance(part, Generator))]


def _bus_rows(
    feeder: Feeder, plan: Additions, scale: Scale, numbers: dict[str, int]
) -> Iterator[list[float]]:
    grid, voltage = feeder.grid, starting_voltages_pu(feeder, plan)
    demand_kva = (grid.load_pu[0] + grid.load_pu[1] * np.abs(voltage)) * BASE_KVA
    shunt_kva = (grid.load_pu[2] + grid.shunt_y_pu.conj()) * BASE_KVA
    for device in plan.values():
        if isinstance(device, Load):
            demand_kva[feeder.index(device.bus)] += complex(device.p_kw, device.q_kvar)
    for generator in _generation(feeder, plan):
        if grid.is_source[place := feeder.index(generator.bus)]:  # a second generator would share the slack
            demand_kva[place] -= complex(generator.p_kw, generator.q_kvar)
    for branch in feeder.closed_branches:
        for bus, power_kva in scale.end_kva(branch):
            shunt_kva[feeder.index(bus)] += power_kva.real
    columns = (numbers.values(), grid.is_source, demand_kva / 1000, shunt_kva / 1000, voltage, grid.kv)
    for number, is_source, demand, shunt, v, kv in zip(*columns, strict=True):
        powers = [demand.real, demand.imag, shunt.real, -shunt.imag]
        yield [number, 3 if is_source else 1, *powers, 1, abs(v), np.angle(v, deg=True), kv, 1, 1.1, 0.9]


def _gen_rows(
    feeder: Feeder, plan: Additions, scale: Scale, numbers: dict[str, int]
) -> Iterator[list[float]]:
    most, base = _SOURCE_LIMIT_MVA, scale.base_mva
    for source in feeder.sources:
        yield [
            numbers[str(source.bus)],
            0,
            0,
            most,
            -most,
            source.v_pu,
            base,
            1,
            most,
            -most,
            *_UNUSED_GEN_COLUMNS,
        ]
    for generator in _generation(feeder, plan):
        if not feeder.grid.is_source[feeder.index(generator.bus)]:
            p, q = generator.p_kw / 1000, generator.q_kvar / 1000
            yield [numbers[str(generator.bus)], p, q, q, q, 1, base, 1, p, p, *_UNUSED_GEN_COLUMNS]


def _branch_rows(feeder: Feeder, scale: Scale, numbers: dict[str, int]) -> Iterator[list[float]]:
    for branch in feeder.branches:
        base_ohm = scale.base_ohm(branch.to_bus)
        x_ohm = scale.solvable_x_ohm(branch) if scale.is_switch(branch) else branch.x_ohm
        ends = [numbers[str(branch.from_bus)], numbers[str(branch.to_bus)]]
        section = [branch.r_ohm / base_ohm, x_ohm / base_ohm, 1e-6 * branch.b_us * base_ohm]
        tap = [branch.tap_ratio if scale.is_transformer(branch) else 0, branch.shift_deg]
        yield [*ends, *section, _one_rating_kva(branch) / 1000, 0, 0, *tap, branch.closed, -360, 360]


def _one_rating_kva(branch: Branch) -> float:
    """The rating for both ends that gives the loading of the worse winding."""
    if not (branch.rating_kva and branch.from_rating_kva):
        return branch.rating_kva or 0.0
    return min(branch.rating_kva, branch.from_rating_kva * branch.tap_ratio) / min(1, branch.tap_ratio)
