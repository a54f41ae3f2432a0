"""A schedule in charts: when devices are turned down, and the hardest days of each battery."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from gridsite.files.run_folder import MOST_BATTERY_CHARTS, MOST_CALENDARS, SCHEDULE_FILE
from gridsite.model.arrays import Floats, Ints
from gridsite.model.device_kind import DRAWING
from gridsite.report.canvas import BLUE, FAINT, GREEN, HALF_PT, INK, LIMIT_LINE, VERMILION, Chart, short
from gridsite.report.document import Block, Heading
from gridsite.report.operation_words import (
    EXISTING,
    controlled_devices,
    device_name,
    has_schedule,
    kinds_in_words,
)
from gridsite.report.plot import Plot, padded_range
from gridsite.report.saved_run import Columns, Document, SavedRun
from gridsite.report.schedule import Schedule, read_schedule
from gridsite.report.timeline import HOUR_TICKS, Timeline, counted_timeline, dated_timeline
from gridsite.tables.display import counted, in_state, number, series_of

LEAST_KW = 0.005  # a smaller cut is a solver's rounding
MOST_EXISTING = 3  # more of the feeder's own generators are summed
SUMS = 3  # the calendars that are kept for sums: of loads, of planned generators and of existing ones
MOST_NAMED_STATES = 6
NOT_LIMITED, CUT_COLOURS = "#eef5fa", ("#f5b25c", "#e07f1f", "#b84400", "#5e1d00")
DAY_LOOKS = ((BLUE, "-"), (GREEN, (0, (4, 1.5))), (INK, (0, (1, 1))))  # of a battery's hardest days


def schedule_blocks(run: SavedRun) -> list[Block]:
    """Nothing for a single state, of which the tables say all, nor for a result that has no folder."""
    devices, states = controlled_devices(run.result), run.state_results
    if not has_schedule(run.result) or states is None or run.folder is None:
        return []
    if not (path := run.folder / SCHEDULE_FILE).exists():
        return [f"The charts cannot be drawn, because {SCHEDULE_FILE} is missing."]
    schedule, timeline = read_schedule(path, states.row_count, len(devices)), dated_timeline(states)
    if not len(timeline.rows):
        timeline = counted_timeline(states)
    cuts = [*_cut_charts(devices, schedule, states, timeline)]
    days = [*_battery_blocks(devices, schedule, states.numbers("hours"), timeline)]
    return [
        Heading("When devices are turned down") if cuts else None,
        *cuts,
        Heading("The hardest days of the storage") if days else None,
        *days,
    ]


def _cut_charts(
    devices: Sequence[Document], schedule: Schedule, states: Columns, timeline: Timeline
) -> Iterator[Chart]:
    cut_kw, hours = schedule.asked_kw - schedule.p_kw, states.numbers("hours")
    cut_kw = np.where((cut_kw > LEAST_KW) & [each["is_flexible"] for each in devices], cut_kw, 0)
    has_calendar = timeline.suits_a_calendar and (timeline.has_dates or hours.max() <= 1)
    in_calendar = timeline.rows if has_calendar else timeline.rows[:0]
    others = np.setdiff1d(np.arange(len(hours)), in_calendar)
    for count, group in enumerate(_groups(devices, cut_kw, hours), 1):
        members = [devices[each] for each in group]
        who = device_name(members[0]) if len(group) == 1 else f"The sum of {kinds_in_words(members)}"
        name, own_kw = f"turned_down_{count}", cut_kw[:, group].sum(axis=1)
        if own_kw[in_calendar].any():
            caption = f"{who}: by how much it is turned down, at most, in each hour."
            yield _calendar(name, f"{caption} {_deepest(own_kw, others, states)}".strip(), own_kw, timeline)
        else:
            yield _by_state(name, who, own_kw, others, states)


def _groups(devices: Sequence[Document], cut_kw: Floats, hours: Floats) -> list[list[int]]:
    """The devices of each chart. Those that are turned down most have their own, and the rest are summed."""
    deepest_kw = cut_kw.max(axis=0)
    ranked = [each for each in np.lexsort((-deepest_kw, -hours @ cut_kw)).tolist() if deepest_kw[each]]
    has_few_existing = sum(devices[each]["kind"] == EXISTING for each in ranked) <= MOST_EXISTING
    alone, summed = list[int](), defaultdict(list)
    for each in ranked:
        is_existing = devices[each]["kind"] == EXISTING
        if len(alone) < MOST_CALENDARS - SUMS and (has_few_existing or not is_existing):
            alone.append(each)
        else:
            summed[is_existing, devices[each]["role"] in DRAWING].append(each)
    return [*([each] for each in sorted(alone)), *summed.values()]


def _calendar(name: str, caption: str, cut_kw: Floats, timeline: Timeline) -> Chart:
    grid = timeline.by_hour_and_day(cut_kw[timeline.rows], np.fmax)
    most_kw = float(np.nanmax(grid))
    *edges_kw, _ = np.linspace(0, most_kw, len(CUT_COLOURS) + 1)
    texts = [number(kw, 0 if most_kw >= 40 else 2) for kw in (*edges_kw, most_kw)]
    labels = ["Not turned down", *(f"{low} to {high} kW" for low, high in pairwise(texts))]
    palette = np.array([to_rgb(colour) for colour in (NOT_LIMITED, *CUT_COLOURS, FAINT)])
    colours = palette[np.where(np.isnan(grid), -1, np.searchsorted(edges_kw, np.nan_to_num(grid)))]
    if np.isnan(grid).any():
        caption += " Grey hours have no row."
    if not timeline.has_dates:
        caption += " The table has no dates, so days are counted from its first row."
    keyed = [Patch(color=colour, label=label) for colour, label in zip(palette, labels, strict=False)]
    return timeline.calendar(name, caption, colours, keyed)


def _deepest(cut_kw: Floats, rows: Ints, states: Columns) -> str:
    """Of the states that a calendar has no place for."""
    if not (count := np.count_nonzero(cut_kw[rows])):
        return ""
    row = rows[cut_kw[rows].argmax()]
    return (
        f"It is also turned down in {counted(int(count), 'other state')}, most of all by "
        f"{cut_kw[row]:,.1f} kW{in_state(states['name'][row])}."
    )


def _by_state(name: str, who: str, cut_kw: Floats, rows: Ints, states: Columns) -> Chart:
    """Bars in the order of the table. Of many states, only those in which it is turned down."""
    shown = rows if len(rows) <= MOST_NAMED_STATES else rows[cut_kw[rows] > 0]
    plot = Plot("State", "Turned down (kW)", height_pt=120)
    if len(shown) <= MOST_NAMED_STATES:
        plot.axes.bar(np.arange(len(shown)), cut_kw[shown], width=0.5, color=VERMILION)
    else:
        plot.axes.stairs(cut_kw[shown], np.arange(len(shown) + 1) - 0.5, fill=True, color=VERMILION)
    plot.axes.set(xlim=(-0.5, len(shown) - 0.5), ylim=(0, 1.07 * cut_kw[shown].max()))
    step = -(-len(shown) // MOST_NAMED_STATES)
    is_all_named = step == 1
    places = range(len(shown)) if is_all_named else range(step // 2, len(shown) - step // 2, step)
    ticks = {float(place): short(states["name"][shown[place]], 16) for place in places}
    deepest = shown[cut_kw[shown].argmax()]
    caption = (
        f"{who}: it is turned down in {counted(int(np.count_nonzero(cut_kw)), 'state')}, most of all by "
        f"{cut_kw[deepest]:,.1f} kW{in_state(states['name'][deepest])}."
    )
    return plot.chart(name, caption, x_ticks=ticks)


def _battery_blocks(
    devices: Sequence[Document], schedule: Schedule, hours: Floats, timeline: Timeline
) -> Iterator[Block]:
    stores = [each for each, device in enumerate(devices) if device["role"] == "storage"]
    stores.sort(key=lambda each: -devices[each]["given_mwh"])
    for count, each in enumerate(stores[:MOST_BATTERY_CHARTS], 1):
        p_kw, stored_kwh = (values[timeline.rows, each] for values in (schedule.p_kw, schedule.stored_kwh))
        if days := _hardest_days(p_kw, hours[timeline.rows], timeline):
            yield from _battery_days(
                count, devices[each], p_kw, stored_kwh, hours[timeline.rows], timeline, days
            )
        else:
            yield f"{device_name(devices[each])} gives no energy in any hour of the table."
    if len(stores) > MOST_BATTERY_CHARTS:
        yield f"These are the {MOST_BATTERY_CHARTS} of {len(stores)} that give most; {SCHEDULE_FILE} has all."


def _hardest_days(p_kw: Floats, hours: Floats, timeline: Timeline) -> list[int]:
    """The days that size a store: that of its highest power, and those on which it gives most energy."""
    given_kwh = np.bincount(timeline.day, np.where(p_kw > LEAST_KW, p_kw, 0) * hours)
    most, *rest = np.argsort(-given_kwh, kind="stable").tolist()
    days = dict.fromkeys([most, int(timeline.day[p_kw.argmax()]), *rest])
    return [day for day in days if given_kwh[day]][: len(DAY_LOOKS)]


def _battery_days(
    count: int,
    device: Document,
    p_kw: Floats,
    stored_kwh: Floats,
    hours: Floats,
    timeline: Timeline,
    days: Sequence[int],
) -> tuple[Chart, Chart]:
    """Arrays follow the timeline. A store ends the table as it began, so the last row precedes the first."""
    power = Plot("Time of day", "Power given (kW)", width_pt=HALF_PT)
    energy = Plot("Time of day", "Stored energy (kWh)", width_pt=HALF_PT)
    lines = []
    for day, (colour, dashes) in zip(days, DAY_LOOKS, strict=False):
        steps = np.flatnonzero(timeline.day == day)
        edges_h = np.append(timeline.hour[steps], timeline.hour[steps[-1]] + hours[steps[-1]])
        look: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "label": timeline.day_name(day, "%d %b"),
        }
        power.axes.plot(edges_h, p_kw[np.append(steps, steps[-1])], drawstyle="steps-post", **look)
        lines += energy.axes.plot(edges_h, stored_kwh[np.append(steps[0] - 1, steps)], **look)
    size_kw, capacity_kwh = device["size_kva"], device["capacity_kwh"]
    for plot, ends in ((power, (-size_kw, size_kw)), (energy, (0, capacity_kwh))):
        plot.axes.hlines(ends, 0, 24, **LIMIT_LINE)
        plot.axes.set(xlim=(0, 24), ylim=padded_range(ends))
    which = series_of([timeline.day_name(day) for day in days], "and")
    captions = (
        f"{device_name(device)}, on the days of its most energy and power: {which}. Below zero it charges.",
        "Its stored energy then. The red lines are the limits of its power and its capacity.",
    )
    return (
        power.chart(f"battery_power_{count}", captions[0], lines, x_ticks=HOUR_TICKS),
        energy.chart(f"battery_energy_{count}", captions[1], lines, x_ticks=HOUR_TICKS),
    )
