"""Rows in the choice of versions alone, which know that loss and charging depend on that choice.

Let G ≥ 0 be one limit at one place. For any multipliers λ and μ, every feasible plan has

    G + Σ λ (v_near - the version's form of it) + Σ μ (what the far bus draws and passes on - S) ≥ 0,

because each bracket is 0. The sums are over the links, and S is (P, Q). Sorted by link, this is a linear form
of each link's w. A version's `gain` is the most that its form can be within its box, so the gains of the
versions taken add up to at least 0. That is a Lagrangian cut, and it holds for any multipliers.

It is tightest with the sensitivities of G at some solved network, and cuts that off if it breaks the limit.
There L is its tangent, 2 a P + 2 b Q - (a² + b²) u, plus the remainder u |S / u - (a, b)|².
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsite.certificates.investment.boxes import Boxes
from gridsite.certificates.investment.intervals import of_form, product, scaled, squared
from gridsite.certificates.investment.two_ports import FAR, NEAR, POWERS, L, P, Q, U
from gridsite.model.arrays import Floats, Ints

PASSES = 4  # over the tree, for the multipliers
CUT_SLACK = 1e-8  # for rounding, in units of G


class Place(NamedTuple):
    """A limit at a link, or at its far bus."""

    limit: str  # v_min, v_max or loading
    link: int


def cuts_at(boxes: Boxes, taken: Ints, v2: Floats, places: Sequence[Place]) -> Iterator[Floats]:
    """The gains [version] of one cut for each place. `v2` is by bus, with these versions taken."""
    links, versions = boxes.links, boxes.links.versions
    point = _flows(boxes, taken, v2)
    slopes = point[:, POWERS] / point[:, [U]]
    targets = [_target(boxes, point, place) for place in places]
    of_v2, of_w = np.zeros((len(links.far), len(places))), np.zeros((len(links.far), len(places), 4))
    for column, (place, (sign, forms, _)) in enumerate(zip(places, targets, strict=True)):
        of_v2[place.link, column] = sign
        of_w[place.link, column] = forms[taken[place.link] - links.first_version[place.link]]
    lambdas, mus = _multipliers(boxes, taken, _tangents(slopes), of_v2, of_w)

    link, box, (power, current, impedance) = versions.link, boxes.w, boxes.state.demand
    ratios = product(box[:, POWERS], 1 / box[:, None, U])
    slopes = slopes[link].clip(ratios[..., 0], ratios[..., 1])
    tangents = _tangents(slopes)
    remainder = box[:, U, 1] * squared(ratios - slopes[..., None])[..., 1].sum(axis=1)
    drawn = power[..., None] + scaled(current, np.sqrt(boxes.v2[:, None])) + boxes.state.placed_at
    is_source = links.feeding < 0
    for column, (place, (sign, own_forms, constants)) in enumerate(zip(places, targets, strict=True)):
        lam, mu = lambdas[:, column], mus[:, column]
        of_bus = np.bincount(links.near, lam, len(mu)) + (mu * impedance).sum(axis=1)  # factors of v2
        of_bus[links.far[place.link]] += sign
        mu_near, mu_far = mu[links.near][link], mu[links.far][link]
        forms = scaled(-lam[link], versions.turns2[:, NEAR])[:, 1:] * versions.near_v2
        forms += np.einsum("vp,vpw->vw", mu_near, versions.loss)
        forms[:, POWERS] += mu_near - mu_far
        forms[:, U] += scaled(of_bus[links.far][link], versions.turns2[:, FAR])[:, 1]
        own = links.versions_of(slice(place.link, place.link + 1))
        forms[own] += own_forms
        along_tangent = of_form(forms[:, :L] + forms[:, [L]] * tangents, box[:, :L])[:, 1]
        gains = np.minimum(along_tangent + forms[:, L].clip(0) * remainder, of_form(forms, box)[:, 1])
        gains[own] += constants + scaled(mu, drawn)[..., 1].sum() + CUT_SLACK
        gains[own] += of_bus[is_source] @ boxes.v2[is_source, 0]
        if np.isfinite(gains).all():
            yield gains


def _flows(boxes: Boxes, taken: Ints, v2: Floats) -> Floats:
    """[link, w]: each link's flows at these voltages, with these versions taken."""
    links, (power, current, impedance) = boxes.links, boxes.state.demand
    carried = power + current * np.sqrt(v2[:, None]) + impedance * v2[:, None]
    point = np.zeros((len(links.far), 4))
    point[:, U] = v2[links.far]
    for level in reversed(links.levels):
        far = links.far[level]
        point[level, POWERS] = carried[far] + boxes.state.placed_beyond[far].mean(axis=-1)
        point[level, L] = (point[level, POWERS] ** 2).sum(axis=1) / point[level, U]
        loss = np.einsum("lpw,lw->lp", links.versions.loss[taken[level]], point[level])
        np.add.at(carried, links.near[level], carried[far] + loss)
    return point


def _tangents(slopes: Floats) -> Floats:
    """[..., u, P or Q]: the tangent of L at these (a, b)."""
    return np.column_stack([-(slopes**2).sum(axis=1), 2 * slopes])


def _target(boxes: Boxes, point: Floats, place: Place) -> tuple[float, Floats, Floats]:
    """G, as a factor of the far bus's squared voltage, and a form of w and a constant for each version."""
    links, ratings = boxes.links, boxes.links.ratings
    own = links.versions_of(slice(place.link, place.link + 1))
    forms, constants = np.zeros((own.stop - own.start, 4)), np.zeros(own.stop - own.start)
    if place.limit != "loading":
        sign, end = (1.0, 0) if place.limit == "v_min" else (-1.0, 1)
        return sign, forms, constants - sign * boxes.state.v2[links.far[place.link], end]
    rated = np.flatnonzero(links.versions.link[ratings.version] == place.link)
    shares = ratings.loading2[rated] / boxes.state.most_loading2[ratings.branch_id[rated], None]
    worst_first = np.argsort(-shares @ point[place.link])
    rows, firsts = np.unique(ratings.version[rated][worst_first] - own.start, return_index=True)
    forms[rows], constants[rows] = -shares[worst_first[firsts]], 1.0
    return 0.0, forms, constants


def _multipliers(
    boxes: Boxes, taken: Ints, tangents: Floats, of_v2: Floats, of_w: Floats
) -> tuple[Floats, Floats]:
    """λ [link, place], and μ [bus, place, P or Q]. They make the form of each version that is taken flat."""
    links, (_, _, impedance) = boxes.links, boxes.state.demand

    def flat(forms: Floats) -> Floats:
        return forms[..., :L] + forms[..., L:] * tangents[:, None]

    near_v2, loss = flat(links.versions.near_v2[taken, None]), flat(links.versions.loss[taken])
    own = flat(of_w)
    lam, mu = np.zeros(of_v2.shape), np.zeros((len(links.feeding), of_v2.shape[1], 2))
    for _ in range(PASSES):
        of_u = of_v2 + own[..., U] + (mu[links.far] * impedance[links.far, None]).sum(axis=-1)
        of_u += (mu[links.near] @ loss)[..., U]
        passed = np.zeros(mu.shape[:2])
        for level in reversed(links.levels):
            lam[level] = (of_u[level] + passed[links.far[level]]) / near_v2[level, :, U]
            np.add.at(passed, links.near[level], lam[level])
        for level in links.levels:
            above = mu[links.near[level]]
            of_s = above @ loss[level] + own[level] - lam[level, :, None] * near_v2[level]
            mu[links.far[level]] = above + of_s[..., P : Q + 1]
    return lam, mu
