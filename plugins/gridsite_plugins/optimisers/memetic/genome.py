"""Plans as the search holds them, and the values that each of their numbers may take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.planning.core.case import PlanningCase
from gridsite.planning.design.space import Design
from gridsite_plugins.arrays import Floats, Ints

Plans = NDArray[Any]  # records of `Genome.record`

SIZE, ANGLE = range(2)
DECISIONS = ("places", "sizes", "chosen")  # the fields of a record that make the plan
ALL = slice(None)
NEGLIGIBLE = 1e-3  # of a device's largest size, or of its share of the load if that is less


class Genome:
    """A plan is `places` [slot], `sizes` [SIZE or ANGLE, slot], and the versions `chosen` for its branches.

    Sizes are in units of `unit_kva`. The power factor is held as its angle, in which reactive power stays
    smooth up to unity. `variables` are the numbers among the flattened `sizes` that sizing may change.
    Methods that take `slots` work on arrays of those slots, and not of all of them in order.
    """

    def __init__(self, case: PlanningCase, rng: np.random.Generator) -> None:
        self.space = space = case.space
        self.rng, self.slot_count = rng, len(space)
        self.team_count = int(space.team_of.max(initial=-1)) + 1
        self.unit_kva = float(space.option_kva.max(initial=0)) or 1.0
        self.step = space.step_kva / self.unit_kva
        self.can_switch = bool(space.changes and space.changes.can_switch)
        self.has_steps = bool(self.step.any())
        self.follows_demand = bool(space.follows_demand.any())
        self._least, self._most = np.ascontiguousarray(space.option_kva.T) / self.unit_kva
        kinds = space.lineup.kinds
        _, self.first_of_kind, self.kind_of = np.unique(
            space.lineup.names, return_index=True, return_inverse=True
        )
        min_pf, max_pf = np.reshape([(kind.min_pf, kind.max_pf) for kind in kinds], (-1, 2)).T
        self._near, self._far = np.arccos([max_pf, min_pf])
        self._absorbs = np.array([kind.absorb for kind in kinds], dtype=bool)
        self._has_sides = self._absorbs & (self._near > 0)  # sizing cannot take Q from one sign to the other
        self.has_sides = bool(self._has_sides.any())
        self._angles = np.array(
            [np.where(self._absorbs & ~self._has_sides, -self._far, self._near), self._far]
        )
        self.kind_table = np.column_stack([space.lineup.sign, min_pf, max_pf, self._absorbs, self.step])
        self.may_be_zero = bool((self._least == 0).any())
        self._load_each = case.feeder.gross_load_kw / max(len(space), 1) / self.unit_kva
        self._has_pools = any(pool.count > 1 for pool in space.pools)

        self.variables = np.flatnonzero(np.concatenate([np.ones(len(space)), self._near < self._far]))
        self.slot_of_variable = self.variables % len(space)
        self.step_of_variable = np.concatenate([self.step, 0 * self.step])[self.variables]
        self._keys = rng.integers(1 << 48, size=len(space.option_bus))
        self._as_given = case.solver.networks.as_given
        self.equipment = self._as_given  # the network whose cables and taps random plans have
        if space.changes:
            self._version_keys = rng.integers(1 << 48, size=len(space.changes.networks.is_closed))
        self.record = np.dtype(
            [
                ("places", np.int64, (len(space),)),
                ("sizes", float, (2, len(space))),
                ("chosen", np.int64, (len(self._as_given),)),
                ("objective", float),
                ("constraints", float, (len(case.limits.in_force),)),
                ("merit", float),  # the scaled objective, plus what it would cost to meet the limits
                ("step", float, (2, len(space))),  # the change of sizes to try next
                ("promise", float),  # the merit expected after that step
                ("damping", float),  # shortens steps, where they have fallen short of their promise
                ("worth", float, (len(space),)),  # the fall in merit for each unit of a device's output
            ]
        )

    def plans(self, places: Ints, sizes: Floats, chosen: Ints | None = None) -> Plans:
        """Records for these decisions. Without `chosen`, the network is as given."""
        plans = np.zeros(len(places), self.record)
        plans["places"], plans["sizes"] = places, sizes
        plans["chosen"] = self._as_given if chosen is None else chosen
        return plans

    def random(self, count: int) -> Plans:
        rng = self.rng
        places = self.space.settled(rng.integers(self.space.option_count, size=(count, self.slot_count)))
        shares = rng.random((count, 2, self.slot_count))
        # Whole plans of small or of large devices come up too, so that each kind's total spans its range.
        shares[:, SIZE] **= 10 ** rng.uniform(-1, 1.3, (count, len(self.first_of_kind)))[:, self.kind_of]
        lower, upper = self.bounds(places, rng.standard_normal(places.shape))
        plans = self.plans(places, lower + shares * (upper - lower))
        if changes := self.space.changes:  # from the network as given to any at all
            reach = np.linspace(0, 1, count)[:, None]
            chosen = changes.decode(0.5 + reach * rng.uniform(-0.5, 0.5, (count, changes.variable_count)))
            plans["chosen"] = changes.equipped_like(chosen, self.equipment)
        return self.legal(plans)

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

    def room(self, plans: Plans) -> Floats:
        """How far sizing may take each number down and up, as `bounds` is shaped. Demand sizes a station."""
        room = self.bounds(plans["places"], plans["sizes"][:, ANGLE]) - plans["sizes"]
        if self.follows_demand:
            room[:, :, SIZE, self.space.follows_demand] = 0
        return room

    def clip(self, places: Ints, sizes: Floats) -> Floats:
        lower, upper = self.bounds(places, sizes[:, ANGLE])
        sizes = np.minimum(np.maximum(sizes, lower), upper)
        if self.may_be_zero:  # nobody would build a device of a few watts
            is_negligible = sizes[:, SIZE] < NEGLIGIBLE * np.minimum(upper[:, SIZE], self._load_each)
            sizes[:, SIZE] = np.where(is_negligible, lower[:, SIZE], sizes[:, SIZE])
        if self.has_steps:
            step = self.step[is_stepped := self.step > 0]
            sizes[:, SIZE, is_stepped] = np.rint(sizes[:, SIZE, is_stepped] / step) * step
        if self.follows_demand:
            size_kva = self.space.sized_for_demand(self.space.buses(places), sizes[:, SIZE] * self.unit_kva)
            np.copyto(sizes[:, SIZE], size_kva / self.unit_kva, where=self.space.follows_demand)
        return sizes

    def slot_keys(self, places: Ints, size: Floats, angle: Floats, slots: Any = ALL) -> Ints:
        """A random number for each choice that sizing does not change. Their sum tells placements apart."""
        keys = self._keys.take(places + self.space.first_option[slots])
        if self.has_steps:
            step = np.where((self.step > 0) & ~self.space.follows_demand, self.step, np.inf)
            keys *= 1 + 2 * np.rint(size / step[slots]).astype(np.int64)
        if self.has_sides:
            keys *= np.where(self._has_sides[slots] & (angle < 0), -1, 1)
        return keys * (size > 0) if self.may_be_zero else keys

    def keys(self, plans: Plans) -> Ints:
        keys = self.slot_keys(plans["places"], plans["sizes"][:, SIZE], plans["sizes"][:, ANGLE]).sum(axis=1)
        return keys + self._version_keys[plans["chosen"]].sum(axis=1) if self.space.changes else keys

    def of_variables(self, values: Floats) -> Floats:
        """From [plan, SIZE or ANGLE, slot] to [plan, variable]."""
        return values.reshape(len(values), -1).take(self.variables, axis=1)

    def of_points(self, points: Floats) -> Plans:
        places, size_kva, angle_rad, chosen = self.space.design_of(self.space.decode(points))
        return self.legal(self.plans(places, np.stack([size_kva / self.unit_kva, angle_rad], axis=1), chosen))

    def points(self, plans: Plans) -> Floats:
        sizes = plans["sizes"]
        return self.space.encode(
            Design(plans["places"], sizes[:, SIZE] * self.unit_kva, sizes[:, ANGLE], plans["chosen"])
        )
