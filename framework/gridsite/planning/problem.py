"""The siting problem as pymoo sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from gridsite.flow.results import Flows
from gridsite.model.arrays import Floats, Ints
from gridsite.model.plan import Device, Plan
from gridsite.planning.batch import DG_BUS, DG_PF, DG_SIZE, STATION_BUS, STATION_SIZE, decode, judge
from gridsite.planning.ledger import Best, BudgetSpent, Ledger
from gridsite.planning.outcome import Outcome
from gridsite.planning.site import Site, outcome
from gridsite.progress import Progress, no_progress

CONSTRAINTS = ("v_min", "v_max", "loading", "dg_share")


@dataclass(eq=False, slots=True)
class Trials:
    """A measured batch. `constraints` is [plan, CONSTRAINTS]; a plan is feasible when none is above 0."""

    objective: Floats
    constraints: Floats
    outcome: Outcome
    flows: Flows


class SitingProblem(Problem):
    """Four variables a zone, or five under the `free` rule, each from 0 to 1.

    Every power flow goes through `measure`, so `ledger` holds all algorithms to the same budget.
    """

    def __init__(self, site: Site, budget: int | None = None, progress: Progress = no_progress) -> None:
        self.site = site
        self.ledger = Ledger(budget)
        self.progress = progress
        self.variables_per_zone = 5 if site.dg_rule == "free" else 4
        counts = np.array([len(buses) for buses in site.candidates])
        padded = np.array([np.resize(buses, counts.max()) for buses in site.candidates])
        self._ranges = np.array([site.sizes.station_kw, site.sizes.dg_kva, site.sizes.dg_pf], dtype=float)
        self._layout = (padded, counts, site.weakest, self._ranges)
        limits = site.limits
        load_kw = site.feeder.load_kw
        self._bounds = (float(limits.v_min_pu), float(limits.v_max_pu), float(limits.dg_share), load_kw)
        super().__init__(
            n_var=len(counts) * self.variables_per_zone,
            n_obj=1,
            n_ieq_constr=len(CONSTRAINTS),
            xl=0.0,
            xu=1.0,
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "SitingProblem":
        """pymoo copies algorithms freely; a copy of the problem must not get a budget of its own."""
        return self

    def measure(self, points: Floats, *, details: bool = False) -> Trials:
        """Solve and score [plan, variable] points. Past the budget, spend the rest and raise BudgetSpent."""
        ledger = self.ledger
        if ledger.budget is not None and len(points) > ledger.budget - ledger.evaluations:
            self.measure(points[: ledger.budget - ledger.evaluations])
            raise BudgetSpent
        buses, power, totals = self._decode(points)
        flows = self.site.flow.solve(buses, power[0], power[1], details=details)
        plans = outcome(flows, totals)
        objective, constraints = np.empty(len(points)), np.empty((len(points), len(CONSTRAINTS)))
        summary = (plans.loss_kw, plans.v_min_pu, plans.v_max_pu, plans.max_loading_pct)
        scores = self.site.score(plans)
        best, violation = judge(scores, summary, totals, self._bounds, objective, constraints)
        spent = ledger.evaluations
        ledger.evaluations += len(points)
        if len(points) and ledger.would_improve(violation, objective[best]):
            found = (float(objective[best]), violation, float(flows.loss_kw[best]), np.array(points[best]))
            ledger.improvements.append(Best(spent + best + 1, *found))
        return Trials(objective, constraints, plans, flows)

    def evaluate(self, X: Floats, *args: Any, **kwargs: Any) -> Any:
        """Answers the plain request directly: pymoo's general path takes longer than the power flows."""
        if (
            kwargs.get("return_as_dictionary")
            and kwargs.get("return_values_of") == ["F", "G"]
            and X.ndim == 2
        ):
            out: dict[str, Any] = {}
            self._evaluate(X, out)
            return out
        return super().evaluate(X, *args, **kwargs)

    def plan(self, point: Floats) -> Plan:
        """The plan that a point stands for: stations first, then DGs, each in zone order."""
        buses, power, _ = self._decode(point[None])
        ids, zones = self.site.feeder.bus_ids, len(self.site.candidates)
        return tuple(
            Device("station" if device < zones else "dg", ids[bus], abs(p_kw), abs(q_kvar))
            for device, (bus, p_kw, q_kvar) in enumerate(zip(buses[0], *power[:, 0].tolist(), strict=True))
        )

    def point(self, plan: Plan) -> Floats:
        """The inverse of `plan`. Sizes out of range are clipped."""
        zones = len(self.site.candidates)
        point = np.zeros((zones, 5))
        for zone, buses in enumerate(self.site.candidates):
            station, dg = plan[zone], plan[zones + zone]
            for variable, device in ((STATION_BUS, station), (DG_BUS, dg)):
                place = buses.tolist().index(self.site.feeder.index(device.bus))
                point[zone, variable] = (place + 0.5) / len(buses)
            point[zone, [STATION_SIZE, DG_SIZE, DG_PF]] = station.p_kw, dg.s_kva, dg.power_factor
        least, span = self._ranges[:, 0], np.ptp(self._ranges, axis=1)
        sized = slice(STATION_SIZE, DG_PF + 1)
        point[:, sized] = ((point[:, sized] - least) / np.where(span > 0, span, 1)).clip(0, 1)
        return point[:, : self.variables_per_zone].ravel()

    def _decode(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        points = np.ascontiguousarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.n_var:
            raise ValueError(f"points must be [plan, {self.n_var} variables], not {points.shape}")
        count, devices = len(points), 2 * len(self.site.candidates)
        decoded = (
            np.empty((count, devices), dtype=np.int64),
            np.empty((2, count, devices)),
            np.empty((3, count)),
        )
        decode(points, *self._layout, *decoded)
        return decoded

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        trials = self.measure(x)
        out["F"], out["G"] = trials.objective[:, None], trials.constraints
