"""The feeder that a run folder keeps, so that the folder is enough to check its plan again."""

import csv
import dataclasses
import json
import math
from pathlib import Path
from typing import Any

from gridsite.errors import InputError
from gridsite.files.run_folder import FEEDER_FILE, MODEL_FILE, PROFILES_FILE, read_result
from gridsite.flow.solver import solver_for
from gridsite.host.parameters import plain
from gridsite.model.elements import Branch, Bus, Generator, Load, Shunt, Source, TapChanger
from gridsite.model.feeder import Feeder
from gridsite.series.profiles_file import SavedSeries
from gridsite.tables.atomic import write_atomically
from gridsite.tables.own_csv import read_csv

_PARTS = {
    "buses": Bus,
    "branches": Branch,
    "sources": Source,
    "loads": Load,
    "generators": Generator,
    "shunts": Shunt,
}
_PLAIN = ("name", "station_kw", "dg_kva", "assumptions", "warnings", "band_pu")
_OF_CIRCUIT = ("additions", "time_limit_s")


def write_feeder(folder: Path, feeder: Feeder, *, with_series: bool = False) -> None:
    """`with_series` says that the folder's profiles are the feeder's own series."""
    write_atomically(folder / FEEDER_FILE, _as_json(feeder, with_series))
    if feeder.circuit:
        write_atomically(folder / MODEL_FILE, "".join(f"{command}\n" for command in feeder.circuit.commands))


def read_feeder(folder: Path) -> Feeder:
    result, path = read_result(folder), folder / FEEDER_FILE
    try:
        if not path.exists():
            return _from_tables(folder, result)
        content = json.loads(path.read_bytes())
        feeder = _with_circuit(folder, content) if "additions" in content else _from_json(content)
        if "series" not in content:
            return feeder
        return dataclasses.replace(feeder, series=SavedSeries(folder / PROFILES_FILE, str(content["series"])))
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error) as error:
        raise InputError(
            f"{folder}: its feeder is not as gridsite wrote it ({type(error).__name__}: {error}). "
            "Give the feeder with network=."
        ) from None


def _as_json(feeder: Feeder, with_series: bool) -> str:
    """The feeder as JSON, with each kind of element as columns."""
    parts = {
        name: {
            field.name: [getattr(element, field.name) for element in getattr(feeder, name)]
            for field in dataclasses.fields(kind)
        }
        for name, kind in _PARTS.items()
    }
    model = {name: getattr(feeder.circuit, name) for name in _OF_CIRCUIT} if feeder.circuit else {}
    if with_series and feeder.series:
        model["series"] = feeder.series.title
    return json.dumps({name: getattr(feeder, name) for name in _PLAIN} | parts | model, default=plain) + "\n"


def _from_json(content: dict[str, Any]) -> Feeder:
    def value(cell: Any) -> Any:
        if isinstance(cell, dict):
            return TapChanger(**cell)
        return tuple(cell) if isinstance(cell, list) else cell

    parts: dict[str, Any] = {
        name: [
            kind(**dict(zip(content[name], map(value, row), strict=True)))
            for row in zip(*content[name].values(), strict=True)
        ]
        for name, kind in _PARTS.items()
    }
    return Feeder(**{name: value(content[name]) for name in _PLAIN if name in content}, **parts)


def _with_circuit(folder: Path, content: dict[str, Any]) -> Feeder:
    """Its script is read like any user's. The outline is the one that was saved."""
    from gridsite.opendss.reader import read_opendss

    outline = _from_json(content)
    feeder = read_opendss(folder / MODEL_FILE, time_limit_s=content["time_limit_s"])
    assert feeder.circuit is not None
    additions, commands = content["additions"], feeder.circuit.commands
    if _layout(outline) != _layout(feeder) or not {*additions} <= {*commands}:
        raise ValueError(f"{MODEL_FILE} is another model")
    return dataclasses.replace(outline, circuit=dataclasses.replace(feeder.circuit, additions=additions))


def _layout(feeder: Feeder) -> object:
    return feeder.bus_ids, [branch.label for branch in feeder.closed_branches]


def _from_tables(folder: Path, result: dict[str, Any]) -> Feeder:
    """The feeder of a folder that has only its tables. They lack taps and more, so the flow is checked."""
    buses, branches = (
        [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        for table in (read_csv(folder / "buses.csv"), read_csv(folder / "branches.csv"))
    )
    ids = {str(bus): bus for zone in result["zones"] for bus in zone}

    def numbers(row: dict[str, str], *names: str) -> list[Any]:
        return [float(row[name]) if row[name] else None for name in names]

    feeder = Feeder(
        result["feeder"]["name"],
        [Bus(ids[row["bus"]], *numbers(row, "kv", "x", "y")) for row in buses],
        [
            Branch(
                ids[row["from_bus"]],
                ids[row["to_bus"]],
                float(row["r_ohm"]),
                float(row["x_ohm"]),
                rating_kva=numbers(row, "rating_kva")[0],
                closed=row["closed"] == "1",
            )
            for row in branches
        ],
        [Source(**source) for source in result["feeder"]["sources"]],
        [Load(ids[row["bus"]], *kva) for row in buses if any(kva := numbers(row, "load_kw", "load_kvar"))],
    )
    if not math.isclose(solver_for(feeder).base_case().loss_kw, result["base"]["loss_kw"], rel_tol=1e-9):
        raise InputError(
            f"{folder} has no {FEEDER_FILE}, and its tables do not hold all of {feeder.name}. "
            "Give the feeder with network=."
        )
    return feeder
