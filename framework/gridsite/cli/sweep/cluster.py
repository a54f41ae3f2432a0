"""Jobs through any other Hydra launcher, such as Ray's. The driver follows them in the shared folder."""

import os
import re
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from filelock import FileLock
from hydra._internal.callbacks import Callbacks
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from gridsite.cli.overrides import quoted
from gridsite.cli.sweep.planning import PlannedJob
from gridsite.cli.sweep.work import has_ended, record_death, work
from gridsite.errors import GridsiteError

POLL_INTERVAL_S = 0.5
WORKER_DEATHS = ("WorkerCrashedError", "OutOfMemoryError")

# Under `uv run`, Ray would upload the working directory and rebuild the environment.
RAY_ENVIRONMENT = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0", "RAY_USAGE_STATS_ENABLED": "0"}


def launch(
    loader: ConfigLoader, config: DictConfig, root: Path, jobs: Mapping[Path, PlannedJob]
) -> Iterator[Path]:
    """The jobs run from now on. Iterating gives each folder as its job ends."""
    for name, value in RAY_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    config.hydra.sweep.dir = _literal(root)
    launcher = Plugins.instance().instantiate_launcher(HydraContext(loader, Callbacks()), _task, config)
    overrides = {
        folder: [
            # The launcher adds Hydra's own overrides again.
            *(line for line in job.overrides if not re.match(r"[+~]*hydra[./]", line)),
            f"hydra.sweep.dir={quoted(_literal(root))}",
            f"hydra.sweep.subdir={quoted(_literal(folder.relative_to(root)))}",
        ]
        for folder, job in jobs.items()
    }
    return _follow(launcher, overrides, _Batch(launcher, list(overrides.values())))


class _Batch(threading.Thread):
    """A launcher returns only when its jobs have ended, so it gets a thread."""

    def __init__(self, launcher: Launcher, overrides: list[list[str]]) -> None:
        super().__init__(daemon=True)
        self.error: BaseException | None = None
        self._launcher, self._overrides = launcher, overrides
        self.start()

    def run(self) -> None:
        try:
            answers = self._launcher.launch(self._overrides, 0)
        except Exception as error:
            self.error = error
        else:
            self.error = next((answer._return_value for answer in answers if answer._return_value), None)


def _follow(launcher: Launcher, waiting: dict[Path, list[str]], batch: _Batch) -> Iterator[Path]:
    while waiting:
        batch.join(POLL_INTERVAL_S)
        is_over = not batch.is_alive()
        for folder in [folder for folder in waiting if has_ended(folder)]:
            del waiting[folder]
            yield folder
        if not (waiting and is_over):
            continue
        if type(batch.error).__name__ not in WORKER_DEATHS:
            cause = batch.error or "their results are not in the sweep's folder"
            raise GridsiteError(f"the launcher stopped with {len(waiting)} jobs left: {cause}")
        # Ray's launcher waits for its jobs in order, and gives up at the first whose worker kept dying.
        record_death(next(iter(waiting)))
        if others := list(waiting.values())[1:]:
            batch = _Batch(launcher, others)
    batch.join()


def _task(_: DictConfig) -> None:
    if threads := os.environ.get("OMP_NUM_THREADS"):  # how Ray tells a task its share of the cores
        os.environ.setdefault("NUMBA_NUM_THREADS", threads)
    folder = Path(HydraConfig.get().runtime.output_dir)
    with FileLock(folder / ".job.lock"):  # a job that was launched again may still be running
        if not has_ended(folder):
            work(folder)


def _literal(path: Path) -> str:
    return str(path).replace("${", r"\${")
