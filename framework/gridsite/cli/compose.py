"""Composes a configuration with Hydra, offering every plugin as a choice and explaining its errors.

Jobs do not run under `hydra.main`, which composes everything twice and prints a line of its own on failure.
"""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from gridsite.cli.options import CommandOptions
from gridsite.cli.overrides import QUOTING_HINT, plugin_file_in, prepared
from gridsite.errors import InputError
from gridsite.host.parameters import defaults, suggestion
from gridsite.host.registry import METHOD_OF_KIND, Registry, registry
from gridsite.states.settings import NAMES as STATE_NAMES
from gridsite.study.settings import Settings, default_options

CONFIG_PATH = "pkg://gridsite.conf"
CONFIG_NAME = "config"
VERSION_BASE = "1.3"
IGNORED_HYDRA_KEYS = ("callbacks", "job.chdir", "job.env_set", "output_subdir")


class Composer:
    """The configurations of one command line."""

    def __init__(self, flags: argparse.Namespace) -> None:
        hydra.version.setbase(VERSION_BASE)
        setup_globals()
        JobRuntime().set("name", "gridsite")
        main_path = _directory(flags.config_path) if flags.config_path else CONFIG_PATH
        search_path = create_config_search_path(main_path)
        if flags.config_dir:
            search_path.prepend("command-line", _directory(flags.config_dir), SearchPathQuery("schema"))
        self.loader = ConfigLoaderImpl(search_path)
        self._name = flags.config_name or CONFIG_NAME

    def compose(self, overrides: list[str]) -> DictConfig:
        config = self.loader.load_configuration(self._name, overrides, RunMode.RUN)
        HydraConfig.instance().set_config(config)  # for ${hydra:...}
        OmegaConf.set_readonly(config.hydra, False)
        return config

    def choices(self) -> dict[str, list[str]]:
        """The options of each group but Hydra's own."""
        options = self.loader.repository.get_group_options
        return {group: options(group) for group in options("", ObjectType.GROUP) if group != "hydra"}


def read_flags(command: str, arguments: list[str]) -> argparse.Namespace:
    """Hydra's own flags, and the overrides."""
    parser = get_args_parser()
    parser.prog, parser.usage = f"gridsite {command}", "%(prog)s [-m] [key=value ...]"
    flags, unknown = parser.parse_known_intermixed_args(arguments)
    if unknown or flags.experimental_rerun:  # the latter would unpickle a file
        flag = unknown[0] if unknown else "--experimental-rerun"
        raise InputError(f"unknown option {flag}. Options are key=value; see `gridsite {command} --help`.")
    flags.multirun |= "hydra.mode=MULTIRUN" in flags.overrides
    return flags


def asks_for_information(flags: argparse.Namespace) -> bool:
    return any((flags.hydra_help, flags.cfg, flags.info, flags.shell_completion, flags.resolve))


def show_information(command: str, arguments: list[str], flags: argparse.Namespace) -> None:
    """Let Hydra answer --cfg, --info and their like."""
    options = [word for word in arguments if word not in (*flags.overrides, "-m", "--multirun")]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises instead of printing and exiting
    own_arguments, sys.argv = sys.argv, [f"gridsite {command}", *prepared(flags.overrides), *options]
    try:
        hydra.main(CONFIG_PATH, CONFIG_NAME, VERSION_BASE)(as_options)()
    except SystemExit as stop:
        if stop.code:
            raise
    except ValueError as error:  # flags that do not go together
        raise InputError(str(error)) from error
    finally:
        sys.argv = own_arguments


def compose_options(overrides: list[str]) -> dict[str, Any]:
    """The configuration as plain data."""
    with plugins_offered(overrides):
        return as_options(Composer(read_flags("run", [])).compose(prepared(overrides)))


def as_options(config: DictConfig) -> dict[str, Any]:
    """Everything but Hydra's own keys, resolved."""
    values = {str(key): config[key] for key in config if key != "hydra"}
    return {
        key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
        if OmegaConf.is_config(value)
        else value
        for key, value in values.items()
    }


def output_folder(path: object) -> Path:
    return Path(os.path.abspath(os.path.expanduser(str(path))))  # noqa: PTH100, PTH111 - keeps links as typed


def warn_of_ignored_keys(config: DictConfig) -> None:
    for key in IGNORED_HYDRA_KEYS:
        if OmegaConf.select(config.hydra, key):
            print(f"Warning: hydra.{key} has no effect in gridsite.", file=sys.stderr)


@contextmanager
def plugins_offered(overrides: list[str]) -> Iterator[None]:
    """In the block Hydra knows every plugin, and its errors become InputErrors."""
    plugin_file = plugin_file_in(overrides)
    found = registry(plugin_file)
    for fault in found.faults:
        print(f"Warning: {fault}", file=sys.stderr)
    store = ConfigStore.instance()
    store.store("defaults", default_options(plugin_file))
    for name in STATE_NAMES:
        store.store(name, {"name": name}, group="states")
    for kind in METHOD_OF_KIND:
        store.repo.pop(kind, None)  # an earlier command in this process may have had a plugin file
        for name, entry in found.entries[kind].items():
            store.store(name, {"name": name, **defaults(entry.schema)}, group=kind)
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_explained(error, found)) from error


def _directory(path: str) -> str:
    if not Path(path).is_dir():
        raise InputError(f"{path}: there is no such folder of configurations")
    return f"file://{Path(path).resolve()}"


def _explained(error: Exception, found: Registry) -> str:
    message = str(error).strip()
    if isinstance(error, OverrideParseException):
        return f"cannot read the option {error.override}. Options are key=value. {QUOTING_HINT}"
    if isinstance(error, MissingConfigException) and error.missing_cfg_file == "hydra/launcher/ray":
        return "the Ray launcher is not installed. Install gridsite with its `ray` extra."
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"unknown {group} {name}. {suggestion(name, error.options)}"
    if "Ambiguous value" in message:
        return f"{message.splitlines()[0]}. To sweep over a list, add -m. {QUOTING_HINT}"
    if unset := re.search(r"Environment variable '(\w+)' not found.*full_key: (\S+)", message, re.DOTALL):
        return f"{unset[2]} is not set. Give it, or set the environment variable {unset[1]}."
    if unknown := re.match(r"Could not override '([\w.]+)'", message):
        return _unknown_key(unknown[1], found)
    return (message or str(error.__cause__)).partition("\nSee https")[0]


def _unknown_key(key: str, found: Registry) -> str:
    group, _, name = key.partition(".")
    if group in METHOD_OF_KIND:
        parameters = {choice: defaults(entry.schema) for choice, entry in found.entries[group].items()}
        if owners := [f"{group}={choice}" for choice, known in parameters.items() if name in known]:
            return f"unknown key {key} for the chosen {group}. It goes with {' or '.join(owners)}."
        level: Any = {group: {parameter: None for known in parameters.values() for parameter in known}}
    else:
        level = defaults(Settings) | defaults(CommandOptions) | dict.fromkeys(("experiment", "cluster"))
        level["add"] = {kind: defaults(entry.schema) for kind, entry in found.entries["device"].items()}
    parts, prefix = key.split("."), ""
    while len(parts) > 1 and parts[0] in level:
        level, prefix, parts = level[parts[0]], f"{prefix}{parts[0]}.", parts[1:]
        if not isinstance(level, dict):
            whole = f"'{prefix[:-1]}={{{'.'.join(parts)}:VALUE}}'"
            return f"unknown key {key}. If {prefix[:-1]} takes a mapping, give it whole: {whole}"
    return f"unknown key {key}. {suggestion(parts[0], level)}"
