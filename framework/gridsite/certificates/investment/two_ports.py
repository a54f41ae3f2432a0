"""A radial feeder as a tree of links, and each version of a link as a two-port.

A link is all the closed branches between a bus and the bus that feeds it. Its near end is toward the source.
With V and I the voltage and the current that it delivers at its far end, any version of it obeys

    V_near = A V + B I,    I_near = C V + D I.

Each end of each of its branches carries some current α V + β I too. So the squared voltage and the power at
the near end, and every squared current, are exactly linear in

    w = (u, P, Q, L),    where u = |V|², P + jQ = V I*, and L = |I|² = (P² + Q²) / u.

Taps, phase shifts, charging and branches in parallel only change the coefficients. A tap changer that
regulates is an ideal transformer outside the two-port, with any ratio within its range. All is per unit.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridsite.model.arrays import Complexes, Floats, Ints
from gridsite.model.changes import Alternative
from gridsite.model.grid import Grid
from gridsite.model.networks import Networks

U, P, Q, L = range(4)  # the places in w
POWERS = slice(P, Q + 1)
NEAR, FAR = range(2)


@dataclass(frozen=True, eq=False)
class Versions:
    """The versions of all links. Those of one link are together, and the links are in order."""

    link: Ints
    investment: Floats
    near_v2: Floats  # [version, w]
    loss: Floats  # [version, P or Q, w]: what enters the near end, less what leaves the far end
    turns2: Floats  # [version, NEAR or FAR, least or most]: the bus's squared voltage over the two-port's


@dataclass(frozen=True, eq=False)
class Ratings:
    """The ratings, one for each rated end of each branch of each version."""

    version: Ints
    branch_id: Ints
    loading2: Floats  # [rating, w]: the square of the current over the rated one


class Links:
    """The links in the order of their depth, so that each of the `levels` is fed by the one before."""

    def __init__(self, networks: Networks) -> None:
        self._networks, grid = networks, networks.feeder.grid
        parent, depth = grid.tree.parent, np.zeros(len(grid.kv), dtype=np.int64)
        fed = grid.tree.order[~grid.is_source[grid.tree.order]]
        for bus in fed.tolist():
            depth[bus] = depth[parent[bus]] + 1
        self.far: Ints = fed[depth[fed].argsort(kind="stable")]
        self.near: Ints = parent[self.far]
        self.feeding = np.full(len(parent), -1)  # by bus; -1 for a source
        self.feeding[self.far] = np.arange(len(self.far))
        firsts = depth[self.far].searchsorted(np.arange(1, depth.max() + 2)).tolist()
        self.levels = [slice(*ends) for ends in itertools.pairwise(firsts)]
        self.of_branch = np.full(grid.branch_count, -1)  # by branch id; -1 if it is open

        members, link = [], []
        for bus, branch_ids in branches_by_far_bus(grid).items():
            self.of_branch[branch_ids] = self.feeding[bus]
            own = [*itertools.product(*(networks.versions_of(each).tolist() for each in branch_ids))]
            members += own
            link += [self.feeding[bus]] * len(own)
        order = np.argsort(link, kind="stable")
        # By version: the versions of its branches, as `Networks` counts them. As given comes first.
        self._members: list[tuple[int, ...]] = [members[each] for each in order.tolist()]
        self.versions, self.ratings = _two_ports(networks, self._members, np.array(link)[order], self.far)
        self.first_version: Ints = self.versions.link.searchsorted(np.arange(len(self.far) + 1))

    def versions_of(self, links: slice) -> slice:
        return slice(*self.first_version[[links.start, links.stop]].tolist())

    def chosen(self, taken: Ints) -> Ints:
        """From a version for each link to a row of `Networks`."""
        networks = self._networks
        own = [version for each in taken.tolist() for version in self._members[each]]
        by_id = np.arange(len(self.of_branch))
        by_id[networks.versions.branch_ids[own]] = own
        return by_id[networks.changeable]

    def taken_by(self, changes: Sequence[Alternative]) -> Ints:
        """By link: the version that these changes make, or else the one as given."""
        networks, taken = self._networks, self.first_version[:-1].copy()
        signatures = {change.branch: change.signature for change in changes}
        for link in {self.of_branch[branch_id] for branch_id in signatures} - {-1}:
            for version in range(*self.first_version[link : link + 2]):
                own = self._members[version]
                if all(
                    networks.signature(each) == signatures.get(networks.versions.branch_ids[each], ())
                    for each in own
                ):
                    taken[link] = version
        return taken


def branches_by_far_bus(grid: Grid) -> dict[int, list[int]]:
    """The ids of the closed branches that join each bus to the one that feeds it. Any others make loops."""
    by_bus, parent = defaultdict(list), grid.tree.parent.tolist()
    columns = (grid.branch_ids, grid.from_bus, grid.to_bus)
    for branch_id, start, end in zip(*(column.tolist() for column in columns), strict=True):
        if parent[end] == start or parent[start] == end:
            by_bus[end if parent[end] == start else start].append(branch_id)
    return by_bus


def _two_ports(
    networks: Networks, members: list[tuple[int, ...]], link: Ints, far: Ints
) -> tuple[Versions, Ratings]:
    count, sizes = len(members), np.array([*map(len, members)])
    versions = Versions(
        link, np.empty(count), np.empty((count, 4)), np.empty((count, 2, 4)), np.empty((count, 2, 2))
    )
    ratings, turns = [], _turns(networks)
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        own = np.array([members[row] for row in rows.tolist()])  # [version, branch]
        feeds_to_bus = networks.versions.to_bus[own] == far[link[rows], None]
        near_v, far_i, near_i = _in_parallel(*_abcd(networks, own, feeds_to_bus))
        versions.investment[rows] = networks.investment[own].sum(axis=1)
        versions.near_v2[rows] = _times_conjugate(near_v, near_v).real
        loss = _times_conjugate(near_v, near_i.sum(axis=1)) - [0, 1, 1j, 0]
        versions.loss[rows] = np.stack([loss.real, loss.imag], axis=1)
        own_turns = np.where(feeds_to_bus[..., None, None], turns[own], turns[own][:, :, ::-1])
        versions.turns2[rows] = own_turns[:, 0] ** 2  # no tap regulates where branches are in parallel

        rated = np.stack([networks.versions.from_rating_pu[own], networks.versions.rating_pu[own]], axis=-1)
        # The most turns give the least current at the bus.
        rated = np.where(feeds_to_bus[..., None], rated, rated[..., ::-1]) * own_turns[..., 1]
        version, branch, end = np.nonzero(np.isfinite(rated))
        loading = np.stack([near_i, far_i], axis=2)[version, branch, end] / rated[version, branch, end, None]
        branch_ids = networks.versions.branch_ids[own[version, branch]]
        ratings.append(Ratings(rows[version], branch_ids, _times_conjugate(loading, loading).real))
    joined: list[Any] = [
        np.concatenate([getattr(each, field.name) for each in ratings]) for field in fields(Ratings)
    ]
    return versions, Ratings(*joined)


def _abcd(networks: Networks, own: Ints, feeds_to_bus: Any) -> Complexes:
    """[A, B, C or D, version, branch] of an ideal tap at the from bus, followed by a pi section."""
    z, y, tap = (getattr(networks.versions, name)[own] for name in ("z_pu", "end_y_pu", "tap"))
    section = np.array([1 + z * y, z, y * (2 + z * y), 1 + z * y])
    at_near, at_far = [tap, tap, 1 / tap.conj(), 1 / tap.conj()], [1 / tap, tap.conj(), 1 / tap, tap.conj()]
    return section * np.where(feeds_to_bus, at_near, at_far)


def _in_parallel(a: Complexes, b: Complexes, c: Complexes, d: Complexes) -> tuple[Complexes, ...]:
    """The voltage at the near end, and each branch's current at the far end and at the near end.

    Their last axis has the factors of V and I. Ratios count from the first branch's, because a switch has so
    little impedance that a rounding error in its ratio would drive a current.
    """
    share = 1 / b / (1 / b).sum(axis=1, keepdims=True)
    above_first = a - a[:, :1]
    mean_above = (share * above_first).sum(axis=1, keepdims=True)
    near_v = np.stack([a[:, 0] + mean_above[:, 0], (b * share)[:, 0]], axis=-1)
    far_i = np.stack([(mean_above - above_first) / b, share], axis=-1)
    return near_v, far_i, c[..., None] * [1, 0] + d[..., None] * far_i


def _times_conjugate(first: Complexes, second: Complexes) -> Complexes:
    """[..., w]: the product of one sum of V and I with the conjugate of another."""
    (of_v, of_i), (by_v, by_i) = np.moveaxis(first, -1, 0), np.moveaxis(second.conj(), -1, 0)
    mixed, turned = of_v * by_i, of_i * by_v
    return np.stack([of_v * by_v, mixed + turned, 1j * (mixed - turned), of_i * by_i], axis=-1)


def _turns(networks: Networks) -> Floats:
    """[version of a branch, from or to, least or most]: the turns that a regulating tap gives a winding."""
    turns = np.ones((len(networks.regulates), 2, 2))
    for version in np.flatnonzero(networks.regulates).tolist():
        changer = networks.changers[version]
        assert changer is not None
        turns[version, int(changer.at_to_bus)] = sorted(map(changer.turns, (changer.lowest, changer.highest)))
    return turns
