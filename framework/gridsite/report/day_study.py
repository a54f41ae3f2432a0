"""The 24-hour study in a report: its verdict, tables and curves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsite.day.titles import FIGURES
from gridsite.report.canvas import BLUE, GREEN, GREY, LIMIT_LINE, ORANGE, Chart
from gridsite.report.document import Block, Verdict
from gridsite.report.limit_words import broken_as
from gridsite.report.plot import Plot, padded_range
from gridsite.report.saved_run import Columns, Document, SavedRun
from gridsite.series.notes import clock
from gridsite.tables.display import TextTable, counted, number


class Case(NamedTuple):
    title: str
    meaning: str
    colour: str
    dashes: Any


CASES = {
    "base": Case("Base", "the feeder alone", GREY, (0, (1, 1))),
    "ev": Case("EVs", "vehicles charge on arrival", ORANGE, (0, (4, 1.5))),
    "ev_wind": Case("EVs + DGs", "the plan's generators also run", BLUE, "-"),
    "coordinated": Case(
        "Coordinated", "charging also moves to hours of low demand", GREEN, (0, (5, 1, 1, 1))
    ),
}
HOURS = {float(hour): f"{hour:02}:00" for hour in range(0, 25, 3)}


def verdict(day: Document) -> Verdict:
    def peak(case: str) -> str:
        return "unknown" if day[case]["peak_kw"] is None else f"{day[case]['peak_kw']:,.0f} kW"

    peaks = (
        f"Peak demand is {peak('base')} without vehicles, {peak('ev')} with them, {peak('ev_wind')} with "
        f"the plan's generators as well, and {peak('coordinated')} with coordinated charging."
    )
    days = counted(day["base"]["days"], "simulated day")
    if not any(case["violation_pct"] for case in day.values()):
        return Verdict("good", peaks, [f"No limit is broken, in any case, on the {days}."])
    broken = "; ".join(f"{CASES[name].title} {case['violation_pct']:.3g} %" for name, case in day.items())
    details = [f"Share of the days on which a limit is broken: {broken}.", peaks]
    planned = day["ev_wind"]
    if not planned["violations"]:
        others = " and ".join(CASES[name].title for name, case in day.items() if case["violations"])
        return Verdict(
            "warn", f"Limits are broken in {others}, but on no day with the whole plan running.", details
        )
    first = max(planned["violations"], key=lambda each: each["chance_pct"])
    headline = (
        f"With the whole plan running, a limit is broken on {planned['violation_pct']:.3g} % of the {days}. "
        f"{broken_as(first['limit'])}: {first['place']}, most often at {clock(first['hour'])}."
    )
    return Verdict("bad", headline, details)


def violations(day: Document) -> TextTable | None:
    broken = [
        (CASES[name].title, broken_as(v["limit"]), number(v["chance_pct"], 1), v["place"], clock(v["hour"]))
        for name, case in day.items()
        for v in case["violations"]
    ]
    headers = ("Case", "Limit broken", "% of days", "Most often worst at", "Time")
    return TextTable(headers, broken, (2,)) if broken else None


def figures(day: Document) -> TextTable:
    rows = [
        (title, *(_cell(case, key, decimals) for case in day.values()))
        for title, key, decimals in FIGURES
        if any(case.get(key) is not None for case in day.values())
    ]
    meanings = " ".join(f"{CASES[name].title}: {CASES[name].meaning}." for name in day)
    note = f"Medians over the days, above the range of the middle 90 % where days differ. {meanings}"
    return TextTable(("", *(CASES[name].title for name in day)), rows, range(1, len(day) + 1), note)


def charts(run: SavedRun) -> list[Block]:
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
        hours, case = np.append(series.numbers("hour")[rows], 24), CASES[key]
        low, median, high = values[:, np.append(rows, rows[-1])]  # the last step lasts until midnight
        plot.axes.fill_between(
            hours, low, high, facecolor=(case.colour, 0.08), edgecolor=(case.colour, 0.7), linewidth=0.4
        )
        lines += plot.axes.plot(
            hours, median, color=case.colour, linestyle=case.dashes, linewidth=1.6, label=case.title
        )
        drawn += [low, median, high]
    if limit is not None:
        lines.append(plot.axes.axhline(limit, label="Limit", **LIMIT_LINE))
    if not np.isfinite(drawn).all():
        caption += " Gaps are where the power flow diverged."
    plot.axes.set(xlim=(0, 24), ylim=padded_range(*drawn, () if limit is None else limit))
    return plot.chart(f"day_{name.rpartition('_')[0]}", caption, lines, x_ticks=HOURS)


def _cell(case: Document, key: str, decimals: int) -> str:
    median, low, high = (
        clock(value) if key == "peak_hour" and value is not None else number(value, decimals)
        for value in (case[key], case[f"{key}_p05"], case[f"{key}_p95"])
    )
    return median if low == high else f"{median}\n({low} to {high})"
