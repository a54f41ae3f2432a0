"""Composes a configuration with Hydra, offering every plugin as a choice and explaining its errors."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gridsite.cli.overrides import QUOTING_HINT, plugin_file_in, prepared
from gridsite.errors import InputError
from gridsite.host.parameters import defaults, suggestion
from gridsite.host.registry import METHOD_OF_KIND, Registry, registry
from gridsite.study.settings import Settings


def launch(command: str, arguments: list[str], job: Callable[[DictConfig], Any]) -> None:
    """Run `job` under Hydra, once or as a sweep. Hydra's own flags, such as --cfg and --help, work."""
    with _plugins_offered(arguments):
        os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises instead of printing and exiting
        own_arguments, sys.argv = sys.argv, [f"gridsite {command}", *_flags_first(prepared(arguments))]
        try:
            hydra.main(version_base="1.3", config_path="pkg://gridsite.conf", config_name="config")(job)()
        finally:
            sys.argv = own_arguments


def compose_options(overrides: list[str]) -> dict[str, Any]:
    """The configuration as plain data, without starting a Hydra job."""
    with _plugins_offered(overrides), hydra.initialize_config_module("gridsite.conf", version_base="1.3"):
        return as_options(hydra.compose("config", prepared(overrides)))


def as_options(config: DictConfig) -> dict[str, Any]:
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]


def _flags_first(arguments: list[str]) -> list[str]:
    """argparse refuses overrides on both sides of a flag."""
    return sorted(arguments, key=lambda argument: argument not in ("-m", "--multirun"))


@contextmanager
def _plugins_offered(arguments: list[str]) -> Iterator[None]:
    found = registry(plugin_file_in(arguments))
    for fault in found.faults:
        print(f"Warning: {fault}", file=sys.stderr)
    store = ConfigStore.instance()
    store.store(
        "defaults", {key: value for key, value in defaults(Settings).items() if key not in METHOD_OF_KIND}
    )
    for kind, entries in found.entries.items():
        for name, entry in entries.items():
            store.store(name, {"name": name, **defaults(entry.schema)}, group=kind)
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explained(error, found)) from error


def _explained(error: Exception, found: Registry) -> str:
    message = str(error).strip()
    if isinstance(error, OverrideParseException):
        return f"cannot read the option {error.override}. Options are key=value. {QUOTING_HINT}"
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"unknown {group} {name}. {suggestion(name, error.options)}"
    if "Ambiguous value" in message:
        return f"{message.splitlines()[0]}. To sweep over a list, add -m. {QUOTING_HINT}"
    if unknown := re.match(r"Could not override '([\w.]+)'", message):
        return _unknown_key(unknown[1], found)
    return message.partition("\nSee https")[0]


def _unknown_key(key: str, found: Registry) -> str:
    group, _, name = key.partition(".")
    if group in found.entries:
        parameters = {choice: defaults(entry.schema) for choice, entry in found.entries[group].items()}
        if owners := [f"{group}={choice}" for choice, known in parameters.items() if name in known]:
            return f"unknown key {key} for the chosen {group}. It goes with {' or '.join(owners)}."
        return f"unknown key {key}. {suggestion(name, set().union(*parameters.values()))}"
    known = defaults(Settings)
    if name and isinstance(known.get(group), dict):
        return f"unknown key {key}. {suggestion(key, [f'{group}.{inner}' for inner in known[group]])}"
    return f"unknown key {key}. {suggestion(group, [*known, 'plan', 'report', 'tracking', 'experiment'])}"
