"""A plan's states in a report: the year as a map, duration curves, the critical hours, and energy."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.patches import Patch

from gridsite.model.arrays import Floats
from gridsite.report.canvas import BLUE, FAINT, HALF_PT, LIMIT_LINE, VERMILION, Chart
from gridsite.report.devices import capitalised, plural, short_title
from gridsite.report.document import Block, Heading
from gridsite.report.plot import Plot, padded_range
from gridsite.report.profiles import STYLES
from gridsite.report.saved_run import Columns, Document, SavedRun
from gridsite.report.state_words import critical_states, has_hours, has_states
from gridsite.report.timeline import Timeline, dated_timeline
from gridsite.tables.display import TextTable, number

CURVE_POINTS = 400
MARGIN_COLOURS = LinearSegmentedColormap.from_list("margin", [VERMILION, "#fde3cf", "#dbeaf5", BLUE], 256)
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
    if not (timeline := dated_timeline(rows)).suits_a_calendar:
        return []
    margins = {}
    for prefix in _WHO:
        if f"{prefix}v_min_pu" in rows:
            lowest, highest = (
                rows.numbers(prefix + name)[timeline.rows] for name in ("v_min_pu", "v_max_pu")
            )
            margins[prefix] = np.nan_to_num(np.minimum(lowest - low_pu, high_pu - highest), nan=-np.inf)
    known = np.concatenate([values[np.isfinite(values)] for values in margins.values()])
    ends = min(float(known.min()), -0.01), max(float(known.max()), 0.01)
    return [_margin_map(prefix, values, timeline, ends) for prefix, values in margins.items()]


def _margin_map(prefix: str, margin_pu: Floats, timeline: Timeline, ends: tuple[float, float]) -> Chart:
    grid = timeline.by_hour_and_day(margin_pu.clip(ends[0]), np.fmin)
    shade = TwoSlopeNorm(0.0, *ends)(grid)
    # The middle third of the colours is skipped, so that inside and outside the band never look alike.
    colours = MARGIN_COLOURS.with_extremes(bad=FAINT)(np.ma.masked_invalid(shade * 2 / 3 + (grid >= 0) / 3))
    keys = (
        (0.0, f"{-ends[0]:.3f} pu outside"),
        (1 / 3, "Just outside"),
        (2 / 3, "Just inside"),
        (1.0, f"{ends[1]:.3f} pu inside"),
    )
    caption = f"{_WHO[prefix]}: how far the worst bus is inside or outside the voltage band, hour by hour."
    if np.isnan(grid).any():
        caption += " Grey hours have no row."
    keyed = [Patch(color=MARGIN_COLOURS(at), label=label) for at, label in keys]
    return timeline.calendar(f"{prefix}margin", caption, colours, keyed)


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
                    f"{plural(title)}, in all",
                    "",
                    *(number(sum(d[key] for d in own), 1) for key in ("mwh", "mvarh")),
                    "",
                ]
            )
    note = "In a year of 8,760 hours: drawn by stations and other loads, and injected by the rest."
    if any(kind["role"] == "storage" for kind in kinds.values()):
        note += " Storage takes more than it gives, by its losses."
    return TextTable(("Device", "Bus", "MWh", "Mvarh", "Full-load hours"), rows, (1, 2, 3, 4), note)
