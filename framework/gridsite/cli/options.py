"""The keys that only the command line has, and the work that each job command does."""

from __future__ import annotations

import contextlib
import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsite.errors import InputError
from gridsite.host.parameters import build, defaults
from gridsite.progress import Progress
from gridsite.tracking.location import TrackingSettings, without_password

if TYPE_CHECKING:
    from gridsite.study.prepare import Study
    from gridsite.study.result import Result
    from gridsite.tracking.tracker import Tracker


MOST_REPEATS = 1000


@dataclass(frozen=True)
class CommandOptions:
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    plan: str | None = None
    changes: str | None = None
    report: bool | None = None  # by default a single job has a report, and the jobs of a sweep have none
    workers: int | None = None
    repeats: int = 1  # each job of a sweep runs on so many seeds, and a sweeper is told their median

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1 and self.workers != -1:
            raise ValueError(f"workers must be at least 1, or -1 for every core, not {self.workers}")
        if not 1 <= self.repeats <= MOST_REPEATS:
            raise ValueError(f"repeats must be from 1 to {MOST_REPEATS:,}, not {self.repeats}")

    @property
    def has_plan(self) -> bool:
        return self.plan is not None or self.changes is not None

    @property
    def recorded(self) -> dict[str, str | None]:
        """The keys that a run folder keeps in its config.yaml."""
        return {"plan": self.plan} | ({} if self.changes is None else {"changes": self.changes})


def split_options(command: str, options: Mapping[str, Any]) -> tuple[dict[str, Any], CommandOptions]:
    """The study's options, and the command line's own."""
    own_keys = defaults(CommandOptions)
    own = build(CommandOptions, {key: value for key, value in options.items() if key in own_keys})
    if not own.has_plan and command in ("evaluate", "day"):
        raise InputError(
            f"gridsite {command} needs plan=FILE: a table with kind, bus, p_kw and q_kvar, or a run "
            "folder. changes=FILE gives a table of changes to the network, with a plan or alone."
        )
    if own.has_plan and command in ("run", "inspect"):
        given = "changes" if own.plan is None else "plan"
        raise InputError(f"gridsite {command} takes no {given}; did you mean gridsite evaluate?")
    return {key: value for key, value in options.items() if key not in own_keys}, own


def compute(
    command: str, study: Study, own: CommandOptions, progress: Progress, search_folder: Path | None = None
) -> Result:
    """Do the command's work. Only a search runs in `search_folder`, so input paths keep their meaning."""
    from gridsite.study import jobs
    from gridsite.study.result import Result

    if command == "hosting":
        return jobs.hosting_study(study, own.plan, progress, own.changes)
    if own.has_plan:
        return (jobs.day_study if command == "day" else jobs.evaluate_study)(
            study, own.plan, progress, own.changes
        )
    if command != "run":
        return Result(command, study)
    input_folder = Path.cwd() if search_folder else None
    with contextlib.chdir(search_folder) if search_folder else contextlib.nullcontext():
        return jobs.run_study(study, progress, input_folder)


def job_value(result: Mapping[str, Any]) -> float | None:
    """What a job returns to Hydra, from its result.json. Lower is better; infeasible is infinite."""
    if "metrics" not in result:
        return None
    if not result["metrics"]["feasible"]:
        return math.inf
    return -result["front_summary"]["hypervolume"] if "front" in result else result["metrics"]["objective"]


def try_report(folder: Path) -> str | None:
    """Write the report. Returns a warning if that fails, since the results stand without it."""
    try:
        from gridsite.report.pages import write_report

        write_report(folder)
    except Exception as error:
        return (
            f"Warning: the report could not be written ({type(error).__name__}: {error}). "
            f"The run folder is whole; `gridsite report {shlex.quote(str(folder))}` tries again."
        )
    return None


def read_tracking(overrides: list[str], usage: str) -> TrackingSettings:
    """The `tracking.*` keys, for the commands that take no others and so need not wait for Hydra."""
    values = {}
    for override in overrides:
        key, equals, value = override.partition("=")
        if key not in ("tracking.uri", "tracking.experiment") or not equals:
            raise InputError(f"unknown option {without_password(override)}\n{usage}")
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        values[key.removeprefix("tracking.")] = value[1:-1] if is_quoted else value
    return build(TrackingSettings, values, "tracking")


def tracking_failure(tracker: Tracker, folder: Path, whole: str) -> str:
    return (
        f"Warning: MLflow failed at {tracker.location}: {tracker.fault}. "
        f"{whole}; `gridsite log {shlex.quote(str(folder))}` can log it later."
    )


def tracking_success(tracker: Tracker, settings: TrackingSettings) -> str:
    words = ["gridsite", "ui"]
    if settings.uri:
        words.append(f"tracking.uri={tracker.location}")
    if settings.experiment != TrackingSettings().experiment:
        words.append(f"tracking.experiment={settings.experiment}")
    hint = "" if tracker.location.is_server else f"; see it with `{shlex.join(words)}`"
    return f"MLflow: {tracker.location}, experiment {settings.experiment}{hint}"
