"""Random choices that population methods share, for many generations at once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridsite_plugins.arrays import Bools, Floats, Ints

BLOCK_NUMBERS = 16_000  # a block of draws stays in the processor's cache
BLOCK_GENERATIONS = 256


class DrawnAhead:
    """An endless supply of one generation's random arrays, made in blocks because each numpy call costs.

    `draw(count)` returns arrays whose first axis has that length; `size` is about how many numbers one
    generation takes. Unlike a generator, this can be pickled.
    """

    def __init__(self, draw: Callable[[int], Sequence[Any]], size: int) -> None:
        self._draw = draw
        self._count = min(max(BLOCK_NUMBERS // size, 1), BLOCK_GENERATIONS)
        self._waiting: list[tuple[Any, ...]] = []

    def __next__(self) -> tuple[Any, ...]:
        if not self._waiting:
            self._waiting = list(zip(*self._draw(self._count), strict=True))
        return self._waiting.pop()


def distinct(rng: np.random.Generator, among: int, count: int, shape: tuple[int, ...]) -> Ints:
    """`count` arrays of `shape`. In each place they hold different numbers below `among`, in random order."""
    picks = np.array([rng.integers(among - taken, size=shape) for taken in range(count)])
    # Each pick counts among the numbers that earlier picks left, so it steps over them.
    for earlier in range(count - 2, -1, -1):
        later = picks[earlier + 1 :]
        later += later >= picks[earlier]
    return picks


def others(rng: np.random.Generator, population: int, count: int, generations: int) -> Ints:
    """A (generations, count, population) array: column i holds different members, none of them i."""
    picks = distinct(rng, population - 1, count, (generations, population))
    picks += picks >= np.arange(population)
    return np.ascontiguousarray(picks.swapaxes(0, 1))


def one_in_each_row(rng: np.random.Generator, shape: tuple[int, ...]) -> Bools:
    """True at one random place along the last axis."""
    return rng.integers(shape[-1], size=(*shape[:-1], 1)) == np.arange(shape[-1])


def crossover_draws(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Uniform numbers, with one in each row below any rate: `draws < rate` is binomial crossover."""
    draws = rng.random(shape)
    draws[one_in_each_row(rng, shape)] = -1.0
    return draws
