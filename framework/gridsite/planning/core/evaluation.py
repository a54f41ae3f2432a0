"""A batch's devices and flows. Objectives and limits are functions of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridsite.flow.results import Flows
from gridsite.model.arrays import Floats, read_only
from gridsite.planning.core.figures import FIGURES, OF_ACCOUNTS
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.outcome import ACCOUNTS, Outcome, outcome_of
from gridsite.planning.design.batch import Batch

if TYPE_CHECKING:
    from gridsite.planning.core.case import PlanningCase
    from gridsite.planning.core.verdict import CheckedState

NUMBERS_AT_ONCE = 1_000_000  # buses times flows, in one solve with details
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
    checked: tuple[CheckedState, ...] = ()  # by OpenDSS

    def figure(self, name: str) -> Floats:
        if name in ACCOUNTS and not self.is_priced:
            figures = self.figures.copy()
            figures[OF_ACCOUNTS] = self.case.ledger.totals(self.batch, self.flows.source_kw)
            self.figures, self.is_priced = read_only(figures), True
        return self.figures[FIGURES.index(name)]

    def by_state(self, name: str) -> Floats:
        """[plan, state] of a figure of the network."""
        return getattr(self.flows, name)

    def worst_state(self, name: str) -> int:
        """For an extreme of the first plan. A state that diverged is the worst."""
        return int((WORSE_WHEN_HIGHER[name] * self.by_state(name)[0]).argmax())

    def in_state(self, state: int) -> Evaluation:
        """With details."""
        if len(self.case.states) == 1 and self.flows.has_details:
            return self
        alone = self.case.within(self.case.states[[state]])
        return alone.evaluate(self.batch, details=True, tight=self.is_tight)

    @property
    def judged_figures(self) -> Floats:
        if not self.case.no_worse:
            return self.figures
        figures = self.figures.copy()
        for limit in self.case.limits.of_network:
            real = self.judged_by_state(limit)[:, self.case.states.representative_count :]
            figures[FIGURES.index(limit.figure)] = limit.worst(real)
        return figures

    def judged_by_state(self, limit: Limit) -> Floats:
        return self._relaxed_by_state[limit.name] if self.case.no_worse else self.by_state(limit.figure)

    def excesses(self) -> Floats:
        """[limit of the network, plan, state]: above 0 where it is broken, as judged."""
        return np.array([limit.excess(self.judged_by_state(limit)) for limit in self.case.limits.of_network])

    def judged_by_place(self, limit: Limit) -> Floats:
        """[plan, state, place]. It needs details."""
        values = limit.by_place(self.flows)
        return values + self.case.relaxation[limit.name] if self.case.no_worse else values

    def outcome(self) -> Outcome:
        return outcome_of(self.figures, self)

    def detail(self, name: str) -> Any:
        if name in ACCOUNTS:
            return self.figure(name)
        if name in ("v_pu", "loading_pct"):
            if not self.case.is_long:
                return _where_converged(self._flows_in_full, name)
            parts = (
                part.solve(self.batch, details=True, tight=self.is_tight) for _, part in self.case.parts()
            )
            return np.concatenate([_where_converged(flows, name) for flows in parts], axis=1)
        return {
            "feeder": self.case.feeder,
            "hours": self.case.states.hours,
            "device_kind": self.batch.lineup.names,
            "device_bus": self.batch.bus,
            "device_kva": self.batch.size_kva,
        }[name]

    @cached_property
    def _flows_in_full(self) -> Flows:
        return self.flows if self.flows.has_details else self.case.solve(self.batch, details=True)

    @cached_property
    def _relaxed_by_state(self) -> dict[str, Floats]:
        limits = self.case.limits.of_network
        relaxed = {limit.name: self.by_state(limit.figure).copy() for limit in limits}
        for rows, part in self.case.relaxed_parts():
            length = max(NUMBERS_AT_ONCE // (len(rows) * len(part.feeder.buses)), 1)
            for start in range(0, len(self.batch.bus), length):
                plans = slice(start, start + length)
                solved = part.evaluate(self.batch.of(plans), details=True, tight=self.is_tight)
                for limit in limits:
                    worst = limit.worst(solved.judged_by_place(limit))
                    relaxed[limit.name][plans, rows] = np.where(solved.flows.converged, worst, np.nan)
        return relaxed


def _where_converged(flows: Flows, name: str) -> Floats:
    return np.where(flows.converged[:, :, None], getattr(flows, name), np.nan)
