"""The choice of versions as a mixed-integer linear programme that every feasible plan satisfies.

x is 1 for the version that a link takes, and 0 for its others. In each state, a version's u is x times a
value within its box. So a sum over the versions of a link is the link's true value. For each link that a
state watches, two rows say that the near bus's squared voltage is within the range of the version's form of
it, with P, Q and L anywhere in their boxes. The cuts of `cuts.py` are further rows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsite.certificates.investment.boxes import Boxes
from gridsite.certificates.investment.intervals import of_form
from gridsite.certificates.investment.programme import Forms, Programme
from gridsite.certificates.investment.two_ports import FAR, NEAR, Links, P, U
from gridsite.model.arrays import Bools, Floats, Ints

ROW_SLACK = 1e-7  # of a squared voltage, so that no two rows pin a variable


class Watch(NamedTuple):
    boxes: Boxes
    is_watched: Bools  # by link. Each link between a watched one and its source is watched too.


class Solution(NamedTuple):
    bound: float
    taken: Ints | None  # by link: its version
    is_finished: bool


class Relaxation:
    """It covers the plans that spend at most `budget` on changes.

    A link takes its cheapest version unless a variable says otherwise. The versions of watched links
    have one, and so do the `per_cut` versions that gain most in each cut for their price.
    """

    def __init__(
        self,
        links: Links,
        is_left: Bools,
        watches: Sequence[Watch],
        cuts: Sequence[Floats],
        budget: float,
        per_cut: int,
    ) -> None:
        self._links, self._is_left, link = links, is_left, links.versions.link
        prices = np.where(is_left, links.versions.investment, math.inf)
        self._cheapest = np.lexsort((prices, link))[links.first_version[:-1]]
        self._extra = prices - prices[self._cheapest][link]
        self._least = prices[self._cheapest].sum()
        self._is_open = np.zeros(len(link), dtype=bool)
        for watch in watches:
            self._is_open |= is_left & watch.is_watched[link]
        for gains in cuts:
            worth = self._worth(gains)
            best = np.argsort(-worth)[:per_cut]
            self._is_open[best[worth[best] > 0]] = True
        self._is_open[self._cheapest] = False

        self._programme = Programme(len(link) * (1 + len(watches)))
        self._dearer = self._programme.variables(self._is_open, whole=True)
        is_cheapest = np.isin(np.arange(len(link)), self._cheapest).astype(float)
        self._x = self._dearer + (self._dearer.summed(link, len(links.far))[link] * -1.0 + 1.0) * is_cheapest
        self._programme.not_negative(self._x[self._cheapest])
        for watch in watches:
            self._add_voltages(watch)
        for gains in cuts:
            self._add_cut(gains, budget - self._least)

    def solve(self, known: Ints | None, time_limit_s: float, gap: float) -> Solution:
        """It starts from the `known` versions. `gap` is a share of the cost beyond the cheapest ones."""
        start = None if known is None else np.isin(np.flatnonzero(self._is_open), known).astype(float)
        total = self._sum(self._extra) + self._least
        bound, point, is_finished = self._programme.minimise(total, start, time_limit_s, gap)
        if point is None:
            return Solution(bound, None, is_finished)
        order = np.lexsort((-self._programme.values(self._x, point), self._links.versions.link))
        return Solution(bound, order[self._links.first_version[:-1]], is_finished)

    def _sum(self, by_version: Floats) -> Forms:
        """The sum of these values over the dearer versions that are taken."""
        opened = np.flatnonzero(self._is_open)
        return (self._dearer[opened] * by_version[opened]).summed(0 * opened, 1)

    def _more(self, gains: Floats) -> Floats:
        return np.where(self._is_left, gains - gains[self._cheapest][self._links.versions.link], 0.0)

    def _worth(self, gains: Floats) -> Floats:
        """What each version gains over the cheapest one, for its extra price."""
        return self._more(gains).clip(0) / self._extra.clip(1e-9)

    def _add_cut(self, gains: Floats, spare: float) -> None:
        """The most that the versions without a variable could gain together is granted for nothing."""
        more, is_closed = self._more(gains), ~self._is_open
        granted = np.maximum.reduceat(more.clip(0) * is_closed, self._links.first_version[:-1]).sum()
        if spare < math.inf and not more[is_closed & (self._extra < 1e-9)].clip(0).any():
            granted = min(granted, spare * self._worth(gains)[is_closed].max())
        self._programme.not_negative(self._sum(more) + (gains[self._cheapest].sum() + granted))

    def _add_voltages(self, watch: Watch) -> None:
        links, boxes, versions = self._links, watch.boxes, self._links.versions
        watched = np.flatnonzero(watch.is_watched)
        own = np.flatnonzero(self._is_left & watch.is_watched[versions.link])
        link, x, box = watched.searchsorted(versions.link[own]), self._x[own], boxes.w[own]
        share = self._programme.variables(np.ones(len(own), dtype=bool))
        self._programme.not_negative(x - share)
        u = x * box[:, U, 0] + share * (box[:, U, 1] - box[:, U, 0])
        drop, turns2 = of_form(versions.near_v2[own, P:], box[:, P:]), versions.turns2[own]
        feeding = links.feeding[links.near[watched]]
        is_fed, feeder = feeding >= 0, watched.searchsorted(feeding)
        for sign, end in ((1.0, 1), (-1.0, 0)):  # the near bus's voltage is high enough, and then low enough
            of_bus = (u * turns2[:, FAR, end]).summed(link, len(watched))[feeder] * is_fed
            of_bus += boxes.v2[links.near[watched], end] * ~is_fed
            needed = (u * versions.near_v2[own, U] + x * drop[:, 1 - end]) * turns2[:, NEAR, 1 - end]
            self._programme.not_negative((of_bus - needed.summed(link, len(watched))) * sign + ROW_SLACK)
