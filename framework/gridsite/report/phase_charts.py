"""Voltages by phase: on the map of the feeder, and as curves."""

from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from gridsite.model.arrays import Floats
from gridsite.report.canvas import (
    BLUE,
    FULL_PT,
    GREEN,
    INK,
    LIMIT_LINE,
    ORANGE,
    PURPLE,
    VERMILION,
    Chart,
    add_legend,
    blank_figure,
)
from gridsite.report.document import Block
from gridsite.report.one_line import Frame, draw_branches, frame_of, mark, thinned
from gridsite.report.phase_words import controls_table
from gridsite.report.plot import Plot, padded_range
from gridsite.report.saved_run import SavedRun

COLOURS = {1: BLUE, 2: ORANGE, 3: GREEN}
CLASSES = 5
MOST_HEIGHT_PT, TITLE_PT, KEYS_PT, PAD_PT = 480.0, 14.0, 34.0, 8.0


def phase_blocks(run: SavedRun) -> list[Block]:
    if run.phases is None:
        return []
    return [_maps(run), _curves(run), controls_table(run.result)]


def _by_phase(run: SavedRun, prefix: str) -> dict[int, Floats]:
    """By bus: its voltage on that phase, or of two legs the one farther from nominal. NaN without it."""
    assert run.phases is not None
    v_pu, phases = run.phases.numbers(f"{prefix}v_pu"), run.phases.numbers("feeder_phase").astype(int)
    found = {phase: np.full(len(run.parent), np.nan) for phase in np.unique(phases).tolist()}
    for row in np.abs(v_pu - 1).argsort():
        found[phases[row]][run.row_of_bus[run.phases["bus"][row]]] = v_pu[row]
    return found


def _shown(run: SavedRun) -> tuple[str, str]:
    """The prefix of the columns to draw, and what they are of."""
    assert run.phases is not None
    if "v_pu" in run.phases:
        return "", "with the plan at rated output and nominal load"
    return "base_", "without a plan, at nominal load"


def _maps(run: SavedRun) -> Chart:
    """Side by side or one above another, whichever draws the feeder larger."""
    (prefix, words), frame = _shown(run), frame_of(run)
    by_phase, places = _by_phase(run, prefix), frame.places - frame.places.min(axis=0)
    span, count = np.maximum(places.max(axis=0), 1e-9), len(by_phase)
    rooms = np.array([[FULL_PT / count, MOST_HEIGHT_PT], [FULL_PT, MOST_HEIGHT_PT / count]]) - 2 * PAD_PT
    scales = (rooms / span).min(axis=1).clip(max=1)
    is_stacked, scale = bool(scales[1] > scales[0]), scales.max()
    width_pt, height_pt = FULL_PT / (1 if is_stacked else count), span[1] * scale + 2 * PAD_PT + TITLE_PT
    figure = blank_figure(FULL_PT, height_pt * (count if is_stacked else 1) + KEYS_PT)
    low, high = run.result["problem"]["v_pu"]
    edges = [-np.inf, *np.linspace(low, np.nextafter(high, 9), CLASSES + 1), np.inf]
    labels = [
        f"Below {low:g}",
        *(f"{a:.4g} to {b:.4g}" for a, b in pairwise(edges[1:-1])),
        f"Above {high:g} pu",
    ]
    colours = [VERMILION, *map(to_hex, colormaps["viridis_r"](np.linspace(0, 0.85, CLASSES))), PURPLE]
    size, keyed = float(np.clip(0.7 * frame.spacing_pt * scale, 2.5, 6)), {}
    for panel, (phase, v_pu) in enumerate(by_phase.items()):
        corner = np.array([0, (count - 1 - panel) * height_pt] if is_stacked else [panel * width_pt, 0])
        here = places * scale + corner + ((width_pt - span[0] * scale) / 2, PAD_PT)
        draw_branches(figure, run, Frame(here, height_pt, frame.is_map, frame.spacing_pt * scale))
        x, y = (corner + np.array([PAD_PT, height_pt - TITLE_PT + 2])) / 72
        figure.text(x, y, f"Phase {phase}", color=INK, weight="bold", transform=figure.dpi_scale_trans)
        for index in (*range(1, CLASSES + 1), 0, CLASSES + 1):  # what is past a limit is drawn last
            if len(rows := np.flatnonzero((v_pu >= edges[index]) & (v_pu < edges[index + 1]))):
                shape, colour = {0: "v", CLASSES + 1: "^"}.get(index, "o"), colours[index]
                keyed[index] = mark(
                    figure, here[thinned(rows, 2 * here)], shape, size, colour, colour, labels[index]
                )
    add_legend(figure, [keyed[index] for index in sorted(keyed)], min(len(keyed), 4))
    how = "at the model's coordinates" if frame.is_map else "on a schematic, as the model has no coordinates"
    return Chart("phase_map", f"The voltage of each phase {words}, {how}.", figure)


def _curves(run: SavedRun) -> Chart:
    (prefix, words), limits = _shown(run), run.result["problem"]["v_pu"]
    plot, lines, shown = Plot("Share of the buses on that phase, lowest first (%)", "Voltage (pu)"), [], []
    for each in dict.fromkeys((prefix, "base_")):
        for phase, v_pu in _by_phase(run, each).items():
            shown.append(ordered := np.sort(v_pu[np.isfinite(v_pu)]))
            look = (
                {"marker": "o", "markersize": 3, "markevery": [0, -1]}
                if each == prefix
                else {"linestyle": ":"}
            )
            line = plot.axes.plot(
                np.linspace(0, 100, len(ordered)),
                ordered,
                color=COLOURS[phase],
                label=f"Phase {phase}",
                **look,
            )
            if each == prefix:
                lines += line
    lines += [plot.axes.axhline(limit, label="Limit", **LIMIT_LINE) for limit in limits][:1]
    plot.axes.set(xlim=(-1, 101), ylim=padded_range(*shown, limits))
    caption = f"The same voltages, {words}."
    if not prefix:
        caption += " The dotted curves are without the plan."
    return plot.chart("phase_voltage", caption, lines)
