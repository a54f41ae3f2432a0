"""Compiles a function with numba, cached on disk wherever that is possible."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its stubs hide the function's own signature, and lack the options below
_OWN_IMPORT = re.compile(r"^from (gridsite[\w.]*) import (\([^)]*|.*)", re.M)


def compiled(function: Function) -> Function:
    """numba caches beside the source, or in the user's cache folder when the install is read-only.

    It notices an edit only in the function's own file, yet compiles in the parts and constants of others.
    It names a cache after the function, so that name takes a digest of them all.
    """
    function.__qualname__ += f"_{_digest_of_sources(function.__module__)}"
    try:
        return _njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither folder is writable: compile in every process instead
        return _njit(nogil=True, error_model="numpy")(function)


def inlined(function: Function) -> Function:
    """A part of a compiled function, cached with its caller."""
    return _njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)(function)


@functools.cache
def _digest_of_sources(module: str) -> str:
    """Of a module, and of every module of ours that it imports at its top, however indirectly."""
    source = Path(sys.modules[module].__file__ or "").read_text("utf-8")
    imported = (
        name
        for package, members in _OWN_IMPORT.findall(source)
        for name in (package, *(f"{package}.{member}" for member in re.findall(r"\w+", members)))
    )
    digests = [_digest_of_sources(name) for name in imported if name in sys.modules]
    return hashlib.sha256("".join([source, *digests]).encode()).hexdigest()[:12]
