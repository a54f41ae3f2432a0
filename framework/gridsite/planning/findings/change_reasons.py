"""What calls for each change of a plan that holds: the limit that is broken most without it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridsite.model.changes import Change, described
from gridsite.model.plan import Plan
from gridsite.planning.core.case import NUMBERS_AT_ONCE, PlanningCase
from gridsite.planning.core.evaluation import base_case, evaluate
from gridsite.planning.design.batch import Batch, batch_of
from gridsite.planning.design.schedule import Schedule


def with_reasons(case: PlanningCase, plan: Plan, schedule: Schedule | None) -> tuple[Change, ...]:
    """The plan keeps its schedule. One with a change that the case does not allow gets no reasons."""
    changes, space = described(case.feeder, plan.changes), case.space.changes
    if not (changes and space) or (chosen := space.networks.chosen(plan.changes)) is None:
        return changes
    devices, steps = batch_of(plan.devices, case.feeder, case.space.kinds), space.steps_back(chosen)
    devices = devices._replace(schedule=schedule)
    length, reasons = (
        max(NUMBERS_AT_ONCE // max(len(case.feeder.buses), schedule.more_kva.size if schedule else 0), 1),
        [],
    )
    for start in range(0, len(steps), length):
        networks = space.with_each(chosen, steps[start : start + length])
        reasons += _breaches(
            case, devices.of(np.zeros(len(networks), dtype=np.int64))._replace(chosen=networks)
        )
    return tuple(replace(change, **reason) for change, reason in zip(changes, reasons, strict=True))


def _breaches(case: PlanningCase, plans: Batch) -> list[dict[str, Any]]:
    """For each plan, as fields of a Change. Empty for one that holds."""
    solved, limits = evaluate(case, plans), case.limits.of_network
    excesses = np.nan_to_num(solved.excesses(), nan=np.inf) + [[[limit.margin]] for limit in limits]
    worst_limits = excesses.max(axis=2).argmax(axis=0)
    excess = excesses[worst_limits, np.arange(len(worst_limits))]
    states, found = excess.argmax(axis=1), [dict[str, Any]() for _ in excess]
    for state in np.unique(states[excess.max(axis=1) > 0]):
        rows, there = (
            np.flatnonzero((states == state) & (excess.max(axis=1) > 0)),
            case.within(case.states[[state]]),
        )
        flows = evaluate(there, plans.of(rows), details=True)
        when = str(case.states.labels[state])
        for index in np.unique(worst_limits[rows]):
            limit = limits[index]
            places = limit.excess(flows.judged_by_place(limit)[:, 0]).argmax(axis=1)
            fails_already = limit.excess(base_case(there).by_place(limit)[0, 0]) > 0
            for row, place in zip(rows.tolist(), places.tolist(), strict=True):
                if excess[row, state] == np.inf:
                    found[row] = {
                        "limit": "convergence",
                        "place": "feeder",
                        "state": when,
                        "fails_already": False,
                    }
                elif worst_limits[row] == index:
                    found[row] = {
                        "limit": limit.name,
                        "place": limit.place_name(case.feeder, place),
                        "state": when,
                    }
                    found[row]["fails_already"] = bool(fails_already[place])
    return found
