"""The run folder's frame: config.yaml opens it, and result.json, written last, marks it as whole."""

import json
import math
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from gridsite.errors import InputError, listing
from gridsite.tables.atomic import write_atomically

Document = dict[str, Any]  # the content of a JSON or YAML file, or a part of it

FORMAT_VERSION = 1
CONFIG_HEADER = "# gridsite: the resolved configuration of this run\n"
FEEDER_FILE, STATES_FILE, MODEL_FILE = "run_feeder.json", "run_states.csv", "run_model.dss"
CHANGES_FILE, PROFILES_FILE = "changes.csv", "run_profiles.npz"

LOG_FILE = "gridsite.log"  # grows while the job runs, so it is never cleared
ROOM_BYTES = 256_000  # about what a small run folder takes

SCHEDULE_FILE, MOST_CALENDARS, MOST_BATTERY_CHARTS = "schedule.csv", 13, 8
FIGURE_NAMES = (
    *("one_line", "voltage", "highest_voltage", "phase_voltage", "phase_map"),
    *("stability", "loading", "stress", "modularity", "convergence"),
    *("base_margin", "margin", "front", "front_2", "front_3", "hosting_load", "hosting_generation"),
    *(f"duration_{name}" for name in ("v_min", "v_max", "max_loading", "loss")),
    *(f"day_{name}" for name in ("demand", "ev", "dg", "loss", "v_min", "v_max", "max_loading", "violation")),
    *(f"turned_down_{n + 1}" for n in range(MOST_CALENDARS)),
    *(f"battery_{name}_{n + 1}" for name in ("power", "energy") for n in range(MOST_BATTERY_CHARTS)),
)
ROUTES_FILE, CATALOGUE_FOLDER = "routes.csv", "catalogue"
DEMAND_FILE, DISTANCES_FILE, SITES_FILE = "run_demand.csv", "run_distances.csv", "run_sites.csv"
COSTS_FILE = "cost_items.csv"
# Everything that a job may write, by name, so that no file of the user's is taken for one.
# The result comes first, so that a folder being cleared never looks whole.
RUN_FILES = (
    "result.json",
    "report.html",
    "plan.csv",
    CHANGES_FILE,
    ROUTES_FILE,
    DEMAND_FILE,
    DISTANCES_FILE,
    SITES_FILE,
    COSTS_FILE,
    *(f"{CATALOGUE_FOLDER}/{name}.csv" for name in ("lines", "transformers", "regulators")),
    "zones.csv",
    "buses.csv",
    "branches.csv",
    FEEDER_FILE,
    STATES_FILE,
    PROFILES_FILE,
    MODEL_FILE,
    "phases.csv",
    "state_results.csv",
    "modularity.csv",
    "convergence.csv",
    "front.csv",
    "front_history.csv",
    "hosting.csv",
    SCHEDULE_FILE,
    "day_series.csv",
    "day_draws.csv",
    "day_classes.csv",
    *(f"figures/{name}.{form}" for name in FIGURE_NAMES for form in ("png", "svg")),
    *(f"export/planned_feeder.{form}" for form in ("dss", "json", "m")),
    "export/plan.dss",
    *(f"export/{name}.geojson" for name in ("buses", "branches", "plan", "changes", "hosting", "demand")),
    "config.yaml",
)


def run_files(folder: Path) -> list[Path]:
    inner = {name for name in ("figures", "export", CATALOGUE_FOLDER) if (folder / name).is_dir()}
    names = (name for name in RUN_FILES if "/" not in name or name.partition("/")[0] in inner)
    return [folder / name for name in names if (folder / name).exists()]


def check_room(folder: Path, what: str) -> None:
    """Fail before a search and not after it, by making the folder and writing in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(bytes(ROOM_BYTES))
            probe.write(b"0")  # the first is only cut short when room runs out
    except OSError as error:
        cannot = "cannot be written" if folder.is_dir() else "cannot be made"
        raise InputError(f"{folder}: {what} {cannot}: {error.strerror}. Choose another folder.") from None


def check_run_folder(folder: Path) -> None:
    """Refuse a folder where a job would replace files that no job wrote."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: the run folder is a file")
    if not was_begun(folder) and (clashing := run_files(folder)):
        names = listing([path.relative_to(folder) for path in clashing])
        raise InputError(
            f"{folder} is not a run folder, and a run would replace {names}. Choose another folder."
        )


def begin_run_folder(folder: Path, options: Mapping[str, Any]) -> None:
    """Clear what an earlier job wrote here, and record the configuration."""
    check_run_folder(folder)
    for path in run_files(folder):
        if path.name != "config.yaml":
            path.unlink()
    text = yaml.safe_dump(dict(options), sort_keys=False, allow_unicode=True)
    write_atomically(folder / "config.yaml", CONFIG_HEADER + text)


def finish_run_folder(folder: Path, result: Mapping[str, Any]) -> None:
    write_json(folder / "result.json", result)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    write_atomically(
        path, json.dumps(with_nulls(content), indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    )


def read_result(folder: Path) -> Document:
    path = folder / "result.json"
    try:
        result = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder} is not a finished run folder: it has no result.json") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    version = result.get("format_version") if isinstance(result, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}; this gridsite reads {FORMAT_VERSION}")
    with suppress(LookupError, TypeError):  # a damaged file is reported by whatever needs the part
        result["problem"].setdefault("devices", _kinds_of_first_release(result["problem"]))
    return result


def run_folder_of(plan_path: Path) -> Path | None:
    """The run folder that `plan=` names, itself or by one of its files."""
    folder = plan_path.parent if plan_path.name in ("plan.csv", "result.json") else plan_path
    return folder if was_begun(folder) and (folder / "result.json").is_file() else None


def read_config(folder: Path) -> Document:
    path = folder / "config.yaml"
    try:
        config = yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if not isinstance(config, dict):
        raise InputError(f"{path} is not the configuration of a run")
    return config


def find_run_folders(root: Path, *, unfinished: bool = False) -> list[Path]:
    """Every whole run folder at or below `root`, and if asked, those that a job has only begun."""
    if not root.is_dir():
        raise InputError(f"{root}: there is no such folder")
    folders = {path.parent for path in root.rglob("result.json")}
    if unfinished:
        folders |= {path.parent for path in root.rglob("config.yaml") if was_begun(path.parent)}
    return sorted(folder for folder in folders if folder == root or not _is_mlflow_copy(folder))


def _kinds_of_first_release(problem: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The kinds of device that the first release did not list: one station and one DG in each zone."""
    shared = {"count": "per_zone", "step_kva": None, "absorb": False}
    station = {"kind": "station", "title": "charging station", "role": "station", "pf": [1.0, 1.0]}
    dg = {"kind": "dg", "title": "distributed generator", "role": "generator", "pf": problem["dg_pf"]}
    return [
        station | shared | {"size_kva": problem["station_kw"]},
        dg | shared | {"size_kva": problem["dg_kva"]},
    ]


def was_begun(folder: Path) -> bool:
    try:
        with (folder / "config.yaml").open("rb") as stream:
            return stream.readline() == CONFIG_HEADER.encode()
    except OSError:
        return False


def _is_mlflow_copy(folder: Path) -> bool:
    return folder.name == "artifacts" and bool(re.fullmatch(r"[0-9a-f]{32}", folder.parent.name))


def with_nulls(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: with_nulls(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_nulls(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
