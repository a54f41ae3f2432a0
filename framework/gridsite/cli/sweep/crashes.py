"""Carries a sweep on after one of its worker processes has died.

A dead worker takes its whole batch with it. To find the cause, each job that may have been running is tried
alone. One that dies again is recorded as failed, and the other jobs then start as a new batch.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gridsite.cli.sweep.work import has_ended, record_death

# Starts these jobs at once. Iterating gives each folder as its job ends, or raises WorkerDied.
StartBatch = Callable[[list[Path]], Iterable[Path]]


class WorkerDied(Exception):
    def __init__(self, suspects: list[Path]) -> None:
        self.suspects = suspects  # the jobs that may have been running


def outlasting_crashes(start: StartBatch, folders: list[Path]) -> Iterator[Path]:
    """The jobs run from now on, whether or not the caller waits. Iterating gives each folder as it ends."""
    return _followed(start, start(folders), dict.fromkeys(folders)) if folders else iter(())


def _followed(start: StartBatch, batch: Iterable[Path], waiting: dict[Path, None]) -> Iterator[Path]:
    suspects: list[Path] = []
    alone: Path | None = None
    while True:
        try:
            for folder in batch:
                del waiting[folder]
                yield folder
        except WorkerDied as death:
            if alone is None:
                suspects = death.suspects
            else:
                record_death(alone)
                del waiting[alone]
                yield alone
        for folder in [folder for folder in waiting if has_ended(folder)]:
            del waiting[folder]
            yield folder
        if not waiting:
            return
        suspects = [folder for folder in suspects if folder in waiting]
        alone = suspects.pop(0) if suspects else None
        batch = start([alone] if alone else list(waiting))
