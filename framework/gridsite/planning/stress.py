"""A plan with its stations grown: by a set share, and as far as the feeder allows."""

from dataclasses import dataclass

import numpy as np

from gridsite.flow.headroom import first_failure
from gridsite.model.arrays import Bools, Floats
from gridsite.planning.batch import STATION
from gridsite.planning.case import Evaluation
from gridsite.planning.limit_checks import check_limits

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
    limit: str  # v_min, v_max, loading or convergence
    title: str
    place: str


@dataclass(frozen=True)
class Stress:
    station_growth_pct: float
    planned: StressFigures
    stressed: StressFigures
    hosting: HostingCapacity | None  # None without stations, or if no limit ever binds


def stress(verified: Evaluation, station_growth_pct: float) -> Stress:
    stressed = _grown(verified, np.array([station_growth_pct / 100]))
    return Stress(
        station_growth_pct, stress_figures(verified), stress_figures(stressed), _hosting_capacity(verified)
    )


def stress_figures(verified: Evaluation) -> StressFigures:
    if not verified.flows.converged.all():
        return StressFigures()
    outcome, is_rated = verified.outcome(), verified.case.base.max_loading_pct is not None
    loading_pct = float(outcome.max_loading_pct[0]) if is_rated else None
    return StressFigures(float(outcome.si_min[0]), loading_pct, float(outcome.voltage_deviation_pu[0]))


def _grown(verified: Evaluation, growths: Floats, *, details: bool = False) -> Evaluation:
    batch = verified.batch.scaled(1 + growths[:, None] * (verified.batch.lineup.roles == STATION))
    return verified.case.evaluate(batch, details=details, tight=True)


def _hosting_capacity(verified: Evaluation) -> HostingCapacity | None:
    limits, station_kw = verified.case.limits.of_network, float(verified.figure("station_kw")[0])

    def holds(growths: Floats) -> Bools:
        grown = _grown(verified, growths)
        return np.all([limit.excess(grown.figure(limit.figure)) <= 0 for limit in limits], axis=0)

    bracket = first_failure(holds, GROWTH_STEPS) if station_kw > 0 else None
    if bracket is None:
        return None
    growth, too_much = bracket
    checks = check_limits(_grown(verified, np.array([too_much]), details=True))
    broken = next(check for check in checks if check.status == "broken")
    title = "Voltage collapse" if broken.name == "convergence" else broken.title
    return HostingCapacity(100 * growth, growth * station_kw, broken.name, title, broken.place)
