"""Reads `prices.path`: a small YAML file of prices and device costs, under the keys that the options have."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from gridsite.errors import InputError, raise_faults
from gridsite.host.parameters import build, defaults, merged, suggestion
from gridsite.host.registry import registry
from gridsite.model.device_kind import COST_KEYS, STORAGE_COST_KEYS, StorageKind
from gridsite.planning.settings import (
    STATION_COST_KEYS,
    DgSettings,
    GeneratorSettings,
    PriceSettings,
    StationSettings,
)
from gridsite.series.notes import WHERE_PRICES_GO
from gridsite.tables.text import read_text

LONGEST_FILE = 100_000  # characters
LOST_ENERGY = "unserved_per_mwh"


def with_file_prices(given: Mapping[str, Any]) -> dict[str, Any]:
    """The file's values, under any that are `given`."""
    return merged(file_prices(given), given)


def file_prices(options: Mapping[str, Any]) -> dict[str, Any]:
    """The nested options of the file that `options` name, if they name one."""
    prices = options.get("prices")
    if not (isinstance(prices, Mapping) and isinstance(prices.get("path"), str | os.PathLike)):
        return {}
    path = Path(prices["path"]).expanduser()
    try:
        return _read(path, options.get("plugin"))
    except InputError:
        from gridsite.series.prices import is_series_of_prices

        if not is_series_of_prices(path):
            raise
    raise InputError(
        f"{path}: it is a series, but prices.path takes a YAML file of fixed prices and costs. "
        f"{WHERE_PRICES_GO} Then leave prices.path out."
    )


def _read(path: Path, plugins: Any) -> dict[str, Any]:
    groups: dict[str, tuple[type, Any]] = {
        "prices": (PriceSettings, set(defaults(PriceSettings)) - {"path"}),
        "station": (StationSettings, (*STATION_COST_KEYS, LOST_ENERGY)),
        "dg": (DgSettings, _cost_keys(DgSettings)),
        "generators": (GeneratorSettings, (LOST_ENERGY,)),
    } | {
        f"add.{name}": (entry.schema, _cost_keys(entry.schema))
        for name, entry in registry(plugins).entries["device"].items()
    }
    known = {f"{group}.{key}" for group, (_, keys) in groups.items() for key in keys}
    found: dict[str, Any] = {}
    faults, seen = [], set()
    for dotted, node in _leaves(_root(path), ""):
        group, _, key = dotted.rpartition(".")
        try:
            if isinstance(node, yaml.SequenceNode) and len(node.value) > 1:
                raise InputError(f"{dotted} is a list, but this file has fixed prices. {WHERE_PRICES_GO}")
            if dotted not in known:
                raise InputError(f"unknown key {dotted}. {_hint(dotted, known)}")
            if dotted in seen:
                raise InputError(f"{dotted} is given twice")
            seen.add(dotted)
            value = _value(node, key)
            build(groups[group][0], {key: value}, group)
        except InputError as error:
            faults.append(f"line {node.start_mark.line + 1}: {error}")
            continue
        for name in reversed(dotted.split(".")):
            value = {name: value}
        found = merged(found, value)
    raise_faults(path, faults)
    return found


def _cost_keys(kind: type) -> tuple[str, ...]:
    return (*COST_KEYS, *(STORAGE_COST_KEYS if issubclass(kind, StorageKind) else (LOST_ENERGY,)))


def _root(path: Path) -> yaml.Node:
    if len(text := read_text(path)) > LONGEST_FILE:
        raise InputError(f"{path}: a file of prices can have {LONGEST_FILE:,} characters at most")
    try:
        root = yaml.compose(text.expandtabs(2), yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{where}: not valid YAML: {getattr(error, 'problem', error)}") from None
    if not (isinstance(root, yaml.MappingNode) and root.value):
        raise InputError(
            f"{path}: no prices in it; expected groups of keys, as in prices: {{import_per_mwh: 95}}"
        )
    return root


def _leaves(node: yaml.Node, dotted: str) -> Iterator[tuple[str, yaml.Node]]:
    """No key is more than three deep, which also ends any loop of aliases."""
    if isinstance(node, yaml.MappingNode) and dotted.count(".") < 2:
        for key, value in node.value:
            yield from _leaves(
                value, f"{dotted}.{key.value if isinstance(key, yaml.ScalarNode) else '?'}".removeprefix(".")
            )
    else:
        yield dotted, node


def _value(node: yaml.Node, key: str) -> Any:
    """YAML itself would read 1e3 as text and 010 as eight."""
    text = node.value if isinstance(node, yaml.ScalarNode) else "a list or a group"
    with suppress(ValueError):
        return text if key in ("currency", "payer") else float(text)
    return text


def _hint(dotted: str, known: set[str]) -> str:
    if longer := sorted(key for key in known if key.endswith(f".{dotted}")):
        return f"Put it under {longer[-1].removesuffix(f'.{dotted}')}."
    siblings = {key for key in known if key.rpartition(".")[0] == dotted.rpartition(".")[0]}
    return suggestion(dotted, siblings or {key.rpartition(".")[0] for key in known})
