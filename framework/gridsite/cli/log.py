"""`gridsite log`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from gridsite.cli.exit_codes import DONE
from gridsite.errors import GridsiteError, InputError

if TYPE_CHECKING:
    from gridsite.files.sweep_folder import JobRecord

USAGE = "usage: gridsite log DIR [tracking.uri=URI] [tracking.experiment=NAME]"
DESCRIPTION = """Logs the run folders at or below DIR into an MLflow store, each sweep as a group with
its comparison. What the store has already is not logged again. The store is tracking.uri, or else
MLFLOW_TRACKING_URI, or else outputs/mlflow.db."""


def main(arguments: list[str]) -> int:
    folders = [argument for argument in arguments if not argument.startswith("tracking.")]
    if len(folders) != 1:
        raise InputError(USAGE)

    from gridsite.cli.options import read_tracking, tracking_success
    from gridsite.cli.terminal import console, progress_display, say
    from gridsite.files.sweep_folder import find_jobs, read_sweep
    from gridsite.tracking.tracker import Tracker

    settings = read_tracking([argument for argument in arguments if argument not in folders], USAGE)
    root = Path(folders[0]).expanduser().resolve()
    by_sweep = _runs_by_sweep(root)
    total, done = sum(map(len, by_sweep.values())), 0
    tracker = Tracker(settings)
    with progress_display() as progress:
        progress("MLflow", 0.0, "opening the store")
        if not tracker.open():
            raise GridsiteError(f"MLflow failed at {tracker.location}: {tracker.fault}")
        for sweep_folder, runs in by_sweep.items():
            sweep = read_sweep(sweep_folder) if sweep_folder else None
            if sweep_folder and sweep:
                tracker.begin_sweep(sweep_folder, sweep, {job.key for _, job in find_jobs(sweep_folder)})
            for folder, job in runs:
                tracker.log_run(folder, job)
                done += 1
                progress("MLflow", done / total, f"{done:,} of {total:,} runs")
            if sweep_folder and sweep:
                tracker.log_comparison(sweep_folder)
                tracker.end_sweep(sweep, is_whole=sweep_folder.is_relative_to(root))

    say(console(), f"Runs logged: {tracker.logged:,}; already in the store: {tracker.already_logged:,}.")
    if tracker.fault:
        raise GridsiteError(f"not everything was logged at {tracker.location}: {tracker.fault}")
    say(console(), tracking_success(tracker, settings))
    return DONE


def _runs_by_sweep(root: Path) -> dict[Path | None, list[tuple[Path, JobRecord | None]]]:
    """Each run or failed job under the folder of its sweep; single runs under None."""
    from gridsite.files.run_folder import find_run_folders
    from gridsite.files.sweep_folder import find_jobs, read_sweep, sweep_folder_of

    finished = find_run_folders(root)
    jobs = dict(find_jobs(root))
    by_sweep: dict[Path | None, list[tuple[Path, JobRecord | None]]] = {}
    for folder in sorted({*finished, *(folder for folder, job in jobs.items() if job.error is not None)}):
        sweep_folder = sweep_folder_of(folder) if folder in jobs else None
        if sweep_folder and read_sweep(sweep_folder):
            by_sweep.setdefault(sweep_folder, []).append((folder, jobs[folder]))
        elif (folder / "result.json").exists():
            by_sweep.setdefault(None, []).append((folder, None))
    if not by_sweep:
        raise InputError(f"{root}: there is no run folder here")
    return by_sweep
