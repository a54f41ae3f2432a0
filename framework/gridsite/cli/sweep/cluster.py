"""Jobs through any other Hydra launcher, such as Ray's. The driver follows them in the shared folder."""

import os
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from gridsite.cli.overrides import quoted
from gridsite.cli.sweep.planning import PlannedJob
from gridsite.cli.sweep.work import work
from gridsite.errors import GridsiteError
from gridsite.files.sweep_folder import read_job

POLL_INTERVAL_S = 0.5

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
    batch = [
        [
            *job.overrides,
            f"hydra.sweep.dir={quoted(_literal(root))}",
            f"hydra.sweep.subdir={quoted(_literal(folder.relative_to(root)))}",
        ]
        for folder, job in jobs.items()
    ]
    errors: list[object] = []

    def run_batch() -> None:
        try:
            errors.extend(filter(None, (answer._return_value for answer in launcher.launch(batch, 0))))
        except Exception as error:
            errors.append(f"{type(error).__name__}: {error}")

    thread = threading.Thread(target=run_batch, daemon=True)
    thread.start()
    return _follow(list(jobs), thread, errors)


def _follow(waiting: list[Path], thread: threading.Thread, errors: list[object]) -> Iterator[Path]:
    while waiting:
        thread.join(POLL_INTERVAL_S)
        is_last_look = not thread.is_alive()
        for folder in [folder for folder in waiting if (job := read_job(folder)) and job.ended]:
            waiting.remove(folder)
            yield folder
        if waiting and is_last_look:
            cause = errors[0] if errors else "their results are not in the sweep's folder"
            raise GridsiteError(f"the launcher stopped with {len(waiting)} jobs left: {cause}")
    thread.join()


def _task(_: DictConfig) -> None:
    if threads := os.environ.get("OMP_NUM_THREADS"):  # how Ray tells a task its share of the cores
        os.environ.setdefault("NUMBA_NUM_THREADS", threads)
    work(Path(HydraConfig.get().runtime.output_dir))


def _literal(path: Path) -> str:
    return str(path).replace("${", r"\${")
