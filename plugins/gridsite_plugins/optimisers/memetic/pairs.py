"""Draws moves: two devices that are taken out together, and the buses where they are put back.

A move's first device is of one team, and goes anywhere or nearby. Its partner is another device of that
team, or one that shares much of its path to the source. The partner stays, moves too, or joins the first.
Arrays are [member, move, device of the two].
"""

import numpy as np

from gridsite.flow.paths import Paths
from gridsite_plugins.arrays import Ints
from gridsite_plugins.optimisers.memetic.genome import Genome

HOP_SHARE = 0.4
STAY_SHARE = 0.1  # where a new size or sign at the same bus is a move too
OUTSIDER_SHARE = 0.3  # of a zone's partners, when some devices may go anywhere
PARTNER_MOVES, PARTNER_JOINS = 0.28, 0.22
OUTSIDERS_COMPARED = 3


class Pairing:
    def __init__(self, genome: Genome, paths: Paths) -> None:
        self._genome, self._paths, space = genome, paths, genome.space
        # Within a team, the slots that a rule places come last.
        self._by_team = np.lexsort((space.is_ruled, space.team_of))
        self._team_size = np.bincount(space.team_of)
        self._team_start = self._team_size.cumsum() - self._team_size
        self._leaders = np.maximum(np.bincount(space.team_of, ~space.is_ruled).astype(np.int64), 1)
        has_free_slots = any(pool.zone is None for pool in space.pools)
        self._outsider_share = np.where(self._team_size == 1, 1, OUTSIDER_SHARE * has_free_slots)
        self._is_station = space.lineup.names == "station"
        self._option_at = np.full((len(genome.first_of_kind), paths.bus_count), -1)
        for kind, first, count in set(
            zip(genome.kind_of, space.first_option, space.option_count, strict=True)
        ):
            self._option_at[kind, space.option_bus[first : first + count]] = np.arange(first, first + count)
        self._may_stay = genome.has_steps or genome.may_be_zero or genome.has_sides

    def draw(self, here: Ints, draws: int) -> tuple[Ints, Ints]:
        """Slots and places of `draws` moves for each team. Move k is of team k % teams."""
        genome, space, rng = self._genome, self._genome.space, self._genome.rng
        shape = (len(here), draws, genome.team_count)
        member, draw, _ = np.indices(shape, sparse=True)
        drawn = self._drawn_places(here, draws)
        lead, mate, choice = rng.random((3, *shape))
        lead = (lead * self._leaders).astype(np.int64)
        mate = (lead + 1 + (mate * (self._team_size - 1)).astype(np.int64)) % self._team_size
        first, second = self._by_team[self._team_start + lead], self._by_team[self._team_start + mate]
        place = drawn[member, draw, first]
        bus = space.option_bus[space.first_option[first] + place]
        if self._outsider_share.any() and genome.slot_count > 1:
            outsider = self._outsiders(space.buses(here), first, bus)
            second = np.where(rng.random(shape) < self._outsider_share, outsider, second)

        follows = self._is_station[first] & (space.team_of[first] == space.team_of[second])
        moves = np.where(space.is_ruled[second], follows, choice < PARTNER_MOVES)
        partner = np.where(moves, drawn[member, draw, second], here[member, second])
        beside = self._option_at[genome.kind_of[second], bus] - space.first_option[second]
        can_join = (beside >= 0) & (beside < space.option_count[second]) & ~space.is_ruled[second]
        joins = can_join & (choice > 1 - PARTNER_JOINS) & (genome.kind_of[first] != genome.kind_of[second])
        pairs = ((first, second), (place, np.where(joins, beside, partner)))
        slots, places = (np.stack(pair, axis=-1).reshape(len(here), -1, 2) for pair in pairs)
        return slots, places

    def _drawn_places(self, here: Ints, draws: int) -> Ints:
        """[member, draw, slot]: a new place for every slot, within the siting rules."""
        space, here = self._genome.space, here[:, None]
        how, spot = self._genome.rng.random((2, len(here), draws, len(space)))
        side, counts = 2 * spot - 1, space.option_count
        hop = np.copysign((counts / 4 + 1) ** np.abs(side), side).astype(np.int64)  # short hops are likeliest
        drawn = np.where(how < HOP_SHARE, (here + hop) % counts, (spot * counts).astype(np.int64))
        return space.settled(np.where(how > 1 - STAY_SHARE * self._may_stay, here, drawn))

    def _outsiders(self, buses: Ints, first: Ints, new_bus: Ints) -> Ints:
        """Of a few other slots, the one sharing most resistance with the first's old or new bus."""
        rng, count = self._genome.rng, self._genome.slot_count
        member = np.arange(len(buses))[:, None, None]
        others = (first + rng.integers(1, count, size=(OUTSIDERS_COMPARED, *first.shape))) % count
        bus = np.where(rng.random(first.shape) < 0.5, new_bus, buses[member, first])
        nearest = self._paths.shared(bus, buses[member, others]).real.argmax(axis=0)
        return np.take_along_axis(others, nearest[None], axis=0)[0]
