"""Lets OpenDSS correct a search for changes to the network, while that search still runs.

The cheapest changes leave a plan just inside a limit. OpenDSS may find it just outside, as where the model
of a load jumps and the flow has two solutions. The search may then have met no other plan to fall back on.
"""

import dataclasses

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.limits import Limit, Limits, OwnBounds
from gridsite.planning.core.verdict import verify
from gridsite.planning.operation.dispatch import scheduled
from gridsite.planning.problems.problem import PlanningProblem, Trials
from gridsite.planning.problems.screening import screened


def as_searched(case: PlanningCase) -> PlanningProblem:
    is_refereed = case.feeder.circuit and case.space.changes and not case.is_front
    return RefereedProblem(case) if is_refereed else screened(PlanningProblem(case))


class RefereedProblem(PlanningProblem):
    """Where OpenDSS finds a limit broken, that place's bound is tightened by what the two flows differ.

    OpenDSS takes long, so it is asked only about a best plan that the search wants checked in full.
    """

    def __init__(self, whole: PlanningCase) -> None:
        self._whole, self._problem = whole, screened(PlanningProblem(whole))
        self._margins: dict[str, Floats] = {}  # by limit and place
        self._is_asked, self._best_objective = False, np.inf
        super().__init__(self._problem.case)

    def check_next_in_full(self) -> None:
        self._is_asked = True
        self._problem.check_next_in_full()

    def _measure(self, points: Floats, details: bool) -> Trials:
        is_asked, self._is_asked = self._is_asked, False
        trials = self._problem.measure(points, details=details)
        while is_asked and len(points) and trials.rank < (0, self._best_objective):
            if not self._widens_margins(points[trials.best], trials):
                self._best_objective = trials.rank[1]
                break
            limits = (_tightened(each, self._margins.get(each.name)) for each in self._whole.limits.in_force)
            self._problem = screened(
                PlanningProblem(dataclasses.replace(self._whole, limits=Limits(*limits)))
            )
            trials, self._best_objective = self._problem.measure(points, details=details), np.inf
        self.case = trials.evaluation.case
        return trials

    def _widens_margins(self, point: Floats, trials: Trials) -> bool:
        """Whether OpenDSS's verdict on this plan calls for any margin that the search does not have."""
        whole, batch = self._whole, trials.evaluation.batch.of(slice(trials.best, trials.best + 1))
        verified, is_wider = verify(whole, self.whole_plan(point)), False
        for row in (state.row - 1 for state in verified.checked if not (state.agrees or state.fault)):
            there = whole.within(whole.states[[row]])
            ours = evaluate(there, scheduled(there, batch), details=True)
            for limit in whole.limits.of_network:
                needed = _shortfall(limit, verified.in_state(row), ours)
                known = self._margins.get(limit.name, 0 * needed)
                if (needed > known).any():
                    self._margins[limit.name], is_wider = np.maximum(known, needed), True
        return is_wider


def _shortfall(limit: Limit, engines: Evaluation, ours: Evaluation) -> Floats:
    """By place, in the limit's unit: how much worse OpenDSS finds it, where it finds the limit broken."""
    theirs, own = (limit.excess(each.judged_by_place(limit)[0, 0]) for each in (engines, ours))
    is_refuted = (theirs > 0) & (theirs > own)
    return np.subtract(theirs, own, out=np.zeros(len(own)), where=is_refuted) * limit.scale


def _tightened(limit: Limit, margins: Floats | None) -> Limit:
    if margins is None:
        return limit
    own = limit.own_bounds or OwnBounds(np.full(len(margins), limit.bound))
    inward = margins if limit.is_floor else -margins
    in_states = {name: bounds + inward for name, bounds in own.in_states.items()}
    return dataclasses.replace(limit, own_bounds=OwnBounds(own.by_place + inward, in_states))
