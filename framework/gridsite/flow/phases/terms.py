"""Lays out, for the sweep, the demand that follows profiles.

Each element keeps its terminals, and so its connection and its law. Only their scales change. The G and the B
of such a terminal each get a scale of their own: a weighted sum of the state's scales and profiles, which
the sweep works out once for a block. An iteration is thus the same with profiles as without.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsite.errors import InputError
from gridsite.model.arrays import Floats, Ints
from gridsite.model.circuit import FIXED, Circuit, Records
from gridsite.model.feeder import Feeder
from gridsite.model.profiles import Term

# The scale `target` gains `weight` times the scale `source`.
SUMMAND = np.dtype([("weight", np.float64), ("source", np.int32), ("target", np.int32)])

Demands = dict[str, dict[int, complex]]
"""By element and column: the kVA that it draws at a value of 1."""


class Summed(NamedTuple):
    """The sweep's terminals, and how it comes by their scales."""

    terminals: Records
    summands: Records
    scale_count: int


def demands_of(feeder: Feeder, terms: Sequence[Term]) -> Demands:
    """A term that names no element is shared by those of its role at its bus, in proportion to their kW."""
    assert feeder.circuit is not None
    injectors, demands = feeder.circuit.injectors, Demands()
    at_bus = defaultdict[tuple[int, str], list[str]](list)
    for name, each in injectors.items():
        at_bus[each.bus, each.role].append(name)
    for term in terms:
        names = [term.element.lower()] if term.element else at_bus[feeder.index(term.bus), term.role]
        if not names:
            raise InputError(
                f"{feeder.name}: a profile is for a {term.role} at bus {term.bus}, but the model has none "
                "there, so its phases are not known. Add one to the model."
            )
        if names[0] not in injectors:
            raise InputError(
                f"{feeder.name}: a profile is for {term.element}, which is not a supplied load, generator, "
                "PV system or store of the model."
            )
        sizes_kw = [abs(injectors[name].power_kva.real) for name in names]
        for name, kw in zip(names, sizes_kw, strict=True):
            share = kw / sum(sizes_kw) if any(sizes_kw) else 1 / len(names)
            by_column = demands.setdefault(name, {})
            by_column[term.column] = by_column.get(term.column, 0) + share * term.power_kva
    return demands


def column_count(demands: Demands) -> int:
    return max((max(by_column) + 1 for by_column in demands.values()), default=0)


def with_terminals_for(circuit: Circuit, demands: Demands) -> tuple[Records, dict[str, Ints]]:
    """The circuit's terminals and any more that the demands need, and the places of each element's.

    An element that is idle in the base case has none in the circuit, and one that is held there has others.
    """
    parts, places, count = [circuit.terminals], {}, len(circuit.terminals)
    for name in demands:
        injector = circuit.injectors[name]
        if injector.keeps_terminals:
            places[name] = np.array(injector.terminals)
        else:
            places[name] = count + np.arange(len(injector.per_kw))
            parts.append(injector.per_kw.copy())
            parts[-1]["y"] = 0
            count += len(injector.per_kw)
    return np.concatenate(parts, dtype=circuit.terminals.dtype), places


def summed(
    circuit: Circuit, demands: Demands, terminals: Records, places: dict[str, Ints], first: int
) -> Summed:
    """`terminals` are the sweep's, in the order of `with_terminals_for`.

    From `first` on, the scales are: one that is 1 unless the state follows profiles, the profiles, the sums.
    """
    terminals, summands = terminals.copy(), list[tuple[float, int, int]]()
    for injector in circuit.injectors.values() if demands else ():
        for part, follows in (("p_scale", injector.p_follows), ("q_scale", injector.q_follows)):
            if follows == FIXED:  # no scale turns it off, so the profiles must
                terminals[part][injector.terminals] = first
    target = first + 1 + column_count(demands)
    for name, by_column in demands.items():
        size_kva = sum(map(abs, by_column.values()))
        for place, y_per_kw in zip(places[name], circuit.injectors[name].per_kw["y"].real, strict=True):
            terminal = terminals[place]
            own, added = complex(terminal["y"]), np.conj([*by_column.values()]) * y_per_kw
            columns = [first + 1 + column for column in by_column]
            summands += _sum([own.real, *added.real], [terminal["p_scale"], *columns], target)
            summands += _sum([own.imag, *added.imag], [terminal["q_scale"], *columns], target + 1)
            terminal["y"], terminal["p_scale"], terminal["q_scale"] = 1 + 1j, target, target + 1
            terminal["weight"] = (max(abs(own), size_kva * y_per_kw) or 1.0) ** -2.0
            target += 2
    return Summed(terminals, np.array(summands, dtype=SUMMAND), target)


def _sum(weights: Sequence[float], sources: Sequence[int], target: int) -> Iterator[tuple[float, int, int]]:
    return ((weight, source, target) for weight, source in zip(weights, sources, strict=True) if weight)


def drawn_kva(demands: Demands, values: Floats) -> dict[str, complex]:
    """By element, in a state whose profiles have these values."""
    return {
        name: complex(sum(kva * values[column] for column, kva in by_column.items()))
        for name, by_column in demands.items()
    }
