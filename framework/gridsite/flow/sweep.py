"""The loop that both balanced sweeps run in: blocks of candidates, each iterated until all have settled.

A candidate's `step` is the square of its largest change of voltage in one iteration. It has settled when
that is at most `settled`, the square of the tolerance. It is then frozen, so its result is the same, bit for
bit, in any batch.

numba compiles one form for each way in which the optional arguments are None, and drops the code of those.
Those arguments are plain tuples, because numba takes longer to recognise a named one at each call.
"""

from typing import Any

import numpy as np

from gridsite.flow import current_sweep, inverter_buses, inverters, own_branches, own_factors, power_sweep
from gridsite.flow.block import (
    NODE_SIZE,
    PLAN,
    Array,
    Block,
    Lanes,
    Pair,
    Structure,
    add_profiles,
    all_in_range,
    note_flows,
    set_demand,
    work_area,
    write_summary,
)
from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.failures import COLLAPSED, SOLVED, UNSETTLED
from gridsite.flow.lanes import WIDTH, any_above, if_above, larger, smaller, spread, store
from gridsite.flow.own_paths import find_distances
from gridsite.flow.records import NONE, SUMMARY_ROWS

# Every so many iterations, a candidate too slow to converge in time is given up, or it would delay its block.
PACE_INTERVAL = 8
WILD_STEP_SQUARED = 0.02**2  # a voltage that still moves by more is not creeping toward any solution
SAFETY = 4.0  # on an error that is foreseen, squared
# With inverters the voltages swing toward the solution, so one step may be small by chance. Each counts as
# at least this share of the one before.
SWING_SQUARED = 0.2**2


@inlined
def _check_pace(step: Lanes, earlier_step: Lanes, reason: Lanes, settled: float, max_iterations: int) -> Pair:
    """A candidate that is given up gets its `reason`. Its step becomes 0, which freezes it."""
    allowed = earlier_step * settled ** (PACE_INTERVAL / max_iterations) + settled
    too_slow = if_above(step, allowed, if_above(step, WILD_STEP_SQUARED, COLLAPSED, UNSETTLED), SOLVED)
    reason = if_above(reason, SOLVED, reason, too_slow)
    return if_above(reason, SOLVED, 0.0, step), reason


@inlined
def _settle(
    block: Block, own: Any, ratios: Any, general: Any, control: Any, reason: Lanes, accuracy: Any
) -> Lanes:
    """Iterates the candidates whose `reason` is still SOLVED, and returns the reasons."""
    settled, max_iterations = accuracy
    if general is None:
        power_sweep.begin(block, own)
    else:
        current_sweep.begin(block, own)
    step, earlier_step, change = if_above(reason, SOLVED, 0.0, np.inf), spread(np.inf), spread(0.0)
    for iteration in range(1, max_iterations + 1):
        miss = if_above(step, settled, np.inf, 0.0)  # the inverters wait for the first voltages
        if control is not None:  # noqa: SIM102 - numba drops this branch only if it stands alone
            if iteration > 1:
                miss = inverter_buses.follow_curves(block, own, ratios, general, control, step, settled)
                miss = if_above(step, settled, larger(miss, change * SWING_SQUARED), 0.0)
        if general is None:
            step = power_sweep.iterate(block, own, ratios, step, settled)
        else:
            links, _, _, _, foresees_error = general
            step = current_sweep.iterate(block, own, links, step, settled)
            # Each step shrinks by the same ratio, so the next one is the error that is left.
            if foresees_error:
                step, change = smaller(SAFETY * step * step * (1.0 / change), step), step
        if control is not None:
            step, change = larger(miss, step), step
        if not any_above(step, settled):
            break
        if iteration % PACE_INTERVAL == 0:
            step, reason = _check_pace(step, earlier_step, reason, settled, max_iterations)
            earlier_step = step
    return if_above(step, settled, UNSETTLED, reason)


@inlined
def _take_ratios(ratios: Array, by_flow: Array, first: int) -> None:
    for lane in range(WIDTH):
        for tap in range(by_flow.shape[1]):
            ratios[tap * WIDTH + lane] = by_flow[min(first + lane, len(by_flow) - 1), tap]


@compiled
def solve_balanced(
    own: Any,
    ratios: Any,
    control: Any,
    tapped: Any,
    own_feeding: Any,
    changing: Any,
    general: Any,
    nodes: Array,
    generation: Array,
    terms: Array,
    y_row_of_bus: Array,
    free_count: int,
    scale_count: int,
    lane_sets: int,
    has_zip: bool,
    has_shunts: bool,
    tolerance_pu: float,
    max_iterations: int,
    buses: Array,
    p_kw: Array,
    q_kvar: Array,
    state_scales: Array,
    profiles: Array,
    summary: Array,
    start: int,
    stop: int,
) -> bool:
    """Solve candidates `start` to `stop`. False, with nothing solved, if a bus or a version is out of range.

    `general` is None for the power sweep. For the current sweep it has the links, the branches, the details
    by bus and by branch, which may be empty, and whether to stop on the error foreseen.
    If each plan has its own network, `own` is a work area for it. Their pattern and the versions chosen are
    then in `own_feeding` for the power sweep, or in `changing` for the current sweep.
    If taps move, `tapped` has the list of flows to solve, each one's tap ratios, and the table of taps.
    `ratios` is then a work area, and `summary` has a further row for the voltage that each tap controls.
    `control` is None without volt-var control, and otherwise as inverter_buses.py describes it.
    Outputs are padded to a multiple of WIDTH. The summary of a candidate that does not converge is NaN.
    """
    if not all_in_range(buses, len(nodes)):
        return False
    area = work_area(lane_sets + scale_count + profiles.shape[1])
    scales_at, values_at = lane_sets * WIDTH, (lane_sets + scale_count) * WIDTH
    work, scales, values = area[:scales_at], area[scales_at:values_at], area[values_at:]
    scales[:] = 1.0
    block = Block(work, scales, nodes, free_count, has_zip, has_shunts)
    lanes, accuracy = np.empty((3, WIDTH), np.int64), (tolerance_pu * tolerance_pu, max_iterations)
    supply, held = spread(SOLVED), np.full(WIDTH, NONE)
    if tapped is not None:
        _, ratios_by_flow, taps = tapped
    if control is not None:
        controlled, _, _ = control
    if own_feeding is not None:
        feeding, chosen = own_feeding
        if not all_in_range(chosen, len(feeding.values)):
            return False
        own_branches.take_as_given(own, feeding, nodes)
    if changing is not None:
        pattern, chosen = changing
        if not all_in_range(chosen, len(pattern.values)):
            return False
        links, branches, _, _, _ = general
        network = Structure(nodes, free_count, links, branches)
        own_factors.take_as_given(own, pattern, branches)
    for first in range(start, stop, WIDTH):
        note_flows(lanes, tapped, first, stop, p_kw.shape[1])
        set_demand(block, generation, y_row_of_bus, (buses, p_kw, q_kvar, state_scales), lanes)
        if len(terms):
            work[len(nodes) * NODE_SIZE :] = 0.0
            if profiles.shape[1]:
                add_profiles(work, values, terms, profiles, lanes)
        if tapped is not None:
            _take_ratios(ratios, ratios_by_flow, first)
        if own_feeding is not None:  # noqa: SIM102 - numba drops this branch only if it stands alone
            if own_factors.holds_other_networks(chosen, held, lanes[PLAN]):
                own_branches.take_choices(own, feeding, chosen, lanes, nodes, free_count)
        if changing is not None:
            is_new = own_factors.holds_other_networks(chosen, held, lanes[PLAN])
            if is_new:
                own_factors.take_choices(own, pattern, chosen, lanes[PLAN])
                supply = find_distances(own, pattern, network)
            if tapped is not None:
                own_factors.take_taps(own, changing, branches, taps, ratios, lanes[PLAN])
            if is_new or tapped is not None:
                own_factors.factorise_lanes(own, pattern, network)
        if control is not None:
            inverter_buses.take_block(control, buses, y_row_of_bus, lanes[PLAN])
        reason = _settle(block, own, ratios, general, control, supply, accuracy)
        if control is not None:
            reason = inverters.report(controlled, first, reason)
        if general is None:
            figures = power_sweep.measure(block, own, ratios)
        else:
            figures = current_sweep.measure(block, own, general, first)
        write_summary(summary, first, reason, figures)
        if tapped is not None:
            for tap in range(len(taps)):
                if general is None:
                    v_pu = power_sweep.voltage(work, taps[tap].controlled)
                else:
                    v_pu = current_sweep.voltage(work, taps[tap].controlled)
                store(summary, (SUMMARY_ROWS + tap) * summary.shape[1] + first, v_pu)
    return True
