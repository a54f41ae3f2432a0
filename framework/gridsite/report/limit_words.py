"""What the terminal and the report call a limit that a result names."""

from gridsite.host.registry import registry
from gridsite.model.limit_kind import SolvedLimit

CONVERGENCE = "convergence"


def binds_as(name: str) -> str:
    """As in "the limit is low voltage"."""
    if name == CONVERGENCE:
        return "voltage collapse"
    return kind.binds_as if (kind := _built_in(name)) else f"limits.{name}"


def broken_as(name: str) -> str:
    if name == CONVERGENCE:
        return "Power flow diverges"
    return kind.broken_as if (kind := _built_in(name)) else f"Past limits.{name}"


def _built_in(name: str) -> type[SolvedLimit] | None:
    """A user's limit goes by its key, as its plugin may be gone when a result is read."""
    entry = registry().entries["limit"].get(name)
    return entry.schema if entry and issubclass(entry.schema, SolvedLimit) else None
