"""Builds a second-order cone programme from whole arrays of affine expressions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridsite.model.arrays import Floats, Ints

CONSTANT = 0  # the column that always has the value 1


class Affine:
    """A row of affine expressions. `columns` and `weights` are [term, expression]."""

    __array_ufunc__ = None  # makes `array * affine` come here

    def __init__(self, columns: Ints, weights: Floats) -> None:
        self.columns, self.weights = columns, weights

    @staticmethod
    def constant(values: Floats) -> Affine:
        return Affine(np.full((1, len(values)), CONSTANT), values[None])

    def __len__(self) -> int:
        return self.columns.shape[1]

    def __getitem__(self, index: Any) -> Affine:
        return Affine(self.columns[:, index], self.weights[:, index])

    def __add__(self, other: Affine | Floats | float) -> Affine:
        if not isinstance(other, Affine):
            other = Affine.constant(np.zeros(len(self)) + other)
        return Affine(
            np.concatenate([self.columns, other.columns]), np.concatenate([self.weights, other.weights])
        )

    def __mul__(self, factor: Any) -> Affine:
        return Affine(self.columns, self.weights * factor)

    def __neg__(self) -> Affine:
        return self * -1.0

    def __sub__(self, other: Affine | Floats | float) -> Affine:
        return self + -other

    def __rsub__(self, other: Floats | float) -> Affine:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def followed_by(self, other: Affine) -> Affine:
        """One row of both. They must have as many terms."""
        return Affine(np.hstack([self.columns, other.columns]), np.hstack([self.weights, other.weights]))

    def total(self) -> Affine:
        """The sum of the row, as a row of one."""
        return Affine(self.columns.reshape(-1, 1), self.weights.reshape(-1, 1))

    def at(self, x: Floats) -> Floats:
        return (self.weights * x[self.columns]).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise `cost @ x` with `rows @ x` in the cone, where x[CONSTANT] is 1.

    The cone is `zeros` zeros, then `positives` numbers of at least 0, then for each (size, count) in
    `cones` that many second-order cones. `least` and `most` are not constraints: they are known to hold
    at every point that the programme is meant to cover.
    """

    cost: Floats
    rows: sparse.csc_matrix
    zeros: int
    positives: int
    cones: list[tuple[int, int]]
    least: Floats
    most: Floats
    row_scale: Floats  # what each row was multiplied by


class _Rows:
    def __init__(self) -> None:
        self.count = 0
        self.entries: list[tuple[Ints, Affine]] = []

    def reserve(self, count: int) -> Ints:
        self.count += count
        return np.arange(self.count - count, self.count)

    def add_sums(self, wanted: Ints, count: int, parts: Sequence[tuple[Ints, Affine]]) -> None:
        row_of = np.full(count, -1)
        row_of[wanted] = self.reserve(len(wanted))
        self.entries += [(row_of[places], value) for places, value in parts]


class Builder:
    def __init__(self) -> None:
        self._least, self._most = [np.ones(1)], [np.ones(1)]
        self._column_count = 1
        self._zeros, self._positives, self._conic = _Rows(), _Rows(), _Rows()
        self._cones: list[tuple[int, int]] = []

    def variables(self, least: Floats, most: Floats, scale: Floats | float = 1.0) -> Affine:
        """New variables, known to lie from `least` to `most`. Where these are equal, a constant."""
        is_free = least < most
        weights = np.where(is_free, scale, least)
        columns = np.where(is_free, self._column_count + np.cumsum(is_free) - 1, CONSTANT)
        self._least.append(least[is_free] / weights[is_free])
        self._most.append(most[is_free] / weights[is_free])
        self._column_count += len(self._least[-1])
        return Affine(columns[None], weights[None])

    def zero(self, value: Affine) -> None:
        self._zeros.entries.append((self._zeros.reserve(len(value)), value))

    def zero_sums(self, wanted: Ints, count: int, parts: Sequence[tuple[Ints, Affine]]) -> None:
        """Each part adds its expressions to some of `count` sums. The `wanted` sums must be zero."""
        self._zeros.add_sums(wanted, count, parts)

    def positive_sums(self, count: int, parts: Sequence[tuple[Ints, Affine]]) -> None:
        self._positives.add_sums(np.arange(count), count, parts)

    def positive(self, value: Affine) -> Ints:
        """Returns the places of these rows among the positive ones."""
        rows = self._positives.reserve(len(value))
        self._positives.entries.append((rows, value))
        return rows

    def positive_part(self, value: Affine, scale: float) -> Affine:
        """A new variable that is at least 0 and at least `value`: their maximum, if it has a price."""
        least, most = (np.concatenate(ends)[value.columns] for ends in (self._least, self._most))
        highest = np.maximum(value.weights * least, value.weights * most).sum(axis=0)
        part = self.variables(0 * highest, highest.clip(0), scale)
        self.positive(part)
        self.positive(part - value)
        return part

    def cone(self, length: Affine, *sides: Affine) -> Ints:
        """The norm of `sides` is at most `length`. Returns [part, cone] places among the conic rows."""
        size = 1 + len(sides)
        rows = self._conic.reserve(size * len(length)).reshape(-1, size).T
        self._conic.entries += zip(rows, (length, *sides), strict=True)
        self._cones.append((size, len(length)))
        return rows

    def product_cone(self, first: Affine, second: Affine, *sides: Affine) -> None:
        """The sum of the squares of `sides` is at most `first * second`, and neither is negative."""
        self.cone(first + second, first - second, *(2.0 * side for side in sides))

    def minimise(self, cost: Affine) -> Programme:
        zeros, positives = self._zeros.count, self._positives.count
        blocks = ((0, self._zeros), (zeros, self._positives), (zeros + positives, self._conic))
        parts = [
            (np.where(rows < 0, -1, rows + start), value)
            for start, block in blocks
            for rows, value in block.entries
        ]
        row = np.concatenate([rows[None].repeat(len(value.columns), 0).ravel() for rows, value in parts])
        column = np.concatenate([value.columns.ravel() for _, value in parts])
        weight = np.concatenate([value.weights.ravel() for _, value in parts])
        used = (row >= 0) & (weight != 0)
        shape = (zeros + positives + self._conic.count, self._column_count)
        matrix = sparse.csc_matrix((weight[used], (row[used], column[used])), shape=shape)

        largest = np.zeros(shape[0])
        np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
        row_scale = 1 / np.where(largest > 0, largest, 1)
        row_scale[zeros + positives :] = 1
        matrix.data *= row_scale[matrix.indices]
        costs = np.bincount(cost.columns.ravel(), cost.weights.ravel(), self._column_count).astype(float)
        least, most = np.concatenate(self._least), np.concatenate(self._most)
        return Programme(costs, matrix, zeros, positives, self._cones, least, most, row_scale)
