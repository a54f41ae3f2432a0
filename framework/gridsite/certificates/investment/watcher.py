"""Solves networks by the AC power flow, and has the relaxation watch where and when they fail."""

import math
import time

import numpy as np

from gridsite.certificates.investment.boxes import Boxes, NoPlan
from gridsite.certificates.investment.cuts import Place, cuts_at
from gridsite.certificates.investment.relaxation import Watch
from gridsite.certificates.investment.state import state_of
from gridsite.certificates.investment.two_ports import Links
from gridsite.model.arrays import Floats, Ints
from gridsite.model.plan import Devices
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.design.batch import batch_of

SWEEPS = 4  # of a new state's boxes. Those of the others get one more in each round.
NEW_STATES = 2  # for each limit, in one round
NEW_CUTS = 8  # for each state, in one round
NEAR_LIMIT = 0.002  # in units of violation: a feasible plan gives a cut at places that are this close
LIMITS = ("v_min", "v_max", "loading")


class Watcher:
    def __init__(self, case: PlanningCase, links: Links, devices: Devices) -> None:
        self._case, self._links = case, links
        self._batch = batch_of(devices, case.feeder, case.space.kinds)
        self.is_left = np.ones(len(links.versions.link), dtype=bool)
        self.watches: dict[int, Watch] = {}  # by state
        self.cuts: list[Floats] = []
        self._rounds = 0

    def holds(self, taken: Ints, budget: float, known: Ints | None, deadline: float) -> bool:
        """Whether this network keeps every limit. If not, the relaxation learns where it fails.

        `known` is a network that holds, within the `budget` for changes. Raises NoPlan if none can.
        """
        solved = self._solved(taken)
        excesses = np.nan_to_num(solved.excesses()[:, 0], nan=math.inf)  # [limit, state]
        if (excesses <= 0).all():
            return True
        worst = np.argsort(-excesses, axis=1, kind="stable")[:, :NEW_STATES]
        states = [each for each in {*worst.ravel().tolist(), *self.watches} if (excesses[:, each] > 0).any()]
        alone = {state: solved.in_state(state) for state in sorted(states)}
        new = [state for state in alone if state not in self.watches]
        for state in new:
            boxes = Boxes(self._links, state_of(alone[state].case), self.is_left)
            self.watches[state] = Watch(boxes, np.zeros(len(self._links.far), dtype=bool))
        for sweep in range(SWEEPS):
            for state in new if sweep else self.watches:
                if time.perf_counter() < deadline:
                    self._rule_out_the_dear(budget)
                    self.watches[state].boxes.sweep()
        self._rule_out_the_dear(budget)
        self._rounds += 1
        for state, flow in alone.items():
            self._watch(self.watches[state], flow, taken, 0.0, with_cuts=self._rounds > 1)
        if known is not None and self._rounds == 2:
            solved = self._solved(known)
            for state, watch in self.watches.items():
                self._watch(watch, solved.in_state(state), known, -NEAR_LIMIT, with_cuts=True)
        return False

    def _solved(self, taken: Ints) -> Evaluation:
        chosen = self._links.chosen(taken)
        return evaluate(
            self._case, self._batch._replace(chosen=chosen[None] if len(chosen) else None), tight=True
        )

    def _rule_out_the_dear(self, budget: float) -> None:
        versions = self._links.versions
        prices = np.where(self.is_left, versions.investment, math.inf)
        least = np.minimum.reduceat(prices, self._links.first_version[:-1])
        if np.isinf(least).any() or least.sum() > budget:
            raise NoPlan
        self.is_left &= prices - least[versions.link] <= budget - least.sum()

    def _watch(self, watch: Watch, flow: Evaluation, taken: Ints, beyond: float, *, with_cuts: bool) -> None:
        """The places whose excess is `beyond` this. Where the flow has no solution, that is all of them."""
        links, excesses = self._links, self._excesses(flow)
        is_broken = ~(excesses <= beyond)
        ahead = np.flatnonzero(is_broken[:2].any(axis=0))
        while len(ahead):
            watch.is_watched[ahead] = True
            ahead = np.unique(links.feeding[links.near[ahead]])
            ahead = ahead[(ahead >= 0) & ~watch.is_watched[ahead]]
        if not (with_cuts and flow.flows.converged.all()):
            return
        # A place whose neighbour on the tree is worse would give almost the same cut.
        fed = np.flatnonzero(links.feeding[links.near] >= 0)
        feeder = links.feeding[links.near[fed]]
        for row, excess in zip(is_broken[:2], excesses, strict=False):
            row[np.where(excess[fed] > excess[feeder], feeder, fed)] = False
        broken = np.argwhere(is_broken)[np.argsort(-excesses[is_broken], kind="stable")]
        places = [Place(LIMITS[limit], link) for limit, link in broken[:NEW_CUTS].tolist()]
        if places:
            self.cuts += cuts_at(watch.boxes, taken, flow.flows.v_pu[0, 0] ** 2, places)

    def _excesses(self, flow: Evaluation) -> Floats:
        """[LIMITS, link]: how far each link, or its far bus, is past each limit."""
        links, limits = self._links, self._case.limits
        low, high, loading = (
            each.excess(flow.judged_by_place(each)[0, 0])
            for each in (limits.v_min, limits.v_max, limits.loading)
        )
        by_link, is_closed = np.full(len(links.far), -math.inf), links.of_branch >= 0
        np.fmax.at(by_link, links.of_branch[is_closed], loading[is_closed])
        return np.array([low[links.far], high[links.far], by_link])
