"""PyPSA's lines and transformers, as its power flow reads them.

A standard type overrides the values stored beside it, which may date from before a change of length or tap.
"""

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace

from gridsite import Branch, BusId
from gridsite.errors import listing
from gridsite.tables.table import Table
from gridsite_plugins.networks.pypsa.folder import NAME, Folder, numbers
from gridsite_plugins.networks.pypsa.snapshot import Snapshot
from gridsite_plugins.networks.pypsa.standard_types import line_types, transformer_types


def lines(folder: Folder, snapshot: Snapshot, kv: Mapping[BusId, float]) -> Iterator[Branch]:
    """The lines as branches. PyPSA's ohms and siemens are totals, at the voltage of bus0."""
    table, types = folder.table("lines", "bus0", "bus1"), line_types(folder)
    z_ohm, y_s = _complexes(table, "r", "x"), _complexes(table, "g", "b")
    mva, km, circuits = numbers(table, "s_nom"), numbers(table, "length"), numbers(table, "num_parallel", 1.0)
    type_names, rated_by_type = _type_names(folder, "lines", types, z_ohm), 0
    for i, line in _connected(folder, snapshot, "lines", kv):
        if standard := types.get(type_names[i]):
            if not (km[i] > 0 and circuits[i] > 0):
                table.fault(i, None, "a line of a standard type needs a length and num_parallel above 0")
                continue
            z_ohm[i] = standard.ohm_per_km * km[i] / circuits[i]
            y_s[i] = complex(y_s[i].real, standard.siemens_per_km * km[i] * circuits[i])
            if standard.rated_ka and not mva[i]:
                mva[i] = math.sqrt(3) * kv[line.from_bus] * standard.rated_ka * circuits[i]
                rated_by_type += 1
        referred = (kv[line.to_bus] / kv[line.from_bus]) ** 2
        yield _completed(
            replace(line, length_km=km[i] or None), z_ohm[i] * referred, y_s[i] / referred, mva[i]
        )
    if rated_by_type:
        folder.assumptions.append(
            f"lines.csv: {rated_by_type:,} have no s_nom, and are rated at their type's i_nom."
        )


def transformers(folder: Folder, snapshot: Snapshot, kv: Mapping[BusId, float]) -> Iterator[Branch]:
    """The transformers as branches. PyPSA's values are per unit on s_nom. Our tap is at the from bus."""
    table, types = folder.table("transformers", "bus0", "bus1"), transformer_types(folder)
    # eDisGo writes r_pu and x_pu in place of r and x. Beside those they are PyPSA's results, on another base.
    series_pu = _complexes(table, *(("r", "x") if "r" in table or "x" in table else ("r_pu", "x_pu")))
    core_pu, models = _complexes(table, "g", "b"), table.texts("model", "t")
    mva, shifts_deg, sides, positions = (
        numbers(table, column) for column in ("s_nom", "phase_shift", "tap_side", "tap_position")
    )
    taps, units = numbers(table, "tap_ratio", 1.0), numbers(table, "num_parallel", 1.0)
    type_names = _type_names(folder, "transformers", types, series_pu)
    for i, branch in _connected(folder, snapshot, "transformers", kv):
        if standard := types.get(type_names[i]):
            mva[i], series_pu[i], core_pu[i] = (
                standard.rated_mva * units[i],
                standard.series_pu,
                standard.core_pu,
            )
            shifts_deg[i], sides[i] = standard.shift_deg, standard.tap_side
            taps[i] = 1 + (positions[i] - standard.tap_neutral) * standard.tap_step_pu
        if not (mva[i] > 0 and series_pu[i]):
            if standard:
                table.fault(i, "num_parallel", "it must be above 0")
            elif series_pu[i] or not type_names[i]:  # else its unknown type is the fault
                table.fault(i, None, "it needs a standard type, or s_nom and r or x")
            continue
        z_pu, y_pu = _pi_section(series_pu[i], core_pu[i]) if models[i] == "t" else (series_pu[i], core_pu[i])
        branch = replace(branch, tap_ratio=taps[i] or 1.0, shift_deg=shifts_deg[i])
        if sides[i]:
            branch = replace(branch, from_bus=branch.to_bus, to_bus=branch.from_bus, shift_deg=-shifts_deg[i])
        base_ohm = kv[branch.to_bus] ** 2 / mva[i]
        yield _completed(branch, z_pu * base_ohm, y_pu / base_ohm, mva[i])


def _pi_section(series: complex, core: complex) -> tuple[complex, complex]:
    """The equivalent of a T, in which the core sits between the two halves of the winding."""
    star_to_delta = 1 + series * core / 4 or math.nan
    z = series * star_to_delta
    # With no copper loss, the pi form has a resistance a hair below zero.
    return complex(max(z.real, min(series.real, 0)), z.imag), core / star_to_delta


def _type_names(folder: Folder, kind: str, known: Container[str], stored: list[complex]) -> list[str]:
    """ding0 uses the column for labels of its own, so an unknown type is no fault beside an impedance."""
    table, labels = folder.table(kind), []
    for index, name in enumerate(names := table.texts("type", "")):
        if name and name not in known:
            if stored[index]:
                labels.append(name)
            else:
                file = f"{kind.removesuffix('s')}_types.csv"
                table.fault(index, "type", f"{name} is not a standard type of PyPSA, nor in {file}")
    if labels:
        folder.assumptions.append(
            f"{kind}.csv: these types are not known, so the stored r and x are used: "
            f"{listing([*dict.fromkeys(labels)])}."
        )
    return names


def _connected(
    folder: Folder, snapshot: Snapshot, kind: str, kv: Mapping[BusId, float]
) -> Iterator[tuple[int, Branch]]:
    """Each row's index, and its branch without impedance or rating. One that is not active is open."""
    table = folder.table(kind)
    columns = table.ids("bus0"), table.ids("bus1"), table.texts(NAME, ""), table.flags("active", True)
    rows = zip(*columns, snapshot.values(kind, "s_max_pu", 1.0), strict=True)
    for index, (start, end, name, is_active, share) in enumerate(rows):
        if start in kv and end in kv:
            limit_pct = 100 * share if 0 < share != 1 else None
            yield index, Branch(start, end, 0.0, 0.0, closed=is_active, limit_pct=limit_pct, name=name)
        else:
            table.fault(index, None, f"there is no bus {end if start in kv else start}")


def _completed(branch: Branch, z_ohm: complex, y_s: complex, rated_mva: float) -> Branch:
    return replace(
        branch,
        r_ohm=z_ohm.real,
        x_ohm=z_ohm.imag,
        g_us=1e6 * y_s.real,
        b_us=1e6 * y_s.imag,
        rating_kva=1000 * rated_mva or None,
        limit_pct=branch.limit_pct if rated_mva else None,
    )


def _complexes(table: Table, real: str, imaginary: str) -> list[complex]:
    return [*map(complex, numbers(table, real), numbers(table, imaginary))]
