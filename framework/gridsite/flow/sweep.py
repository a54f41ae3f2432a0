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
from gridsite.flow.failures import COLLAPSED, SOLVED, UNSETTLED
from gridsite.flow.lanes import WIDTH, any_above, if_above, smaller, spread
from gridsite.flow.own_factors import take_as_given, take_networks
from gridsite.flow.own_layout import NONE
from gridsite.flow.own_paths import find_distances

# Every so many iterations, a candidate too slow to converge in time is given up, or it would delay its block.
PACE_INTERVAL = 8
WILD_STEP_SQUARED = 0.02**2  # a voltage that still moves by more is not creeping toward any solution
SAFETY = 4.0  # on an error that is foreseen, squared


@inlined
def _check_pace(step: Lanes, earlier_step: Lanes, reason: Lanes, settled: float, max_iterations: int) -> Pair:
    """A candidate that is given up gets its `reason`. Its step becomes 0, which freezes it."""
    allowed = earlier_step * settled ** (PACE_INTERVAL / max_iterations) + settled
    too_slow = if_above(step, allowed, if_above(step, WILD_STEP_SQUARED, COLLAPSED, UNSETTLED), SOLVED)
    reason = if_above(reason, SOLVED, reason, too_slow)
    return if_above(reason, SOLVED, 0.0, step), reason


@compiled
def solve_balanced(
    own: Any,
    changing: Any,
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
    """Solve candidates `start` to `stop`. False, with nothing solved, if a bus or a version is out of range.

    `general` is None for the power sweep. For the current sweep it has the links, the branches, and the
    details by bus and by branch, which may be empty, and whether to stop on the error foreseen.
    If each plan has its own network, `changing` has their pattern and the versions chosen, and `own` is a
    work area for their factors. Otherwise both are None. Each of these forms is compiled by itself.
    Outputs are padded to a multiple of WIDTH. The summary of a candidate that does not converge is NaN.
    """
    if not all_in_range(buses, len(nodes)):
        return False
    work, scales = work_area(len(nodes) * NODE_SIZE // WIDTH), np.ones(scale_count * WIDTH)
    block, settled = (work, scales, nodes, free_count, has_zip, has_shunts), tolerance_pu * tolerance_pu
    if own is not None:
        if not all_in_range(changing[1], len(changing[0].values)):
            return False
        network, plans = (nodes, free_count, general[0], general[1]), np.full(WIDTH, NONE)
        take_as_given(own, changing[0], general[1])
    supply = spread(SOLVED)
    for first in range(start, stop, WIDTH):
        set_demand(
            work, scales, (nodes, generation, y_row_of_bus), (buses, p_kw, q_kvar, state_scales), first
        )
        if own is not None:  # noqa: SIM102 - numba drops this branch only if it stands alone
            if take_networks(own, changing, network, plans, first, p_kw.shape[1]):
                supply = find_distances(own, changing[0], network)
        reason = supply
        if general is None:
            power_sweep.begin(block)
        else:
            current_sweep.begin(block, own)
        step, earlier_step, change = if_above(reason, SOLVED, 0.0, np.inf), spread(np.inf), spread(0.0)
        for iteration in range(1, max_iterations + 1):
            if general is None:
                step = power_sweep.iterate(block, step, settled)
            else:
                links, _, _, _, foresees_error = general
                step, last_change = current_sweep.iterate(block, own, links, step, settled), change
                change = step
                # Each step shrinks by the same ratio, so the next one is the error that is left.
                if foresees_error:
                    step = smaller(SAFETY * step * step * (1.0 / last_change), step)
            if not any_above(step, settled):
                break
            if iteration % PACE_INTERVAL == 0:
                step, reason = _check_pace(step, earlier_step, reason, settled, max_iterations)
                earlier_step = step
        if general is None:
            figures = power_sweep.measure(block)
        else:
            figures = current_sweep.measure(block, own, general, first)
        write_summary(summary, first, if_above(step, settled, UNSETTLED, reason), figures)
    return True
