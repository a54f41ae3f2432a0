"""What makes two jobs the same job: only what bears on the result.

The key is known before a job runs. But a file that a plugin's parameter names may be an input or an output,
and only running the job tells which. So those, and the plugins' own source, are noted when it ends.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsite.day.settings import DaySettings
from gridsite.host.choice import COMPARED_KINDS
from gridsite.host.parameters import defaults, merged, plain
from gridsite.model.plan import Plan
from gridsite.study.settings import without_unset_additions

if TYPE_CHECKING:
    from gridsite.study.prepare import Study


def relevant_options(command: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with those that cannot change the result at their defaults, as in released keys."""
    idle: dict[str, Any] = {"plugin": None}  # a plugin that is used is known by its origin
    if command != "day":
        idle["day"] = defaults(DaySettings) | {"load": options["day"]["load"]}
    return without_unset_additions(merged(options, {"prices": {"path": None}})) | idle


def job_key(command: str, options: Mapping[str, Any], study: Study, plan: Plan | None) -> str:
    files = _digests(options.get("day")) if command == "day" else []
    return _key(command, relevant_options(command, options), study, plan, files)


def first_release_key(command: str, options: Mapping[str, Any], study: Study, plan: Plan | None) -> str:
    """The key under which the first release stored this job, so that its sweeps still resume."""
    groups = ("objective", "optimiser", "day") if command == "day" else ("objective", "optimiser")
    files = _digests([options.get(group) for group in groups])
    return _key(command, without_unset_additions(options), study, plan, files)


def _key(command: str, options: Mapping[str, Any], study: Study, plan: Plan | None, files: list[str]) -> str:
    if command == "day":
        files = files + ["storage" if each.is_storage else each.kind for each in study.case.feeder.generators]
    given = plan if plan is None or plan.changes else plan.devices  # the devices alone, as released
    content = json.dumps(plain([command, options, study.hashes.run_hash, given, files]), sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:24]


def named_files(options: Mapping[str, Any]) -> dict[str, tuple[int, str]]:
    """The time and digest of each file that a parameter of the objective or the optimiser names."""
    values = [value for kind in COMPARED_KINDS for key, value in options[kind].items() if key != "name"]
    return {str(path): (path.stat().st_mtime_ns, _digest(path)) for path in _paths(values)}


def inputs_now(
    options: Mapping[str, Any], study: Study, before: Mapping[str, Any] | None = None
) -> dict[str, str]:
    """Digests of the files and the source that the job's plugins read.

    `before` is the `named_files` as the job began. A file that changed since is an output, and is left out.
    """
    files = {
        path: now[1]
        for path, now in named_files(options).items()
        if before is None or before.get(path) == now
    }
    return files | {f"source of the {kind}": digest for kind, digest in study.settings.source_digests.items()}


def _paths(option: Any) -> Iterator[Path]:
    if isinstance(option, Mapping | list):
        for item in option.values() if isinstance(option, Mapping) else option:
            yield from _paths(item)
    elif isinstance(option, str):
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            if (path := Path(option).expanduser()).is_file():
                yield path


def _digests(option: Any) -> list[str]:
    return [_digest(path) for path in _paths(option)]


def _digest(path: Path) -> str:
    with contextlib.suppress(OSError), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return "unreadable"
