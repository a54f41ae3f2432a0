"""A plan that is given as a run folder brings that run's feeder, zones, states and other options."""

import copy
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridsite.errors import InputError
from gridsite.files.run_folder import (
    CATALOGUE_FOLDER,
    DEMAND_FILE,
    DISTANCES_FILE,
    FEEDER_FILE,
    PROFILES_FILE,
    ROUTES_FILE,
    SITES_FILE,
    STATES_FILE,
    read_config,
    read_result,
    run_folder_of,
)
from gridsite.host.choice import choose
from gridsite.host.parameters import defaults, merged
from gridsite.host.registry import METHOD_OF_KIND, registry
from gridsite.series.settings import LOAD_CLASSES, TimedFile
from gridsite.study.plugin_keys import plugin_defaults
from gridsite.study.prepare import load_feeder
from gridsite.study.settings import demand_option, network_option, states_option

GROUPS = (
    "siting",
    "station",
    "dg",
    "add",
    "generators",
    "change",
    "taps",
    "limits",
    "states",
    "prices",
    "stress",
    "hosting",
    "demand",
)
NOT_INSTALLED = (
    "which is not installed. Add the plugin= that the run had; a run folder never loads one by itself."
)


def with_run_options(given: Mapping[str, Any], plan: object) -> dict[str, Any]:
    """The run's options under those that the user has `given`. On another feeder, none are taken from it."""
    folder = run_folder_of(Path(plan).expanduser()) if isinstance(plan, str | os.PathLike) else None
    if folder is None:
        return dict(given)
    config, result = read_config(folder), read_result(folder)
    plugins = given.get("plugin")
    try:
        if "network" in given and not has_same_buses(given["network"], result, plugins):
            return dict(given)
        taken = _run_options(folder, config, result, plugins)
        for each in result.get("alternatives", ()):
            if each["number"] == given.get("pick"):  # one without flexibility is checked without it
                taken = merged(taken, each["options"])
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{folder}: its files are not as gridsite wrote them ({error!r})") from None
    options = under_given(taken, given)
    known = registry(plugins).entries["device"]
    if unknown := [name for name in taken["add"] if name not in known and name not in given.get("add", {})]:
        raise InputError(f"{folder} has devices of the kind {unknown[0]}, {NOT_INSTALLED}")
    usual = plugin_defaults(registry(plugins))
    if lacking := [
        f"{group}.{key}" for group in ("change", "limits") for key in taken[group] if key not in usual[group]
    ]:
        raise InputError(f"{folder} was run with {lacking[0]}, {NOT_INSTALLED}")
    return options


def under_given(taken: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Other states or places of demand replace those of the run, with all that was added to them."""
    if "states" in given:
        given = {**given, "states": states_option(given["states"])}
        if isinstance(given["states"], Mapping) and "name" in given["states"]:
            taken["states"] |= dict.fromkeys(("path", "loads", "join", "station_hours")) | {
                "extremes": False,
                "weekday": False,
            }
    if "demand" in given:
        given = {**given, "demand": demand_option(given["demand"])}
        if isinstance(own := given["demand"], Mapping) and (own.get("name") or own.get("path")):
            is_dropped = own.get("name") == "none" and not own.get("path")
            other_places = {"name": "none", "path": None, "distances": None}
            taken["demand"] = {} if is_dropped else taken["demand"] | other_places
    return overlaid(taken, given)


def overlaid(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Groups of keys are merged, but a choice of plugin is replaced whole."""
    return merged(under, over) | {kind: over[kind] for kind in METHOD_OF_KIND if kind in over}


def has_same_buses(network: Any, result: Mapping[str, Any], plugins: Any) -> bool:
    feeder = load_feeder(choose("network", network_option(network), plugins))
    return {*map(str, feeder.bus_ids)} == {str(bus) for zone in result["zones"] for bus in zone}


def day_options(config: Mapping[str, Any]) -> dict[str, Any]:
    """The run's load classes. If it had states of its own, its DGs keep their output in the day."""
    load, states = config["day"]["load"], config.get("states", {})
    classes = {name: {key: load[name][key] for key in ("zones", "buses")} for name in LOAD_CLASSES}
    options = {"load": {"default": load["default"], **classes}}
    if states.get("name", "peak") != "peak" or any(map(states.get, ("extremes", "weekday", "loads"))):
        options["dg"] = {"output": "own"}
    return options


def _run_options(
    folder: Path, config: Mapping[str, Any], result: Mapping[str, Any], plugins: Any
) -> dict[str, Any]:
    options = {group: copy.deepcopy(config.get(group, {})) for group in GROUPS}
    options["network"] = {"name": "run", "path": str(folder)}
    options["partitioner"] = {"name": "fixed", "path": str(folder)}
    options["day"] = day_options(config)
    options["prices"].pop("path", None)  # its values are all here, and the file may be gone
    options["change"] |= _copies_for_changes(folder)
    for group, key, name in (
        ("demand", "path", DEMAND_FILE),
        ("demand", "distances", DISTANCES_FILE),
        ("siting", "sites", SITES_FILE),
    ):
        if options[group].get(key):
            options[group][key] = str(folder / name)
    options["demand"].pop("headings", None)  # the copy has our own
    options["states"] |= _copies_of_states(folder, options["states"])
    if "Python object" not in result["provenance"]["plugins"]["objective"]:
        with suppress(InputError):  # its plugin may be gone, and the plan can be checked without it
            choose("objective", config["objective"], plugins)
            options["objective"] = config["objective"]
    if not (folder / FEEDER_FILE).exists():
        _complete_first_release(options, config, result, plugins)
    return options


def _copies_for_changes(folder: Path) -> dict[str, Any]:
    """The keys that name the folder's own catalogue and routes."""
    copies = {"catalogue": folder / CATALOGUE_FOLDER, "new_lines": folder / ROUTES_FILE}
    return {key: str(path) for key, path in copies.items() if path.exists()}


def _copies_of_states(folder: Path, states: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that name the folder's own copies. Its table has the joined columns in it already."""
    copies: dict[str, Any] = {}
    if states.get("path"):
        copies |= {"path": str(folder / STATES_FILE), "join": None}
    elif states.get("join") or states.get("sessions"):
        copies["join"] = [str(folder / STATES_FILE)]
    if states.get("sessions"):
        copies |= {"sessions": None, "sessions_kw": None}
    if states.get("loads"):  # with states=network, the meters have become part of the feeder's own series
        copies["loads"] = None if states["name"] == "network" else str(folder / PROFILES_FILE)
    return copies | defaults(TimedFile) if copies else {}  # the copies are in our own form


def _complete_first_release(
    options: dict[str, Any], config: Mapping[str, Any], result: Mapping[str, Any], plugins: Any
) -> None:
    """Adapt the options of a first release's folder, which has only part of the feeder, and other sizes."""
    with suppress(InputError):
        load_feeder(choose("network", config["network"], plugins))
        options["network"] = config["network"]
    options["dg"] |= zip(("min_kva", "max_kva"), result["problem"]["dg_kva"], strict=True)
    if options["station"]["vehicles"] is None:
        options["station"] |= zip(("min_kw", "max_kw"), result["problem"]["station_kw"], strict=True)
