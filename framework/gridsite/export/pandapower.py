"""A pandapower net, as the JSON that `pandapower.from_json` reads."""

import json
import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from gridsite.export.common import (
    LEAST_IMPEDANCE_PU,
    Additions,
    Scale,
    Store,
    bus_numbers,
    one_line,
    starting_voltages_pu,
)
from gridsite.export.equipment import Equipment
from gridsite.model.catalogue import HERTZ
from gridsite.model.elements import CONSTANT_POWER, Branch, BusId, Load, TapChanger
from gridsite.model.feeder import Feeder

STIFF_TAP_PU = 1e-3  # pandapower's flat start can diverge across a tap with less impedance than this
UNRATED = 99_999.0  # kA or MVA: pandapower needs a rating, and its own converters mark a missing one so
_TYPE_KEYS = {
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "max_i_ka"),
    "trafo": (
        *("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
        *("shift_degree", "tap_side", "tap_changer_type", "tap_neutral", "tap_min", "tap_max"),
        "tap_step_percent",
    ),
}
_CREATORS = {"line": "lines_from_parameters", "trafo": "transformers_from_parameters"}


def pandapower_text(equipment: Equipment, plan: Additions) -> str:
    import pandapower

    feeder, tables = equipment.feeder, _Tables(equipment, plan)
    # to_json takes a name that holds "_module" for a saved object.
    name = one_line(feeder.name).replace("_module", " module")
    net = pandapower.create_empty_network(name=name, f_hz=HERTZ, sn_mva=tables.scale.base_mva)
    for creator in (
        *("buses", "lines_from_parameters", "transformers_from_parameters"),
        *("switches", "loads", "sgens", "storages", "shunts"),
    ):
        if rows := tables.rows[creator]:
            columns = {key: [row[key] for row in rows] for key in rows[0]}
            counted = {"nr_buses": len(rows)} if creator == "buses" else {}
            getattr(pandapower, f"create_{creator}")(net, **counted, **columns)
    net.bus["geo"] = tables.places
    for index, columns in tables.second_taps.items():
        for column, value in columns.items():
            net.trafo.loc[index, column] = value
    _add_standard_types(net, tables)
    _add_controllers(net, tables)
    for source in feeder.sources:
        pandapower.create_ext_grid(net, tables.number(source.bus), source.v_pu, source.angle_deg)
    if feeder.grid.load_pu[1:].any():  # its Jacobian leaves out voltage dependence, so it converges slowly
        pandapower.set_user_pf_options(net, max_iteration=100)
    tapped = (each for each in feeder.closed_branches if each.tap_ratio != 1 or each.tap_changer)
    if any(tables.scale.z_pu(each) < STIFF_TAP_PU for each in tapped):
        voltage = starting_voltages_pu(feeder, plan)[[feeder.index(bus) for bus in tables.origins]]
        net.res_bus = net.res_bus.reindex(net.bus.index)
        net.res_bus["vm_pu"], net.res_bus["va_degree"] = np.abs(voltage), np.angle(voltage, deg=True)
        pandapower.set_user_pf_options(net, init="results")
    return str(pandapower.to_json(net))


def _add_standard_types(net: Any, tables: "_Tables") -> None:
    """A name stands for one set of data. So a transformer with another ratio or other taps gets no type."""
    for (table, index), name in tables.types.items():
        row = tables.rows[_CREATORS[table]][index]
        data = {key: row[key] for key in _TYPE_KEYS[table]}
        data = {key: float(f"{each:.10g}") if isinstance(each, float) else each for key, each in data.items()}
        if "_module" not in name and net.std_types[table].setdefault(name, data) == data:
            net[table].loc[index, "std_type"] = name


def _add_controllers(net: Any, tables: "_Tables") -> None:
    """They act only under `runpp(net, run_control=True)`."""
    for index, (side, changer) in tables.regulating.items():
        from pandapower.control import DiscreteTapControl

        assert changer.target_pu and changer.band_pu
        least_pu, most_pu = (changer.target_pu + sign * changer.band_pu / 2 for sign in (-1, 1))
        DiscreteTapControl(net, index, least_pu, most_pu, side=side)


class _Tables:
    """The arguments of pandapower's `create_` functions, one row for each element."""

    def __init__(self, equipment: Equipment, plan: Additions) -> None:
        feeder = equipment.feeder
        self.types: dict[tuple[str, int], str] = {}  # by table and index
        self.second_taps: dict[int, dict[str, Any]] = {}  # by the index of the transformer
        self.regulating: dict[int, tuple[str, TapChanger]] = {}  # the same, with the side that it controls
        self.scale = Scale(feeder)
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.places: list[str | None] = []
        self.origins = list(feeder.bus_ids)  # the feeder's bus for each of the net's
        self._numbers = bus_numbers(feeder, first=0)
        self._last_number = max(self._numbers.values())
        for bus in feeder.buses:
            name = (bus.name if str(self.number(bus.id)) == str(bus.id) else None) or str(bus.id)
            self._add("buses", index=self.number(bus.id), name=name, vn_kv=bus.kv)
            point = {"coordinates": [bus.x, bus.y], "type": "Point"}
            self.places.append(None if bus.x is None or bus.y is None else json.dumps(point))
        for branch_id, branch in enumerate(feeder.branches):
            table, is_new = (
                "trafo" if self.scale.is_transformer(branch) else "line",
                branch_id in equipment.types,
            )
            if is_new and branch.rating_share == 1:  # otherwise its rating is not that of its type
                self.types[table, len(self.rows[_CREATORS[table]])] = equipment.types[branch_id]
            if table == "trafo":
                self._transformer(branch)
            elif self.scale.is_switch(branch) and not (branch.g_us or branch.b_us or is_new):
                self._switch(branch)
            else:
                self._line(branch)
        for shunt in feeder.shunts:
            self._shunt(shunt.bus, complex(shunt.p_kw, shunt.q_kvar), "shunt")
        self._injections(feeder, plan)

    def number(self, bus: BusId) -> int:
        return self._numbers[str(bus)]

    def _add(self, creator: str, **row: Any) -> None:
        self.rows[creator].append(row)

    def _rated_ka(self, branch: Branch) -> float | None:
        return branch.rating_kva and branch.rating_kva / (1000 * math.sqrt(3) * self.scale.kv(branch.to_bus))

    def _switch(self, branch: Branch) -> None:
        ends = {"buses": self.number(branch.from_bus), "elements": self.number(branch.to_bus)}
        rated_ka = self._rated_ka(branch) or math.nan
        self._add(
            "switches",
            **ends,
            et="b",
            closed=branch.closed,
            name=branch.name or branch.label,
            z_ohm=0.0,
            in_ka=rated_ka,
        )

    def _line(self, branch: Branch) -> None:
        km = branch.length_km or 1.0
        self._add(
            "lines_from_parameters",
            from_buses=self.number(branch.from_bus),
            to_buses=self.number(branch.to_bus),
            name=branch.name or branch.label,
            length_km=km,
            r_ohm_per_km=branch.r_ohm / km,
            x_ohm_per_km=self.scale.solvable_x_ohm(branch) / km,
            c_nf_per_km=1000 * branch.b_us / (2 * math.pi * HERTZ * km),
            g_us_per_km=branch.g_us / km,
            max_loading_percent=branch.limit_pct or 100.0,
            max_i_ka=self._rated_ka(branch) or UNRATED,
            in_service=branch.closed,
        )

    def _transformer(self, branch: Branch) -> None:
        """The pi section becomes pandapower's T. A ratio that no tap changer explains is one step of one."""
        from_kv, to_kv = self.scale.kv(branch.from_bus), self.scale.kv(branch.to_bus)
        if branch.b_us > 0 and branch.closed:  # a core can only be inductive
            for bus, power_kva in self.scale.end_kva(branch):
                self._shunt(bus, 1j * power_kva.imag, f"charging of {branch.label}")
        if changer := branch.tap_changer:  # a nameplate is for the neutral position, which may be a fraction
            branch = branch.at_tap(changer.neutral)  # type: ignore[arg-type]
        rated_mva = branch.rating_kva / 1000 if branch.rating_kva else UNRATED
        base_ohm = to_kv**2 / rated_mva
        series = complex(branch.r_ohm, self.scale.solvable_x_ohm(branch)) / base_ohm
        core = complex(branch.g_us, min(branch.b_us, 0)) * 1e-6 * base_ohm
        delta_to_star = 1 + series * core / 4
        series, core = series / delta_to_star, core * delta_to_star
        winding_kv, tap = self.scale.nameplate(branch)
        windings = [
            (self.number(branch.from_bus), winding_kv),
            (self.number(branch.to_bus), to_kv),
        ]
        (high, high_kv), (low, low_kv) = windings if from_kv >= to_kv else windings[::-1]
        sides = ("hv", "lv") if from_kv >= to_kv else ("lv", "hv")  # of the from bus, and of the to bus
        index, taps = len(self.rows["transformers_from_parameters"]), _one_step(tap, sides[0])
        if changer:
            if not math.isclose(tap, 1, rel_tol=1e-12):
                self.second_taps[index] = {key.replace("tap_", "tap2_"): each for key, each in taps.items()}
            taps = _tap_columns(changer, sides[changer.at_to_bus])
            if changer.regulates:
                self.regulating[index] = sides[not changer.controls_from_bus], changer
        self._add(
            "transformers_from_parameters",
            hv_buses=high,
            lv_buses=low,
            name=branch.name or branch.label,
            **taps,
            max_loading_percent=branch.limit_pct or 100.0,
            sn_mva=rated_mva,
            vn_hv_kv=high_kv,
            vn_lv_kv=low_kv,
            vk_percent=math.copysign(100 * abs(series), series.imag),
            vkr_percent=100 * max(series.real, 0),
            pfe_kw=1000 * rated_mva * core.real,
            i0_percent=100 * abs(core),
            shift_degree=branch.shift_deg if from_kv >= to_kv else -branch.shift_deg,
            in_service=branch.closed,
        )

    def _shunt(self, bus: BusId, power_kva: complex, name: str) -> None:
        power = {"p_mw": power_kva.real / 1000, "q_mvar": power_kva.imag / 1000}
        self._add("shunts", buses=self.number(bus), name=name, vn_kv=self.scale.kv(bus), **power)

    def _injections(self, feeder: Feeder, plan: Additions) -> None:
        loads = [(load.name or "load", part) for load in feeder.loads for part in _allowed_parts(load)]
        generators = [(generator.name or "generator", generator) for generator in feeder.generators]
        for name, device in plan.items():
            if isinstance(device, Load):
                loads.append((name, device))
            else:
                generators.append((name, device))
        uses = Counter(self.number(load.bus) for _, load in loads)
        uses.update(self.number(generator.bus) for _, generator in generators)
        uses.update(
            row[end] for row in self.rows["switches"] if row["closed"] for end in ("buses", "elements")
        )
        for name, load in loads:
            bus = self.number(load.bus)
            if uses[bus] > 1 and (load.zip_p, load.zip_q) != (CONSTANT_POWER, CONSTANT_POWER):
                bus = self._own_bus(load)
            shares = {
                f"const_{part}_{power}_percent": 100 * share
                for power, (_, current, impedance) in (("p", load.zip_p), ("q", load.zip_q))
                for part, share in (("i", current), ("z", impedance))
            }
            self._add(
                "loads", buses=bus, name=name, p_mw=load.p_kw / 1000, q_mvar=load.q_kvar / 1000, **shares
            )
        for name, generator in generators:
            if isinstance(generator, Store):
                self._storage(name, generator)
            else:
                power = {"p_mw": generator.p_kw / 1000, "q_mvar": generator.q_kvar / 1000}
                self._add("sgens", buses=self.number(generator.bus), name=name, **power)

    def _storage(self, name: str, store: Store) -> None:
        """pandapower counts the power that it takes."""
        self._add(
            "storages",
            buses=self.number(store.bus),
            name=name,
            p_mw=0.0 - store.p_kw / 1000,
            q_mvar=0.0 - store.q_kvar / 1000,
            sn_mva=store.rated_kva / 1000,
            max_e_mwh=store.capacity_kwh / 1000,
        )

    def _own_bus(self, load: Load) -> int:
        """pandapower applies a load's ZIP shares to all else at its bus, so this one is set just apart."""
        self._last_number += 1
        name, z_ohm = f"ZIP load at {load.bus}", LEAST_IMPEDANCE_PU * self.scale.base_ohm(load.bus)
        self._add("buses", index=self._last_number, name=name, vn_kv=self.scale.kv(load.bus))
        self.places.append(None)
        self.origins.append(load.bus)
        ends = {"buses": self.number(load.bus), "elements": self._last_number}
        self._add("switches", **ends, et="b", closed=True, name=name, z_ohm=z_ohm, in_ka=math.nan)
        return self._last_number


def _tap_columns(changer: TapChanger, side: str) -> dict[str, Any]:
    return {
        "tap_side": side,
        "tap_changer_type": "Ratio",
        "tap_neutral": changer.neutral,
        "tap_min": changer.lowest,
        "tap_max": changer.highest,
        "tap_pos": changer.position,
        "tap_step_percent": changer.step_pct,
    }


def _one_step(ratio: float, side: str) -> dict[str, Any]:
    return _tap_columns(TapChanger(int(np.sign(ratio - 1)), -1, 1, 100 * abs(ratio - 1)), side)


def _allowed_parts(load: Load) -> list[Load]:
    """pandapower refuses shares of current and impedance that add up to over 100 %: split such a load."""
    if all(100 * current + 100 * impedance <= 100 for _, current, impedance in (load.zip_p, load.zip_q)):
        return [load]
    pure = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    return [
        Load(load.bus, load.p_kw * p_share, load.q_kvar * q_share, shares, shares)
        for shares, p_share, q_share in zip(pure, load.zip_p, load.zip_q, strict=True)
        if p_share or q_share
    ]
