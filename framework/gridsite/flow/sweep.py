"""The loop that both balanced sweeps run in: blocks of candidates, each iterated until all have settled.

A candidate is frozen once it has converged, so its result is the same, bit for bit, in any batch.
"""

from typing import Any

import numpy as np

from gridsite.flow import current_sweep, power_sweep
from gridsite.flow.block import (
    NODE_SIZE,
    Array,
    Lanes,
    Pair,
    all_in_range,
    set_demand,
    work_area,
    write_summary,
)
from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.lanes import WIDTH, any_above, if_above, smaller, spread

# Every so many iterations, a candidate too slow to converge in time is given up, or it would delay its block.
PACE_INTERVAL = 8
SAFETY = 4.0  # on an error that is foreseen, squared


@inlined
def _check_pace(
    step: Lanes, earlier_step: Lanes, failure: Lanes, settled: float, max_iterations: int
) -> Pair:
    """`failure` is 0, or NaN for a candidate given up; its step becomes 0, which freezes it."""
    allowed = earlier_step * settled ** (PACE_INTERVAL / max_iterations) + settled
    failure = if_above(step, allowed, np.nan, failure)
    return if_above(1.0, failure, step, 0.0), failure


@compiled
def solve_balanced(
    general: Any,
    nodes: Array,
    generation: Array,
    y_row_of_bus: Array,
    free_count: int,
    scale_count: int,
    has_zip: bool,
    has_shunts: bool,
    tolerance_pu: float,
    max_iterations: int,
    buses: Array,
    p_kw: Array,
    q_kvar: Array,
    state_scales: Array,
    summary: Array,
    start: int,
    stop: int,
) -> bool:
    """Solve candidates `start` to `stop`. False, with nothing solved, if a bus position is out of range.

    `general` is None for the power sweep. For the current sweep it has the links, the branches, and the
    details by bus and by branch, which may be empty, and whether to stop on the error foreseen.
    Each sweep is compiled by itself.
    Outputs are padded to a multiple of WIDTH. The summary of a candidate that does not converge is NaN.
    """
    if not all_in_range(buses, len(nodes)):
        return False
    work, scales = work_area(len(nodes) * NODE_SIZE // WIDTH), np.ones(scale_count * WIDTH)
    block, settled = (work, scales, nodes, free_count, has_zip, has_shunts), tolerance_pu * tolerance_pu
    for first in range(start, stop, WIDTH):
        set_demand(
            work, scales, (nodes, generation, y_row_of_bus), (buses, p_kw, q_kvar, state_scales), first
        )
        if general is None:
            power_sweep.begin(block)
        else:
            current_sweep.begin(block)
        step, earlier_step, failure = spread(np.inf), spread(np.inf), spread(0.0)
        change = spread(0.0)
        for iteration in range(1, max_iterations + 1):
            if general is None:
                step = power_sweep.iterate(block, step, settled)
            else:
                step, last_change = current_sweep.iterate(block, general[0], step, settled), change
                change = step
                # Each step shrinks by the same ratio, so the next one is the error that is left.
                if general[4]:
                    step = smaller(SAFETY * step * step * (1.0 / last_change), step)
            if not any_above(step, settled):
                break
            if iteration % PACE_INTERVAL == 0:
                step, failure = _check_pace(step, earlier_step, failure, settled, max_iterations)
                earlier_step = step
        figures = (
            power_sweep.measure(block) if general is None else current_sweep.measure(block, general, first)
        )
        write_summary(summary, first, if_above(step, settled, np.nan, failure), figures)
    return True
