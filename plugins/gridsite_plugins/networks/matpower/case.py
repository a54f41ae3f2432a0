"""Turns the matrices of a MATPOWER case into a feeder, reading them as MATPOWER's power flow does."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gridsite import Branch, Bus, Feeder, Generator, InputError, Load, Shunt, Source
from gridsite.errors import listing, raise_faults
from gridsite.model.checks import MAX_BRANCHES, MAX_BUSES
from gridsite_plugins.networks.matpower.columns import BRANCH, BUS, BUS_TYPES, GEN
from gridsite_plugins.networks.matpower.matrices import Variables
from gridsite_plugins.networks.voltage_band import stated_band_pu

ASSUMED_KV = 10.0

Row = dict[str, float]

_COLUMNS = {"bus": BUS, "gen": GEN, "branch": BRANCH}
_USED = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VM", "VA", "BASE_KV"),
    "gen": ("GEN_BUS", "PG", "QG", "VG", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "TAP", "SHIFT", "BR_STATUS"),
}
_BUS_NUMBERS = ("BUS_I", "GEN_BUS", "F_BUS", "T_BUS")
# From MATPOWER's extensions, and from the cases that pandapower writes.
_NOT_MODELLED = (
    *("dcline", "bus3p", "line3p", "xfmr3p", "load3p", "gen3p", "shunt3p", "busdc", "convdc", "branchdc"),
    *("svc", "tcsc", "ssc", "vsc", "branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym"),
)
CASE_FIELDS = {"baseMVA", "branch_g", *_COLUMNS, *_NOT_MODELLED}
_WITHOUT_EFFECT = re.compile(
    r"version|\w*cost|\w*_names?|areas|f|et|success|iterations|(order|internal)(\..*)?"
)


def feeder_from_case(variables: Variables, path: Path, kv: float | None) -> Feeder:
    fields = _case_fields(variables, path)
    if not fields.keys() & {"bus", "branch", "baseMVA"}:
        raise InputError(
            f"{path}: not a MATPOWER case: it holds {listing(list(variables)) or 'nothing'}, and no bus or "
            "branch. Save its matrices as CSV files in one folder, with writematrix, and give that folder"
        )
    raise_faults(path, list(_matrix_faults(fields)))
    case = _Case(fields)
    raise_faults(path, list(case.faults()))
    is_struct = "bus" not in variables  # among plain variables, single numbers are the script's own
    unused = [
        name
        for name, matrix in fields.items()
        if name not in CASE_FIELDS
        and not _WITHOUT_EFFECT.fullmatch(name)
        and matrix is not None
        and matrix.size > (not is_struct)
        and matrix.any()
    ]
    warnings = [f"Not part of a MATPOWER power flow, and not used: {listing(unused)}."] if unused else []
    return case.feeder(path.stem, kv, warnings)


def _case_fields(variables: Variables, path: Path) -> Variables:
    """The fields of the struct that is the case; in version 1 of the format, the variables themselves."""
    structs = sorted({name.rpartition(".")[0] for name in variables if name.endswith((".bus", ".branch"))})
    if len(structs) > 1 and "mpc" not in structs:
        raise InputError(f"{path}: it holds several cases ({listing(structs)}); save one of them alone")
    prefix = "mpc." if "mpc" in structs else f"{structs[0]}." if structs else ""
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


def _matrix_faults(fields: Variables) -> Iterator[str]:
    base = fields.get("baseMVA")
    if base is None or base.size != 1 or not 1e-9 <= base.item() <= 1e9:
        yield "baseMVA must be one number above 0"
    for name in _NOT_MODELLED:
        if (matrix := fields.get(name)) is not None and matrix.any():
            yield f"{name} is not modelled"
    for name, used in _USED.items():
        matrix, width = fields.get(name), _COLUMNS[name][used[-1]]
        most = MAX_BUSES if name == "bus" else MAX_BRANCHES
        if matrix is None or not matrix.size:
            if name != "gen":
                yield f"the {name} matrix is missing or empty"
        elif matrix.shape[1] < width:
            yield f"the {name} matrix has {matrix.shape[1]} columns, and needs at least {width}"
        elif len(matrix) > most:
            yield f"the {name} matrix has {len(matrix):,} rows; the limit is {most:,}"
        else:
            for column in used:
                yield from _column_faults(name, column, matrix[:, _COLUMNS[name][column] - 1])
    conductance, branch = fields.get("branch_g"), fields.get("branch")
    if conductance is not None and branch is not None and conductance.size != len(branch):
        yield f"branch_g has {conductance.size} values for {len(branch)} branches"


def _column_faults(name: str, column: str, values: np.ndarray) -> Iterator[str]:
    is_good, wanted = np.isfinite(values), "a finite number"
    if column == "RATE_A":
        is_good, wanted = values >= 0, "0 or more"
    elif column == "BUS_TYPE":
        is_good, wanted = np.isin(values, list(BUS_TYPES.values())), "1, 2, 3 or 4"
    elif column == "BR_STATUS":
        is_good, wanted = np.isin(values, (0, 1)), "0 or 1"
    elif column == "BASE_KV":
        is_good, wanted = (values == 0) | ((values >= 1e-3) & (values <= 2000)), "0, or from 0.001 to 2000 kV"
    elif column in _BUS_NUMBERS:
        is_good, wanted = (np.abs(values) < 1e15) & (values == np.floor(values)), "a whole number"
    if not is_good.all():
        rows = (np.flatnonzero(~is_good) + 1).tolist()
        yield f"{name} row {listing(rows)}: {column} must be {wanted}, not {values[rows[0] - 1]:g}"


def _rows(fields: Variables, name: str) -> list[Row]:
    matrix = fields.get(name)
    if matrix is None or not matrix.size:
        return []
    columns = _USED[name]
    if name == "bus" and matrix.shape[1] >= BUS["VMIN"]:  # a case may leave out its limits
        columns += ("VMAX", "VMIN")
    picked = matrix[:, [_COLUMNS[name][column] - 1 for column in columns]]
    return [dict(zip(columns, row, strict=True)) for row in picked.tolist()]


class _Case:
    def __init__(self, fields: Variables) -> None:
        self._base_mva = float(np.ravel(np.asarray(fields["baseMVA"]))[0])
        self._buses, self._branches = _rows(fields, "bus"), _rows(fields, "branch")
        conductance = fields.get("branch_g")
        self._g_pu = [0.0] * len(self._branches) if conductance is None else conductance.ravel().tolist()
        self._types = {int(bus["BUS_I"]): bus["BUS_TYPE"] for bus in self._buses}
        self._running: dict[int, list[Row]] = defaultdict(list)
        for gen in _rows(fields, "gen"):
            if gen["GEN_STATUS"] > 0:
                self._running[int(gen["GEN_BUS"])].append(gen)
        self._assumptions = [
            f"MATPOWER case on a base of {self._base_mva:g} MVA: powers in MW and impedances in per unit, "
            "after any conversions in the file. Its costs are not used."
        ]

    def faults(self) -> Iterator[str]:
        if controlled := [bus for bus in self._of_type("PV") if bus in self._running]:
            yield (
                f"voltage-controlled (PV) generator at bus {listing(controlled)}: not modelled. "
                "Give the bus type 1 to hold its generator at Pg and Qg, or type 3 to make it a source"
            )
        if not self._of_type("REF"):
            yield "there is no source: no bus has type 3"
        for bus in self._of_type("REF"):
            if len({gen["VG"] for gen in self._running.get(bus, ())}) > 1:
                yield f"the generators at source bus {bus} have different voltages (Vg)"
        if unknown := [bus for bus in self._running if bus not in self._types]:
            yield f"generator at bus {listing(unknown)}: there is no such bus"
        for number, branch in enumerate(self._branches, 1):
            for end in (int(branch["F_BUS"]), int(branch["T_BUS"])):
                if end not in self._types:
                    yield f"branch row {number}: there is no bus {end}"

    def feeder(self, name: str, given_kv: float | None, warnings: list[str]) -> Feeder:
        kv, sources = self._nominal_kv(given_kv), self._sources()
        held = {source.bus for source in sources}
        return Feeder(
            name=name,
            buses=[
                Bus(
                    int(bus["BUS_I"]),
                    kv[int(bus["BUS_I"])],
                    band_pu=stated_band_pu(bus.get("VMIN"), bus.get("VMAX")),
                )
                for bus in self._buses
            ],
            branches=[self._branch(row, g, kv) for row, g in zip(self._branches, self._g_pu, strict=True)],
            sources=sources,
            loads=[
                Load(int(bus["BUS_I"]), 1000 * bus["PD"], 1000 * bus["QD"])
                for bus in self._buses
                if bus["PD"] or bus["QD"]
            ],
            generators=[
                Generator(bus, 1000 * gen["PG"], 1000 * gen["QG"])
                for bus, gens in self._running.items()
                for gen in gens
                if bus not in held
            ],
            shunts=[
                Shunt(int(bus["BUS_I"]), 1000 * bus["GS"], -1000 * bus["BS"])
                for bus in self._buses
                if bus["GS"] or bus["BS"]
            ],
            assumptions=self._assumptions,
            warnings=warnings,
        )

    def _of_type(self, kind: str) -> list[int]:
        return [bus for bus, number in self._types.items() if number == BUS_TYPES[kind]]

    def _nominal_kv(self, given_kv: float | None) -> dict[int, float]:
        kv = {int(bus["BUS_I"]): bus["BASE_KV"] for bus in self._buses}
        if missing := [bus for bus, value in kv.items() if not value]:
            stated = Counter(value for value in kv.values() if value)
            taken = (
                given_kv if given_kv is not None else max(stated, key=stated.__getitem__, default=ASSUMED_KV)
            )
            if not 1e-3 <= taken <= 2000:
                raise InputError(f"network.kv must be from 0.001 to 2000 kV, not {taken:g}")
            where = "every bus" if len(missing) == len(kv) else f"bus {listing(missing)}"
            self._assumptions.append(
                f"Base kV is 0 at {where}: taken as {taken:g} kV (network.kv sets it). "
                "Losses and per-unit voltages do not depend on it."
            )
            kv |= dict.fromkeys(missing, taken)
        elif given_kv is not None:
            self._assumptions.append("network.kv is not used: the case gives every bus a base kV.")
        return kv

    def _sources(self) -> list[Source]:
        rows = {int(bus["BUS_I"]): bus for bus in self._buses if bus["BUS_TYPE"] == BUS_TYPES["REF"]}
        sources = [
            Source(bus, self._running[bus][0]["VG"], row["VA"])
            for bus, row in rows.items()
            if bus in self._running
        ]
        idle = [
            bus for bus in self._of_type("PV") + (list(rows) if sources else []) if bus not in self._running
        ]
        if idle:
            self._assumptions.append(
                f"No generator is in service at bus {listing(idle)}: read as a load bus."
            )
        if not sources:
            self._assumptions.append(
                f"No generator is in service at source bus {listing(list(rows))}: Vm is held."
            )
        return sources or [Source(bus, row["VM"], row["VA"]) for bus, row in rows.items()]

    def _branch(self, row: Row, g_pu: float, kv: dict[int, float]) -> Branch:
        start, end = int(row["F_BUS"]), int(row["T_BUS"])
        base_ohm = kv[end] ** 2 / self._base_mva
        return Branch(
            start,
            end,
            r_ohm=row["BR_R"] * base_ohm,
            x_ohm=row["BR_X"] * base_ohm,
            g_us=1e6 * g_pu / base_ohm,
            b_us=1e6 * row["BR_B"] / base_ohm,
            tap_ratio=row["TAP"] or 1.0,
            shift_deg=row["SHIFT"],
            rating_kva=1000 * row["RATE_A"] if 0 < row["RATE_A"] < math.inf else None,
            closed=row["BR_STATUS"] == 1 and BUS_TYPES["NONE"] not in (self._types[start], self._types[end]),
        )
