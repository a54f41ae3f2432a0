"""A plugin chosen by the user, with its parameters set."""

import copy
import dataclasses
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsite.errors import GridsiteError, InputError, PluginError
from gridsite.host.identity import fingerprint
from gridsite.host.parameters import build, plain
from gridsite.host.registry import METHOD_OF_KIND, registry

COMPARED_KINDS = ("objective", "optimiser")  # a network or a partitioner is known by what it returns
UNIDENTIFIED = "unidentified"


@dataclass(frozen=True)
class Choice:
    """Two runs have the same plugin only if `as_options()` and `origin` are both equal."""

    kind: str
    name: str
    plugin: Any
    origin: str
    parts: tuple["Choice", ...] = ()  # the objectives of a front
    source_digest: str = ""  # changes with an edit that `origin` does not show

    def __str__(self) -> str:
        return f"{self.kind} {self.name} ({self.origin})"

    @property
    def is_identified(self) -> bool:
        return f", {UNIDENTIFIED} " not in self.origin

    @property
    def ranks_by(self) -> str | None:
        """For an objective: the one figure of an Outcome that it follows, if it says so."""
        return getattr(self.plugin, "ranks_by", None)

    def as_options(self) -> dict[str, Any]:
        if self.parts:
            of = [options if len(options := part.as_options()) > 1 else part.name for part in self.parts]
            return {"name": self.name, **plain(self.plugin), "of": of}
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


def choose(kind: str, option: Any, plugins: Any = None) -> Choice:
    """`option` is a name, a mapping with `name` and parameters, or an object with the kind's method."""
    if isinstance(option, Choice):
        return option
    if isinstance(option, str):
        option = {"name": option}
    if isinstance(option, Mapping) and "name" in option:
        entry = registry(plugins).find(kind, str(option["name"]))
        parameters = {key: value for key, value in option.items() if key != "name"}
        choice = Choice(kind, entry.name, None, entry.origin, source_digest=entry.source_digest)
        with choice.blamed():
            choice = dataclasses.replace(choice, plugin=build(entry.schema, parameters, kind))
        if kind == "objective" and getattr(choice.plugin, "is_front", False):
            return _with_parts(choice, plugins)
        return choice if _is_plain(parameters) else _identified(choice, parameters)
    if kind == "optimiser" and any(
        base.__module__ == "pymoo.core.algorithm" for base in type(option).__mro__
    ):
        if option.problem is not None:
            raise InputError(
                f"optimiser: this {type(option).__name__} has been set up already; give a new one"
            )
        return _identified(
            Choice(kind, type(option).__name__, GivenAlgorithm(option), "Python object"), option
        )
    if callable(getattr(option, METHOD_OF_KIND[kind], None)):
        return _identified(Choice(kind, type(option).__name__, option, "Python object"), option)
    raise InputError(
        f"{kind} must be a name, a dict with a name, or an object with a method "
        f"{METHOD_OF_KIND[kind]}(), not {option!r}"
    )


class GivenAlgorithm:
    """Each search gets a copy, as under pymoo's `minimize`, so one object serves many runs."""

    def __init__(self, algorithm: Any) -> None:
        self._algorithm = algorithm

    def algorithm(self) -> Any:
        return copy.deepcopy(self._algorithm)


def _with_parts(front: Choice, plugins: Any) -> Choice:
    try:
        parts = tuple(choose("objective", option, plugins) for option in front.plugin.of)
    except InputError as error:
        raise type(error)(f"objective.of: {error}") from error
    names = [part.name for part in parts]
    if len(set(names)) < len(names) or any(part.parts for part in parts):
        raise InputError(
            f"objective.of needs different objectives, none of them a front, not {', '.join(names)}"
        )
    others = [f"{part.name} from {part.origin}" for part in parts if part.origin != front.origin]
    return dataclasses.replace(
        front,
        origin=", with ".join([front.origin, *others]),
        parts=parts,
        source_digest="".join(part.source_digest for part in parts),
    )


def _identified(choice: Choice, content: object) -> Choice:
    """Adds what the recorded options cannot show. What cannot be read gets a mark that no other run has."""
    if choice.kind not in COMPARED_KINDS:
        return choice
    mark = fingerprint(content) or f"{UNIDENTIFIED} {os.urandom(6).hex()}"
    return dataclasses.replace(choice, origin=f"{choice.origin}, {mark}")


def _is_plain(value: Any) -> bool:
    """Whether config.yaml shows all of it."""
    if type(value) in (dict, list, tuple):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    is_array = isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject
    return is_array or value is None or isinstance(value, int | float | str | os.PathLike)
