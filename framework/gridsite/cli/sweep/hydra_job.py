"""A sweep's job as a Hydra task: for other launchers, and for ours when Hydra's job features are set."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock
from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from hydra.core.utils import run_job, setup_globals
from hydra.types import HydraContext
from omegaconf import DictConfig

from gridsite.cli.compose import OWN_CALLBACK
from gridsite.cli.job_setting import setting_of
from gridsite.cli.options import job_value
from gridsite.cli.overrides import literal, quoted
from gridsite.cli.sweep.composition import Combination
from gridsite.cli.sweep.work import has_ended, work
from gridsite.errors import GridsiteError
from gridsite.files.run_folder import read_result
from gridsite.files.sweep_folder import read_job

IN_HAND, CALLED_OFF = ".job.in_hand", ".job.called_off"  # marks in a job's folder


def needs_hydra(hydra: Any) -> bool:
    """Whether anything is set that only Hydra's `run_job` provides. That costs about as much as a search."""
    features = (hydra.output_subdir, hydra.job.chdir, hydra.job.env_set, hydra.verbose)
    return (
        any(features)
        or hydra.job_logging.get("root") is not None
        or bool(set(hydra.callbacks) - {OWN_CALLBACK})
    )


def job_overrides(root: Path, folder: Path, combination: Combination) -> list[str]:
    """They send Hydra to the folder that resuming gave the job."""
    places = {"dir": root, "subdir": folder.relative_to(root)}
    return [
        *combination.overrides,
        *(f"hydra.sweep.{key}={quoted(literal(path))}" for key, path in places.items()),
    ]


def task(_: DictConfig) -> float | None:
    """The job's options are those in its job.json, which were checked and keyed before the sweep began."""
    if threads := os.environ.get("OMP_NUM_THREADS"):  # how Ray tells a task its share of the cores
        os.environ.setdefault("NUMBA_NUM_THREADS", threads)
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    with FileLock(folder / ".job.lock"):  # a job that was launched again may still be running
        if (folder / CALLED_OFF).exists():
            raise GridsiteError("the sweep has stopped")
        if not has_ended(folder):
            (folder / IN_HAND).touch()
            work(folder, setting=setting_of(hydra))
            (folder / IN_HAND).unlink(missing_ok=True)
    if (job := read_job(folder)) and job.error is not None:
        raise GridsiteError(job.error)
    return job_value(read_result(folder))


@dataclass
class UnderHydra:
    """`work` inside Hydra's `run_job`, in whichever process it is called."""

    context: HydraContext
    master: DictConfig
    jobs: dict[Path, tuple[int, list[str]]]  # each one's number and overrides

    def __post_init__(self) -> None:
        self._driver, self._state = os.getpid(), Singleton.get_state()

    def __call__(self, folder: Path) -> Path:
        if os.getpid() != self._driver:
            setup_globals()
            Singleton.set_state(self._state)
        number, overrides = self.jobs[folder]
        config = self.context.config_loader.load_sweep_config(self.master, overrides)
        config.hydra.job.num, config.hydra.job.id = number, str(number)
        answer = run_job(task, config, "hydra.sweep.dir", "hydra.sweep.subdir", self.context)
        if not has_ended(folder):
            _ = answer.return_value  # raises what kept it from ending
        return folder
