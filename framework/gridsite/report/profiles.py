"""Voltage, stability index and loading along the feeder, before and after."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gridsite.model.arrays import Floats
from gridsite.report.canvas import BLUE, FONT_PT, GREY, LETTER_EM, LIMIT_LINE, Chart, short
from gridsite.report.names import branch_labels
from gridsite.report.plot import Plot, Ticks, padded_range
from gridsite.report.saved_run import Columns, SavedRun
from gridsite.tables.display import series_of

MAX_POINTS = 150  # with more, the values are sorted instead
MAX_TICKS = 12
AXIS_PT = 430.0

STYLES: dict[str, dict[str, Any]] = {
    "base_": {"color": GREY, "linewidth": 0.9, "markerfacecolor": "white"},
    "": {"color": BLUE},
}

MOST_LIMIT_LINES = 6


class Items(NamedTuple):
    """Buses or branches in the order of the supply tree."""

    noun: str
    plural: str
    rows: list[int]
    names: list[str]
    chain: list[int]  # a line is broken where this changes


def voltage_profile(run: SavedRun, end: str = "lowest") -> Chart:
    limits = np.unique(np.array(run.band_pu)[:, run.buses.numbers("source") == 0]).tolist()
    values = _worst(run, run.buses, "v_pu", end)
    what = f"Each bus's {end} voltage in any state" if run.has_worst else "Voltage"
    if run.phases:
        what += ", on any phase"
    if len(limits) > MOST_LIMIT_LINES:
        caption, limits = f"{what}. Each bus has its own limits, which buses.csv gives.", []
    else:
        caption = f"{what}, with its limits of {series_of([f'{each:g}' for each in limits], 'and')} pu."
    name = "voltage" if end == "lowest" else "highest_voltage"
    return _profile(name, caption, "Voltage (pu)", _buses(run), values, limits)


def stability_profile(run: SavedRun) -> Chart:
    caption = "Voltage stability index: about 1 at no load, and 0 at voltage collapse. It has no set limit."
    if run.has_worst:
        caption += " Each bus has its lowest in any state."
    return _profile(
        "stability", caption, "Stability index (pu)", _buses(run), _worst(run, run.buses, "si", "lowest"), ()
    )


def loading_profile(run: SavedRun) -> Chart:
    closed = run.branches.numbers("closed") == 1
    if "planned_closed" in run.branches:
        closed |= run.branches.numbers("planned_closed") == 1
    rated = np.any([np.isfinite(values) for values in _states(run.branches, "loading_pct").values()], axis=0)
    if not rated.any():
        p_kw, q_kvar = _states(run.branches, "p_kw"), _states(run.branches, "q_kvar")
        flows = {state: np.hypot(p_kw[state], q_kvar[state]) for state in p_kw}
        caption = (
            "No branch has a rating, so this is the power each carries at nominal load and rated output."
        )
        return _profile("loading", caption, "Branch flow (kVA)", _branches(run, closed), flows, ())
    caption = "Current as a share of each branch's rating."
    if run.has_worst:
        caption += " Each has its highest in any state."
    if unrated := int((closed & ~rated).sum()):
        caption += f" Left out, for want of a rating: {unrated:,} of {closed.sum():,} branches."
    values = _worst(run, run.branches, "loading_pct", "highest")
    return _profile(
        "loading", caption, "Loading (%)", _branches(run, rated), values, (run.limits.loading.bound,)
    )


def _states(table: Columns, name: str) -> dict[str, Floats]:
    return {state: table.numbers(state + name) for state in STYLES if state + name in table}


def _worst(run: SavedRun, table: Columns, name: str, end: str) -> dict[str, Floats]:
    return {prefix: run.worst(table, prefix, name, end) for prefix in run.prefixes}


def _buses(run: SavedRun) -> Items:
    rows = [bus for chain in run.chains for bus in chain.buses]
    chain = [number for number, chain in enumerate(run.chains) for _ in chain.buses]
    return Items("Bus", "buses", rows, [run.names.label("bus", run.buses["bus"][row]) for row in rows], chain)


def _branches(run: SavedRun, chosen: Any) -> Items:
    """Along the axis, each branch takes the place of the bus at its far end."""
    buses = _buses(run)
    far_end = np.argsort(buses.rows)[run.branch_ends].max(axis=1)
    rows = sorted(np.flatnonzero(chosen).tolist(), key=far_end.__getitem__)
    labels = branch_labels(run.branches)
    names = [run.names.label("branch", labels[row]) for row in rows]
    return Items("Branch", "branches", rows, names, [buses.chain[far_end[row]] for row in rows])


def _profile(
    name: str, caption: str, y_label: str, items: Items, values: Mapping[str, Floats], limits: Sequence[float]
) -> Chart:
    if len(items.rows) <= MAX_POINTS:
        plot, ticks = Plot(f"{items.noun}, along each trunk and then its laterals", y_label), _named(items)
        lines = _plot_in_order(plot.axes, items, values)
    else:
        plot = Plot(f"Share of the {len(items.rows):,} {items.plural}, lowest first (%)", y_label)
        ticks = None
        lines = [_plot_sorted(plot.axes, column[items.rows], state) for state, column in values.items()]
        caption += " Each curve is sorted by itself."
    for line, label in zip(lines, ("Before", "After") if len(lines) > 1 else ("Base case",), strict=True):
        line.set_label(label)
    lines += [plot.axes.axhline(limit, label="Limit", **LIMIT_LINE) for limit in limits][:1]
    plot.axes.set_ylim(padded_range(*(column[items.rows] for column in values.values()), limits))
    return plot.chart(name, caption, lines, x_ticks=ticks)


def _named(items: Items) -> Ticks:
    """Ticks that name the places, as many as fit side by side."""
    names = [short(name) for name in items.names]
    longest = max(map(len, names))
    step = math.ceil(len(names) / min(MAX_TICKS, AXIS_PT // (longest * FONT_PT * LETTER_EM + 12)))
    first = 0 if longest < 8 else (step - 1) // 2  # keeps a long name off the right edge
    last = len(names) if longest < 8 else len(names) - step // 2
    return {place: names[place] for place in range(first, last, step)}


def _plot_in_order(axes: Axes, items: Items, values: Mapping[str, Floats]) -> list[Line2D]:
    count = len(items.rows)
    breaks = np.flatnonzero(np.diff(items.chain)) + 1
    x = np.insert(np.arange(count, dtype=float), breaks, np.nan)
    marker: dict[str, Any] = {
        "marker": "o",
        "markersize": 3.2 if count <= 70 else 2.2,
        "markeredgewidth": 0.7,
    }
    axes.set_xlim(-0.5 - count / 100, count - 0.5 + count / 100)
    return [
        axes.plot(x, np.insert(column[items.rows], breaks, np.nan), **marker, **STYLES[state])[0]
        for state, column in values.items()
    ]


def _plot_sorted(axes: Axes, values: Floats, state: str) -> Line2D:
    ordered = np.sort(values[np.isfinite(values)])
    axes.set_xlim(-1, 101)
    shares = np.linspace(0, 100, len(ordered))
    return axes.plot(shares, ordered, marker="o", markersize=3.2, markevery=[0, -1], **STYLES[state])[0]
