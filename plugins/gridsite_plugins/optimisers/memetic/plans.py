"""Plans as the search holds them, and how they map to the problem's points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.planning.batch import DG_BUS, DG_PF, DG_SIZE, STATION_BUS, STATION_SIZE
from gridsite.planning.problem import CONSTRAINTS, SitingProblem
from gridsite_plugins.arrays import Floats, Ints

Plans = NDArray[Any]  # records of `Layout.record`

STATION, DG, ANGLE = range(3)


class Layout:
    """A plan is `places` [STATION or DG, zone] and `sizes` [STATION, DG or ANGLE, zone].

    A place counts along the zone's candidates. Powers are in units of `unit_kva`. The power factor is held as
    its angle, in which reactive power stays smooth up to unity.
    """

    def __init__(self, problem: SitingProblem, rng: np.random.Generator) -> None:
        site, sizes = problem.site, problem.site.sizes
        self.rng = rng
        self.zones = len(site.candidates)
        self.counts = np.array([len(buses) for buses in site.candidates])
        self.is_free = site.dg_rule == "free"
        self.unit_kva = max(sizes.station_kw[1], sizes.dg_kva[1]) or 1.0
        powers = np.array([sizes.station_kw, sizes.dg_kva]) / self.unit_kva
        self.lower, self.upper = np.vstack([powers, np.arccos(sizes.dg_pf[::-1])]).T[:, :, None]
        self._least = np.array([*powers[:, 0], sizes.dg_pf[0]])[:, None]
        spans = np.ptp([*powers, sizes.dg_pf], axis=1)[:, None]
        self._spans = np.where(spans > 0, spans, 1)
        self._candidates = np.concatenate(site.candidates)
        self._starts = self.counts.cumsum() - self.counts
        self._weakest = np.array(
            [
                (buses[:, None] == pair).argmax(axis=0)
                for buses, pair in zip(site.candidates, site.weakest, strict=True)
            ]
        ).T
        self._keys = rng.integers(1 << 48, size=(2, len(self._candidates)))
        self.device_of_variable = np.r_[: 2 * self.zones, self.zones : 2 * self.zones]
        self.record = np.dtype(
            [
                ("places", np.int64, (2, self.zones)),
                ("sizes", float, (3, self.zones)),
                ("objective", float),
                ("constraints", float, len(CONSTRAINTS)),
                ("merit", float),  # the scaled objective, plus what it would cost to meet the limits
                ("step", float, (3, self.zones)),  # the change of sizes to try next
                ("promise", float),  # the merit expected after that step
                ("damping", float),  # shortens steps, where they have fallen short of their promise
                (
                    "dg_worth",
                    float,
                    self.zones,
                ),  # the fall in merit for each unit of a DG's output
            ]
        )

    def plans(self, places: Ints, sizes: Floats) -> Plans:
        plans = np.zeros(len(places), self.record)
        plans["places"], plans["sizes"] = places, sizes
        return plans

    def random(self, count: int) -> Plans:
        places = self.by_rule(self.rng.integers(self.counts, size=(count, 2, self.zones)))
        shares = self.rng.random((count, 3, self.zones))
        # Whole plans of small or of large devices come up too, so that the totals span their range.
        shares[:, :ANGLE] **= 10 ** self.rng.uniform(-1, 1.3, (count, 2, 1))
        return self.plans(places, self.lower + shares * (self.upper - self.lower))

    def by_rule(self, places: Ints) -> Ints:
        """Put the DGs of [..., STATION or DG, zone] where the `weakest` rule wants them, if it applies."""
        if not self.is_free:
            first, second = self._weakest
            places[..., DG, :] = np.where(places[..., STATION, :] == first, second, first)
        return places

    def clip(self, sizes: Floats) -> Floats:
        return np.minimum(np.maximum(sizes, self.lower), self.upper)

    def buses(self, places: Ints) -> Ints:
        return self._candidates.take(places + self._starts)

    def zone_keys(self, places: Ints) -> Ints:
        """A random number for each zone's pair of places. Their sum tells placements apart."""
        spots = places + self._starts
        return self._keys[STATION].take(spots[..., STATION, :]) + self._keys[DG].take(spots[..., DG, :])

    def keys(self, plans: Plans) -> Ints:
        return self.zone_keys(plans["places"]).sum(axis=-1)

    def points(self, places: Ints, sizes: Floats) -> Floats:
        points = np.empty((len(places), self.zones, 5 if self.is_free else 4))
        shares = sizes.copy()
        np.cos(sizes[:, ANGLE], out=shares[:, ANGLE])
        shares = np.minimum(np.maximum((shares - self._least) / self._spans, 0), 1)
        for variable, kind in ((STATION_SIZE, STATION), (DG_SIZE, DG), (DG_PF, ANGLE)):
            points[:, :, variable] = shares[:, kind]
        points[:, :, STATION_BUS] = (places[:, STATION] + 0.5) / self.counts
        if self.is_free:
            points[:, :, DG_BUS] = (places[:, DG] + 0.5) / self.counts
        return points.reshape(len(places), -1)
