"""How the zones were chosen, how the search went, and how much the stations can grow."""

import numpy as np

from gridsite.report.canvas import BLUE, END_DOT, HALF_PT, INK, LIMIT_LINE, ORANGE, SKY, Chart
from gridsite.report.plot import Plot, padded_range, round_ticks
from gridsite.report.saved_run import Columns, Document

MIN_SHOWN_ZONES = 40


def modularity_chart(curve: Columns, result: Document) -> Chart:
    counts, modularity = curve.numbers("zones"), curve.numbers("modularity")
    chosen, chosen_modularity = len(result["zones"]), result["problem"]["modularity"]
    most = max(MIN_SHOWN_ZONES, 3 * chosen, 2 * int(counts[modularity.argmax()]))
    shown = counts <= most
    plot = Plot("Number of zones", "Modularity", width_pt=HALF_PT)
    axes = plot.axes
    lines = axes.plot(counts[shown], modularity[shown], color=BLUE, label="While merging")
    if chosen_modularity is not None:
        lines += axes.plot(chosen, chosen_modularity, "o", color=INK, markersize=4, label=f"Chosen: {chosen}")
    caption = "Modularity against the number of zones: the higher, the more self-contained they are."
    caption += "" if shown.all() else f" Shown up to {most} zones."
    axes.set_xlim(0, counts[shown].max() + 1)
    return plot.chart("modularity", caption, lines, x_ticks=round_ticks(*axes.get_xlim(), 5, whole=True))


def convergence_chart(curve: Columns, result: Document) -> Chart | None:
    """None when no plan of the search could be solved."""
    feasible = curve.numbers("feasible") == 1
    evaluations = curve.numbers("evaluations")
    if feasible.any() and "hypervolume" in curve:
        shown, values, label, name = feasible, curve.numbers("hypervolume"), "Hypervolume", "The front so far"
        caption = "The hypervolume of the front so far, on the problem's own scale; higher is better."
    elif feasible.any():
        shown, values, label = feasible, curve.numbers("objective"), "Objective"
        name = f"Best so far ({result['problem']['objective']})"
        caption = "The best feasible plan so far; lower is better."
        if not feasible[0]:
            caption += f" The first came at evaluation {evaluations[feasible][0]:,.0f}."
    else:
        shown, values = np.isfinite(curve.numbers("violation")), curve.numbers("violation")
        label = "Total violation"
        name = "Least so far"
        caption = "No plan was feasible: this is how far the best one was past the limits."
    if not shown.any():
        return None
    plot = Plot(
        "Evaluations", label, width_pt=HALF_PT, left_pt=50 if np.abs(values[shown]).max() < 1e4 else 68
    )
    axes = plot.axes
    lines = axes.plot(
        evaluations[shown], values[shown], color=BLUE, label=name, drawstyle="steps-post", **END_DOT
    )
    bound_kw = result.get("certificate", {}).get("loss_bound_kw")
    if bound_kw and feasible.any() and result["problem"]["objective"] == "loss":
        lines.append(axes.axhline(bound_kw / result["base"]["loss_kw"], label="Bound", **LIMIT_LINE))
    for key in ("cost_bound_per_year", "investment_bound"):
        if (bound := result.get("certificate", {}).get(key)) is not None and feasible.any():
            lines.append(axes.axhline(bound, label="Bound", **LIMIT_LINE))
    axes.set_ylim(padded_range(*(line.get_ydata() for line in lines)))
    axes.set_xlim(-0.02 * evaluations[-1], 1.03 * evaluations[-1])
    return plot.chart("convergence", caption, lines, x_ticks=round_ticks(*axes.get_xlim(), 4, whole=True))


def hosting_chart(result: Document) -> Chart | None:
    """The stations' load as planned, grown, and at the hosting capacity. None if they cannot grow."""
    stress, planned_kw = result["stress"], result["metrics"]["station_kw"]
    if not stress["hosting"] or stress["hosting"]["growth_pct"] <= 0:
        return None
    growth_pct = stress["station_growth_pct"]
    bars = {
        "At the first limit": planned_kw + stress["hosting"]["growth_kw"],
        f"Stations {growth_pct:+g} %": planned_kw * (1 + growth_pct / 100),
        "As planned": planned_kw,
    }
    plot = Plot("Load of all stations (kW)", "", height_pt=110, left_pt=90, legend_rows=0)
    most_kw = max(bars.values())
    plot.axes.barh(range(3), list(bars.values()), height=0.7, color=(ORANGE, SKY, BLUE))
    for row, load_kw in enumerate(bars.values()):
        plot.axes.text(
            load_kw + 0.01 * most_kw,
            row,
            f"{load_kw:,.0f} kW",
            va="center",
            backgroundcolor="white",
            zorder=0.5,
        )
    plot.axes.set_xlim(0, 1.16 * most_kw)
    caption = "Station load, and the most that the feeder can host with these DGs."
    return plot.chart("stress", caption, y_ticks=dict(enumerate(bars)))
