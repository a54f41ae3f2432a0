"""Builds a dataclass from untrusted options, checking every key and type."""

import dataclasses
import difflib
import math
import numbers
import os
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeVar

from gridsite.errors import InputError

T = TypeVar("T")

_TYPE_NAMES = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    type(None): "null",
}


def build(schema: type[T], options: Mapping[str, Any], prefix: str = "") -> T:
    """An instance of `schema`. `prefix` is its place in the configuration, for messages."""
    hints = typing.get_type_hints(schema)
    fields = {field.name: field for field in dataclasses.fields(schema) if field.init}  # type: ignore[arg-type]
    dotted = f"{prefix}." if prefix else ""
    for key in options:
        if key not in fields:
            raise InputError(f"unknown key {dotted}{key}. {suggestion(str(key), fields)}")
    for key, value in defaults(schema).items():
        if value is None and options.get(key) is None and _is_required(fields[key]):
            raise InputError(f"{dotted}{key} is required")
    values = {key: _convert(value, hints[key], dotted + key) for key, value in options.items()}
    try:
        return schema(**values)
    except ValueError as error:
        raise InputError(f"{prefix}: {error}" if prefix else str(error)) from None


def defaults(schema: type) -> dict[str, Any]:
    """The default of each field as plain data; None where the field is required."""
    return {
        field.name: None if _is_required(field) else plain(_default(field))
        for field in dataclasses.fields(schema)
        if field.init
    }


def plain(value: Any) -> Any:
    """The value in the types that JSON and YAML share."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        items = ((field, getattr(value, field.name)) for field in dataclasses.fields(value) if field.init)
        return {
            field.name: plain(item)
            for field, item in items
            if item is not None or "optional" not in field.metadata
        }
    # A library's own kind of dict, such as a whole pandapower net, is described and not copied.
    if isinstance(value, Mapping) and type(value).__module__ in ("builtins", "collections"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Nested options, group by group. Where both have a key, `over` wins."""
    groups = [key for key in over if isinstance(over[key], dict) and isinstance(under.get(key), dict)]
    return {**under, **over} | {key: merged(under[key], over[key]) for key in groups}


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that helps with a mistyped name."""
    names = sorted(known)
    close = difflib.get_close_matches(word, names, n=1)
    choices = f"Choose from: {', '.join(names)}." if names else "There are no keys to set here."
    return f"Did you mean {close[0]}? {choices}" if close else choices


def _is_required(field: dataclasses.Field[Any]) -> bool:
    return field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING


def _default(field: dataclasses.Field[Any]) -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _convert(value: Any, hint: Any, key: str) -> Any:
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        for option in sorted(arguments, key=lambda option: option is not type(value)):
            try:
                return _convert(value, option, key)
            except InputError:
                continue
    elif origin is Literal:
        if value in arguments:
            return value
    elif isinstance(origin, type) and dataclasses.is_dataclass(origin) and isinstance(value, Mapping):
        return build(origin, value, key)
    elif origin in (list, tuple, Sequence):
        if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            items = list(value)
            hints = arguments if _is_fixed_tuple(hint) else (arguments[:1] or (Any,)) * len(items)
            if len(hints) == len(items):
                items = [_convert(item, item_hint, key) for item, item_hint in zip(items, hints, strict=True)]
                return items if origin is list else tuple(items)
    elif origin in (dict, Mapping):
        if isinstance(value, Mapping):
            item_hint = arguments[1] if arguments else Any
            return {name: _convert(item, item_hint, f"{key}.{name}") for name, item in value.items()}
    elif origin in (int, float):
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
        if is_number and (origin is float or value == int(value)):
            return origin(value)
    elif origin is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    elif origin is Any or not isinstance(origin, type) or isinstance(value, origin):
        return value
    elif issubclass(origin, os.PathLike) and isinstance(value, str):
        return origin(value)  # type: ignore[call-arg]
    raise InputError(f"{key} must be {_describe(hint)}, not {value!r}")


def _is_fixed_tuple(hint: Any) -> bool:
    return typing.get_origin(hint) is tuple and typing.get_args(hint)[-1:] not in ((), (...,))


def _describe(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if _is_fixed_tuple(hint):
        return f"a list of {len(arguments)} values"
    if origin is Literal:
        return " or ".join(str(option) for option in arguments)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(_describe(option) for option in arguments)
    if origin in (list, tuple, Sequence):
        return "a list such as [a,b]"
    if origin in (dict, Mapping) or dataclasses.is_dataclass(origin):
        return "a group of keys"
    return _TYPE_NAMES.get(origin) or f"a {origin.__name__}"
