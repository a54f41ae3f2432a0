"""The one-line diagram. It is drawn in points, straight on the figure."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.device_kind import DRAWING
from gridsite.report.canvas import BLUE, FULL_PT, GREEN, GREY, INK, VERMILION, Chart, add_legend, blank_figure
from gridsite.report.devices import capitalised, short_title
from gridsite.report.diagram_labels import add_labels
from gridsite.report.layout import folded, geographic, schematic
from gridsite.report.saved_run import SavedRun
from gridsite.report.zone_colours import zone_colours

MARGIN_PT, LEGEND_PT = 24.0, 22.0
MAX_HEIGHT_PT, MAX_STEP_PT, ROW_PT = 500.0, 60.0, 40.0
GRAIN_PT = 0.5  # finer detail cannot be seen, and would only swell the file
MAX_DOTTED_BUSES = 400
MOST_LETTERS_IN_ROW, LETTERS_OF_SYMBOL = 112, 7  # of the legend
MOST_LARGE_TRANSFORMERS = 12
RINGS = Path.make_compound_path(*(Path.circle((x, 0), 0.62) for x in (-0.38, 0.38)))
BATTERY = Path(
    [(-3, 10), (3, 10), (3, 6.5), (6.8, 6.5), (6.8, -10), (-6.8, -10), (-6.8, 6.5), (-3, 6.5), (-3, 10)],
    closed=True,
)
# Kinds take them in turn.
MARKERS: dict[str, Iterable[Any]] = {
    "station": "s",
    "load": "h8",
    "generator": "^pv*<>",
    "compensator": "PXd",
    "storage": [BATTERY],
}


class Frame(NamedTuple):
    places: Floats  # [bus, 2] in points
    height_pt: float
    is_map: bool
    spacing_pt: float  # the room that a bus has


def one_line_diagram(run: SavedRun) -> Chart:
    frame = frame_of(run)
    figure = blank_figure(FULL_PT, frame.height_pt)
    colours = zone_colours(run)
    _draw_zones(figure, run, frame, colours)
    keyed = [*draw_branches(figure, run, frame), *_draw_buses(figure, run, frame)]
    symbols = [*_draw_devices(figure, run, frame), *draw_supply(figure, run, frame)]
    taken = np.concatenate([line.get_xydata() for line in symbols]) * 72
    add_labels(figure, run, frame.places, colours, uprights(run, frame), taken)
    keyed = [*symbols, *keyed[::-1]]
    letters = sum(len(str(line.get_label())) + LETTERS_OF_SYMBOL for line in keyed)
    add_legend(figure, keyed, -(-len(keyed) // 2) if letters > MOST_LETTERS_IN_ROW else None)
    how = "at the file's coordinates" if frame.is_map else "as a schematic, not to scale"
    return Chart("one_line", f"The feeder, drawn {how}. Z1, Z2, … mark the zones.", figure)


def frame_of(run: SavedRun, *, use_coordinates: bool = True) -> Frame:
    given = np.column_stack([run.buses.numbers("x"), run.buses.numbers("y")])
    located = geographic(given, run.parent, run.chains) if use_coordinates else None
    places = folded(schematic(run.chains)) if located is None else located
    places = places - places.min(axis=0)
    span = places.max(axis=0)
    fitting = np.array([FULL_PT - 2 * MARGIN_PT, MAX_HEIGHT_PT]) / np.maximum(span, span.max() * 1e-9)
    if located is None:
        scale = np.minimum(fitting, (MAX_STEP_PT, ROW_PT))
        spacing_pt = scale.min()
    else:
        scale = np.full(2, fitting.min())
        spacing_pt = 0.5 * (span * scale).max() / len(places) ** 0.5
    width_pt, height_pt = span * scale
    places = places * scale + ((FULL_PT - width_pt) / 2, MARGIN_PT)
    return Frame(places, height_pt + 2 * MARGIN_PT + LEGEND_PT, located is not None, spacing_pt)


def _draw_zones(figure: Figure, run: SavedRun, frame: Frame, colours: dict[int, str]) -> None:
    """A wide stroke of colour under the branches inside each zone."""
    parent = np.array(run.parent)
    inside = (parent >= 0) & (run.zone[parent] == run.zone)
    start = np.where(inside, parent, np.arange(len(parent)))
    colour_of_bus = np.array([colours[zone] for zone in run.zone.tolist()])
    width_pt = float(np.clip(0.6 * frame.spacing_pt, 3, 11))
    for colour in dict.fromkeys(colours.values()):
        here = colour_of_bus == colour
        route = _routes(frame.places[start[here]], frame.places[here], frame.is_map)
        _add(figure, route, color=colour, linewidth=width_pt, solid_capstyle="round")


def draw_branches(figure: Figure, run: SavedRun, frame: Frame) -> list[Line2D]:
    """Draws every branch, and returns the lines that need a key in the legend."""
    parent, places = np.array(run.parent), frame.places
    fed = parent >= 0
    width_pt = 0.9 if len(parent) <= MAX_DOTTED_BUSES else 0.4
    _add(figure, _routes(places[parent[fed]], places[fed], frame.is_map), color=INK, linewidth=width_pt)
    start, end = run.branch_ends.T
    other = (start >= 0) & (end >= 0) & (parent[start] != end) & (parent[end] != start)
    closed = run.branches.numbers("closed") == 1
    kinds: list[tuple[Any, dict[str, Any]]] = [
        (other & ~closed & run.is_built, {"label": "Open tie", "color": GREY, "linestyle": (0, (3, 3))}),
        (other & closed, {"label": "Closed loop", "color": INK}),
    ]
    keyed = [
        _add(figure, _arcs(places[start[chosen]], places[end[chosen]], frame.is_map), linewidth=0.6, **style)
        for chosen, style in kinds
        if chosen.any()
    ]
    return [*keyed, *_draw_changes(figure, run, frame, other)] if "measure" in run.branches else keyed


def _draw_changes(figure: Figure, run: SavedRun, frame: Frame, is_arc: Bools) -> list[Line2D]:
    """Over the feeder as given: a cross where the plan opens a branch, and a bold stroke for all else."""
    start, end = run.branch_ends.T
    is_reversed = np.array(run.parent)[start] == end
    near, far = (
        frame.places[np.where(is_reversed, end, start)],
        frame.places[np.where(is_reversed, start, end)],
    )
    was_closed, is_closed = (run.branches.numbers(name) == 1 for name in ("closed", "planned_closed"))
    is_changed, keyed = np.array(run.branches["measure"]) != "", []
    for chosen, colour, label in (
        (is_closed & ~was_closed, GREEN, "Closed by the plan"),
        (is_changed & is_closed & was_closed, BLUE, "Changed by the plan"),
    ):
        if chosen.any():
            arcs = _arcs(near[chosen & is_arc], far[chosen & is_arc], frame.is_map)
            routes = _routes(near[chosen & ~is_arc], far[chosen & ~is_arc], frame.is_map)
            keyed.append(_add(figure, np.vstack([arcs, routes]), color=colour, linewidth=1.8, label=label))
    if (opened := was_closed & ~is_closed).any():
        middles = (near + far) / 2
        if not frame.is_map:  # a branch of the tree leaves its bus upright, then runs level
            middles[:, 1] = np.where(near[:, 0] == far[:, 0], middles[:, 1], far[:, 1])
        middles[is_arc] = _arcs(near[is_arc], far[is_arc], frame.is_map, points=3).reshape(-1, 4, 2)[:, 1]
        keyed.append(mark(figure, middles[opened], "X", 8.0, VERMILION, "white", "Opened by the plan"))
    return keyed


def mark(
    figure: Figure, places: Floats, marker: Any, size: float, face: str, edge: str, label: str
) -> Line2D:
    style = {"marker": marker, "markersize": size, "markerfacecolor": face, "markeredgecolor": edge}
    return _add(figure, places, linestyle="none", markeredgewidth=0.8, label=label, **style)


def _draw_buses(figure: Figure, run: SavedRun, frame: Frame) -> list[Line2D]:
    is_dotted = len(frame.places) <= MAX_DOTTED_BUSES
    if is_dotted:
        mark(figure, frame.places, "o", 2.4, INK, INK, "Bus")
    outside = frame.places[thinned(_outside_band(run), frame.places)]
    look = (5.5 if is_dotted else 3.8, VERMILION, "white", "Voltage past a limit")
    return [mark(figure, outside, "o", *look)] if len(outside) else []


def _draw_devices(figure: Figure, run: SavedRun, frame: Frame) -> list[Line2D]:
    """What draws is hollow, so one that injects fits inside it. Further ones at a bus go below."""
    size, keyed = 9.5 if len(run.result["zones"]) <= 30 else 6.5, []
    shapes = {role: itertools.cycle(markers) for role, markers in MARKERS.items()}
    stacked = np.zeros((2, len(frame.places)))
    for kind in sorted(run.result["problem"]["devices"], key=lambda kind: kind["role"] not in DRAWING):
        if rows := run.rows_with(kind["kind"]):
            draws = kind["role"] in DRAWING
            look = (size, "white", INK) if draws else (0.85 * size, INK, "white")
            places = frame.places[rows] - np.outer(stacked[int(draws), rows] * size, (0, 1))
            keyed.append(
                mark(figure, places, next(shapes[kind["role"]]), *look, capitalised(short_title(kind)))
            )
            stacked[int(draws), rows] += 1
    return keyed


def draw_supply(figure: Figure, run: SavedRun, frame: Frame) -> list[Line2D]:
    """Last, so that no device hides them. A transformer is a branch between two voltages."""
    parent, kv, places, keyed = np.array(run.parent), run.buses.numbers("kv"), frame.places, []
    if len(fed := np.flatnonzero((parent >= 0) & (kv[parent] != kv))):
        middles = (places[fed] + places[parent[fed]]) / 2
        middles[:, 1] = middles[:, 1] if frame.is_map else places[fed, 1]
        size = 14.0 if len(fed) <= MOST_LARGE_TRANSFORMERS else 6.5
        keyed.append(
            mark(
                figure,
                middles[thinned(np.arange(len(fed)), middles)],
                RINGS,
                size,
                "none",
                BLUE,
                "Transformer",
            )
        )
    return [*keyed, mark(figure, places[parent < 0], "D", 6.5, BLUE, "white", "Source")]


def uprights(run: SavedRun, frame: Frame) -> Floats:
    parent, (x, y) = np.array(run.parent), frame.places.T
    turning = (parent >= 0) & (y[parent] != y) & (not frame.is_map)
    return np.column_stack([x[parent], y[parent], y])[turning]


def _outside_band(run: SavedRun) -> Ints:
    prefix = "" if "plan" in run.result else "base_"
    if prefix not in run.prefixes:
        return np.array([], dtype=np.int64)
    return np.flatnonzero(np.logical_or(*run.outside_band(prefix)))


def thinned(rows: Ints, places: Floats) -> Ints:
    """Keeps one of these buses in each cell of 4 points, since the others would be hidden."""
    return rows[np.unique(np.round(places[rows] / 4), axis=0, return_index=True)[1]]


def _routes(starts: Floats, ends: Floats, straight: bool) -> Floats:
    """One broken line through all the branches. In a schematic they leave a bus upright, then run level."""
    if not straight:
        corners = np.column_stack([starts[:, 0], ends[:, 1]])
        upright = starts[:, 1] != ends[:, 1]
        starts, ends = np.vstack([starts[upright], corners]), np.vstack([corners[upright], ends])
    segments = np.hstack([starts, ends])
    if len(segments) > MAX_DOTTED_BUSES:
        segments = np.round(segments / GRAIN_PT) * GRAIN_PT
    points: list[tuple[float, float]] = []
    for x, y, to_x, to_y in sorted(
        set(map(tuple, segments.tolist())), key=lambda s: (s[1], s[0], s[3], s[2])
    ):
        if not points or points[-1] != (x, y):
            points += [(np.nan, np.nan), (x, y)]
        points.append((to_x + 0.01 * ((to_x, to_y) == (x, y)), to_y))  # a lone bus still gets a dot
    return np.array(points).reshape(-1, 2)


def _arcs(starts: Floats, ends: Floats, straight: bool, points: int | None = None) -> Floats:
    """Bowed in a schematic, so that a tie between two buses of one row does not hide behind it."""
    share = np.append(np.linspace(0, 1, points or (2 if straight else 13)), np.nan)[None, :, None]
    chord = (ends - starts)[:, None]
    length = np.maximum(np.linalg.norm(chord, axis=2, keepdims=True), 1e-9)
    bow = chord[..., ::-1] * (1, -1) / length * np.minimum(0.2 * length, 0 if straight else MARGIN_PT - 4)
    return (starts[:, None] + share * chord + 4 * share * (1 - share) * bow).reshape(-1, 2)


def _add(figure: Figure, points: Floats, **style: Any) -> Line2D:
    line = Line2D(points[:, 0] / 72, points[:, 1] / 72, transform=figure.dpi_scale_trans, **style)
    figure.add_artist(line)
    return line
