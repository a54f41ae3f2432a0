"""Lets any optimiser search a long table on a few states, to which it adds the rows that plans fail in."""

import dataclasses

import numpy as np

from gridsite.model.arrays import Floats, Ints, read_only
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import WORSE_WHEN_HIGHER, Evaluation, base_case, evaluate
from gridsite.planning.core.figures import FIGURES
from gridsite.planning.core.scoring import scores
from gridsite.planning.core.units import lost_pct
from gridsite.planning.core.unserved_limit import UnservedShare
from gridsite.planning.design.batch import Batch
from gridsite.planning.operation.dispatch import scheduled
from gridsite.planning.problems.pareto import is_unbeaten
from gridsite.planning.problems.problem import PlanningProblem, Trials
from gridsite.planning.problems.reduction import critical_rows, searched_states, stretched_centres
from gridsite.planning.problems.sampling import NO_SAMPLE, Sample, episode_around, has_memory, sample_for

TIGHTEST_ROWS = 32  # for each limit, of the last plan that was solved in the whole table
FULL_CHECKS_SHARE = 2.0  # they may take this many times the power flows of the search
SAME_SCORE = 1e-9
SAME_ENERGY, NO_ENERGY_PCT = 0.02, 1e-3  # a share of the energy that is lost, and of all that is asked for
LEAST_SCHEDULED_WAIT = 300  # evaluations between full checks, as a year's schedule takes many flows
SCHEDULES_DIFFER = 4.0  # two that fail alike may spread their violation over the rows in other ways
CAUTION = 1.003  # a sample overstates the lost energy a little, so that its cap holds in the whole table


def screened(problem: PlanningProblem) -> PlanningProblem:
    """The problem as a search should see it."""
    return ScreenedProblem(problem.case) if problem.case.is_long else problem


class ScreenedProblem(PlanningProblem):
    """Its `case` has representative states for the loss, and real rows for the limits. It gains rows.

    A plan that would be the best so far, or join the front, is first solved in the table's outer rows, and
    now and then in all. If it does worse there, the worst rows are added and its batch is scored again. So
    an optimiser is never led by a plan that only seems best, and it need not know that the states change.

    Where plans have schedules, the case also has a sample of rows for the energy that they lose. It is drawn
    anew for a plan whose loss of energy it misjudges.
    """

    def __init__(self, whole: PlanningCase) -> None:
        self._whole = whole
        self._states = searched_states(whole)
        self._centres, self._outer = stretched_centres(self._states), critical_rows(whole)
        self.rows = sorted({base_case(whole).worst_state(name) for name in WORSE_WHEN_HIGHER})
        self._watch(self._outer)
        self._best: tuple[Floats, tuple[float, float]] | None = None
        self._measured = 0
        self._last_checked: tuple[bytes, Evaluation] | None = None  # a point, in the whole table
        self._sample, self._sampled_for = NO_SAMPLE, set[bytes]()
        self._next_full_check = [0, 0]  # for the rest of a front, and for the best plan
        self._front, self._checks_earned = np.empty((0, len(whole.objectives))), 0.0
        super().__init__(self._case_with_rows())

    def check_next_in_full(self) -> None:
        self._next_full_check[True] = 0

    def _measure(self, points: Floats, details: bool) -> Trials:
        self._measured += len(points)
        self._checks_earned += (
            FULL_CHECKS_SHARE * len(points) * len(self.case.states) / len(self._watched_rows)
        )
        trials = super()._measure(points, details)
        while len(points):
            is_best = self._best is None or trials.rank < self._best[1] or self._is_due(points[trials.best])
            news = [trials.best] * is_best + (self._new_on_the_front(trials) if self.n_obj > 1 else [])
            if not any(self._learns_from(trials, plan, points[plan]) for plan in news):
                if is_best:
                    self._best = np.array(points[[trials.best]]), trials.rank
                break
            self.case, self._front = self._case_with_rows(), self._front[:0]
            if self._best is not None:
                self._best = self._best[0], super()._measure(self._best[0], False).rank
            trials = super()._measure(points, details)
        return trials

    def _is_due(self, point: Floats) -> bool:
        """Whether this is the best plan once more, with a schedule that is still to be checked in full."""
        is_asked = self._whole.has_schedules and not self._next_full_check[True]
        return is_asked and self._best is not None and np.allclose(point, self._best[0], rtol=0, atol=1e-9)

    def _new_on_the_front(self, trials: Trials) -> list[int]:
        """As many of them as the search has earned checks for. Those reported are all verified later."""
        feasible = np.flatnonzero(trials.score.real == 0)
        values = np.concatenate([self._front, trials.objectives[feasible]])
        is_kept = is_unbeaten(values)
        new, self._front = feasible[is_kept[len(self._front) :]], values[is_kept]
        count = min(len(new), int(self._checks_earned))
        self._checks_earned -= count
        return new[np.arange(count) * len(new) // max(count, 1)].tolist()

    def _case_with_rows(self) -> PlanningCase:
        rows = np.array([*self.rows, *np.setdiff1d(self._sample.rows, self.rows)], dtype=np.int64)
        states = self._centres + self._states[rows].weightless()
        if self._whole.has_schedules:
            hours = np.bincount(*self._sample, len(self._states))[rows]
            states = dataclasses.replace(states, sampled_hours=np.append(0 * self._centres.hours, hours))
        return self._whole.within(states)

    def _watch(self, rows: Ints) -> None:
        self._watched_rows, self._watched = rows, self._whole.within(self._states[rows])

    def _learns_from(self, trials: Trials, plan: int, point: Floats) -> bool:
        """Whether checking this plan in more rows has added any, or has changed the sample."""
        if trials.score[plan].real == np.inf:
            return False
        batch, constraints = trials.evaluation.batch.of(slice(plan, plan + 1)), trials.constraints[plan]
        missing = self._worse_rows(constraints, _operated(self._watched, batch), self._watched_rows)
        if missing or self._measured < self._next_full_check[plan == trials.best]:
            self.rows += missing
            return bool(missing)
        if self._last_checked is None or self._last_checked[0] != point.round(9).tobytes():
            self._last_checked = point.round(9).tobytes(), _operated(self._whole, batch)
        checked = self._last_checked[1]
        schedule = checked.batch.schedule
        excesses = checked.excesses()[:, 0] if schedule is None else schedule.unmanaged_excess[0].T
        self._watch(np.union1d(self._outer, np.argsort(excesses, kind="stable")[:, -TIGHTEST_ROWS:]))
        missing = self._worse_rows(constraints, checked, np.arange(len(self._states)))
        self.rows += missing
        if (schedule is not None and self._resamples(batch, checked, point)) or missing:
            return True
        affordable = len(self._states) / len(self.case.states) / FULL_CHECKS_SHARE
        wait = max(min(self._measured, int(affordable)), LEAST_SCHEDULED_WAIT if schedule else 0)
        self._next_full_check[plan == trials.best] = self._measured + wait
        return False

    def _resamples(self, searched: Batch, checked: Evaluation, point: Floats) -> bool:
        """Once at most for each plan."""
        true_pct = checked.outcome().unserved_pct
        sampled_pct = {kind: lost_pct(self.case, searched, kind)[0] for kind in true_pct}
        caps = {
            each.kind.of_kind: each.bound
            for each in self.case.limits.of_plan
            if isinstance(each.kind, UnservedShare)
        }
        is_misjudged = not self._sampled_for or any(
            abs(pct[0] - sampled_pct[kind]) > SAME_ENERGY * pct[0] + NO_ENERGY_PCT
            or sampled_pct[kind] <= caps.get(kind, np.inf) < pct[0]
            for kind, pct in true_pct.items()
        )
        if not is_misjudged or point.tobytes() in self._sampled_for:
            return False
        self._sampled_for.add(point.tobytes())
        self._sample = sample_for(checked)
        resampled_pct = (
            _operated(self._case_with_rows(), searched._replace(schedule=None)).outcome().unserved_pct
        )
        ratios = [true_pct[kind][0] / pct[0] for kind, pct in resampled_pct.items() if pct[0] > 0]
        self._sample = Sample(self._sample.rows, self._sample.yearly_hours * CAUTION * max(ratios, default=1))
        return True

    def _worse_rows(self, constraints: Floats, checked: Evaluation, rows: Ints) -> list[int]:
        """Of the `rows` in which a plan was `checked`, those that change its violation or score."""
        worse, excesses = [], checked.excesses()[:, 0]
        leeway = SCHEDULES_DIFFER if self.case.has_schedules else 1
        for index, limit in enumerate(self.case.limits.of_network):
            excess = excesses[index] + limit.margin
            if not excess.max() <= leeway * max(constraints[index], 0):
                worse.append(int(excess.argmax()))
        if worse and checked.case is self._whole and checked.batch.schedule and has_memory(checked):
            worse += episode_around(checked, worse[0], self.case.states.rows).tolist()
        if not (worse or self.case.minimises_loss or self.case.has_schedules):
            own = evaluate(self.case, checked.batch)
            worse = [
                checked.worst_state(name) for name in WORSE_WHEN_HIGHER if _changes_score(own, checked, name)
            ]
        return sorted({*rows[worse].tolist()} - {*self.rows})


def _operated(case: PlanningCase, batch: Batch) -> Evaluation:
    return evaluate(case, scheduled(case, batch))


def _changes_score(own: Evaluation, checked: Evaluation, name: str) -> bool:
    if WORSE_WHEN_HIGHER[name] * (checked.figure(name)[0] - own.figure(name)[0]) <= 0:
        return False
    figures = own.figures.copy()
    figures[FIGURES.index(name)] = checked.figure(name)
    altered = dataclasses.replace(own, figures=read_only(figures))
    before, after = (scores(own.case, each.outcome())[0] for each in (own, altered))
    return not (abs(after - before) <= SAME_SCORE * abs(before)).all()
