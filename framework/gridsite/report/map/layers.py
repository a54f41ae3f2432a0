"""The map's layers of points. To mark something more, add a function to `layers_of`."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gridsite.model.arrays import Bools, Floats
from gridsite.report.canvas import BLUE, VERMILION
from gridsite.report.change_words import measure_of
from gridsite.report.devices import capitalised
from gridsite.report.map.demand import demand_notes
from gridsite.report.map.views import View
from gridsite.report.names import branch_labels
from gridsite.report.saved_run import Document, SavedRun
from gridsite.tables.display import number

DEVICE_COLOUR, CHANGE_COLOUR, GENERATION_COLOUR, LOAD_COLOUR = "#00795a", "#882e9e", "#ffd92f", "#c4c4c4"
DEMAND_COLOUR = "#f2a0c8"
SHAPES_OF_ROLE = {
    "station": ["square"],
    "load": ["hexagon"],
    "generator": ["triangle", "pentagon", "circle"],
    "compensator": ["cross"],
    "storage": ["battery"],
}

# Key points get room first, stay apart as long as they can, and name their buses. Others gather into crowds
# sooner. Those of the background are small, and sized by their kW.
Prominence = Literal["key", "alert", "background"]


class Points(NamedTuple):
    """Those that matter most come first, since a crowd is drawn at its first point."""

    rows: Sequence[int] = ()
    notes: Sequence[str] = ()  # for each point, if there is more to say than the layer's title
    kw: Sequence[float] = ()  # for each point, if a crowd of them has a sum


class Layer(NamedTuple):
    title: str
    group: str  # its heading in the legend
    on: str  # the table of places that its rows are in: bus, branch or demand
    shape: str  # one of SHAPES in symbols.js
    colour: str
    by_view: Sequence[Points]  # or one for all views
    letters: str = ""
    stroke_px: float = 0.0  # draws over the whole of each branch
    prominence: Prominence = "key"


def layers_of(run: SavedRun, views: Sequence[View]) -> list[Layer]:
    """The layers that mark anything, in the order of the legend."""
    layers = [*_devices(run), *_changes(run), *_breaches(run, views), *_demand(run), *_feeder(run)]
    return [layer for layer in layers if any(len(points.rows) for points in layer.by_view)]


def _changes_by_branch(run: SavedRun) -> list[tuple[int, Document]]:
    """Each change with the row of its branch. Its `name` tells apart the branches between two buses."""
    table, labels, between = run.branches, branch_labels(run.branches), defaultdict(list)
    for row, ends in enumerate(zip(table["from_bus"], table["to_bus"], strict=True)):
        between[frozenset(ends)].append(row)
    names, found = table.get("name", labels), []
    for change in run.stored.get("changes", ()):
        rows = between[frozenset((str(change["from_bus"]), str(change["to_bus"])))]
        named = [row for row in rows if change["name"] in (labels[row], names[row])]
        found.append(((named or rows)[0], change))
    return found


def _devices(run: SavedRun) -> Iterator[Layer]:
    shapes = {role: itertools.cycle(own) for role, own in SHAPES_OF_ROLE.items()}
    kinds = run.stored["problem"]["devices"]
    for kind in kinds:
        devices = [each for each in run.stored.get("plan", ()) if each["kind"] == kind["kind"]]
        points = Points(run.rows_with(kind["kind"]), [*map(_device_note, devices)])
        title, shape = capitalised(kind["title"]), next(shapes[kind["role"]])
        has_likes = kind["role"] == "storage" or sum(other["role"] == kind["role"] for other in kinds) > 1
        letter = title[:1] if has_likes else ""  # a battery's outline is close to a station's
        yield Layer(title, "The plan", "bus", shape, DEVICE_COLOUR, [Points(), points], letter)


def _device_note(device: Document) -> str:
    units = {"p_kw": "kW", "q_kvar": "kvar"}
    amounts = [f"{number(device[key], 1)} {unit}" for key, unit in units.items() if device[key]] or ["0 kW"]
    phases = [f"phases {device['phases']}"] if device.get("phases") else []
    return ", ".join([*amounts, *phases])


def _changes(run: SavedRun) -> Iterator[Layer]:
    by_measure, currency = defaultdict(list), run.stored.get("cost", {}).get("currency", "")
    for row, change in _changes_by_branch(run):
        by_measure[change["measure"]].append((row, _change_note(change, currency)))
    for name, changes in by_measure.items():
        measure, points = measure_of(name), Points([row for row, _ in changes], [note for _, note in changes])
        by_view = [Points(), points]
        yield Layer(
            measure.title, "The plan", "branch", "badge", CHANGE_COLOUR, by_view, measure.letters, 4.5
        )


def _change_note(change: Document, currency: str) -> str:
    to = [] if change["to"] is None else [str(change["to"])]
    investment = [f"investment {number(change['investment'], 0)} {currency}"] if change["investment"] else []
    return ", ".join([*to, *investment]).strip()


def _breaches(run: SavedRun, views: Sequence[View]) -> Iterator[Layer]:
    group = "Past a limit"
    overloads = [
        _worst_first(run.limits.loading.excess(view.loading_pct) > 0, view.loading_pct) for view in views
    ]
    yield Layer("Overloaded", group, "branch", "circle", VERMILION, overloads, "!", 2.5, "alert")
    low = [_worst_first(view.outside_band()[0], -view.v_pu("lowest")) for view in views]
    yield Layer("Voltage too low", group, "bus", "circle", VERMILION, low, "↓", prominence="alert")
    high = [_worst_first(view.outside_band()[1], view.v_pu("highest")) for view in views]
    yield Layer("Voltage too high", group, "bus", "circle", VERMILION, high, "↑", prominence="alert")


def _demand(run: SavedRun) -> Iterator[Layer]:
    if (demand := run.demand) is None:
        return
    rows = np.argsort(-demand.numbers("kw" if "kw" in demand else "weight"), kind="stable").tolist()
    kw = demand.numbers("charging_kw")[rows].round(3).tolist() if "charging_kw" in demand else []
    notes = (demand_notes(run, with_plan=each) for each in (False, True))
    by_view = [Points(rows, [own[row] for row in rows], kw) for own in notes]
    yield Layer(
        "Charging demand", "Drivers", "demand", "hexagon", DEMAND_COLOUR, by_view, prominence="background"
    )


def _feeder(run: SavedRun) -> Iterator[Layer]:
    group, buses = "The feeder", run.buses
    sources = Points(np.flatnonzero(buses.numbers("source")).tolist())
    yield Layer("Source", group, "bus", "diamond", BLUE, [sources])
    transformers = Points(np.flatnonzero(_is_transformer(run)).tolist())
    yield Layer("Transformer", group, "branch", "rings", BLUE, [transformers], prominence="background")
    load_kw = buses.numbers("load_kw")
    for title, shape, colour, kw in (
        ("Existing generation", "circle", GENERATION_COLOUR, buses.numbers_or_nan("generation_kw")),
        ("Existing storage", "square", GENERATION_COLOUR, buses.numbers_or_nan("storage_kw")),
        ("Negative load", "triangle", GENERATION_COLOUR, np.where(load_kw < 0, load_kw, np.nan)),
        ("Load", "arrow", LOAD_COLOUR, np.where(load_kw > 0, load_kw, np.nan)),
    ):
        points = _worst_first(np.isfinite(kw), np.abs(kw))
        points = points._replace(kw=kw[list(points.rows)].round(3).tolist())
        yield Layer(title, group, "bus", shape, colour, [points], prominence="background")


def _is_transformer(run: SavedRun) -> Bools:
    """In a run folder of an earlier release, it is a branch between two voltages."""
    if "transformer" in run.branches:
        return run.branches.numbers("transformer") == 1
    from_kv, to_kv = run.buses.numbers("kv")[run.branch_ends.T]
    return (from_kv != to_kv) & (run.branch_ends >= 0).all(axis=1)


def _worst_first(is_marked: Bools, severity: Floats) -> Points:
    rows = np.flatnonzero(is_marked)
    return Points(rows[np.argsort(-severity[rows], kind="stable")].tolist())
