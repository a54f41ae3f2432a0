"""Jobs on this machine's cores, through joblib.

Unlike Hydra's joblib launcher, it need not compose and copy the whole configuration again for each job, which
costs more than a search.
"""

import functools
import gc
import importlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

from gridsite.cli.sweep.crashes import WorkerDied, outlasting_crashes
from gridsite.cli.sweep.work import has_ended

PARENT_CHECK_INTERVAL_S = 0.2
WORKER_NICENESS = 3  # or the driver falls behind with its logging, and ends the sweep on one core


class WorkerPool:
    """Starts its workers at once, so that they import their libraries while the driver checks the jobs."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._warming = self._submit(_warm_up, [None] * workers)
        self._answers = self._warming

    def start(self, work: Callable[[Path], Path], folders: list[Path]) -> Iterator[Path]:
        return outlasting_crashes(functools.partial(self._start_batch, work), folders)

    def stop(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # joblib's note that tasks were cancelled
            self._answers.close()
            self._warming.close()

    def _start_batch(self, work: Callable[[Path], Path], folders: list[Path]) -> Iterator[Path]:
        def ending(answers: Iterator[Path]) -> Iterator[Path]:
            try:
                yield from answers
            except BrokenExecutor:  # jobs are handed out in order, so the first ones left were running
                raise WorkerDied([each for each in folders if not has_ended(each)][: self._workers]) from None

        self._answers = self._submit(work, folders)
        return ending(self._answers)

    def _submit(self, function: Any, arguments: list[Any]) -> Generator[Any, None, None]:
        """joblib shares the cores among its workers' BLAS and numba threads."""
        from joblib import Parallel, delayed

        parallel = Parallel(self._workers, backend="loky", batch_size=1, return_as="generator_unordered")
        return parallel(delayed(_in_worker)(os.getpid(), function, argument) for argument in arguments)


def _in_worker(driver: int, function: Any, argument: Any) -> Any:
    if os.getpid() != driver:
        _serve(driver)
    return function(argument)


@functools.cache
def _serve(driver: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver answers Ctrl-C, and stops its workers
    if hasattr(os, "nice"):
        os.nice(WORKER_NICENESS)
    if os.getppid() == driver or not sys.platform.startswith("win"):  # there a launcher may stand between
        threading.Thread(target=_die_with, args=(driver,), daemon=True).start()


def _die_with(driver: int) -> None:
    """An orphan would go on writing into a folder where the sweep may be running again."""
    while os.getppid() == driver:
        time.sleep(PARENT_CHECK_INTERVAL_S)
    os._exit(1)


def _warm_up(_: None) -> None:
    gc.disable()
    try:
        for module in ("study.jobs", "study.record", "search.runner"):
            importlib.import_module(f"gridsite.{module}")
    finally:
        gc.freeze()
        gc.enable()
