"""Sizes the devices of placed plans by sequential quadratic programming.

`linearise` measures a plan and solves the programme of `model`, which gives a step and the merit that it
promises. `step` measures that step, and keeps it if the merit fell. As in Levenberg and Marquardt's method, a
step that falls short of its promise raises the damping, and one that keeps it lowers the damping.
"""

import numpy as np

from gridsite_plugins.arrays import Floats
from gridsite_plugins.optimisers.memetic.derivatives import Derivatives, StaticData
from gridsite_plugins.optimisers.memetic.genome import ANGLE, Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.model import PENALTY, Model
from gridsite_plugins.optimisers.memetic.objective import ScaledObjective

BACKTRACK = 0.3  # the share of a failed step that is tried next
CAUTION = 0.01  # the first damping, as a share of the least penalty so far
NOTABLE_SHARE = 1e-5  # of the merit's scale
MOST_STRETCHES = 100


class Sizer:
    """With `exact`, slopes are measured by finite differences instead of estimated."""

    def __init__(self, measurer: Measurer, objective: ScaledObjective) -> None:
        self.measurer, self.genome, self.objective = measurer, measurer.genome, objective
        self.data = StaticData(measurer.problem.case)

    @property
    def first_damping(self) -> float:
        """Zero, unless no plan has met the limits yet: the penalty then dwarfs the curvature of the loss."""
        return CAUTION * self._least_penalty

    @property
    def notable_gain(self) -> float:
        return NOTABLE_SHARE * (1 + self._least_penalty)

    @property
    def _least_penalty(self) -> float:
        return PENALTY * min(self.measurer.problem.best.violation, 1.0)

    def linearise(self, plans: Plans, *, exact: bool = False) -> Model:
        """Measure the plans, and fill in their merit and their next step."""
        genome = self.genome
        trials = self.measurer.measure(plans, details=True)
        plans["objective"], plans["constraints"] = trials.objective, trials.constraints
        self.data = self.data.following(trials.evaluation.case)
        real_states = len(self.data.weights) - self.data.case.states.representative_count
        stretches = min(genome.slot_count + 8, MOST_STRETCHES) * (4 if exact else min(real_states, 4))
        derivatives = Derivatives(self.data, genome, plans, trials.evaluation, stretches)
        model = Model(genome, self.objective, trials, derivatives)
        if exact or model.measured_limits:
            of_accounts = model.accounts.slopes if model.accounts else None
            derivatives.measure(self.measurer, plans, of_accounts, model.measured_limits)
        model.fill(plans, can_be_met=not self.measurer.problem.best.violation)
        is_lost = ~np.isfinite(plans["merit"] + plans["promise"])
        if is_lost.any():  # it diverged, or has no score: try smaller devices
            plans["merit"][is_lost], plans["promise"][is_lost] = np.inf, np.finfo(float).max
            lost = plans[is_lost]
            lower, _ = genome.bounds(lost["places"], lost["sizes"][:, ANGLE])
            plans["step"][is_lost] = (lower - lost["sizes"]) * (1 - BACKTRACK)
        return model

    def step(self, plans: Plans, rivals: Floats | float, gain: float, *, exact: bool = False) -> None:
        """One step for each plan that promises to improve by `gain` and to beat its rival's merit."""
        rows = np.flatnonzero((plans["promise"] < rivals) & (plans["merit"] - plans["promise"] > gain))
        if not len(rows):
            return
        old, new = plans[rows], plans[rows]
        new["sizes"] = self.genome.clip(old["places"], old["sizes"] + old["step"])
        self.linearise(new, exact=exact)

        expected, shortfall = old["merit"] - old["promise"], new["merit"] - old["promise"]
        missed_curvature = 2 * shortfall / (old["step"] ** 2).sum(axis=(1, 2))
        fell_short = (shortfall > expected / 2) & np.isfinite(missed_curvature)
        damping = np.where(fell_short, old["damping"] + missed_curvature, old["damping"] / 4)
        old["damping"] = new["damping"] = damping
        old["step"] *= BACKTRACK
        old["promise"] = old["merit"] - BACKTRACK * expected
        has_failed = (new["merit"] >= old["merit"]) & np.isfinite(old["merit"])
        new[has_failed] = old[has_failed]
        plans[rows] = new
