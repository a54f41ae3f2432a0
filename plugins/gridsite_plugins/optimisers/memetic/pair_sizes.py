"""Sizes for the two devices of a move, and the change in merit that they are expected to bring.

The curvature is that of the loss on the resistance that two buses share, times the merit's stiffness.
Arrays are [device of the two, member, move].
"""

import numpy as np

from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.figures import DG_KVA, DG_KW, DRAWN_KW, STATION_KW
from gridsite.planning.design.batch import GENERATOR, STATION
from gridsite_plugins.arrays import Complexes, Floats, Ints
from gridsite_plugins.optimisers.memetic.derivatives import Derivatives
from gridsite_plugins.optimisers.memetic.genome import ANGLE, SIZE, Genome, Plans
from gridsite_plugins.optimisers.memetic.pair_kernel import MAX_PF, Pairs, sized
from gridsite_plugins.optimisers.memetic.prices import Prices

DROP_SHARE = 0.05  # of moves leave their first device out, as a cost for each site makes no slope
OPEN_SHARE = 0.3  # of moves build their second device too, where only demand could size it
STEP_JITTER = 0.4  # of a step, before rounding


class PairSizer:
    def __init__(
        self, genome: Genome, derivatives: Derivatives, members: Plans, prices: Prices, slots: Ints
    ) -> None:
        self._genome, self._slots, space, data = genome, slots, genome.space, derivatives.data
        self._shared = derivatives.sensitivities.shared
        self._limits, member = prices.limit_rows, np.arange(len(members))[:, None]
        own = slots + member * genome.slot_count  # places in a flattened [member, slot] array
        self._is_real = np.stack([slots[0] >= 0, slots[1] != slots[0]])  # a lone device is its own partner
        self._sign, roles = space.lineup.sign.take(slots), space.lineup.roles
        self._old_bus = space.buses(members["places"]).take(own)
        self._old_size = members["sizes"][:, SIZE].take(own) * self._is_real
        self._old = (space.lineup.sign * np.exp(1j * members["sizes"][:, ANGLE])).take(own) * self._old_size

        outputs, kind = data.outputs[:, genome.first_of_kind].T, genome.kind_of.take(slots)
        self._bus_prices = outputs @ prices.demand  # [member, kind, bus]
        self._first_price = (member * len(outputs) + kind) * self._bus_prices.shape[2]
        overlap = ((outputs * data.weights) @ outputs.T).take(kind[:, None] * len(outputs) + kind)
        self._weights = overlap * (prices.stiffness[:, None] * genome.unit_kva**2 / BASE_KVA)
        figures = prices.figures.T[:, :, None] * genome.unit_kva
        drawn = figures[DRAWN_KW] + figures[STATION_KW] * (roles == STATION)
        self._kw_price = np.where(roles < GENERATOR, drawn, -figures[DG_KW]).take(own)
        self._kva_price = (figures[DG_KVA] * (roles == GENERATOR)).take(own)
        self._own_size_price = prices.size.take(own)
        self._site_price, self._bend = np.zeros(own.shape), np.zeros(overlap.shape)
        if accounts := prices.accounts:
            self._kw_price += accounts.kw_prices(prices.figures).take(own)
            self._kva_price += accounts.size_prices(prices.figures).take(own)
            self._site_price = accounts.site_prices(prices.figures).take(own)
            has_kw = genome.kind_table[:, MAX_PF].take(slots)
            bends = accounts.curvature_by_slot(prices.figures)[member, slots[:, None], slots]
            self._bend = bends * has_kw[:, None] * has_kw / 2

    def sized(self, places: Ints) -> tuple[Floats, Floats, Floats]:
        """Sizes, angles, and the change in merit [member, move], less any in the devices' own details."""
        genome, slots, old, rng = self._genome, self._slots, self._old, self._genome.rng
        bus = genome.space.option_bus.take(genome.space.first_option.take(slots) + places)
        # [device, device]: the curvature between the pair's new and old buses, and among each of those.
        new_old, new_new, old_old = (
            self._weights * self._shared(one[:, None], other, plan_axis=2).real + self._bend
            for one, other in ((bus, self._old_bus), (bus, bus), (self._old_bus, self._old_bus))
        )
        price = self._price(bus) - 2 * (new_old[:, 0] * old[0] + new_old[:, 1] * old[1])
        own, shared = new_new[[0, 1], [0, 1]], new_new[0, 1]

        typical = (own + np.abs(price.real) + np.abs(price.imag)).mean(axis=(0, 2))[:, None] + 1e-12
        spring = typical * 10 ** rng.uniform(-2.5, 0.5, typical.shape)
        least, most = genome.size_range(places, slots)
        if genome.may_be_zero:
            most[0] = np.where(rng.random(most[0].shape) < DROP_SHARE, least[0], most[0])
        if genome.follows_demand:
            least, most = self._held_for_demand(least, most)
        least[1], most[1] = least[1] * self._is_real[1], most[1] * self._is_real[1]
        jitter = (
            STEP_JITTER * genome.step[slots] * rng.standard_normal(old.shape) if genome.has_steps else 0 * own
        )
        pairs = Pairs(
            slot=slots,
            bus=bus,
            old_bus=self._old_bus,
            old=old,
            price=price,
            size_price=self._kva_price + self._own_size_price,
            site_price=self._site_price,
            curvature=own,
            least=least,
            most=most,
            jitter=jitter,
            shared_curvature=shared,
            spring=np.broadcast_to(spring, shared.shape).copy(),
        )
        size, heading, penalty = sized(pairs, self._limits, genome.kind_table)

        # The old demand is priced with itself in place, so its curvature counts the other way.
        before = self._cost(old, self._old_size, self._price(self._old_bus), -old_old)
        after = self._cost(self._sign * size * heading, size, price, new_new)
        return size, np.arctan2(heading.imag, heading.real), after - before + penalty

    def _held_for_demand(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """A station keeps its size as it moves, until the demand sizes it. One that is not built may open."""
        space, held = self._genome.space, self._old_size.copy()
        assert space.demand is not None
        even_share = space.demand.total_kw / self._genome.unit_kva / space.follows_demand.sum()
        held[0] = np.where(held[0] > 0, held[0], even_share)
        held[1] = np.where(
            held[1] > 0, held[1], even_share * (self._genome.rng.random(held[1].shape) < OPEN_SHARE)
        )
        held, follows = held.clip(least, most), space.follows_demand[self._slots]
        return np.where(follows, held, least), np.where(follows, held, most)

    def _cost(self, demand: Complexes, size: Floats, price: Complexes, curvature: Floats) -> Floats:
        linear = (price.conj() * demand).real + size * self._kva_price + (size > 0) * self._site_price
        own = curvature[0, 0] * size[0] ** 2 + curvature[1, 1] * size[1] ** 2
        return linear[0] + linear[1] + own + 2 * curvature[0, 1] * (demand[0].conj() * demand[1]).real

    def _price(self, bus: Ints) -> Complexes:
        return self._bus_prices.take(self._first_price + bus) + self._kw_price
