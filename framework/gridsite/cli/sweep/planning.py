"""Checks every job before any starts, and gives each its name and key."""

import hashlib
import json
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridsite.cli.inherited import with_inherited
from gridsite.cli.options import split_options
from gridsite.cli.sweep.expansion import Combination, JobGrid
from gridsite.cli.sweep.work import prepare_job
from gridsite.errors import InputError, raise_faults
from gridsite.files.sweep_folder import JobRecord
from gridsite.progress import Progress


@dataclass(frozen=True)
class PlannedJob:
    record: JobRecord
    overrides: list[str]
    subdir: str | None
    fault: Exception | None  # known before the job starts


def plan_jobs(command: str, grid: JobGrid, progress: Progress) -> list[PlannedJob]:
    """A combination that is listed twice runs once. If no job could start, that is bad input."""
    attempt = os.urandom(8).hex()
    jobs: dict[str, PlannedJob] = {}
    for number, combination in enumerate(grid.combinations()):
        progress("Checking the jobs", number / grid.size, f"{number:,} of {grid.size:,}")
        job = _planned(command, combination, attempt)
        jobs.setdefault(job.record.key, job)
    if all(isinstance(job.fault, InputError) for job in jobs.values()):
        faults = list(dict.fromkeys(str(job.fault) for job in jobs.values()))
        if len(faults) == 1:
            raise InputError(faults[0])
        raise_faults("no job of the sweep can start", faults)
    subdirs = Counter(os.path.normpath(job.subdir) for job in jobs.values() if job.subdir is not None)
    for subdir, count in subdirs.items():
        if count > 1 or subdir == "." or Path(subdir).is_absolute() or ".." in Path(subdir).parts:
            raise InputError(
                f"hydra.sweep.subdir must give each job its own folder in the sweep's, not {subdir}"
            )
    return list(jobs.values())


def _planned(command: str, combination: Combination, attempt: str) -> PlannedJob:
    options, own = split_options(command, combination.options)
    options["plan"] = own.plan
    fault = None
    try:
        options = with_inherited(options, combination.overrides)
        _, key = prepare_job(command, options, attempt)
    except Exception as error:
        fault, key = (
            error,
            hashlib.sha256(json.dumps([command, options], default=str).encode()).hexdigest()[:24],
        )
    record = JobRecord(
        command=command,
        name=_name(command, options, combination.swept),
        key=key,
        options=options,
        swept=list(combination.swept),
        report=bool(own.report),
        directory=str(Path.cwd()),
        attempt=attempt,
    )
    return PlannedJob(record, combination.overrides, combination.subdir, fault)


def _name(command: str, options: dict[str, Any], swept: dict[str, str]) -> str:
    if command != "run":
        return " ".join([command, *(f"{key}={value}" for key, value in swept.items())])
    others = [f"{key}={value}" for key, value in swept.items() if key not in ("optimiser", "seed")]
    return " ".join([f"{options['optimiser']['name']} seed {options.get('seed')}", *others])
