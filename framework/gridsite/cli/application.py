"""One command line, run as a Hydra application: a single job, or a sweep."""

import copy
import re
from contextlib import chdir, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, open_dict
from omegaconf.errors import OmegaConfBaseException

from gridsite.cli.compose import (
    OWN_CALLBACK,
    OWN_PLUGINS,
    GridConf,
    PoolConf,
    as_options,
    helper_keys,
    output_folder,
)
from gridsite.cli.exit_codes import DONE
from gridsite.cli.flags import Flags
from gridsite.cli.hydra_main import hydra_main
from gridsite.cli.job_setting import setting_of
from gridsite.cli.options import job_value
from gridsite.cli.overrides import literal, prepared
from gridsite.errors import InputError
from gridsite.files.run_folder import check_room, check_run_folder, read_result
from gridsite.host.registry import METHOD_OF_KIND
from gridsite.study.presets import SUITE

if TYPE_CHECKING:
    from gridsite.cli.sweep.driver import Sweep

RUNNING: ContextVar["Application"] = ContextVar("application")
_PARAMETER = re.compile(rf"({'|'.join(METHOD_OF_KIND)})\.[^=]+(?==)")


class Application:
    """Hydra's callback, sweeper and launcher find it in RUNNING."""

    def __init__(self, command: str, flags: Flags, arguments: list[str]) -> None:
        self._command, self._flags, self._arguments = command, flags, arguments
        self._exit_code, self._error = DONE, list[Exception]()
        self._new_folders: list[Path] = []
        self._folder: Path | None = None
        self._forced: set[str] = set()
        self.sweep: Sweep | None = None

    def run(self) -> int:
        flags = self._flags
        lines = prepared(flags.overrides, sweep=flags.multirun)
        if flags.multirun:
            # Hydra first composes without the lists, when a swept plugin's parameters do not exist yet.
            self._forced = {match[0] for line in lines if (match := _PARAMETER.match(line))}
            lines = [f"++{line}" if _PARAMETER.match(line) else line for line in lines]
        own = [f"++hydra.callbacks.{OWN_CALLBACK}._target_={OWN_PLUGINS}.Start"]
        mode = ["--multirun"] if flags.multirun else []
        running = RUNNING.set(self)
        try:
            hydra_main(self._single_job, [*lines, *own, *flags.sources, *mode])
        except BaseException as error:
            if self.sweep:
                return self.sweep.finish(error)
            if isinstance(error, OSError) and self._folder and not self._error:  # Hydra could not make it
                check_run_folder(self._folder)
                check_room(self._folder, "the run folder")
            raise
        finally:
            RUNNING.reset(running)
            for folder in self._new_folders:
                with suppress(OSError):  # it stays if anything was written
                    folder.rmdir()
        if self._error:
            raise self._error[0]
        return self.sweep.finish() if self.sweep else self._exit_code

    def before_run(self, config: DictConfig) -> None:
        with suppress(OmegaConfBaseException):  # Hydra meets the same fault next, and raises it
            self._folder = folder = output_folder(config.hydra.run.dir)
            config.hydra.run.dir = literal(folder)
            with suppress(OSError):
                self._new_folders = [path for path in (folder, *folder.parents) if not path.exists()]

    def before_sweep(self, config: DictConfig) -> None:
        """Our launcher stands before any other, so that every sweeper's jobs are resumed and logged alike."""
        from gridsite.cli.sweep.driver import Sweep

        with suppress(OmegaConfBaseException):
            config.hydra.sweep.dir = literal(output_folder(config.hydra.sweep.dir))
        self.sweep = Sweep(self._command, self._arguments, copy.deepcopy(config), self._forced)
        with open_dict(config):
            config.hydra.launcher = {"_target_": PoolConf._target_}
        if config.hydra.sweeper._target_.endswith(".BasicSweeper"):
            config.hydra.sweeper._target_ = GridConf._target_

    def _single_job(self, config: DictConfig) -> float | None:
        from gridsite.cli.inherited import with_inherited
        from gridsite.cli.single import single_job

        hydra, overrides = HydraConfig.get(), self._flags.overrides
        folder = Path(hydra.runtime.output_dir)
        try:
            if hydra.runtime.choices.get("experiment") == SUITE and not hydra.runtime.choices.get("problem"):
                raise InputError("the suite is many problems. Add -m to run them all, or give problem=NAME.")
            with chdir(hydra.runtime.cwd):
                options = with_inherited(as_options(config, helper_keys(config, overrides, hydra)), overrides)
                self._exit_code = single_job(self._command, options, folder, setting_of(hydra))
        except Exception as error:
            self._error.append(error)
            # The user's callbacks should see it fail, though Hydra then adds a line.
            if set(hydra.callbacks) - {OWN_CALLBACK}:
                raise
            return None
        return job_value(read_result(folder))
