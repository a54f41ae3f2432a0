"""A result's kinds of device, and its plan, in words and tables for the terminal and the report."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from gridsite.files.run_folder import Document
from gridsite.model.device_kind import DRAWING
from gridsite.tables.display import MISSING, TextTable, counted, number, series_of


class _Column(NamedTuple):
    heading: str
    cell: Callable[[Document], str]
    total: str | None = None  # the key to sum


def short_title(kind: Document) -> str:
    return {"station": "station", "dg": "DG"}.get(kind["kind"]) or kind["title"]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def plural(title: str) -> str:
    return f"{title[:-1]}ies" if re.search(r"[^aeiou]y$", title) else f"{title}s"


def size_range(kind: Document, number_format: str = "g") -> str:
    """Such as "100 to 1000 kVA at power factor 0.8 to 0.95"."""

    def span(ends: list[float]) -> str:
        return " to ".join(dict.fromkeys(format(end, number_format) for end in ends))

    words = f"{span(kind['size_kva'])} {_size_unit(kind)}"
    if kind["step_kva"]:
        words += f" in steps of {kind['step_kva']:{number_format}}"
    if kind["role"] in ("generator", "load"):
        words += f" at power factor {span(kind['pf'])}"
    return f"{words}, kvar of either sign" if kind["absorb"] and kind["pf"][0] < 1 else words


def asked_for(problem: Document) -> list[Document]:
    return [kind for kind in problem["devices"] if kind["count"] != 0]


def follows_dg_rule(problem: Document) -> bool:
    return any(kind["kind"] == "dg" and kind["count"] == "per_zone" for kind in problem["devices"])


def limits_in_words(problem: Document) -> list[str]:
    """The limits beyond the voltage band and the ratings."""
    said = ["some places or states have bounds of their own"] if problem.get("own_bounds") else []
    share = problem["dg_share"]
    said.append("no cap on DGs" if share is None else f"DGs up to {100 * share:g} % of demand")
    if most_pct := problem.get("unbalance_pct"):
        said.append(f"unbalance up to {most_pct:g} %")
    for each in problem.get("plugin_limits", ()):
        side = "at least" if each["is_floor"] else "up to"
        said.append(f"{each['title']} {side} {each['bound']:g} {each['unit']}".strip())
    if total_kw := problem.get("station_total_kw"):
        said.append(f"at least {total_kw:,g} kW of stations")
    if problem.get("no_worse"):
        said.append("or no worse than without the plan")
    return said


def plan_in_words(result: Document) -> str:
    """Such as "7 charging stations (1,750 kW) and 2 capacitors (900 kvar)". Empty without devices."""
    parts = []
    for kind in result["problem"]["devices"]:
        if devices := [device for device in result["plan"] if device["kind"] == kind["kind"]]:
            key, unit = ("q_kvar", "kvar") if kind["role"] == "compensator" else ("p_kw", "kW")
            amount = f"{sum(abs(device[key]) for device in devices):,.0f} {unit}"
            amount = f"DG, {amount}" if kind["kind"] == "dg" else amount
            parts.append(f"{counted(len(devices), kind['title'], plural(kind['title']))} ({amount})")
    return series_of(parts, "and")


def plan_table(result: Document, *, in_full: bool = False) -> TextTable:
    """A row for each zone, led by its number: what draws on the left, and what injects on the right."""
    zone_of = {str(bus): zone for zone, buses in enumerate(result["zones"], 1) for bus in buses}
    by_zone: dict[int, list[Document]] = defaultdict(list)
    for device in result["plan"]:
        by_zone[zone_of[str(device["bus"])]].append(device)
    planned = {device["kind"] for device in result["plan"]}
    headers, rows = ["Zone"], [[zone] for zone in [*sorted(by_zone), "Total"]]
    for draws in (True, False):
        kinds = {
            kind["kind"]: kind
            for kind in result["problem"]["devices"]
            if kind["kind"] in planned and (kind["role"] in DRAWING) == draws
        }
        for column in _columns(kinds, draws, in_full) if kinds else ():
            headers.append(column.heading)
            for row, zone in zip(rows, sorted(by_zone), strict=False):
                cells = [column.cell(device) for device in by_zone[zone] if device["kind"] in kinds]
                row.append("\n".join(cells) or MISSING)
            amounts = [
                device[column.total] for device in result["plan"] if column.total and device["kind"] in kinds
            ]
            rows[-1].append(number(math.fsum(amounts), 1) if amounts else "")
    return TextTable(headers, rows, range(int(in_full), len(headers)))


def _columns(kinds: dict[str, Document], draws: bool, in_full: bool) -> list[_Column]:
    name = capitalised(short_title(*kinds.values())) + " " if len(kinds) == 1 else ""
    prefix, roles = name if in_full else "", {kind["role"] for kind in kinds.values()}
    columns = [_Column(capitalised(f"{name}bus"), _bus_and_phases)]
    if not name:
        columns.insert(
            0, _Column("Draws" if draws else "Injects", lambda device: short_title(kinds[device["kind"]]))
        )
    if roles != {"compensator"}:
        columns.append(_Column(f"{prefix}kW", lambda device: number(device["p_kw"], 1), "p_kw"))
    if roles - {"station", "storage"}:
        total = "q_kvar" if in_full else None
        columns.append(_Column(f"{prefix}kvar", lambda device: number(device["q_kvar"], 1), total))
    if in_full and "generator" in roles:
        columns.append(_Column(f"{prefix}kVA", lambda device: number(_size_kva(device), 1)))
        columns.append(_Column("Power factor", _power_factor))
    return columns


def _bus_and_phases(device: Document) -> str:
    """As OpenDSS writes it, unless it is on all three."""
    phases = device.get("phases") or "1.2.3"
    return f"{device['bus']}.{phases}" if phases != "1.2.3" else str(device["bus"])


def _size_unit(kind: Document) -> str:
    return {"station": "kW", "compensator": "kvar"}.get(kind["role"], "kVA")


def _size_kva(device: Document) -> float:
    return math.hypot(device["p_kw"], device["q_kvar"])


def _power_factor(device: Document) -> str:
    return number(device["p_kw"] / _size_kva(device) if device["p_kw"] else None, 3)
