"""`gridsite plugins`."""

import sys

from gridsite.cli.exit_codes import DONE
from gridsite.cli.overrides import plugins_in
from gridsite.cli.terminal import console, table
from gridsite.errors import InputError
from gridsite.host.registry import Entry, registry
from gridsite.model.limit_kind import SolvedLimit

USAGE = "usage: gridsite plugins [plugin=FILE]"
DESCRIPTION = "Lists every plugin and where it came from. plugin=FILE adds a local .py file, or several."
GROUP_OF_KIND = {"device": "add", "change": "change", "limit": "limits"}


def main(arguments: list[str]) -> int:
    plugins = plugins_in(arguments)
    if len(arguments) > (plugins is not None):
        raise InputError(USAGE)
    found = registry(plugins)
    rows = [
        (_option(entry), entry.origin, entry.summary)
        for entries in found.entries.values()
        for entry in entries.values()
    ]
    console().print(table(("Choice", "From", "What it is"), rows))
    for fault in found.faults:
        print(f"Warning: {fault}", file=sys.stderr)
    return DONE


def _option(entry: Entry) -> str:
    """What a user writes to have it."""
    if entry.kind not in GROUP_OF_KIND:
        return f"{entry.kind}={entry.name}"
    if issubclass(entry.schema, SolvedLimit):
        return entry.schema.key
    return f"{GROUP_OF_KIND[entry.kind]}.{entry.name}"
