"""The limits that the feeder breaks before any plan, and whether what a plan may do can reach them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from gridsite.model.arrays import Bools
from gridsite.model.elements import BusId
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, base_case, evaluate
from gridsite.planning.core.limits import Limit
from gridsite.planning.findings.advice import (
    changes_help,
    has_candidate_behind,
    helpful_kinds,
    place_in_words,
)
from gridsite.planning.findings.tightest import network_limits, tightest


@dataclass(frozen=True)
class Relief:
    """One device of a kind that is asked for, which takes away most of a breach from this bus."""

    kind: str
    title: str
    bus: BusId


@dataclass(frozen=True)
class BaseFailure:
    """One limit, at its worst place and in its worst state. The last four fields are about that place."""

    name: str
    title: str
    value: float
    limit: float
    unit: str
    place: str
    when: str
    per: str  # bus, branch or state
    places: int  # that fail in some state
    places_out_of_reach: int  # of those, the branches with no candidate bus behind them
    is_out_of_reach: bool
    is_mended: bool  # by the plan shown
    devices: list[Relief]
    changes_help: bool | None  # None if no change is allowed


def base_failures(case: PlanningCase, verified: Evaluation) -> list[BaseFailure]:
    """Against the limits as set: `no_worse` excuses none of these."""
    base = base_case(case)
    return [
        _failure(base, verified, limit)
        for limit in network_limits(base)
        if (limit.excess(base.worst_by_state(limit)) > 0).any()
    ]


def _failure(base: Evaluation, verified: Evaluation, limit: Limit) -> BaseFailure:
    case = base.case
    at = tightest(base, limit, judged=False)
    failing = np.flatnonzero(_fails_in_some_state(base, limit)).tolist()
    out_of_reach = set[int]()
    if limit.per == "branch":
        is_reached = has_candidate_behind(case, failing)
        out_of_reach = {branch for branch, reached in zip(failing, is_reached, strict=True) if not reached}
    planned = verified.in_state(at.state)
    is_mended = (
        planned.flows.converged.all() and limit.excess(planned.by_place(limit)[0, 0, at.position]) <= 0
    )
    # Under `no_worse` the base case breaks nothing, so nothing could be seen to relieve it.
    strict = dataclasses.replace(at.flow.case, no_worse=False)
    at = at._replace(flow=evaluate(strict, at.flow.batch, details=True, tight=True))
    kinds = case.space.kinds
    devices = [
        Relief(name, kinds[name].title or name, case.feeder.bus_ids[bus])
        for name, (bus, needs_constant) in helpful_kinds(at, limit).items()
        if kinds[name].count != 0 and not needs_constant
    ]
    return BaseFailure(
        limit.name,
        limit.title,
        at.value,
        limit.bound - at.shift,
        limit.unit,
        place_in_words(at, limit),
        at.when if len(case.states) > 1 else "",
        limit.per,
        len(failing),
        len(out_of_reach),
        at.position in out_of_reach,
        bool(is_mended),
        devices,
        changes_help(at, limit, case.space.changes) if case.space.changes else None,
    )


def _fails_in_some_state(base: Evaluation, limit: Limit) -> Bools:
    """By place. Only the states that fail are solved in detail."""
    rows = np.flatnonzero(limit.excess(base.worst_by_state(limit)[0]) > 0)
    solved = (evaluate(part, base.batch, details=True, tight=True) for _, part in base.case.parts(rows))
    return np.any([(limit.excess(each.by_place(limit)[0]) > 0).any(axis=0) for each in solved], axis=0)
