"""Builds pymoo's own algorithms and operators from names and plain options, checking what pymoo does not."""

import importlib
import inspect
import math
import numbers
import pkgutil
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pymoo
from pymoo.core.algorithm import Algorithm
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling

from gridsite import InputError
from gridsite.host.parameters import suggestion

ALGORITHMS = ("pymoo.algorithms.soo.nonconvex", "pymoo.algorithms.moo")
USUAL_POPULATION = 100
OPERATORS = {"sampling": Sampling, "crossover": Crossover, "mutation": Mutation}
# These are for binary variables, for problems that change, or for a user who steers the search.
UNSUITED = {
    "BGA",
    "BinaryRandomSampling",
    "BitflipMutation",
    "BFM",
    "DNSGA2",
    "KGB",
    "PINSGA2",
    "RNSGA2",
    "RNSGA3",
}
SET_BY_HOST = set(inspect.signature(Algorithm.__init__).parameters)


def stock_algorithm(name: str, options: Mapping[str, Any], objectives: int) -> Algorithm:
    kind = _find(name, ALGORITHMS, Algorithm)
    if "ref_dirs" not in _parameters(kind):
        return _instance(kind, options)
    if objectives < 2:
        raise InputError(f"optimiser.method={kind.__name__} needs a front; add objective=front")
    options = dict(options)
    population = _argument("pop_size", options.pop("pop_size", USUAL_POPULATION), None)
    return _instance(kind, options, ref_dirs=_directions(objectives, population))


def _directions(objectives: int, most: int) -> Any:
    """Das and Dennis's even grid of reference directions. The population has a member for each."""
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 1
    while math.comb(partitions + objectives, objectives - 1) <= most:
        partitions += 1
    return get_reference_directions("das-dennis", objectives, n_partitions=partitions)


def _find(name: str, packages: Sequence[str], base: type) -> type:
    """The class in some of pymoo's packages. Case and hyphens do not matter, so CMA-ES finds CMAES."""
    modules = {name: module for package in packages for name, module in _modules_by_class(package).items()}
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
        if name not in UNSUITED
    }


def _load(module: str, name: str, base: type) -> type | None:
    try:
        found = getattr(importlib.import_module(module), name)
    except Exception:  # pymoo raises a bare Exception for a missing optional package
        return None
    return found if issubclass(found, base) else None


def _instance(kind: type, options: Mapping[str, Any], **fixed: Any) -> Any:
    defaults = {key: value for key, value in _parameters(kind).items() if key not in fixed}
    for key in options:
        if key not in defaults:
            raise ValueError(f"{kind.__name__} has no option {key}. {suggestion(str(key), defaults)}")
    arguments = {key: _argument(key, value, defaults[key]) for key, value in options.items()}
    try:
        return kind(**arguments, **fixed)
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
        return _instance(_find(str(options.pop("name")), [f"pymoo.operators.{key}"], OPERATORS[key]), options)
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
