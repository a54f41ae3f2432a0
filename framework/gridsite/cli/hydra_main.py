"""Calls `hydra.main` with a command line of our making."""

import io
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from gridsite.cli.compose import CONFIG_MODULE, CONFIG_NAME, VERSION_BASE, plugins_offered
from gridsite.cli.flags import Flags
from gridsite.cli.overrides import plugins_in, prepared
from gridsite.errors import InputError
from gridsite.host.plugin_files import plugin_paths
from gridsite.host.registry import METHOD_OF_KIND


def hydra_main(task: Callable[[DictConfig], Any], words: list[str]) -> None:
    """Errors are raised, not printed. The process's arguments, environment and logging are put back."""
    with _as_command(words):
        try:
            hydra.main(f"pkg://{CONFIG_MODULE}", CONFIG_NAME, VERSION_BASE)(lambda config: task(config))()
        except SystemExit as stop:
            if stop.code:
                raise InputError(f"Hydra stopped with exit code {stop.code}") from stop


def show_information(flags: Flags) -> None:
    """Let Hydra answer --cfg, --info, shell completion and their like."""
    try:
        hydra_main(lambda _: None, [*prepared(flags.overrides), *flags.sources, *flags.others])
    except ValueError as error:  # flags that do not go together
        raise InputError(str(error)) from error


def shown_config(flags: Flags, overrides: list[str]) -> str:
    """What `--cfg job` prints."""
    with redirect_stdout(io.StringIO()) as text:
        hydra_main(lambda _: None, [*prepared(overrides), *flags.sources, "--cfg=job"])
    return text.getvalue()


def plugins_of(flags: Flags) -> list[str]:
    """The plugin files that the command line names, or else those that the user's own YAML files name."""
    if (given := plugins_in(flags.overrides)) is not None:
        return given
    if not (
        flags.sources or any(line.lstrip("+").startswith("hydra.searchpath") for line in flags.overrides)
    ):
        return []
    groups = [
        line
        for line in flags.overrides
        if re.match(r"\+?([\w/]+|hydra\.searchpath)=", line) and line.partition("=")[0] not in METHOD_OF_KIND
    ]
    fixed = [line for line in groups if "searchpath" in line or not re.search(r"[,(]", line)]
    listed = [
        f"{key}={value}"
        for key, _, values in (line.partition("=") for line in groups if line not in fixed)
        if key.lstrip("+") == "experiment"
        for value in values.split(",")
    ]
    with plugins_offered(None, quiet=True):
        found = [_plugin_key(flags, [*fixed, *extra]) for extra in [[line] for line in listed] or [[]]]
    return list(dict.fromkeys(path for option in found for path in plugin_paths(option)))


def _plugin_key(flags: Flags, overrides: list[str]) -> Any:
    """The value of `plugin` in the composed configuration, or None.

    A choice that is not known yet gets an empty placeholder. Any other fault will show in the real run.
    """
    placeholders = set()
    with suppress(HydraException, OmegaConfBaseException, yaml.YAMLError):
        while True:
            try:
                return yaml.safe_load(shown_config(flags, overrides)).get("plugin")
            except MissingConfigException as error:
                group, _, name = str(error.missing_cfg_file).rpartition("/")
                if group not in METHOD_OF_KIND or (group, name) in placeholders:
                    raise
                placeholders.add((group, name))
                ConfigStore.instance().store(name, {}, group=group)
    return None


@contextmanager
def _as_command(words: list[str]) -> Iterator[None]:
    root = logging.getLogger()
    arguments = sys.argv
    handlers = root.handlers[:]
    level = root.level
    full_error = os.getenv("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["gridsite", *words], "1"
    try:
        yield
    finally:
        sys.argv, root.handlers[:] = arguments, handlers
        root.setLevel(level)
        os.environ.pop("HYDRA_FULL_ERROR", None)
        os.environ |= {} if full_error is None else {"HYDRA_FULL_ERROR": full_error}
