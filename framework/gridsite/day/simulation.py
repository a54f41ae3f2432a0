"""The 24-hour study of a plan: many random days, in four cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsite.day.cases import CASES, UNBROKEN, Record, solve_days
from gridsite.day.classes import Members
from gridsite.day.scenario import Scenario, make_scenario
from gridsite.day.settings import DaySettings
from gridsite.day.statistics import daily_figures, series_columns, summary
from gridsite.flow.threads import map_on_threads, thread_count
from gridsite.model.plan import Devices
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.limits import Limits
from gridsite.progress import Progress, no_progress
from gridsite.series.notes import Notes
from gridsite.series.settings import LOAD_CLASSES
from gridsite.tables.display import counted

CHUNK_NUMBERS = 1_000_000  # about how many a thread works on at once
SCHEDULED_DAYS = 10  # that share one linear programme
NOTABLE_SHORTFALL = 0.01  # of the energy that the vehicles want


@dataclass(frozen=True, eq=False)
class Day:
    """`cases` is the `day` part of result.json."""

    cases: Mapping[str, Mapping[str, Any]]
    assumptions: Sequence[str]
    warnings: Sequence[str]
    scenario: Scenario
    limits: Limits
    records: Mapping[str, Record]

    def tables(self) -> dict[str, Mapping[str, Any]]:
        feeder = self.scenario.case.feeder
        series = {case: series_columns(record, feeder, self.limits) for case, record in self.records.items()}
        draws = {
            case: {
                "day": np.arange(self.scenario.settings.days) + 1,
                **daily_figures(record, feeder),
                "violation": (record.worst_step != UNBROKEN).any(axis=0),
            }
            for case, record in self.records.items()
        }
        classes = {"bus": feeder.bus_ids, "class": [LOAD_CLASSES[index] for index in self.scenario.bus_class]}
        return {
            "day_series.csv": _stacked(series),
            "day_draws.csv": _stacked(draws),
            "day_classes.csv": classes,
        }


def simulate(
    planning: PlanningCase,
    zones: Members,
    plan: Devices,
    settings: DaySettings,
    seed: int,
    progress: Progress = no_progress,
    *,
    unknown_generation: str = "pv",
    cases: Sequence[str] = CASES,
    threads: int | None = None,
    chunk_days: int | None = None,
) -> Day:
    """`planning` has the plan's changes made. Results depend on neither `threads` nor `chunk_days`.

    The exception is a schedule, of which another `chunk_days` may find one that is just as good.
    """
    progress("Days", 0.0, "drawing; the first run also compiles the charging rules")
    notes, threads = Notes(), threads or thread_count()
    scenario = make_scenario(planning, zones, plan, settings, unknown_generation, seed, notes)
    shape = (settings.days, settings.steps, planning.limits)
    records = {case: Record.empty(*shape, is_scheduled=scenario.is_scheduled) for case in cases}
    days, size = range(settings.days), chunk_days or _chunk_days(scenario, threads)
    for start in days[:: size * threads]:
        batch = days[start : start + size * threads]
        chunks = [batch[first : first + size] for first in range(0, len(batch), size)]
        map_on_threads(lambda chunk: solve_days(scenario, chunk, records), chunks)
        progress("Days", batch.stop / len(days), f"{batch.stop:,} of {len(days):,}")
    summaries = {case: summary(record, planning.feeder, planning.limits) for case, record in records.items()}
    warnings = [*notes.warnings, *_shortfall(records), *_divergence(records)]
    return Day(summaries, notes.assumptions, warnings, scenario, planning.limits, records)


def _chunk_days(scenario: Scenario, threads: int) -> int:
    """Small enough to bound memory, and of a size that gives every thread the same number of chunks."""
    if scenario.is_scheduled:  # whatever the threads, since equally good schedules may differ
        return SCHEDULED_DAYS
    settings, devices = scenario.settings, scenario.devices.bus.size
    numbers_a_day = (
        settings.steps * (4 * devices + 30) + 25 * len(scenario.fleet.station) + 8 * len(scenario.bus_class)
    )
    rounds = -(-settings.days // (threads * max(CHUNK_NUMBERS // numbers_a_day, 1)))
    return -(-settings.days // (threads * rounds))


def _shortfall(records: Mapping[str, Record]) -> list[str]:
    if (record := records.get("ev")) is None:
        return []
    short_kwh = record.undelivered_kwh.mean()
    wanted_kwh = short_kwh + 24 * record.named("ev_kw").mean()
    if short_kwh <= NOTABLE_SHORTFALL * wanted_kwh:
        return []
    return [
        f"Vehicles leave without {short_kwh:,.1f} kWh a day, {100 * short_kwh / wanted_kwh:.1f} % "
        "of what they want: the stations are too small, or the stays too short for the chargers."
    ]


def _divergence(records: Mapping[str, Record]) -> list[str]:
    counts = {case: int((record.worst_step[-1] != UNBROKEN).sum()) for case, record in records.items()}
    failed = ", ".join(f"{counted(count, 'day')} of {case}" for case, count in counts.items() if count)
    if not failed:
        return []
    return [f"The power flow diverges on {failed}. These count as violations, and rank as the worst days."]


def _stacked(by_case: Mapping[str, Mapping[str, np.ndarray]]) -> dict[str, Any]:
    """One table from several with the same columns."""
    first = next(iter(by_case.values()))
    rows = len(next(iter(first.values())))
    columns = {name: np.concatenate([table[name] for table in by_case.values()]) for name in first}
    return {"case": [case for case in by_case for _ in range(rows)], **columns}
