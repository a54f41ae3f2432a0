"""A transformer's nameplate and tap position, as a branch, or as three that meet at a star point.

Per unit of its rating, the series impedance is z = vkr + j √(vk² - vkr²), and the core's admittance is
y = pfe - j √(i0² - pfe²). runpp puts y between the two halves of z. With k = 1 + z y / 4, that T is the pi
section of series impedance k z and total shunt admittance y / k.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

from gridsite import Branch
from gridsite_plugins.networks.pandapower.net import ElementFault, Net, Row

_PLACEHOLDER_MVA = 9000.0
_SIDES = ("hv", "mv", "lv")
_SPARE = 1.05  # more than any magnetising current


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
    from_factor, to_factor = (
        1000 * parallel * row.positive("df", 1.0) * net.kv[bus] / row.positive(f"vn_{side}_kv")
        for side, bus in (("hv", high), ("lv", low))
    )
    return Branch(
        high,
        low,
        r_ohm=z_ohm.real,
        x_ohm=z_ohm.imag,
        g_us=1e6 * y_s.real,
        b_us=1e6 * y_s.imag,
        tap_ratio=winding_kv["hv"] / winding_kv["lv"] * net.kv[low] / net.kv[high],
        shift_deg=shift_deg,
        rating_kva=rated_mva and rated_mva * to_factor,
        from_rating_kva=None
        if math.isclose(from_factor, to_factor)
        else rated_mva and rated_mva * from_factor,
    )


def windings(net: Net, row: Row, star: int) -> Iterator[Branch]:
    """The star equivalent that runpp solves. The star point is at the voltage level of the high side."""
    if row.flag("tap_dependency_table") or row.flag("tap_dependent_impedance"):
        raise ElementFault("a characteristic table is not modelled for three windings")
    loss_side = row.text("loss_side") or net.options.text("trafo3w_losses").lower() or "hv"
    if loss_side not in _SIDES:
        raise ElementFault(f"iron loss at the {loss_side[:20]} point is not modelled; put it at hv, mv or lv")
    for side, z_pct in zip(_SIDES, _star_impedances_pct(row), strict=True):
        if z_pct.real < 0:
            net.warnings.append(
                f"{row.label}: its {side} winding has a negative equivalent resistance, taken as 0."
            )
        terminal, resistance_pct = net.bus(row, f"{side}_bus"), max(z_pct.real, 0)
        cells = {
            "hv_bus": terminal if side == "hv" else star,
            "lv_bus": star if side == "hv" else terminal,
            "vn_hv_kv": row.positive("vn_hv_kv"),
            "vn_lv_kv": row.positive(f"vn_{side}_kv"),
            "sn_mva": row.positive(f"sn_{side}_mva"),
            "vk_percent": math.copysign(math.hypot(resistance_pct, z_pct.imag), z_pct.imag),
            "vkr_percent": resistance_pct,
            "shift_degree": row.number(f"shift_{side}_degree", 0.0),
            **{key: row.number(key, 0.0) * (side == loss_side) for key in ("pfe_kw", "i0_percent")},
            **(_winding_tap(net, row, side) if row.text("tap_side") == side else {}),
        }
        branch = transformer(net, Row(row.table, row.index, cells))
        if kva := branch.rating_kva:
            # Only the terminal has a rating. The other end gets one that never binds.
            from_kva = (branch.from_rating_kva or kva) if side == "hv" else kva / branch.tap_ratio * _SPARE
            to_kva = from_kva * branch.tap_ratio * _SPARE if side == "hv" else kva
            branch = replace(branch, rating_kva=to_kva, from_rating_kva=from_kva)
        yield branch


def _star_impedances_pct(row: Row) -> list[complex]:
    """Each winding's impedance on its own rating. The data are for pairs, on the smaller one's rating."""
    mva, pairs = [row.positive(f"sn_{side}_mva") for side in _SIDES], []
    for index, side in enumerate(_SIDES):
        z_pct, r_pct = row.number(f"vk_{side}_percent"), row.number(f"vkr_{side}_percent")
        if not 0 <= r_pct <= z_pct:
            raise ElementFault(f"vkr_{side}_percent must be from 0 to vk_{side}_percent")
        pairs.append(complex(r_pct, math.sqrt(z_pct**2 - r_pct**2)) / min(mva[index], mva[(index + 1) % 3]))
    return [mva[index] * (sum(pairs) / 2 - pairs[(index + 1) % 3]) for index in range(3)]


def _winding_tap(net: Net, row: Row, side: str) -> dict[str, object]:
    """A winding's tap position, as the cells of one step of a two-winding transformer's changer."""
    at_star = row.flag("tap_at_star_point")
    step = _tap_ratio(net, row, "tap") ** (-1 if at_star else 1) - 1
    if at_star and step and not row.has("tap_step_degree"):
        net.warnings.append(
            f"{row.label}: its tap at the star point is applied, but runpp drops it for want of a "
            "tap_step_degree. Set that to 0, and the two agree."
        )
    return {
        "tap_side": "hv" if (side == "hv") != at_star else "lv",
        **{"tap_changer_type": "Ratio", "tap_neutral": 0, "tap_pos": 1},
        **{"tap_step_percent": 100 * abs(step), "tap_step_degree": math.degrees(cmath.phase(step))},
    }


def _tap_ratio(net: Net, row: Row, tap: str) -> complex:
    """The factor by which a tap changer multiplies its winding's voltage."""
    if not (row.has(f"{tap}_pos") and row.has(f"{tap}_neutral")):
        return 1
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    share = row.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(row.number(f"{tap}_step_degree", 0))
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
    g_pu = row.number("pfe_kw", 0.0) / 1000 / row.positive("sn_mva")
    y_pu = row.number("i0_percent", 0.0) / 100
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
