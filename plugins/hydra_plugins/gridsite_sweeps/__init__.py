"""gridsite's sweeper, launcher and callback. Hydra accepts plugins only from this namespace.

Every Hydra application on the machine may import this, so the work is in `gridsite.cli`, and loads when used.
"""

from collections.abc import Sequence
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


def _application() -> Any:
    from gridsite.cli.application import RUNNING

    return RUNNING.get()


class GridSweeper(Sweeper):
    """Every combination of the lists, in one batch, so that all are checked before any starts."""

    def __init__(self, max_batch_size: int | None = None, params: dict[str, str] | None = None) -> None:
        self._params = params or {}

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(hydra_context, task_function, config)

    def sweep(self, arguments: list[str]) -> Sequence[JobReturn]:
        from gridsite.cli.sweep.grid import grid_of

        assert self.hydra_context is not None and self.launcher is not None
        grid = grid_of(
            self.hydra_context.config_loader,
            [*(f"{key}={values}" for key, values in self._params.items()), *arguments],
        )
        _application().sweep.take_whole(grid.swept)
        return self.launcher.launch(grid.jobs, initial_job_idx=0)


class PoolLauncher(Launcher):
    """Resumes, runs and logs any sweeper's jobs: on this machine's cores, or through another launcher."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._context = hydra_context

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        return _application().sweep.run(self._context, job_overrides, initial_job_idx)


class Start(Callback):
    """Shows gridsite the configuration before Hydra acts on it."""

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        _application().before_run(config)

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        _application().before_sweep(config)
