"""Best-first branch and bound on the loss or the cost.

The open region with the least bound is split, and each part is bounded by its relaxation. A part is set aside
once its bound is within the wanted gap of the best plan. So is an option whose reduced cost shows that.
"""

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
from gridsite.certificates.stages import Stage
from gridsite.planning.problems.budget import BudgetedProblem

PROGRESS_INTERVAL_S = 0.1


class _Node(NamedTuple):
    bound: float
    number: int
    region: Region
    point: RelaxedPlan | None


class Tree:
    """Every feasible plan is in an open region or in one set aside, so `bound` holds at any moment.

    The `stage` has the states that the bound is on. `known_value` is that of a feasible plan found elsewhere.
    """

    def __init__(
        self,
        problem: BudgetedProblem,
        stage: Stage,
        settings: CertificateSettings,
        started: float,
        known_value: float,
    ) -> None:
        self._problem = problem
        self._settings = settings
        self._started = started
        self._known_value = known_value
        self._whole = whole_region(problem.case)
        self._relaxation = Relaxation(stage.case, started + settings.time_limit_s, stage.bill)
        self._unit = stage.case.tariff.keys.currency if stage.bill else "kW"
        self._branching = Branching(self._relaxation.networks, self._whole)
        self.plans = PlanFinder(problem, self._relaxation, self._whole)
        self.nodes = 0
        self._numbers = itertools.count(0, -1)  # among equals, the newest first
        self._open: list[_Node] = []
        self._in_hand = self._relaxation.plain_bound  # the region being split
        self._aside = math.inf  # regions that cannot beat the best plan by more than the gap
        self._stuck = math.inf  # regions that no split would help
        self._next_report = 0.0

    @property
    def best(self) -> float:
        return min(self._known_value, self.plans.value)

    @property
    def bound(self) -> float:
        """Infinite once no plan is proved to exist."""
        least_open = min((node.bound for node in self._open[:1]), default=math.inf)
        return min(least_open, self._in_hand, self._aside, self._stuck, self.best)

    @property
    def is_late(self) -> bool:
        return time.perf_counter() >= self._relaxation.deadline

    def grow(self, *, for_plan: bool) -> None:
        """With `for_plan`, the search for a better plan goes on when the bound can rise no further."""
        self._report()
        self._visit(self._whole)
        self._in_hand = math.inf
        while self._open and not self.is_late:
            node = self._open[0]
            if node.bound >= self._settings.enough(self.best if for_plan else min(self.best, self._stuck)):
                return
            self._in_hand = node.bound
            heapq.heappop(self._open)
            self._split(node)
            self._in_hand = math.inf

    def _split(self, node: _Node) -> None:
        split = self._branching.split(node.region, node.point)
        if split is None:
            self._stuck = min(self._stuck, node.bound)
            return
        bounds = [min(self._visit(part), self.best) for part in split.parts]
        self._branching.learn(
            split, [bound - node.bound for bound in bounds if math.isfinite(bound - node.bound)]
        )

    def _visit(self, region: Region) -> float:
        """Bound a part of the region in hand, and keep what is left of it."""
        self._relaxation.cover_only(self.best)
        relaxed = self._relaxation.solve(region)
        self.nodes += 1
        bound, point = max(self._in_hand, relaxed.bound), relaxed.point
        self._in_hand = bound if region is self._whole else self._in_hand
        if point is not None and bound < self.plans.value:
            self.plans.round(region, point)
        if bound >= self._settings.enough(self.best):
            self._aside = min(self._aside, bound)
        else:
            self._keep(bound, region, relaxed)
        self._report()
        return bound

    def _keep(self, bound: float, region: Region, relaxed: Relaxed) -> None:
        """Open the region, without the options whose own bounds are high enough."""
        left: Region | None = region
        point, option_bounds = relaxed.point, relaxed.option_bounds
        if (
            point
            and option_bounds is not None
            and (dropped := option_bounds >= self._settings.enough(self.best)).any()
        ):
            self._aside = min(self._aside, float(option_bounds[dropped].min()))
            if left := region.without(dropped):
                point = point.within(left.allowed[region.allowed])
        if left and left.is_placement and not region.is_placement:
            self._visit(left)  # no split will come back to it, so it must be sized now
        elif left:
            heapq.heappush(self._open, _Node(bound, next(self._numbers), left, point))

    def _report(self) -> None:
        if (now := time.perf_counter()) < self._next_report:
            return
        self._next_report = now + PROGRESS_INTERVAL_S
        best = f"best plan {self.best:,.2f} {self._unit}" if self.best < math.inf else "no feasible plan yet"
        share_done = float(np.clip((now - self._started) / self._settings.time_limit_s, 0, 1))
        self._problem.progress(
            "Bound", share_done, f"{self.bound:,.2f} {self._unit}, {best}, {self.nodes:,} nodes"
        )
