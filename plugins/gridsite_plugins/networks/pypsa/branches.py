"""PyPSA's lines and transformers, as its power flow reads them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from gridsite import Branch, BusId
from gridsite.tables.table import Table
from gridsite_plugins.networks.pypsa.folder import NAME, Folder, numbers


def lines(folder: Folder, kv: Mapping[BusId, float]) -> Iterator[Branch]:
    """Ohms and siemens are totals, at the voltage of bus0."""
    table, types = folder.table("lines", "bus0", "bus1"), folder.table("line_types")
    per_km = dict(zip(types.texts(NAME, ""), _type_values(types), strict=True))
    r, x, g, b, km, circuits = (
        numbers(table, column, float(column == "num_parallel"))
        for column in ("r", "x", "g", "b", "length", "num_parallel")
    )
    kinds, ratings = table.texts("type", ""), _ratings(table)
    for i, start, end in _ends(table, kv):
        if kinds[i] in per_km and circuits[i] > 0:
            r_km, x_km, b_km = per_km[kinds[i]]
            r[i], x[i], b[i] = (
                r_km * km[i] / circuits[i],
                x_km * km[i] / circuits[i],
                b_km * km[i] * circuits[i],
            )
        elif kinds[i] and not (r[i] or x[i]):
            table.fault(i, "type", _BY_TYPE.format(kinds[i]))
        referred = (kv[end] / kv[start]) ** 2
        section = (r[i] * referred, x[i] * referred, 1e6 * g[i] / referred, 1e6 * b[i] / referred)
        yield Branch(start, end, *section, length_km=km[i] or None, **ratings[i])


def transformers(folder: Folder, kv: Mapping[BusId, float]) -> Iterator[Branch]:
    """Per unit on s_nom. Ours have the tap at the from bus."""
    table = folder.table("transformers", "bus0", "bus1", "s_nom")
    r, x = (numbers(table, column if column in table else f"{column}_pu") for column in "rx")
    g, b, mva, shifts, sides = (
        numbers(table, column) for column in ("g", "b", "s_nom", "phase_shift", "tap_side")
    )
    taps = numbers(table, "tap_ratio", 1.0)
    models = table.texts("model", "t")
    kinds = table.texts("type", "")
    ratings = _ratings(table)
    for i, start, end in _ends(table, kv):
        if not (mva[i] > 0 and (r[i] or x[i])):
            table.fault(i, None, _BY_TYPE.format(kinds[i]) if kinds[i] else "it needs s_nom, and r or x")
            continue
        series, core = complex(r[i], x[i]), complex(g[i], b[i])
        star_to_delta = (1 + series * core / 4 if models[i] == "t" else 1) or math.nan
        start, end, shift_deg = (end, start, -shifts[i]) if sides[i] else (start, end, shifts[i])
        base_ohm = kv[end] ** 2 / mva[i]
        z_ohm, y_us = series * star_to_delta * base_ohm, 1e6 * core / star_to_delta / base_ohm
        yield Branch(
            start, end, z_ohm.real, z_ohm.imag, y_us.real, y_us.imag, taps[i] or 1.0, shift_deg, **ratings[i]
        )


_BY_TYPE = "it has only the standard type {}; call calculate_dependent_values() in PyPSA, and export again"


def _ends(table: Table, kv: Mapping[BusId, float]) -> Iterator[tuple[int, BusId, BusId]]:
    for index, (start, end) in enumerate(zip(table.ids("bus0"), table.ids("bus1"), strict=True)):
        if start in kv and end in kv:
            yield index, start, end
        else:
            table.fault(index, None, f"there is no bus {end if start in kv else start}")


def _ratings(table: Table) -> list[dict[str, Any]]:
    columns = (table.texts(NAME, ""), numbers(table, "s_nom"), numbers(table, "s_max_pu", 1.0))
    return [
        {
            "name": name,
            "rating_kva": 1000 * mva or None,
            "limit_pct": 100 * share if mva and 0 < share != 1 else None,
        }
        for name, mva, share in zip(*columns, strict=True)
    ]


def _type_values(types: Table) -> list[tuple[float, float, float]]:
    """Ohms and siemens for each km."""
    columns = (numbers(types, f"{name}_per_length") for name in "rxc")
    return [
        (r, x, 2e-9 * math.pi * hertz * nf)
        for r, x, nf, hertz in zip(*columns, numbers(types, "f_nom", 50.0), strict=True)
    ]
