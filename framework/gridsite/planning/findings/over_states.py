"""A plan over all its states, beside the feeder alone: totals, critical states, and each place's worst."""

import dataclasses
import math
from typing import Any

import numpy as np

from gridsite.model.arrays import Bools, Floats
from gridsite.model.plan import Device, Devices
from gridsite.model.states import HOURS_A_YEAR, OperatingStates
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, base_case, evaluate
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.operation import solve
from gridsite.planning.design.batch import batch_of
from gridsite.planning.findings.tightest import network_limits, tightest
from gridsite.planning.operation.dispatch import scheduled

BY_STATE = ("loss_kw", "source_kw", "v_min_pu", "v_max_pu", "max_loading_pct")


def states_summary(case: PlanningCase, plan: Devices, verified: Evaluation | None) -> dict[str, Any]:
    """Energies are for a year of 8,760 hours. Hours are the table's own."""
    summary: dict[str, Any] = {"count": len(case.states), "hours": float(case.states.hours.sum())}
    for prefix, solved in (("base_", base_case(case)), ("", verified)):
        if solved is not None:
            is_outside = outside_limits(solved)
            limits = network_limits(solved) if solved.flows.converged.all() else ()
            summary |= {
                f"{prefix}hours_outside_limits": float(case.states.hours[is_outside].sum()),
                f"{prefix}states_outside_limits": int(is_outside.sum()),
                f"{prefix}loss_mwh": float(solved.figure("loss_kw")[0]) * HOURS_A_YEAR / 1000,
                f"{prefix}tightest": [_critical(solved, limit) for limit in limits],
            }
    if verified is not None:
        hours_a_year, signs = HOURS_A_YEAR * case.states.weights, verified.batch.lineup.sign
        mwh, mvarh = (hours_a_year @ power[0] * signs / 1000 + 0.0 for power in verified.operation)
        summary["energy"] = [
            {"kind": device.kind, "bus": device.bus, "full_load_hours": _full_load_hours(device, *energies)}
            | dict(zip(("mwh", "mvarh"), energies, strict=True))
            for device, *energies in zip(plan, mwh.tolist(), mvarh.tolist(), strict=True)
        ]
    return summary


def _full_load_hours(device: Device, mwh: float, mvarh: float) -> float:
    return round(1000 * math.hypot(mwh, mvarh) / device.s_kva, 9) if device.s_kva else 0.0


def outside_limits(solved: Evaluation) -> Bools:
    """By state, against the limits as set: `no_worse` excuses none of these."""
    limits = solved.case.limits.of_network
    return ~np.all([limit.excess(solved.worst_by_state(limit)[0]) <= 0 for limit in limits], axis=0)


def at_the_extremes(case: PlanningCase, extremes: OperatingStates, plan: Devices) -> dict[str, Any]:
    """What a plan breaks in two states that it was not made for. `on_wind` has its DGs follow the wind."""
    kinds = case.space.kinds
    broken = _broken(case, extremes, plan, kinds)
    found = {"holds": not broken, "broken": broken}
    if kinds["dg"].output == "load" and any(device.kind == "dg" for device in plan):
        on_wind = {**kinds, "dg": dataclasses.replace(kinds["dg"], output="wind")}
        found["broken_on_wind"] = _broken(case, extremes, plan, on_wind)
    return found


def worst_by_place(solved: Evaluation) -> dict[str, Floats]:
    """Over all states: each bus's lowest and highest voltage and lowest SI, and each branch's top loading."""
    worst: dict[str, Floats] = {}
    for _, part in solved.case.parts():
        flows = solve(part, solved.batch, details=True, tight=True)
        for name, values, pick in (
            ("lowest_v_pu", flows.v_low_pu[0], np.minimum),
            ("highest_v_pu", flows.v_high_pu[0], np.maximum),
            ("lowest_si", flows.si[0], np.minimum),
            ("highest_loading_pct", flows.loading_pct[0], np.maximum),
        ):
            here = pick.reduce(values)
            worst[name] = pick(worst[name], here) if name in worst else here
    return worst


def _critical(solved: Evaluation, limit: Limit, *, judged: bool = False) -> dict[str, Any]:
    at = tightest(solved, limit, judged=judged)
    where = {"place": at.place, "when": at.when, "row": at.state + 1}
    amounts = {"value": at.value, "limit": at.bound, "without_plan": at.without_plan, "unit": limit.unit}
    return {"name": limit.name, "title": limit.title, **where, **amounts, "broken": at.is_broken}


def _broken(case: PlanningCase, states: OperatingStates, plan: Devices, kinds: Any) -> list[dict[str, Any]]:
    broken = []
    for state, label in enumerate(states.labels):
        there = case.within(states[[state]])
        solved = evaluate(
            there, scheduled(there, batch_of(plan, case.feeder, kinds)), details=True, tight=True
        )
        if solved.flows.converged.all():
            broken += [
                _critical(solved, limit, judged=True) | {"row": state + 1} for limit in network_limits(solved)
            ]
        else:
            broken.append({"name": "convergence", "when": label, "row": state + 1, "broken": True})
    return [each for each in broken if each["broken"]]
