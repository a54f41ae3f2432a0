"""Best-first branch and bound on the loss."""

import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from gridsite.certificates.branching import Branching
from gridsite.certificates.plans import PlanFinder
from gridsite.certificates.region import Region, whole_region
from gridsite.certificates.relaxation import Relaxation, Relaxed, RelaxedPlan
from gridsite.certificates.settings import CertificateSettings
from gridsite.planning.budget import BudgetedProblem
from gridsite.planning.case import PlanningCase

PROGRESS_INTERVAL_S = 0.1


class _Node(NamedTuple):
    bound_kw: float
    number: int
    region: Region
    point: RelaxedPlan | None


class Tree:
    """Every feasible plan is in an open region or in one set aside, so `bound_kw` holds at any moment.

    `case` has the states that the bound is on. `known_kw` is the loss of a feasible plan found elsewhere.
    """

    def __init__(
        self,
        problem: BudgetedProblem,
        case: PlanningCase,
        settings: CertificateSettings,
        started: float,
        known_kw: float,
    ) -> None:
        self._problem, self._settings, self._started, self._known_kw = problem, settings, started, known_kw
        self._whole = whole_region(problem.case)
        self._relaxation = Relaxation(case, started + settings.time_limit_s)
        self._branching = Branching(self._relaxation.networks, self._whole)
        self.plans = PlanFinder(problem, self._relaxation, self._whole)
        self.nodes = 0
        self._numbers = itertools.count(0, -1)  # among equals, the newest first
        self._open: list[_Node] = []
        self._in_hand_kw = self._relaxation.plain_bound_kw  # the region being split
        self._aside_kw = math.inf  # regions that cannot beat the best plan by more than the gap
        self._stuck_kw = math.inf  # regions that no split would help
        self._next_report = 0.0

    @property
    def best_kw(self) -> float:
        return min(self._known_kw, self.plans.loss_kw)

    @property
    def bound_kw(self) -> float:
        """Infinite once no plan is proved to exist."""
        least_open_kw = min((node.bound_kw for node in self._open[:1]), default=math.inf)
        return min(least_open_kw, self._in_hand_kw, self._aside_kw, self._stuck_kw, self.best_kw)

    @property
    def is_late(self) -> bool:
        return time.perf_counter() >= self._relaxation.deadline

    def grow(self, *, for_plan: bool) -> None:
        """With `for_plan`, the search for a better plan goes on when the bound can rise no further."""
        self._report()
        self._visit(self._whole)
        self._in_hand_kw = math.inf
        while self._open and not self.is_late:
            node = self._open[0]
            if node.bound_kw >= self._settings.enough_kw(
                self.best_kw if for_plan else min(self.best_kw, self._stuck_kw)
            ):
                return
            self._in_hand_kw = node.bound_kw
            heapq.heappop(self._open)
            self._split(node)
            self._in_hand_kw = math.inf

    def _split(self, node: _Node) -> None:
        split = self._branching.split(node.region, node.point)
        if split is None:
            self._stuck_kw = min(self._stuck_kw, node.bound_kw)
            return
        bounds_kw = [min(self._visit(part), self.best_kw) for part in split.parts]
        self._branching.learn(split, [kw - node.bound_kw for kw in bounds_kw if kw < math.inf])

    def _visit(self, region: Region) -> float:
        """Bound a part of the region in hand, and keep what is left of it."""
        self._relaxation.cover_only(self.best_kw)
        relaxed = self._relaxation.solve(region)
        self.nodes += 1
        bound_kw, point = max(self._in_hand_kw, relaxed.bound_kw), relaxed.point
        self._in_hand_kw = bound_kw if region is self._whole else self._in_hand_kw
        if point is not None and bound_kw < self.plans.loss_kw:
            self.plans.round(region, point)
        if bound_kw >= self._settings.enough_kw(self.best_kw):
            self._aside_kw = min(self._aside_kw, bound_kw)
        else:
            self._keep(bound_kw, region, relaxed)
        self._report()
        return bound_kw

    def _keep(self, bound_kw: float, region: Region, relaxed: Relaxed) -> None:
        """Open the region, without the options whose own bounds are high enough."""
        left: Region | None = region
        point, option_kw = relaxed.point, relaxed.option_bounds_kw
        if (
            point
            and option_kw is not None
            and (dropped := option_kw >= self._settings.enough_kw(self.best_kw)).any()
        ):
            self._aside_kw = min(self._aside_kw, float(option_kw[dropped].min()))
            if left := region.without(dropped):
                point = point.within(left.allowed[region.allowed])
        if left and left.is_placement and not region.is_placement:
            self._visit(left)  # no split will come back to it, so it must be sized now
        elif left:
            heapq.heappush(self._open, _Node(bound_kw, next(self._numbers), left, point))

    def _report(self) -> None:
        if (now := time.perf_counter()) < self._next_report:
            return
        self._next_report = now + PROGRESS_INTERVAL_S
        best = f"best plan {self.best_kw:,.2f} kW" if self.best_kw < math.inf else "no feasible plan yet"
        share_done = float(np.clip((now - self._started) / self._settings.time_limit_s, 0, 1))
        self._problem.progress("Bound", share_done, f"{self.bound_kw:,.2f} kW, {best}, {self.nodes:,} nodes")
