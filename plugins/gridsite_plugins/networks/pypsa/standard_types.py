"""PyPSA's standard types of lines and transformers: its built-in ones, and any that a folder adds."""

import math
from pathlib import Path
from typing import NamedTuple

from gridsite.tables.table import Table
from gridsite_plugins.networks.pypsa.folder import NAME, Folder, numbers, read_csv

BUILT_IN = Path(__file__).parent / "data"


class LineType(NamedTuple):
    ohm_per_km: complex
    siemens_per_km: float
    rated_ka: float


class TransformerType(NamedTuple):
    """Per unit on `rated_mva`."""

    rated_mva: float
    series_pu: complex
    core_pu: complex
    shift_deg: float
    tap_side: float
    tap_neutral: float
    tap_step_pu: float


def line_types(folder: Folder) -> dict[str, LineType]:
    types = {}
    for table in _tables(folder, "line_types"):
        columns = (numbers(table, name) for name in ("r_per_length", "x_per_length", "c_per_length", "i_nom"))
        rows = zip(table.texts(NAME, ""), numbers(table, "f_nom", 50.0), *columns, strict=True)
        for name, hertz, r_ohm, x_ohm, c_nf, rated_ka in rows:
            types[name] = LineType(complex(r_ohm, x_ohm), 2e-9 * math.pi * hertz * c_nf, rated_ka)
    return types


def transformer_types(folder: Folder) -> dict[str, TransformerType]:
    types = {}
    for table in _tables(folder, "transformer_types"):
        mva, z_pct, r_pct, iron_kw, no_load_pct = (
            numbers(table, name) for name in ("s_nom", "vsc", "vscr", "pfe", "i0")
        )
        shift_deg, side, neutral, step_pct = (
            numbers(table, name) for name in ("phase_shift", "tap_side", "tap_neutral", "tap_step")
        )
        for i, name in enumerate(table.texts(NAME, "")):
            if not (mva[i] > 0 and z_pct[i] > 0 and 0 <= r_pct[i] <= z_pct[i]):
                table.fault(i, None, "it needs s_nom and vsc above 0, and vscr from 0 to vsc")
                continue
            series_pu = complex(r_pct[i], math.sqrt(z_pct[i] ** 2 - r_pct[i] ** 2)) / 100
            g_pu = iron_kw[i] / 1000 / mva[i]
            core_pu = complex(g_pu, -math.sqrt(max((no_load_pct[i] / 100) ** 2 - g_pu**2, 0)))
            types[name] = TransformerType(
                mva[i], series_pu, core_pu, shift_deg[i], side[i], neutral[i], step_pct[i] / 100
            )
    return types


def _tables(folder: Folder, name: str) -> tuple[Table, Table]:
    """The folder's own come last, so that they win."""
    return read_csv(BUILT_IN / f"{name}.csv"), folder.table(name)
