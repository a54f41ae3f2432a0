"""The map as a block of the report: its places, layouts and caption, with its layers and colourings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridsite.export.coordinates import are_degrees
from gridsite.report.document import NetworkMap
from gridsite.report.map.colourings import colourings_of
from gridsite.report.map.demand import demand_places, demand_positions
from gridsite.report.map.facts import branch_facts, bus_facts
from gridsite.report.map.layers import layers_of
from gridsite.report.map.views import View, views_of
from gridsite.report.names import branch_labels, printable
from gridsite.report.one_line import Frame, frame_of, one_line_diagram
from gridsite.report.saved_run import Document, SavedRun
from gridsite.report.state_words import checked_in

UNITS_PER_PT = 200  # places are whole numbers, and this is 20 cm on a feeder that is 20 km across
METRES_PER_DEGREE_NORTH = 111_200
OPEN, CLOSED, ABSENT = 0, 1, 2


def network_map(run: SavedRun) -> NetworkMap:
    views, frames = views_of(run), [frame_of(run)]
    if frames[0].is_map:  # buses that share their coordinates can be told apart only on a schematic
        frames.append(frame_of(run, use_coordinates=False))
    starts, ends = run.branch_ends.T.tolist()
    content = {
        "views": [_view(run, view) for view in views],
        "layouts": [_layout(run, frame) for frame in frames],
        "places": {
            "bus": _places(run, "bus", run.buses["bus"]) | {"facts": bus_facts(run, views)},
            "branch": _places(run, "branch", branch_labels(run.branches))
            | {"facts": branch_facts(run, views), "start": starts, "end": ends},
        }
        | ({"demand": demand_places(run)} if run.demand else {}),
        "layers": layers_of(run, views),
        "colourings": colourings_of(run, views),
    }
    return NetworkMap(_as_objects(content), _caption(run, views, frames[0]), one_line_diagram(run))


def _places(run: SavedRun, kind: str, ids: Sequence[str]) -> Document:
    names = [run.names.name(kind, each) for each in ids]
    return {"noun": kind.title(), "id": [*map(printable, ids)], "name": names if any(names) else []}


def _view(run: SavedRun, view: View) -> Document:
    state = np.where(view.is_closed, CLOSED, np.where(run.is_built, OPEN, ABSENT))
    state[(run.branch_ends < 0).any(axis=1)] = ABSENT
    return {"title": view.title, "state": state.tolist(), "parent": view.parent}


def _layout(run: SavedRun, frame: Frame) -> Document:
    """Where the buses and the places of demand are drawn. As on a screen, y runs downwards."""
    places = np.vstack([frame.places, demand_positions(run, frame)])
    units = np.round(places * (UNITS_PER_PT, -UNITS_PER_PT)).astype(np.int64)
    (x, y), (demand_x, demand_y) = (
        each.T for each in np.split(units - units.min(axis=0), [len(frame.places)])
    )
    return {
        "title": "Coordinates" if frame.is_map else "Schematic",
        "is_schematic": not frame.is_map,
        "x": x.tolist(),
        "y": y.tolist(),
        "demand": {"x": demand_x.tolist(), "y": demand_y.tolist()},
        "metres_per_unit": _metres_per_unit(run, int(np.ptp(y))) if frame.is_map else None,
    }


def _metres_per_unit(run: SavedRun, height_units: int) -> float | None:
    """Only longitude and latitude have a known unit."""
    given = np.column_stack([run.buses.numbers("x"), run.buses.numbers("y")])
    given = given[np.isfinite(given).all(axis=1)]
    if not (are_degrees(given) and height_units):
        return None
    return float(np.ptp(given[:, 1])) * METRES_PER_DEGREE_NORTH / height_units


def _caption(run: SavedRun, views: Sequence[View], frame: Frame) -> str:
    checked = checked_in(run.result)
    worst = "each place's worst " if checked.startswith("over") else ""
    sentences = [f"Voltages and loadings are {worst}{checked}{', on the worst phase' if run.phases else ''}."]
    if not frame.is_map:
        sentences.append("The feeder's file has too few coordinates, so this is a schematic, not to scale.")
    elif unlocated := int(np.isnan(run.buses.numbers("x") + run.buses.numbers("y")).sum()):
        sentences.append(f"Buses without coordinates ({unlocated:,}) are drawn at a neighbour.")
    if not views[-1].is_solved:
        sentences.append("The plan's power flow does not converge, so there are no figures after it.")
    if "generation_kw" not in run.buses and run.stored["feeder"]["generation_kw"]:
        sentences.append("This run folder does not say where the existing generators are. A new run will.")
    return " ".join(sentences)


def _as_objects(part: Any) -> Any:
    """JSON would write a named tuple as a list. Lists of numbers are long, and are not looked into."""
    if hasattr(part, "_asdict"):
        return _as_objects(part._asdict())
    if isinstance(part, dict):
        return {key: _as_objects(item) for key, item in part.items()}
    if isinstance(part, list) and part and isinstance(part[0], tuple | dict):
        return [*map(_as_objects, part)]
    return part
