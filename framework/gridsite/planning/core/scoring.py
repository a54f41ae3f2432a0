"""What the objectives of a case make of a batch of plans. Lower is better."""

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import base_outcome
from gridsite.planning.core.outcome import Outcome
from gridsite.planning.core.plugin_calls import checked_call


def score(case: PlanningCase, plans: Outcome) -> Floats:
    """[plan], for an objective that is not a front."""
    return checked_call(case.objective, "score", plans, base_outcome(case), plans.loss_kw.shape)


def scores(case: PlanningCase, plans: Outcome) -> Floats:
    """[plan, objective]"""
    base, shape = base_outcome(case), plans.loss_kw.shape
    return np.column_stack([checked_call(each, "score", plans, base, shape) for each in case.objectives])
