"""The sizes, and perhaps the buses, that a programme may give to a plan's devices.

An option is a bus for one pool. It has a binary that says whether it is taken, and a size for each of a few
power factors. The programme's linear model subtracts the devices as they are, and adds these.

With places of demand, a station keeps its places as it moves (Cooper, 1964), so each has options of its own.
Places can only gain by choosing anew afterwards, so the programme never understates the distance.
"""

import numpy as np

from gridsite.model.device_kind import angle_ranges_rad
from gridsite.planning.core.figures import DG_KVA, DG_KW, DRAWN_KW, LOSS, STATION_KW
from gridsite.planning.core.operation import curve_of, output_shares
from gridsite.planning.design.batch import GENERATOR, STATION
from gridsite.planning.milp import Milp
from gridsite_plugins.arrays import Bools, Complexes, Floats
from gridsite_plugins.optimisers.memetic.genome import ANGLE, SIZE, Genome, Plans
from gridsite_plugins.optimisers.memetic.reinforcement.linear import Linear, Sources

OTHER_BUSES = 48  # in all pools together, but at least a few in each
OTHER_SCHEDULED_BUSES = 18  # the same, where each has variables for every state
CLEARANCE = 1e-6  # of a limit on a total


class DeviceOptions:
    """`sizes` are variables, in units of `genome.unit_kva`. `present` has their values in the plan."""

    def __init__(self, milp: Milp, genome: Genome, plan: Plans, linear: Linear, *, may_move: bool) -> None:
        self._milp, self._genome, self._plan, self._linear = milp, genome, plan, linear
        space, places, (size, angle) = genome.space, plan["places"][0], plan["sizes"][0]
        options = [(slot, place) for slot, place in enumerate(places.tolist())]
        self._others = OTHER_SCHEDULED_BUSES if linear.measured.case.has_schedules else OTHER_BUSES
        self._serves = (space.lineup.roles == STATION) & (space.demand is not None)
        self._places_of = self._catchments()
        if may_move:
            options += self._other_options() + self._options_near_demand()
        self._slot, self._place = np.array(options, dtype=np.int64).T
        self.buses = space.option_bus[space.first_option[self._slot] + self._place]
        columns = [
            (option, each)
            for option, slot in enumerate(self._slot.tolist())
            for each in dict.fromkeys([angle[slot], *self._end_angles(slot, angle[slot])])
        ]
        self._option = np.array([option for option, _ in columns])
        self._angle, self.slot = np.array([each for _, each in columns]), self._slot[self._option]
        self.bus_of_size = self.buses[self._option]
        is_present = (self._option < len(places)) & (self._angle == angle[self.slot])
        self.present = size[self.slot] * is_present
        least, most = genome.size_range(self._place, self._slot)
        is_held = space.follows_demand[self._slot] | (self._serves & (size == 0))[self._slot]
        least, most = (np.where(is_held, size[self._slot], each) for each in (least, most))
        is_needed = (self._serves & (size > 0))[self._slot]  # at size 0 it would leave its places
        least = np.where(is_needed & (least == 0), size[self._slot], least)
        self.most = most[self._option]
        self.sizes, self.taken = (
            milp.variables(0, self.most),
            milp.variables(0, 1, whole_from=np.arange(len(options)) < len(places)),
        )
        self.was_taken = np.append(size > 0, np.zeros(len(options) - len(size)))
        self.option_slot = self._slot
        self._keep_the_sizes(least, most)
        self.rated_kva: Complexes = genome.unit_kva * space.lineup.sign[self.slot] * np.exp(1j * self._angle)
        self._keep_the_totals()

    def sources(self, sizes: Floats | float = 1.0) -> Sources:
        lineup = self._genome.space.lineup
        demand_kva = output_shares(self._linear.measured.case, lineup)[:, self.slot] * self.rated_kva
        for size in np.flatnonzero(np.isin(self.slot, lineup.with_volt_var)):
            v_pu = self._linear.v_pu[:, self.bus_of_size[size]]
            injected = np.interp(v_pu, *curve_of(lineup.kinds[self.slot[size]]))
            demand_kva.imag[:, size] = -injected * self._genome.unit_kva
        return self._linear.of_devices(self.bus_of_size, demand_kva * sizes)

    def totals(self) -> dict[int, Floats]:
        """By figure: what a unit of each size adds to it."""
        roles, p_kw = self._genome.space.lineup.roles[self.slot], self.rated_kva.real
        return {
            STATION_KW: p_kw * (roles == STATION),
            DRAWN_KW: p_kw * (roles < GENERATOR),
            DG_KW: -p_kw * (roles == GENERATOR),
            DG_KVA: self._genome.unit_kva * (roles == GENERATOR),
        }

    def distances_km(self) -> Floats:
        """For each option: its places' part of the mean distance."""
        demand = self._genome.space.demand
        assert demand is not None
        return (demand.km[self.buses] * self._places_of[self._slot]) @ demand.shares

    def write(self, solution: Floats, plan: Plans) -> None:
        space, power = self._genome.space, np.zeros(len(self._slot), dtype=complex)
        np.add.at(power, self._option, solution[self.sizes] * np.exp(1j * self._angle))
        sizes = np.bincount(self._option, solution[self.sizes])
        for pool in range(len(space.pools)):
            slots, options = (
                np.flatnonzero(space.pool_of[each] == pool) for each in (slice(None), self._slot)
            )
            kept = options[np.argsort(-solution[self.taken[options]].round(), kind="stable")[: len(slots)]]
            plan["places"][0, slots] = self._place[kept]
            plan["sizes"][0, SIZE, slots] = sizes[kept]
            plan["sizes"][0, ANGLE, slots] = np.where(
                sizes[kept] > 0, np.angle(power[kept]), plan["sizes"][0, ANGLE, slots]
            )

    def _other_options(self) -> list[tuple[int, int]]:
        """For each pool: its strongest buses, and some at random. A rule's own slots stay where they are."""
        space, places, options = self._genome.space, self._plan["places"][0], list[tuple[int, int]]()
        for index, pool in enumerate(space.pools):
            slots = np.flatnonzero(space.pool_of == index)
            if pool.weakest is None and not self._serves[slots[0]]:
                count = max(self._others * pool.count // len(space), 4)
                free = np.setdiff1d(np.arange(len(pool.candidates)), places[slots])
                strongest = free[self._linear.tree.distance_pu[pool.candidates[free]].argsort(kind="stable")]
                others = self._genome.rng.permutation(strongest[count // 3 :])[: count - count // 3]
                options += [(int(slots[0]), int(place)) for place in (*strongest[: count // 3], *others)]
        return options

    def _catchments(self) -> Bools:
        """[slot, place]: whether the slot's station serves that place now."""
        space, size = self._genome.space, self._plan["sizes"][0, SIZE]
        buses, is_built = space.buses(self._plan["places"][0]), self._serves & (size > 0)
        if space.demand is None or not is_built.any():
            return np.zeros((len(space), len(space.demand.shares) if space.demand else 0), dtype=bool)
        used = space.demand.nearest(np.append(buses[is_built], space.given_stations[0]))
        return is_built[:, None] & (buses[:, None] == used)

    def _options_near_demand(self) -> list[tuple[int, int]]:
        """For each station: free buses that have room for it and keep its places within reach."""
        genome, space, options = self._genome, self._genome.space, list[tuple[int, int]]()
        places, size = self._plan["places"][0], self._plan["sizes"][0, SIZE]
        reach, count = self._linear.measured.case.limits.get("reach"), max(self._others // len(space), 4)
        used = space.buses(places)[self._serves].tolist()
        for slot in (
            genome.rng.permutation(np.flatnonzero(self._serves & (size > 0))).tolist() if space.demand else ()
        ):
            assert space.demand is not None
            buses, own = space.pools[space.pool_of[slot]].candidates, self._places_of[slot]
            km = space.demand.km[np.ix_(buses, own)]
            fits = ~np.isin(buses, used) & (genome.size_range(np.arange(len(buses)), slot)[1] >= size[slot])
            free = np.flatnonzero(fits & (km.max(axis=1, initial=0) <= (reach.bound if reach else np.inf)))
            nearest = free[(km[free] @ space.demand.shares[own]).argsort(kind="stable")]
            strongest = free[self._linear.tree.distance_pu[buses[free]].argsort(kind="stable")]
            some = genome.rng.permutation(nearest[: len(space.option_bus) // len(space) + count])
            chosen = np.unique(
                [*nearest[: count // 3], *strongest[:1], *some[: count - count // 3 - 1]]
            ).astype(int)
            options += [(slot, place) for place in chosen.tolist()]
            used += buses[chosen].tolist()
        return options

    def _end_angles(self, slot: int, angle: float) -> tuple[float, float]:
        """Those of the range that the angle is in, or is nearest to."""
        ranges = angle_ranges_rad(self._genome.space.lineup.kinds[slot])
        return min(ranges, key=lambda ends: max(ends[0] - angle, angle - ends[1]))

    def _keep_the_sizes(self, least: Floats, most: Floats) -> None:
        """Each pool takes as many options as it has slots, or fewer if those may stay empty."""
        milp, space = self._milp, self._genome.space
        for bound, (lower, upper) in ((least, (0, np.inf)), (most, (-np.inf, 0))):
            rows = milp.constraints(np.full(len(bound), lower), upper)
            milp.add(rows[self._option], self.sizes, 1.0)
            milp.add(rows, self.taken, -bound)
        counts = np.bincount(space.pool_of)
        needed = np.bincount(space.pool_of, least[: len(space)] > 0)
        milp.add(milp.constraints(needed, counts)[space.pool_of[self._slot]], self.taken, 1.0)
        if (serves := self._serves[self._slot]).any():
            own_slots, row_of = np.unique(self._slot[serves], return_inverse=True)
            milp.add(milp.constraints(np.ones(len(own_slots)), 1)[row_of], self.taken[serves], 1.0)
        if len(stepped := np.flatnonzero(step := self._genome.step[self._slot])):
            rows = np.full(len(step), -1)
            rows[stepped] = milp.constraints(np.zeros(len(stepped)), 0)
            milp.add(rows[self._option], self.sizes, 1.0 * (rows[self._option] >= 0))
            sizes = np.array([most, np.bincount(self._option, self.present)])
            most_steps, present_steps = np.rint(sizes[:, stepped] / step[stepped])
            milp.add(rows[stepped], milp.variables(0, most_steps, whole_from=present_steps), -step[stepped])

    def _keep_the_totals(self) -> None:
        case, totals = self._linear.measured.case, self.totals()
        now = self._linear.measured.figures[:, 0]
        if (total := case.limits.get("station_total")) and not self._genome.follows_demand:
            self._at_most(-totals[STATION_KW], now[STATION_KW] - total.bound)
        if cap := case.limits.get("dg_share"):
            share = cap.bound / 100 * (1 - CLEARANCE)
            demand_kw = case.feeder.load_kw + now[DRAWN_KW] + now[LOSS] * case.cap_counts_loss
            self._at_most(totals[DG_KW] - share * totals[DRAWN_KW], share * demand_kw - now[DG_KW])

    def _at_most(self, by_size: Floats, room: float) -> None:
        unit_kva = self._genome.unit_kva
        row = self._milp.constraints(-np.inf, (room + by_size @ self.present) / unit_kva)
        self._milp.add(row, self.sizes, by_size / unit_kva)
