"""Everything that defines one planning problem, and the evaluation of plans in it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridsite.errors import PluginError
from gridsite.flow.results import Flows, Snapshot
from gridsite.flow.solver import Solver
from gridsite.host.choice import Choice
from gridsite.model.arrays import Floats, read_only
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Plan
from gridsite.model.states import OperatingStates
from gridsite.planning.batch import Batch, Lineup, batch_of
from gridsite.planning.figures import FIGURES, fill_figures
from gridsite.planning.limits import Limits
from gridsite.planning.outcome import Outcome, outcome_of
from gridsite.planning.space import DesignSpace


@dataclass(frozen=True, eq=False)
class PlanningCase:
    """`base` is the feeder alone at nominal load, and `bare` the feeder alone in the case's states."""

    solver: Solver
    base: Snapshot
    space: DesignSpace
    states: OperatingStates
    limits: Limits
    objective: Choice

    def __deepcopy__(self, memo: dict[int, Any]) -> PlanningCase:
        """It never changes, and pymoo may copy a problem in every generation."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which would come back writable."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def feeder(self) -> Feeder:
        return self.solver.feeder

    @cached_property
    def bare(self) -> Evaluation:
        return self.verify(())

    @cached_property
    def minimises_loss(self) -> bool:
        return getattr(self.objective.plugin, "ranks_by", None) == "loss_kw"

    def evaluate(self, batch: Batch, *, details: bool = False, tight: bool = False) -> Evaluation:
        """Each plan of the batch in every state."""
        p_kw, q_kvar = batch.p_kw[:, None], batch.q_kvar[:, None]
        shares = self._own_shares if batch.lineup is self.space.lineup else self.output_shares(batch.lineup)
        if shares is not None:
            p_kw, q_kvar = p_kw * shares, q_kvar * shares
        flows = self.solver.solve(
            batch.bus, p_kw, q_kvar, self.states.load_scale, details=details, tight=tight
        )
        figures = np.empty((len(FIGURES), len(p_kw)))
        roles, load_kw = batch.lineup.roles, self.feeder.load_kw
        fill_figures(flows.summary, self._weights, roles, batch.size_kva, batch.p_kw, load_kw, figures)
        return Evaluation(self, batch, flows, read_only(figures))

    def verify(self, plan: Plan) -> Evaluation:
        """One plan in full, at the tight tolerance. Every reported figure comes from here."""
        return self.evaluate(batch_of(plan, self.feeder, self.space.kinds), details=True, tight=True)

    def output_shares(self, lineup: Lineup) -> Floats:
        """[state, device]: the share of its rated output that each device gives."""
        outputs = self.states.outputs
        shares = np.array([outputs[kind.output] for kind in lineup.kinds]).reshape(-1, len(self.states))
        return np.ascontiguousarray(shares.T)

    @np.errstate(all="ignore")
    def score(self, plans: Outcome) -> Floats:
        """The objective plugin's verdict, checked."""
        try:
            scores = np.array(self.objective.plugin.score(plans, self._bare_outcome), dtype=float)
        except Exception as error:
            if isinstance(error, dataclasses.FrozenInstanceError) or "read-only" in str(error):
                raise PluginError(
                    f"{self.objective} failed: {error}. The arrays of `plans` and `base` are read-only; "
                    "change a copy, or write `a = a - 1` for `a -= 1`."
                ) from error
            with self.objective.blamed():
                raise
        if scores.shape != plans.loss_kw.shape:
            raise PluginError(
                f"{self.objective} returned shape {scores.shape} for {len(plans.loss_kw)} plans; "
                "it must return one number for each plan"
            )
        return scores

    @cached_property
    def _bare_outcome(self) -> Outcome:
        return self.bare.outcome()

    @cached_property
    def _weights(self) -> Floats:
        return self.states.weights

    @cached_property
    def _own_shares(self) -> Floats | None:
        """None if there is nothing to multiply."""
        shares = self.output_shares(self.space.lineup)
        return None if len(shares) == 1 and (shares == 1).all() else shares


@dataclass(eq=False)
class Evaluation:
    """A batch's devices and flows. Objectives and limits are functions of it."""

    case: PlanningCase
    batch: Batch
    flows: Flows
    figures: Floats  # [FIGURES, plan]

    def figure(self, name: str) -> Floats:
        return self.figures[FIGURES.index(name)]

    def outcome(self) -> Outcome:
        return outcome_of(self.figures, self)

    def detail(self, name: str) -> Any:
        if name in ("v_pu", "loading_pct"):
            flows = self._flows_in_full
            return np.where(flows.converged[:, :, None], getattr(flows, name), np.nan)
        return {
            "feeder": self.case.feeder,
            "hours": self.case.states.hours,
            "device_kind": self.batch.lineup.names,
            "device_bus": self.batch.bus,
            "device_kva": self.batch.size_kva,
        }[name]

    @cached_property
    def _flows_in_full(self) -> Flows:
        return self.flows if self.flows.has_details else self.case.evaluate(self.batch, details=True).flows
