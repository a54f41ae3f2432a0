"""Makes a feeder's tables from data frames or a graph, without importing pandas or networkx."""

from collections.abc import Mapping
from typing import Any

from gridsite import InputError
from gridsite.tables.columns import Vocabulary
from gridsite.tables.records import records_table
from gridsite_plugins.networks.tabular.contents import Contents
from gridsite_plugins.networks.tabular.vocabulary import BUSES, BUSES_BY_LABEL, LINES

Records = list[dict[Any, Any]]

# In these columns NaN is a fault, as in a file. In the others it is how a frame spells a blank.
_NEVER_NAN = ("p", "q", "s", "closed")


def frame_contents(lines: Any, buses: Any) -> Contents:
    contents = Contents("network", "frames")
    contents.lines.append(records_table("network, lines", _records(lines, "lines", LINES), LINES))
    if buses is not None:
        records = _records(buses, "buses", BUSES)
        vocabulary = BUSES if _has(records[0], "bus", BUSES) else BUSES_BY_LABEL
        contents.at_buses.append(("buses", records_table("network, buses", records, vocabulary)))
    return contents


def graph_contents(graph: Any) -> Contents:
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "graph", "is_directed")):
        raise InputError(f"network.graph must be a networkx graph, not {type(graph).__name__}")
    edges = [{"from": start, "to": end} | _own(data, LINES) for start, end, data in graph.edges(data=True)]
    if not edges:
        raise InputError("network.graph has no edges")
    nodes = [{"bus": node} | _own(data, BUSES) for node, data in graph.nodes(data=True)]
    lines, buses = records_table("graph, edges", edges, LINES), records_table("graph, nodes", nodes, BUSES)
    lines.places = [f"edge {edge['from']}-{edge['to']}" for edge in edges]
    buses.places = [f"node {node['bus']}" for node in nodes]
    if not graph.is_directed():
        lines.faults += [
            f"{lines.heading(column)} depends on which end is the to-bus; use a DiGraph"
            for column in ("p", "q", "s", "p_gen", "capacitor", "tap", "shift")
            if set(lines.numbers(column, 0.0)) - {0.0, 1.0 if column == "tap" else 0.0}
        ]
    contents = Contents(
        "graph", str(graph.graph.get("name") or "graph"), [lines], at_buses=[("buses", buses)]
    )
    contents.has_direction = graph.is_directed()
    contents.notes = [
        f"{key} = {value}" for key, value in graph.graph.items() if isinstance(value, int | float)
    ]
    return contents


def _own(attributes: Mapping[Any, Any], vocabulary: Vocabulary) -> dict[Any, Any]:
    """The attributes without those that repeat the graph's own ids, and with `pos` as x and y."""
    kept = {
        key: value for key, value in attributes.items() if _name(key, vocabulary) not in ("bus", "from", "to")
    }
    if vocabulary is BUSES and hasattr(kept.get("pos"), "__len__") and len(kept["pos"]) == 2:
        kept["x"], kept["y"] = kept.pop("pos")
    return kept


def _records(frame: Any, key: str, vocabulary: Vocabulary) -> Records:
    if hasattr(frame, "columns") and hasattr(frame, "to_dict") and hasattr(frame, "isna"):
        records = _pandas_records(frame, key, vocabulary)
    elif isinstance(frame, list | tuple) and all(isinstance(row, Mapping) for row in frame):
        records = [dict(row) for row in frame]
    else:
        raise InputError(
            f"network.{key} must be a pandas DataFrame or a list of dicts, not {type(frame).__name__}"
        )
    if not records:
        raise InputError(f"network.{key} has no rows")
    return records


def _pandas_records(frame: Any, key: str, vocabulary: Vocabulary) -> Records:
    if not frame.columns.is_unique:
        raise InputError(f"network.{key} has two columns of the same name")
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    elif vocabulary is BUSES and not _has(frame.columns, "bus", BUSES):
        is_counter = type(frame.index).__name__ == "RangeIndex" and _has(frame.columns, "bus", BUSES_BY_LABEL)
        frame = frame if is_counter else frame.assign(bus=frame.index)
    strict = {column for column in frame.columns if _name(column, vocabulary) in _NEVER_NAN}
    return [
        {column: None if gaps[column] and column not in strict else value for column, value in row.items()}
        for row, gaps in zip(frame.to_dict("records"), frame.isna().to_dict("records"), strict=True)
    ]


def _name(heading: Any, vocabulary: Vocabulary) -> str | None:
    meaning = vocabulary.meaning(str(heading))
    return meaning.column.name if meaning else None


def _has(headings: Any, name: str, vocabulary: Vocabulary) -> bool:
    return any(_name(heading, vocabulary) == name for heading in headings)
