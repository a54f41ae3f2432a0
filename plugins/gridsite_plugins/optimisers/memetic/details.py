"""The shape of an objective in the details that it reads: bus voltages, branch loadings and device sizes.

A detail is cut into blocks, and one block is moved at a time. Each gets the slope g of the objective f, and
the least curvature c at which f(0) + g d + c d² / 2 is above f at every offset d tried. For a square that is
its own curvature. For |d - k| it is about 1 / |k|, as in iteratively reweighted least squares, so repeated
steps settle on a kink.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsite.planning.core.evaluation import Evaluation
from gridsite_plugins.arrays import Floats, Ints
from gridsite_plugins.optimisers.memetic.altered import Scorer

OFFSETS = np.array([1e-5, *0.25 ** np.arange(5)]).repeat(2) * np.tile([1, -1], 6)  # of the reach
NUDGE_UP, NUDGE_DOWN, FAR_UP, FAR_DOWN, NEAR_UP = range(5)
BLOCK_NUMBERS = 16_000  # blocks times the numbers in a plan's detail: the work of one offset
LEAST_BLOCKS = 16


@dataclass(eq=False, slots=True)
class Shape:
    """Arrays are [plan, block]. The broad ones hold over the whole reach, for moves."""

    middles: Ints  # [block]: the column that stands for each
    slope: Floats
    curvature: Floats
    broad_slope: Floats
    broad_curvature: Floats


def shape_in(
    scorer: Scorer, measured: Evaluation, name: str, columns: Ints, reach: float, unit: float
) -> Shape:
    """`columns` are places in a plan's flattened detail, neighbours together. Offsets are in `unit`s."""
    values = measured.detail(name).reshape(measured.figures.shape[1], -1)
    plans, width = values.shape
    blocks = (
        len(columns) if name == "device_kva" else min(len(columns), max(BLOCK_NUMBERS // width, LEAST_BLOCKS))
    )
    block_of = np.full(width, -1)
    block_of[columns] = np.arange(len(columns)) * blocks // len(columns)
    middles = columns[((np.arange(blocks) + 0.5) * len(columns) / blocks).astype(np.int64)]
    # [offset, plan, block]. No detail is ever negative.
    offsets = np.maximum(reach * OFFSETS[:, None, None], -values[:, middles] / unit)
    _, plan, block = np.indices(offsets.shape).reshape(3, -1)
    members = _padded_members(block_of, blocks)

    def change(changed: str, array: Any, copies: slice) -> None:
        if changed == name:
            flat, rows = array.reshape(len(array), -1), np.arange(len(array))[:, None]
            moved = flat[rows, members[block[copies]]] + offsets.ravel()[copies, None] * unit
            flat[rows, members[block[copies]]] = np.maximum(moved, 0)

    rises = scorer.score(measured, plan, change=change).reshape(offsets.shape)
    rises -= scorer.score(measured, np.arange(plans))[:, None]

    def chord(first: int, second: int) -> Floats:
        return _finite((rises[first] - rises[second]) / (offsets[first] - offsets[second]))

    slope = chord(NUDGE_UP, NUDGE_DOWN)
    bends = np.maximum(_finite(2 * (rises - slope * offsets) / offsets**2), 0)
    broad = (bends[FAR_UP] + bends[FAR_DOWN]) / 2
    return Shape(middles, slope, bends[FAR_UP:].max(axis=0), chord(FAR_UP, NEAR_UP), broad)


def _padded_members(block_of: Ints, blocks: int) -> Ints:
    """[block, member]: a shorter block repeats its last column."""
    in_order = block_of.argsort(kind="stable")
    ends = np.searchsorted(block_of[in_order], np.arange(blocks + 1))
    return in_order[np.minimum(ends[:-1, None] + np.arange(np.diff(ends).max()), ends[1:, None] - 1)]


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)
