"""The branch-flow equations of a region, with the current equation loosened to a cone.

For a branch of impedance r + jx that carries P + jQ, with squared voltages v and squared current l:

    v_far = v_near - 2 (r P + x Q) + (r² + x²) l,        l v_near >= P² + Q²

These are Baran and Wu's equations (1989), relaxed as by Farivar and Low (2013).
"""

from collections.abc import Iterator

import numpy as np

from gridsite.certificates.conic import Affine, Builder
from gridsite.certificates.devices import Devices
from gridsite.certificates.envelope import Envelope
from gridsite.certificates.feeder_tree import FeederTree
from gridsite.model.arrays import Bools, Floats, Ints


class Equations:
    """The variables and rows of one state. All states share the `devices`.

    `v2` is each bus's squared voltage; `p`, `q` and `i2` are each branch's flow and squared current.
    """

    def __init__(self, builder: Builder, devices: Devices, network: FeederTree, ranges: Envelope) -> None:
        self.builder, self.devices, self.region = builder, devices, devices.region
        self.network, self.ranges = network, ranges
        scale, z = network.typical_flow, network.z
        self.v2 = builder.variables(*ranges.v2.T)
        self.p, self.q = (
            builder.variables(least, most, scale) for least, most in ranges.flow.transpose(1, 2, 0)
        )
        self.i2 = builder.variables(ranges.i2[:, 0], ranges.i2[:, 1], scale**2)
        self.near_v2 = self.v2[network.near] * network.near_ratio
        self.far_v2 = self.v2[network.far] * network.far_ratio
        self.loss = (z.real * self.i2 + network.end_y.real * (self.near_v2 + self.far_v2)).total()

        drop = 2 * (z.real * self.p + z.imag * self.q) - np.abs(z) ** 2 * self.i2
        builder.zero(self.near_v2 - drop - self.far_v2)
        self._balance_buses()
        self._tie_parallel_branches()
        self.is_plain = plain = np.ones(len(z), dtype=bool)
        if network.weight:  # forks tighten the loss alone
            plain[self._split_forks()] = False
        self._current_cone(plain, self.p[plain], self.q[plain], self.i2[plain], self.near_v2[plain])

    def impose_limits(self, margin: float) -> None:
        """Limits that the envelope shows cannot bind are left out."""
        network, builder = self.network, self.builder
        least, most = (network.allowed_v2 * [1 + margin, 1 - margin]).T
        builder.positive((self.v2 - least)[(self.ranges.v2[:, 0] <= least) & ~network.is_source])
        builder.positive((most - self.v2)[(self.ranges.v2[:, 1] >= most) & ~network.is_source])

        y, z, rated = network.end_y, network.z, np.isfinite(network.near_rating)
        far_is_tighter = (
            network.far_ratio / network.far_rating**2 > network.near_ratio / network.near_rating**2
        )
        far_p, far_q = z.real * self.i2 - self.p, z.imag * self.i2 - self.q
        for rating, ratio, bus, v2, p, q in (
            (network.near_rating, network.near_ratio, network.near, self.near_v2, self.p, self.q),
            (network.far_rating, network.far_ratio, network.far, self.far_v2, far_p, far_q),
        ):
            most_i2 = rating**2 * (1 - margin) / ratio
            reach = np.sqrt(self.ranges.i2[:, 1]) + np.abs(y) * np.sqrt(ratio * self.ranges.v2[bus, 1])
            at_risk = rated & (reach**2 >= most_i2)
            end_i2 = self.i2 + np.abs(y) ** 2 * v2 + 2 * (y.real * p - y.imag * q)
            builder.positive(most_i2[at_risk] - end_i2[at_risk])
            rated = rated & ((y != 0) | far_is_tighter)

        # Without a price on its current, a branch could absorb any amount of reactive power.
        builder.positive((self.ranges.i2[:, 1] - self.i2)[network.is_lossless])

    def source_power(self) -> Affine:
        """All that is drawn or lost, less all that is generated."""
        network = self.network
        at_sources = network.current.real[network.is_source] @ np.sqrt(network.v2[network.is_source, 0])
        by_bus = network.admittance.real * self.v2 + network.power.real
        lost = network.z.real * self.i2
        return by_bus.total() + self._varying_load.total() + self._placed.total() + lost.total() + at_sources

    def cap_currents(self) -> None:
        """Limit the loss that can be invented: a square lies below its secant."""
        flow, (least_i2, _) = self.ranges.flow, self.ranges.i2.T
        least_v2 = self.network.near_ratio * self.ranges.v2[self.network.near, 0]
        secants = [
            flow[:, k].sum(axis=1) * x - flow[:, k].prod(axis=1) for k, x in enumerate((self.p, self.q))
        ]
        product = least_v2 * self.i2 + least_i2 * (self.near_v2 - least_v2)
        self.builder.positive(secants[0] + secants[1] - product)

    def _current_cone(self, branches: Ints | Bools, p: Affine, q: Affine, i2: Affine, v2: Affine) -> None:
        inverse = 1 / self.network.typical_flow[branches]
        self.builder.product_cone(i2 * inverse**2, v2, p * inverse, q * inverse)

    def _balance_buses(self) -> None:
        network, devices, buses = self.network, self.devices, self.region.bus
        count = len(network.parent)
        varying = np.flatnonzero((network.current != 0) & ~network.is_source)
        v = self._voltages(varying)
        self._varying_load = network.current[varying].real * v
        sign = (self.region.options.space.lineup.sign * network.outputs)[self.region.slot]
        self._placed = sign * devices.p
        for part, flow, placed in ((np.real, self.p, devices.p), (np.imag, self.q, devices.q)):
            drawn = [
                (np.arange(count), part(network.admittance) * self.v2 + part(network.power)),
                (varying, part(network.current[varying]) * v),
                (buses, sign * placed),
                (network.near, flow),
                (network.far, part(network.z) * self.i2 - flow),
            ]
            self.builder.zero_sums(np.flatnonzero(~network.is_source), count, drawn)

    def _voltages(self, buses: Ints) -> Affine:
        """For constant-current loads: a voltage lies between the root of its square and the root's chord."""
        least, most = np.sqrt(self.ranges.v2[buses].T)
        v = self.builder.variables(least, most)
        if len(buses):
            self.builder.product_cone(self.v2[buses], Affine.constant(np.ones(len(buses))), v)
            self.builder.positive((least + most) * v - self.v2[buses] - least * most)
        return v

    def _tie_parallel_branches(self) -> None:
        """Branches between the same buses agree on V_near * conj(V_far), which is linear in the variables."""
        network = self.network
        if network.in_tree.all():
            return
        pairs = network.near * len(network.parent) + network.far
        _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
        twins = np.flatnonzero(first[group] != np.arange(len(pairs)))
        turn = network.near_tap * network.far_tap.conj()
        per_flow = -turn * network.z.conj()
        for part in (np.real, np.imag):
            product = part(turn) * self.near_v2 + part(per_flow) * self.p + part(1j * per_flow) * self.q
            self.builder.zero(product[twins] - product[first[group[twins]]])

    def _split_forks(self) -> Ints:
        """Tighten the branches that devices which inject may or may not be beyond, and return them.

        That is done for each such kind, and for all of them together.
        """
        lineup = self.region.options.space.lineup
        injects = lineup.sign * self.network.outputs < 0
        groups = [lineup.names == name for name in np.unique(lineup.names[injects])]
        if len(groups) > 1:
            groups.append(injects)
        split = [part for group in groups for part in self._split_for(group)]
        return np.concatenate([np.empty(0, dtype=np.int64), *split])

    def _split_for(self, is_member: Bools) -> Iterator[Ints]:
        """The chance that no member is beyond a branch is at least 1 less the sum of their shares there."""
        forks, ranges = self.ranges.forks, self.ranges
        own = np.flatnonzero(is_member[forks.slot])
        unrelieved = ranges.flow[:, :, 0].copy()
        np.subtract.at(unrelieved, forks.branch[own], ranges.demand[forks.slot[own], :, 0].clip(None, 0))
        own = own[unrelieved[forks.branch[own]].max(axis=1, initial=0) > 0]
        is_alone = np.bincount(forks.branch[own], minlength=1)[forks.branch[own]] == 1
        alone, together = own[is_alone], own[~is_alone]

        beyond = self.devices.share_between(forks.first[alone], forks.stop[alone])
        yield self._split(forks.branch[alone], unrelieved[forks.branch[alone]], 1.0 - beyond)
        if len(together):
            branches, row = np.unique(forks.branch[together], return_inverse=True)
            elsewhere = self.builder.variables(np.zeros(len(branches)), np.ones(len(branches)))
            beyond = self.devices.share_between(forks.first[together], forks.stop[together])
            self.builder.positive_sums(
                len(branches), [(np.arange(len(branches)), elsewhere - 1.0), (row, beyond)]
            )
            yield self._split(branches, unrelieved[branches], elsewhere)

    def _split(self, branch: Ints, least_flow: Floats, elsewhere: Affine) -> Ints:
        """The flow, current and voltage each get a part for "elsewhere" and a part for "beyond", with a cone.

        The first part carries all the load that the devices would have relieved, so one that is spread
        thinly no longer relieves every branch at once.
        """
        ranges, builder, network, beyond = self.ranges, self.builder, self.network, 1.0 - elsewhere
        scale, nothing = network.typical_flow[branch], np.zeros(len(branch))
        most_v2 = ranges.v2[network.near[branch], 1] * network.near_ratio[branch]
        p, q = (
            builder.variables(least_flow[:, k].clip(None, 0), ranges.flow[branch, k, 1].clip(0), scale)
            for k in range(2)
        )
        i2 = builder.variables(nothing, ranges.i2[branch, 1], scale**2)
        v2 = builder.variables(nothing, most_v2)
        builder.positive(p - least_flow[:, 0] * elsewhere)
        builder.positive(q - least_flow[:, 1] * elsewhere)
        builder.positive(most_v2 * elsewhere - v2)
        builder.positive(most_v2 * beyond - self.near_v2[branch] + v2)
        self._current_cone(branch, p, q, i2, v2)
        self._current_cone(
            branch, self.p[branch] - p, self.q[branch] - q, self.i2[branch] - i2, self.near_v2[branch] - v2
        )
        return branch
