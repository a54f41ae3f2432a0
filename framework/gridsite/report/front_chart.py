"""A front in a report."""

from typing import Any

from gridsite.report.canvas import BLUE, INK, VERMILION, Chart, short
from gridsite.report.document import Block, Folded
from gridsite.report.front_words import Axis, axes_of, front_table
from gridsite.report.plot import Plot, padded_range
from gridsite.report.saved_run import Document

ROWS_IN_VIEW, NUMBERED_PLANS = 10, 8
LONGEST_LABEL = 50


def front_blocks(result: Document) -> list[Block]:
    if not result.get("front"):
        return []
    across, *others = axes_of(result)
    chosen = result["front_summary"]["compromise"] - 1
    pairs = [(across, axis) for axis in others]
    if len(others) > 1:
        pairs.append((others[0], others[-1]))
    charts = [
        _chart(f"front_{n}" if n > 1 else "front", *pair, chosen, len(pairs) == 1)
        for n, pair in enumerate(pairs, 1)
    ]
    every = Folded("Every plan", front_table(result)) if len(result["front"]) > ROWS_IN_VIEW else None
    return [*charts, front_table(result, ROWS_IN_VIEW), every]


def _chart(name: str, across: Axis, up: Axis, chosen: int, is_curve: bool) -> Chart:
    plot = Plot(
        short(across.label, LONGEST_LABEL),
        short(up.label, LONGEST_LABEL),
        height_pt=230 if is_curve else 180,
        left_pt=68,
    )
    axes, count = plot.axes, len(up.values)
    dots = axes.plot(
        across.values,
        up.values,
        "o-" if is_curve else "o",
        color=BLUE,
        markersize=3,
        linewidth=0.7,
        label="A verified plan, by number",
    )
    ring: dict[str, Any] = {"markersize": 8, "markerfacecolor": "none", "markeredgewidth": 1.3}
    dots += axes.plot(
        across.values[chosen],
        up.values[chosen],
        "o",
        color=VERMILION,
        label=f"The compromise, {chosen + 1}",
        **ring,
    )
    for plan in {round(step * (count - 1) / (NUMBERED_PLANS - 1)) for step in range(NUMBERED_PLANS)}:
        at = (across.values[plan], up.values[plan])
        axes.annotate(str(plan + 1), at, xytext=(0, 6), textcoords="offset points", ha="center", color=INK)
    axes.set(xlim=padded_range(across.values), ylim=padded_range(up.values))
    caption = f"{up.title} against {across.title.lower()}. No plan here beats another in every objective."
    if is_curve and (across.figure, up.figure) == ("station_kw", "cost_per_year"):
        caption = (
            "This much charging costs this much a year, with the cheapest plan found that holds in every "
            "state."
        )
    return plot.chart(name, caption, dots)
