"""Everything that defines one siting problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gridsite.errors import PluginError
from gridsite.flow.records import LOSS_KW, MAX_LOADING_PCT, SI_MIN, V_MAX_PU, V_MIN_PU
from gridsite.flow.results import Flows, State
from gridsite.flow.solver import PowerFlow
from gridsite.host.choice import Choice
from gridsite.model.arrays import Floats, Ints
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Plan, total_kw
from gridsite.planning.outcome import Outcome
from gridsite.planning.settings import Limits
from gridsite.planning.sizes import Sizes


@dataclass(frozen=True, eq=False)
class Site:
    """`candidates` has bus positions for each zone that has any, neighbouring buses next to each other."""

    flow: PowerFlow
    base: State
    candidates: tuple[Ints, ...]
    dg_rule: Literal["weakest", "free"]
    sizes: Sizes
    limits: Limits
    objective: Choice

    @property
    def feeder(self) -> Feeder:
        return self.flow.feeder

    @cached_property
    def weakest(self) -> Ints:
        """[zone, 2]: the two candidates of lowest base-case SI; the same bus twice if it is alone.

        Under the `weakest` rule the DG takes the first, or the second if the station is at the first.
        """
        by_si = [buses[np.argsort(self.base.si[buses].round(12), kind="stable")] for buses in self.candidates]
        return np.array([[buses[0], buses[min(1, len(buses) - 1)]] for buses in by_si])

    @cached_property
    def base_outcome(self) -> Outcome:
        return self.outcome_of(())

    def outcome_of(self, plan: Plan) -> Outcome:
        flows = self.flow.solve(*self.flow.demand_of(plan), tight=True)
        dg_kva = sum(device.s_kva for device in plan if device.kind == "dg")
        return outcome(flows, np.array([[total_kw(plan, "station")], [total_kw(plan, "dg")], [dg_kva]]))

    @np.errstate(all="ignore")
    def score(self, plans: Outcome) -> Floats:
        """The objective plugin's verdict, checked. It costs no power flow."""
        try:
            scores = np.ascontiguousarray(self.objective.plugin.score(plans, self.base_outcome), dtype=float)
        except Exception:
            with self.objective.blamed():
                raise
        if scores.shape != plans.loss_kw.shape:
            raise PluginError(
                f"{self.objective} returned shape {scores.shape} for {len(plans.loss_kw)} plans; "
                "it must return one number for each plan"
            )
        return scores


def outcome(flows: Flows, totals: Floats) -> Outcome:
    """`totals` is [station kW, DG kW or DG kVA, plan]."""
    rows = flows.summary[:, : flows.count]
    figures = rows[LOSS_KW], rows[SI_MIN], rows[V_MIN_PU], rows[V_MAX_PU], rows[MAX_LOADING_PCT]
    return Outcome(*figures, totals[0], totals[1], totals[2])
