"""The search where a plan may buy equipment, move taps, or run its devices by a schedule.

Programmes choose the branches. Devices and switches have searches of their own, on a network whose equipment
is held. The two take turns, and a programme may also resize and move devices, so that it can weigh a cable
against a better site. The branches are first settled without new regulators or other switch positions, and
those are then tried from that plan.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gridsite.model.device_kind import moves_energy_in_time
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.design.change_space import ChangeSpace
from gridsite.planning.problems.budget import BudgetSpent
from gridsite_plugins.optimisers.memetic.genome import Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.reinforcement.candidates import regulator_sites
from gridsite_plugins.optimisers.memetic.reinforcement.descent import descend
from gridsite_plugins.optimisers.memetic.reinforcement.programme import Freedom
from gridsite_plugins.optimisers.memetic.reinforcement.relocation import relocate
from gridsite_plugins.optimisers.memetic.reinforcement.settle import Rank, Settler, is_notably_better
from gridsite_plugins.optimisers.memetic.reinforcement.topologies import Topologies
from gridsite_plugins.optimisers.memetic.reinforcement.versions import Versions

FIRST_SHARE, LATER_SHARE = 0.3, 0.15  # of the budget, for one search of devices
WORTH_A_ROUND = 5e-3  # a search that may end early does so after a round that gains less
LEAST_EVALUATIONS = 60  # of such a search
EVALUATIONS_PER_PROGRAMME = 75  # the budget also bounds the programmes
ELITE_STARTS, NETWORKS_AT_ONCE, PATIENCE = 2, 3, 3
NEAREST_SETTINGS, MOST_ROUNDS = 4, 3
SMALL_NETWORK, MOST_BREADTH = 300, 3  # programmes are quick with fewer branches, so more are tried

DeviceSearch = Callable[[Measurer, Plans | None], Any]


class ReinforcingSearch:
    """Without devices to place, from good starts, or with dear schedules, it ends when it stops gaining."""

    evolution = None  # what a search of devices alone has

    def __init__(
        self,
        measurer: Measurer,
        device_search: DeviceSearch,
        starts: Plans | None = None,
        are_good: bool = False,
    ) -> None:
        self._has_good_starts = are_good
        genome = self._genome = measurer.genome
        case = measurer.problem.case
        changes = genome.space.changes or ChangeSpace(case.solver.networks)
        self._dearness = _dearness(case)
        self.measurer, self._device_search, self._starts = measurer, device_search, starts
        self._versions = Versions(changes)
        self._settler = Settler(measurer, self._versions)
        self._topologies = Topologies(measurer, self._versions) if genome.can_switch else None
        self._tried_sites: set[int] = set()  # for line regulators
        self._breadth = min(SMALL_NETWORK // max(len(changes.table), 1), MOST_BREADTH)
        self._steps, self.is_polished, self.is_done = self._all_steps(), False, False

    def step(self) -> None:
        """It may raise BudgetSpent."""
        if next(self._steps, self) is self:
            self.is_polished = self.is_done = True

    @property
    def _best(self) -> Plans:
        return self._genome.of_points(self.measurer.problem.best.point[None])

    @property
    def _rank(self) -> Rank:
        return self.measurer.problem.best.violation, self.measurer.problem.best.objective

    @property
    def _effort(self) -> int:
        return 1 if self._genome.slot_count else max(self._breadth, 1)

    @property
    def _may_solve_more(self) -> bool:
        return self._settler.programmes * EVALUATIONS_PER_PROGRAMME < self.measurer.budget * self._effort

    def _all_steps(self) -> Iterator[None]:
        genome, starts = self._genome, self._starts
        genome.equipment = self._versions.networks.as_given if starts is None else starts["chosen"][0]
        if not genome.slot_count:
            yield from self._settler.settle(genome.random(1) if starts is None else starts[:1])
            yield from self._improve_network()
            yield from self._settler.confirm_the_best()
            return
        if starts is not None and self._has_good_starts:
            for start in starts:
                yield from self._settler.settle(start.reshape(1).copy(), Freedom("buses"))
        else:
            yield from self._place_devices(FIRST_SHARE, starts)
        has_schedules = self.measurer.problem.case.has_schedules
        may_end_early = self._dearness > 1 or self._has_good_starts
        while self.measurer.left:
            violation, objective = self._rank
            yield from self._while_it_gains(self._move_devices, 2 if self._has_good_starts else PATIENCE + 1)
            yield from self._improve_network()
            genome.equipment = self._best["chosen"][0]
            if self._has_good_starts and has_schedules:
                yield from relocate(self.measurer)
            else:
                yield from self._place_devices(LATER_SHARE, self._best)
            worthwhile = violation, objective - WORTH_A_ROUND * abs(objective)
            if may_end_early and not is_notably_better(self._rank, worthwhile):
                yield from self._settler.confirm_the_best()
                return

    def _while_it_gains(
        self, attempt: Callable[[int], Iterator[None]], patience: int = PATIENCE
    ) -> Iterator[None]:
        """The attempt is told how many before it have gained nothing."""
        idle = 0
        while idle < patience and self._may_solve_more:
            rank = self._rank
            yield from attempt(idle)
            idle = 0 if is_notably_better(self._rank, rank) else idle + 1

    def _place_devices(self, share: float, starts: Plans | None) -> Iterator[None]:
        """Then the best few placements are each given the network that they need."""
        evaluations = max(round(share * self.measurer.budget / self._dearness), LEAST_EVALUATIONS)
        if self.measurer.left < 1.5 * evaluations and self.measurer.problem.improvements:
            evaluations = self.measurer.left
        if not (evaluations := min(evaluations, self.measurer.left)):
            return
        own = Measurer(self.measurer.problem, self._genome, evaluations)
        search = self._device_search(own, starts)
        is_last = own.left == self.measurer.left and self._dearness == 1
        while own.left and (is_last or not search.is_polished):
            with suppress(BudgetSpent):
                search.step()
            yield
        for plan in search.evolution.elite[:ELITE_STARTS] if search.evolution else self._best:
            if self._may_solve_more:
                yield from self._settler.settle(plan.reshape(1).copy(), Freedom("sizes"))

    def _move_devices(self, idle: int) -> Iterator[None]:
        yield from self._settler.settle(self._start_of_attempt(idle), Freedom("buses"))

    def _start_of_attempt(self, idle: int) -> Plans:
        """Every other attempt starts afresh, as the linear model sees little of a plan that is far away."""
        plan = self._best
        if idle % 2:
            plan["chosen"][0] = self._versions.with_nothing_bought(plan["chosen"][0])
        return plan

    def _improve_network(self) -> Iterator[None]:
        """Each kind of attempt can open the way for another, so they are repeated while the plan gains."""
        if not self._genome.space.changes:
            return
        yield from descend(self.measurer, self._versions)
        for _ in range(MOST_ROUNDS):
            start = self._rank
            if self._topologies:
                self._topologies.forget()
                yield from self._while_it_gains(self._switch)
            switched = self._rank
            if not (self._has_good_starts and self._dearness > 1):  # the starts' own searches have done this
                yield from self._while_it_gains(self._force_transformers, patience=1)
            if self._could_use_regulators():
                self._tried_sites.clear()
                yield from self._while_it_gains(self._fit_regulators, PATIENCE + self._effort - 1)
            if self._rank < start:
                yield from descend(self.measurer, self._versions)
            if not is_notably_better(self._rank, switched):
                return

    def _switch(self, idle: int) -> Iterator[None]:
        assert self._topologies is not None
        networks, best = self._versions.networks, self._best
        has_regulators = (networks.regulates[best["chosen"]] & ~networks.regulates[networks.as_given]).any()
        for plan in self._topologies.promising(best, NETWORKS_AT_ONCE * self._effort, is_kicked=idle > 1):
            own = plan.reshape(1).copy()
            yield from self._settle_with_regulators(own) if has_regulators else self._settler.settle(own)

    def _could_use_regulators(self) -> bool:
        """Not if there are none, or if the cheapest costs more than all that the plan spends."""
        networks = self._versions.networks
        prices = networks.investment[networks.regulates & ~networks.regulates[self._versions.branch]]
        is_all_at_stake = self.measurer.problem.case.objective.ranks_by == "investment" and not (
            self._rank[0] or self._genome.slot_count
        )
        spent = networks.investment[self._best["chosen"]].sum() if is_all_at_stake else np.inf
        return bool((prices < spent).any())

    def _fit_regulators(self, idle: int) -> Iterator[None]:
        yield from self._settle_with_regulators(self._start_of_attempt(idle))

    def _settle_with_regulators(self, plan: Plans) -> Iterator[None]:
        if linear := self._settler.linear(plan)[0] or self._settler.linear(self._best)[0]:
            yield from self._settler.settle(
                plan, Freedom("sizes", regulator_sites(linear, self._genome.rng, self._tried_sites))
            )

    def _force_transformers(self, _: int) -> Iterator[None]:
        """Holds one transformer at another setting or unit, and lets the programmes mend the rest.

        The linear model misjudges a target by up to a tap's step, and two new units side by side. On a large
        network, only targets are tried.
        """
        known, best = self._versions, self._best
        chosen = best["chosen"][0]
        is_tried = known.regulates[chosen] | (
            known.is_transformer[known.branch[chosen]] & (self._breadth > 1)
        )
        for column in np.flatnonzero(is_tried & known.networks.is_closed[chosen]).tolist():
            for version in known.neighbours(
                chosen[column], NEAREST_SETTINGS, with_equipment=self._breadth > 1
            ):
                plan = best.copy()
                plan["chosen"][0, column] = version
                plan["chosen"] = known.changes.legal(plan["chosen"])
                only_follows_its_twin = (plan["chosen"] == best["chosen"]).all()
                if self._may_solve_more and not only_follows_its_twin:
                    own = known.closed(known.branch[version])
                    is_new_setting = known.setting[version] != known.setting[chosen[column]]
                    barred = own[known.setting[own] != known.setting[version]] if is_new_setting else own
                    yield from self._settler.settle(plan, Freedom(barred=barred))


def _dearness(case: PlanningCase) -> int:
    """A schedule takes time, so one plan counts as this many in the shares of a search of devices."""
    if any(map(moves_energy_in_time, case.space.whole_lineup.kinds)):
        return 6
    return 2 if case.has_schedules and case.origin else 1
