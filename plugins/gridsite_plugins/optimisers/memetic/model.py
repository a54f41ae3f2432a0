"""The quadratic programme around each measured plan, and what its solution says.

An extreme that the objective weighs, such as the least stability index, is the maximum of a group of rows,
one for each watched bus. So is a limit, with an added row of zero so that it costs nothing while it is met.
"""

from dataclasses import dataclass

import numpy as np

from gridsite.planning.problem import CONSTRAINTS, Trials
from gridsite_plugins.arrays import Complexes, Floats
from gridsite_plugins.optimisers.memetic.objective import (
    DG_KVA,
    DG_KW,
    HIGH_VOLTAGE,
    LOADING,
    LOSS,
    LOW_SI,
    LOW_VOLTAGE,
    STATION_KW,
    ScaledObjective,
)
from gridsite_plugins.optimisers.memetic.plans import ANGLE, DG, Layout, Plans
from gridsite_plugins.optimisers.memetic.quadratic import Programmes, solve
from gridsite_plugins.optimisers.memetic.slopes import Slopes

PENALTY = 1e6  # for each unit of violation: so high that meeting the limits comes first
DISTRUST = 100.0  # for a violation squared: the larger it is, the less its price can be believed
LEAST_DAMPING = 1e-5
MOST_ZONES_IN_STEP = 80
OVERSHOOT, CLEARANCE = 0.05, 1e-10  # a step aims inside a limit by this share of its violation, plus this

DG_SHARE = CONSTRAINTS.index("dg_share")
# Each extreme's constraint, and how near it must be for a step to heed it.
LIMITS = {
    LOW_VOLTAGE: (CONSTRAINTS.index("v_min"), 0.015),
    HIGH_VOLTAGE: (CONSTRAINTS.index("v_max"), 0.015),
    LOADING: (CONSTRAINTS.index("loading"), 0.3),
}


@dataclass(eq=False, slots=True)
class Prices:
    """What a change to each plan would cost in merit, limits included."""

    demand: Complexes  # [plan, bus], for one unit of size
    fields: Floats  # [plan, field of an Outcome]; the extremes are in `demand`
    limits: Floats  # [plan, constraint]


@dataclass(eq=False, slots=True)
class _Group:
    values: Floats  # [plan, row]
    slopes: Floats  # [plan, row, variable]
    field: int | None  # None for the DG share
    tangents: Floats | None = None  # the objective's slopes [plan, tangent]; rows are [tangent × watched]
    constraint: int | None = None


class Model:
    def __init__(self, layout: Layout, objective: ScaledObjective, trials: Trials, slopes: Slopes) -> None:
        self.layout, self.objective, self.trials, self.slopes = layout, objective, trials, slopes
        self.weights = objective.weights(trials.outcome)
        extremes = [LOW_SI, LOW_VOLTAGE, HIGH_VOLTAGE] + [LOADING] * bool(len(slopes.network.rated))
        is_weighed = np.count_nonzero(self.weights, axis=0)
        nearest = np.where(np.isfinite(trials.constraints), trials.constraints, -1).max(axis=0)
        self.weighed = [field for field in extremes if is_weighed[field] or field in objective.bent]
        self.limited = [field for field in extremes[1:] if nearest[LIMITS[field][0]] > -LIMITS[field][1]]
        self.violations = np.maximum(trials.constraints, 0)
        self.margins = OVERSHOOT * self.violations + CLEARANCE
        for field in sorted({*self.weighed, *self.limited}):
            slopes.watch(field)

    def fill(self, plans: Plans, *, can_be_met: bool) -> None:
        """Solve the programmes, and write each plan's merit, step and promise.

        Once the limits are known to be within reach, a violation costs about what mending it would.
        """
        programmes = self._programmes(plans)
        steps, self.multipliers = solve(programmes)
        if LOADING in self.slopes.watched and (pulls := self._pulls(LOADING)).any():
            programmes.hessian[:] += self.slopes.loading_curvature(pulls)
            steps, self.multipliers = solve(programmes)

        self.limit_prices = np.zeros(self.violations.shape)
        unspent = self.multipliers[:, self.starts[self.first_limit : -1]]
        self.limit_prices[:, self.limits] = np.maximum(PENALTY - unspent, 0)

        curved = (programmes.hessian @ steps[:, :, None])[:, :, 0]
        objective = self.trials.objective / self.objective.scale
        # At twice its price, mending a violation is always a gain.
        charges = np.minimum(2 * self.limit_prices + DISTRUST * self.violations, PENALTY)
        plans["merit"] = objective + ((charges if can_be_met else PENALTY) * self.violations).sum(axis=1)
        change = ((programmes.gradient + curved / 2) * steps).sum(axis=1) + self._maxima(programmes, steps)
        plans["promise"] = np.minimum(objective + change, plans["merit"])
        plans["step"] = steps.reshape(plans["step"].shape)
        slope = programmes.gradient + curved + (self.multipliers[:, None] @ programmes.slopes)[:, 0]
        cost_of_size = self._field_price(DG_KVA)[:, None] * self.layout.unit_kva
        plans["dg_worth"] = np.fmax(cost_of_size - slope.reshape(plans["step"].shape)[:, DG], 0)

    def prices(self) -> Prices:
        fields = np.transpose([self._field_price(field) for field in range(self.weights.shape[1])])
        fields += self.limit_prices[:, [DG_SHARE]] * self._share_weights()
        pulls = {field: self._pulls(field) for field in self.slopes.watched}
        demand = self.slopes.extreme_prices(pulls) + fields[:, [LOSS]] * self.slopes.loss_prices
        if LOADING in pulls:
            fields[:, LOSS] += self.slopes.loss_carried(pulls[LOADING])
        return Prices(demand, fields, self.limit_prices)

    def _maxima(self, programmes: Programmes, steps: Floats) -> Floats:
        """What the groups cost after the step."""
        rows = programmes.values + (programmes.slopes @ steps[:, :, None])[:, :, 0]
        maxima = np.maximum.reduceat(rows, self.starts[:-1], axis=1)
        unmet = np.maximum(maxima[:, self.first_limit :] - self.margins[:, self.limits], 0)
        # Priced, so that rounding in a limit that is just met does not cost the full penalty.
        penalty = (self.limit_prices[:, self.limits] * unmet).sum(axis=1)
        return maxima[:, : self.first_limit].sum(axis=1) + penalty

    def _field_price(self, field: int) -> Floats:
        return self._pulls(field).sum(axis=1) if field in self.objective.bent else self.weights[:, field]

    def _pulls(self, field: int) -> Floats:
        """[plan, watched row]: what a rise in each costs, by the multipliers."""
        pulls = np.zeros((len(self.weights), 1))
        for group, start, stop in zip(self.groups, self.starts, self.starts[1:], strict=False):
            if group.field == field and group.tangents is None:
                pulls = pulls + self.multipliers[:, start + 1 : stop]
            elif group.field == field and group.tangents is not None:
                by_tangent = self.multipliers[:, start:stop].reshape(*group.tangents.shape, -1)
                pulls = pulls + (group.tangents[:, None] @ by_tangent)[:, 0]
        return pulls

    def _programmes(self, plans: Plans) -> Programmes:
        smooth = self._smooth_slopes()
        straight = self.weights.copy()
        straight[:, self.objective.bent] = 0
        gradient = (straight[:, None] @ smooth)[:, 0]
        for field in self.weighed:
            if (self.weights[:, field] < 0).any():  # a reward for a worse extreme has no epigraph
                gradient += (
                    np.minimum(self.weights[:, [field]], 0) * self.slopes.watched[field].worst_slopes()
                )

        self.groups = [*self._objective_groups(smooth), *self._limit_groups(smooth)]
        self.limits = [group.constraint for group in self.groups if group.constraint is not None]
        self.first_limit = len(self.groups) - len(self.limits)
        lengths = [group.values.shape[1] for group in self.groups]
        self.starts = np.cumsum([0, *lengths])
        return Programmes(
            self._hessian(plans),
            gradient,
            *self._room(plans),
            np.ascontiguousarray(np.concatenate([group.values for group in self.groups], axis=1)),
            np.ascontiguousarray(np.concatenate([group.slopes for group in self.groups], axis=1)),
            np.array([1.0 if group.constraint is None else PENALTY for group in self.groups]),
            np.arange(len(lengths)).repeat(lengths),
        )

    def _room(self, plans: Plans) -> tuple[Floats, Floats]:
        """How far each size may fall and rise. Work grows as the cube, so many zones take turns."""
        layout = self.layout
        below, above = layout.lower - plans["sizes"], layout.upper - plans["sizes"]
        if layout.zones > MOST_ZONES_IN_STEP:
            has_turn = layout.rng.random((len(plans), 1, layout.zones)) < MOST_ZONES_IN_STEP / layout.zones
            below, above = below * has_turn, above * has_turn
        return below.reshape(len(plans), -1), above.reshape(len(plans), -1)

    def _objective_groups(self, smooth: Floats) -> list[_Group]:
        count, bent, groups = len(smooth), self.objective.bent, []
        lines = {field: (np.zeros((count, 1)), self.weights[:, [field]]) for field in self.weighed}
        if bent:
            lines |= zip(
                bent, zip(*self.objective.tangents(self.trials.outcome, bent), strict=True), strict=True
            )
        for field, (heights, tangents) in lines.items():
            below_worst, slopes = np.zeros((count, 1)), smooth[:, [field]]
            if watched := self.slopes.watched.get(field):
                below_worst, slopes, tangents = watched.below_worst(), watched.slopes, np.maximum(tangents, 0)
            values = (heights[:, :, None] + tangents[:, :, None] * below_worst[:, None]).reshape(count, -1)
            slopes = (tangents[:, :, None, None] * slopes[:, None]).reshape(*values.shape, -1)
            groups.append(_Group(values, slopes, field, tangents))
        return groups

    def _limit_groups(self, smooth: Floats) -> list[_Group]:
        aims, groups = self.trials.constraints + self.margins, []
        zero, level = np.zeros((len(smooth), 1)), np.zeros((len(smooth), 1, smooth.shape[2]))
        for field in [*self.limited, None]:
            if field is None:
                constraint, below_worst, slopes = DG_SHARE, zero, self._share_weights()[:, None] @ smooth
            else:
                watched = self.slopes.watched[field]
                constraint, below_worst, slopes = LIMITS[field][0], watched.below_worst(), watched.slopes
            values = np.concatenate([zero, below_worst + aims[:, constraint, None]], axis=1)
            groups.append(_Group(values, np.concatenate([level, slopes], axis=1), field, None, constraint))
        return groups

    def _share_weights(self) -> Floats:
        """[plan, field]: the slopes of the DG share."""
        outcome, weights = self.trials.outcome, np.zeros(self.weights.shape)
        demand_kw = np.maximum(
            self.objective.site.feeder.load_kw + outcome.station_kw + outcome.loss_kw, 1e-9
        )
        weights[:, DG_KW] = 1 / demand_kw
        weights[:, LOSS] = weights[:, STATION_KW] = -outcome.dg_kw / demand_kw**2
        return weights

    def _smooth_slopes(self) -> Floats:
        """[plan, field, variable], with zeros for the extremes."""
        zones, unit_kva = self.layout.zones, self.layout.unit_kva
        slopes = np.zeros((*self.weights.shape, 3 * zones))
        slopes[:, LOSS] = self.slopes.loss_kw
        slopes[:, STATION_KW, :zones] = slopes[:, DG_KVA, zones : 2 * zones] = unit_kva
        slopes[:, DG_KW, zones:] = -unit_kva * self.slopes.demand[:, zones:].real
        return slopes

    def _hessian(self, plans: Plans) -> Floats:
        hessian = np.maximum(self.weights[:, LOSS], 0)[:, None, None] * self.slopes.loss_curvature_kw
        hessian = np.ascontiguousarray(hessian)
        diagonal = np.empty(plans["sizes"].shape)
        diagonal[:] = LEAST_DAMPING + plans["damping"][:, None, None]
        # A DG's power turns along a circle, which curves the merit by the power's worth times the radius.
        diagonal[:, ANGLE] += plans["dg_worth"] * plans["sizes"][:, DG]
        hessian.reshape(len(plans), -1)[:, :: hessian.shape[1] + 1] += diagonal.reshape(len(plans), -1)
        return hessian
