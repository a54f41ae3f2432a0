"""A two-winding transformer's nameplate and tap position, as a branch."""

import cmath
import math

from gridsite import Branch
from gridsite_plugins.networks.pandapower.net import ElementFault, Net, Row

_PLACEHOLDER_MVA = 9000.0


def transformer(net: Net, row: Row) -> Branch:
    high, low = net.bus(row, "hv_bus"), net.bus(row, "lv_bus")
    winding_kv = {side: row.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    shift_deg = row.number("shift_degree", 0.0) if net.uses_angles else 0.0
    if row.flag("tap_dependent_impedance"):
        raise ElementFault("tap_dependent_impedance is not modelled; use a trafo_characteristic_table")
    step = net.characteristic(row, row.number("tap_pos")) if row.flag("tap_dependency_table") else None
    for tap in ("tap", "tap2"):
        if (side := row.text(f"{tap}_side")) in winding_kv:
            if step is not None and tap == "tap":
                ratio = cmath.rect(
                    step.positive("voltage_ratio"), math.radians(step.number("angle_deg", 0.0))
                )
            else:
                ratio = _tap_ratio(net, row, tap)
            winding_kv[side] *= abs(ratio)
            shift_deg += math.degrees(cmath.phase(ratio)) * (1 if side == "hv" else -1)

    parallel = row.positive("parallel", 1.0)
    z_ohm, y_s = _pi_section(net, row, step or row, winding_kv["lv"] ** 2 / row.positive("sn_mva") / parallel)
    rated_mva = row.limit("sn_mva", _PLACEHOLDER_MVA)
    rating_factor = 1000 * parallel * row.positive("df", 1.0) * net.kv[low] / row.positive("vn_lv_kv")
    return Branch(
        high,
        low,
        r_ohm=z_ohm.real,
        x_ohm=z_ohm.imag,
        g_us=1e6 * y_s.real,
        b_us=1e6 * y_s.imag,
        tap_ratio=winding_kv["hv"] / winding_kv["lv"] * net.kv[low] / net.kv[high],
        shift_deg=shift_deg,
        rating_kva=rated_mva and rated_mva * rating_factor,
    )


def _tap_ratio(net: Net, row: Row, tap: str) -> complex:
    """The factor by which a tap changer multiplies its winding's voltage."""
    if not (row.has(f"{tap}_pos") and row.has(f"{tap}_neutral")):
        return 1
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    share, angle = (
        row.number(f"{tap}_step_percent", 0) / 100,
        math.radians(row.number(f"{tap}_step_degree", 0)),
    )
    if f"{tap}_changer_type" in row.cells:
        kind = row.text(f"{tap}_changer_type")
    else:  # pandapower 2
        kind = "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
    if kind == "Ideal":
        if (angle and share) or abs(steps * share) > 2:
            raise ElementFault("an ideal phase shifter needs a step in degrees or a small one in per cent")
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * share / 2))
    if kind in ("Ratio", "Symmetrical"):
        ratio = 1 + cmath.rect(steps * share, angle)
        if ratio.real < 0.01:
            raise ElementFault(f"{tap}_pos takes the winding's voltage to zero or below")
        return ratio
    if steps and (share or angle):
        net.warnings.append(
            f"{row.label}: {tap}_pos is ignored, as in runpp, for want of a {tap}_changer_type."
        )
    return 1


def _pi_section(net: Net, row: Row, short_circuit: Row, base_ohm: float) -> tuple[complex, complex]:
    """The series impedance and the total shunt admittance, in ohms and siemens on the low-voltage side."""
    z_pu, r_pu = short_circuit.number("vk_percent") / 100, short_circuit.number("vkr_percent") / 100
    if not 0 <= r_pu <= abs(z_pu):
        raise ElementFault("vkr_percent must be from 0 to vk_percent")
    g_pu, y_pu = (
        row.number("pfe_kw", 0.0) / 1000 / row.positive("sn_mva"),
        row.number("i0_percent", 0.0) / 100,
    )
    series = complex(r_pu, math.copysign(math.sqrt(z_pu**2 - r_pu**2), z_pu))
    core = complex(g_pu, -math.sqrt(max(y_pu**2 - g_pu**2, 0)))
    if core and net.options.text("trafo_model") != "pi":
        if any(row.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")):
            raise ElementFault("a leakage ratio other than 0.5 is not modelled")
        star_to_delta = 1 + series * core / 4  # the core sits between the two halves of the winding
        if not star_to_delta:
            raise ElementFault("its short-circuit and no-load data are impossible")
        series, core = series * star_to_delta, core / star_to_delta
    # With no copper loss, the pi form has a resistance a hair below zero.
    return complex(max(series.real, 0), series.imag) * base_ohm, core / base_ohm
