"""Solves the four cases on some drawn days, and keeps what the statistics need."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridsite.day.charging import charge_on_arrival
from gridsite.day.scenario import Draws, Scenario
from gridsite.model.arrays import Floats, Ints
from gridsite.model.states import scales_of
from gridsite.planning.core.limits import Limits

CASES = ("base", "ev", "ev_wind", "coordinated")
SERIES = ("demand_kw", "ev_kw", "dg_kw", "loss_kw", "v_min_pu", "v_max_pu", "max_loading_pct")
LIMITS = ("v_min", "v_max", "loading", "convergence", "unbalance")  # the last only on request
UNBROKEN = -1


class Operation(NamedTuple):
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
    worst_step: Ints  # [LIMITS, day]; UNBROKEN on a day that keeps the limit
    worst_place: Ints  # [LIMITS, day]: the position of a bus or a closed branch

    @classmethod
    def empty(cls, days: int, steps: int, limits: Limits) -> "Record":
        worst_step, worst_place = np.full((2, len(LIMITS), days), UNBROKEN)
        return cls(
            np.empty((len(series_names(limits)), steps, days)),
            np.empty(days),
            np.empty(days),
            worst_step,
            worst_place,
        )

    def named(self, name: str) -> Floats:
        return self.series[SERIES.index(name)]


def series_names(limits: Limits) -> tuple[str, ...]:
    return (*SERIES, limits.unbalance.figure) if limits.unbalance else SERIES


def solve_days(scenario: Scenario, limits: Limits, days: range, records: Mapping[str, Record]) -> None:
    """Fill in these days for each case that has a record."""
    draws = scenario.draw(days)
    for case, record in records.items():
        solved = _solve(scenario, limits, operation(scenario, draws, case))
        for whole, part in zip(record, solved, strict=True):
            whole[..., days.start : days.stop] = part


def operation(scenario: Scenario, draws: Draws, case: str) -> Operation:
    load_pu, (days, steps) = draws.load_pu, draws.output_pu.shape
    generation_pu, others_pu = (
        scenario.shares(draws, each) for each in (scenario.existing, scenario.profiles)
    )
    if case == "base":
        are_alike = len(scenario.load_days) == 1 and set(scenario.existing) == {"constant"}
        days = 1 if are_alike else days  # one will then do for all
        idle_kw = np.zeros((days, steps, len(scenario.stations)))
        return Operation(load_pu[:days], generation_pu[:days], 0 * others_pu[:days], idle_kw, np.zeros(days))
    if case == "ev":
        others_pu[..., scenario.is_generator] = 0
    if case == "coordinated":
        from gridsite.day.valleys import fill_valleys

        schedule = fill_valleys(
            scenario.fleet, draws.visits, scenario.net_kw(load_pu, generation_pu, others_pu)
        )
    else:
        schedule = charge_on_arrival(scenario.fleet, draws.visits, steps)
    return Operation(
        load_pu, generation_pu, others_pu, schedule.station_kw, schedule.undelivered_kwh.sum(axis=1)
    )


def flow_inputs(scenario: Scenario, asked: Operation) -> tuple[Ints, Floats, Floats, Floats]:
    """Buses, P, Q and scales for the solver: one plan, with a state for each day and step."""
    rows, stations, planned = asked.load_pu[..., 0].size, len(scenario.stations), scenario.devices
    p_kw, q_kvar = np.empty((2, rows, planned.bus.size))
    p_kw[:, :stations] = station_kw = asked.station_kw.reshape(rows, stations)
    q_kvar[:, :stations] = station_kw * (planned.q_kvar[:, :stations] / planned.p_kw[:, :stations])
    others_pu = asked.others_pu.reshape(rows, len(scenario.others))
    p_kw[:, stations:] = others_pu * planned.p_kw[:, stations:]
    q_kvar[:, stations:] = others_pu * planned.q_kvar[:, stations:]
    scales = asked.load_pu.reshape(rows, -1)[:, : scenario.bus_class.max() + 1]
    if scenario.solver.feeder.generators:
        scales = scales_of(scales, asked.generation_pu.reshape(rows, -1))
    return planned.sites(scenario.solver.feeder), p_kw[None], q_kvar[None], np.ascontiguousarray(scales)


def excesses(series: Floats, limits: Limits) -> list[Floats]:
    """For each of LIMITS, a number that is above 0 where it is broken, and greatest where that is worst."""
    named = dict(zip(series_names(limits), series, strict=True))
    broken = [np.fmax(limit.excess(named[limit.figure]), 0) for limit in limits.of_network]
    return [*broken[:3], np.isnan(named["loss_kw"]).astype(float), *broken[3:]]


def _solve(scenario: Scenario, limits: Limits, asked: Operation) -> Record:
    days, steps = asked.load_pu.shape[:2]
    buses, p_kw, q_kvar, scales = flow_inputs(scenario, asked)
    flows = scenario.solver.solve(buses, p_kw, q_kvar, scales)
    generators = len(scenario.stations) + np.flatnonzero(scenario.is_generator)
    ev_kw, dg_kw = asked.station_kw.sum(axis=2), 0.0 - p_kw[0].T[generators].sum(axis=0)
    figures = (
        flows.source_kw,
        ev_kw,
        dg_kw,
        flows.loss_kw,
        flows.v_min_pu,
        flows.v_max_pu,
        flows.max_loading_pct,
        *[flows.unbalance_pct] * bool(limits.unbalance),
    )
    series = np.stack([figure.reshape(days, steps) for figure in figures])

    worst_step, worst_place = np.full((2, len(LIMITS), days), UNBROKEN)
    for index, excess in enumerate(excesses(series, limits)):
        broken = np.flatnonzero(excess.max(axis=1) > 0)
        worst_step[index, broken] = excess[broken].argmax(axis=1)
        if len(broken) and LIMITS[index] != "convergence":
            limit, rows = getattr(limits, LIMITS[index]), broken * steps + worst_step[index, broken]
            powers = (p_kw.take(rows, axis=1), q_kvar.take(rows, axis=1))
            worst = scenario.solver.solve(buses, *powers, scales[rows], details=True)
            worst_place[index, broken] = limit.excess(limit.by_place(worst)[0]).argmax(axis=1)
    scheduled_kw = scenario.net_kw(*asked[:3]) + ev_kw
    return Record(
        series.transpose(0, 2, 1), scheduled_kw.max(axis=1), asked.undelivered_kwh, worst_step, worst_place
    )
