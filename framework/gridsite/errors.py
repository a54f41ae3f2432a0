"""Errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Sequence

MAX_LISTED_FAULTS = 25


class GridsiteError(Exception):
    """Root of every error that gridsite raises on purpose."""


class InputError(GridsiteError):
    """A file or an option is wrong. The message names the place and the cause."""


class PluginError(InputError):
    """A plugin is broken or returned nonsense. The message names the plugin."""


class WriteError(GridsiteError, OSError):
    """A file could not be written. The message names it, and says why."""


def raise_faults(where: object, faults: Sequence[str]) -> None:
    """Raise one InputError for all the faults found in `where`, if there are any."""
    if len(faults) == 1:
        raise InputError(f"{where}: {faults[0]}")
    if faults:
        lines = [f"  - {fault}" for fault in faults[:MAX_LISTED_FAULTS]]
        if len(faults) > MAX_LISTED_FAULTS:
            lines.append(f"  ... and {len(faults) - MAX_LISTED_FAULTS} more")
        raise InputError("\n".join([f"{where}: {len(faults)} faults", *lines]))


def listing(items: Sequence[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
