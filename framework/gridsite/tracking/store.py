"""An open MLflow store. Logging the same thing twice leaves one run, even if the first try was killed."""

from __future__ import annotations

import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from gridsite.errors import GridsiteError
from gridsite.files.sweep_folder import SweepRecord
from gridsite.tracking.colours import SWEEP_COLOUR, colour_of
from gridsite.tracking.entry import MAX_VALUE_LENGTH, STATUSES, MetricPoint, RunEntry
from gridsite.tracking.location import ENVIRONMENT, FILES_TAG, Location, files_uri, follow_move, sqlite_uri

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

SWEEP_TAG = "gridsite.sweep"
JOB_TAG = "gridsite.job"
IDENTITY_TAG = "gridsite.result"
PARENT_TAG = "mlflow.parentRunId"
MEDIANS_TAG = "gridsite.medians"
COLOUR_TAG = "mlflow.runColor"
NAME_TAG = "mlflow.runName"
MAX_NAME_LENGTH = 250
CREATION_WAIT_S = 300

# Without this tag the UI opens the experiment on its pages for language models, which show no runs.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}


@dataclass
class Group:
    """A sweep's parent run, and the runs that were under it when it was opened, by job key."""

    run_id: str
    children: dict[str, list[Run]]


class Store:
    def __init__(self, location: Location, experiment: str, *, to_view: bool = False) -> None:
        """To view, an experiment that is missing or deleted gives way to the latest that is not."""
        find = self._viewed_experiment if to_view else self._experiment
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        if (database := location.database) is None:
            self.client = _client(location.uri)
            self.experiment_id = find(experiment, None)
            return
        from filelock import FileLock

        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(database.with_name(f".{database.name}.lock"), timeout=CREATION_WAIT_S):
            if not database.exists():
                _create_database(database)
            self.client = _client(location.uri)
            follow_move(database)
            self.experiment_id = find(experiment, files_uri(database))

    def log(self, entry: RunEntry, folder: Path, group: Group | None = None, job_key: str = "") -> bool:
        """Log one run. Returns False if the store had all of it already."""
        earlier = (
            group.children.pop(job_key, []) if group else list(self.runs_tagged(IDENTITY_TAG, entry.identity))
        )
        same = next((run for run in earlier if run.data.tags.get(IDENTITY_TAG) == entry.identity), None)
        for run in earlier:
            if run is not same:
                self.client.delete_run(run.info.run_id)
        colour = {COLOUR_TAG: colour_of(entry.tags["optimiser"])} if "optimiser" in entry.tags else {}
        if same and same.info.status == entry.status:
            current = {"folder": entry.tags["folder"], NAME_TAG: entry.name[:MAX_NAME_LENGTH]}
            for tag, value in (current | ({} if COLOUR_TAG in same.data.tags else colour)).items():
                if same.data.tags.get(tag) != value:
                    self.client.set_tag(same.info.run_id, tag, value)
            return self._restore_files(same.info.run_id, folder, entry.files)
        if same is None:
            placing = {PARENT_TAG: group.run_id, JOB_TAG: job_key} if group else {}
            tags = {**entry.tags, **placing, **colour, IDENTITY_TAG: entry.identity}
            same = self.create_run(entry.name, tags, entry.start_ms)
        self._fill(same.info.run_id, entry, folder)
        return True

    def find_sweep(self, sweep: SweepRecord) -> str | None:
        return next((run.info.run_id for run in self.runs_tagged(SWEEP_TAG, sweep.id)), None)

    def open_group(self, sweep: SweepRecord, folder: Path) -> Group:
        if (run_id := self.find_sweep(sweep)) is None:
            tags = {SWEEP_TAG: sweep.id, "mlflow.source.name": "gridsite sweep", COLOUR_TAG: SWEEP_COLOUR}
            run_id = self.create_run(sweep.name, tags).info.run_id
            for orphan in self._orphans(sweep, folder) if sweep.store else ():
                self.client.set_tag(orphan.info.run_id, PARENT_TAG, run_id)
        self.client.update_run(run_id, "RUNNING")
        self.client.set_tag(run_id, "command_line", sweep.command_line[:MAX_VALUE_LENGTH])
        group = Group(run_id, {})
        for run in self.runs_tagged(PARENT_TAG, run_id):
            group.children.setdefault(run.data.tags.get(JOB_TAG, ""), []).append(run)
        return group

    def log_medians(self, group: Group, curves: dict[str, list[MetricPoint]]) -> None:
        """A curve that has changed gets a new key, and a tag lists the keys that hold now."""
        from mlflow.entities import Metric

        known, keys = self.client.get_run(group.run_id).data.metrics, []
        for stem, points in curves.items():
            for key in (stem, *(f"{stem} v{version}" for version in range(2, len(known) + 2))):
                if key not in known:
                    now_ms = round(time.time() * 1000)
                    self.client.log_batch(
                        group.run_id, [Metric(key, p.value, now_ms, p.step) for p in points]
                    )
                    break
                history = self.client.get_metric_history(group.run_id, key)
                if {(p.step, p.value) for p in history} == {(p.step, p.value) for p in points}:
                    break
            keys.append(key)
        if keys or known:
            self.client.set_tag(group.run_id, MEDIANS_TAG, json.dumps(keys, ensure_ascii=False))

    def close_group(self, group: Group, status: str) -> None:
        self.client.set_terminated(group.run_id, STATUSES[status])

    def drop(self, group: Group, job_keys: Iterable[str]) -> None:
        """Move these jobs' runs to MLflow's bin, from which they can be restored."""
        for key in job_keys:
            for run in group.children.pop(key, []):
                self.client.delete_run(run.info.run_id)

    def upload(self, run_id: str, folder: Path, files: Iterable[Path], under: str = "") -> None:
        for path in files:
            inner = PurePosixPath(under, *path.parent.relative_to(folder).parts)
            self.client.log_artifact(run_id, str(path), str(inner) if inner.parts else None)

    def create_run(self, name: str, tags: dict[str, str], start_ms: int | None = None) -> Run:
        return self.client.create_run(self.experiment_id, start_ms, tags, name[:MAX_NAME_LENGTH])

    def _fill(self, run_id: str, entry: RunEntry, folder: Path) -> None:
        """The status goes last, so a run that has one is whole. MLflow ignores a point given twice."""
        from mlflow.entities import Metric, Param

        metrics = [Metric(point.key, point.value, entry.end_ms, point.step) for point in entry.metrics]
        self.client.log_batch(run_id, metrics, [Param(*pair) for pair in entry.params.items()])
        self.upload(run_id, folder, entry.files)
        self.client.set_terminated(run_id, entry.status, entry.end_ms)

    def _restore_files(self, run_id: str, folder: Path, files: list[Path]) -> bool:
        present = {artifact.path for artifact in self.client.list_artifacts(run_id)}
        missing = [path for path in files if path.relative_to(folder).parts[0] not in present]
        self.upload(run_id, folder, missing)
        return bool(missing)

    def _orphans(self, sweep: SweepRecord, folder: Path) -> list[Run]:
        """The sweep's runs that were left behind when its parent run was deleted."""
        former = {run.info.run_id for run in self.runs_tagged(SWEEP_TAG, sweep.id, deleted=True)}
        runs = {run.info.run_id: run for run in self.search("")}
        return [
            run
            for run in runs.values()
            if (parent := run.data.tags.get(PARENT_TAG))
            and parent not in runs
            and (parent in former or Path(run.data.tags.get("folder", "")).is_relative_to(folder))
        ]

    def runs_tagged(self, tag: str, value: str, *, deleted: bool = False) -> Iterator[Run]:
        if not re.fullmatch(r"[\w-]+", value):
            raise GridsiteError(f"{value!r} is not an id")
        return self.search(f"tags.`{tag}` = '{value}'", deleted=deleted)

    def search(self, condition: str, *, deleted: bool = False) -> Iterator[Run]:
        """The runs that meet the condition, the latest first."""
        from mlflow.entities import ViewType

        token, among = None, ViewType.DELETED_ONLY if deleted else ViewType.ACTIVE_ONLY
        while True:
            page = self.client.search_runs([self.experiment_id], condition, among, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def _viewed_experiment(self, name: str, _: str | None) -> str:
        found = self.client.get_experiment_by_name(name)
        if found is None or found.lifecycle_stage == "deleted":
            found = next(iter(self.client.search_experiments(order_by=["last_update_time DESC"])), None)
        return found.experiment_id if found else ""

    def _experiment(self, name: str, files: str | None) -> str:
        from mlflow.exceptions import MlflowException

        if (found := self.client.get_experiment_by_name(name)) is None:
            tags = _EXPERIMENT_TAGS | ({FILES_TAG: "true"} if files else {})
            try:
                return self.client.create_experiment(name, files, tags)
            except MlflowException:  # on a server, someone else may just have made it
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage == "deleted":
            raise GridsiteError(
                f"the experiment {name} is deleted. Choose another with tracking.experiment=NAME, or run "
                f"`mlflow experiments restore -x {found.experiment_id}` with MLFLOW_TRACKING_URI at the store"
            )
        return found.experiment_id


def _client(uri: str) -> MlflowClient:
    from mlflow import MlflowClient

    return MlflowClient(uri)


def _create_database(database: Path) -> None:
    """Built aside and moved into place, since a store whose creation was cut short can never be opened."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    for leftover in database.parent.glob(".new-store.*"):
        if leftover.name.startswith(f".new-store.{database.name}."):
            leftover.unlink()
    partial = database.with_name(f".new-store.{database.name}.{os.urandom(4).hex()}")
    SqlAlchemyStore(sqlite_uri(partial), files_uri(database)).engine.dispose()
    partial.replace(database)
