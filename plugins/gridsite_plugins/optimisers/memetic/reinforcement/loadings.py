"""The currents that a programme must bound.

A row bounds a branch's current in one state and one direction: that in which it flows now, or that of the
active power which devices could add. The version's rating is part of the row, so a cable that is too thin is
ruled out exactly.
"""

from typing import NamedTuple

import numpy as np

from gridsite_plugins.arrays import Complexes, Floats, Ints
from gridsite_plugins.optimisers.memetic.reinforcement.linear import Linear, Sources
from gridsite_plugins.optimisers.memetic.reinforcement.watch import Rows, excess_by_place

NEAR_RATING = 0.1  # no change of another branch is taken to move a current by more than this share


class CurrentRows(NamedTuple):
    """`cap` is the share of a rating that the limit allows."""

    states: Ints
    branches: Ints
    directions: Complexes
    along_pu: Floats  # the current in that direction
    cap: Floats


class Loadings:
    """Arrays are [state, branch]. `needed_pu` is by branch: the rating that would just carry its current."""

    def __init__(self, linear: Linear, watched: Rows) -> None:
        self._linear, self._watched, measured = linear, watched, linear.measured
        excess = excess_by_place(linear, measured.case.limits.loading)
        excess[watched.states, watched.places] = watched.excess
        loading, rating_pu = measured.flows.loading_pct[0] / 100, linear.versions.rating_pu[linear.present]
        self._counts = np.isfinite(excess) & linear.is_closed
        self._cap = np.where(self._counts, loading - excess, 1.0)
        # The worst end, phase or tap position carries more than the series current.
        is_rated, series_pu = np.isfinite(rating_pu), np.abs(linear.current_pu)
        self._beyond_pu = (loading * np.where(is_rated, rating_pu, 0) - series_pu) * is_rated
        if linear.phases:  # a line without a rating has no loading to say so, and a new one may have a rating
            unrated = np.flatnonzero(~is_rated)
            worst_pu = linear.phases.worst_currents_pu(unrated)
            self._beyond_pu[:, unrated] = np.fmax(worst_pu - series_pu[:, unrated], 0)
        self._needed_pu = (series_pu + self._beyond_pu) / self._cap * self._counts
        self.needed_pu = self._needed_pu.max(axis=0)

    def rows(self, versions: Ints, devices: Sources | None) -> CurrentRows:
        """For the branches that could be overloaded with these versions, or by devices up to this large."""
        linear, known = self._linear, self._linear.versions
        weakest_pu = known.rating_pu[linear.present]
        np.minimum.at(weakest_pu, known.branch[versions], known.rating_pu[versions])
        is_doubtful = (weakest_pu < (1 + NEAR_RATING) * self.needed_pu) | linear.is_on_loop
        is_row = np.zeros(self._counts.shape, dtype=bool)
        is_row[self._watched.states, self._watched.places] = True
        is_row[self._needed_pu.argmax(axis=0), np.arange(len(weakest_pu))] = np.isfinite(weakest_pu)
        if linear.measured.batch.schedule:
            is_row |= self._needed_pu > (1 - NEAR_RATING) * weakest_pu
        states, branches = np.nonzero(is_row & is_doubtful & self._counts)
        rows = [(states, branches, np.exp(1j * np.angle(linear.current_pu[states, branches])))]
        if devices:
            rows += [self._toward(sign, devices, weakest_pu) for sign in (1.0, -1.0)]
        states, branches, directions = map(np.concatenate, zip(*rows, strict=True))
        along_pu = (linear.current_pu[states, branches] * directions.conj()).real
        return CurrentRows(
            states,
            branches,
            directions,
            along_pu + self._beyond_pu[states, branches],
            self._cap[states, branches],
        )

    def _toward(self, sign: float, devices: Sources, weakest_pu: Floats) -> tuple[Ints, Ints, Complexes]:
        """The branches that devices could overload in this direction, each in its worst state."""
        linear = self._linear
        branches = np.flatnonzero(np.isfinite(weakest_pu) & linear.is_ahead_of(devices.bus))
        reach = linear.reach(devices.bus, branches).real
        added_pu = (sign * devices.demand_pu.real[:, :, None] * reach).clip(0)
        own_pu = np.where(self._counts[:, branches], sign * linear.current_pu[:, branches].real, -np.inf)
        could_fill = (own_pu + added_pu.sum(axis=1)).max(axis=0) > (
            1 - NEAR_RATING
        ) * self._cap.min() * weakest_pu[branches]
        states = ((own_pu + added_pu.max(axis=1)) / self._cap[:, branches]).argmax(axis=0)
        return states[could_fill], branches[could_fill], np.full(could_fill.sum(), complex(sign))
