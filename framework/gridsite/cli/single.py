"""One job: the run folder first, then the summary, the report and MLflow."""

from __future__ import annotations

import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsite.cli.exit_codes import DONE, FAILED, NO_FEASIBLE_PLAN
from gridsite.cli.job_setting import JobSetting, job_log
from gridsite.cli.options import compute, split_options, tracking_failure, tracking_success, try_report
from gridsite.cli.summary import print_result
from gridsite.cli.terminal import console, progress_display, say
from gridsite.errors import InputError, WriteError
from gridsite.files.run_folder import check_room, check_run_folder, read_result
from gridsite.progress import Progress
from gridsite.report.names import read_names
from gridsite.study.settings import read_settings
from gridsite.tracking.location import TrackingSettings

if TYPE_CHECKING:
    from gridsite.study.result import Result
    from gridsite.tracking.tracker import Tracker


def single_job(command: str, options: dict[str, Any], folder: Path, setting: JobSetting) -> int:
    study_options, own = split_options(command, options)
    if own.workers not in (None, 1):
        raise InputError("workers shares out the jobs of a sweep; add -m, or leave it out")
    if own.repeats != 1:
        raise InputError("repeats makes a sweep over seeds; add -m, or leave it out")
    settings = read_settings(study_options)
    check_run_folder(folder)
    check_room(folder, "the run folder")

    from gridsite.study.prepare import prepare

    with progress_display() as progress:
        with job_log(folder, setting):
            study = prepare(settings, progress, command=command, has_plan=own.has_plan)
        # A search may be long, so its user hears of a broken store first. Other jobs may yet meet bad input.
        tracker = _opened(own.tracking, progress) if command == "run" else None
        if tracker and tracker.fault:
            print(f"Warning: this run will not be logged: {tracker.fault}.", file=sys.stderr)
        with job_log(folder, setting):
            result = compute(command, study, own, progress, setting.search_folder)
    _save(result, folder, own.recorded)

    document, out = read_result(folder), console()
    print_result(out, read_names(folder).in_result(document))
    say(out, f"\nFiles: {folder}")
    try:
        if own.report is not False:
            _report(folder)
        _log(folder, own.tracking, tracker)
    except KeyboardInterrupt:
        print("gridsite: interrupted; the run folder is whole", file=sys.stderr)
        return FAILED
    if document["status"] == "interrupted":
        return FAILED
    return NO_FEASIBLE_PLAN if command == "run" and not document["metrics"]["feasible"] else DONE


def _save(result: Result, folder: Path, recorded: dict[str, str | None]) -> None:
    """If the folder fails, the result is still printed, and saved among the temporary files if that works."""
    from gridsite.study.record import write_run_folder

    try:
        write_run_folder(result, folder, recorded)
    except OSError as error:
        print_result(console(), result.to_dict())
        way_on = "Make room or choose another hydra.run.dir, and run the job again"
        with suppress(OSError):
            spare = Path(tempfile.mkdtemp(prefix="gridsite-"))
            write_run_folder(result, spare, recorded)
            way_on = f"The run folder is in {spare} instead; move it to a lasting place"
        raise WriteError(f"{error}. {way_on}.") from error


def _opened(settings: TrackingSettings, progress: Progress) -> Tracker | None:
    if settings.name == "none":
        return None
    from gridsite.tracking.tracker import Tracker

    progress("MLflow", 0.0, "opening the store")
    tracker = Tracker(settings)
    tracker.open()
    return tracker


def _report(folder: Path) -> None:
    with progress_display() as progress:
        progress("Report", 0.0, "drawing")
        warning = try_report(folder)
    say(console(stderr=bool(warning)), warning or f"Report: {folder / 'report.html'}")


def _log(folder: Path, settings: TrackingSettings, tracker: Tracker | None) -> None:
    with progress_display() as progress:
        if (tracker := tracker or _opened(settings, progress)) is None:
            return
        tracker.log_run(folder)
    if tracker.fault:
        say(console(stderr=True), tracking_failure(tracker, folder, "The run folder is whole"))
    else:
        say(console(), tracking_success(tracker, settings))
