"""The devices of a region as variables. Each may be shared among its options.

Option i has a share z_i >= 0, and each slot's shares sum to 1. In a plan the power of an option is z_i times
a point of its sector, least <= S <= most and low <= angle <= high. Scaling a convex set by z is convex (its
perspective; Balas, Disjunctive Programming, 2018), and gives these rows:

    one angle:   least z <= S <= most z,   P = S cos(angle),   Q = S sin(angle)
    a sector:    Q cos(low) - P sin(low) >= 0,   P sin(high) - Q cos(high) >= 0,   |(P, Q)| <= most z,
                 P cos(middle) + Q sin(middle) >= least cos(high - middle) z

The last is the chord of the inner arc, which stands in for it since the arc is not convex.
"""

import numpy as np

from gridsite.certificates.conic import Affine, Builder, Programme
from gridsite.certificates.region import ANGLE, FIRST, RIVAL, SIZE, Region
from gridsite.model.arrays import Floats, Ints
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.design.batch import GENERATOR, STATION
from gridsite.planning.design.encoding import NONE


class Devices:
    """`share`, `p` and `q` follow the allowed options. Powers are per unit, with each kind's own sign.

    The variables are running totals of the shares, so the share of any subtree takes only two of them.
    """

    def __init__(self, builder: Builder, region: Region) -> None:
        self.region = region
        count, starts = len(region.slot), region.starts
        is_first, is_last = np.zeros((2, count), dtype=bool)
        is_first[starts[:-1]] = is_last[starts[1:] - 1] = True
        self._through = builder.variables(is_last * 1.0, np.ones(count))
        self._before = self._through[np.arange(count) - 1] * ~is_first
        self.share = self._through - self._before

        self._sizes, self._angles = region.ranges[:, SIZE].T / BASE_KVA, region.ranges[:, ANGLE].T
        self._is_ray = is_ray = self._angles[0] == self._angles[1]
        self._back = back = np.concatenate([np.flatnonzero(is_ray), np.flatnonzero(~is_ray)]).argsort()
        rays, sectors = self._size_rays(builder), self._size_sectors(builder)
        self.p, self.q = (
            first.followed_by(second)[back] for first, second in zip(rays, sectors, strict=True)
        )
        # A range of sizes keeps a share from being negative, but a single size does not.
        builder.positive(self.share[(self._sizes[0] == self._sizes[1]) & ~(is_first & is_last)])
        self._keep_ties(builder)
        self._keep_order(builder)

    def share_between(self, first: Ints, stop: Ints) -> Affine:
        """The total share of a run of one slot's options."""
        return self._through[stop - 1] - self._before[first]

    def sizes(self, builder: Builder) -> Affine:
        """At least each option's apparent power, and so equal to it if it has a price."""
        is_sector, scale = ~self._is_ray, 1 / self._scale
        least, most = self._sizes[:, is_sector]
        size = builder.variables(0 * most, most, self._scale)
        builder.cone(size * scale, self.p[is_sector] * scale, self.q[is_sector] * scale)
        builder.positive(size - least * self.share[is_sector])
        builder.positive(most * self.share[is_sector] - size)
        return self._ray_sizes.followed_by(size)[self._back]

    def sizes_at(self, x: Floats) -> Floats:
        return np.hypot(self.p.at(x), self.q.at(x))

    def limit_totals(self, builder: Builder, case: PlanningCase, loss: Affine, margin: float) -> None:
        p, limits, roles = self.p, case.limits, case.space.lineup.roles[self.region.slot]
        if dg_share := limits.get("dg_share"):
            demand = p[roles < GENERATOR].total() + case.feeder.load_kw / BASE_KVA
            demand = demand + loss if case.cap_counts_loss else demand
            builder.positive(dg_share.bound / 100 * (1 - margin) * demand - p[roles >= GENERATOR].total())
        if total := limits.get("station_total"):
            is_station = case.space.lineup.roles == STATION
            least_kw = total.bound * (1 - total.slack)
            if not case.space.step_kva[is_station].any():  # whole steps leave no room for a margin
                most_kw = self.region.hull(self.region.ranges)[is_station, SIZE, 1].sum()
                least_kw = max(min(least_kw * (1 + margin), most_kw), least_kw)
            builder.positive(p[roles == STATION].total() - least_kw / BASE_KVA)

    def extra_costs(self, programme: Programme, duals: Floats) -> Floats:
        """For each option, how much the bound that `duals` prove rises for plans that use it.

        The bound leaves out duals @ rows @ x, which is a sum of terms that are not negative. An option's own
        rows add to it, at z = 1, a linear function of P and Q. This is its least value on the sector.
        """
        linear, is_ray = (duals * programme.row_scale)[programme.zeros :], self._is_ray
        costs = np.empty(len(is_ray))
        costs[is_ray] = linear[self._ray_rows].min(axis=0) * np.ptp(self._sizes[:, is_ray], axis=0)

        (least, most), (low, high) = self._sizes[:, ~is_ray], self._angles[:, ~is_ray]
        above, below, chord = linear[self._sector_rows]
        length, along, across = linear[programme.positives + self._cones] / self._scale
        middle = (low + high) / 2
        per_kva = along + 1j * across + chord * np.exp(1j * middle)
        per_kva += 1j * (above * np.exp(1j * low) - below * np.exp(1j * high))
        cheapest = middle + np.angle(-per_kva * np.exp(-1j * middle)).clip(low - middle, high - middle)
        slope = (per_kva * np.exp(-1j * cheapest)).real
        fixed = length * most - chord * least * np.cos(high - middle)
        costs[~is_ray] = fixed + np.minimum(slope * least, slope * most)
        return costs.clip(0)

    def _size_rays(self, builder: Builder) -> tuple[Affine, Affine]:
        is_ray = self._is_ray
        share, (least, most), angle = self.share[is_ray], self._sizes[:, is_ray], self._angles[0, is_ray]
        size = builder.variables(0 * most, most, most)
        self._ray_rows = np.array(
            [builder.positive(size - least * share), builder.positive(most * share - size)]
        )
        self._ray_sizes = size
        return size * cosine(angle), size * np.sin(angle)

    def _size_sectors(self, builder: Builder) -> tuple[Affine, Affine]:
        is_sector = ~self._is_ray
        share = self.share[is_sector]
        least, most = self._sizes[:, is_sector]
        low, high = self._angles[:, is_sector]
        self._scale = scale = np.where(most > 0, most, 1) / 2
        reach = power_ranges(self.region)[is_sector]
        p, q = (
            builder.variables(reach[:, k, 0].clip(None, 0), reach[:, k, 1].clip(0), scale) for k in range(2)
        )
        middle = (low + high) / 2
        sides = (
            cosine(low) * q - np.sin(low) * p,
            np.sin(high) * p - cosine(high) * q,
            np.cos(middle) * p + np.sin(middle) * q - least * cosine(high - middle) * share,
        )
        self._sector_rows = np.array([builder.positive(side) for side in sides])
        self._cones = builder.cone(share * (most / scale), p * (1 / scale), q * (1 / scale))
        return p, q

    def _keep_ties(self, builder: Builder) -> None:
        """The share of a DG at its second bus is that of the stations at its first."""
        region = self.region
        tie, part = region.options.tie[region.allowed], region.options.part[region.allowed]
        is_term = (tie != NONE) & (part != FIRST)
        is_open = np.isin(tie, tie[(tie != NONE) & (part == FIRST)])
        terms = self.share[is_term] * np.where(part[is_term] == RIVAL, 1.0, -1.0)
        wanted = np.unique(tie[is_term & (is_open | (np.diff(region.starts)[region.slot] > 1))])
        builder.zero_sums(wanted, len(region.limits), [(tie[is_term], terms)])

    def _keep_order(self, builder: Builder) -> None:
        """A slot is no likelier to be at or before a bus than the one it follows is to be before it."""
        region, starts = self.region, self.region.starts
        for slot in region.options.followers:
            own, earlier = np.arange(*starts[slot : slot + 2]), region.bus[starts[slot - 1] : starts[slot]]
            before = np.searchsorted(earlier, region.bus[own])
            binds = before < len(earlier)
            builder.positive(self._through[starts[slot - 1] + before[binds] - 1] - self._through[own[binds]])


def cosine(angle: Floats) -> Floats:
    """Exactly 0 at a right angle."""
    return np.where(np.abs(angle) == np.pi / 2, 0.0, np.cos(angle))


def power_ranges(region: Region) -> Floats:
    """[option, P or Q, least or most], per unit: the box round each option's sector."""
    size, angle = region.ranges[:, SIZE] / BASE_KVA, region.ranges[:, ANGLE]
    extremes = np.column_stack([angle, np.clip(0, *angle.T)])
    corners = np.stack([cosine(extremes), np.sin(extremes)], axis=1)[..., None] * size[:, None, None]
    return np.stack([corners.min(axis=(2, 3)), corners.max(axis=(2, 3))], axis=2)
