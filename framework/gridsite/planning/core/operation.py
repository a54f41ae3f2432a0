"""The step between a plan and its power flows: what each device really does in each state.

Flows, money, energy, reports and exports read the powers from here, and never from a device's rating.
"""

from typing import NamedTuple

import numpy as np

from gridsite.errors import InputError
from gridsite.flow.records import SUMMARY_ROWS
from gridsite.flow.results import Flows
from gridsite.flow.volt_var import VoltVar
from gridsite.model.arrays import Floats, Ints
from gridsite.model.controls import IEEE_1547_CURVE, Controls
from gridsite.planning.core.case import PlanningCase, once_for_each_case
from gridsite.planning.core.existing import existing_asked_kva, existing_generators
from gridsite.planning.design.batch import Batch, Lineup

MOST_POWERS_AT_ONCE = 2_000_000  # states times the devices of all plans, and the columns of profiles


class Operation(NamedTuple):
    """Arrays are [plan, state, device], as demand: generation is negative."""

    p_kw: Floats
    q_kvar: Floats


def unmanaged(case: PlanningCase, batch: Batch) -> Operation:
    """Each device gives the share of its rating that its output has in the state. Storage is idle."""
    batch = case.space.completed(batch)
    p_kw, q_kvar = batch.p_kw[:, None], batch.q_kvar[:, None]
    is_own = batch.lineup is case.space.whole_lineup
    shares = _own_shares(case) if is_own else output_shares(case, batch.lineup)
    return Operation(p_kw, q_kvar) if shares is None else Operation(p_kw * shares, q_kvar * shares)


def controls_existing(case: PlanningCase, batch: Batch) -> bool:
    return case.generators.responds_to_network and not batch.is_base


def _is_unmanaged(case: PlanningCase, whole: Batch) -> bool:
    return whole.schedule is None and not (len(whole.lineup.with_volt_var) or controls_existing(case, whole))


def sites_of(case: PlanningCase, batch: Batch) -> Ints:
    """[plan, device], and after the devices the existing generators, if a plan controls them."""
    sites = case.space.completed(batch).sites(case.feeder)
    if not controls_existing(case, batch):
        return sites
    return np.hstack([sites, np.tile(existing_generators(case).sites, (len(sites), 1))])


def commanded(case: PlanningCase, batch: Batch) -> Operation:
    """At each of `sites_of`, with the schedule but without the reactive power that volt-var control sets.

    For an existing generator it is only the difference from what the feeder has already.
    """
    batch = case.space.completed(batch)
    asked, with_volt_var = unmanaged(case, batch), batch.lineup.with_volt_var
    if _is_unmanaged(case, batch):
        return asked
    count, sites = batch.bus.shape[1], sites_of(case, batch).shape[1]
    p_kw, q_kvar = np.zeros((2, len(batch.bus), len(case.states), sites))
    p_kw[..., :count], q_kvar[..., :count] = asked
    if (schedule := batch.schedule) is not None:
        more_kva, devices = schedule.more_kva[:, schedule.places(case.states)], schedule.devices
        columns = np.append(devices, count + np.arange(more_kva.shape[2] - len(devices)))
        p_kw[..., columns] += more_kva.real
        q_kvar[..., columns] += more_kva.imag
    q_kvar[..., with_volt_var] = 0
    if case.generators.has_volt_var and sites > count:
        q_kvar[..., count:] = -existing_asked_kva(case).imag
    return Operation(p_kw, q_kvar)


def operate(case: PlanningCase, batch: Batch, *, tight: bool = False) -> Operation:
    """At each of `sites_of`. With volt-var control it takes a power flow."""
    operation = commanded(case, batch)
    if (volt_var := volt_var_of(case, batch)) is not None:
        for rows, part in case.parts() if case.is_long else [(np.arange(len(case.states)), case)]:
            injected_kvar = solve(part, batch, details=True, tight=tight).control_kvar
            operation.q_kvar[:, rows[:, None], volt_var.devices] -= np.nan_to_num(injected_kvar)
    return operation


def output_shares(case: PlanningCase, lineup: Lineup) -> Floats:
    """[state, device]: the share of its rated output that each device has available."""
    outputs = case.states.outputs
    for name, output in zip(lineup.names, lineup.outputs, strict=True):
        if output not in outputs:
            raise InputError(f"the plan has a {name}, and the states have no column {output} for it")
    shares = np.array([outputs[output] for output in lineup.outputs]).reshape(-1, len(case.states))
    return np.ascontiguousarray(shares.T * ~lineup.is_storage)


def solve(case: PlanningCase, batch: Batch, *, details: bool = False, tight: bool = False) -> Flows:
    """Each plan, as it is operated, on its own network and in every state."""
    batch = case.space.completed(batch)
    profiles = None if case.states.profiles is None else _profiles(case)
    if _is_unmanaged(case, batch):  # the same in fewer calls, as a search comes here for every batch
        sites, (p_kw, q_kvar), volt_var = batch.sites(case.feeder), unmanaged(case, batch), None
    else:
        sites, (p_kw, q_kvar) = sites_of(case, batch), commanded(case, batch)
        volt_var = volt_var_of(case, batch)
    return case.solver.solve(
        sites,
        p_kw,
        q_kvar,
        _scales(case),
        profiles=profiles,
        chosen=batch.chosen,
        details=details,
        tight=tight,
        volt_var=volt_var,
    )


def solve_in_parts(case: PlanningCase, batch: Batch, *, tight: bool) -> Flows:
    """The summaries alone, in memory that does not grow with the table times the devices."""
    batch = case.space.completed(batch)
    shape = (len(batch.bus), len(case.states))
    columns = case.states.profiles.values.shape[1] if case.states.profiles else 0
    if shape[1] * (sites_of(case, batch).size + columns) <= MOST_POWERS_AT_ONCE:
        return solve(case, batch, tight=tight)
    summary = np.empty((SUMMARY_ROWS, *shape))
    for rows, part in case.parts():
        solved = solve(part, batch, tight=tight).summary[:, : shape[0] * len(rows)]
        summary[:, :, rows[0] : rows[-1] + 1] = solved.reshape(SUMMARY_ROWS, shape[0], -1)
    no_details = np.empty((3, 0, 0)), np.empty((0, 0))
    return Flows(case.feeder.grid, shape, summary.reshape(SUMMARY_ROWS, -1), *no_details)


def curve_of(keys: Controls) -> Floats:
    """[voltage or share of the rating, point]"""
    return np.transpose(keys.volt_var_curve or IEEE_1547_CURVE)


def volt_var_of(case: PlanningCase, batch: Batch) -> VoltVar | None:
    batch = case.space.completed(batch)
    devices, has_existing = batch.lineup.with_volt_var, case.generators.has_volt_var and not batch.is_base
    if not (len(devices) or has_existing):
        return None
    curves, size_kva = [curve_of(batch.lineup.kinds[each]) for each in devices], batch.size_kva[:, devices]
    if has_existing:
        rating_kva = existing_generators(case).rating_kva
        devices = np.append(devices, batch.bus.shape[1] + np.arange(len(rating_kva)))
        size_kva = np.hstack([size_kva, np.tile(rating_kva, (len(size_kva), 1))])
        curves += [curve_of(case.generators)] * len(rating_kva)
    if not size_kva.any():
        return None
    points = np.arange(max(curve.shape[1] for curve in curves))
    padded = np.array([curve.take(points, axis=1, mode="clip") for curve in curves])
    return VoltVar(devices, np.ascontiguousarray(size_kva), padded)


@once_for_each_case
def _scales(case: PlanningCase) -> Floats | None:
    return None if (case.states.scales == 1).all() else np.ascontiguousarray(case.states.scales)


@once_for_each_case
def _profiles(case: PlanningCase) -> Floats:
    assert case.states.profiles is not None
    return case.states.profiles.dense()


@once_for_each_case
def _own_shares(case: PlanningCase) -> Floats | None:
    """None if there is nothing to multiply."""
    shares = output_shares(case, case.space.whole_lineup)
    return None if len(shares) == 1 and (shares == 1).all() else shares
