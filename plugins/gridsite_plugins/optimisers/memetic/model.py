"""The quadratic programme around each measured plan, and what its solution says.

    minimise  ½ d'Hd + g'd + Σ weight × (the maximum of a group of rows, each linear in d)

d is the step in sizes and angles, g the objective's gradient, and H the curvature of the loss and the
accounts, plus a damping. An extreme that the objective weighs, such as the least stability index, is one
group, with a row for each watched bus. So is a limit, with the weight `PENALTY` and an added row of zero, so
that it costs nothing while it is met.
"""

from dataclasses import dataclass

import numpy as np

from gridsite.planning.core.figures import (
    DG_KVA,
    DG_KW,
    DG_SHARE,
    DRAWN_KW,
    FIGURES,
    LOADING,
    LOSS,
    OF_ACCOUNTS,
    SI_MIN,
    STATION_KW,
    V_MAX,
    V_MIN,
    dg_share_slopes,
)
from gridsite.planning.core.limits import Limit
from gridsite.planning.design.batch import GENERATOR, STATION
from gridsite.planning.problems.problem import Trials
from gridsite_plugins.arrays import Floats
from gridsite_plugins.optimisers.memetic.accounts import Accounts
from gridsite_plugins.optimisers.memetic.derivatives import Derivatives
from gridsite_plugins.optimisers.memetic.detail_terms import DetailTerms
from gridsite_plugins.optimisers.memetic.genome import ANGLE, SIZE, Genome, Plans
from gridsite_plugins.optimisers.memetic.objective import ScaledObjective
from gridsite_plugins.optimisers.memetic.quadratic import Programmes, solve
from gridsite_plugins.optimisers.memetic.whole_steps import in_whole_steps

PENALTY = 1e6  # for each unit of violation: so high that meeting the limits comes first
DISTRUST = 100.0  # for a violation squared: the larger it is, the less its price can be believed
LEAST_DAMPING = 1e-5
MOST_TEAMS_IN_STEP = 80
OVERSHOOT, CLEARANCE = 0.05, 1e-10  # a step aims inside a limit by this share of its violation, plus this
OPENS_SITES = 2e-3  # of violation
PINNED_EASE = 0.1  # a size on a bound makes up for others in one direction at most
HEEDED_WITHIN = {V_MIN: 0.015, V_MAX: 0.015, LOADING: 0.3}  # how near a limit must be for a step to heed it
MEASURED_WITHIN = 0.3  # the same for a plugin's limit, as a share of its bound


@dataclass(eq=False, slots=True)
class _Group:
    values: Floats  # [plan, row]
    slopes: Floats  # [plan, row, variable]
    figure: int | None  # None for a limit on a total
    tangents: Floats | None = None  # the objective's slopes [plan, tangent]; rows are [tangent × watched]
    constraint: int | None = None


class Model:
    def __init__(
        self, genome: Genome, objective: ScaledObjective, trials: Trials, derivatives: Derivatives
    ) -> None:
        self.genome, self.objective, self.trials, self.derivatives = genome, objective, trials, derivatives
        self.weights = objective.weights(trials.evaluation)
        self.details = DetailTerms(genome, objective.scorer, derivatives)
        self.accounts = Accounts(genome, derivatives) if trials.evaluation.is_priced else None
        extremes = [SI_MIN, V_MIN, V_MAX] + ([LOADING] if len(derivatives.data.rated) else [])
        is_weighed = np.count_nonzero(self.weights, axis=0)
        nearest = np.where(np.isfinite(trials.constraints), trials.constraints, -1).max(axis=0)
        self.weighed = [figure for figure in extremes if is_weighed[figure] or figure in objective.bent]
        self.limited: dict[int, int] = {}  # the extreme of each constraint that is near
        self.totals: dict[int, Floats] = {}  # the slopes [plan, figure] of each other constraint
        # The slopes [plan, variable] of plugins' limits that are near. Only finite differences give them.
        self.measured_limits: dict[int, Floats] = {}
        for constraint, limit in enumerate(objective.case.limits.in_force):
            if limit in objective.case.limits.of_service or (
                genome.follows_demand and limit.name == "station_total"
            ):
                self.totals[constraint] = np.zeros(self.weights.shape)  # only other buses can mend it
            elif not limit.figure:
                if nearest[constraint] > -MEASURED_WITHIN:
                    self.measured_limits[constraint] = np.zeros((len(self.weights), len(genome.variables)))
            elif (figure := FIGURES.index(limit.figure)) not in HEEDED_WITHIN:
                self.totals[constraint] = self._total_slopes(limit)
            elif figure in extremes and nearest[constraint] > -HEEDED_WITHIN[figure]:
                self.limited[constraint] = figure
        self.violations = np.maximum(trials.constraints, 0)
        self.margins = OVERSHOOT * self.violations + CLEARANCE
        for figure in sorted({*self.weighed, *self.limited.values()}):
            derivatives.watch(figure)

    def fill(self, plans: Plans, *, can_be_met: bool) -> None:
        """Solve the programmes, and write each plan's merit, step and promise.

        Once the limits are known to be within reach, a violation costs about what mending it would.
        """
        genome, programmes = self.genome, self._programmes(plans)
        steps, self.multipliers = solve(programmes)
        if LOADING in self.derivatives.watched and (multipliers := self.multipliers_of(LOADING)).any():
            programmes.hessian[:] += self.derivatives.loading_curvature(multipliers)
            steps, self.multipliers = solve(programmes)
        # [plan, variable]: how far each would move for a unit rise in its slope, were the others to stay.
        has_room = (programmes.lower < steps) & (steps < programmes.upper)
        self.ease = np.where(has_room, 1, PINNED_EASE) / programmes.hessian.diagonal(axis1=1, axis2=2)
        self.limit_prices = np.zeros(self.violations.shape)
        unspent = self.multipliers[:, self.starts[self.first_limit : -1]]
        self.limit_prices[:, self.limits] = np.maximum(PENALTY - unspent, 0)
        plans["worth"] = self._worth(programmes, steps)

        if genome.has_steps:
            steps = in_whole_steps(programmes, steps, genome.step_of_variable, genome.rng)
        change, maxima = programmes.after(steps)
        change += maxima[:, : self.first_limit].sum(axis=1)
        unmet = np.maximum(maxima[:, self.first_limit :] - self.margins[:, self.limits], 0)
        # At twice its price, mending a violation is always a gain.
        charges = np.minimum(2 * self.limit_prices + DISTRUST * self.violations, PENALTY)
        charge = ((charges if can_be_met else PENALTY) * self.violations).sum(axis=1)
        # Priced, so that rounding in a limit that is just met does not cost the full penalty.
        left = (self.limit_prices[:, self.limits] * unmet).sum(axis=1)
        if genome.has_steps:  # a whole step may cost far more than the price says, or not mend it at all
            left = PENALTY * np.maximum(unmet - CLEARANCE, 0).sum(axis=1)
            charge = np.where(charge > 0, np.maximum(charge, 2 * change + left), 0)
        objective = self.trials.objective / self.objective.scale
        plans["merit"] = objective + charge
        plans["promise"] = np.minimum(objective + change + left, plans["merit"])
        spread = np.zeros((len(plans), 2 * genome.slot_count))
        spread[:, genome.variables] = steps
        plans["step"] = spread.reshape(plans["step"].shape)

    def _worth(self, programmes: Programmes, steps: Floats) -> Floats:
        genome = self.genome
        slope = programmes.gradient + (programmes.hessian @ steps[:, :, None])[:, :, 0]
        slope += (self.multipliers[:, None] @ programmes.slopes)[:, 0]
        is_generator = genome.space.lineup.roles == GENERATOR
        cost_of_size = (
            self.figure_price(DG_KVA)[:, None] * genome.unit_kva * is_generator + self.details.size_prices
        )
        if self.accounts:
            cost_of_size = cost_of_size + self.accounts.size_prices(self.weights)
        return np.fmax(cost_of_size - slope[:, : genome.slot_count], 0)

    def figure_price(self, figure: int) -> Floats:
        return (
            self.multipliers_of(figure).sum(axis=1)
            if figure in self.objective.bent
            else self.weights[:, figure]
        )

    def multipliers_of(self, figure: int, *, of_objective: bool = True, of_limits: bool = True) -> Floats:
        """[plan, watched row]: what a rise in each costs, by the multipliers."""
        multipliers = np.zeros((len(self.weights), 1))
        for group, start, stop in zip(self.groups, self.starts, self.starts[1:], strict=False):
            if group.figure == figure and group.tangents is None and of_limits:
                multipliers = multipliers + self.multipliers[:, start + 1 : stop]
            elif group.figure == figure and group.tangents is not None and of_objective:
                by_tangent = self.multipliers[:, start:stop].reshape(*group.tangents.shape, -1)
                multipliers = multipliers + (group.tangents[:, None] @ by_tangent)[:, 0]
        return multipliers

    def _programmes(self, plans: Plans) -> Programmes:
        smooth = self._smooth_slopes()
        straight = self.weights.copy()
        straight[:, self.objective.bent] = 0
        gradient, hessian = (straight[:, None] @ smooth)[:, 0], self._hessian(plans)
        for figure in self.weighed:
            if (self.weights[:, figure] < 0).any():  # a reward for a worse extreme has no epigraph
                gradient += (
                    np.minimum(self.weights[:, [figure]], 0) * self.derivatives.watched[figure].worst_slopes()
                )
        self.details.add_to(gradient, hessian)

        self.groups = [*self._objective_groups(smooth), *self._limit_groups(smooth)]
        self.limits = [group.constraint for group in self.groups if group.constraint is not None]
        self.first_limit = len(self.groups) - len(self.limits)
        lengths = [group.values.shape[1] for group in self.groups]
        self.starts = np.cumsum([0, *lengths])
        return Programmes(
            hessian,
            gradient,
            *self._room(plans),
            np.ascontiguousarray(np.concatenate([group.values for group in self.groups], axis=1)),
            np.ascontiguousarray(np.concatenate([group.slopes for group in self.groups], axis=1)),
            np.array([1.0 if group.constraint is None else PENALTY for group in self.groups]),
            np.arange(len(lengths)).repeat(lengths),
        )

    def _room(self, plans: Plans) -> tuple[Floats, Floats]:
        """How far each variable may fall and rise. Work grows as the cube, so many teams take turns."""
        genome = self.genome
        down, up = room = genome.room(plans)
        if self.accounts:  # no slope shows the price of a site, so only a move or a broken limit opens one
            is_shut = (plans["sizes"][:, SIZE] == 0) & (self.accounts.own_site_prices(self.weights) > 0)
            up[:, SIZE] *= ~is_shut | (self.violations > OPENS_SITES).any(axis=1, keepdims=True)
        if genome.team_count > MOST_TEAMS_IN_STEP:
            has_turn = (
                genome.rng.random((len(plans), 1, genome.team_count)) < MOST_TEAMS_IN_STEP / genome.team_count
            )
            room *= has_turn[:, :, genome.space.team_of]
        return np.minimum(genome.of_variables(down), 0), np.maximum(genome.of_variables(up), 0)

    def _objective_groups(self, smooth: Floats) -> list[_Group]:
        count, bent, groups = len(smooth), self.objective.bent, []
        lines = {figure: (np.zeros((count, 1)), self.weights[:, [figure]]) for figure in self.weighed}
        if bent:
            heights, tangents = self.objective.tangents(self.trials.evaluation, bent)
            lines |= {figure: (heights[row], tangents[row]) for row, figure in enumerate(bent)}
        if not (lines or self.limited or self.totals or self.measured_limits):  # the solver needs a group
            lines[LOSS] = (np.zeros((count, 1)), np.zeros((count, 1)))
        for figure, (heights, tangents) in lines.items():
            below_worst, slopes = np.zeros((count, 1)), smooth[:, [figure]]
            if watched := self.derivatives.watched.get(figure):
                below_worst, slopes, tangents = watched.below_worst(), watched.slopes, np.maximum(tangents, 0)
            values = (heights[:, :, None] + tangents[:, :, None] * below_worst[:, None]).reshape(count, -1)
            slopes = (tangents[:, :, None, None] * slopes[:, None]).reshape(*values.shape, -1)
            groups.append(_Group(values, slopes, figure, tangents))
        return groups

    def _limit_groups(self, smooth: Floats) -> list[_Group]:
        aims, groups = self.trials.constraints + self.margins, []
        zero, level = np.zeros((len(smooth), 1)), np.zeros((len(smooth), 1, smooth.shape[2]))
        for constraint in [*self.limited, *self.totals, *self.measured_limits]:
            figure = self.limited.get(constraint)
            if constraint in self.measured_limits:
                below_worst, slopes = zero, self.measured_limits[constraint][:, None]
            elif figure is None:
                below_worst, slopes = zero, self.totals[constraint][:, None] @ smooth
            else:
                below_worst = self.derivatives.watched[figure].below_worst()
                slopes = self.derivatives.watched[figure].slopes
            values = np.concatenate([zero, below_worst + aims[:, constraint, None]], axis=1)
            groups.append(_Group(values, np.concatenate([level, slopes], axis=1), figure, None, constraint))
        return groups

    def _total_slopes(self, limit: Limit) -> Floats:
        if limit.figure == FIGURES[DG_SHARE]:
            case = self.objective.case
            slopes = dg_share_slopes(
                self.trials.evaluation.figures, case.feeder.load_kw, case.cap_counts_loss
            )
        else:
            slopes = np.tile(np.array(FIGURES) == limit.figure, (len(self.weights), 1))
        return slopes / (-limit.scale if limit.is_floor else limit.scale)

    def _smooth_slopes(self) -> Floats:
        """[plan, figure, variable], with zeros for the extremes."""
        genome = self.genome
        roles = genome.space.lineup.roles[genome.slot_of_variable]
        demand_kw = genome.unit_kva * self.derivatives.demand.real
        slopes = np.zeros((*self.weights.shape, len(roles)))
        slopes[:, LOSS] = self.derivatives.loss_kw
        slopes[:, STATION_KW] = demand_kw * (roles == STATION)
        slopes[:, DRAWN_KW] = demand_kw * (roles < GENERATOR)
        slopes[:, DG_KW] = -demand_kw * (roles == GENERATOR)
        slopes[:, DG_KVA, : genome.slot_count] = genome.unit_kva * (roles[: genome.slot_count] == GENERATOR)
        if self.accounts:
            slopes[:, OF_ACCOUNTS] = self.accounts.slopes
        return slopes

    def _hessian(self, plans: Plans) -> Floats:
        loss_price = self.weights[:, LOSS] + (self.accounts.loss_price(self.weights) if self.accounts else 0)
        hessian = np.ascontiguousarray(
            np.maximum(loss_price, 0)[:, None, None] * self.derivatives.loss_curvature_kw
        )
        if self.accounts:
            hessian += self.accounts.curvature(self.weights)
        diagonal = np.empty(plans["sizes"].shape)
        diagonal[:] = LEAST_DAMPING + plans["damping"][:, None, None]
        # A device's power turns along a circle, which curves the merit by the power's worth times the radius.
        diagonal[:, ANGLE] += plans["worth"] * plans["sizes"][:, SIZE]
        hessian.reshape(len(plans), -1)[:, :: hessian.shape[1] + 1] += self.genome.of_variables(diagonal)
        return hessian
