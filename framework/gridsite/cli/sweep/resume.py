"""Matches a sweep's jobs with what its folder already holds: by key, so the order of the lists is free."""

import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import chdir
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gridsite.cli.sweep.identity import first_release_key, inputs_now, relevant_options
from gridsite.cli.sweep.planning import PlannedJob
from gridsite.cli.sweep.work import is_finished, prepare_job, record_failure
from gridsite.errors import InputError
from gridsite.files.run_folder import check_run_folder, read_result
from gridsite.files.sweep_folder import ERROR_FILE, SUPERSEDED, JobRecord, find_jobs, sweep_folder_of
from gridsite.host.parameters import merged
from gridsite.host.registry import METHOD_OF_KIND
from gridsite.study.settings import default_options
from gridsite.suite.problems import suite_problems
from gridsite.tables.display import flattened

ALWAYS_FREE_TO_DIFFER = frozenset({"seed", "optimiser"})


@dataclass
class JobFolders:
    of_key: dict[str, Path] = field(default_factory=dict)  # for each job that was asked for
    pending: dict[Path, PlannedJob] = field(default_factory=dict)
    refused: list[Path] = field(default_factory=list)  # failed before they could start
    reused: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)  # finished earlier, and not asked for this time
    superseded: int = 0
    keys: set[str] = field(default_factory=set)  # as stored, of every job that the folder now holds


def lay_out(root: Path, jobs: list[PlannedJob], *, is_whole: bool) -> JobFolders:
    """Give each job a folder with its job.json, and set aside what is out of date.

    If these jobs are the whole sweep, so is any result of another configuration.
    """
    layout, wanted, attempt = JobFolders(), {job.record.key for job in jobs}, jobs[0].record.attempt
    earlier: dict[str, tuple[Path, JobRecord]] = {}
    outdated, sweep = [], _Configuration(jobs)
    for folder, old in find_jobs(root):
        if sweep_folder_of(folder) != root or (old.attempt == attempt and old.key not in wanted):
            continue
        has_result = is_finished(folder, old)
        key = _present_key(folder, old, attempt, sweep.problem_hashes) if has_result else old.key
        if key in wanted and key not in earlier:
            earlier[key] = folder, old
        elif key and key not in wanted and (not is_whole or (has_result and sweep.could_have(old))):
            if has_result:
                layout.kept.append(folder)
            layout.keys.add(old.key)
        else:
            outdated.append(folder)
    for job in jobs:
        if job.combination.subdir is not None and job.record.key not in earlier:
            _check_free(root / job.combination.subdir, outdated)
    for folder in outdated:
        layout.superseded += _set_aside(root, folder)

    numbered = _free_folders(root)
    for job in jobs:
        if job.record.key in earlier:
            _place(layout, job, *earlier[job.record.key])
        else:
            subdir = job.combination.subdir
            _place(layout, job, next(numbered) if subdir is None else root / subdir)
    return layout


def _place(layout: JobFolders, job: PlannedJob, folder: Path, old: JobRecord | None = None) -> None:
    record, layout.of_key[job.record.key] = job.record, folder
    if old and is_finished(folder, old):
        # Its config.yaml and MLflow know it by these.
        record = replace(record, key=old.key, inputs=old.inputs)
    layout.keys.add(record.key)
    if is_finished(folder, record) and (not record.report or (folder / "report.html").exists()):
        replace(record, ended=True).save(folder)  # its name follows the lists
        layout.reused.append(folder)
        return
    if not is_finished(folder, record):
        (folder / "result.json").unlink(missing_ok=True)  # interrupted or damaged
    (folder / ERROR_FILE).unlink(missing_ok=True)
    if job.fault:
        record_failure(folder, record, job.fault)
        layout.refused.append(folder)
    else:
        record.save(folder)
        layout.pending[folder] = job


def _present_key(folder: Path, old: JobRecord, attempt: str, problem_hashes: set[str | None]) -> str | None:
    """The key that a finished job would get today, or None if something that it read has changed."""
    options = merged(default_options(), old.options)  # it may lack keys that were added since
    for directory in dict.fromkeys((Path.cwd(), Path(old.directory))):
        try:
            with chdir(directory):
                study, plan, key = prepare_job(old.command, options, attempt)
                is_same = old.key == key or old.key == first_release_key(old.command, options, study, plan)
                return key if is_same and old.inputs.items() <= inputs_now(options, study).items() else None
        except (InputError, OSError):
            continue
    # Its plugin may be gone. That does not make its result wrong, as long as it is for the same problem.
    return old.key if read_result(folder)["provenance"]["problem_hash"] in problem_hashes else None


class _Configuration:
    """What all jobs of a sweep have in common."""

    def __init__(self, jobs: list[PlannedJob]) -> None:
        self._jobs, self._now = jobs, jobs[0].record
        self.problem_hashes = {job.problem_hash for job in jobs}

    @cached_property
    def _options(self) -> list[dict[str, Any]]:
        return [relevant_options(job.record.command, job.record.options) for job in self._jobs]

    def could_have(self, old: JobRecord) -> bool:
        """Whether longer lists would make `old` one of its jobs."""
        peers, now = self._options, self._now
        try:
            own = relevant_options(old.command, merged(default_options(), old.options))
        except InputError:  # its plugin is gone
            own = relevant_options(old.command, merged(default_options(), old.options) | {"plugin": None})
        free = ALWAYS_FREE_TO_DIFFER | {*old.swept, *now.swept}
        if not free.issubset(flattened(own).keys() | own.keys()):  # a swept helper moves the keys that use it
            free |= {key for peer in peers for key in _differences(peers[0], peer)}
        if "problem" in free:  # the lists may now leave out a problem, and with it all the keys that it set
            groups = {key for problem in suite_problems().values() for key in problem.options}
            free |= {key for peer in peers for key in _differences(own, peer) if key.split(".")[0] in groups}
        for kind in METHOD_OF_KIND:  # a plugin's parameters are held against jobs with that plugin
            peers = [peer for peer in peers if _chosen(peer, kind) == _chosen(own, kind)] or peers
        return old.command == now.command and any(_differences(own, peer) <= free for peer in peers)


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
