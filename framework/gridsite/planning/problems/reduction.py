"""A few states in place of many: centres of clusters for the loss, and the outermost rows for the limits."""

import dataclasses

import numpy as np

from gridsite.model.arrays import Floats, Ints
from gridsite.model.profiles import NO_ROW
from gridsite.model.states import OperatingStates
from gridsite.planning.core.case import PlanningCase, once_for_each_case
from gridsite.planning.core.evaluation import base_case, evaluate

LEAST_CENTRES, CENTRES_PER_AXIS = 8, 2
FLAT = 1e-10  # of the greatest variance: a table has no extent along an axis with less
LLOYD_ROUNDS = 8
DIRECTIONS, ROWS_AT_ONCE = 1024, 4096
PROFILE_AXES, SAMPLED_ROWS = 3, 512
ROWS_BY_PLACE = 48  # for each limit


class Cloud:
    """The rows that have hours, as points whose mean is 0 and whose covariance is the identity.

    A row's values are `mean + point @ axes`. Points are sorted, so the order of the rows does not matter.
    """

    def __init__(self, states: OperatingStates) -> None:
        values, hours = states.values[states.hours > 0], states.hours[states.hours > 0]
        order = np.lexsort(np.column_stack([hours, values]).T)
        self.values, self.hours = values[order], hours[order]
        self.rows = np.flatnonzero(states.hours > 0)[order]
        self.mean = np.average(self.values, axis=0, weights=self.hours)
        variances, directions = _principal_axes(self.values - self.mean, self.hours)
        self.axes = (directions * np.sqrt(variances)).T
        self.points = (self.values - self.mean) @ (directions / np.sqrt(variances))

    def clusters(self, count: int, metric: Floats | None = None) -> Ints:
        """Each point's cluster, by weighted k-means on `points @ metric`. It starts from repeated halving."""
        from scipy.cluster.vq import vq  # slow to import, and the peak alone does not need it

        points = self.points if metric is None else self.points @ metric
        labels = np.zeros(len(points), dtype=np.int64)
        for label in range(1, count):
            offsets = points - self.means(points, labels)[labels]
            spreads = np.bincount(labels, self.hours * (offsets**2).sum(axis=1))
            if spreads.max() <= FLAT * self.hours.sum():
                return labels
            widest = np.flatnonzero(labels == spreads.argmax())
            axis = _principal_axes(offsets[widest], self.hours[widest])[1][:, -1]
            labels[widest[offsets[widest] @ axis > 0]] = label
        for _ in range(LLOYD_ROUNDS if count > 1 else 0):
            labels = np.unique(vq(points, self.means(points, labels))[0], return_inverse=True)[1]
        return labels

    def states_at(self, states: OperatingStates, points: Floats, hours: Floats) -> OperatingStates:
        """Made-up rows. Their profiles are those of the table, regressed on the points."""
        weights = self.hours / self.hours.sum() * (1 + points @ self.points.T) if states.profiles else None
        return states.representatives(self.mean + points @ self.axes, hours, self._profiles(states, weights))

    def mean_profiles(self, states: OperatingStates, labels: Ints) -> Floats | None:
        """[cluster, column], if the table has profiles."""
        if states.profiles is None:
            return None
        hours = self.hours_of(labels)
        return self._profiles(
            states, (labels == np.arange(len(hours))[:, None]) * self.hours / hours[:, None]
        )

    def _profiles(self, states: OperatingStates, weights: Floats | None) -> Floats | None:
        return (
            None
            if weights is None or states.profiles is None
            else states.profiles[self.rows].weighted(weights)
        )

    def hours_of(self, labels: Ints) -> Floats:
        return np.bincount(labels, self.hours).astype(float)

    def means(self, columns: Floats, labels: Ints) -> Floats:
        """[cluster, column]"""
        hours = self.hours_of(labels)
        sums = [np.bincount(labels, self.hours * column) for column in columns.T]
        return np.reshape(sums, (-1, len(hours))).T / hours[:, None]


@once_for_each_case
def searched_states(case: PlanningCase) -> OperatingStates:
    """The table as clusters see it. Any number of profiles count as their few principal components.

    Those are further outputs, which nothing follows. They hold what the profiles have in common, weighed
    by the power that follows each. The rest adds a loss that hardly depends on the plan.
    """
    states = case.states_in_use
    if states.profiles is None:
        return states
    terms, count = case.solver.terms, states.profiles.values.shape[1]
    kva = np.bincount([term.column for term in terms], [abs(term.power_kva) for term in terms], count)
    with_profiles = np.flatnonzero(states.profiles.rows != NO_ROW)
    sample = np.random.default_rng(0).permutation(with_profiles)[:SAMPLED_ROWS]
    sampled_kva = states.profiles[sample].dense() * kva
    axes = np.linalg.svd(sampled_kva - sampled_kva.mean(axis=0), full_matrices=False)[2][:PROFILE_AXES]
    components = states.profiles.times((axes * kva).T / np.linalg.norm(kva))
    named = {f"<profiles {number}>": column for number, column in enumerate(components.T)}
    return dataclasses.replace(states, outputs={**states.outputs, **named})


@once_for_each_case
def critical_rows(case: PlanningCase) -> Ints:
    """Where profiles differ from load to load, a place may be at its worst in a row that is no outer one.

    So these are the outer rows, and the base case's worst rows for the places nearest to each limit.
    """
    if case.sibling and not case.unchanged:
        return critical_rows(case.sibling)
    rows = outer_rows(searched_states(case))
    if case.states.profiles is None:
        return rows
    worst: dict[str, tuple[Floats, Ints]] = {}
    for own_rows, part in case.parts():
        solved = evaluate(part, base_case(case).batch, details=True)
        for limit in case.limits.of_network:
            excess = limit.excess(solved.by_place(limit)[0])
            here, (most, row) = excess.max(axis=0), worst.get(limit.name, (-np.inf, 0))
            worst[limit.name] = (
                np.fmax(here, most),
                np.where(here > most, own_rows[excess.argmax(axis=0)], row),
            )
    by_limit = (
        list(dict.fromkeys(row[np.argsort(-most)].tolist()))[:ROWS_BY_PLACE] for most, row in worst.values()
    )
    return np.union1d(rows, np.concatenate([*by_limit]))


def stretched_centres(states: OperatingStates) -> OperatingStates:
    """Centres of clusters, moved apart until they have the table's own mean and covariance.

    Loss is nearly quadratic in a row's values, so these give nearly its true mean. Plain centres understate
    it. They may lie outside the table's range, so no limit is judged on them.
    """
    cloud = Cloud(states)
    labels = cloud.clusters(max(LEAST_CENTRES, CENTRES_PER_AXIS * len(cloud.axes)))
    centres, hours = cloud.means(cloud.points, labels), cloud.hours_of(labels)
    variances, directions = _principal_axes(centres, hours)
    stretched = centres @ (directions / np.sqrt(variances)) @ directions.T
    representative_of = np.zeros(len(states), dtype=np.int64)
    representative_of[cloud.rows] = labels
    return dataclasses.replace(
        cloud.states_at(states, stretched, hours),
        representative_of=representative_of,
    )


def outer_rows(states: OperatingStates) -> Ints:
    """Those farthest in some direction. A limit is nearly linear in a row, so it is tightest there."""
    offsets = states.values - states.values.mean(axis=0)
    variances, axes = _principal_axes(offsets, np.ones(len(offsets)))
    points = offsets @ (axes / np.sqrt(variances))
    directions = np.random.default_rng(0).standard_normal((points.shape[1], DIRECTIONS))
    starts = range(0, len(points), ROWS_AT_ONCE)
    rows = np.unique(
        [start + (points[start : start + ROWS_AT_ONCE] @ directions).argmax(0) for start in starts]
    )
    return np.unique(rows[(points[rows] @ directions).argmax(axis=0)])


def _principal_axes(offsets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Variances, least first, and their directions as columns. Axes without extent are left out."""
    variances, directions = np.linalg.eigh((offsets.T * weights) @ offsets / weights.sum())
    kept = variances > FLAT * variances.max(initial=FLAT)
    directions = directions[:, kept]
    signs = np.sign(np.sqrt(np.arange(2, len(directions) + 2)) @ directions)  # eigh may return either
    return variances[kept], directions * np.where(signs == 0, 1, signs)
