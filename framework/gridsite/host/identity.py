"""A digest of all that decides how a Python object behaves: its state, and the user's own code behind it."""

import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

MAX_PARTS = 2_000_000
_SIMPLE = (type(None), bool, int, float, complex, str, bytes, type(...))
_CLASS_BOOKKEEPING = {"_abc_impl", "_is_protocol"}


def fingerprint(thing: object) -> str | None:
    """A short digest of the object. None if some part cannot be read, such as an open file."""
    digest = hashlib.sha256()
    try:
        for count, part in enumerate(_Reader().parts(thing)):
            if count > MAX_PARTS:
                return None
            digest.update(b"%d:" % len(part) + part)
    except Exception:  # reading runs the objects' own code, which may raise anything
        return None
    return digest.hexdigest()[:12]


class _Reader:
    def __init__(self) -> None:
        self._met: dict[int, tuple[int, object]] = {}  # holding each object keeps its id from being reused

    def parts(self, thing: Any) -> Iterator[bytes]:
        yield type(thing).__qualname__.encode()
        if type(thing) in _SIMPLE:
            yield thing if isinstance(thing, bytes) else repr(thing).encode()
        elif type(thing) in (set, frozenset):
            yield from sorted(b"|".join(_Reader().parts(item)) for item in thing)
        elif type(thing) is tuple:
            yield str(len(thing)).encode()
            for item in thing:
                yield from self.parts(item)
        elif id(thing) in self._met:
            yield f"as {self._met[id(thing)][0]}".encode()
        else:
            self._met[id(thing)] = len(self._met), thing
            yield from self.parts(_content(thing))


def _content(thing: Any) -> Any:
    if type(thing) in (list, dict):
        return tuple(thing.items() if isinstance(thing, dict) else thing)
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if isinstance(thing, FunctionType):
        return _function(thing)
    if isinstance(thing, type):
        return _release(thing.__module__), thing.__qualname__, _class_body(thing)
    if isinstance(thing, ModuleType):
        return _release(thing.__name__) or _members(vars(thing))
    if isinstance(thing, property):
        return thing.fget
    if isinstance(thing, functools.cached_property):
        return thing.func
    if callable(thing) and hasattr(thing, "__wrapped__"):  # static methods, caches, compiled functions
        return thing.__wrapped__
    # This is how pickle asks an object for its state. Nothing is ever unpickled.
    reduced = thing.__reduce_ex__(4)
    if isinstance(reduced, str):
        return reduced
    return tuple(tuple(part) if isinstance(part, Iterator) else part for part in reduced)


def _function(function: FunctionType) -> tuple[Any, ...]:
    """A library's function is known by its name; the user's by its code and the globals that it names."""
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    if release := _release(function.__globals__.get("__name__", "")):
        return release, function.__qualname__, enclosed
    names = sorted(set(_names(function.__code__)) & function.__globals__.keys())
    used = tuple((name, function.__globals__[name]) for name in names)
    return function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, used


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _class_body(kind: type) -> tuple[Any, ...]:
    if _release(kind.__module__):
        return ()
    slots = {*_CLASS_BOOKKEEPING, *getattr(kind, "__slots__", ())}
    return kind.__bases__, _members({name: item for name, item in vars(kind).items() if name not in slots})


def _members(namespace: dict[str, Any]) -> tuple[Any, ...]:
    """The names and values, without those that Python itself keeps, such as `__dict__`. Methods stay."""
    return tuple(
        (name, item)
        for name, item in namespace.items()
        if not name.startswith("__") or isinstance(item, FunctionType)
    )


@functools.cache
def _release(module: str) -> str | None:
    """The module with its version if it is part of Python, of gridsite or of an installed library."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names or package in ("gridsite", "gridsite_plugins"):
        return module
    file = getattr(sys.modules.get(package), "__file__", None)
    if file is None or not {"site-packages", "dist-packages"} & set(Path(file).parts):
        return None
    return f"{module} {getattr(sys.modules[package], '__version__', '')}"
