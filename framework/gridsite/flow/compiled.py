"""Compiles a function with numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # its stubs hide the function's own signature, and lack the options below


def compiled(function: Function) -> Function:
    """numba caches beside the source, or in the user's cache folder when the install is read-only."""
    try:
        return _njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither folder is writable: compile in every process instead
        return _njit(nogil=True, error_model="numpy")(function)


def inlined(function: Function) -> Function:
    """A part of a compiled function. It is cached with its caller, so keep both in one file."""
    return _njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)(function)
