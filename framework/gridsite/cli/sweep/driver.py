"""A sweep, batch by batch as its sweeper asks: plans the jobs, hands them out, and logs each as it ends."""

import dataclasses
import itertools
import os
import shlex
import statistics
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from gridsite.cli.options import split_options, tracking_failure, tracking_success
from gridsite.cli.sweep.composition import Composer
from gridsite.cli.sweep.grid import check_size
from gridsite.cli.sweep.launching import Launching
from gridsite.cli.sweep.planning import PlannedJob, check_some_can_start, check_subdirs, plan_job
from gridsite.cli.sweep.resume import JobFolders, lay_out
from gridsite.cli.sweep.tally import Tally, print_failures, print_summary
from gridsite.cli.terminal import console, progress_display, say
from gridsite.errors import GridsiteError, InputError
from gridsite.files.run_folder import check_room
from gridsite.files.sweep_folder import SWEEP_FILE, SweepRecord, read_job, read_sweep
from gridsite.progress import Progress, no_progress
from gridsite.tables.atomic import write_atomically
from gridsite.tracking.location import without_password
from gridsite.tracking.tracker import Tracker


class Sweep:
    """`config` is the sweep's own, with the launcher that the user chose. Nothing is written before `run`."""

    def __init__(
        self, command: str, arguments: list[str], config: DictConfig, forced: Collection[str]
    ) -> None:
        self._command, self._arguments, self._config, self._forced = command, arguments, config, forced
        self._attempt, self._stack, self._tally = os.urandom(8).hex(), ExitStack(), Tally(command)
        self._progress: Progress = no_progress
        self._swept: Collection[str] | None = None
        self._folders: dict[str, Path] = {}  # by key
        self._composer: Composer | None = None
        self._record: SweepRecord | None = None
        self._tracker: Tracker | None = None

    def take_whole(self, swept: Collection[str]) -> None:
        """Note that the next batch has every job of the sweep, and that these keys have several values."""
        self._swept = swept

    def run(
        self, context: HydraContext, batch: Sequence[Sequence[str]], first_number: int
    ) -> list[JobReturn]:
        is_first = self._composer is None
        composer = self._composer = self._composer or self._begin(context, batch)
        planned = []
        for index, overrides in enumerate(batch):
            if is_first:
                self._progress("Checking the jobs", index / len(batch), f"{index:,} of {len(batch):,}")
            combinations = composer.combinations(overrides, first_number + index, self._swept)
            planned.append([plan_job(self._command, each, self._attempt) for each in combinations])
        jobs: dict[str, PlannedJob] = {}  # a job that is asked for twice runs once
        for job in itertools.chain.from_iterable(planned):
            if job.record.key not in self._folders:
                jobs.setdefault(job.record.key, job)
        check_subdirs(jobs.values())
        if is_first:
            check_some_can_start(jobs.values())
            self._claim()
        if jobs:
            self._run(list(jobs.values()), is_first)
        return [self._answer(overrides, repeats) for overrides, repeats in zip(batch, planned, strict=True)]

    def finish(self, error: BaseException | None = None) -> int:
        """End the sweep, and return the exit code. `error` is raised again unless the summary tells of it."""
        tally, tracker = self._tally, self._tracker
        is_told = self._record is not None and isinstance(error, KeyboardInterrupt | GridsiteError | OSError)
        with self._stack:
            if error is not None:
                tally.stopped = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
            if self._record is not None:
                self._launching.stop()
                _end(self._root, self._record, tally, tracker)
        if error is not None and not is_told:
            raise error
        if self._record is not None:
            print_summary(console(), tally, self._root)
            if tracker and tracker.fault:
                say(
                    console(stderr=True), tracking_failure(tracker, self._root, "The sweep's folder is whole")
                )
            elif tracker:
                say(console(), tracking_success(tracker, self._own.tracking))
            print_failures(console(stderr=True), tally, self._root)
        return tally.exit_code

    def _begin(self, context: HydraContext, batch: Sequence[Sequence[str]]) -> Composer:
        """The sweep's own settings are those of its first job."""
        self._progress = self._stack.enter_context(progress_display())
        self._progress("Sweep", 0.0, "listing the jobs")
        composer = Composer(context.config_loader, self._config, self._forced)
        first_job = next(composer.combinations(batch[0], 0, ()))
        _, self._own = split_options(self._command, first_job.options)
        self._root, count = Path(self._config.hydra.sweep.dir), len(batch) * self._own.repeats
        check_size(count)
        most_jobs = None if self._swept is None else count
        self._launching = Launching(context, self._config, self._own.workers, most_jobs)
        self._stack.callback(self._launching.stop)
        return composer

    def _claim(self) -> None:
        check_room(self._root, "the sweep's folder")
        self._stack.enter_context(_claimed(self._root))
        self._record = _begun(self._root, self._command, self._arguments)
        if self._config.hydra.output_subdir is not None:
            write_atomically(self._root / "multirun.yaml", OmegaConf.to_yaml(self._config))

    def _run(self, jobs: list[PlannedJob], is_first: bool) -> None:
        tally, layout = self._tally, lay_out(self._root, jobs, is_whole=self._swept is not None)
        self._folders |= layout.of_key
        tally.expect(len(jobs), layout)
        ending = self._launching.start(self._root, layout.pending, _within(tally, self._progress))
        if is_first and self._own.tracking.name != "none":
            self._open_store(layout)
        _follow(itertools.chain(layout.refused, layout.reused, ending), tally, self._tracker, self._progress)

    def _open_store(self, layout: JobFolders) -> None:
        assert self._record is not None
        self._progress("MLflow", 0.0, "opening the store")
        self._tracker = tracker = Tracker(self._own.tracking)
        if not tracker.open():
            print(f"Warning: this sweep will not be logged: {tracker.fault}.", file=sys.stderr)
        self._record = tracker.begin_sweep(self._root, self._record, layout.keys)
        for folder in layout.kept:
            tracker.log_run(folder, read_job(folder))

    def _answer(self, overrides: Sequence[str], repeats: list[PlannedJob]) -> JobReturn:
        """The median over a job's seeds. It has failed if any of them has."""
        folders = [self._folders[job.record.key] for job in repeats]
        failed = next(
            (self._tally.failed[folder] for folder in folders if folder in self._tally.failed), None
        )
        answer = JobReturn(
            list(overrides),
            working_dir=str(folders[0]),
            status=JobStatus.FAILED if failed else JobStatus.COMPLETED,
        )
        if failed:
            answer.return_value = GridsiteError(f"{failed.name} failed: {failed.error}")
        elif values := [value for folder in folders if (value := self._tally.values[folder]) is not None]:
            answer.return_value = statistics.median(values)
        return answer


@contextmanager
def _claimed(root: Path) -> Iterator[None]:
    try:
        lock = FileLock(root / ".sweep.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{root}: another sweep is running in this folder") from None
    with lock:
        yield


def _begun(root: Path, command: str, arguments: list[str]) -> SweepRecord:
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


def _follow(folders: Iterable[Path], tally: Tally, tracker: Tracker | None, progress: Progress) -> None:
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
            raise KeyboardInterrupt


def _within(tally: Tally, progress: Progress) -> Progress:
    """A job's progress as a part of the sweep's."""
    return lambda task, share_done, state: progress(
        "Sweep", (tally.ended + share_done) / tally.total, tally.state
    )


def _end(root: Path, record: SweepRecord, tally: Tally, tracker: Tracker | None) -> None:
    if tally.stopped != "interrupted":
        record = dataclasses.replace(record, status="failed" if tally.failed or tally.stopped else "finished")
    with suppress(OSError):  # a full disk has stopped the sweep, and is reported
        record.save(root)
    if tracker:
        tracker.end_sweep(record, is_whole=not tally.stopped)
