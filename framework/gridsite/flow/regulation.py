"""The power flow of a balanced feeder whose tap changers move.

A tap starts from its position in the file, and moves in whole steps until the voltage that it controls is in
its band, or to its stop. Loss and voltages are those of that first resting place. But where it really rests
depends on the hour before. So it is also pushed as far up and as far down as its band allows, and the lowest
and highest voltages, the loading and the stability index are the worst of all these.

A tap that steps right over its band rests on either side. A regulated source is at its target, and at both
ends of its band. Steps are counted from the file's position, and a positive one raises the voltage.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from gridsite.flow import records
from gridsite.flow.balanced import BalancedSolver, Solved
from gridsite.flow.batches import Request
from gridsite.flow.failures import CONTROLS_HUNT
from gridsite.flow.regulated_flows import RegulatedFlows, Taps
from gridsite.flow.results import Snapshot
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.elements import GENERATOR_KINDS
from gridsite.model.networks import Networks
from gridsite.model.profiles import Term
from gridsite.model.states import SOURCE

MAX_ROUNDS = 60
MOST_LEVELS = 3  # of tap changers behind one another that are pushed in every combination of directions
# A step moves the voltage by its own share, and by a little more under load. These bound that.
LEAST_GAIN, MOST_GAIN = 0.9, 1.2


class RegulatedSolver:
    """A `Solver`."""

    def __init__(
        self, networks: Networks, load_group: Ints | None, terms: Sequence[Term], threads: int | None
    ) -> None:
        self._fixed = fixed = BalancedSolver(networks, load_group, terms, threads)
        self.feeder, self.networks, self.terms = fixed.feeder, networks, fixed.terms
        self.load_group, self.sensitivities = fixed.load_group, fixed.sensitivities
        self._taps = taps = Taps(self.feeder)
        self._source_swing = max((source.band_pu or 0) / 2 / source.v_pu for source in self.feeder.sources)
        levels = min(taps.level.max(initial=-1) + 1, MOST_LEVELS)
        by_level = np.array([*itertools.product((1, -1), repeat=levels)], dtype=np.int64)
        self._pushes = by_level[:, taps.level.clip(max=levels - 1)] if levels else ()

    def solve(
        self,
        buses: Ints,
        p_kw: Floats,
        q_kvar: Floats,
        scales: Floats | None = None,
        *,
        profiles: Floats | None = None,
        chosen: Ints | None = None,
        details: bool = False,
        tight: bool = False,
    ) -> RegulatedFlows:
        request = Request(buses, p_kw, q_kvar, scales, profiles, chosen, details, tight)
        flows = None
        for each in (request, *self._at_the_sources_band(request)):
            resting = _Regulation(self._fixed, self._taps, each)
            flows = flows or RegulatedFlows(self.networks, self._taps, request, resting.solved, resting.steps)
            flows.take_worst(np.arange(len(resting.steps)), resting.solved, resting.steps)
            for directions in self._pushes:
                flows.take_worst(*resting.pushed(directions))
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


class _Regulation:
    """All flows of a request, with their taps at rest. Arrays are [flow, tap]."""

    def __init__(self, solver: BalancedSolver, taps: Taps, request: Request) -> None:
        self._solver, self._taps, self._request = solver, taps, request
        flows = np.arange(request.p_kw.shape[0] * request.p_kw.shape[1])
        self.steps = np.zeros((len(flows), len(taps.level)), dtype=np.int64)
        # Each flow's own bands, which are widened where a tap steps over its band.
        self._low_pu, self._high_pu = (np.tile(end, (len(flows), 1)) for end in (taps.low_pu, taps.high_pu))
        self.solved = self._swept(flows, self.steps)
        self._settle(flows, self.steps, self.solved, np.zeros(self.steps.shape, dtype=np.int64))

    def pushed(self, directions: Ints) -> tuple[Ints, Solved, Ints]:
        """The flows in which some tap can rest farther in its direction, their results, and their steps."""
        flows = np.flatnonzero(
            self._may_go(self.steps, _controlled_pu(self.solved), directions, slice(None)).any(axis=1)
        )
        steps, solved = (
            self.steps[flows],
            Solved(*(each[..., flows] if each.size else each for each in self.solved)),
        )
        for level in np.unique(self._taps.level) if len(flows) else ():
            push = np.tile(np.where(self._taps.level == level, directions, 0), (len(flows), 1))
            self._settle(flows, steps, solved, push)
        return flows, solved, steps

    def _settle(self, flows: Ints, steps: Ints, solved: Solved, push: Ints) -> None:
        """Move the taps of these flows, in place, until each is in its band and cannot be pushed on."""
        rows, last_move, last_pu = np.arange(len(flows)), np.zeros_like(steps), np.zeros(steps.shape)
        for _ in range(MAX_ROUNDS):
            own, v_pu = flows[rows], _controlled_pu(solved)[rows]
            move = self._toward_the_band(steps[rows], v_pu, own)
            turns_back = move * last_move[rows] < 0
            is_pushed = push[rows] != 0
            if (steps_over := turns_back & ~is_pushed & (np.abs(last_move[rows]) == 1)).any():
                self._widen(own, steps_over, v_pu, last_pu[rows])
                move[steps_over] = 0
            push[rows] *= ~turns_back
            move += (move == 0) * push[rows] * self._may_go(steps[rows], v_pu, push[rows], own)
            last_move[rows], last_pu[rows] = move, v_pu
            if not len(rows := rows[move.any(axis=1)]):
                return
            steps[rows] += last_move[rows]
            for whole, part in zip(solved, self._swept(flows[rows], steps[rows]), strict=True):
                if whole.size:
                    whole[..., rows] = part
        solved.summary[: records.FAILURE, rows] = np.nan
        solved.summary[records.FAILURE, rows] = CONTROLS_HUNT

    def _toward_the_band(self, steps: Ints, v_pu: Floats, flows: Ints) -> Ints:
        """As many steps as are sure not to pass the first position in the band. None where a flow failed."""
        short_pu = np.nan_to_num(v_pu.clip(self._low_pu[flows], self._high_pu[flows]) - v_pu)
        count = np.ceil(np.abs(short_pu) / (MOST_GAIN * np.fmax(self._taps.step_pu(steps, v_pu), 1e-9)))
        return (steps + np.sign(short_pu) * count).clip(self._taps.fewest, self._taps.most).astype(
            np.int64
        ) - steps

    def _may_go(self, steps: Ints, v_pu: Floats, directions: Ints, flows: Ints | slice) -> Bools:
        """Whether one more step in its direction could still be in the band."""
        next_pu = v_pu + directions * LEAST_GAIN * self._taps.step_pu(steps, v_pu)
        has_room = (self._taps.fewest <= steps + directions) & (steps + directions <= self._taps.most)
        return has_room & (self._low_pu[flows] <= next_pu) & (next_pu <= self._high_pu[flows])

    def _widen(self, flows: Ints, where: Bools, one_pu: Floats, other_pu: Floats) -> None:
        low_pu, high_pu = np.minimum(one_pu, other_pu) - 1e-7, np.maximum(one_pu, other_pu) + 1e-7
        self._low_pu[flows] = np.where(where, low_pu, self._low_pu[flows])
        self._high_pu[flows] = np.where(where, high_pu, self._high_pu[flows])

    def _swept(self, flows: Ints, steps: Ints) -> Solved:
        solved = self._solver.sweep(self._request, flows, self._taps.ratios(steps))
        solved.summary[records.SUMMARY_ROWS :] += 0 * solved.summary[records.LOSS_KW]  # NaN where it failed
        return Solved(*(each[..., : len(flows)] for each in solved))


def _controlled_pu(solved: Solved) -> Floats:
    return solved.summary[records.SUMMARY_ROWS :].T
