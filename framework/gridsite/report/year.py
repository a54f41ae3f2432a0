"""A plan's states in a report: the year as a map, duration curves, the critical hours, and energy."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.patches import Patch

from gridsite.model.arrays import Floats, Ints
from gridsite.report.canvas import BLUE, FAINT, HALF_PT, LIMIT_LINE, VERMILION, Chart
from gridsite.report.devices import capitalised, short_title
from gridsite.report.document import Block, Heading
from gridsite.report.plot import Plot, Ticks, padded_range
from gridsite.report.profiles import STYLES
from gridsite.report.saved_run import Columns, Document, SavedRun
from gridsite.report.state_words import critical_states, has_hours, has_states
from gridsite.tables.display import TextTable, number

CURVE_POINTS = 400
MOST_DAYS = 4000
MOST_TICKS = 12
MARGIN_COLOURS = LinearSegmentedColormap.from_list("margin", [VERMILION, "#fde3cf", "#dbeaf5", BLUE], 256)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d")
_WHO = {"base_": "Without the plan", "": "With the plan"}


def state_blocks(run: SavedRun) -> list[Block]:
    result, rows = run.result, run.state_results
    if not has_states(result):
        return []
    blocks: list[Block] = [
        Heading("Critical hours" if has_hours(result) else "Critical states"),
        critical_states(result),
    ]
    if not has_hours(result):
        return blocks
    if rows is None:
        return [*blocks, "The charts cannot be drawn, because state_results.csv is missing."]
    (low_pu, high_pu), has_energy = result["problem"]["v_pu"], result["states"].get("energy")
    return [
        *_margin_maps(rows, low_pu, high_pu),
        _duration_curve(rows, "v_min_pu", "Lowest voltage (pu)", low_pu, rising=True),
        _duration_curve(rows, "v_max_pu", "Highest voltage (pu)", high_pu),
        _duration_curve(rows, "max_loading_pct", "Highest loading (%)", run.limits.loading.bound),
        _duration_curve(rows, "loss_kw", "Loss (kW)", None),
        *blocks,
        Heading("Energy by device") if has_energy else None,
        _energy_table(result) if has_energy else None,
    ]


def _margin_maps(rows: Columns, low_pu: float, high_pu: float) -> list[Block]:
    dated = np.flatnonzero([_is_moment(name) for name in rows["name"]])
    hours = np.array([rows["name"][row] for row in dated], dtype="datetime64[m]").astype("datetime64[h]")
    days, column = np.unique(hours.astype("datetime64[D]"), return_inverse=True)
    if len(dated) < 24 or len(days) > MOST_DAYS:
        return []
    margins = {}
    for prefix in _WHO:
        if f"{prefix}v_min_pu" in rows:
            lowest, highest = (rows.numbers(prefix + name)[dated] for name in ("v_min_pu", "v_max_pu"))
            margins[prefix] = np.nan_to_num(np.minimum(lowest - low_pu, high_pu - highest), nan=-np.inf)
    known = np.concatenate([values[np.isfinite(values)] for values in margins.values()])
    ends = min(float(known.min()), -0.01), max(float(known.max()), 0.01)
    cells = (hours.astype(np.int64) % 24, column)
    return [_margin_map(prefix, values, cells, days, ends) for prefix, values in margins.items()]


def _is_moment(name: str) -> bool:
    with suppress(ValueError):  # a user's own name may only look like one
        return bool(_STAMP.fullmatch(name) and datetime.fromisoformat(name))
    return False


def _margin_map(
    prefix: str, margin_pu: Floats, cells: tuple[Ints, Ints], days: np.ndarray, ends: tuple[float, float]
) -> Chart:
    grid = np.full((24, len(days)), np.nan)
    np.fmin.at(grid, cells, margin_pu.clip(ends[0]))
    shade = TwoSlopeNorm(0.0, *ends)(grid)
    # The middle third of the colours is skipped, so that inside and outside the band never look alike.
    colours = MARGIN_COLOURS.with_extremes(bad=FAINT)(np.ma.masked_invalid(shade * 2 / 3 + (grid >= 0) / 3))
    plot = Plot("Day", "Hour of the day", height_pt=150)
    plot.axes.imshow(
        colours, aspect="auto", origin="lower", interpolation="none", extent=(0, len(days), 0, 24)
    )
    keys = (
        (0.0, f"{-ends[0]:.3f} pu outside"),
        (1 / 3, "Just outside"),
        (2 / 3, "Just inside"),
        (1.0, f"{ends[1]:.3f} pu inside"),
    )
    caption = f"{_WHO[prefix]}: how far the worst bus is inside or outside the voltage band, hour by hour."
    return plot.chart(
        f"{prefix}margin",
        f"{caption} Grey hours have no row." if np.isnan(grid).any() else caption,
        [Patch(color=MARGIN_COLOURS(at), label=label) for at, label in keys],
        x_ticks=_day_ticks(days),
        y_ticks={float(hour): f"{hour:02}:00" for hour in range(0, 25, 6)},
    )


def _day_ticks(days: np.ndarray) -> Ticks:
    """At the starts of years, months or days: the longest period of which there are a few."""
    for unit, pattern in (("Y", "%Y"), ("M", "%b"), ("D", "%d %b")):
        periods, starts = np.unique(days.astype(f"datetime64[{unit}]"), return_index=True)
        if len(periods) >= 3 or unit == "D":
            step = -(-len(periods) // MOST_TICKS)
            return {float(start): days[start].item().strftime(pattern) for start in starts[::step]}
    raise AssertionError


def _duration_curve(
    rows: Columns, name: str, label: str, limit: float | None, rising: bool = False
) -> Chart | None:
    """None when nothing is known, as of loading without ratings."""
    hours, plot, lines = rows.numbers("hours"), Plot("Share of the hours (%)", label, width_pt=HALF_PT), []
    shares = np.linspace(0, 1, CURVE_POINTS) ** 2  # finest where the worst hours are
    for prefix, title in (("base_", "Before"), ("", "After")):
        values = rows.numbers(prefix + name) if prefix + name in rows else np.full(len(hours), np.nan)
        counted = np.flatnonzero((hours > 0) & np.isfinite(values))
        if len(counted):
            order = counted[np.argsort(values[counted] * (1 if rising else -1), kind="stable")]
            ranks = np.searchsorted(hours[order].cumsum(), shares * hours[order].sum()).clip(
                max=len(order) - 1
            )
            lines += plot.axes.plot(100 * shares, values[order[ranks]], label=title, **STYLES[prefix])
    if not lines:
        return None
    if limit is not None:
        lines.append(plot.axes.axhline(limit, label="Limit", **LIMIT_LINE))
    plot.axes.set(xlim=(-2, 102), ylim=padded_range(*(line.get_ydata() for line in lines)))
    caption = f"{label.partition(' (')[0]} of each hour, the worst first."
    return plot.chart(f"duration_{name.rpartition('_')[0]}", caption, lines)


def _energy_table(result: Document) -> TextTable:
    kinds, energy = {kind["kind"]: kind for kind in result["problem"]["devices"]}, result["states"]["energy"]
    rows = []
    for name, kind in kinds.items():
        own = [device for device in energy if device["kind"] == name]
        title = capitalised(short_title(kind))
        rows += [
            [
                title,
                each["bus"],
                number(each["mwh"], 1),
                number(each["mvarh"], 1),
                number(each["full_load_hours"], 0),
            ]
            for each in own
        ]
        if len(own) > 1:
            rows.append(
                [
                    f"{title}s, in all",
                    "",
                    *(number(sum(d[key] for d in own), 1) for key in ("mwh", "mvarh")),
                    "",
                ]
            )
    note = "In a year of 8,760 hours: drawn by stations and other loads, and injected by the rest."
    return TextTable(("Device", "Bus", "MWh", "Mvarh", "Full-load hours"), rows, (1, 2, 3, 4), note)
