"""The unbalanced power flow: current injection on one factorised matrix, whatever the taps.

A tap that has moved is an ideal transformer in series with its winding. The voltage e that it adds is a
current source -Y e, and it draws (k - 1) times the winding's current. That current must be found with the e
of the same solve: with the new tap, the winding's tiny impedance would make the iteration diverge.

A candidate's injections are frozen once it has converged, so its result is the same in any batch.
"""

from typing import Any, NamedTuple

import numpy as np

from gridsite.flow import inverters as search
from gridsite.flow.block import Array, Lanes, all_in_range, work_area
from gridsite.flow.compiled import compiled, inlined
from gridsite.flow.failures import COLLAPSED, CONTROLS_HUNT, SOLVED, UNSETTLED
from gridsite.flow.lanes import WIDTH, if_above, larger, load, spread, store
from gridsite.flow.phases import controls, inverter_sites
from gridsite.flow.phases.laws import factors_at
from gridsite.flow.phases.measure import measure
from gridsite.flow.phases.points import (
    across,
    add_at,
    at,
    in_lane,
    row_current,
    set_at,
    set_in_lane,
)
from gridsite.flow.phases.substitution import find_outer, solve_the_core, solve_the_rest
from gridsite.model.arrays import Floats
from gridsite.model.grid import BASE_KVA

MAX_ROUNDS = 98  # of control, as the engine is allowed; one that needs more is hunting
DOUBT = 3.0  # the voltages may still be this many times their last step from the solution
FIRST_SAMPLE_PU = 2e-3  # controls are not read until the step is less than this
HOPELESS_AFTER = 0.4  # of the iterations allowed, a candidate with a larger step than that is given up
# A step of this size that comes round again is a load flipping at the edge of its band.
CYCLE_CHECK, SAME_STEP, JUMPS = 12, 1e-5, (5e-3, 0.5)
MOST_OFF_CURVE = 0.01  # of its size, an inverter may swing with such a load

# The rows of the state of each lane.
STEP, IS_OPEN, FAILURE, SAMPLE_BELOW, ITERATIONS, ROUNDS, OFF_CURVE_SQUARED, EARLIER_STEP = range(8)


class Outputs(NamedTuple):
    """[plane, item, flow], with the flows padded to a multiple of WIDTH. All but the summary may be empty."""

    summary: Floats
    by_bus: Floats
    by_branch: Floats
    by_node: Floats  # by row of Y
    settings: Floats  # [control, flow]
    by_inverter: Floats  # [inverter, flow]: kvar


class _Work(NamedTuple):
    v: Floats  # by row of Y: the currents injected, until the solve turns them into voltages
    drawn: Floats  # by terminal: its current, less that of its admittance in the matrix
    shifts: Floats  # by tap: the voltage that it adds, and the current that it draws
    planned: Floats  # by device and phase: its current
    power: Floats  # by device: the power of each phase
    least_power_squared: Floats  # [device, lane]: added to that which its step is measured against
    sites: Array  # [device, lane]
    plans: Array  # by lane
    scales: Floats
    outer: Array  # the rows of Y outside the core that this block needs, and then whether each is one


class _Spare(NamedTuple):
    """As much of `_Work` as a solve needs. Its taps add nothing."""

    v: Floats
    shifts: Floats
    outer: Array


@inlined
def _take_block(network: Any, work: Any, batch: Any, first: int) -> None:
    """Candidate k is plan k // states in state k % states. Spare lanes repeat the last."""
    sites, p_kw, q_kvar, state_scales = batch
    plans, states, devices = p_kw.shape
    for lane in range(WIDTH):
        plan, state = divmod(min(first + lane, plans * states - 1), states)
        work.plans[lane] = plan
        for column in range(state_scales.shape[1]):
            work.scales[column * WIDTH + lane] = state_scales[state, column]
        for device in range(devices):
            work.sites[device, lane] = sites[plan, device]
            share = 1 / (BASE_KVA * network.sites[sites[plan, device]].count)
            set_in_lane(
                work.power,
                device,
                lane,
                complex(p_kw[plan, state, device], q_kvar[plan, state, device]) * share,
            )


@inlined
def _take_profiles(network: Any, scales: Array, profiles: Array, first: int, count: int) -> None:
    """Works out the scales of the terminals that follow profiles. Without `profiles`, those are 0."""
    unprofiled, zero = network.source_scale + 2 + len(network.controls), spread(0.0)
    for column in range(unprofiled + 1, network.scale_count):
        store(scales, column * WIDTH, zero)
    for lane in range(WIDTH if len(profiles) else 0):
        values, follows = profiles[min(first + lane, count - 1) % len(profiles)], False
        for column in range(network.profile_count):
            scales[(unprofiled + 1 + column) * WIDTH + lane] = values[column]
        for column in range(len(values)):
            follows |= values[column] != 0
        scales[unprofiled * WIDTH + lane] = 0.0 if follows else 1.0
    for index in range(len(network.summands)):
        summand = network.summands[index]
        total = load(scales, summand.target * WIDTH) + load(scales, summand.source * WIDTH) * summand.weight
        store(scales, summand.target * WIDTH, total)


@inlined
def _inject(network: Any, work: Any, outer_count: int) -> None:
    v, zero = work.v, spread(0.0)
    for index in range(outer_count):
        set_at(v, work.outer[0, index], zero, zero)
    for y_row in range(network.core_start, network.node_count):
        set_at(v, y_row, zero, zero)
    level, earth = load(work.scales, network.source_scale * WIDTH), network.node_count + len(network.taps) + 1
    for index in range(len(network.sources)):
        add_at(v, network.sources[index].y_row, network.sources[index].value, level, zero)
    for index in range(len(network.terminals)):
        terminal, (re, im) = network.terminals[index], at(work.drawn, index)
        old_re, old_im = at(v, terminal.plus)
        set_at(v, terminal.plus, old_re - re, old_im - im)
        if terminal.minus != earth:
            add_at(v, terminal.minus, 1 + 0j, re, im)
    for index in range(len(network.taps)):
        tap, (re, im) = network.taps[index], at(work.shifts, 2 * index)
        for entry in range(tap.first, tap.last):
            add_at(v, network.entries[entry].plus, -network.entries[entry].y, re, im)
        re, im = at(work.shifts, 2 * index + 1)
        add_at(v, tap.node, -1 + 0j, re, im)
        add_at(v, tap.common, 1 + 0j, re, im)
    for device in range(len(work.sites)):
        for lane in range(WIDTH):
            site = network.sites[np.uint64(work.sites[device, lane])]
            for phase in range(np.uint64(site.count)):
                current = in_lane(work.planned, 3 * device + int(phase), lane)
                plus = site.plus[phase]
                minus = site.minus[phase]
                set_in_lane(v, plus, lane, in_lane(v, plus, lane) - current)
                if minus != earth:
                    set_in_lane(v, minus, lane, in_lane(v, minus, lane) + current)
    set_at(v, earth, zero, zero)
    set_at(v, earth - 1, level, zero)


@inlined
def _renew(values: Array, index: int, re: Lanes, im: Lanes, is_open: Lanes) -> Lanes:
    """In the lanes that are still open. Returns the change, squared."""
    old_re, old_im = at(values, index)
    re, im = if_above(is_open, 0.0, re, old_re), if_above(is_open, 0.0, im, old_im)
    set_at(values, index, re, im)
    return (re - old_re) * (re - old_re) + (im - old_im) * (im - old_im)


@inlined
def _draw(network: Any, work: Any, settings: Array, state: Array, is_first: bool, step: Lanes) -> None:
    """New injections from the voltages, or at first from those of the base case.

    Notes each lane's step, which is at least the one given.
    """
    v, is_open = work.v, load(state, IS_OPEN * WIDTH)
    for index in range(len(network.terminals)):
        terminal = network.terminals[index]
        if is_first:
            re, im = spread(terminal.start.real), spread(terminal.start.imag)
        else:
            re, im = across(v, terminal.plus, terminal.minus)
        of_p, of_q = factors_at(
            network.laws, np.uint32(terminal.law), (re * re + im * im) * terminal.factor_squared
        )
        g = of_p * (load(work.scales, terminal.p_scale * WIDTH) * terminal.y.real) - terminal.held.real
        b = of_q * (load(work.scales, terminal.q_scale * WIDTH) * terminal.y.imag) - terminal.held.imag
        step = larger(
            _renew(work.drawn, index, g * re - b * im, g * im + b * re, is_open) * terminal.weight, step
        )
    for index in range(len(network.taps)):
        tap, k = network.taps[index], load(settings, network.taps[index].control * WIDTH)
        re = im = current_re = current_im = spread(0.0)
        if not is_first:
            re, im = across(v, tap.behind, tap.common)
            current_re, current_im = row_current(v, network.entries, network.rows[tap.row])
        share = 1.0 - 1.0 / k
        step = larger(_renew(work.shifts, 2 * index, re * share, im * share, is_open), step)
        change = _renew(work.shifts, 2 * index + 1, current_re * (k - 1.0), current_im * (k - 1.0), is_open)
        step = larger(change * (1.0 / (current_re * current_re + current_im * current_im + 1e-4)), step)
    store(state, STEP * WIDTH, step)
    for lane in range(WIDTH):
        for device in range(len(work.sites) if state[IS_OPEN, lane] else 0):
            site = network.sites[np.uint64(work.sites[device, lane])]
            power = in_lane(work.power, device, lane)
            change_squared = 0.0
            for phase in range(np.uint64(site.count)):
                u = (
                    site.start[phase]
                    if is_first
                    else in_lane(v, site.plus[phase], lane) - in_lane(v, site.minus[phase], lane)
                )
                current = power.conjugate() * u * (1 / (u.real * u.real + u.imag * u.imag))
                moved = current - in_lane(work.planned, 3 * device + int(phase), lane)
                set_in_lane(work.planned, 3 * device + int(phase), lane, current)
                change_squared += moved.real * moved.real + moved.imag * moved.imag
            change_squared /= (
                power.real * power.real + power.imag * power.imag + work.least_power_squared[device, lane]
            )
            if not change_squared <= state[STEP, lane]:
                state[STEP, lane] = change_squared


@inlined
def _review(
    network: Any, v: Array, control: Any, state: Array, lane: int, accuracy: tuple[float, int]
) -> None:
    """Closes the lane if it has settled or failed, and moves its controls once their wish is beyond doubt."""
    (settings, has_opened, wishes), (tolerance_pu, max_iterations) = control, accuracy
    step = np.sqrt(state[STEP, lane])
    state[ITERATIONS, lane] += 1
    is_cycling = (
        state[ITERATIONS, lane] > CYCLE_CHECK
        and abs(step / state[EARLIER_STEP, lane] - 1) < SAME_STEP
        and state[OFF_CURVE_SQUARED, lane] < MOST_OFF_CURVE**2
    )
    is_settled = step <= tolerance_pu or (network.passes_jumps and is_cycling and JUMPS[0] < step < JUMPS[1])
    if state[ITERATIONS, lane] % CYCLE_CHECK == 0:
        state[EARLIER_STEP, lane] = step
    is_stopped = network.passes_jumps and state[ROUNDS, lane] == MAX_ROUNDS
    if len(settings) and not is_stopped and (is_settled or step < state[SAMPLE_BELOW, lane]):
        quickest, margin = controls.sample(v, network, settings, has_opened, lane, wishes)
        state[SAMPLE_BELOW, lane] = 0.0 if quickest == np.inf and step * DOUBT < margin else margin / DOUBT
        if quickest < np.inf and (is_settled or step * DOUBT < margin):
            controls.move(settings, has_opened, lane, wishes, quickest)
            state[SAMPLE_BELOW, lane], state[ITERATIONS, lane], is_settled = FIRST_SAMPLE_PU, 0, False
            state[ROUNDS, lane] += 1
    is_hopeless = state[ITERATIONS, lane] > max_iterations * (
        1.0 if step < FIRST_SAMPLE_PU else HOPELESS_AFTER
    )
    if is_settled or is_hopeless or np.isnan(step) or state[ROUNDS, lane] > MAX_ROUNDS:
        state[IS_OPEN, lane] = 0.0
        if is_settled:
            state[FAILURE, lane] = SOLVED
        elif state[ROUNDS, lane] > MAX_ROUNDS:
            state[FAILURE, lane] = CONTROLS_HUNT
        else:
            state[FAILURE, lane] = UNSETTLED if step < FIRST_SAMPLE_PU else COLLAPSED


@compiled
def solve_unbalanced(
    inverters: Any,
    network: Any,
    outputs: Any,
    given: Array,
    tolerance_pu: float,
    max_iterations: int,
    sites: Array,
    p_kw: Array,
    q_kvar: Array,
    state_scales: Array,
    profiles: Array,
    start: int,
    stop: int,
) -> bool:
    """Solve candidates `start` to `stop`. False, with nothing solved, if a site is out of range.

    A solution may be `given`, as the voltage of each row of Y and then the currents. It is only measured.
    `inverters` is None without volt-var control. They keep to their curves whenever a control is read.
    """
    if not all_in_range(sites, len(network.sites)):
        return False
    devices = sites.shape[1]
    control_count = len(network.controls)
    y_rows = network.node_count + len(network.taps) + 2
    work = _Work(
        work_area(2 * y_rows),
        work_area(2 * len(network.terminals)),
        work_area(4 * len(network.taps)),
        work_area(6 * devices),
        work_area(2 * devices),
        np.full((devices, WIDTH), 1e-200),
        np.empty((devices, WIDTH), dtype=np.int64),
        np.zeros(WIDTH, dtype=np.int64),
        np.ones(network.scale_count * WIDTH),
        np.zeros((2, y_rows), dtype=np.int32),
    )
    settings = work.scales.reshape(-1, WIDTH)[network.source_scale + 2 :][:control_count]
    has_opened, state = np.empty((control_count, WIDTH), dtype=np.bool_), np.zeros((EARLIER_STEP + 1, WIDTH))
    control = (settings, has_opened, np.empty((control_count, 3)))
    if inverters is not None:
        spare = _Spare(work_area(2 * y_rows), np.zeros(len(work.shifts)), work.outer)
    for first in range(start, stop, WIDTH):
        for lane in range(WIDTH):
            for index in range(control_count):
                has_opened[index, lane] = network.controls[index].start == 0
                settings[index, lane] = 0.0 if has_opened[index, lane] else 1.0
            state[IS_OPEN, lane], state[SAMPLE_BELOW, lane] = 1.0, FIRST_SAMPLE_PU
            state[FAILURE, lane] = state[ITERATIONS, lane] = state[ROUNDS, lane] = 0.0
        for y_row in range(y_rows if len(given) else 0):
            set_at(work.v, y_row, spread(given[y_row].real), spread(given[y_row].imag))
        if not len(given):
            _take_block(network, work, (sites, p_kw, q_kvar, state_scales), first)
            if network.profile_count:
                _take_profiles(network, work.scales, profiles, first, len(p_kw) * p_kw.shape[1])
            if inverters is not None:
                inverter_sites.take_block(network, work, inverters, work.plans)
            outer_count, is_first, open_count = find_outer(network, work), True, WIDTH
            while open_count:
                miss = spread(0.0)
                if inverters is not None:  # noqa: SIM102 - numba drops this branch only if it stands alone
                    if not is_first:
                        is_open = load(state, IS_OPEN * WIDTH)
                        miss = inverter_sites.follow_curves(
                            network, work, spare, inverters, outer_count, is_open, tolerance_pu**2
                        )
                        store(state, OFF_CURVE_SQUARED * WIDTH, search.first_miss(inverters))
                _draw(network, work, settings, state, is_first, miss)
                _inject(network, work, outer_count)
                solve_the_core(network, work, outer_count)
                for lane in range(0 if is_first else WIDTH):
                    if state[IS_OPEN, lane]:
                        _review(network, work.v, control, state, lane, (tolerance_pu, max_iterations))
                        open_count -= state[IS_OPEN, lane] == 0
                is_first = False
            solve_the_rest(network, work, outer_count)
        reason = load(state, FAILURE * WIDTH)
        if inverters is not None:
            reason = search.report(inverters, first, reason)
        measure(work.v, network, settings, given[y_rows:], outputs, first, reason)
        for index in range(len(outputs.settings)):
            store(outputs.settings, index * outputs.settings.shape[1] + first, load(settings, index * WIDTH))
    return True
