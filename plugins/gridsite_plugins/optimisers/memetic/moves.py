"""Moves of two devices together: drawn at random, sized, shortlisted, then measured.

`pairs` draws many moves, and `pair_sizes` estimates each one's change in merit without a power flow. The best
estimates and a few blind picks are measured. They are ranked by a random blend of estimate and measurement.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsite.planning.problems.problem import Trials
from gridsite_plugins.arrays import Bools, Floats, Ints
from gridsite_plugins.optimisers.memetic.bus_terms import BusTerms
from gridsite_plugins.optimisers.memetic.genome import ANGLE, DECISIONS, SIZE, Plans
from gridsite_plugins.optimisers.memetic.model import PENALTY, Model
from gridsite_plugins.optimisers.memetic.pair_sizes import PairSizer
from gridsite_plugins.optimisers.memetic.pairs import Pairing
from gridsite_plugins.optimisers.memetic.prices import Prices
from gridsite_plugins.optimisers.memetic.sizing import Sizer

DRAWS_PER_CANDIDATE, LEAST_DRAWS, MOST_DRAWS = 3, 8, 48  # for each team
DRAWS_FOR_FEW_TEAMS = 400  # for all of them together, where they have the candidates
WILD_SHARE = 0.25  # of the measured moves are picked blindly, in case the estimates mislead
LEAST_LIMIT_PRICE = 5.0  # for breaking a limit that had no price, because it did not bind


@dataclass(eq=False, slots=True)
class Moves:
    """Arrays are [member, move], and the first four add [device of the two]."""

    slots: Ints
    places: Ints
    size: Floats
    angle: Floats
    changes: Floats  # expected, in merit

    def __getitem__(self, index: Any) -> "Moves":
        return Moves(
            self.slots[index], self.places[index], self.size[index], self.angle[index], self.changes[index]
        )

    def apply(self, plans: Plans, rows: Ints) -> None:
        """Make each move in its row of `plans`. The first device comes last, as it may be its own partner."""
        for device in (1, 0):
            slots = self.slots[..., device]
            plans["places"][rows, slots] = self.places[..., device]
            plans["sizes"][rows, SIZE, slots] = self.size[..., device]
            plans["sizes"][rows, ANGLE, slots] = self.angle[..., device]


def measured_moves(
    sizer: Sizer, pairing: Pairing, members: Plans, model: Model, prices: Prices, count: int, tried: Ints
) -> Moves:
    """`count` for each member, the best first. Any to a placement in the sorted `tried` come last."""
    genome, each = sizer.genome, np.arange(len(members))[:, None]
    most = max(MOST_DRAWS, DRAWS_FOR_FEW_TEAMS // genome.team_count)
    draws = int(np.clip(DRAWS_PER_CANDIDATE * genome.space.option_count.max(), LEAST_DRAWS, most))
    slots, places = pairing.draw(members["places"], max(draws, -(-count // genome.team_count)))
    # These two, the sizes and the angles are [device of the two, member, move].
    pair_slots, pair_places = (np.ascontiguousarray(np.moveaxis(part, 2, 0)) for part in (slots, places))
    size, angle, estimates = PairSizer(genome, model.derivatives, members, prices, pair_slots).sized(
        pair_places
    )
    moves = Moves(slots, places, np.moveaxis(size, 0, 2), np.moveaxis(angle, 0, 2), estimates)
    if {"device_bus", "device_kva"} & sizer.objective.scorer.reads:
        moves.changes += _changes_by_devices(sizer, model, moves)
    if genome.space.demand or sizer.objective.case.tariff.site_prices:
        moves.changes += _changes_by_buses(sizer, members, model, moves)
    moves.changes = np.nan_to_num(moves.changes)

    own_keys = genome.slot_keys(members["places"], members["sizes"][:, SIZE], members["sizes"][:, ANGLE])
    shifts = genome.slot_keys(pair_places, size, angle, pair_slots) - own_keys[each, pair_slots]
    keys = genome.keys(members)[:, None] + shifts[0] + shifts[1] * (genome.slot_count > 1)
    is_stale = repeats(keys) | (tried.take(tried.searchsorted(keys), mode="clip") == keys)
    queue = np.where(
        genome.rng.random(keys.shape) < WILD_SHARE * count / keys.shape[1], -np.inf, moves.changes
    )
    picks = np.where(is_stale, np.inf, queue).argpartition(count - 1, axis=1)[:, :count]

    moves = moves[each, picks]
    measured = changes_in_merit(sizer, members, prices, sizer.measurer.measure(_moved(members, moves)))
    # Sizing the other devices wins back an unknown part of what a move costs at the extremes.
    trust = genome.rng.uniform(0.1, 1, (len(members), 1))
    changes = trust * measured + (1 - trust) * moves.changes
    moves.changes = np.where(is_stale[each, picks] | np.isnan(changes), np.inf, changes)
    return moves[each, moves.changes.argsort(axis=1, kind="stable")]


def repeats(keys: Ints) -> Bools:
    """True where a key has come up before in its row."""
    each, order = np.arange(len(keys))[:, None], keys.argsort(axis=1, kind="stable")
    in_order, is_repeat = keys[each, order], np.zeros(keys.shape, dtype=bool)
    is_repeat[each, order[:, 1:]] = in_order[:, 1:] == in_order[:, :-1]
    return is_repeat


def _changes_by_devices(sizer: Sizer, model: Model, moves: Moves) -> Floats:
    """What the objective makes of the new buses and sizes themselves, such as the price of land."""
    genome, (members, count) = sizer.genome, moves.changes.shape
    buses = genome.space.option_bus[genome.space.first_option[moves.slots] + moves.places]
    new = {"device_bus": buses.reshape(-1, 2), "device_kva": moves.size.reshape(-1, 2) * genome.unit_kva}
    slots = moves.slots.reshape(-1, 2)

    def change(name: str, values: Any, copies: slice) -> None:
        for device in (1, 0) if name in new else ():
            values[np.arange(len(values)), slots[copies, device]] = new[name][copies, device]

    scores = sizer.objective.scorer.score(
        model.trials.evaluation, np.arange(members).repeat(count), change=change
    )
    return scores.reshape(members, count) - model.trials.objective[:, None] / sizer.objective.scale


def _changes_by_buses(sizer: Sizer, members: Plans, model: Model, moves: Moves) -> Floats:
    genome, moved, shape = sizer.genome, _moved(members, moves), (*moves.changes.shape, -1)
    buses, size_kva = genome.space.buses(moved["places"]), moved["sizes"][:, SIZE] * genome.unit_kva
    terms = BusTerms(sizer.objective, model.trials.evaluation, model.weights)
    return terms.changes(buses.reshape(shape), size_kva.reshape(shape), PENALTY)


def _moved(members: Plans, moves: Moves) -> Any:
    """The decisions of each member after each of its moves, as [member × move]."""
    count = moves.changes.shape[1]
    moved: Any = {name: members[name].repeat(count, axis=0) for name in DECISIONS}
    moves.apply(moved, np.arange(len(members) * count).reshape(-1, count))
    return moved


def changes_in_merit(sizer: Sizer, members: Plans, prices: Prices, trials: Trials) -> Floats:
    """[member, move]: each move's change in merit. `trials` has equally many moves for each member."""
    count = len(trials.objective) // len(members)
    # Other devices can take up what a move frees of a limit on a total, so that earns its price too.
    floor = np.where(prices.limits < PENALTY / 2, -np.inf, 0)
    floor[:, : len(sizer.objective.case.limits.of_network)] = 0
    limit_prices = np.maximum(prices.limits, np.where(floor == 0, LEAST_LIMIT_PRICE, 0))
    before = np.maximum(members["constraints"], floor)[:, None]
    after = np.maximum(trials.constraints.reshape(len(members), count, -1), floor[:, None])
    objective = trials.objective.reshape(len(members), count) - members["objective"][:, None]
    return objective / sizer.objective.scale + ((after - before) @ limit_prices[:, :, None])[:, :, 0]
