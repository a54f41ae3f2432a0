"""Logs run folders and sweeps. A failure of MLflow is noted and never raised: the folders are the record."""

import dataclasses
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridsite.errors import GridsiteError, listing
from gridsite.files.sweep_folder import JobRecord, StoreNote, SweepRecord
from gridsite.tracking.entry import failure_entry, result_entry
from gridsite.tracking.location import TrackingSettings, locate, without_password
from gridsite.tracking.medians import Medians
from gridsite.tracking.store import Group, Store

MAX_FAILURES_IN_A_ROW = 3  # then the store is taken to be gone, so that a sweep does not wait on every job
COMPARISON = "comparison"
COMPARISON_FILES = ("comparison*", "report.html", "figures/*")


class Tracker:
    def __init__(self, settings: TrackingSettings) -> None:
        self.location = locate(settings.uri)
        self.experiment = settings.experiment
        self.fault: str | None = None  # the latest failure
        self.unreadable: list[Path] = []
        self.logged = 0
        self.already_logged = 0
        self._store: Store | None = None
        self._group: Group | None = None
        self._medians = Medians()
        self._failures_in_a_row = 0

    def open(self) -> bool:
        with self._guarded():
            self._store = Store(self.location, self.experiment)
        return self._store is not None

    def log_run(self, folder: Path, job: JobRecord | None = None) -> None:
        """With `job`, the run goes into the sweep that was last begun."""
        if self._store is None or (job and self._group is None):
            return
        try:
            entry = failure_entry(folder, job) if job and job.error is not None else result_entry(folder, job)
        except Exception as error:
            self.unreadable.append(folder)
            self.fault = f"cannot read {listing(self.unreadable)} ({describe_fault(error)})"
            return
        if job and not self._medians.add(entry):  # kept at first, and asked for by a later batch
            return
        with self._guarded():
            is_new = self._store.log(entry, folder, self._group if job else None, job.key if job else "")
            self.logged += is_new
            self.already_logged += not is_new

    def begin_sweep(self, folder: Path, sweep: SweepRecord, job_keys: Collection[str]) -> SweepRecord:
        """Runs of jobs that the folder no longer holds leave the group.

        Returns the record with this store noted in it, which is how a comparison finds its way here.
        """
        self._group, self._medians = None, Medians()
        if self._store is None:
            return sweep
        with self._guarded():
            self._group = self._store.open_group(sweep, folder)
            self._store.drop(self._group, self._group.children.keys() - job_keys)
            sweep = dataclasses.replace(sweep, store=self._note(folder))
            with suppress(OSError):  # an archive may be read-only
                sweep.save(folder)
        return sweep

    def end_sweep(self, sweep: SweepRecord, *, is_whole: bool = True) -> None:
        """Medians are logged only if every run that the sweep's folder holds was given to `log_run`."""
        if self._store and self._group:
            with self._guarded():
                if is_whole:
                    self._store.log_medians(self._group, self._medians.curves())
                self._store.close_group(self._group, sweep.status)

    def log_comparison(self, folder: Path) -> None:
        if self._store and self._group and (folder / "comparison.json").is_file():
            files = [path for pattern in COMPARISON_FILES for path in folder.glob(pattern) if path.is_file()]
            with self._guarded():
                self._store.upload(self._group.run_id, folder, files, COMPARISON)

    def _note(self, folder: Path) -> StoreNote:
        relative_path = None
        if database := self.location.database:
            with suppress(ValueError):  # on another drive
                relative_path = os.path.relpath(database, folder.resolve())
        return StoreNote(without_password(self.location.uri), self.experiment, relative_path)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.fault = describe_fault(error)
            self._failures_in_a_row += 1
            if self._failures_in_a_row >= MAX_FAILURES_IN_A_ROW:
                self._store = None
        else:
            self._failures_in_a_row = 0


def describe_fault(error: Exception) -> str:
    message = " ".join(str(error).split()).rstrip(".")
    if "Max retries exceeded" in message:
        return "the server does not answer"
    if not isinstance(error, GridsiteError):
        message = f"{type(error).__name__}: {message[:500]}"
    return without_password(message)
