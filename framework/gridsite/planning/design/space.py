"""The design space: slots of kind × candidate buses × sizes. It alone encodes and decodes plans."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridsite.errors import InputError
from gridsite.model.arrays import Floats, Ints
from gridsite.model.device_kind import DeviceKind, angle_ranges_rad
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices, Plan
from gridsite.planning.design import encoding
from gridsite.planning.design.batch import STATION, Batch, Lineup
from gridsite.planning.design.change_space import ChangeSpace
from gridsite.planning.design.demand import Demand, Service
from gridsite.planning.design.encoding import (
    ANGLE_VARIABLE,
    BUS_VARIABLE,
    FIRST_OPTION,
    NONE,
    RIVAL,
    SIZE_VARIABLE,
)

_BY_DEVICE = ("bus", "size_kva", "p_kw", "q_kvar")
STEP_ROUNDING = 1e-10  # of a step


@dataclass(frozen=True, eq=False)
class Pool:
    """`count` devices of one kind, each at a different one of these buses."""

    kind: str
    count: int
    zone: int | None  # from 0; None if it is not tied to one
    candidates: Ints  # bus positions, neighbouring buses next to each other
    sizes_kva: Floats  # [candidate, least or most]
    weakest: Ints | None = None  # under that rule: the places of the two candidates of lowest base-case SI


class Design(NamedTuple):
    """Plans as a search thinks of them. Arrays are [..., slot]."""

    places: Ints
    size_kva: Floats
    angle_rad: Floats
    chosen: Ints | None = None  # [..., changeable branch]; by default the network as given


class Given(NamedTuple):
    """Devices that are already decided, and the same as a batch of one plan."""

    devices: Devices
    batch: Batch


class DesignSpace:
    """Each pool gives `count` slots. An option is a bus that a slot may take, and a place counts along them.

    A point has a variable from 0 to 1 for each slot's bus, size and angle, and then those of the `changes`.
    `kinds` has every known kind, whether or not it has slots. The `given` devices are in every plan. They
    have no slots, so a search never sees them: `completed` adds them to a batch as it is solved.

    Where `demand` has a total, a station's variable only says whether it is built. Its size follows from the
    places that it serves, so every optimiser gets that right without having to find it.
    """

    def __init__(
        self,
        kinds: Mapping[str, DeviceKind],
        pools: Sequence[Pool],
        hosts: Ints,
        changes: ChangeSpace | None = None,
        given: Given | None = None,
        demand: Demand | None = None,
    ) -> None:
        """Stations come first among the `pools`. `hosts` are the buses for a kind with no list of its own."""
        self.hosts = hosts
        self.kinds, self.pools, self.changes = kinds, tuple(pools), changes or None
        self.pool_of = np.repeat(np.arange(len(pools)), [pool.count for pool in pools]).astype(np.int64)
        of_slot = [pool for pool in pools for _ in range(pool.count)]
        self.is_ruled = np.array([pool.weakest is not None for pool in of_slot], dtype=bool)
        self.lineup = Lineup([pool.kind for pool in of_slot], kinds)
        self.decided, self.given = given, given.devices if given else ()
        self.whole_lineup = self.lineup
        if given:
            names, wirings = (
                np.concatenate([getattr(each, name) for each in (self.lineup, given.batch.lineup)]).tolist()
                for name in ("names", "wirings")
            )
            self.whole_lineup = Lineup(names, kinds, wirings)
        # The slots of one zone are a team, and so is each slot that may go anywhere.
        zones = [pool.zone for pool in of_slot]
        teams = [(slot + 1, 0) if zone is None else (0, zone) for slot, zone in enumerate(zones)]
        self.team_of = np.unique(np.reshape(teams, (-1, 2)), axis=0, return_inverse=True)[1].ravel()
        self._lay_out_options()
        self.step_kva = np.array([kind.step_kva or 0.0 for kind in self.lineup.kinds])
        self._kinds = np.array(
            [
                (sign, step, kind.min_pf, kind.max_pf, kind.absorb, *np.arccos([kind.max_pf, kind.min_pf]))
                for sign, step, kind in zip(self.lineup.sign, self.step_kva, self.lineup.kinds, strict=True)
            ]
        ).reshape(-1, 7)
        self._slots = np.full((len(self.pool_of), 6), NONE)
        self._slots[:, FIRST_OPTION : RIVAL + 1] = np.transpose(
            [self.first_option, self.option_count, self.rival]
        )
        self._lay_out_demand(demand)
        self.device_variables = self._number_variables()
        self.variable_count = self.device_variables + (changes.variable_count if changes else 0)

    def __len__(self) -> int:
        """The number of slots."""
        return len(self.pool_of)

    @property
    def candidates(self) -> Ints:
        """The buses that some kind may use."""
        return np.unique(np.concatenate([self.option_bus, *(pool.candidates for pool in self.pools)]))

    def decode(self, points: Floats) -> Batch:
        """Any [plan, variable] points are legal plans: they are clipped, and the siting rules are applied."""
        points = np.ascontiguousarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.variable_count:
            raise ValueError(f"points must be [plan, {self.variable_count} variables], not {points.shape}")
        shape = (len(points), len(self._slots))
        bus, power = np.empty(shape, dtype=np.int64), np.empty((3, *shape))
        encoding.decode(points, self._slots, self._kinds, self.option_bus, self.option_kva, bus, power)
        if self._follows_any:
            power[0] = self.sized_for_demand(bus, power[0])
            np.copyto(power[1], power[0], where=self.follows_demand & ~np.isnan(power[1]))
        chosen = self.changes.decode(points[:, self.device_variables :]) if self.changes else None
        return Batch(self.lineup, bus, power[0], power[1], power[2], chosen)

    def completed(self, batch: Batch) -> Batch:
        """A batch of this space's slots, with the given devices after them. Any other batch is whole."""
        if self.decided is None or batch.lineup is not self.lineup:
            return batch
        given = self.decided.batch.of(np.zeros(len(batch.bus), dtype=np.int64))
        joined: dict[str, Any] = {
            name: np.hstack([getattr(batch, name), getattr(given, name)]) for name in _BY_DEVICE
        }
        return batch._replace(lineup=self.whole_lineup, **joined)

    def service_of(self, batch: Batch) -> Service:
        """How the stations of any batch, with the given ones, serve the places of demand."""
        batch = self.completed(batch)
        is_station = batch.lineup.roles == STATION
        return self._known_demand.service(batch.bus[:, is_station], batch.p_kw[:, is_station])

    def service(self, bus: Ints, size_kva: Floats) -> Service:
        """The same, from the buses and sizes [plan, slot] of this space's slots."""
        bus, size_kva = (
            np.hstack([own[:, self._stations], np.tile(given, (len(bus), 1))])
            for own, given in zip((bus, size_kva), self.given_stations, strict=True)
        )
        return self._known_demand.service(bus, size_kva)

    def sized_for_demand(self, bus: Ints, size_kva: Floats) -> Floats:
        """[plan, slot]: each station that is built gets the least allowed size that serves its places."""
        slots, size_kva = self._stations, size_kva.copy()
        needed_kw = self.service(bus, size_kva).needed_kw[:, : len(slots)]
        if step := self.kinds["station"].step_kva:
            needed_kw = np.ceil(needed_kw / step - STEP_ROUNDING) * step + 0.0
        least_kw, most_kw = self._station_kw[:, bus[:, slots]]
        size_kva[:, slots] = np.where(size_kva[:, slots] > 0, needed_kw.clip(least_kw, most_kw), 0)
        return size_kva

    def plan(self, point: Floats, feeder: Feeder) -> Plan:
        batch = self.decode(point.reshape(1, -1))
        devices = (*batch.devices(feeder), *self.given)
        if self.changes is None or batch.chosen is None:
            return Plan(devices)
        return Plan(devices, self.changes.networks.changes(batch.chosen[0]))

    def encode(self, design: Design) -> Floats:
        """[plan, variable] points. A size goes to the nearest that its bus allows, and so does an angle."""
        places = np.array(design.places, dtype=np.int64, order="C", ndmin=2)
        sizes, points = np.empty((2, *places.shape)), np.empty((len(places), self.variable_count))
        sizes[0], sizes[1] = design.size_kva, design.angle_rad
        encoding.encode(places, sizes, self._slots, self._kinds, self.option_kva, points)
        if self.changes:
            chosen = self.changes.networks.as_given if design.chosen is None else design.chosen
            points[:, self.device_variables :] = self.changes.encode(np.atleast_2d(chosen))
        return points

    def point_of(self, plan: Plan, feeder: Feeder) -> Floats:
        """For a plan whose devices and changes this space offers. A slot that it leaves empty gets size 0."""
        places, (size_kva, angle_rad) = np.zeros(len(self), dtype=np.int64), np.zeros((2, len(self)))
        left = list((Counter(plan.devices) - Counter(self.given)).elements())
        for slot, (first, count) in enumerate(zip(self.first_option, self.option_count, strict=True)):
            buses = self.option_bus[first : first + count].tolist()
            own = (
                each
                for each in left
                if each.kind == self.lineup.names[slot] and feeder.index(each.bus) in buses
            )
            if device := next(own, None):
                left.remove(device)
                places[slot], size_kva[slot] = buses.index(feeder.index(device.bus)), device.s_kva
                angle_rad[slot] = np.arctan2(device.q_kvar, device.p_kw)
        chosen = self.changes.networks.chosen(plan.changes) if self.changes else None
        return self.encode(Design(self.settled(places), size_kva, angle_rad, chosen))[0]

    def design_of(self, batch: Batch) -> Design:
        """The inverse of `decode`, as far as the design, for a batch with this space's lineup."""
        places = np.empty(batch.bus.shape, dtype=np.int64)
        for slot, (first, count) in enumerate(zip(self.first_option, self.option_count, strict=True)):
            places[:, slot] = (batch.bus[:, [slot]] == self.option_bus[first : first + count]).argmax(axis=1)
        angle_rad = np.arctan2(self.lineup.sign * batch.q_kvar, np.abs(batch.p_kw))
        return Design(places, batch.size_kva, angle_rad, batch.chosen)

    def settled(self, places: Ints) -> Ints:
        """[..., slot] places, after the siting rules."""
        places = np.array(places, dtype=np.int64, order="C")
        if len(self):
            encoding.settle(self._slots, len(self.option_bus), places.reshape(-1, len(self)))
        return places

    def buses(self, places: Ints) -> Ints:
        return self.option_bus.take(places + self.first_option)

    def widest_kva(self, kind: str) -> tuple[float, float] | None:
        """The least and the most size of a kind at any bus. None if it has no slots."""
        ranges = [pool.sizes_kva for pool in self.pools if pool.kind == kind]
        return (float(min(map(np.min, ranges))), float(max(map(np.max, ranges)))) if ranges else None

    @property
    def _known_demand(self) -> Demand:
        if self.demand is None:
            raise InputError("distances need places: add demand=loads, or demand.path=FILE")
        return self.demand

    def _lay_out_demand(self, demand: Demand | None) -> None:
        self.demand, is_station = demand, self.lineup.roles == STATION
        self._stations, self.follows_demand = (
            np.flatnonzero(is_station),
            is_station & bool(demand and demand.total_kw),
        )
        self._follows_any = bool(self.follows_demand.any())
        self.given_stations: tuple[Ints, Floats] = np.empty(0, dtype=np.int64), np.empty(0)  # buses and kW
        if self.decided:
            given = self.decided.batch
            is_built = (given.lineup.roles == STATION) & (given.p_kw[0] > 0)
            self.given_stations = given.bus[0, is_built], given.p_kw[0, is_built]
        self._station_kw = np.zeros((2, len(demand.km) if demand else 0))  # the least and the most, by bus
        for pool in self.pools:
            if demand and pool.kind == "station":
                self._station_kw[:, pool.candidates] = pool.sizes_kva.T

    def _lay_out_options(self) -> None:
        """A slot under `weakest` has only the two weakest buses, and its rival is a station at the first."""
        station_at: dict[int, int] = {}
        buses: list[int] = []
        sizes, rows = [np.empty((0, 2))], []
        for pool in self.pools:
            places, rival = np.arange(len(pool.candidates)), NONE
            if pool.weakest is not None:
                if len(pool.weakest) > 1:
                    rival = station_at.get(int(pool.candidates[pool.weakest[0]]), NONE)
                places = pool.weakest[: 1 if rival == NONE else 2]
            if pool.kind == "station":
                station_at |= {bus: option for option, bus in enumerate(pool.candidates.tolist(), len(buses))}
            rows.append((len(buses), len(places), rival))
            buses += pool.candidates[places].tolist()
            sizes.append(pool.sizes_kva[places])
        self.option_bus, self.option_kva = np.array(buses, dtype=np.int64), np.concatenate(sizes)
        by_slot = np.array(rows, dtype=np.int64).reshape(-1, 3)[self.pool_of]
        self.first_option, self.option_count, self.rival = np.ascontiguousarray(by_slot.T)

    def _number_variables(self) -> int:
        """Zone by zone, then the slots that may go anywhere.

        A zone keeps the study's order and variables, its power factor even if fixed, so that seeds repeat.
        """
        count = 0
        for slot in self.team_of.argsort(kind="stable"):
            pool, kind = self.pools[self.pool_of[slot]], self.lineup.kinds[slot]
            angles = angle_ranges_rad(kind)
            has_angle = angles[0][0] < angles[-1][1] or (pool.zone is not None and pool.kind == "dg")
            bus = [BUS_VARIABLE] * (pool.weakest is None)
            sized = [SIZE_VARIABLE] + [ANGLE_VARIABLE] * has_angle
            for column in bus + sized if kind.draws or pool.zone is None else sized + bus:
                self._slots[slot, column] = count
                count += 1
        return count
