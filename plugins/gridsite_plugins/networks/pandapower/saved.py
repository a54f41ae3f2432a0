"""Gets the tables out of a pandapower JSON file or net object.

pandapower's own loader imports each `_module` that a file names, and opens a table whose text is a path.
Here the file is only ever data: those keys are never acted on.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gridsite import InputError
from gridsite.model.checks import MAX_BUSES
from gridsite_plugins.networks.pandapower.net import Net, Row

MAX_ROWS = 10 * MAX_BUSES


def net_from_json(text: str, path: Path) -> Net:
    content = _parse(text, str(path))
    if isinstance(content, dict) and "_object" in content:
        content = content["_object"]
    if isinstance(content, str):  # pandapower 2.0 wraps the net once more
        content = _parse(content, str(path))
    if not isinstance(content, dict) or "bus" not in content:
        raise InputError(
            f"{path}: not a pandapower net, as written by pandapower.to_json: it has no bus table"
        )
    tables, settings = {}, {}
    for name, item in content.items():
        if not (isinstance(item, dict) and item.get("_class") in ("DataFrame", "GeoDataFrame")):
            settings[name] = plain_value(item)
        elif _is_input(name):
            tables[name] = _saved_table(name, item, f"{path}: table {name}")
    for name in ("bus", "line", "trafo", "switch", "load", "sgen", "gen", "storage", "shunt", "ext_grid"):
        if name in settings:
            raise InputError(f"{path}: {name} is not a table as pandapower 2 or later saves it")
    if isinstance(options := settings.get("user_pf_options"), dict):
        settings["user_pf_options"] = {name: plain_value(value) for name, value in options.items()}
    return Net(tables, settings)


def net_from_object(net: Any) -> Net:
    if not isinstance(net, Mapping) or not hasattr(net.get("bus"), "columns"):
        raise InputError(f"a pandapower net is needed, not {type(net).__name__}")
    tables, settings = {}, {}
    for name, item in net.items():
        if not hasattr(item, "columns"):
            settings[name] = item.item() if getattr(item, "shape", None) == () else item
        elif _is_input(name) and len(item):
            split = item.astype(object).where(item.notna(), None).to_dict("split")
            tables[name] = _rows(name, split["columns"], split["index"], split["data"], f"table {name}")
    return Net(tables, settings)


def profile_columns(table: Any, place: str) -> dict[str, Any]:
    """One table of a net's `profiles`, a data frame or as it is saved, as its columns by name."""
    if hasattr(table, "columns"):
        return {str(name): column.to_numpy() for name, column in table.items()}
    try:
        saved = table["_object"]
        content = _parse(saved, place) if isinstance(saved, str) else saved
        if table.get("orient", "split") != "split":
            return {name: list(column.values()) for name, column in content.items()}
        columns = zip(*content["data"], strict=True) if content["data"] else [()] * len(content["columns"])
        return dict(zip(map(str, content["columns"]), columns, strict=True))
    except (TypeError, LookupError, ValueError, AttributeError):
        raise InputError(f"{place}: not laid out as pandapower.to_json saves a table") from None


def _is_input(name: str) -> bool:
    return not name.startswith(("res_", "_")) and name != "line_geodata"


def _parse(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{place}: not valid JSON at line {error.lineno}, column {error.colno}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{place}: the JSON is nested too deeply, or holds too long a number") from None


def plain_value(item: Any) -> Any:
    """A numpy scalar is saved with a signature round it."""
    if not (isinstance(item, dict) and item.get("_module") == "numpy"):
        return item
    value = item.get("_object")
    return {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value


def _saved_table(name: str, item: dict[str, Any], place: str) -> list[Row]:
    saved = item.get("_object")
    table: Any = _parse(saved, place) if isinstance(saved, str) else saved
    try:
        if item["_class"] == "GeoDataFrame":
            return [Row(name, int(feature["id"]), feature["properties"]) for feature in _features(table)]
        if item.get("orient", "split") == "split":
            return _rows(name, table["columns"], table["index"], table["data"], place)
        if item.get("is_multiindex") or item.get("is_multicolumn"):
            return []  # no element table has several levels of labels
        labels = list(next(iter(table.values()), ()))
        if len(labels) > MAX_ROWS:
            raise _too_long(place, len(labels))
        data = [[column[label] for column in table.values()] for label in labels]
        return _rows(name, list(table), [int(label) for label in labels], data, place)
    except (TypeError, KeyError, IndexError, ValueError, AttributeError, OverflowError):
        raise InputError(f"{place}: not laid out as pandapower.to_json saves a table") from None


def _features(table: Any) -> list[Any]:
    return [feature for feature in table["features"] if isinstance(feature["properties"], dict)]


def _rows(
    name: str, columns: Sequence[Any], index: Sequence[Any], data: Sequence[Any], place: str
) -> list[Row]:
    if len(index) > MAX_ROWS:
        raise _too_long(place, len(index))
    names = [str(column) for column in columns]
    return [Row(name, i, dict(zip(names, cells, strict=True))) for i, cells in zip(index, data, strict=True)]


def _too_long(place: str, rows: int) -> InputError:
    return InputError(f"{place}: {rows:,} rows; the limit is {MAX_ROWS:,}")
