"""Turns solutions of the relaxation into plans, and keeps the best that the AC power flow confirms."""

import math

import numpy as np

from gridsite.certificates.bill import COST, bounded_figure
from gridsite.certificates.moves import moved
from gridsite.certificates.region import ANGLE, FIRST, RIVAL, SECOND, SIZE, Region
from gridsite.certificates.relaxation import Relaxation, RelaxedPlan
from gridsite.planning.core.verdict import verify
from gridsite.planning.design.encoding import NONE
from gridsite.planning.design.space import Design
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.problems.budget import BudgetedProblem

MARGIN = 2e-6  # inside every limit, to cover the solver's tolerance and the problem's own margin
PROMISING = 0.005  # a rounded plan is worth sizing if it is within this share of the best
EXACT = 0.0001  # sizes are final if the AC flow's value is within this share of the relaxation's
NOT_BUILT = 1e-4  # of the most size; a site's price makes the solver's residue matter
MAX_PASSES = 4


class PlanFinder:
    """Every plan offered goes through `problem.measure`, so the problem has the best."""

    def __init__(self, problem: BudgetedProblem, relaxation: Relaxation, whole: Region) -> None:
        self.value, self._figure = math.inf, bounded_figure(problem.case)
        self._problem, self._relaxation, self._whole = problem, relaxation, whole
        self._space = problem.case.space
        self._rounded: set[bytes] = set()
        self._sized: set[bytes] = set()

    def round(self, region: Region, point: RelaxedPlan) -> None:
        """Put each device where its share is largest, move devices while that pays, and size the result."""
        design = self._heaviest(region, point)
        if region.is_placement:
            self._offer(design)
            self._size(self._in_whole_steps(self._placement(design), design))
        elif _is_new(self._rounded, self._placement(design)):
            self._improve(design)

    def _offer(self, design: Design) -> tuple[float, bool]:
        """Evaluate a plan, and keep the best. Returns its loss or cost, and whether it is feasible."""
        points = self._space.encode(design)
        trials = self._problem.measure(points)
        value, is_feasible = float(trials.evaluation.figure(self._figure)[0]), not trials.violation
        if is_feasible and value < self.value:
            verified = verify(self._problem.case.whole, self._problem.whole_plan(points))
            if holds(verified):
                self.value = min(self.value, float(verified.figure(self._figure)[0]))
        return value, is_feasible

    def _improve(self, design: Design) -> None:
        for _pass in range(MAX_PASSES):
            design = moved(self._problem, design, self._relaxation.deadline)
            value, _ = self._offer(design)
            if (
                not value < self.value + PROMISING * abs(self.value)
                or (sized := self._size(self._placement(design))) is None
            ):
                return
            design = sized

    def _size(self, placement: Region) -> Design | None:
        """A placement with its best sizes. None if it was sized before, or cannot beat the best plan."""
        if not _is_new(self._sized, placement):
            return None
        point = self._relaxation.solve(placement, margin=MARGIN).point
        if point is None or point.value >= self.value:
            return None
        design = self._heaviest(placement, point)
        if np.ptp(placement.ranges[self._space.step_kva > 0, SIZE], axis=1).any():
            return self._size(self._in_whole_steps(placement, design))
        value, is_feasible = self._offer(design)
        if not (is_feasible and value <= point.value + EXACT * abs(point.value)):
            from gridsite.certificates.polish import polished

            design = polished(self._problem, placement, design, self._relaxation.deadline)
            self._offer(design)
        return design

    def _heaviest(self, region: Region, point: RelaxedPlan) -> Design:
        options, share = region.options, point.share.copy()
        tie, part = options.tie[region.allowed], options.part[region.allowed]
        of_tie = np.zeros((len(self._space) + 1, 3))
        np.add.at(of_tie, (tie, part), share)
        # The DG's share decides, as the station's is spread.
        share[(tie != NONE) & (part == RIVAL) & (of_tie[tie, SECOND] < of_tie[tie, FIRST])] -= 1
        chosen = np.lexsort((share, region.slot))[region.starts[1:] - 1]
        size_kva, angle_rad = point.sizes(region)
        if self._figure == COST:
            size_kva *= size_kva > NOT_BUILT * region.hull(region.ranges)[:, SIZE, 1]
        places = self._space.settled(options.place[region.allowed][chosen])
        return Design(places, size_kva, angle_rad.clip(*region.ranges[chosen, ANGLE].T))

    def _placement(self, design: Design) -> Region:
        """The region of the plans with these buses, and with reactive power on the same side."""
        options, ranks = self._whole.options, self._problem.case.feeder.grid.tree.rank
        buses = ranks[self._space.buses(design.places)]
        in_order = np.lexsort((buses, self._space.pool_of))
        angle = design.angle_rad[in_order][options.slot]
        low, high = options.ranges[:, ANGLE].T
        misfit = np.where(
            options.bus == buses[in_order][options.slot], np.maximum(low - angle, angle - high), np.inf
        )
        firsts = np.searchsorted(options.slot, np.arange(len(buses)))
        allowed = np.isin(np.arange(len(misfit)), np.lexsort((misfit, options.slot))[firsts])
        return Region(options, allowed, self._whole.limits)

    def _in_whole_steps(self, placement: Region, design: Design) -> Region:
        """With each stepped size held at the design's, whose buses must be in the region's order."""
        stepped = np.flatnonzero(self._space.step_kva)
        size_kva = self._space.decode(self._space.encode(design)).size_kva[0, stepped]
        return placement.within(stepped, SIZE, size_kva, size_kva) or placement


def _is_new(seen: set[bytes], region: Region) -> bool:
    count = len(seen)
    seen.add(np.flatnonzero(region.allowed).tobytes() + region.limits.tobytes())
    return len(seen) > count
