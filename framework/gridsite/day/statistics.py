"""From the days of one case to medians, ranges and chances.

A step that diverged ranks as the worst of all. A figure whose percentile falls on such a step is unknown.
"""

import math
from typing import Any

import numpy as np

from gridsite.day.cases import MANAGED, SERIES, UNBROKEN, Record, series_names
from gridsite.model.arrays import Floats
from gridsite.model.feeder import Feeder
from gridsite.planning.core.limits import Limits

PERCENTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}


def daily_figures(record: Record, feeder: Feeder) -> dict[str, Floats]:
    """One value for each day."""
    series = dict(zip(SERIES, record.series, strict=False))
    step_h = 24 / record.series.shape[1]
    peak_kw = series["demand_kw"].max(axis=0)
    return {
        "peak_kw": peak_kw,
        "peak_hour": np.where(
            np.isnan(peak_kw), np.nan, (series["demand_kw"] == peak_kw).argmax(axis=0) * step_h
        ),
        "scheduled_peak_kw": record.scheduled_peak_kw,
        "peak_loss_kw": series["loss_kw"].max(axis=0),
        "energy_loss_kwh": series["loss_kw"].sum(axis=0) * step_h,
        "v_min_pu": series["v_min_pu"].min(axis=0),
        "v_max_pu": series["v_max_pu"].max(axis=0),
        "max_loading_pct": series["max_loading_pct"].max(axis=0) + _unknown_if_unrated(feeder),
        "ev_kwh": series["ev_kw"].sum(axis=0) * step_h,
        "undelivered_kwh": record.undelivered_kwh,
        "dg_kwh": series["dg_kw"].sum(axis=0) * step_h,
        **dict(zip(MANAGED, record.managed_kwh, strict=False)),
    }


def summary(record: Record, feeder: Feeder, limits: Limits) -> dict[str, Any]:
    """A case as result.json has it."""
    figures: dict[str, Any] = {}
    for name, values in daily_figures(record, feeder).items():
        for label, value in _percentiles(name, values).items():
            figures[name if label == "median" else f"{name}_{label}"] = (
                None if np.isnan(value) else float(value)
            )
    is_broken = record.worst_step != UNBROKEN
    return figures | {
        "days": is_broken.shape[1],
        "violation_pct": 100 * float(is_broken.any(axis=0).mean()),
        "violations": [
            _violation(record, feeder, limits, index) for index, days in enumerate(is_broken) if days.any()
        ],
    }


def series_columns(record: Record, feeder: Feeder, limits: Limits) -> dict[str, Floats]:
    """One value for each step."""
    steps = record.series.shape[1]
    columns = {"hour": np.arange(steps) * (24 / steps)}
    for name, values in zip(series_names(limits), record.series, strict=True):
        unknown = _unknown_if_unrated(feeder) if name == "max_loading_pct" else 0.0
        by_step = [_percentiles(name, days) for days in values]  # a step at a time, to copy little
        for label in PERCENTILES:
            columns[f"{name}_{label}"] = np.array([found[label] for found in by_step]) + unknown
    return columns | {"violation_pct": 100 * record.is_broken.mean(axis=1)}


def _percentiles(name: str, values: Floats) -> dict[str, float]:
    """Interpolated as numpy does; but a time is always one that occurred."""
    ranked = -np.sort(-values)[::-1] if name == "v_min_pu" else np.sort(values)
    found = {}
    for label, share in PERCENTILES.items():
        rank = share * (len(values) - 1)
        rank = round(rank) if name == "peak_hour" else rank
        below, above = ranked[math.floor(rank)], ranked[math.ceil(rank)]
        found[label] = below + (above - below) * (rank % 1)
    return found


def _violation(record: Record, feeder: Feeder, limits: Limits, index: int) -> dict[str, Any]:
    """The place that is worst on most days, and the hour at which it most often is."""
    steps, places = record.worst_step[index], record.worst_place[index]
    is_broken = steps != UNBROKEN
    if index == len(limits.of_network):
        name, place, there = "convergence", "feeder", is_broken
    else:
        position = np.bincount(places[is_broken]).argmax()
        there = places == position
        name, place = (
            limits.of_network[index].name,
            limits.of_network[index].place_name(feeder, int(position)),
        )
    hour = float(np.bincount(steps[there]).argmax() * 24 / record.series.shape[1])
    return {"limit": name, "chance_pct": 100 * float(is_broken.mean()), "place": place, "hour": hour}


def _unknown_if_unrated(feeder: Feeder) -> float:
    return 0.0 if np.isfinite(feeder.grid.rating_pu).any() else np.nan
