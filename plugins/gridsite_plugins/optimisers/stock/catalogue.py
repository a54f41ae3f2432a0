"""Builds pymoo's own algorithms and operators from names and plain options, checking what pymoo does not."""

import importlib
import inspect
import numbers
import pkgutil
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pymoo
from pymoo.core.algorithm import Algorithm
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling

from gridsite.host.parameters import suggestion

ALGORITHMS = "pymoo.algorithms.soo.nonconvex"
OPERATORS = {"sampling": Sampling, "crossover": Crossover, "mutation": Mutation}
BINARY = {"BGA", "BinaryRandomSampling", "BitflipMutation", "BFM"}  # no use on real variables
SET_BY_HOST = set(inspect.signature(Algorithm.__init__).parameters)


def stock_algorithm(name: str, options: Mapping[str, Any]) -> Algorithm:
    return _instance(_find(name, ALGORITHMS, Algorithm), options)


def _find(name: str, package: str, base: type) -> type:
    """The class in one of pymoo's packages. Case and hyphens do not matter, so CMA-ES finds CMAES."""
    modules = _modules_by_class(package)
    for known, module in modules.items():
        if known.lower() == name.replace("-", "").lower() and (found := _load(module, known, base)):
            return found
    choices = [known for known, module in modules.items() if _load(module, known, base)]
    raise ValueError(f"pymoo has no usable {base.__name__.lower()} {name}. {suggestion(name, choices)}")


def _modules_by_class(package: str) -> dict[str, str]:
    """Read from the source, because importing every module takes seconds."""
    folder = Path(pymoo.__file__).parent.joinpath(*package.split(".")[1:])
    return {
        name: f"{package}.{module.name}"
        for module in pkgutil.iter_modules([str(folder)])
        if not module.ispkg
        for name in re.findall(r"^class (\w+)", (folder / f"{module.name}.py").read_text("utf-8"), re.M)
        if name not in BINARY
    }


def _load(module: str, name: str, base: type) -> type | None:
    try:
        found = getattr(importlib.import_module(module), name)
    except Exception:  # pymoo raises a bare Exception for a missing optional package
        return None
    return found if issubclass(found, base) else None


def _instance(kind: type, options: Mapping[str, Any]) -> Any:
    defaults = _parameters(kind)
    for key in options:
        if key not in defaults:
            raise ValueError(f"{kind.__name__} has no option {key}. {suggestion(str(key), defaults)}")
    arguments = {key: _argument(key, value, defaults[key]) for key, value in options.items()}
    try:
        return kind(**arguments)
    except Exception as error:
        raise ValueError(f"{kind.__name__} refused the options {dict(options)}: {error}") from None


def _parameters(kind: type) -> dict[str, Any]:
    """Names and defaults of the arguments that a class takes, or hands on through its **kwargs."""
    owners = list(kind.__mro__)
    if kind.__name__ == "DE":  # F and CR belong to its Variant
        owners.insert(1, importlib.import_module(kind.__module__).Variant)
    defaults: dict[str, Any] = {}
    for owner in owners:
        if "__init__" in vars(owner):
            parameters = inspect.signature(vars(owner)["__init__"]).parameters.values()
            defaults = {p.name: p.default for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD} | defaults
            if not any(p.kind is p.VAR_KEYWORD for p in parameters):
                break
    return {name: default for name, default in defaults.items() if name not in SET_BY_HOST}


def _argument(key: str, value: Any, default: Any) -> Any:
    if key in OPERATORS and not isinstance(default, str):
        options = dict(value) if isinstance(value, Mapping) else {"name": value}
        if "name" not in options:
            raise ValueError(f"option {key} needs the name of a pymoo operator, as in {{name:SBX,eta:20}}")
        return _instance(_find(str(options.pop("name")), f"pymoo.operators.{key}", OPERATORS[key]), options)
    if isinstance(default, str):
        # Words only: the cma package evaluates the text it is given.
        fits, wanted = isinstance(value, str) and bool(re.fullmatch(r"[\w/-]+", value)), "a word"
    elif isinstance(default, bool):
        fits, wanted = isinstance(value, bool), "true or false"
    elif key == "pop_size" or key.startswith("n_"):
        fits, wanted = type(value) is int and value > 0, "a whole number above 0"
    else:
        fits, wanted = isinstance(value, numbers.Real), "a number"
    if not fits:
        raise ValueError(f"option {key} must be {wanted}, not {value!r}")
    return value
