"""How the puma optimiser chooses between its two operators from their recent gains.

    score = weight × rate of gain + (1 - weight) × least gain so far × neglect

An operator's weight falls and its neglect rises while it is not used, so that it is tried again in time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

EXPLORE, EXPLOIT = 0, 1


def gain(before: complex, after: complex) -> float:
    """The change between two scores: in f if both are feasible, otherwise in violation."""
    change = abs(before.real - after.real if before.real or after.real else before.imag - after.imag)
    return change if math.isfinite(change) else 0.0


@dataclass
class History:
    """One operator's history; the newest entries come first."""

    gains: list[float]
    intervals: list[int] = field(default_factory=lambda: [1, 1, 1])
    idle: int = 1
    neglect: float = 0.0
    weight: float = 0.99

    def yield_rate(self) -> float:
        return 0.5 * self.gains[0] / self.intervals[0] + 0.5 * sum(self.gains) / sum(self.intervals)


class Scoreboard:
    def __init__(self, bests: Sequence[Sequence[complex]]) -> None:
        """`bests` holds each operator's best score at the start and after each of its three trial passes."""
        # The first gains go in oldest first, as in the authors' code.
        self.records = [History([gain(*pair) for pair in pairwise(scores)]) for scores in bests]
        self.scores = [0.5 * record.yield_rate() for record in self.records]
        self.least_gain = min((g for record in self.records for g in record.gains if g), default=0.0)
        self.previous = EXPLORE

    def choice(self) -> int:
        return EXPLORE if self.scores[EXPLORE] > self.scores[EXPLOIT] else EXPLOIT

    def note(self, gained: float) -> None:
        """Record what the chosen operator gained, and score both operators again."""
        chosen = self.choice()
        used, rested = self.records[chosen], self.records[1 - chosen]
        used.gains = [gained, *used.gains[:2]]
        if gained:
            self.least_gain = min(self.least_gain or gained, gained)
        if chosen != self.previous:
            for record in self.records:
                record.intervals = [record.idle, *record.intervals[:2]]
        self.previous = chosen
        used.idle, rested.idle = 1, rested.idle + 1
        used.neglect, rested.neglect = 0.3, rested.neglect + 0.3
        if self.scores[EXPLORE] != self.scores[EXPLOIT]:
            used.weight, rested.weight = 0.99, max(rested.weight - 0.01, 0.01)
        self.scores = [
            record.weight * record.yield_rate() + (1 - record.weight) * self.least_gain * record.neglect
            for record in self.records
        ]
