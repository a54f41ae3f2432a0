"""A sweep's folder: sweep.json at its top, and below it a run folder with a job.json for each job."""

import dataclasses
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from gridsite.errors import InputError
from gridsite.files.run_folder import write_json
from gridsite.host.parameters import build

SWEEP_FILE = "sweep.json"
JOB_FILE = "job.json"
ERROR_FILE = "error.txt"
SUPERSEDED = "superseded"  # holds the results of a configuration that has since changed


@dataclass(frozen=True)
class StoreNote:
    """Where a sweep was last logged."""

    uri: str  # without its password
    experiment: str
    relative_path: str | None = None  # of a SQLite file, from the sweep's folder, in case both move


@dataclass(frozen=True)
class SweepRecord:
    id: str
    name: str
    command_line: str
    status: Literal["interrupted", "failed", "finished"] = "interrupted"  # until it ends in good order
    store: StoreNote | None = None

    def save(self, folder: Path) -> None:
        write_json(folder / SWEEP_FILE, dataclasses.asdict(self))


@dataclass(frozen=True)
class JobRecord:
    """All that a worker needs for a job, and how the job ended."""

    command: str
    name: str
    key: str  # equal when the job would give the same result
    options: dict[str, Any]
    swept: list[str] = field(default_factory=list)
    report: bool = False
    directory: str = "."  # where relative paths in `options` start
    attempt: str = ""  # tells one launch of the sweep from the next
    ended: bool = False
    error: str | None = None
    bad_input: bool = False
    inputs: dict[str, str] = field(default_factory=dict)  # digests of what it read besides what `key` covers

    def save(self, folder: Path) -> None:
        write_json(folder / JOB_FILE, dataclasses.asdict(self))


Record = TypeVar("Record", SweepRecord, JobRecord)


def read_sweep(folder: Path) -> SweepRecord | None:
    return _read(SweepRecord, folder / SWEEP_FILE)


def read_job(folder: Path) -> JobRecord | None:
    return _read(JobRecord, folder / JOB_FILE)


def sweep_folder_of(job_folder: Path) -> Path | None:
    return next((folder for folder in job_folder.parents if (folder / SWEEP_FILE).is_file()), None)


def find_sweep_folders(root: Path) -> list[Path]:
    return sorted(path.parent for path in root.rglob(SWEEP_FILE) if read_sweep(path.parent))


def find_jobs(root: Path) -> Iterator[tuple[Path, JobRecord]]:
    """The jobs at or below `root`, whether or not they ended."""
    for path in sorted(root.rglob(JOB_FILE)):
        if path.parent.parent.name != SUPERSEDED and (job := read_job(path.parent)):
            yield path.parent, job


def _read(schema: type[Record], path: Path) -> Record | None:
    """None if the file is missing, damaged or someone else's."""
    try:
        content = json.loads(path.read_bytes())
        return build(schema, content) if isinstance(content, dict) else None
    except (OSError, ValueError, RecursionError, InputError):
        return None
