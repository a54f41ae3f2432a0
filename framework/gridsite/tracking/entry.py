"""What MLflow is told of a run folder: plain data, with keys and values that it accepts."""

import bisect
import datetime
import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gridsite.files.run_folder import LOG_FILE, read_config, read_result, run_files
from gridsite.files.sweep_folder import ERROR_FILE, JOB_FILE, JobRecord
from gridsite.tables.display import flattened, option_text
from gridsite.tables.own_csv import read_csv

MAX_KEY_LENGTH = 240
MAX_VALUE_LENGTH = 6000
MAX_PARAMS = 300
STATUSES = {"finished": "FINISHED", "interrupted": "KILLED", "failed": "FAILED"}
METRIC_PARTS = (
    "base",
    "states",
    "cost",
    "emissions",
    "objectives",
    "totals",
    "search",
    "stress",
    "certificate",
    "day",
)

# Curves are sampled at these multiples of 1, 10, 100, ... evaluations, so any two runs share their steps.
GRID = (10, 11, 12, 13, 14, 15, 16, 18, 20, 22, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90)
FIRST_STEP = 30


class MetricPoint(NamedTuple):
    key: str
    value: float
    step: int = 0


@dataclass(frozen=True)
class RunEntry:
    identity: str  # equal for the same result, wherever its folder has moved
    name: str
    status: str
    start_ms: int
    end_ms: int
    params: dict[str, str]
    tags: dict[str, str]
    files: list[Path]
    metrics: list[MetricPoint] = field(default_factory=list)


def result_entry(folder: Path, job: JobRecord | None = None) -> RunEntry:
    result, config = read_result(folder), read_config(folder)
    command, provenance, search = result["command"], result["provenance"], result.get("search")
    end_ms = round(datetime.datetime.fromisoformat(provenance["created"]).timestamp() * 1000)
    what = f"{search['optimiser']} seed {search['seed']}" if search else command
    tags = {
        "command": command,
        "feeder": result["feeder"]["name"],
        "problem": provenance["problem_hash"],
        "status": result["status"],
        "version": provenance["versions"]["gridsite"],
        **({"optimiser": search["optimiser"]} if search else {}),
    }
    return RunEntry(
        identity=_digest(folder / "result.json", folder / "config.yaml"),
        name=job.name if job else f"{result['feeder']['name']} {what}",
        status=STATUSES[result["status"]],
        start_ms=end_ms - (round(search["seconds"] * 1000) if search else 0),
        end_ms=end_ms,
        params=_params(command, config),
        tags=_tags(folder, tags),
        files=[*run_files(folder), *folder.glob(LOG_FILE)],
        metrics=[*_final_metrics(result), *(_curves(folder) if search else ())],
    )


def failure_entry(folder: Path, job: JobRecord) -> RunEntry:
    ended_ms = round((folder / JOB_FILE).stat().st_mtime * 1000)
    return RunEntry(
        identity=_digest(folder / JOB_FILE),
        name=job.name,
        status=STATUSES["failed"],
        start_ms=ended_ms,
        end_ms=ended_ms,
        params=_params(job.command, job.options),
        tags=_tags(folder, {"command": job.command, "status": "failed", "error": job.error or ""}),
        files=[*folder.glob(ERROR_FILE), *folder.glob(LOG_FILE)],
    )


def curve_steps(evaluations: int) -> list[int]:
    steps = (multiple * 10**power for power in range(len(str(evaluations))) for multiple in GRID)
    return [*(step for step in steps if FIRST_STEP <= step < evaluations), evaluations]


def _curves(folder: Path) -> Iterator[MetricPoint]:
    """The best plan so far. Until one is feasible only its violation counts, so that no curve ever rises."""
    columns = read_csv(folder / "convergence.csv")
    found_at = [int(cell) for cell in columns["evaluations"]]
    ever_infeasible = "0" in columns["feasible"]
    for step in curve_steps(found_at[-1]):
        if (row := bisect.bisect_right(found_at, step) - 1) < 0:
            continue
        names = ["objective", "loss_kw", "hypervolume"] if columns["feasible"][row] == "1" else []
        if ever_infeasible and (not names or step == found_at[-1]):
            names.append("violation")
        for name in names:
            if name in columns and (cell := columns[name][row]):
                yield MetricPoint(f"convergence/{name}", float(cell), step)


def _final_metrics(result: Mapping[str, Any]) -> list[MetricPoint]:
    parts = {**result.get("metrics", {}), **{part: result.get(part) for part in METRIC_PARTS}}
    if front := result.get("front_summary"):
        parts |= {"hypervolume": front["hypervolume"], "front_plans": front["plans"]}
    if result.get("changes") or result["problem"].get("change"):
        changes = result.get("changes", [])
        by_measure = Counter(change["measure"] for change in changes)
        parts["changes"] = {
            **by_measure,
            "count": len(changes),
            "investment": sum(change["investment"] for change in changes),
        }
    return [MetricPoint(key, value) for key, value in with_clean_keys(dict(_numbers(parts))).items()]


def _numbers(part: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in part.items():
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{key}/")
        elif isinstance(value, int | float) and math.isfinite(value) and not key.endswith(("_bus", "seed")):
            yield prefix + key, float(value)


def _params(command: str, config: Mapping[str, Any]) -> dict[str, str]:
    unused = {"job"}
    unused |= {"plan"} if command == "run" else {"optimiser", "budget"}
    unused |= set() if command == "day" else {"day"}
    flat = flattened({key: value for key, value in config.items() if key not in unused})
    if flat.get("states.name") != "extremes" and not (
        flat.get("states.extremes") or flat.get("states.weekday")
    ):
        flat = {key: value for key, value in flat.items() if not re.match(r"states\.\w+_case\.", key)}
    # A table of ratings may have thousands of keys. The shallowest are kept, and config.yaml has them all.
    kept = sorted(flat, key=lambda key: key.count("."))[:MAX_PARAMS]
    return {key: _text(value) for key, value in with_clean_keys({key: flat[key] for key in kept}).items()}


def _tags(folder: Path, tags: Mapping[str, str]) -> dict[str, str]:
    named = {**tags, "folder": str(folder), "mlflow.source.name": f"gridsite {tags['command']}"}
    return {key: _text(value) for key, value in named.items()}


def with_clean_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """MLflow drops a whole batch for one key that it dislikes."""
    cleaned: dict[str, Any] = {}
    for key, value in values.items():
        parts = re.sub(r"[^\w\-./ ]", "_", str(key)[:MAX_KEY_LENGTH]).split("/")
        clean = stem = "/".join(part.strip(". ") or "_" for part in parts)
        copies = 1
        while clean in cleaned:
            copies += 1
            clean = f"{stem}_{copies}"
        cleaned[clean] = value
    return cleaned


def _text(value: Any) -> str:
    return option_text(value)[:MAX_VALUE_LENGTH]


def _digest(*paths: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:24]
