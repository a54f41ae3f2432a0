"""Gives Python the presets of the command line, `experiment` and `problem`, without Hydra."""

import copy
import importlib.resources
from collections.abc import Mapping
from typing import Any

import yaml

from gridsite.errors import InputError
from gridsite.host.parameters import merged, suggestion
from gridsite.host.registry import METHOD_OF_KIND
from gridsite.study.settings import demand_option, states_option
from gridsite.suite.problems import problem_named, suite_problems

GROUPS = (*METHOD_OF_KIND, "states")  # those in which a name stands for a choice
SUITE = "suite"


def with_presets(given: Mapping[str, Any]) -> dict[str, Any]:
    """What is `given` wins over the problem, and that over the experiment, as on the command line."""
    own = dict(given)
    experiment, problem = own.pop("experiment", None), own.pop("problem", None)
    if experiment == SUITE and problem is None:
        raise InputError(
            f"the suite is many problems. Give one, as in problem='dg33': {', '.join(suite_problems())}"
        )
    preset = {} if experiment is None else _experiment(experiment)
    if problem is not None:
        preset = _over(preset, problem_options(problem))
    return _over(preset, own)


def problem_options(name: object) -> dict[str, Any]:
    """With each choice as a group of keys that has its name."""
    options = copy.deepcopy(dict(problem_named(name).options))
    return options | {key: {"name": options[key]} for key in GROUPS if isinstance(options.get(key), str)}


def _experiment(name: object) -> dict[str, Any]:
    folder = importlib.resources.files("gridsite.conf") / "experiment"
    files = {
        file.name.removesuffix(".yaml"): file for file in folder.iterdir() if file.name.endswith(".yaml")
    }
    if not isinstance(name, str) or name not in files:
        raise InputError(f"unknown experiment {name}. {suggestion(str(name), files)}")
    options = yaml.safe_load(files[name].read_bytes())
    options.pop("hydra", None)
    choices = {
        line.removeprefix("override /"): {"name": choice}
        for item in options.pop("defaults", ())
        for line, choice in item.items()
    }
    return merged(choices, options)


def _over(preset: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A plugin's parameters go with it, so a choice of another plugin replaces them all."""
    for group, spelled_out in (("states", states_option), ("demand", demand_option)):
        if group in preset and group in given:
            given = {**given, group: spelled_out(given[group])}
    options = merged(preset, given)
    for kind in METHOD_OF_KIND.keys() & preset.keys() & given.keys():
        name, choice = preset[kind]["name"], given[kind]
        if isinstance(choice, str) and choice == name:
            options[kind] = preset[kind]
        elif isinstance(choice, dict) and choice.get("name", name) != name:
            options[kind] = choice
    return options
