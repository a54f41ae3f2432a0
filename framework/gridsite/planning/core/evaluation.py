"""A batch's devices and flows. Objectives and limits are functions of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridsite.flow.results import Flows
from gridsite.model.arrays import Bools, Floats, Ints, read_only
from gridsite.planning.core.case import NUMBERS_AT_ONCE, PlanningCase, once_for_each_case
from gridsite.planning.core.figures import FIGURES, OF_ACCOUNTS, fill_figures
from gridsite.planning.core.ledger import ledger_of
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.operation import Operation, operate, solve, solve_in_parts
from gridsite.planning.core.outcome import ACCOUNTS, Outcome, outcome_of
from gridsite.planning.core.plugin_calls import checked_call
from gridsite.planning.core.units import lost_pct, units_of
from gridsite.planning.design.batch import Batch, batch_of
from gridsite.planning.design.demand import SERVICE_FIGURES, Service

WORSE_WHEN_HIGHER = {"v_min_pu": -1, "v_max_pu": 1, "max_loading_pct": 1, "si_min": -1}  # by extreme


@dataclass(eq=False)
class Evaluation:
    """A `judged` figure is what a limit is held against: the true one, unless `no_worse` relaxes it."""

    case: PlanningCase
    batch: Batch
    flows: Flows
    figures: Floats  # [FIGURES, plan]
    is_tight: bool
    is_priced: bool = False  # the figures of the accounts are worked out when one is first read
    checked: tuple[Any, ...] = ()  # the states that OpenDSS has checked; see engine_check.py

    @cached_property
    def injections(self) -> Operation:
        """All that the plans add to the feeder, at each of `sites_of`."""
        return operate(self.case, self.batch, tight=self.is_tight)

    @property
    def operation(self) -> Operation:
        """Of the plans' own devices."""
        count = self.case.space.completed(self.batch).bus.shape[1]
        return Operation(*(power[..., :count] for power in self.injections))

    @cached_property
    def service(self) -> Service:
        """How the stations serve the places of demand."""
        return self.case.space.service_of(self.batch)

    def figure(self, name: str) -> Floats:
        if name in ACCOUNTS and not self.is_priced:
            figures, ledger = self.figures.copy(), ledger_of(self.case)
            is_reported = self.is_tight and self.case.origin is None
            operation = self.operation if is_reported else None
            figures[OF_ACCOUNTS] = ledger.totals(self.batch, self.flows, operation)
            self.figures, self.is_priced = read_only(figures), True
        return self.figures[FIGURES.index(name)]

    def by_state(self, name: str) -> Floats:
        """[plan, state] of a figure of the network."""
        return getattr(self.flows, name)

    def worst_state(self, name: str) -> int:
        """For an extreme of the first plan. A state that diverged is the worst."""
        return int((WORSE_WHEN_HIGHER[name] * self.by_state(name)[0]).argmax())

    def in_state(self, state: int) -> Evaluation:
        """The same plans in that state alone, with every bus and branch."""
        if len(self.case.states) == 1 and self.flows.has_details:
            return self
        return evaluate(
            self.case.within(self.case.states[[state]]), self.batch, details=True, tight=self.is_tight
        )

    def in_parts(self) -> Iterator[Evaluation]:
        """The same plans with every bus and branch, in some states at a time if there are many."""
        if not self.case.is_long:
            yield self
            return
        for _, part in self.case.parts():
            yield evaluate(part, self.batch, details=True, tight=self.is_tight)

    def by_place(self, limit: Limit) -> Floats:
        """[plan, state, place] for a limit of the network. An exempt place is infinitely far inside it."""
        inside = np.inf if limit.is_floor else -np.inf
        if limit.figure:
            values = getattr(self._flows_in_full, limit.choice.plugin.detail)
            values = values + limit.shift(self.case.states.labels) if limit.own_bounds else values
        else:
            values = self._asked(limit).reshape(*self.flows.shape, -1)
            values = np.where(np.isnan(values) & self.flows.converged[:, :, None], inside, values)
        return np.where(self.flows.grid.is_source, inside, values) if limit.per == "bus" else values

    def worst_by_state(self, limit: Limit) -> Floats:
        """[plan, state] for a limit of the network; NaN where the flow failed."""
        return self._from_details[limit.name] if limit.needs_details else self.by_state(limit.figure)

    def judged_by_place(self, limit: Limit) -> Floats:
        values = self.by_place(limit)
        return values + relaxations(self.case)[limit.name] if self.case.no_worse else values

    def judged_by_state(self, limit: Limit) -> Floats:
        return self._relaxed_by_state[limit.name] if self.case.no_worse else self.worst_by_state(limit)

    def judged(self, limit: Limit) -> Floats:
        """[plan]: the worst of all real states and places."""
        if limit.per == "plan":
            return self.figure(limit.figure) if limit.figure else self._asked(limit)
        return limit.worst(self.judged_by_state(limit)[:, self.case.states.representative_count :])

    def excesses(self) -> Floats:
        """[limit of the network, plan, state]: above 0 where it is broken, as judged."""
        return np.array([limit.excess(self.judged_by_state(limit)) for limit in self.case.limits.of_network])

    def outcome(self) -> Outcome:
        return outcome_of(self.figures, self)

    def detail(self, name: str) -> Any:
        """The attribute of an Outcome with this name."""
        given = self.case.as_given.feeder
        if name in ACCOUNTS:
            return self.figure(name)
        if name == "unserved_pct":
            kinds = dict.fromkeys(units_of(self.case, self.batch).names)
            return {kind: lost_pct(self.case, self.batch, kind) for kind in kinds}
        if name in SERVICE_FIGURES:
            return getattr(self.service, name)
        if name == "loading_pct":
            return self.detail("branch_loading_pct").take(given.grid.branch_ids, axis=2)
        if name in ("v_pu", "branch_loading_pct"):
            parts = [part._where_converged(name.removeprefix("branch_")) for part in self.in_parts()]
            return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if name == "branch_closed":
            return self._branch_closed()
        whole = self.case.space.completed(self.batch)
        return {
            "feeder": given,
            "hours": self.case.states.hours,
            "source_kw": self.flows.source_kw,
            "device_kind": whole.lineup.names,
            "device_bus": whole.bus,
            "device_kva": whole.size_kva,
        }[name]

    def _branch_closed(self) -> Bools:
        networks, chosen = self.case.solver.networks, self.batch.chosen
        if chosen is None:
            chosen = np.tile(networks.as_given, (len(self.batch.bus), 1))
        return networks.is_closed[networks.by_id(chosen)]

    def _where_converged(self, name: str) -> Floats:
        flows = self._flows_in_full
        return np.where(flows.converged[:, :, None], getattr(flows, name), np.nan)

    def _asked(self, limit: Limit) -> Floats:
        """The values of a limit that a plugin works out."""
        (plans, states), feeder = self.flows.shape, self.case.feeder
        shape = {
            "plan": (plans,),
            "state": (plans, states),
            "bus": (plans, states, len(feeder.buses)),
            "branch": (plans, states, len(feeder.branches)),
        }[limit.per]
        return checked_call(limit.choice, "values", self.outcome(), base_outcome(self.case), shape)

    @cached_property
    def _flows_in_full(self) -> Flows:
        if self.flows.has_details:
            return self.flows
        return solve(self.case, self.batch, details=True, tight=self.is_tight)

    @cached_property
    def _from_details(self) -> dict[str, Floats]:
        limits = [limit for limit in self.case.limits.of_network if limit.needs_details]
        parts = [[limit.worst(part.by_place(limit)) for limit in limits] for part in self.in_parts()]
        by_state = np.where(self.flows.converged, np.concatenate(parts, axis=2), np.nan)
        return {limit.name: values for limit, values in zip(limits, by_state, strict=True)}

    @cached_property
    def _relaxed_by_state(self) -> dict[str, Floats]:
        limits = self.case.limits.of_network
        relaxed = {limit.name: self.worst_by_state(limit).copy() for limit in limits}
        parts = self.case.parts(_relaxed_rows(self.case)) if self.case.is_long else _relaxed_parts(self.case)
        for rows, part in parts:
            length = max(NUMBERS_AT_ONCE // (len(rows) * len(part.feeder.buses)), 1)
            for start in range(0, len(self.batch.bus), length):
                plans = slice(start, start + length)
                solved = evaluate(part, self.batch.of(plans), details=True, tight=self.is_tight)
                for limit in limits:
                    worst = limit.worst(solved.judged_by_place(limit))
                    relaxed[limit.name][plans, rows] = np.where(solved.flows.converged, worst, np.nan)
        return relaxed


def evaluate(case: PlanningCase, batch: Batch, *, details: bool = False, tight: bool = False) -> Evaluation:
    """Each plan of the batch in every state. A long table keeps no details, but solves them on demand.

    Nothing is turned down unless the batch has a schedule; see `scheduled` in operation/dispatch.py.
    """
    if case.is_long:
        flows = solve_in_parts(case, batch, tight=tight)
    else:
        flows = solve(case, batch, details=details, tight=tight)
    figures, states = np.empty((len(FIGURES), len(batch.bus))), case.states
    whole = case.space.completed(batch)
    powers = (whole.lineup.roles, whole.size_kva, whole.p_kw, case.feeder.load_kw, case.cap_counts_loss)
    fill_figures(flows.summary, states.weights, states.representative_count, *powers, figures)
    return Evaluation(case, batch, flows, read_only(figures), tight)


@once_for_each_case
def base_case(case: PlanningCase) -> Evaluation:
    """The feeder as given, with no plan, in the states of the case."""
    if same := case.unchanged or case.sibling:
        return base_case(same)
    nothing = batch_of((), case.feeder, case.space.kinds)._replace(is_base=True)
    return evaluate(case, nothing, details=True, tight=True)


@once_for_each_case
def base_outcome(case: PlanningCase) -> Outcome:
    return base_case(case).outcome()


@once_for_each_case
def relaxations(case: PlanningCase) -> dict[str, Floats]:
    """For each limit of the network: what `no_worse` adds to its figure, as [state, place]."""
    return {
        limit.name: limit.relaxation(base_case(case).by_place(limit)[0]) for limit in case.limits.of_network
    }


@once_for_each_case
def _relaxed_rows(case: PlanningCase) -> Ints:
    """The real states in which `no_worse` relaxes some limit."""
    by_limit = [
        limit.relaxation(base_case(case).worst_by_state(limit)[0]) for limit in case.limits.of_network
    ]
    is_real = np.arange(len(case.states)) >= case.states.representative_count
    return np.flatnonzero(np.any(by_limit, axis=0) & is_real)


@once_for_each_case
def _relaxed_parts(case: PlanningCase) -> list[tuple[Ints, PlanningCase]]:
    return list(case.parts(_relaxed_rows(case)))
