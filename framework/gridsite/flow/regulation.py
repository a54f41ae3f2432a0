"""The power flow of a balanced feeder whose tap changers move.

A tap starts from its position in the file, and moves in whole steps until the voltage that it controls is in
its band, or to its stop. Loss and voltages are those of that first resting place. But where it really rests
depends on the hour before. So it is also put at every other position in its band, and at each of those the
taps behind it do the same. The lowest and highest voltages, the loading and the stability index are the
worst of all these. Taps that are side by side move at the same time, and in the same direction.
Volt-var inverters settle at each position. They also let one tap change the voltages behind another beside
it, so the worst may then be a little beyond that found, with those two taps at opposite ends of their bands.

A tap that steps right over its band rests on either side. A regulated source is at its target, and at both
ends of its band. Steps are counted from the file's position, and a positive one raises the voltage.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsite.flow import records
from gridsite.flow.balanced import BalancedSolver, Solved
from gridsite.flow.batches import Request
from gridsite.flow.failures import CONTROLS_HUNT
from gridsite.flow.moving_taps import Taps, TapTable
from gridsite.flow.regulated_flows import RegulatedFlows
from gridsite.flow.results import Flows, Snapshot
from gridsite.flow.volt_var import VoltVar
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.checks import MAX_TAP_STEPS
from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.networks import Networks
from gridsite.model.profiles import Term
from gridsite.model.states import SOURCE

MAX_ROUNDS = 60
# A step moves the voltage by its own share, and by a little more under load. These bound that.
LEAST_GAIN, MOST_GAIN = 0.9, 1.2


class RegulatedSolver:
    """A `Solver` that calls the balanced one again and again, with the taps at other positions."""

    def __init__(
        self, networks: Networks, load_group: Ints | None, terms: Sequence[Term], threads: int | None
    ) -> None:
        self._fixed = fixed = BalancedSolver(networks, load_group, terms, threads)
        self.feeder, self.networks, self.terms = fixed.feeder, networks, fixed.terms
        self.load_group, self.sensitivities = fixed.load_group, fixed.sensitivities
        self._tap_table = TapTable(networks)
        self._source_swing = max((source.band_pu or 0) / 2 / source.v_pu for source in self.feeder.sources)

    def solve(
        self,
        buses: Ints,
        p_kw: Floats,
        q_kvar: Floats,
        scales: Floats | None = None,
        *,
        profiles: Floats | None = None,
        chosen: Ints | None = None,
        volt_var: VoltVar | None = None,
        details: bool = False,
        tight: bool = False,
    ) -> Flows:
        request = Request(buses, p_kw, q_kvar, scales, profiles, chosen, details, tight, volt_var)
        flows, taps = None, self._tap_table.taps(chosen)
        if not (len(taps.rows) or self._source_swing):
            return Flows(self.feeder.grid, p_kw.shape[:2], *self._fixed.sweep(request))
        for each in (request, *self._at_the_sources_band(request)):
            regulation = _Regulation(self._fixed, taps, each)
            first = regulation.first_rest()
            flows = flows or RegulatedFlows(self.networks, taps, request, first.solved, first.steps)
            for rest in (first, *regulation.other_rests(first)):
                flows.take_worst(*rest)
        assert flows is not None
        return flows

    def base_case(self) -> Snapshot:
        nothing = np.empty((1, 1, 0))
        flows = self.solve(np.empty((1, 0), dtype=np.int64), nothing, nothing, details=True, tight=True)
        return flows.snapshot()

    def _at_the_sources_band(self, request: Request) -> list[Request]:
        if not self._source_swing:
            return []
        scales = np.ones((2, request.p_kw.shape[1], self.load_group.max() + len(GENERATOR_KINDS) + 2))
        if request.scales is not None:
            scales[:, :, : request.scales.shape[1]] = request.scales
        scales[:, :, SOURCE] *= 1 + self._source_swing * np.array([[1], [-1]])
        return [request._replace(scales=each) for each in scales]


class _Rest(NamedTuple):
    """Some flows of a request, solved with their taps at these steps [flow, tap]."""

    flows: Ints
    solved: Solved
    steps: Ints

    def of(self, rows: Ints) -> "_Rest":
        """A copy with only these of its flows."""
        solved = Solved(*(each[..., rows] if each.size else each for each in self.solved))
        return _Rest(self.flows[rows], solved, self.steps[rows])


class _Regulation:
    """Finds where the taps rest in the flows of one request. Arrays are [flow, tap]."""

    def __init__(self, solver: BalancedSolver, taps: Taps, request: Request) -> None:
        self._solver, self._request = solver, request
        # Inverters work against a tap, and may leave next to nothing of its step.
        self._least_gain = LEAST_GAIN if request.volt_var is None else 0.0
        self._count = count = request.p_kw.shape[0] * request.p_kw.shape[1]
        self._taps = taps = taps.of(np.arange(count) // request.p_kw.shape[1])
        # Each flow's own bands, which are widened where a tap steps over its band.
        self._low_pu, self._high_pu = (
            np.tile(end, (count // len(end), 1)) for end in (taps.low_pu, taps.high_pu)
        )

    def first_rest(self) -> _Rest:
        flows, steps = np.arange(self._count), np.zeros(self._low_pu.shape, dtype=np.int64)
        return self._settled(_Rest(flows, self._swept(flows, steps), steps))

    def other_rests(self, rest: _Rest, level: int = 0) -> Iterator[_Rest]:
        """The resting places that differ from `rest` in the taps of this level, or of those behind it."""
        if level > self._taps.level.max(initial=-1):
            return
        yield from self.other_rests(rest, level + 1)
        for direction in (1, -1):
            further = rest
            for _ in range(MAX_TAP_STEPS):
                if not len((further := self._pushed(further, level, direction)).flows):
                    break
                yield further
                yield from self.other_rests(further, level + 1)

    def _pushed(self, rest: _Rest, level: int, direction: int) -> _Rest:
        """The flows in which some tap of this level can rest one step farther in this direction."""
        push = direction * (self._taps.of(rest.flows).level == level)
        moves = push * self._may_go(rest.steps, _controlled_pu(rest.solved), push, rest.flows)
        rows = np.flatnonzero(moves.any(axis=1))
        if not len(rows):
            return rest.of(rows)
        flows, before = rest.flows[rows], rest.steps[rows]
        steps = before + moves[rows]
        pushed = _Rest(flows, self._swept(flows, steps), steps)
        if not self._least_gain:  # most taps then step straight back, to a flow that is known
            next_steps = steps + self._toward_the_band(steps, _controlled_pu(pushed.solved), flows)
            rows = np.flatnonzero((next_steps != before).any(axis=1))
            pushed, before = pushed.of(rows), before[rows]
        pushed = self._settled(pushed)
        has_gone = ((pushed.steps - before) * direction > 0) & (self._taps.of(pushed.flows).level == level)
        return pushed.of(np.flatnonzero(has_gone.any(axis=1)))

    def _settled(self, rest: _Rest) -> _Rest:
        """Moves its taps, in place, until each is in its band or at its stop."""
        flows, solved, steps = rest
        rows, last_move, last_pu = np.arange(len(flows)), np.zeros_like(steps), np.zeros(steps.shape)
        for _ in range(MAX_ROUNDS):
            v_pu = _controlled_pu(solved)[rows]
            move = self._toward_the_band(steps[rows], v_pu, flows[rows])
            if (steps_over := (move * last_move[rows] < 0) & (np.abs(last_move[rows]) == 1)).any():
                self._widen(flows[rows], steps_over, v_pu, last_pu[rows])
                move[steps_over] = 0
            last_move[rows], last_pu[rows] = move, v_pu
            if not len(rows := rows[move.any(axis=1)]):
                return rest
            steps[rows] += last_move[rows]
            for whole, part in zip(solved, self._swept(flows[rows], steps[rows]), strict=True):
                if whole.size:
                    whole[..., rows] = part
        solved.summary[:, rows] = np.nan
        solved.summary[records.FAILURE, rows] = CONTROLS_HUNT
        return rest

    def _toward_the_band(self, steps: Ints, v_pu: Floats, flows: Ints) -> Ints:
        """As many steps as are sure not to pass the first position in the band. None where a flow failed."""
        taps = self._taps.of(flows)
        short_pu = np.nan_to_num(v_pu.clip(self._low_pu[flows], self._high_pu[flows]) - v_pu)
        # A tap waits for those ahead of it, as its longer delay would make it do.
        is_moving = np.where(short_pu > 0, steps < taps.most, (short_pu < 0) & (steps > taps.fewest))
        first_level = np.where(is_moving, taps.level, MAX_ROUNDS).min(
            axis=1, keepdims=True, initial=MAX_ROUNDS
        )
        short_pu *= taps.level == first_level
        count = np.ceil(np.abs(short_pu) / (MOST_GAIN * np.fmax(taps.step_pu(steps, v_pu), 1e-9)))
        return (steps + np.sign(short_pu) * count).clip(taps.fewest, taps.most).astype(np.int64) - steps

    def _may_go(self, steps: Ints, v_pu: Floats, directions: Ints, flows: Ints) -> Bools:
        """Whether one more step in its direction could still be in the band."""
        taps = self._taps.of(flows)
        next_pu = v_pu + directions * self._least_gain * taps.step_pu(steps, v_pu)
        has_room = (taps.fewest <= steps + directions) & (steps + directions <= taps.most)
        return has_room & (self._low_pu[flows] <= next_pu) & (next_pu <= self._high_pu[flows])

    def _widen(self, flows: Ints, where: Bools, one_pu: Floats, other_pu: Floats) -> None:
        low_pu, high_pu = np.minimum(one_pu, other_pu) - 1e-7, np.maximum(one_pu, other_pu) + 1e-7
        self._low_pu[flows] = np.where(where, low_pu, self._low_pu[flows])
        self._high_pu[flows] = np.where(where, high_pu, self._high_pu[flows])

    def _swept(self, flows: Ints, steps: Ints) -> Solved:
        solved = self._solver.sweep(self._request, flows, self._taps.of(flows).ratios(steps), self._taps.rows)
        solved.summary[records.SUMMARY_ROWS :] += 0 * solved.summary[records.LOSS_KW]  # NaN where it failed
        return Solved(*(each[..., : len(flows)] for each in solved))


def _controlled_pu(solved: Solved) -> Floats:
    return solved.summary[records.SUMMARY_ROWS :].T
