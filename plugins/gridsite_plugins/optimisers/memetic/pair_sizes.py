"""Sizes for the two devices of a move, and the change in merit that they are expected to bring.

The curvature is that of the loss on the resistance that two buses share, times the merit's stiffness.
Arrays are [device of the two, member, move].
"""

import numpy as np

from gridsite.model.grid import BASE_KVA
from gridsite.planning.batch import GENERATOR, STATION
from gridsite.planning.figures import DG_KVA, DG_KW, DRAWN_KW, STATION_KW
from gridsite_plugins.arrays import Complexes, Floats, Ints
from gridsite_plugins.optimisers.memetic.genome import ANGLE, SIZE, Genome, Plans
from gridsite_plugins.optimisers.memetic.pair_kernel import Pairs, sized
from gridsite_plugins.optimisers.memetic.prices import Prices
from gridsite_plugins.optimisers.memetic.slopes import StaticData

DROP_SHARE = 0.05  # of moves leave their first device out, as a cost for each site makes no slope
STEP_JITTER = 0.4  # of a step, before rounding


class PairSizer:
    def __init__(self, genome: Genome, data: StaticData, members: Plans, prices: Prices, slots: Ints) -> None:
        self._genome, self._paths, self._slots, space = genome, data.paths, slots, genome.space
        self._member = member = np.arange(len(members))[:, None]
        self._is_real = np.stack([slots[0] >= 0, slots[1] != slots[0]])  # a lone device is its own partner
        self._sign, roles = space.lineup.sign[slots], space.lineup.roles
        self._limits = prices.limit_rows
        self._old_bus = space.buses(members["places"])[member, slots]
        turns = members["sizes"][:, SIZE] * np.exp(1j * members["sizes"][:, ANGLE])
        self._old = turns[member, slots] * self._sign * self._is_real

        _, firsts, kind_of = np.unique(space.lineup.names, return_index=True, return_inverse=True)
        outputs, self._kind = data.outputs[:, firsts].T, kind_of[slots]
        self._bus_prices = outputs @ prices.demand  # [member, kind, bus]
        self._overlap = (outputs * data.weights) @ outputs.T
        self._stiffness = prices.stiffness[:, None] * genome.unit_kva**2 / BASE_KVA
        figures = prices.figures.T[:, :, None] * genome.unit_kva
        drawn = figures[DRAWN_KW] + figures[STATION_KW] * (roles == STATION)
        self._kw_price = np.where(roles < GENERATOR, drawn, -figures[DG_KW])[member, slots]
        self._kva_price = (figures[DG_KVA] * (roles == GENERATOR))[member, slots]
        self._own_size_price = prices.size[member, slots]

    def sized(self, places: Ints) -> tuple[Floats, Floats, Floats]:
        """Sizes, angles, and the change in merit [member, move], less any in the devices' own details."""
        genome, slots, old, rng = self._genome, self._slots, self._old, self._genome.rng
        bus = genome.space.option_bus[genome.space.first_option[slots] + places]
        relief = sum(self._curvature(bus, self._old_bus[j], self._kind[j]) * old[j] for j in range(2))
        price = self._price(bus) - 2 * relief
        own, shared = self._curvatures(bus)

        typical = (own + np.abs(price)).mean(axis=(0, 2))[:, None] + 1e-12
        spring = typical * 10 ** rng.uniform(-2.5, 0.5, typical.shape)
        least, most = genome.size_range(places, slots)
        if genome.may_be_zero:
            most[0] = np.where(rng.random(most[0].shape) < DROP_SHARE, least[0], most[0])
        least[1], most[1] = least[1] * self._is_real[1], most[1] * self._is_real[1]
        jitter = (
            STEP_JITTER * genome.step[slots] * rng.standard_normal(old.shape) if genome.has_steps else 0 * own
        )
        size_price = self._kva_price + self._own_size_price
        places = (slots, bus, self._old_bus)
        pairs = Pairs(*places, old, price, size_price, own, least, most, jitter, shared, spring + 0 * shared)
        size, angle, penalty = sized(pairs, self._limits, genome.kind_table)
        demand = self._sign * size * np.exp(1j * angle)

        # The old demand is priced with itself in place, so its curvature counts the other way.
        before = self._cost(
            old, self._price(self._old_bus), *(-part for part in self._curvatures(self._old_bus))
        )
        return size, angle, self._cost(demand, price, own, shared) - before + penalty

    def _cost(self, demand: Complexes, price: Complexes, own: Floats, shared: Floats) -> Floats:
        size = np.abs(demand)
        alone = (price.conj() * demand).real + size * (self._kva_price + own * size)
        return alone.sum(axis=0) + 2 * shared * (demand[0].conj() * demand[1]).real

    def _price(self, bus: Ints) -> Complexes:
        return self._bus_prices[self._member, self._kind, bus] + self._kw_price

    def _curvatures(self, bus: Ints) -> tuple[Floats, Floats]:
        """Each device's own, and that between the two."""
        both = self._curvature(bus, bus[0], self._kind[0])
        return self._curvature(bus, bus, self._kind), both[1]

    def _curvature(self, bus: Ints, other_bus: Ints, other_kind: Ints) -> Floats:
        return (
            self._stiffness * self._overlap[self._kind, other_kind] * self._paths.shared(bus, other_bus).real
        )
