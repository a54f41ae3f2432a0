"""Sizes the devices of placed plans by sequential quadratic programming."""

from dataclasses import dataclass

import numpy as np

from gridsite.model.arrays import Complexes, Floats
from gridsite.plugins.optimisers.memetic.meter import Meter
from gridsite.plugins.optimisers.memetic.plans import ANGLE, DG, Plans
from gridsite.plugins.optimisers.memetic.quadratic import Programmes, solve
from gridsite.plugins.optimisers.memetic.slopes import (
    DG_KVA,
    DG_KW,
    HIGH_VOLTAGE,
    LOADING,
    LOSS,
    LOW_SI,
    LOW_VOLTAGE,
    STATION_KW,
    Network,
    Slopes,
    Watched,
    objective_weights,
)
from gridsite.siting.problem import CONSTRAINTS, Trials

PENALTY = 1e6  # for each unit of violation: so high that meeting the limits comes first
LEAST_DAMPING = 1e-5
OVERSHOOT, CLEARANCE = 0.05, 2e-9  # a step aims inside a limit, by this share of its violation plus this
BACKTRACK = 0.3

DG_SHARE = CONSTRAINTS.index("dg_share")
# Each extreme's constraint, and how near it must be for a step to heed it.
LIMIT_OF = {
    LOW_VOLTAGE: (CONSTRAINTS.index("v_min"), 0.015),
    HIGH_VOLTAGE: (CONSTRAINTS.index("v_max"), 0.015),
    LOADING: (CONSTRAINTS.index("loading"), 0.3),
}


@dataclass(eq=False, slots=True)
class Prices:
    """What a change to each plan would cost in merit, limits included."""

    demand: Complexes  # [plan, bus], for one unit of size
    fields: Floats  # [plan, field of an Outcome]
    limits: Floats  # [plan, constraint]


class Sizer:
    """`scale` is a typical difference between objective values; merit is in that unit."""

    def __init__(self, meter: Meter, scale: float) -> None:
        self.meter, self.layout, self.site, self.scale = meter, meter.layout, meter.problem.site, scale
        self.network = Network(self.site)

    def appraise(self, plans: Plans, *, exact: bool = False) -> "Model":
        """Measure the plans, and fill in their merit and next step. `exact` measures the slopes too."""
        trials = self.meter.measure(plans["places"], plans["sizes"], details=True)
        model = Model(self, plans, trials, exact)
        plans["objective"], plans["constraints"] = trials.objective, trials.constraints
        model.fill_steps()
        return model

    def refine(self, plans: Plans, targets: Floats, steps: int, gain: float, *, exact: bool = False) -> None:
        """Step each plan for as long as it promises to beat its target and to improve by `gain`."""
        for _ in range(steps):
            rows = np.flatnonzero((plans["promise"] < targets) & ~(plans["merit"] - plans["promise"] <= gain))
            if not len(rows):
                return
            plans[rows] = self._stepped(plans[rows], exact)

    def _stepped(self, old: Plans, exact: bool) -> Plans:
        new = old.copy()
        new["sizes"] = self.layout.clip(old["sizes"] + old["step"])
        self.appraise(new, exact=exact)
        expected, shortfall = old["merit"] - old["promise"], new["merit"] - old["promise"]
        missed_curvature = 2 * shortfall / (old["step"] ** 2).sum(axis=(1, 2))
        is_short = (shortfall > expected / 2) & np.isfinite(missed_curvature)
        old["damping"] = new["damping"] = np.where(
            is_short, old["damping"] + missed_curvature, old["damping"] / 4
        )
        old["step"] *= BACKTRACK
        old["promise"] = old["merit"] - BACKTRACK * expected
        failed = ~(new["merit"] < old["merit"]) & np.isfinite(old["merit"])
        new[failed] = old[failed]
        return new


class Model:
    """The quadratic programme around each measured plan.

    An extreme that the objective weighs is one group of rows, and one that nears its limit is another, with a
    row of zero so that it costs nothing while the limit is met.
    """

    def __init__(self, sizer: Sizer, plans: Plans, trials: Trials, exact: bool) -> None:
        self.sizer, self.plans, self.trials = sizer, plans, trials
        self.weights = objective_weights(sizer.site, trials.outcome) / sizer.scale
        self.slopes = Slopes(sizer.network, sizer.meter, plans, trials.flows)
        is_weighed = self.weights.any(axis=0)
        extremes = [LOW_SI, LOW_VOLTAGE, HIGH_VOLTAGE] + [LOADING] * bool(len(sizer.network.rated))
        nearest = np.where(np.isfinite(trials.constraints), trials.constraints, -1).max(axis=0)
        self.weighed = [extreme for extreme in extremes if is_weighed[extreme]]
        self.limited = [e for e in extremes[1:] if nearest[LIMIT_OF[e][0]] > -LIMIT_OF[e][1]]
        stretches = (2 * sizer.layout.zones + 8) * (4 if exact else 1)
        self.watched = {e: self.slopes.watch(e, stretches) for e in sorted({*self.weighed, *self.limited})}
        if exact:
            self.slopes.measure(sizer.meter, plans, self.watched)
        self.rows_of: list[tuple[int, slice]] = []

    def fill_steps(self) -> None:
        plans, layout = self.plans, self.sizer.layout
        programmes = self._programmes()
        steps, self.multipliers = solve(programmes)
        starts = np.searchsorted(programmes.group_of_row, np.arange(programmes.weights.shape[1]))
        curved = (programmes.hessian @ steps[:, :, None])[:, :, 0]
        after = programmes.values + (programmes.slopes @ steps[:, :, None])[:, :, 0]
        extremes = np.maximum.reduceat(after, starts, axis=1)
        # Rounding in a limit that is just met must not be charged at the full penalty.
        extremes[:, len(self.weighed) :] = np.maximum(extremes[:, len(self.weighed) :] - CLEARANCE / 2, 0)
        change = ((programmes.gradient + curved / 2) * steps).sum(axis=1)

        self.limit_prices = np.zeros(plans["constraints"].shape)
        limits = [*(LIMIT_OF[extreme][0] for extreme in self.limited), DG_SHARE]
        self.limit_prices[:, limits] = np.maximum(
            PENALTY - self.multipliers[:, starts[len(self.weighed) :]], 0
        )
        violations = np.maximum(plans["constraints"], 0)
        extremes[:, len(self.weighed) :] = np.maximum(
            extremes[:, len(self.weighed) :] - OVERSHOOT * violations[:, limits] - CLEARANCE, 0
        )
        objective = plans["objective"] / self.sizer.scale
        merit = objective + (np.minimum(2 * self.limit_prices, PENALTY) * violations).sum(axis=1)
        promise = objective + change + (programmes.weights * extremes).sum(axis=1)
        slope = programmes.gradient + curved + (self.multipliers[:, None] @ programmes.slopes)[:, 0]

        plans["merit"], plans["promise"] = merit, np.minimum(promise, merit)
        plans["step"] = steps.reshape(-1, 3, layout.zones)
        plans["dg_worth"] = np.fmax(-slope.reshape(-1, 3, layout.zones)[:, DG], 0)
        if (lost := ~np.isfinite(merit + promise)).any():  # it diverged or has no score: try smaller devices
            plans["merit"][lost], plans["promise"][lost] = np.inf, np.finfo(float).max
            plans["step"][lost] = (layout.lower - plans["sizes"][lost]) * (1 - BACKTRACK)

    def prices(self) -> Prices:
        slopes, network = self.slopes, self.sizer.network
        pulls = np.zeros(slopes.v_pu.shape, dtype=complex)
        for extreme, rows in self.rows_of:
            watched = self.watched[extreme]
            gather = network.across if extreme == LOADING else network.gathered
            pulls += gather(watched.places, self.multipliers[:, rows] * watched.factors)
        fields = self.weights + self.limit_prices[:, [DG_SHARE]] * self._share_weights()
        demand = slopes.prices(pulls) + fields[:, [LOSS]] * slopes.loss_prices
        return Prices(demand, fields, self.limit_prices)

    def _share_weights(self) -> Floats:
        """[plan, field]: the slopes of the DG share."""
        outcome, weights = self.trials.outcome, np.zeros(self.weights.shape)
        demand_kw = np.maximum(self.sizer.site.feeder.load_kw + outcome.station_kw + outcome.loss_kw, 1e-9)
        weights[:, DG_KW] = 1 / demand_kw
        weights[:, LOSS] = weights[:, STATION_KW] = -outcome.dg_kw / demand_kw**2
        return weights

    def _smooth_slopes(self) -> Floats:
        """[plan, field, variable], with zeros for the extremes."""
        zones, unit_kva = self.sizer.layout.zones, self.sizer.layout.unit_kva
        slopes = np.zeros((*self.weights.shape, 3 * zones))
        slopes[:, LOSS] = self.slopes.loss_kw
        slopes[:, STATION_KW, :zones] = slopes[:, DG_KVA, zones : 2 * zones] = unit_kva
        slopes[:, DG_KW, zones:] = -unit_kva * self.slopes.demand[:, zones:].real
        return slopes

    def _hessian(self) -> Floats:
        plans, count = self.plans, len(self.plans)
        hessian = np.maximum(self.weights[:, LOSS], 0)[:, None, None] * self.slopes.loss_curvature_kw
        diagonal = np.empty(plans["sizes"].shape)
        diagonal[:] = LEAST_DAMPING + plans["damping"][:, None, None]
        # A DG at its largest size turns along a circle, which curves the merit by its worth times the radius.
        diagonal[:, ANGLE] += plans["dg_worth"] * plans["sizes"][:, DG]
        hessian.reshape(count, -1)[:, :: hessian.shape[1] + 1] += diagonal.reshape(count, -1)
        return hessian

    def _programmes(self) -> Programmes:
        layout, sizes, count = self.sizer.layout, self.plans["sizes"], len(self.plans)
        smooth = self._smooth_slopes()
        gradient = (self.weights[:, None] @ smooth)[:, 0]
        constraints = self.trials.constraints
        aims = constraints + OVERSHOOT * np.maximum(constraints, 0) + CLEARANCE
        zero_value, zero_slope = np.zeros((count, 1)), np.zeros((count, 1, gradient.shape[1]))
        values, slopes, lengths = [], [], []
        for group, extreme in enumerate([*self.weighed, *self.limited]):
            watched, is_limit = self.watched[extreme], group >= len(self.weighed)
            below_worst = watched.values - watched.values.max(axis=1, keepdims=True)
            if is_limit:
                values += [zero_value, below_worst + aims[:, [LIMIT_OF[extreme][0]]]]
                slopes += [zero_slope, watched.slopes]
            else:
                values.append(below_worst)
                slopes.append(watched.slopes)
                gradient += _rewarded(watched, self.weights[:, extreme])
            lengths.append(below_worst.shape[1] + is_limit)
            self.rows_of.append((extreme, slice(sum(lengths) - below_worst.shape[1], sum(lengths))))
        values += [zero_value, aims[:, [DG_SHARE]]]
        slopes += [zero_slope, self._share_weights()[:, None] @ smooth]
        lengths.append(2)
        weights = np.full((count, len(lengths)), PENALTY)
        weights[:, : len(self.weighed)] = np.maximum(self.weights[:, self.weighed], 0)
        return Programmes(
            self._hessian(),
            gradient,
            (layout.lower - sizes).reshape(count, -1),
            (layout.upper - sizes).reshape(count, -1),
            np.ascontiguousarray(np.concatenate(values, axis=1)),
            np.ascontiguousarray(np.concatenate(slopes, axis=1)),
            weights,
            np.arange(len(lengths)).repeat(lengths),
        )


def _rewarded(watched: Watched, weights: Floats) -> Floats | float:
    """An objective that rewards a worse extreme has no epigraph; it follows the row that is worst now."""
    if not (weights < 0).any():
        return 0.0
    worst = watched.slopes[np.arange(len(weights)), watched.values.argmax(axis=1)]
    return np.minimum(weights, 0)[:, None] * worst
