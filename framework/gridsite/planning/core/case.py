"""Everything that defines one planning problem."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridsite.errors import InputError, PluginError
from gridsite.flow.records import SUMMARY_ROWS
from gridsite.flow.results import Flows, Snapshot
from gridsite.flow.solver import Solver
from gridsite.host.choice import Choice
from gridsite.model.arrays import Floats, Ints, read_only
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Plan
from gridsite.model.states import OperatingStates
from gridsite.planning.core.evaluation import NUMBERS_AT_ONCE, Evaluation
from gridsite.planning.core.figures import FIGURES, fill_figures
from gridsite.planning.core.ledger import Ledger
from gridsite.planning.core.limits import Limits
from gridsite.planning.core.outcome import ACCOUNTS, Outcome
from gridsite.planning.core.tariff import Tariff
from gridsite.planning.design.batch import Batch, Lineup, batch_of
from gridsite.planning.design.space import DesignSpace

MOST_SHORT_ROWS = 24  # a longer table is solved in parts, and searched on a few states


@dataclass(frozen=True, eq=False)
class PlanningCase:
    """`base` is the feeder alone at nominal load, and `bare` the feeder alone in the case's states."""

    solver: Solver
    base: Snapshot
    space: DesignSpace
    states: OperatingStates
    limits: Limits
    objective: Choice
    tariff: Tariff  # for the rows of the whole table
    no_worse: bool = False  # a place that fails in a state without any plan need only get no worse there
    origin: PlanningCase | None = None  # the case whose states these are taken from

    def __deepcopy__(self, memo: dict[int, Any]) -> PlanningCase:
        """It never changes, and pymoo may copy a problem in every generation."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which would come back writable."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def feeder(self) -> Feeder:
        return self.solver.feeder

    @property
    def whole(self) -> PlanningCase:
        return self.origin or self

    @property
    def objectives(self) -> tuple[Choice, ...]:
        return self.objective.parts or (self.objective,)

    @property
    def is_front(self) -> bool:
        return bool(self.objective.parts)

    @cached_property
    def is_long(self) -> bool:
        return self.origin is None and len(self.states) > MOST_SHORT_ROWS

    @property
    def states_in_use(self) -> OperatingStates:
        """With only the outputs that some slot follows."""
        return self.states.with_outputs(kind.output for kind in self.space.lineup.kinds)

    @cached_property
    def bare(self) -> Evaluation:
        return self.verify(())

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self)

    @cached_property
    def minimises_loss(self) -> bool:
        return self.objective.ranks_by == "loss_kw"

    @property
    def weighs_accounts(self) -> bool:
        return any(objective.ranks_by in ACCOUNTS for objective in self.objectives)

    @cached_property
    def cap_counts_loss(self) -> bool:
        """The DG cap is at nominal load. A mean loss over many states has no place in it."""
        return bool(np.count_nonzero(self.whole.states.hours) == 1)

    @cached_property
    def relaxation(self) -> dict[str, Floats]:
        """For each limit of the network: what `no_worse` adds to its figure, as [state, place]."""
        bare = self.bare.flows
        return {limit.name: limit.relaxation(limit.by_place(bare)[0]) for limit in self.limits.of_network}

    def within(self, states: OperatingStates) -> PlanningCase:
        return dataclasses.replace(self, states=states, origin=self.whole)

    def parts(self, rows: Ints | None = None) -> Iterator[tuple[Ints, PlanningCase]]:
        """These rows, or all, in cases so small that one plan's details take little memory."""
        rows = np.arange(len(self.states)) if rows is None else rows
        length = max(NUMBERS_AT_ONCE // len(self.feeder.buses), 16)
        for start in range(0, len(rows), length):
            yield rows[start : start + length], self.within(self.states[rows[start : start + length]])

    def relaxed_parts(self) -> Iterator[tuple[Ints, PlanningCase]]:
        """The states in which `no_worse` relaxes some limit."""
        return self.parts(self._relaxed_rows) if self.is_long else iter(self._few_relaxed_parts)

    def solve(self, batch: Batch, *, details: bool = False, tight: bool = False) -> Flows:
        p_kw, q_kvar = batch.p_kw[:, None], batch.q_kvar[:, None]
        shares = self._own_shares if batch.lineup is self.space.lineup else self.output_shares(batch.lineup)
        if shares is not None:
            p_kw, q_kvar = p_kw * shares, q_kvar * shares
        return self.solver.solve(
            batch.sites(self.feeder), p_kw, q_kvar, self._scales, details=details, tight=tight
        )

    def evaluate(self, batch: Batch, *, details: bool = False, tight: bool = False) -> Evaluation:
        """Each plan of the batch in every state. A long table keeps no details, but solves them on demand."""
        if self.is_long:
            flows = self._solved_in_parts(batch, tight)
        else:
            flows = self.solve(batch, details=details, tight=tight)
        figures, states = np.empty((len(FIGURES), len(batch.bus))), self.states
        powers = (batch.lineup.roles, batch.size_kva, batch.p_kw, self.feeder.load_kw, self.cap_counts_loss)
        fill_figures(flows.summary, states.weights, states.representative_count, *powers, figures)
        return Evaluation(self, batch, flows, read_only(figures), tight)

    def verify(self, plan: Plan) -> Evaluation:
        """One plan in full, at the tight tolerance. Every reported figure comes from here."""
        solved = self.evaluate(batch_of(plan, self.feeder, self.space.kinds), details=True, tight=True)
        if self.feeder.circuit is None or not plan:
            return solved
        from gridsite.planning.core.verdict import with_verdict

        return with_verdict(solved)

    def solved_by(self, solver: Solver) -> PlanningCase:
        case = dataclasses.replace(self, solver=solver)
        vars(case)["bare"] = self.bare
        return case

    def output_shares(self, lineup: Lineup) -> Floats:
        """[state, device]: the share of its rated output that each device gives."""
        outputs = self.states.outputs
        for name, kind in zip(lineup.names, lineup.kinds, strict=True):
            if kind.output not in outputs:
                raise InputError(f"the plan has a {name}, and the states have no column {kind.output} for it")
        shares = np.array([outputs[kind.output] for kind in lineup.kinds]).reshape(-1, len(self.states))
        return np.ascontiguousarray(shares.T)

    def score(self, plans: Outcome) -> Floats:
        """The verdict of an objective that is not a front."""
        return self._checked_score(self.objective, plans)

    def scores(self, plans: Outcome) -> Floats:
        """[plan, objective]"""
        return np.column_stack([self._checked_score(objective, plans) for objective in self.objectives])

    @np.errstate(all="ignore")
    def _checked_score(self, objective: Choice, plans: Outcome) -> Floats:
        try:
            scores = np.array(objective.plugin.score(plans, self._bare_outcome), dtype=float)
        except Exception as error:
            if isinstance(error, dataclasses.FrozenInstanceError) or "read-only" in str(error):
                raise PluginError(
                    f"{objective} failed: {error}. The arrays of `plans` and `base` are read-only; "
                    "change a copy, or write `a = a - 1` for `a -= 1`."
                ) from error
            with objective.blamed():
                raise
        if scores.shape != plans.loss_kw.shape:
            raise PluginError(
                f"{objective} returned shape {scores.shape} for {len(plans.loss_kw)} plans; "
                "it must return one number for each plan"
            )
        return scores

    @cached_property
    def _bare_outcome(self) -> Outcome:
        return self.bare.outcome()

    @cached_property
    def _scales(self) -> Floats | None:
        return None if (self.states.scales == 1).all() else np.ascontiguousarray(self.states.scales)

    @cached_property
    def _own_shares(self) -> Floats | None:
        """None if there is nothing to multiply."""
        shares = self.output_shares(self.space.lineup)
        return None if len(shares) == 1 and (shares == 1).all() else shares

    @cached_property
    def _relaxed_rows(self) -> Ints:
        relaxations = [
            limit.relaxation(self.bare.by_state(limit.figure)[0]) for limit in self.limits.of_network
        ]
        return np.flatnonzero(
            np.any(relaxations, axis=0) & (np.arange(len(self.states)) >= self.states.representative_count)
        )

    @cached_property
    def _few_relaxed_parts(self) -> list[tuple[Ints, PlanningCase]]:
        return list(self.parts(self._relaxed_rows))

    def _solved_in_parts(self, batch: Batch, tight: bool) -> Flows:
        shape = (len(batch.bus), len(self.states))
        summary = np.empty((SUMMARY_ROWS, *shape))
        for rows, part in self.parts():
            solved = part.solve(batch, tight=tight).summary[:, : shape[0] * len(rows)]
            summary[:, :, rows[0] : rows[-1] + 1] = solved.reshape(SUMMARY_ROWS, shape[0], -1)
        no_details = np.empty((3, 0, 0)), np.empty((0, 0))
        return Flows(self.feeder.grid, shape, summary.reshape(SUMMARY_ROWS, -1), *no_details)
