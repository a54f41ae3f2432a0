"""`gridsite COMMAND -m`: plans the jobs, hands them out, and logs each as it ends."""

import dataclasses
import itertools
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from omegaconf import DictConfig

from gridsite.cli.compose import Composer, as_options, output_folder, warn_of_ignored_keys
from gridsite.cli.options import CommandOptions, split_options, tracking_failure, tracking_success
from gridsite.cli.sweep.expansion import JobGrid
from gridsite.cli.sweep.planning import plan_jobs
from gridsite.cli.sweep.pool import pool_of
from gridsite.cli.sweep.resume import JobFolders, lay_out
from gridsite.cli.sweep.tally import Tally, print_failures, print_summary
from gridsite.cli.sweep.work import work
from gridsite.cli.terminal import console, progress_display, say
from gridsite.errors import GridsiteError, InputError
from gridsite.files.sweep_folder import SWEEP_FILE, SweepRecord, read_job, read_sweep
from gridsite.flow.threads import thread_count
from gridsite.progress import Progress
from gridsite.tracking.location import without_password
from gridsite.tracking.tracker import Tracker


def sweep(command: str, composer: Composer, overrides: list[str], arguments: list[str]) -> int:
    with progress_display() as progress, ExitStack() as stack:
        progress("Sweep", 0.0, "listing the jobs")
        grid = JobGrid(composer, overrides)
        config = grid.config
        warn_of_ignored_keys(config)
        _, own = split_options(command, as_options(config))
        root = output_folder(config.hydra.sweep.dir)
        workers = _local_workers(config, own, grid.size)
        pool = stack.enter_context(pool_of(workers)) if workers and workers > 1 else None
        jobs = plan_jobs(command, grid, progress)

        stack.enter_context(_claimed(root))
        record = _begin(root, command, arguments)
        layout, tally = lay_out(root, jobs), Tally(command, len(jobs))
        pending = list(layout.pending)
        if pool:
            ending = pool.start(pending)
        elif workers or not pending:
            ending = (work(folder, _within(tally, progress)) for folder in pending)
        else:
            from gridsite.cli.sweep.cluster import launch

            ending = launch(composer.loader, config, root, layout.pending)

        tracker = None if own.tracking.name == "none" else Tracker(own.tracking)
        try:
            if tracker:
                record = _open(tracker, root, record, layout, progress)
            _follow(itertools.chain(layout.refused, layout.reused, ending), tally, tracker, progress)
        except KeyboardInterrupt:
            tally.stopped = "interrupted"
        except GridsiteError as error:
            tally.stopped = str(error)
        if pool:
            pool.stop()
        _end(root, record, tally, tracker)

    print_summary(console(), tally, layout, root)
    if tracker and tracker.fault:
        say(console(stderr=True), tracking_failure(tracker, root, "The sweep's folder is whole"))
    elif tracker:
        say(console(), tracking_success(tracker, own.tracking))
    print_failures(console(stderr=True), tally, root)
    return tally.exit_code


def _local_workers(config: DictConfig, own: CommandOptions, jobs: int) -> int | None:
    """None if the jobs go to a launcher that has workers of its own."""
    launcher = config.hydra.launcher._target_.rpartition(".")[2]
    if launcher not in ("BasicLauncher", "JoblibLauncher"):
        if own.workers is not None:
            raise InputError(f"workers is for this machine's cores, and does not go with {launcher}")
        return None
    workers = own.workers or config.hydra.launcher.get("n_jobs", 1)
    if workers == 0:
        raise InputError("hydra.launcher.n_jobs cannot be 0")
    return max(1, min(jobs, workers if workers > 0 else thread_count() + 1 + workers))


@contextmanager
def _claimed(root: Path) -> Iterator[None]:
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{root}: the sweep's folder cannot be made: {error.strerror}") from None
    try:
        lock = FileLock(root / ".sweep.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{root}: another sweep is running in this folder") from None
    with lock:
        yield


def _begin(root: Path, command: str, arguments: list[str]) -> SweepRecord:
    command_line = shlex.join(["gridsite", command, *map(without_password, arguments)])
    if earlier := read_sweep(root):
        record = dataclasses.replace(earlier, command_line=command_line, status="interrupted")
    elif (root / SWEEP_FILE).exists():
        raise InputError(
            f"{root / SWEEP_FILE} is not the record of a sweep. Move it, or choose another folder."
        )
    else:
        is_dated = root.parent.name.replace("-", "").isdigit()
        name = f"{root.parent.name} {root.name}" if is_dated else root.name
        record = SweepRecord(os.urandom(12).hex(), f"sweep {name}", command_line)
    record.save(root)
    return record


def _open(
    tracker: Tracker, root: Path, record: SweepRecord, layout: JobFolders, progress: Progress
) -> SweepRecord:
    progress("MLflow", 0.0, "opening the store")
    if not tracker.open():
        print(f"Warning: this sweep will not be logged: {tracker.fault}.", file=sys.stderr)
    record = tracker.begin_sweep(root, record, layout.keys)
    for folder in layout.kept:
        tracker.log_run(folder, read_job(folder))
    return record


def _follow(folders: Iterator[Path], tally: Tally, tracker: Tracker | None, progress: Progress) -> None:
    reported = set()
    for folder in folders:
        if (job := read_job(folder)) is None:
            raise GridsiteError(f"{folder} was removed during the sweep")
        tally.add(folder, job)
        if job.error is not None and job.error not in reported:
            reported.add(job.error)
            print(f"Failed: {job.name}: {job.error}", file=sys.stderr)
        if tracker:
            tracker.log_run(folder, job)
        progress("Sweep", tally.ended / tally.total, tally.state)
        if tally.stopped:
            return


def _within(tally: Tally, progress: Progress) -> Progress:
    """A job's progress as a part of the sweep's."""
    return lambda task, share_done, state: progress(
        "Sweep", (tally.ended + share_done) / tally.total, tally.state
    )


def _end(root: Path, record: SweepRecord, tally: Tally, tracker: Tracker | None) -> None:
    if tally.stopped != "interrupted":
        record = dataclasses.replace(record, status="failed" if tally.failed or tally.stopped else "finished")
    record.save(root)
    if tracker:
        tracker.end_sweep(record)
