"""The plan to show after a search that found no feasible one.

A search ranks such plans by their worst excesses alone. It will break a limit all year to ease the worst hour
a little, and it stops wherever the excesses balance, which may be a hair short of the stations' total.
"""

from typing import NamedTuple

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.verdict import verify
from gridsite.planning.design.batch import STATION
from gridsite.planning.design.space import Design
from gridsite.planning.findings.over_states import outside_limits

SMALLER_SHARES = (0.5, 0.25)  # of the other devices' sizes above their least
STEP_ROUNDING = 1e-9


class _Judged(NamedTuple):
    point: Floats
    hours_outside: float
    states_outside: int
    violation: float

    @property
    def time_outside(self) -> tuple[float, int]:
        """States break a tie, as the extremes have no hours."""
        return self.hours_outside, self.states_outside


def least_harmful(case: PlanningCase, point: Floats) -> Floats:
    """That very point if its plan holds, or if nothing simpler is better.

    Otherwise it is the least violating of a few plans with the same buses, among those that are outside the
    limits for no longer than the stations alone. `case` must have the whole table of states.
    """
    judged: dict[bytes, _Judged] = {}

    def judge(variant: Floats) -> _Judged:
        if variant.tobytes() not in judged:
            judged[variant.tobytes()] = _judged(case, variant)
        return judged[variant.tobytes()]

    if judge(point).violation == 0:
        return point
    variants = _Variants(case, point)
    if variants.is_short_of_total:
        judge(variants.point(variants.at_total_kw, 1.0))
    stations_kw = (variants.found_kw, variants.at_total_kw)
    alone = [judge(variants.point(each, 0.0)) for each in stations_kw]
    longest = min(each.time_outside for each in alone)

    def best() -> _Judged:
        allowed = (each for each in judged.values() if each.time_outside <= longest or each.violation == 0)
        return min(allowed, key=lambda each: each.violation)

    if best().violation > 0 and any(best() is each for each in alone):
        for share in SMALLER_SHARES:
            for each in stations_kw:
                judge(variants.point(each, share))
    return best().point


class _Variants:
    """Points with the buses of one plan, and other sizes."""

    def __init__(self, case: PlanningCase, point: Floats) -> None:
        self._space = space = case.space
        self._point, self._design = point, space.design_of(space.decode(point[None]))
        self._is_station = space.lineup.roles == STATION
        self._least_kva, most_kva = space.option_kva[self._design.places[0] + space.first_option].T
        self.found_kw = self._design.size_kva[0, self._is_station]
        total = case.limits.get("station_total")
        self.is_short_of_total = bool(total and total.excess(self.found_kw.sum()) > 0)
        # The stations move towards one end of their ranges, until they just give the total.
        end_kw = (most_kva if self.is_short_of_total else self._least_kva)[self._is_station]
        room_kw, change_kw = end_kw - self.found_kw, (total.bound if total else 0.0) - self.found_kw.sum()
        share = np.clip(change_kw / room_kw.sum(), 0, 1) if room_kw.sum() else 0.0
        self.at_total_kw = _up_to_whole_steps(
            self.found_kw + share * room_kw, space.step_kva[self._is_station]
        )

    def point(self, stations_kw: Floats, share: float) -> Floats:
        """At a share of 0, every other device has its least size, and the network is as given."""
        found = self._design
        size_kva = self._least_kva + share * (found.size_kva - self._least_kva)
        size_kva[0, self._is_station] = stations_kw
        keeps_network = share > 0 or found.chosen is None
        if keeps_network and np.array_equal(size_kva, found.size_kva):
            return self._point
        chosen = found.chosen if keeps_network else None
        return self._space.encode(Design(found.places, size_kva, found.angle_rad, chosen))[0]


def _up_to_whole_steps(size_kw: Floats, step_kw: Floats) -> Floats:
    return np.ceil(size_kw / step_kw - STEP_ROUNDING) * step_kw if step_kw.any() else size_kw


def _judged(case: PlanningCase, point: Floats) -> _Judged:
    verified = verify(case, case.space.plan(point, case.feeder))
    is_outside = outside_limits(verified)
    return _Judged(
        point, float(case.states.hours[is_outside].sum()), int(is_outside.sum()), _violation(verified)
    )


def _violation(verified: Evaluation) -> float:
    """The sum of one plan's worst excesses. It is infinite if a flow failed."""
    excesses = [limit.excess(verified.judged(limit)[0]) for limit in verified.case.limits.in_force]
    return float(np.maximum(np.nan_to_num(excesses, nan=np.inf, posinf=np.inf), 0).sum())
