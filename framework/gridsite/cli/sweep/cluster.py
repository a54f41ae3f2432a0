"""Jobs through any other Hydra launcher, such as joblib or Ray, followed in their shared folder."""

import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from gridsite.cli.sweep.crashes import WorkerDied, outlasting_crashes
from gridsite.cli.sweep.hydra_job import CALLED_OFF, IN_HAND, task
from gridsite.cli.sweep.work import has_ended
from gridsite.errors import GridsiteError

POLL_INTERVAL_S = 0.5

# Under `uv run`, Ray would upload the working directory and rebuild the environment.
RAY_ENVIRONMENT = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0", "RAY_USAGE_STATS_ENABLED": "0"}


class OtherLauncher:
    def __init__(self, context: HydraContext, config: DictConfig) -> None:
        for name, value in RAY_ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        self._launcher = Plugins.instance().instantiate_launcher(context, task, config)
        self._jobs: dict[Path, tuple[int, list[str]]] = {}

    def start(self, jobs: Mapping[Path, tuple[int, list[str]]]) -> Iterator[Path]:
        """The jobs, by number and overrides, run from now on. Iterating gives each folder as its job ends."""
        self._jobs = dict(jobs)
        return outlasting_crashes(self._start_batch, [*jobs])

    def stop(self) -> None:
        """A launcher cannot be told to stop, so the jobs that it has queued are."""
        for folder in self._jobs_left():
            with suppress(OSError):
                (folder / CALLED_OFF).touch()

    def _start_batch(self, folders: list[Path]) -> Iterator[Path]:
        for folder in folders:
            (folder / IN_HAND).unlink(missing_ok=True)
        return self._ending(_Batch(self._launcher, {folder: self._jobs[folder] for folder in folders}))

    def _ending(self, batch: "_Batch") -> Iterator[Path]:
        left, is_over = [*batch.jobs], False
        while not is_over:
            batch.join(POLL_INTERVAL_S)
            is_over = not batch.is_alive()
            for folder in [folder for folder in left if has_ended(folder)]:
                left.remove(folder)
                yield folder
        if batch.error and (in_hand := [folder for folder in left if (folder / IN_HAND).exists()]):
            raise WorkerDied(in_hand)
        if left:
            count = len(self._jobs_left())
            raise GridsiteError(f"the launcher stopped with {count} jobs left: {batch.cause()}")

    def _jobs_left(self) -> list[Path]:
        return [folder for folder in self._jobs if not has_ended(folder)]


class _Batch(threading.Thread):
    """A launcher returns only when its jobs have ended, so it gets a thread."""

    def __init__(self, launcher: Launcher, jobs: dict[Path, tuple[int, list[str]]]) -> None:
        super().__init__(daemon=True)
        self.jobs, self._launcher = jobs, launcher
        self.error: Exception | None = None
        self._answers: Sequence[JobReturn] = ()
        self.start()

    def run(self) -> None:
        numbers, overrides = zip(*self.jobs.values(), strict=True)
        try:
            self._answers = self._launcher.launch(overrides, numbers[0])
        except Exception as error:
            self.error = error

    def cause(self) -> object:
        try:
            for folder, answer in zip(self.jobs, self._answers, strict=False):
                if not has_ended(folder):
                    _ = answer.return_value  # raises what kept it from ending
        except Exception as error:
            return error
        return self.error or "their results are not in the sweep's folder"
