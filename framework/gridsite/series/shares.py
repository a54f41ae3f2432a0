"""The values of a series as shares: of nominal load, or of a generator's rating."""

import re

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.series.columns import hint
from gridsite.series.reader import Series
from gridsite.tables.cells import as_text
from gridsite.tables.columns import ACTIVE_POWER_KW, Column, heading_key

IDLE_DRAW_PU = 0.05  # a turbine or inverter at rest draws a little
RATED_W_M2 = 1000.0
LEAST_READINGS = 24  # fewer may rise by chance

_SHARES = {"pu": 1.0, "pct": 0.01}
_ENERGIES = {"kwh": 1.0, "mwh": 1e3, "wh": 1e-3}
AMOUNTS = _SHARES | ACTIVE_POWER_KW | _ENERGIES | {"kva": 1.0, "mva": 1e3, "gw": 1e6}

_FEED_IN = "export|exported|generation|generated|production|produced|feed|pv|solar|wind|output"
LOAD_HINTS = (
    hint("actual", "load|demand"),
    hint("load|demand|consumption|usage|import|imported|verbrauch|bezug", without=_FEED_IN),
    hint("kwh|mwh|wh|kw|mw|energy|power", without=_FEED_IN + "|ev|station|charging"),
    hint("value|quantity|volume", without=_FEED_IN),
)
PV_HINTS = (hint("ac", "output|power|energy"), hint("pv|solar|photovoltaic", without="angle|zenith|azimuth"))
WIND_HINTS = (hint("wind", "onshore"), hint("wind", "kw|mw|pu|power|generation|output"))
IRRADIANCE = Column(
    "irradiance",
    units={"w/m2": 1.0, "wh/m2": 1.0, "kw/m2": 1e3},
    required=False,
    hints=(
        r"plane of array|^poa|^g i$",
        r"^ghi\b|^g h$|^global (horizontal|irrad)|^allsky sfc sw dwn$",
        r"^gb i$",
    ),
)


def shares_in(series: Series, key: str, least: float, most: float) -> Floats:
    """Per unit or per cent as they stand; power or energy over its highest value. NaN is a gap."""
    table = series.table
    values, unit, heading = series.numbers(key), table.unit(key), table.heading(key)
    if table.has_units_in_cells(key):
        unit = "pu" if any(as_text(cell).lower().endswith("pu") for cell in table.cells(key)) else "kw"
    table.check()
    if unit and unit not in _SHARES:
        values = _without_register(series, key, values)
        if 0 < (highest := np.nanmax(values, initial=0)) < MAX_MAGNITUDE:
            values = values / highest
            series.assume(f"column {heading} is scaled so that its highest value is 1 pu.")
    if unit is None and (highest := np.nanmax(values, initial=0)) > most:
        named = f"{key}_{'kwh' if _is_monotone(values) else 'kw'}"
        raise series.error(
            f"column {heading} reaches {highest:g}, too much for per unit; put the unit in "
            f"the heading, as in {key} (kW). {table.advice(others={named: table.position(key)})}"
        )
    if unit is None and (bracketed := re.search(r"[(\[]([^\W\d][^()\[\]]{0,9})[)\]]", heading)):
        series.warn(f"{bracketed[1]} is not a known unit, so column {heading} is taken as per unit.")
    series.refuse((values < least) | (values > most), key, f"{{:.4g}} pu is not from 0 to {most:g}", values)
    return values


def pv_from_irradiance(series: Series) -> Floats:
    """PVGIS may give it in parts: beam, diffuse and reflected."""
    table = series.table
    others = ("gdi", "gri") if heading_key(table.heading("irradiance")) == "gbi" else ()
    parts = [each for each in table.free_positions() if heading_key(table.headings[each]) in others]
    w_m2 = sum(map(series.numbers, parts), series.numbers("irradiance"))
    series.assume(
        f"PV follows the irradiance in column {table.heading('irradiance')}, and reaches its "
        f"rating at {RATED_W_M2:,.0f} W/m². Tilt and temperature are not modelled."
    )
    is_wrong = (w_m2 < -IDLE_DRAW_PU * RATED_W_M2) | (w_m2 > 2 * RATED_W_M2)
    series.refuse(is_wrong, "irradiance", "{:g} W/m² is not an irradiance; leave a gap blank", w_m2)
    return (w_m2 / RATED_W_M2).clip(0, 1)


def _without_register(series: Series, key: str, values: Floats) -> Floats:
    """Energy that only rises is a meter's reading, and each row gets what is added until the next."""
    if not (_is_monotone(values) and series.timeline):
        return values
    order = np.argsort(series.timeline.written_h, kind="stable")
    if not np.nanmin(steps := np.diff(values[order]), initial=0) >= 0:
        return values
    said = f"column {series.table.heading(key)} only rises, like the reading of a meter"
    if series.table.unit(key) not in _ENERGIES:
        series.warn(f"{said}, but is used as it stands. If it is one, give its unit as kWh.")
        return values
    series.warn(f"{said}, so its differences are used.")
    return np.append(steps, steps[-1])[np.argsort(order)]


def _is_monotone(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    is_one_way = bool((steps >= 0).all() or (steps <= 0).all())
    return len(values) >= LEAST_READINGS and is_one_way and 4 * int(np.count_nonzero(steps)) > len(values)
