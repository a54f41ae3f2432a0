"""Solves the four cases on some drawn days, and keeps what the statistics need."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridsite.day.charging import charge_on_arrival
from gridsite.day.scenario import Draws, Scenario
from gridsite.model.arrays import Floats, Ints
from gridsite.planning.limits import Limits

CASES = ("base", "ev", "ev_wind", "coordinated")
SERIES = ("demand_kw", "ev_kw", "dg_kw", "loss_kw", "v_min_pu", "v_max_pu", "max_loading_pct")
LIMITS = ("v_min", "v_max", "loading", "convergence")
UNBROKEN = -1


class Operation(NamedTuple):
    """What is asked of the feeder in one case."""

    load_pu: Floats  # [day, step, class]
    output_pu: Floats  # [day, step]
    station_kw: Floats  # [day, step, station]
    undelivered_kwh: Floats  # [day]
    steady_pu: float = 1.0  # of the devices that are neither stations nor generators


class Record(NamedTuple):
    """What is kept of one case. Days come last, where they can be sorted fastest."""

    series: Floats  # [SERIES, step, day]; NaN where the power flow diverged
    scheduled_peak_kw: Floats  # [day]
    undelivered_kwh: Floats  # [day]
    worst_step: Ints  # [LIMITS, day]; UNBROKEN on a day that keeps the limit
    worst_place: Ints  # [LIMITS, day]: the position of a bus or a closed branch

    @classmethod
    def empty(cls, days: int, steps: int) -> "Record":
        worst_step, worst_place = np.full((2, len(LIMITS), days), UNBROKEN)
        return cls(
            np.empty((len(SERIES), steps, days)), np.empty(days), np.empty(days), worst_step, worst_place
        )

    def named(self, name: str) -> Floats:
        return self.series[SERIES.index(name)]


def solve_days(scenario: Scenario, limits: Limits, days: range, records: Mapping[str, Record]) -> None:
    """Fill in these days for each case that has a record."""
    draws = scenario.draw(days)
    for case, record in records.items():
        solved = _solve(scenario, limits, operation(scenario, draws, case))
        for whole, part in zip(record, solved, strict=True):
            whole[..., days.start : days.stop] = part


def operation(scenario: Scenario, draws: Draws, case: str) -> Operation:
    load_pu, output_pu, visits = draws
    days, steps = output_pu.shape
    if case == "base":
        days = days if len(scenario.load_days) > 1 else 1  # one will do for all if they are alike
        idle_kw = np.zeros((days, steps, len(scenario.stations)))
        return Operation(load_pu[:days], np.zeros((days, steps)), idle_kw, np.zeros(days), 0.0)
    if case == "coordinated":
        from gridsite.day.valleys import fill_valleys

        schedule = fill_valleys(scenario.fleet, visits, scenario.net_kw(load_pu, output_pu))
    else:
        schedule = charge_on_arrival(scenario.fleet, visits, steps)
    output_pu = np.zeros((days, steps)) if case == "ev" else output_pu
    return Operation(load_pu, output_pu, schedule.station_kw, schedule.undelivered_kwh.sum(axis=1))


def flow_inputs(scenario: Scenario, asked: Operation) -> tuple[Ints, Floats, Floats, Floats]:
    """Buses, P, Q and load scales for the solver: one plan, with a state for each day and step."""
    rows, stations, planned = asked.output_pu.size, len(scenario.stations), scenario.devices
    steady = slice(stations + len(scenario.dgs), None)
    p_kw, q_kvar = (asked.output_pu.reshape(rows, 1) * rated for rated in (planned.p_kw, planned.q_kvar))
    p_kw[:, :stations] = station_kw = asked.station_kw.reshape(rows, stations)
    q_kvar[:, :stations] = station_kw * (planned.q_kvar[:, :stations] / planned.p_kw[:, :stations])
    p_kw[:, steady] = asked.steady_pu * planned.p_kw[:, steady]
    q_kvar[:, steady] = asked.steady_pu * planned.q_kvar[:, steady]
    load_scale = asked.load_pu.reshape(rows, -1)[:, : scenario.bus_class.max() + 1]
    return planned.bus, p_kw[None], q_kvar[None], np.ascontiguousarray(load_scale)


def excesses(series: Floats, limits: Limits) -> list[Floats]:
    """For each of LIMITS, a number that is above 0 where it is broken, and greatest where that is worst."""
    named = dict(zip(SERIES, series, strict=True))
    broken = [np.fmax(limit.excess(named[limit.figure]), 0) for limit in limits.of_network]
    return [*broken, np.isnan(named["loss_kw"]).astype(float)]


def _solve(scenario: Scenario, limits: Limits, asked: Operation) -> Record:
    days, steps = asked.output_pu.shape
    buses, p_kw, q_kvar, load_scale = flow_inputs(scenario, asked)
    flows = scenario.solver.solve(buses, p_kw, q_kvar, load_scale)
    ev_kw, dg_kw = asked.station_kw.sum(axis=2), asked.output_pu * scenario.dg_kw
    figures = (
        flows.source_kw,
        ev_kw,
        dg_kw,
        flows.loss_kw,
        flows.v_min_pu,
        flows.v_max_pu,
        flows.max_loading_pct,
    )
    series = np.stack([figure.reshape(days, steps) for figure in figures])

    worst_step, worst_place = np.full((2, len(LIMITS), days), UNBROKEN)
    for index, excess in enumerate(excesses(series, limits)):
        broken = np.flatnonzero(excess.max(axis=1) > 0)
        worst_step[index, broken] = excess[broken].argmax(axis=1)
        if len(broken) and index < len(limits.of_network):
            limit, rows = limits.of_network[index], broken * steps + worst_step[index, broken]
            powers = (p_kw.take(rows, axis=1), q_kvar.take(rows, axis=1))
            worst = scenario.solver.solve(buses, *powers, load_scale[rows], details=True)
            worst_place[index, broken] = limit.excess(limit.by_place(worst)[0]).argmax(axis=1)
    steady_kw = asked.steady_pu * scenario.devices.p_kw[0, len(scenario.stations) + len(scenario.dgs) :].sum()
    scheduled_kw = scenario.net_kw(asked.load_pu, asked.output_pu) + steady_kw + ev_kw
    return Record(
        series.transpose(0, 2, 1), scheduled_kw.max(axis=1), asked.undelivered_kwh, worst_step, worst_place
    )
