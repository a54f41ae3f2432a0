"""Repeats a run from its own config.yaml: `--config-path RUN_FOLDER`, with any overrides."""

import dataclasses
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from gridsite.cli.flags import Flags
from gridsite.cli.overrides import literal, plugins_in
from gridsite.errors import InputError
from gridsite.files.run_folder import read_config, was_begun
from gridsite.host.plugin_files import plugin_paths
from gridsite.host.registry import METHOD_OF_KIND

GROUP = "repeat"
KEYS_OF_A_TABLE = ("name", "path", "loads", "join", "sessions", "sessions_kw", "station_hours")  # of states


def with_run_config(flags: Flags) -> Flags:
    """That file lacks Hydra's groups, so it becomes a layer of the usual one, under the command line."""
    ConfigStore.instance().repo.pop(GROUP, None)
    if (folder := _run_folder(flags)) is None:
        return flags
    saved = {key: value for key, value in read_config(folder).items() if key != "job"}
    named, chosen = {line.partition("=")[0].lstrip("+~") for line in flags.overrides}, []
    try:
        for group in (*METHOD_OF_KIND, "states"):
            if group not in named:
                chosen += [f"{group}={saved[group]['name']}"] if group in saved else []
            elif group == "states":
                states = saved.get(group, {})
                saved[group] = {key: value for key, value in states.items() if key not in KEYS_OF_A_TABLE}
            else:
                del saved[group]
        saved.get("prices", {}).pop("path", None)  # its values are all here
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / 'config.yaml'} is not as gridsite wrote it ({error!r})") from None
    if (paths := plugin_paths(saved.pop("plugin", None))) and plugins_in(flags.overrides) is None:
        chosen.append(f"plugin={','.join(paths)}")
    ConfigStore.instance().store("run", _as_literal(saved), group=GROUP, package="_global_")
    config_dir = None if flags.config_dir == folder else flags.config_dir
    overrides = [f"{GROUP}=run", *chosen, *flags.overrides]
    return dataclasses.replace(
        flags, overrides=overrides, config_path=None, config_dir=config_dir, config_name=None
    )


def _run_folder(flags: Flags) -> Path | None:
    name = Path(flags.config_name or "config")
    if name.name not in ("config", "config.yaml"):
        return None
    bases = [flags.config_path, flags.config_dir, Path.cwd() if len(name.parts) > 1 else None]
    return next((folder for base in bases if base and was_begun(folder := (base / name).parent)), None)


def _as_literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_literal(item) for item in value]
    return literal(value) if isinstance(value, str) else value
