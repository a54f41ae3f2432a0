"""Tells what the user set from Hydra's defaults, so that a price file or a plan's run can supply the rest."""

from collections.abc import Mapping, Sequence
from typing import Any

from gridsite.host.parameters import defaults, merged
from gridsite.host.registry import METHOD_OF_KIND, registry
from gridsite.study.price_file import file_prices
from gridsite.study.settings import DEFAULT_PLUGINS, default_options
from gridsite.tables.display import flattened


def with_inherited(options: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """A key is set if the command line names it, or if a file of options has changed it.

    A price file overrides a preset and a run, and yields only to the command line.
    """
    named = {override.partition("=")[0].lstrip("+~") for override in overrides}
    from_file = file_prices(options)
    options = merged(merged(options, from_file), _set_keys(options, options, named))
    if options.get("plan") is None:
        return options
    from gridsite.study.inheritance import overlaid, with_run_options

    plugins = options.get("plugin")
    usual = default_options(plugins)
    for kind, name in DEFAULT_PLUGINS.items():
        usual[kind] = {"name": name, **defaults(registry(plugins).find(kind, name).schema)}
    named |= set(flattened(from_file))
    given = _set_keys(options, usual, {"states.name" if key == "states" else key for key in named})
    given |= {kind: options[kind] for kind in METHOD_OF_KIND if kind in given}
    return overlaid(options, with_run_options(given, options["plan"]))


def _set_keys(options: Mapping[str, Any], usual: Mapping[str, Any], named: set[str], prefix: str = "") -> Any:
    given = {}
    for key, value in options.items():
        if prefix + key in named or key not in usual:
            given[key] = value
        elif isinstance(value, dict) and isinstance(usual[key], dict):
            if inner := _set_keys(value, usual[key], named, f"{prefix}{key}."):
                given[key] = inner
        elif value != usual[key]:
            given[key] = value
    return given
