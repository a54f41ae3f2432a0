"""Verifies one plan. Every reported figure comes from here."""

from gridsite.model.plan import Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.operation import controls_existing
from gridsite.planning.design.batch import batch_of
from gridsite.planning.operation.dispatch import scheduled


def verify(case: PlanningCase, plan: Plan) -> Evaluation:
    """The plan in full, at the tight tolerance. The result's case has the plan's changes made."""
    case = case.changed(plan.changes)
    batch = scheduled(case, batch_of(plan.devices, case.feeder, case.space.kinds))
    solved = evaluate(case, batch, details=True, tight=True)
    if case.feeder.circuit is None or not (plan.devices or plan.changes or controls_existing(case, batch)):
        return solved
    from gridsite.planning.core.engine_check import checked_by_opendss

    return checked_by_opendss(solved)
