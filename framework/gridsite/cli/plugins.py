"""`gridsite plugins`."""

import sys

from gridsite.cli.exit_codes import DONE
from gridsite.cli.overrides import plugins_in
from gridsite.cli.terminal import console, table
from gridsite.errors import InputError
from gridsite.host.registry import registry

USAGE = "usage: gridsite plugins [plugin=FILE]"
DESCRIPTION = "Lists every plugin and where it came from. plugin=FILE adds a local .py file, or several."


def main(arguments: list[str]) -> int:
    plugins = plugins_in(arguments)
    if len(arguments) > (plugins is not None):
        raise InputError(USAGE)
    found = registry(plugins)
    rows = [
        (f"add.{name}" if kind == "device" else f"{kind}={name}", entry.origin, entry.summary)
        for kind, entries in found.entries.items()
        for name, entry in entries.items()
    ]
    console().print(table(("Choice", "From", "What it is"), rows))
    for fault in found.faults:
        print(f"Warning: {fault}", file=sys.stderr)
    return DONE
