"""Takes back the changes that a search made to no effect. Nobody should be sent to a switch for nothing."""

import numpy as np

from gridsite.model.arrays import Bools, Floats
from gridsite.planning.design.change_space import KEY_VARIABLE, ChangeSpace
from gridsite.planning.design.encoding import NONE
from gridsite.planning.problems.problem import PlanningProblem, Trials

SAME_SCORE = 1e-9  # relative


def without_needless_changes(problem: PlanningProblem, point: Floats) -> Floats:
    """A point with the same devices, violation and objectives, and as few changes as this finds.

    Its flows are outside the budget, so it takes no plan that scores better: that would be more search.
    """
    space = problem.case.space
    if not space.changes:
        return point
    judges = [PlanningProblem(case) for case in dict.fromkeys([problem.case, problem.case.whole])]
    scored = [judge.measure(point[None]) for judge in judges]

    def does_the_same(other: Floats) -> bool:
        return bool(_is_same(judges[-1].measure(other[None]), scored[-1])[0])

    while len(fewer := _one_taken_back(space.changes, point, space.device_variables)):
        likely = fewer[_is_same(judges[0].measure(fewer), scored[0])]
        if (simpler := next(filter(does_the_same, likely), None)) is None:
            break
        point = simpler
    return point


def _one_taken_back(changes: ChangeSpace, point: Floats, first: int) -> Floats:
    """A branch that closes again takes the place of a tie, which the decoder opens."""
    as_given, chosen = changes.networks.as_given, changes.decode(point[None, first:])
    columns = np.flatnonzero(chosen[0] != as_given)
    fewer = chosen.repeat(len(columns), axis=0)
    fewer[np.arange(len(columns)), columns] = as_given[columns]
    is_tie = (changes.table[columns, KEY_VARIABLE] != NONE) & ~changes.networks.is_closed[as_given[columns]]
    fewer = changes.legal(fewer[~is_tie])
    fewer = fewer[(fewer != as_given).sum(axis=1) < len(columns)]
    return np.column_stack([np.tile(point[:first], (len(fewer), 1)), changes.encode(fewer)])


def _is_same(trials: Trials, found: Trials) -> Bools:
    has_same_objectives = np.isclose(trials.objectives, found.objectives, rtol=SAME_SCORE, atol=0).all(axis=1)
    return has_same_objectives & np.isclose(trials.score.real, found.score.real, rtol=SAME_SCORE, atol=0)
