"""Prepares command-line overrides, so that paths survive Hydra's grammar as they were typed."""

import os
import re
from pathlib import Path

_OVERRIDE = re.compile(r"(\+{0,2})([\w.]+)=(.+)", re.DOTALL)
_PATH_KEYS = ("path", "plan", "plugin", "dir", "uri")

QUOTING_HINT = (
    "Quote a value that has spaces, commas, brackets or accents twice: \"network.path='my data/a,é.csv'\""
)


def is_sweep(arguments: list[str]) -> bool:
    return bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))


def prepared(arguments: list[str]) -> list[str]:
    sweep = is_sweep(arguments)
    # The group is already in the defaults list, where Hydra's usual `+` would be refused.
    return [_path_quoted(re.sub(r"^\+(?=experiment=)", "", argument), sweep) for argument in arguments]


def plugin_file_in(arguments: list[str]) -> str | None:
    """The local plugin, which must be loaded before Hydra can offer its choices."""
    values = [argument.removeprefix("plugin=") for argument in arguments if argument.startswith("plugin=")]
    if not values or values[-1] in ("", "null"):
        return None
    value = values[-1]
    return value[1:-1] if value[0] == value[-1] and value[0] in "'\"" else value


def _path_quoted(argument: str, sweep: bool) -> str:
    if not (match := _OVERRIDE.fullmatch(argument)):
        return argument
    prefix, key, value = match.groups()
    if value[0] in "'\"" or value == "null":
        return argument
    last_key = key.rpartition(".")[2]
    exists = os.path.exists(Path(value).expanduser() if value.startswith("~/") else value)  # noqa: PTH110 - never raises
    if last_key in _PATH_KEYS:
        is_one_path = exists or not sweep or last_key == "dir"
    else:
        is_one_path = exists and bool(re.search(r"\.[A-Za-z]+$", value))
    if not is_one_path:
        return argument
    from hydra.core.override_parser.types import Quote, QuotedString

    return f"{prefix}{key}={QuotedString(value, Quote.single).with_quotes()}"
