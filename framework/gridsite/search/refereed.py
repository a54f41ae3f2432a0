"""On an OpenDSS model, a search's winner is the best of its plans that the engine confirms."""

import numpy as np

from gridsite.model.plan import Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.operation import solve
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.operation.dispatch import scheduled
from gridsite.planning.problems.budget import Improvement
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.progress import Progress

MOST_TRIES = 12
NUDGE, JUMP_PU = 1e-5, 1e-4  # of every size, and what it must not do to any voltage


def up_to_the_confirmed(
    case: PlanningCase, problem: PlanningProblem, found: list[Improvement], progress: Progress
) -> list[Improvement]:
    """The improvements, up to the best one that the engine confirms. If it confirms none, all of them.

    A search presses up to the very size at which a tap would move. Such a plan is the last resort, as
    rounding its sizes would undo it.
    """
    feasible = [index for index, each in enumerate(found) if not each.violation]
    tries = np.unique(np.geomspace(1, len(feasible), MOST_TRIES).round().astype(int)) if feasible else ()
    fragile = []

    def is_confirmed(index: int) -> bool:
        progress("Verdict", 0.0, "OpenDSS checks the plan")
        return holds(verify(case, problem.whole_plan(found[index].point)))

    for index in (feasible[-back] for back in tries):
        batch = scheduled(problem.case, case.space.decode(found[index].point[None]))
        if not _is_steady(evaluate(problem.case, batch)):
            fragile.append(index)
        elif is_confirmed(index):
            return found[: index + 1]
    return next((found[: index + 1] for index in fragile if is_confirmed(index)), found)


def unless_refuted(case: PlanningCase, simpler: Plan, found: Plan) -> Plan:
    """The plan with fewer changes, unless the engine confirms only the one that the search found."""
    if simpler.changes == found.changes or holds(verify(case, simpler)):
        return simpler
    return found if holds(verify(case, found)) else simpler


def _is_steady(measured: Evaluation) -> bool:
    if not (devices := measured.batch.bus.size):
        return True
    nudged = measured.batch.scaled(1 + NUDGE * np.vstack([np.eye(devices), -np.eye(devices)]))
    flows, own = solve(measured.case, nudged), measured.flows
    return all(
        np.abs(getattr(flows, name) - getattr(own, name)).max() < JUMP_PU for name in ("v_min_pu", "v_max_pu")
    )
