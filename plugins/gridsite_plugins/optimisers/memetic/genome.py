"""Plans as the search holds them, and the values that each of their numbers may take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.planning.core.case import PlanningCase
from gridsite.planning.design.space import Design
from gridsite_plugins.arrays import Floats, Ints

Plans = NDArray[Any]  # records of `Genome.record`

SIZE, ANGLE = range(2)
ALL = slice(None)
NEGLIGIBLE = 1e-3  # of a device's largest size, or of its share of the load if that is less


class Genome:
    """A plan is `places` [slot] and `sizes` [SIZE or ANGLE, slot].

    Sizes are in units of `unit_kva`. The power factor is held as its angle, in which reactive power stays
    smooth up to unity. `variables` are the numbers among the flattened `sizes` that sizing may change.
    Methods that take `slots` work on arrays of those slots, and not of all of them in order.
    """

    def __init__(self, case: PlanningCase, rng: np.random.Generator) -> None:
        self.space = space = case.space
        self.rng, self.slot_count = rng, len(space)
        self.team_count = int(space.team_of.max()) + 1
        self.unit_kva = float(space.option_kva.max()) or 1.0
        self.step = space.step_kva / self.unit_kva
        self.has_steps = bool(self.step.any())
        self._least, self._most = np.ascontiguousarray(space.option_kva.T) / self.unit_kva
        kinds = space.lineup.kinds
        _, self.first_of_kind, self.kind_of = np.unique(
            space.lineup.names, return_index=True, return_inverse=True
        )
        min_pf, max_pf = np.transpose([(kind.min_pf, kind.max_pf) for kind in kinds])
        self._near, self._far = np.arccos([max_pf, min_pf])
        self._absorbs = np.array([kind.absorb for kind in kinds])
        self._has_sides = self._absorbs & (self._near > 0)  # sizing cannot take Q from one sign to the other
        self.has_sides = bool(self._has_sides.any())
        self._angles = np.array(
            [np.where(self._absorbs & ~self._has_sides, -self._far, self._near), self._far]
        )
        self.kind_table = np.column_stack([space.lineup.sign, min_pf, max_pf, self._absorbs, self.step])
        self.may_be_zero = bool((self._least == 0).any())
        self._load_each = case.feeder.gross_load_kw / len(space) / self.unit_kva
        self._has_pools = any(pool.count > 1 for pool in space.pools)

        self.variables = np.flatnonzero(np.concatenate([np.ones(len(space)), self._near < self._far]))
        self.slot_of_variable = self.variables % len(space)
        self.step_of_variable = np.concatenate([self.step, 0 * self.step])[self.variables]
        self._keys = rng.integers(1 << 48, size=len(space.option_bus))
        self.record = np.dtype(
            [
                ("places", np.int64, (len(space),)),
                ("sizes", float, (2, len(space))),
                ("objective", float),
                ("constraints", float, (len(case.limits.in_force),)),
                ("merit", float),  # the scaled objective, plus what it would cost to meet the limits
                ("step", float, (2, len(space))),  # the change of sizes to try next
                ("promise", float),  # the merit expected after that step
                ("damping", float),  # shortens steps, where they have fallen short of their promise
                ("worth", float, (len(space),)),  # the fall in merit for each unit of a device's output
            ]
        )

    def plans(self, places: Ints, sizes: Floats) -> Plans:
        plans = np.zeros(len(places), self.record)
        plans["places"], plans["sizes"] = places, sizes
        return plans

    def random(self, count: int) -> Plans:
        rng = self.rng
        places = self.space.settled(rng.integers(self.space.option_count, size=(count, self.slot_count)))
        shares = rng.random((count, 2, self.slot_count))
        # Whole plans of small or of large devices come up too, so that each kind's total spans its range.
        shares[:, SIZE] **= 10 ** rng.uniform(-1, 1.3, (count, len(self.first_of_kind)))[:, self.kind_of]
        lower, upper = self.bounds(places, rng.standard_normal(places.shape))
        return self.legal(self.plans(places, lower + shares * (upper - lower)))

    def legal(self, plans: Plans) -> Plans:
        """In place: each pool in the feeder's order, the siting rules kept, and the sizes in range."""
        places, sizes = plans["places"], plans["sizes"]
        if self._has_pools:
            order = (places + self.space.first_option).argsort(axis=1, kind="stable")
            places, sizes = np.take_along_axis(places, order, 1), np.take_along_axis(sizes, order[:, None], 2)
        plans["places"] = places = self.space.settled(places)
        plans["sizes"] = self.clip(places, sizes)
        return plans

    def size_range(self, places: Ints, slots: Any = ALL) -> tuple[Floats, Floats]:
        options = places + self.space.first_option[slots]
        return self._least.take(options), self._most.take(options)

    def bounds(self, places: Ints, angles: Floats) -> Floats:
        """[lower or upper, plan, SIZE or ANGLE, slot]. A kind with two sides stays on that of its angle."""
        bounds = np.empty((2, len(places), 2, self.slot_count))
        bounds[0, :, SIZE], bounds[1, :, SIZE] = self.size_range(places)
        bounds[:, :, ANGLE] = self._angles[:, None]
        if self.has_sides:
            np.copyto(bounds[:, :, ANGLE], -self._angles[::-1, None], where=self._has_sides & (angles < 0))
        return bounds

    def clip(self, places: Ints, sizes: Floats) -> Floats:
        lower, upper = self.bounds(places, sizes[:, ANGLE])
        sizes = np.minimum(np.maximum(sizes, lower), upper)
        if self.may_be_zero:  # nobody would build a device of a few watts
            is_negligible = sizes[:, SIZE] < NEGLIGIBLE * np.minimum(upper[:, SIZE], self._load_each)
            sizes[:, SIZE] = np.where(is_negligible, lower[:, SIZE], sizes[:, SIZE])
        if self.has_steps:
            step = self.step[is_stepped := self.step > 0]
            sizes[:, SIZE, is_stepped] = np.rint(sizes[:, SIZE, is_stepped] / step) * step
        return sizes

    def slot_keys(self, places: Ints, size: Floats, angle: Floats, slots: Any = ALL) -> Ints:
        """A random number for each choice that sizing does not change. Their sum tells placements apart."""
        keys = self._keys.take(places + self.space.first_option[slots])
        if self.has_steps:
            keys *= 1 + 2 * np.rint(size / np.where(self.step > 0, self.step, np.inf)[slots]).astype(np.int64)
        if self.has_sides:
            keys *= np.where(self._has_sides[slots] & (angle < 0), -1, 1)
        return keys * (size > 0) if self.may_be_zero else keys

    def keys(self, plans: Plans) -> Ints:
        return self.slot_keys(plans["places"], plans["sizes"][:, SIZE], plans["sizes"][:, ANGLE]).sum(axis=1)

    def of_variables(self, values: Floats) -> Floats:
        """From [plan, SIZE or ANGLE, slot] to [plan, variable]."""
        return values.reshape(len(values), -1).take(self.variables, axis=1)

    def of_points(self, points: Floats) -> Plans:
        batch, space = self.space.decode(points), self.space
        places = np.empty(batch.bus.shape, dtype=np.int64)
        for slot, (first, count) in enumerate(zip(space.first_option, space.option_count, strict=True)):
            places[:, slot] = (batch.bus[:, [slot]] == space.option_bus[first : first + count]).argmax(axis=1)
        angles = np.arctan2(space.lineup.sign * batch.q_kvar, np.abs(batch.p_kw))
        return self.legal(self.plans(places, np.stack([batch.size_kva / self.unit_kva, angles], axis=1)))

    def points(self, places: Ints, sizes: Floats) -> Floats:
        return self.space.encode(Design(places, sizes[:, SIZE] * self.unit_kva, sizes[:, ANGLE]))
