"""A plugin chosen by the user, with its parameters set."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gridsite.errors import GridsiteError, InputError, PluginError
from gridsite.host.parameters import build, plain
from gridsite.host.registry import METHOD_OF_KIND, registry


@dataclass(frozen=True)
class Choice:
    kind: str
    name: str
    plugin: Any
    origin: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name} ({self.origin})"

    def as_options(self) -> dict[str, Any]:
        if dataclasses.is_dataclass(self.plugin):
            return {"name": self.name, **plain(self.plugin)}
        attributes = getattr(self.plugin, "__dict__", {})
        return plain({key: value for key, value in attributes.items() if key[0] != "_"}) | {"name": self.name}

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report any unexpected error in the block as this plugin's."""
        try:
            yield
        except (GridsiteError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self} failed: {type(error).__name__}: {error}") from error


def choose(kind: str, option: Any, plugin_file: str | None = None) -> Choice:
    """`option` is a name, a mapping with `name` and parameters, or an object with the kind's method."""
    if isinstance(option, Choice):
        return option
    if isinstance(option, str):
        option = {"name": option}
    if isinstance(option, Mapping) and "name" in option:
        entry = registry(plugin_file).find(kind, str(option["name"]))
        parameters = {key: value for key, value in option.items() if key != "name"}
        choice = Choice(kind, entry.name, None, entry.origin)
        with choice.blamed():
            return dataclasses.replace(choice, plugin=build(entry.schema, parameters, kind))
    if callable(getattr(option, METHOD_OF_KIND[kind], None)):
        return Choice(kind, type(option).__name__, option, "Python object")
    raise InputError(
        f"{kind} must be a name, a dict with a name, or an object with a method "
        f"{METHOD_OF_KIND[kind]}(), not {option!r}"
    )
