"""The 24-hour study as curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridsite.report.canvas import BLUE, GREEN, GREY, LIMIT_LINE, ORANGE, Chart
from gridsite.report.day_words import CASES
from gridsite.report.document import Block
from gridsite.report.plot import Plot, padded_range
from gridsite.report.saved_run import Columns, SavedRun

# Each case's colour and dashes.
LOOKS: dict[str, tuple[str, Any]] = {
    "base": (GREY, (0, (1, 1))),
    "ev": (ORANGE, (0, (4, 1.5))),
    "ev_wind": (BLUE, "-"),
    "coordinated": (GREEN, (0, (5, 1, 1, 1))),
}
HOURS = {float(hour): f"{hour:02}:00" for hour in range(0, 25, 3)}


def day_charts(run: SavedRun) -> list[Block]:
    series = run.day_series
    if series is None:
        return ["The curves cannot be drawn, because day_series.csv is missing."]
    low_pu, high_pu = run.result["problem"]["v_pu"]
    is_broken = series.numbers("violation_pct").any()
    bands = "Lines are medians over the days; bands hold the middle 90 %."
    return [
        _curves(series, "demand_kw", "Demand (kW)", f"Power drawn from the sources. {bands}"),
        _curves(series, "ev_kw", "Charging (kW)", "Load of all stations.", cases=("ev", "coordinated")),
        _curves(
            series,
            "dg_kw",
            "DG output (kW)",
            "Output of the plan's generators, also when coordinated.",
            cases=("ev_wind",),
        ),
        _curves(series, "loss_kw", "Loss (kW)", "Loss in the feeder."),
        _curves(series, "v_min_pu", "Lowest voltage (pu)", "The lowest voltage of any bus.", limit=low_pu),
        _curves(series, "v_max_pu", "Highest voltage (pu)", "The highest voltage of any bus.", limit=high_pu),
        _curves(series, "max_loading_pct", "Highest loading (%)", "The most loaded branch.", limit=100),
        _curves(series, "violation_pct", "Days (%)", "How often a limit is broken.") if is_broken else None,
    ]


def _curves(
    series: Columns,
    name: str,
    label: str,
    caption: str,
    cases: Sequence[str] = (*CASES,),
    limit: float | None = None,
) -> Chart | None:
    """None when nothing is known, as of loading without ratings."""
    names = [f"{name}_{part}" for part in ("p05", "median", "p95")] if name not in series else [name] * 3
    values = np.array([series.numbers(column) for column in names])
    if not np.isfinite(values).any():
        return None
    plot, lines, drawn = Plot("Time of day", label, height_pt=165), [], []
    for key in cases:
        rows = np.flatnonzero(np.array(series["case"]) == key)
        hours, (colour, dashes) = np.append(series.numbers("hour")[rows], 24), LOOKS[key]
        low, median, high = values[:, np.append(rows, rows[-1])]  # the last step lasts until midnight
        plot.axes.fill_between(
            hours, low, high, facecolor=(colour, 0.08), edgecolor=(colour, 0.7), linewidth=0.4
        )
        lines += plot.axes.plot(
            hours, median, color=colour, linestyle=dashes, linewidth=1.6, label=CASES[key].title
        )
        drawn += [low, median, high]
    if limit is not None:
        lines.append(plot.axes.axhline(limit, label="Limit", **LIMIT_LINE))
    if not np.isfinite(drawn).all():
        caption += " Gaps are where the power flow diverged."
    plot.axes.set(xlim=(0, 24), ylim=padded_range(*drawn, () if limit is None else limit))
    return plot.chart(f"day_{name.rpartition('_')[0]}", caption, lines, x_ticks=HOURS)
