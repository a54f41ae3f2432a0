"""Solves a plan, asks the programme for a better one near it, and repeats until that changes nothing."""

from collections.abc import Iterator

import numpy as np

from gridsite_plugins.optimisers.memetic.genome import Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.reinforcement.linear import Linear
from gridsite_plugins.optimisers.memetic.reinforcement.programme import Freedom, Programme
from gridsite_plugins.optimisers.memetic.reinforcement.versions import Versions
from gridsite_plugins.optimisers.memetic.reinforcement.watch import Watch

MOST_ROUNDS = 14
BOLD_ROUNDS = 2  # their steps are so large that a broken limit says nothing of the model's error nearby
SIZING_ROUNDS = 6  # after these, only the branches may change
SWINGING_ROUNDS = 2  # after these, a plan that fails on an unbalanced feeder is mended by adding alone
PATIENCE = 2  # rounds that give nothing better, once some plan has held
MOST_CONFIRMATIONS = 5
NOTABLE_GAIN = 2e-4
BRANCHES_ALONE = Freedom()

Rank = tuple[float, float]  # violation and objective


class Settler:
    """The plans that it tries go through the measurer, whose problem keeps the best."""

    def __init__(self, measurer: Measurer, versions: Versions) -> None:
        self._measurer, self._versions = measurer, versions
        self.programmes = 0

    def linear(self, plan: Plans) -> tuple[Linear | None, Rank]:
        """None if the plan's flow fails."""
        if not self._measurer.problem.case.has_schedules:
            self._measurer.problem.check_next_in_full()
        trials = self._measurer.measure(plan, details=True)
        return None if trials.violation == np.inf else Linear(self._versions, trials.evaluation), trials.rank

    def settle(self, plan: Plans, freedom: Freedom = BRANCHES_ALONE) -> Iterator[None]:
        """From one plan. It pauses after each programme.

        A year's schedule takes long, so a plan that has one is checked in full only once it has settled.
        """
        yield from self._rounds(plan, freedom)
        yield from self.confirm_the_best()

    def confirm_the_best(self) -> Iterator[None]:
        """It settles anew for as long as the whole table shows it states that it had not seen."""
        problem = self._measurer.problem
        for _ in range(MOST_CONFIRMATIONS if problem.case.has_schedules and problem.case.origin else 0):
            case, best = problem.case, self._measurer.genome.of_points(problem.best.point[None])
            problem.check_next_in_full()
            problem.measure(problem.best.point[None])
            if problem.case is case:
                return
            yield from self._rounds(best, Freedom("sizes"))

    def _rounds(self, plan: Plans, freedom: Freedom) -> Iterator[None]:
        watch, idle, best, case = Watch(), 0, (np.inf, np.inf), self._measurer.problem.case
        for done in range(MOST_ROUNDS):
            linear, rank = self.linear(plan)
            if linear is None:
                if _is_same(stronger := self._strongest(plan), plan):
                    return
                plan = stronger
                continue
            if linear.measured.case is not case:  # it has gained states, in which the best may fail
                case, best = linear.measured.case, (np.inf, np.inf)
                watch = Watch() if case.has_schedules else watch  # a new sample has other states
            idle, best = 0 if is_notably_better(rank, best) else idle + 1, min(rank, best)
            if idle >= (2 * PATIENCE if best[0] else PATIENCE):
                return
            only_adds = bool(rank[0]) and done >= SWINGING_ROUNDS and linear.phases is not None
            if done >= BOLD_ROUNDS and not only_adds:
                watch.widen_margins(linear, share=0.25 * (done - 1))
            proposed = Programme(
                self._measurer.genome, plan, linear, watch, _narrowed(freedom, done, only_adds)
            ).solution()
            self.programmes += 1
            yield
            if proposed is None or _is_same(proposed, plan):
                return
            plan = proposed

    def _strongest(self, plan: Plans) -> Plans:
        """The same plan with the least impedance in every branch: a start where its own flow diverges."""
        changes, stronger = self._versions.changes, plan.copy()
        z_pu, chosen = np.abs(changes.networks.versions.z_pu), stronger["chosen"][0]
        for column in np.flatnonzero(changes.networks.is_closed[chosen]).tolist():
            own = changes.closed_versions_of(column)
            own = own[self._versions.setting[own] == self._versions.setting[chosen[column]]]
            chosen[column] = own[z_pu[own].argmin()]
        return stronger


def is_notably_better(rank: Rank, best: Rank) -> bool:
    if best[0] > 0:
        return rank[0] < 0.9 * best[0]
    return rank[0] == 0 and rank[1] < best[1] - NOTABLE_GAIN * abs(best[1])


def _narrowed(freedom: Freedom, done: int, only_adds: bool) -> Freedom:
    """Later rounds take smaller steps, for which the linear model is nearly exact."""
    if done and freedom.devices != "nothing":
        freedom = freedom._replace(devices="sizes" if done < SIZING_ROUNDS else "nothing")
    return freedom._replace(replaces_singly=done >= BOLD_ROUNDS, only_adds=only_adds)


def _is_same(one: Plans, other: Plans) -> bool:
    has_same_places = all((one[name] == other[name]).all() for name in ("chosen", "places"))
    return has_same_places and np.allclose(one["sizes"], other["sizes"], rtol=1e-5, atol=1e-9)
