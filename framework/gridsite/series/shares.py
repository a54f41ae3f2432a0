"""The values of a series as shares: of nominal load, or of a generator's rating."""

import re

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.model.checks import MAX_MAGNITUDE
from gridsite.series.advice import option_for
from gridsite.series.columns import FEED_IN, hint, is_price
from gridsite.series.notes import WHERE_PRICES_GO
from gridsite.series.series import Series
from gridsite.series.settings import LOAD_CLASSES, MOST_USUAL_PU
from gridsite.series.units import ENERGIES, SHARES
from gridsite.tables.cells import as_text
from gridsite.tables.columns import Column, heading_key
from gridsite.tables.display import counted
from gridsite.tables.table import Key

IDLE_DRAW_PU = 0.05  # a turbine or inverter at rest draws a little
RATED_W_M2 = 1000.0
LEAST_READINGS = 24  # fewer may rise by chance
MARKS_OF_A_GAP = (-99.0, -999.0, -999.9, -9999.0, -99999.0)

LOAD_HINTS = (
    hint("actual", "load|demand"),
    hint("load|demand|consumption|usage|import|imported|verbrauch|bezug", without=FEED_IN),
    hint("kwh|mwh|wh|kw|mw|w$|energy|power", without=FEED_IN + "|ev|station|charging"),
    hint("value|quantity|volume", without=FEED_IN),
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


def shares_in(series: Series, key: str, most: float) -> Floats:
    """Per unit or per cent as they stand; power or energy over its highest value. NaN is a gap."""
    table, title = series.table, series.title(key)
    is_named = key in series.told or heading_key(table.heading(key)) == heading_key(key)
    if not is_named and is_price(table, table.position(key)):
        raise series.error(f"{title} holds prices, not {key}. {WHERE_PRICES_GO}")
    values = np.sum([_checked_numbers(series, part) for part in series.parts_of(key)], axis=0)
    unit = _unit(series, key)
    table.check()
    highest, is_power = np.nanmax(values, initial=0), unit is not None and unit not in SHARES
    if highest == 0 and np.nanmin(values, initial=0) < (0 if is_power else -IDLE_DRAW_PU):
        raise series.error(f"{title} is never above 0. If the file counts {key} as negative, change its sign")
    if is_power:
        values = _without_register(series, key, values)
        if 0 < (highest := np.nanmax(values, initial=0)) < MAX_MAGNITUDE:
            values = values / highest
            series.assume(f"{title} is scaled so that its highest value is 1 pu.")
    elif unit is None:
        _question_per_unit(series, key, values, most)
    if key in ("load", *LOAD_CLASSES):
        series.refuse(np.abs(values) > most, key, f"{{:.4g}} pu is not from {-most:g} to {most:g}", values)
        _note_net_load(series, key, values)
    else:
        series.refuse(values > most, key, f"{{:.4g}} pu is not from 0 to {most:g}", values)
        cause = "{:.4g} pu is below 0, where only a load can be; write 0, or leave a gap blank"
        series.refuse(values < -IDLE_DRAW_PU, key, cause, values)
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


def _unit(series: Series, key: str) -> str | None:
    """The unit in the column's heading, or else one of the same measure as those in its cells."""
    table = series.table
    if table.has_units_in_cells(key):
        return "pu" if any(as_text(cell).lower().endswith("pu") for cell in table.cells(key)) else "kw"
    return table.unit(key) or ("pct" if any("%" in as_text(cell) for cell in table.sample(key)) else None)


def _checked_numbers(series: Series, part: Key) -> Floats:
    """One column's numbers, with a fault for each -999. A net load may be -999, but has others near that."""
    values = series.part_numbers(part)
    written = values / series.table.factor(part)
    is_mark = np.isin(written.round(6), MARKS_OF_A_GAP)
    is_mark &= written < 2 * np.nanmin(written[~is_mark], initial=0)
    for row in np.flatnonzero(is_mark):
        series.table.fault(int(row), part, f"{written[row]:g} seems to mark a gap; leave a gap blank")
    return values


def _question_per_unit(series: Series, key: str, values: Floats, most: float) -> None:
    """Numbers with no unit are taken as per unit, though a feeder's load in MW looks much the same."""
    title, highest = series.title(key), np.nanmax(values, initial=0)
    if highest > most:
        option = option_for(series, key, "kwh" if is_monotone(values) else "kw")
        raise series.error(
            f"{title} reaches {highest:g}, too much for per unit; put the unit in the heading, as in "
            f"{key} (kW), or give {option}"
        )
    if bracketed := re.search(r"[(\[]([^\W\d][^()\[\]]{0,9})[)\]]", series.table.heading(key)):
        series.warn(f"{bracketed[1]} is not a known unit, so {title} is taken as per unit.")
    elif highest > MOST_USUAL_PU:
        series.warn(
            f"{title} has no unit, so it is taken as per unit, and reaches {highest:g} times nominal. If it "
            f"is in MW or kW, give {option_for(series, key, 'kw')} to scale it to its peak. If it is per "
            f"unit, head it {key} (pu)."
        )
    elif highest > 1:
        series.assume(
            f"{title} has no unit, so it is taken as per unit, and reaches {highest:g} times nominal."
        )


def _note_net_load(series: Series, key: str, values: Floats) -> None:
    if (is_reversed := values < 0).any():
        series.warn(
            f"{series.title(key)} is below 0 in {counted(int(is_reversed.sum()), 'row')}, first on "
            f"{series.table.place(int(is_reversed.argmax()))}, and falls to {np.nanmin(values):.3g} pu. "
            "It is taken as net load: the loads then feed in, in P and Q. Generators in the feeder come on "
            "top, so leave out any that it already includes."
        )


def _without_register(series: Series, key: str, values: Floats) -> Floats:
    """Energy that only rises is a meter's reading, and each row gets what is added until the next."""
    if not (is_monotone(values) and series.timeline):
        return values
    # The file's own order counts, since a repeated or mistyped time would be sorted out of its place.
    in_time = slice(None, None, 1 if series.timeline.written_h[-1] >= series.timeline.written_h[0] else -1)
    times_h, steps = series.timeline.written_h[in_time], np.diff(values[in_time])
    if np.nanmin(steps, initial=0) < 0:
        return values
    said = f"{series.title(key)} only rises, like the reading of a meter"
    if series.table.unit(key) not in ENERGIES:
        series.warn(f"{said}, but is used as it stands. If it is one, give its unit as kWh.")
        return values
    series.warn(f"{said}, so its differences are used.")
    is_copied = (steps == 0) & (np.diff(times_h) == 0)  # a row that is written twice adds nothing
    kept = np.flatnonzero(~is_copied)
    return steps[kept[np.searchsorted(kept, np.arange(len(values))).clip(max=len(kept) - 1)]][in_time]


def is_monotone(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    is_one_way = bool((steps >= 0).all() or (steps <= 0).all())
    return len(values) >= LEAST_READINGS and is_one_way and 4 * int(np.count_nonzero(steps)) > len(values)
