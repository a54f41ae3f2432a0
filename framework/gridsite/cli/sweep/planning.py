"""Checks every job before any starts, and gives each its name and key."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridsite.cli.inherited import with_inherited
from gridsite.cli.options import split_options
from gridsite.cli.sweep.composition import Combination
from gridsite.cli.sweep.work import prepare_job
from gridsite.errors import InputError, raise_faults
from gridsite.files.sweep_folder import JobRecord


@dataclass(frozen=True)
class PlannedJob:
    record: JobRecord
    combination: Combination
    problem_hash: str | None
    fault: Exception | None  # known before the job starts


def plan_job(command: str, combination: Combination, attempt: str) -> PlannedJob:
    options, own = split_options(command, combination.options)
    options |= own.recorded
    problem_hash = fault = None
    try:
        options = with_inherited(options, combination.overrides)
        study, _, key = prepare_job(command, options, attempt)
        problem_hash = study.hashes.problem_hash
    except Exception as error:
        fault = error
        key = hashlib.sha256(json.dumps([command, options], default=str).encode()).hexdigest()[:24]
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
    return PlannedJob(record, combination, problem_hash, fault)


def check_some_can_start(jobs: Collection[PlannedJob]) -> None:
    if all(isinstance(job.fault, InputError) for job in jobs):
        faults = list(dict.fromkeys(str(job.fault) for job in jobs))
        if len(faults) == 1:
            raise InputError(faults[0])
        raise_faults("no job of the sweep can start", faults)


def check_subdirs(jobs: Collection[PlannedJob]) -> None:
    subdirs = Counter(
        os.path.normpath(job.combination.subdir) for job in jobs if job.combination.subdir is not None
    )
    for subdir, count in subdirs.items():
        if count > 1 or subdir == "." or Path(subdir).is_absolute() or ".." in Path(subdir).parts:
            raise InputError(
                f"hydra.sweep.subdir must give each job its own folder in the sweep's, not {subdir}"
            )


def _name(command: str, options: dict[str, Any], swept: dict[str, str]) -> str:
    if command != "run":
        return " ".join([command, *(f"{key}={value}" for key, value in swept.items())])
    others = [f"{key}={value}" for key, value in swept.items() if key not in ("optimiser", "seed")]
    return " ".join([f"{options['optimiser']['name']} seed {options.get('seed')}", *others])
