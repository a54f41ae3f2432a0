"""Turns some drawn days into states for each of the four cases, and keeps what the statistics need.

base         the feeder alone, with no control of its own generators
ev           vehicles charge on arrival; the plan's generators and storage are off, and nothing is turned down
ev_wind      the whole plan runs, with a schedule for each day if it has flexible devices or storage
coordinated  the same, after charging has moved to the hours of low demand
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridsite.day.charging import charge_on_arrival
from gridsite.day.scenario import Draws, Scenario
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.states import Chronology, OperatingStates, scales_of
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.limits import Limit, Limits
from gridsite.planning.core.operation import commanded
from gridsite.planning.core.tariff import tariff_of
from gridsite.planning.core.units import units_of
from gridsite.planning.design.batch import GENERATOR, STORAGE, Batch
from gridsite.planning.operation.dispatch import scheduled

CASES = ("base", "ev", "ev_wind", "coordinated")
SERIES = ("demand_kw", "ev_kw", "dg_kw", "loss_kw", "v_min_pu", "v_max_pu", "max_loading_pct")
WITH_WHOLE_PLAN = ("ev_wind", "coordinated")
MANAGED = ("unserved_kwh", "deferred_kwh", "curtailed_kwh", "storage_kwh")
UNBROKEN = -1


class Asked(NamedTuple):
    """What is asked of the feeder in one case."""

    load_pu: Floats  # [day, step, class]
    generation_pu: Floats  # [day, step, GENERATOR_KINDS]
    others_pu: Floats  # [day, step, device that is not a station]
    station_kw: Floats  # [day, step, station]
    undelivered_kwh: Floats  # [day]


class Record(NamedTuple):
    """What is kept of one case. Days come last, where they can be sorted fastest."""

    series: Floats  # [SERIES, step, day]; NaN where the power flow diverged
    scheduled_peak_kw: Floats  # [day]
    undelivered_kwh: Floats  # [day]
    managed_kwh: Floats  # [MANAGED, day]; without rows if the plan needs no schedule
    is_broken: Bools  # [step, day]
    # These have a row for each limit of the network, and a last one for a flow that diverged.
    worst_step: Ints  # [limit, day]; UNBROKEN on a day that keeps the limit
    worst_place: Ints  # [limit, day]: the position of a bus, or the id of a branch

    @classmethod
    def empty(cls, days: int, steps: int, limits: Limits, *, is_scheduled: bool) -> "Record":
        worst_step, worst_place = np.full((2, len(limits.of_network) + 1, days), UNBROKEN)
        return cls(
            np.empty((len(series_names(limits)), steps, days)),
            np.empty(days),
            np.empty(days),
            np.empty((len(MANAGED) if is_scheduled else 0, days)),
            np.empty((steps, days), dtype=bool),
            worst_step,
            worst_place,
        )

    def named(self, name: str) -> Floats:
        return self.series[SERIES.index(name)]


def series_names(limits: Limits) -> tuple[str, ...]:
    return (*SERIES, *(limit.figure or limit.name for limit in _further_limits(limits)))


def solve_days(scenario: Scenario, days: range, records: Mapping[str, Record]) -> None:
    """Fill in these days for each case that has a record."""
    draws = scenario.draw(days)
    for case, record in records.items():
        asked = asked_in(scenario, draws, case)
        solved = _record(scenario, asked, evaluate(*as_states(scenario, asked, case)))
        for whole, part in zip(record, solved, strict=True):
            whole[..., days.start : days.stop] = part


def asked_in(scenario: Scenario, draws: Draws, case: str) -> Asked:
    load_pu, (days, steps) = draws.load_pu, draws.output_pu.shape
    generation_pu, others_pu = (
        scenario.shares(draws, each) for each in (scenario.existing, scenario.profiles)
    )
    if case == "base":
        are_alike = len(scenario.load_days) == 1 and set(scenario.existing) == {"constant"}
        days = 1 if are_alike else days  # one will then do for all
        idle_kw = np.zeros((days, steps, len(scenario.stations)))
        return Asked(load_pu[:days], generation_pu[:days], 0 * others_pu[:days], idle_kw, np.zeros(days))
    if case == "ev":
        others_pu[..., scenario.is_generator] = 0
    if case == "coordinated":
        from gridsite.day.valleys import fill_valleys

        schedule = fill_valleys(
            scenario.fleet, draws.visits, scenario.net_kw(load_pu, generation_pu, others_pu)
        )
    else:
        schedule = charge_on_arrival(scenario.fleet, draws.visits, steps)
    return Asked(load_pu, generation_pu, others_pu, schedule.station_kw, schedule.undelivered_kwh.sum(axis=1))


def as_states(scenario: Scenario, asked: Asked, case: str) -> tuple[PlanningCase, Batch]:
    """A state for each day and step, in which each device has an output of its own."""
    rows, devices = asked.load_pu[..., 0].size, scenario.devices
    station_pu = asked.station_kw / devices.p_kw[0, : len(scenario.stations)]
    shares = [
        each.reshape(rows) for part in (station_pu, asked.others_pu) for each in np.moveaxis(part, 2, 0)
    ]
    load_pu = asked.load_pu.reshape(rows, -1)[:, : scenario.bus_class.max() + 1]
    scales = scales_of(load_pu, asked.generation_pu.reshape(rows, -1))
    outputs = dict(zip(devices.lineup.outputs, shares, strict=True))
    by_day = np.arange(rows).reshape(asked.load_pu.shape[:2])
    each_day_a_cycle = Chronology(by_day, np.full(by_day.shape, 24 / scenario.settings.steps))
    states = OperatingStates(np.ones(rows), np.arange(rows), scales, outputs, chronology=each_day_a_cycle)
    tariff = tariff_of(scenario.case.tariff.keys, {}, rows)  # prices by row belong to the study's own table
    planning = as_given = dataclasses.replace(scenario.case.as_given, states=states, tariff=tariff)
    if case != "base" and scenario.case.unchanged is not None:
        planning = dataclasses.replace(scenario.case, states=states, tariff=tariff, unchanged=as_given)
    if case in WITH_WHOLE_PLAN:
        return planning, scheduled(planning, devices)
    # Volt-var control needs no active power, so a device that is off must also lose its rating.
    is_off = np.isin(devices.lineup.roles, (GENERATOR, STORAGE)) | (case == "base")
    return planning, devices._replace(size_kva=devices.size_kva * ~is_off, is_base=case == "base")


def _further_limits(limits: Limits) -> list[Limit]:
    return [limit for limit in limits.of_network if limit.figure not in SERIES]


def _record(scenario: Scenario, asked: Asked, solved: Evaluation) -> Record:
    (days, steps), flows, limits = asked.load_pu.shape[:2], solved.flows, solved.case.limits
    generators = len(scenario.stations) + np.flatnonzero(scenario.is_generator)
    p_kw = commanded(solved.case, solved.batch).p_kw[0]
    asked_kw, dg_kw = asked.station_kw.sum(axis=2), 0.0 - p_kw.T[generators].sum(axis=0)
    ev_kw = asked_kw if solved.batch.schedule is None else p_kw[:, : len(scenario.stations)].sum(axis=1)
    figures = (
        flows.source_kw,
        ev_kw,
        dg_kw,
        flows.loss_kw,
        flows.v_min_pu,
        flows.v_max_pu,
        flows.max_loading_pct,
        *map(solved.worst_by_state, _further_limits(limits)),
    )
    series = np.stack([figure.reshape(days, steps) for figure in figures])

    excesses = np.vstack([np.fmax(solved.excesses()[:, 0], 0), ~flows.converged]).reshape(-1, days, steps)
    worst_step = np.where(excesses.max(axis=2) > 0, excesses.argmax(axis=2), UNBROKEN)
    worst_place = np.full(worst_step.shape, UNBROKEN)
    for index, limit in enumerate(limits.of_network):
        if len(broken := np.flatnonzero(worst_step[index] != UNBROKEN)):
            worst = solved.case.within(solved.case.states[broken * steps + worst_step[index, broken]])
            by_place = evaluate(worst, solved.batch, details=True).judged_by_place(limit)[0]
            worst_place[index, broken] = limit.excess(by_place).argmax(axis=1)
    peak_kw = (scenario.net_kw(*asked[:3]) + asked_kw).max(axis=1)
    is_broken = excesses.max(axis=0).T > 0
    managed_kw = _managed_kw(solved) if scenario.is_scheduled else np.empty((0, days * steps))
    managed_kwh = managed_kw.reshape(-1, days, steps).sum(axis=2) * (24 / steps)
    by_day = (peak_kw, asked.undelivered_kwh, managed_kwh)
    return Record(series.transpose(0, 2, 1), *by_day, is_broken, worst_step, worst_place)


def _managed_kw(solved: Evaluation) -> Floats:
    """[MANAGED, state]. What is deferred counts when it is made up, and storage counts what it gives."""
    if (schedule := solved.batch.schedule) is None:
        return np.zeros((len(MANAGED), len(solved.case.states)))
    units, lost_kw, more_kw = (
        units_of(solved.case, solved.batch),
        schedule.lost_kw[0],
        schedule.more_kva[0].real,
    )
    draws = units.sign > 0
    return np.array(
        [
            lost_kw @ draws,
            more_kw.clip(0) @ draws,
            lost_kw @ ~draws,
            (-more_kw).clip(0) @ (units.storage_h > 0),
        ]
    )
