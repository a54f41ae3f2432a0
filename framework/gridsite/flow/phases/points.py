"""Complex numbers for a block of candidates: lanes of real parts, and then lanes of imaginary parts."""

from typing import Any

import numpy as np

from gridsite.flow.block import Array, Lanes, Pair
from gridsite.flow.compiled import inlined
from gridsite.flow.lanes import WIDTH, load, spread, store

POINT_SIZE = 2 * WIDTH


@inlined
def at(values: Array, point: int) -> Pair:
    return load(values, point * POINT_SIZE), load(values, point * POINT_SIZE + WIDTH)


@inlined
def set_at(values: Array, point: int, re: Lanes, im: Lanes) -> None:
    store(values, point * POINT_SIZE, re)
    store(values, point * POINT_SIZE + WIDTH, im)


@inlined
def add_at(values: Array, point: int, factor: complex, re: Lanes, im: Lanes) -> None:
    old_re, old_im = at(values, point)
    re, im = plus_product(old_re, old_im, factor, re, im)
    set_at(values, point, re, im)


@inlined
def across(values: Array, plus: int, minus: int) -> Pair:
    (re, im), (other_re, other_im) = at(values, plus), at(values, minus)
    return re - other_re, im - other_im


@inlined
def plus_product(sum_re: Lanes, sum_im: Lanes, factor: complex, re: Lanes, im: Lanes) -> Pair:
    return sum_re + re * factor.real - im * factor.imag, sum_im + im * factor.real + re * factor.imag


@inlined
def row_current(v: Array, entries: Array, row: Any) -> Pair:
    sum_re, sum_im = spread(0.0), spread(0.0)
    for index in range(np.uint32(row.first), np.uint32(row.last)):
        entry = entries[index]
        re, im = across(v, entry.plus, entry.minus)
        sum_re, sum_im = plus_product(sum_re, sum_im, entry.y, re, im)
    return sum_re, sum_im


@inlined
def in_lane(values: Array, point: int, lane: int) -> complex:
    offset = point * POINT_SIZE + lane
    return complex(values[np.uint64(offset)], values[np.uint64(offset + WIDTH)])


@inlined
def set_in_lane(values: Array, point: int, lane: int, value: complex) -> None:
    offset = point * POINT_SIZE + lane
    values[np.uint64(offset)], values[np.uint64(offset + WIDTH)] = value.real, value.imag
