"""Chooses where a sweep's jobs run: in this process, in our pool, or through the user's launcher."""

import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from hydra.types import HydraContext
from omegaconf import DictConfig

from gridsite.cli.sweep.cluster import OtherLauncher
from gridsite.cli.sweep.hydra_job import CALLED_OFF, UnderHydra, job_overrides, needs_hydra
from gridsite.cli.sweep.planning import PlannedJob
from gridsite.cli.sweep.pool import WorkerPool
from gridsite.cli.sweep.work import work
from gridsite.errors import InputError
from gridsite.flow.threads import thread_count
from gridsite.progress import Progress


class Launching:
    """`workers` always means our pool. Its workers start at once, and warm up while jobs are checked."""

    def __init__(
        self, context: HydraContext, config: DictConfig, workers: int | None, most_jobs: int | None
    ) -> None:
        self._context, self._config = context, config
        launcher = config.hydra.launcher._target_.rpartition(".")[2]
        if workers is not None and launcher not in ("PoolLauncher", "BasicLauncher", "JoblibLauncher"):
            raise InputError(f"workers is for this machine's cores, and does not go with {launcher}")
        if config.hydra.launcher.get("n_jobs") == 0:
            raise InputError("hydra.launcher.n_jobs cannot be 0")
        is_ours = workers is not None or launcher in ("PoolLauncher", "BasicLauncher")
        count = thread_count() if workers == -1 else workers or 1
        count = min(count, most_jobs or count)
        self._other = None if is_ours else OtherLauncher(context, config)
        self._pool = WorkerPool(count) if count > 1 else None
        self._is_under_hydra = launcher == "BasicLauncher" or needs_hydra(config.hydra)

    def start(self, root: Path, jobs: Mapping[Path, PlannedJob], progress: Progress) -> Iterator[Path]:
        """Iterating gives each folder as its job ends. Only jobs in this process wait for that."""
        for_hydra = {}
        if self._other or self._is_under_hydra:
            for folder, job in jobs.items():
                (folder / CALLED_OFF).unlink(missing_ok=True)
                for_hydra[folder] = job.combination.number, job_overrides(root, folder, job.combination)
        if self._other:
            return self._other.start(for_hydra)
        run: Callable[[Path], Path] = work if self._pool else functools.partial(work, progress=progress)
        if self._is_under_hydra:
            run = UnderHydra(self._context, self._config, for_hydra)
        return self._pool.start(run, [*jobs]) if self._pool else map(run, jobs)

    def stop(self) -> None:
        if self._pool:
            self._pool.stop()
        if self._other:
            self._other.stop()
