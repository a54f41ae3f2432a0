"""Moves of one zone's station and DG together: drawn at random, sized, shortlisted, then measured."""

from dataclasses import dataclass

import numpy as np

from gridsite.model.grid import BASE_KVA
from gridsite_plugins.arrays import Bools, Complexes, Floats, Ints
from gridsite_plugins.optimisers.memetic.model import DG_SHARE, PENALTY, Prices
from gridsite_plugins.optimisers.memetic.objective import DG_KVA, DG_KW, LOSS, STATION_KW
from gridsite_plugins.optimisers.memetic.plans import ANGLE, DG, STATION, Layout, Plans
from gridsite_plugins.optimisers.memetic.sizing import Sizer

DRAWS_PER_CANDIDATE, DRAWS_PER_ZONE = 3, (8, 48)
HOP_SHARE = 0.4
WILD_SHARE = 0.25  # of the measured moves are picked blindly, in case the estimates mislead
LEAST_LIMIT_PRICE = 5.0  # for breaking a limit that had no price, because it did not bind


@dataclass(eq=False, slots=True)
class Moves:
    """Arrays are [member, move, ...], each member's most promising move first."""

    zones: Ints
    places: Ints
    sizes: Floats
    changes: Floats  # expected, in merit


def measured_moves(sizer: Sizer, members: Plans, prices: Prices, count: int, tried: Ints) -> Moves:
    """`count` moves for each member. Any that lead to a placement in the sorted `tried` come last."""
    layout, rng = sizer.layout, sizer.layout.rng
    draws = max(
        int(np.clip(DRAWS_PER_CANDIDATE * layout.counts.max(), *DRAWS_PER_ZONE)), -(-count // layout.zones)
    )
    places = _drawn_places(layout, members["places"], draws)
    sizes, estimates = _ZoneCost(sizer, members, prices).best_sizes(places)

    own_keys = layout.zone_keys(members["places"])[:, None]
    keys = (layout.zone_keys(places) - own_keys + own_keys.sum(axis=2, keepdims=True)).reshape(
        len(members), -1
    )
    estimates = np.nan_to_num(estimates.reshape(keys.shape))
    is_stale = _repeats(keys) | (tried.take(tried.searchsorted(keys), mode="clip") == keys)
    queue = np.where(rng.random(keys.shape) < WILD_SHARE * count / keys.shape[1], -np.inf, estimates)
    picks = np.where(is_stale, np.inf, queue).argpartition(count - 1, axis=1)[:, :count]

    each = np.arange(len(members))[:, None]
    draw, zones = np.divmod(picks, layout.zones)
    places, sizes = places[each, draw, :, zones], sizes[each, draw, :, zones]
    measured = _measured_changes(sizer, members, prices, Moves(zones, places, sizes, estimates))
    # Sizing the other zones wins back an unknown part of what a move costs at the extremes.
    trust = rng.uniform(0.1, 1, (len(members), 1))
    changes = trust * measured + (1 - trust) * estimates[each, picks]
    changes = np.where(is_stale[each, picks] | np.isnan(changes), np.inf, changes)
    order = changes.argsort(axis=1, kind="stable")
    return Moves(zones[each, order], places[each, order], sizes[each, order], changes[each, order])


def _drawn_places(layout: Layout, places: Ints, draws: int) -> Ints:
    """[member, draw, STATION or DG, zone]: anywhere or nearby, one device or both, apart or on one bus."""
    shape = (len(places), draws, 2, layout.zones)
    here, (kind, spot) = places[:, None], layout.rng.random((2, *shape))
    side = 2 * spot - 1
    hop = np.copysign((layout.counts / 4 + 1) ** np.abs(side), side).astype(
        np.int64
    )  # short hops are likeliest
    drawn = np.where(kind < HOP_SHARE, (here + hop) % layout.counts, (spot * layout.counts).astype(np.int64))
    if layout.is_free:
        pairing = layout.rng.random((len(places), draws, layout.zones))
        np.copyto(drawn[:, :, DG], here[:, :, DG], where=pairing < 0.25)
        np.copyto(drawn[:, :, STATION], here[:, :, STATION], where=pairing > 0.75)
        np.copyto(drawn[:, :, STATION], drawn[:, :, DG], where=(pairing > 0.23) & (pairing < 0.45))
    return layout.by_rule(drawn)


def _repeats(keys: Ints) -> Bools:
    """True where a key has come up before in its row."""
    each, order = np.arange(len(keys))[:, None], keys.argsort(axis=1, kind="stable")
    in_order, repeats = keys[each, order], np.zeros(keys.shape, dtype=bool)
    repeats[each, order[:, 1:]] = in_order[:, 1:] == in_order[:, :-1]
    return repeats


def _measured_changes(sizer: Sizer, members: Plans, prices: Prices, moves: Moves) -> Floats:
    count = moves.zones.shape[1]
    places, sizes = members["places"].repeat(count, axis=0), members["sizes"].repeat(count, axis=0)
    each, zones = np.arange(len(places)), moves.zones.ravel()
    places[each, :, zones], sizes[each, :, zones] = moves.places.reshape(-1, 2), moves.sizes.reshape(-1, 3)
    trials = sizer.meter.measure(places, sizes)

    # Other zones can take up what a move frees of the DG share, so that earns its price too.
    floor = np.zeros(prices.limits.shape)
    floor[:, DG_SHARE] = np.where(prices.limits[:, DG_SHARE] < PENALTY / 2, -np.inf, 0)
    limit_prices = np.maximum(prices.limits, np.where(floor == 0, LEAST_LIMIT_PRICE, 0))
    before = np.maximum(members["constraints"], floor)[:, None]
    after = np.maximum(trials.constraints.reshape(len(members), count, -1), floor[:, None])
    objective = trials.objective.reshape(len(members), count) - members["objective"][:, None]
    return objective / sizer.objective.scale + ((after - before) @ limit_prices[:, :, None])[:, :, 0]


class _ZoneCost:
    """The change in merit when one zone's devices are taken out and put back elsewhere.

    It is the members' prices plus the loss on shared path resistance. Arrays are [member, draw, zone].
    """

    def __init__(self, sizer: Sizer, members: Plans, prices: Prices) -> None:
        self.layout, self.paths, self.prices = sizer.layout, sizer.network.paths, prices.demand
        fields = prices.fields.T[:, :, None, None] * self.layout.unit_kva
        self.loss_weight = np.maximum(fields[LOSS], 0) * self.layout.unit_kva / BASE_KVA
        self.station_price, self.kw_price, self.kva_price = fields[STATION_KW], fields[DG_KW], fields[DG_KVA]
        self.old_buses = self.layout.buses(members["places"])[:, None]
        self.old_sizes = members["sizes"][:, None]
        self.old_station = self.old_sizes[:, :, STATION]
        self.old_dg = self.old_sizes[:, :, DG] * np.exp(1j * self.old_sizes[:, :, ANGLE])

    def best_sizes(self, places: Ints) -> tuple[Floats, Floats]:
        """Sizes [member, draw, kind, zone] for the devices at `places`, and the change in merit with them."""
        layout = self.layout
        buses = np.concatenate([self.old_buses, layout.buses(places)], axis=1)
        station_bus, dg_bus = buses[:, :, STATION], buses[:, :, DG]
        station_price = self._price_when_empty(station_bus).real + self.station_price
        dg_price = self.kw_price - self._price_when_empty(dg_bus)
        station_r, dg_r = self._curvature(station_bus, station_bus), self._curvature(dg_bus, dg_bus)
        shared_r = self._curvature(station_bus, dg_bus)

        # Prices hold only near the present sizes, so a spring of random stiffness pulls towards those.
        typical = (dg_r + np.abs(dg_price)).mean(axis=(1, 2), keepdims=True) + 1e-12
        spring = typical * 10 ** layout.rng.uniform(-2.5, 0.5, typical.shape)
        station = self.old_station
        for _ in range(2):
            pull = 2 * (shared_r * station + spring * self.old_dg) - dg_price
            angle = _within(np.angle(pull), layout, ANGLE)
            cos, sin = np.cos(angle), np.sin(angle)
            dg = _within(
                (pull.real * cos + pull.imag * sin - self.kva_price) / (2 * (dg_r + spring)), layout, DG
            )
            station_pull = shared_r * dg * cos + spring * self.old_station - station_price / 2
            station = _within(station_pull / (station_r + spring), layout, STATION)

        sizes = np.stack([station, dg, angle], axis=2)
        sizes[:, :1] = self.old_sizes
        station, dg = sizes[:, :, STATION], sizes[:, :, DG]
        cos[:, :1], sin[:, :1] = np.cos(sizes[:, :1, ANGLE]), np.sin(sizes[:, :1, ANGLE])
        cost = station * (station_price + station_r * station - 2 * shared_r * dg * cos)
        cost += dg * (dg_price.real * cos + dg_price.imag * sin + self.kva_price + dg_r * dg)
        return sizes[:, 1:], cost[:, 1:] - cost[:, :1]

    def _curvature(self, first: Ints, second: Ints) -> Floats:
        return self.loss_weight * self.paths.shared(first, second).real

    def _price_when_empty(self, buses: Ints) -> Complexes:
        relief = self._curvature(buses, self.old_buses[:, :, STATION]) * self.old_station
        burden = self._curvature(buses, self.old_buses[:, :, DG]) * self.old_dg
        return self.prices[np.arange(len(buses))[:, None, None], buses] + 2 * (burden - relief)


def _within(values: Floats, layout: Layout, kind: int) -> Floats:
    """A NaN, from a member that diverged, becomes the lower bound."""
    return np.fmin(np.fmax(values, layout.lower[kind, 0]), layout.upper[kind, 0])
