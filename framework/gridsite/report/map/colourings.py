"""The ways to colour the map. A colouring has the same classes before and after, so the two compare."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from gridsite.model.arrays import Floats
from gridsite.report.hosting_map import class_edges
from gridsite.report.hosting_words import SIDES
from gridsite.report.map.views import View, voltage_titles
from gridsite.report.plot import padded_range, round_ticks
from gridsite.report.saved_run import SavedRun
from gridsite.report.zone_colours import PALETTE, zone_colours

NO_CLASS = -1
VOLTAGE_CLASSES = 9
LOADING_EDGES_PCT = (25, 50, 75, 100)
NO_ROOM_COLOUR = "#f4a582"


class Colouring(NamedTuple):
    title: str
    on: str  # bus or branch; a bus colours the branch that feeds it
    labels: Sequence[str]
    colours: Sequence[str]
    by_view: Sequence[Sequence[int]]  # the class of each place; or one list for all views
    is_labelled: bool = False  # each class is named on the map, since its colours may repeat


def colourings_of(run: SavedRun, views: Sequence[View]) -> list[Colouring]:
    """The ways to colour the network. The map opens with the first."""
    loading = [_loading(views)] if any(np.isfinite(view.loading_pct).any() for view in views) else []
    return [*_hosting(run, views), *_voltages(run, views), *loading, _zones(run), *_levels(run)]


def _hosting(run: SavedRun, views: Sequence[View]) -> Iterator[Colouring]:
    """It is known only for the last view, which has any plan."""
    for side in SIDES if "hosting" in run.stored else ():
        kw = run.room_kw(side)
        edges = class_edges(kw[kw > 0])
        labels = [f"{low:,.12g} to {high:,.12g} kW" for low, high in pairwise(edges)]
        classes = _classes(kw, [np.nextafter(0, 1), *edges[1:-1]])
        by_view = [*([NO_CLASS] * len(kw) for _ in views[:-1]), classes]
        colours = [NO_ROOM_COLOUR, *_shades(len(labels))]
        yield Colouring(f"Room for more {side}", "bus", ["No room", *labels], colours, by_view)


def _voltages(run: SavedRun, views: Sequence[View]) -> Iterator[Colouring]:
    """Darker is nearer to the limit in question."""
    for end, title in voltage_titles(run).items():
        by_view = [view.v_pu(end) for view in views]
        ticks = round_ticks(*padded_range(*by_view), VOLTAGE_CLASSES)
        first, *_ = texts = [*ticks.values()]
        labels = [f"Below {first} pu", *(f"{a} to {b}" for a, b in pairwise(texts)), f"{texts[-1]} or more"]
        colours = _shades(len(labels))[:: -1 if end == "lowest" else 1]
        yield Colouring(title, "bus", labels, colours, [_classes(v_pu, [*ticks]) for v_pu in by_view])


def _loading(views: Sequence[View]) -> Colouring:
    labels = [f"{low} to {high} %" for low, high in pairwise((0, *LOADING_EDGES_PCT))]
    labels.append(f"Over {LOADING_EDGES_PCT[-1]} %")
    by_view = [_classes(view.loading_pct, LOADING_EDGES_PCT) for view in views]
    return Colouring("Loading", "branch", labels, _shades(len(labels)), by_view)


def _zones(run: SavedRun) -> Colouring:
    colours = zone_colours(run)
    return Colouring(
        "Zone",
        "bus",
        [f"Z{zone}" for zone in colours],
        [*colours.values()],
        [(run.zone - 1).tolist()],
        is_labelled=True,
    )


def _levels(run: SavedRun) -> Iterator[Colouring]:
    levels_kv, classes = np.unique(run.buses.numbers("kv"), return_inverse=True)
    if len(levels_kv) > 1:
        colours = [PALETTE[level % len(PALETTE)] for level in range(len(levels_kv))]
        yield Colouring(
            "Voltage level", "bus", [f"{kv:g} kV" for kv in levels_kv], colours, [classes.tolist()]
        )


def _classes(values: Floats, edges: Sequence[float]) -> list[int]:
    return np.where(np.isnan(values), NO_CLASS, np.digitize(values, edges)).tolist()


def _shades(count: int) -> list[str]:
    """From pale to dark, and never so dark that a black line is lost on it."""
    return [to_hex(colour) for colour in colormaps["YlGnBu"](np.linspace(0.14, 0.7, count))]
