"""The feeder's own generators, as far as a plan may control them.

They stay part of the feeder. What a control changes is a further demand at the same bus and on the same
phases, so a generator that is turned down by 10 kW has a demand of 10 kW beside it.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsite.flow.phases.terms import demands_of
from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.circuit import ALL_PHASES, Circuit, Injector
from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.states import GENERATION, OperatingStates
from gridsite.planning.core.case import PlanningCase, once_for_each_case

CONSTANT = len(GENERATOR_KINDS)  # what follows no scale; the columns of the profiles come after it


class ExistingGenerators(NamedTuple):
    """Those at one site, which is a bus with a wiring, count as one."""

    sites: Ints
    rating_kva: Floats
    by_driver: (
        sparse.csr_array
    )  # [scale of a kind or CONSTANT or column of the profiles, site]: demand in kVA

    def asked_kva(self, states: OperatingStates) -> Complexes:
        """[state, site]: their demand if nothing controls them."""
        has_no_profile = np.ones(len(states)) if states.profiles is None else states.profiles.rows < 0
        scaled = np.column_stack([states.scales[:, GENERATION], has_no_profile])
        asked = scaled @ self.by_driver[: CONSTANT + 1]
        if states.profiles is not None and (by_column := self.by_driver[CONSTANT + 1 :]).nnz:
            asked += states.profiles.times(by_column)
        return asked


def existing_generators(case: PlanningCase) -> ExistingGenerators:
    return _of_the_feeder(case.whole.as_given)


@once_for_each_case
def existing_asked_kva(case: PlanningCase) -> Complexes:
    return existing_generators(case).asked_kva(case.states)


@once_for_each_case
def _of_the_feeder(case: PlanningCase) -> ExistingGenerators:
    demands = defaultdict[tuple[int, int], complex](complex)
    for site, driver, kva in (_balanced if case.feeder.circuit is None else _unbalanced)(case):
        demands[driver, site] += kva
    drivers, sites = np.array([*demands], dtype=np.int64).reshape(-1, 2).T
    powers_kva, profiles = np.array([*demands.values()], dtype=complex), case.states.profiles
    sites, columns = np.unique(sites, return_inverse=True)
    shape = (CONSTANT + 1 + (profiles.values.shape[1] if profiles else 0), len(sites))
    found = ExistingGenerators(sites, np.zeros(0), sparse.csr_array((powers_kva, (drivers, columns)), shape))
    nominal_kva = found.asked_kva(case.states.nominal())[0]
    most_kw = np.maximum(-nominal_kva.real, (-found.asked_kva(case.states).real).max(axis=0))
    kept = np.flatnonzero(most_kw > 0)
    return ExistingGenerators(sites[kept], most_kw[kept], found.by_driver[:, kept])


def _balanced(case: PlanningCase) -> Iterator[tuple[int, int, complex]]:
    feeder = case.feeder
    for each in feeder.generators:
        if not each.is_storage:
            yield feeder.index(each.bus), GENERATOR_KINDS.index(each.kind), -complex(each.p_kw, each.q_kvar)
    for term in case.solver.terms:
        if term.role == "generator":
            yield feeder.index(term.bus), CONSTANT + 1 + term.column, term.power_kva


def _unbalanced(case: PlanningCase) -> Iterator[tuple[int, int, complex]]:
    circuit, demands = case.feeder.circuit, demands_of(case.feeder, case.solver.terms)
    assert circuit is not None
    for name, each in circuit.injectors.items():
        if each.role != "generator":
            continue
        site = each.bus + len(case.feeder.buses) * _wiring(circuit, each)
        for follows, kva in (
            (each.p_follows, each.power_kva.real),
            (each.q_follows, 1j * each.power_kva.imag),
        ):
            yield site, follows if follows >= 0 else CONSTANT, complex(kva)
        for column, kva in demands.get(name, {}).items():
            yield site, CONSTANT + 1 + column, kva


def _wiring(circuit: Circuit, generator: Injector) -> int:
    """Its one phase, if it is connected as a device on that phase would be; otherwise all of them."""
    ends = {frozenset(pair) for pair in generator.per_kw[["plus", "minus"]].tolist()}
    phases = [{frozenset(pair)} for pair in circuit.pairs[generator.bus].tolist()]
    return phases.index(ends) + 1 if ends in phases else ALL_PHASES
