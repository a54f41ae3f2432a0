"""What Hydra has set up around a job, and the job's log where it has set up none."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gridsite.files.run_folder import LOG_FILE

LOG_FORMAT = logging.Formatter("[%(asctime)s][%(name)s][%(levelname)s] - %(message)s")  # Hydra's


class JobSetting(NamedTuple):
    has_logging: bool = False  # by hydra/job_logging
    is_verbose: bool = False
    search_folder: Path | None = None  # by hydra.job.chdir


PLAIN_SETTING = JobSetting()


def setting_of(hydra: Any) -> JobSetting:
    """From the `hydra` part of a running job's configuration."""
    search_folder = Path(hydra.runtime.output_dir) if hydra.job.chdir else None
    return JobSetting(hydra.job_logging.get("root") is not None, bool(hydra.verbose), search_folder)


@contextmanager
def job_log(folder: Path, setting: JobSetting) -> Iterator[None]:
    """Lines of level INFO and above go to a file, which the first one makes. Warnings are also printed."""
    if setting.has_logging:
        yield
        return
    root, console = logging.getLogger(), logging.StreamHandler()
    console.setLevel(logging.DEBUG if setting.is_verbose else logging.WARNING)
    handlers = (logging.FileHandler(folder / LOG_FILE, encoding="utf-8", delay=True), console)
    level = root.level
    root.setLevel(min(level, logging.INFO))
    for handler in handlers:
        handler.setFormatter(LOG_FORMAT)
        root.addHandler(handler)
    try:
        yield
    finally:
        root.setLevel(level)
        for handler in handlers:
            root.removeHandler(handler)
            handler.close()
