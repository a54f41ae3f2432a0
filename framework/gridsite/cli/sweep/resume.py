"""Matches a sweep's jobs with what its folder already holds: by key, so the order of the lists is free."""

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gridsite.cli.sweep.planning import PlannedJob
from gridsite.cli.sweep.work import is_finished, prepare_job, record_failure
from gridsite.errors import InputError
from gridsite.files.run_folder import check_run_folder
from gridsite.files.sweep_folder import ERROR_FILE, SUPERSEDED, JobRecord, find_jobs, sweep_folder_of
from gridsite.host.parameters import merged
from gridsite.host.registry import METHOD_OF_KIND
from gridsite.study.settings import default_options

ALWAYS_FREE_TO_DIFFER = frozenset({"seed", "optimiser"})


@dataclass
class JobFolders:
    pending: dict[Path, PlannedJob] = field(default_factory=dict)
    refused: list[Path] = field(default_factory=list)  # failed before they could start
    reused: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)  # finished earlier, and not asked for this time
    superseded: int = 0
    keys: set[str] = field(default_factory=set)  # of every job that the folder now holds


def lay_out(root: Path, jobs: list[PlannedJob]) -> JobFolders:
    """Set aside what a changed configuration left, and give each job a folder with its job.json."""
    layout, wanted = JobFolders(), {job.record.key for job in jobs}
    folder_of: dict[str, Path] = {}
    outdated = []
    for folder, old in find_jobs(root):
        if sweep_folder_of(folder) != root:
            continue
        if old.key in wanted and old.key not in folder_of:
            folder_of[old.key] = folder
        elif old.key not in wanted and is_finished(folder, old) and _belongs(old, jobs):
            layout.kept.append(folder)
            layout.keys.add(old.key)
        else:
            outdated.append(folder)
    for job in jobs:
        if job.subdir is not None and job.record.key not in folder_of:
            _check_free(root / job.subdir, outdated)
    for folder in outdated:
        layout.superseded += _set_aside(root, folder)

    numbered = _free_folders(root)
    for job in jobs:
        record = job.record
        earlier = folder_of.get(record.key)
        folder = earlier or (next(numbered) if job.subdir is None else root / job.subdir)
        layout.keys.add(record.key)
        if (
            earlier
            and is_finished(folder, record)
            and (not record.report or (folder / "report.html").exists())
        ):
            replace(record, ended=True).save(folder)  # its name follows the lists
            layout.reused.append(folder)
            continue
        if not is_finished(folder, record):
            (folder / "result.json").unlink(missing_ok=True)  # interrupted or damaged
        (folder / ERROR_FILE).unlink(missing_ok=True)
        if job.fault:
            record_failure(folder, record, job.fault)
            layout.refused.append(folder)
        else:
            record.save(folder)
            layout.pending[folder] = job
    return layout


def _belongs(old: JobRecord, jobs: list[PlannedJob]) -> bool:
    """Whether longer lists would make `old` a job of this sweep, and its input files are unchanged."""
    now = jobs[0].record
    free = ALWAYS_FREE_TO_DIFFER | {*old.swept, *now.swept} - {"plugin"}
    peers = [job.record.options for job in jobs]
    for kind in METHOD_OF_KIND:  # a plugin's parameters are held against jobs with that plugin
        peers = [peer for peer in peers if _chosen(peer, kind) == _chosen(old.options, kind)] or peers
    filled = merged(default_options(now.options.get("plugin")), old.options)  # it may lack keys added since
    if old.command != now.command or not any(_differences(filled, peer) <= free for peer in peers):
        return False
    try:
        return prepare_job(old.command, old.options, now.attempt)[1] == old.key
    except InputError:
        return False


def _differences(one: Mapping[str, Any], other: Mapping[str, Any], prefix: str = "") -> set[str]:
    keys = set()
    for key in one.keys() | other.keys():
        a, b = one.get(key), other.get(key)
        if isinstance(a, Mapping) and isinstance(b, Mapping) and a.get("name") == b.get("name"):
            keys |= _differences(a, b, f"{prefix}{key}.")
        elif a != b:
            keys.add(prefix + key)
    return keys


def _chosen(options: Mapping[str, Any], kind: str) -> Any:
    group = options.get(kind)
    return group.get("name") if isinstance(group, Mapping) else None


def _check_free(folder: Path, outdated: list[Path]) -> None:
    check_run_folder(folder)
    if folder not in outdated and (folder / "result.json").exists():
        raise InputError(f"hydra.sweep.subdir gives {folder}, which holds the result of another job")


def _set_aside(root: Path, folder: Path) -> bool:
    """Renames the files that mark a run folder, so that it is not compared. True if it had a result."""
    had_result = (folder / "result.json").exists()
    for path in (folder / "result.json", folder / "config.yaml"):
        if path.exists():
            path.replace(path.with_stem(f"{path.stem}.superseded"))
    if {path.name for path in folder.iterdir()} <= {"job.json", ERROR_FILE}:
        for path in folder.iterdir():
            path.unlink()
        folder.rmdir()
    else:
        (root / SUPERSEDED).mkdir(exist_ok=True)
        folder.rename(next(_free_folders(root / SUPERSEDED)))
    return had_result


def _free_folders(parent: Path) -> Iterator[Path]:
    taken = set(os.listdir(parent))  # noqa: PTH208 - names alone
    return (parent / str(number) for number in itertools.count() if str(number) not in taken)
