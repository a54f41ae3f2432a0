"""A plan with its stations grown: by a set share, and as far as the feeder allows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gridsite.flow.headroom import first_failure
from gridsite.model.arrays import Bools, Floats
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.design.batch import STATION
from gridsite.planning.findings.tightest import network_limits, tightest

GROWTH_STEPS = np.concatenate([[0], np.geomspace(0.01, 1e7, 47)])


@dataclass(frozen=True)
class StressFigures:
    """None where the power flow diverged, or for loading when nothing is rated."""

    si_min: float | None = None
    max_loading_pct: float | None = None
    voltage_deviation_pu: float | None = None


@dataclass(frozen=True)
class HostingCapacity:
    """The uniform growth of all stations at which `limit` binds; 0 if it is already broken."""

    growth_pct: float
    growth_kw: float
    limit: str  # a limit's name, or convergence
    title: str
    place: str


@dataclass(frozen=True)
class Stress:
    station_growth_pct: float
    planned: StressFigures
    stressed: StressFigures
    hosting: HostingCapacity | None  # None without stations, or if no limit ever binds


def stress(verified: Evaluation, station_growth_pct: float) -> Stress:
    stressed = _grown(verified, verified.case, np.array([station_growth_pct / 100]))
    return Stress(
        station_growth_pct, stress_figures(verified), stress_figures(stressed), _hosting_capacity(verified)
    )


def stress_figures(verified: Evaluation) -> StressFigures:
    if not verified.flows.converged.all():
        return StressFigures()
    outcome, is_rated = verified.outcome(), np.isfinite(verified.case.feeder.grid.rating_pu).any()
    loading_pct = float(outcome.max_loading_pct[0]) if is_rated else None
    return StressFigures(float(outcome.si_min[0]), loading_pct, float(outcome.voltage_deviation_pu[0]))


def _grown(verified: Evaluation, case: PlanningCase, growths: Floats) -> Evaluation:
    batch, schedule = verified.batch, verified.batch.schedule
    batch = batch._replace(schedule=schedule and schedule.within(case.states))
    batch = batch.scaled(1 + growths[:, None] * (batch.lineup.roles == STATION))
    return evaluate(case, batch, tight=True)


def _hosting_capacity(verified: Evaluation) -> HostingCapacity | None:
    """A long table is searched in the states found to bind, until the whole of it confirms the growth."""
    case, station_kw = verified.case, float(verified.figure("station_kw")[0])
    if not station_kw > 0:
        return None
    rows = set(verified.excesses()[:, 0].argmax(axis=1).tolist())
    while True:
        part = case.within(case.states[sorted(rows)]) if case.is_long else case
        bracket = first_failure(partial(_holds, verified, part), GROWTH_STEPS)
        if not case.is_long:
            break
        excesses = _grown(verified, case, np.array(bracket[:1] if bracket else GROWTH_STEPS[-1:])).excesses()
        failing = {int(excess.argmax()) for excess in excesses[:, 0] if not excess.max() <= 0}
        if failing <= rows:
            break
        rows |= failing
    if bracket is None:
        return None
    growth, too_much = bracket
    return HostingCapacity(
        100 * growth, growth * station_kw, *_broken_limit(_grown(verified, part, np.array([too_much])))
    )


def _holds(verified: Evaluation, case: PlanningCase, growths: Floats) -> Bools:
    return np.all(_grown(verified, case, growths).excesses() <= 0, axis=(0, 2))


def _broken_limit(grown: Evaluation) -> tuple[str, str, str]:
    """Its name, title and place."""
    for limit in network_limits(grown) if grown.flows.converged.all() else ():
        if (at := tightest(grown, limit)).is_broken:
            return limit.name, limit.title, at.place
    return "convergence", "Voltage collapse", "feeder"
