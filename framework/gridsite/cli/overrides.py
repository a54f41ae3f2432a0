"""Prepares command-line overrides, so that paths survive Hydra's grammar as they were typed."""

import os
import re

_OVERRIDE = re.compile(r"(\+{0,2})([\w.]+)=(.+)", re.DOTALL)
_PATH_KEY = re.compile(r"(.*[._])?path|plan")
_NEVER_SWEPT = re.compile(r"plugin|hydra\.(run|sweep)\.dir|tracking\.(uri|experiment)")
_SWEEP_SYNTAX = re.compile(r"(choice|range|sort|shuffle|str)\(.*\)|.*,['\"].*|.*\$\{.*", re.DOTALL)

QUOTING_HINT = (
    "Quote a value that has spaces, commas, brackets or accents twice: \"network.path='my data/a,é.csv'\""
)


def prepared(arguments: list[str], sweep: bool = False) -> list[str]:
    # These groups are already in the defaults list, where Hydra's usual `+` would be refused.
    return [
        _paths_quoted(re.sub(r"^\+(?=(experiment|cluster)=)", "", argument), sweep) for argument in arguments
    ]


def plugin_file_in(arguments: list[str]) -> str | None:
    """The local plugin, which must be loaded before Hydra can offer its choices."""
    values = [argument.removeprefix("plugin=") for argument in arguments if argument.startswith("plugin=")]
    if not values or values[-1] in ("", "null"):
        return None
    value = values[-1]
    return value[1:-1] if value[0] == value[-1] and value[0] in "'\"" else value


def quoted(text: str) -> str:
    """`text` as the value of an override. Hydra still resolves any ${...} in it."""
    from hydra.core.override_parser.types import Quote, QuotedString

    return QuotedString(text, Quote.single).with_quotes()


def _paths_quoted(argument: str, sweep: bool) -> str:
    if not (match := _OVERRIDE.fullmatch(argument)):
        return argument
    prefix, key, value = match.groups()
    if value[0] in "'\"" or value == "null":
        return argument
    is_path = bool(_PATH_KEY.fullmatch(key))
    if _exists(value) and (is_path or key == "plugin" or re.search(r"\.[A-Za-z]+$", value)):
        value = quoted(value.replace("${", r"\${"))
    elif _NEVER_SWEPT.fullmatch(key) or (is_path and not sweep):
        value = quoted(value)
    elif is_path and not _SWEEP_SYNTAX.fullmatch(value):
        value = ",".join(path if path == "null" else quoted(path) for path in value.split(","))
    return f"{prefix}{key}={value}"


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))  # noqa: PTH110, PTH111 - unlike Path's, these never raise
