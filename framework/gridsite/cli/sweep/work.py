"""One job of a sweep, in whichever process it lands. Neither Hydra nor MLflow is imported here."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gridsite.cli.job_setting import PLAIN_SETTING, JobSetting, job_log
from gridsite.cli.options import compute, split_options, try_report
from gridsite.cli.sweep.identity import inputs_now, job_key, named_files
from gridsite.errors import GridsiteError, InputError, WriteError
from gridsite.files.run_folder import read_config, read_result
from gridsite.files.sweep_folder import ERROR_FILE, JobRecord, read_job
from gridsite.host.parameters import plain
from gridsite.model.plan import Plan
from gridsite.progress import Progress, no_progress
from gridsite.study.settings import read_settings
from gridsite.tables.atomic import write_atomically

if TYPE_CHECKING:
    from gridsite.study.prepare import Study

# These play no part in preparing a study, so jobs that differ only in them share the feeder and its zones.
LATER_KEYS = ("optimiser", "seed", "budget", "stress", "certify", "certificate", "day", "hosting", "export")
STUDIES_KEPT = 8


class Prepared(NamedTuple):
    study: Study
    plan: Plan | None
    key: str  # a hash of the options and of the content of every input that gridsite reads


def prepare_job(command: str, options: Mapping[str, Any], attempt: str) -> Prepared:
    study_options, own = split_options(command, options)
    settings = read_settings(study_options)
    shared = {key: value for key, value in study_options.items() if key not in LATER_KEYS}
    shared["day"] = {"load": plain(settings.day.load)}  # states use its classes
    study = _prepared(json.dumps(shared), command, own.has_plan, attempt, Path.cwd())
    study = dataclasses.replace(study, settings=settings)
    plan = None
    if own.has_plan:
        from gridsite.study.given_plan import given_plan

        plan = given_plan(study, own.plan, own.changes, warnings=[])
    if settings.export:
        from gridsite.export.formats import require_formats

        require_formats(settings.export, study.case.feeder)
    return Prepared(study, plan, job_key(command, options, study, plan))


def work(folder: Path, progress: Progress = no_progress, setting: JobSetting = PLAIN_SETTING) -> Path:
    """Do the job described in `folder`, and record there how it ended. Ctrl-C and a full disk are raised."""
    if (job := read_job(folder)) is None:
        raise GridsiteError(f"a worker cannot see {folder}; the sweep's folder must be on shared storage")
    try:
        with contextlib.chdir(job.directory):
            if not is_finished(folder, job):
                job = _computed(folder, job, progress, setting)
        if job.report and (warning := try_report(folder)):
            write_atomically(folder / ERROR_FILE, warning + "\n")
    except WriteError:
        raise
    except (Exception, SystemExit) as error:
        record_failure(folder, job, error)
    else:
        dataclasses.replace(job, ended=True).save(folder)
    return folder


def record_failure(folder: Path, job: JobRecord, error: BaseException) -> None:
    message = str(error) if isinstance(error, GridsiteError) else f"{type(error).__name__}: {error}"
    write_atomically(folder / ERROR_FILE, f"{message}\n\n{''.join(traceback.format_exception(error))}")
    dataclasses.replace(job, ended=True, error=message, bad_input=isinstance(error, InputError)).save(folder)


def record_death(folder: Path) -> None:
    if job := read_job(folder):
        record_failure(folder, job, GridsiteError("its process died: a crash, or too little memory"))


def has_ended(folder: Path) -> bool:
    job = read_job(folder)
    return job is not None and job.ended


def is_finished(folder: Path, job: JobRecord) -> bool:
    """Whether `folder` holds this job's whole result, and not one that another command left there."""
    try:
        result, config = read_result(folder), read_config(folder)
    except InputError:
        return False
    needed = ("zones.csv", "plan.csv", "convergence.csv") if job.command == "run" else ("zones.csv",)
    return (
        (result.get("status"), result.get("command")) == ("finished", job.command)
        and config.get("job") == job.key
        and all((folder / name).is_file() for name in needed)
    )


def _computed(folder: Path, job: JobRecord, progress: Progress, setting: JobSetting) -> JobRecord:
    """The record with its inputs, saved before the result so that no result is without them."""
    from gridsite.study.record import write_run_folder

    with job_log(folder, setting):
        study, _, key = prepare_job(job.command, job.options, job.attempt)
        if key != job.key:
            raise GridsiteError(
                "an input file changed during the sweep, or this worker has other plugin versions"
            )
        own, before = split_options(job.command, job.options)[1], named_files(job.options)
        result = compute(job.command, study, own, progress, setting.search_folder)
    job = dataclasses.replace(job, inputs=inputs_now(job.options, study, before))
    job.save(folder)
    write_run_folder(result, folder, own.recorded | {"job": key})
    return job


@functools.lru_cache(STUDIES_KEPT)
def _prepared(options_json: str, command: str, has_plan: bool, attempt: str, directory: Path) -> Study:
    """`attempt` keeps a worker that outlives its sweep from reusing a feeder whose file has changed."""
    from gridsite.study.prepare import prepare

    return prepare(read_settings(json.loads(options_json)), command=command, has_plan=has_plan)
