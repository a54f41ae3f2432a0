"""Puts a sweep's standings into the store, with the view that shows them."""

from __future__ import annotations

import hashlib
import time
from typing import TYPE_CHECKING

from gridsite import __version__
from gridsite.errors import InputError
from gridsite.files.sweep_folder import SweepRecord
from gridsite.tracking.entry import MetricPoint
from gridsite.tracking.standings import Contestant, LoggedRun, Standings
from gridsite.tracking.store import COLOUR_TAG, PARENT_TAG, SWEEP_TAG, Store
from gridsite.tracking.view import STANDINGS_TAG, VIEW_TAG, view_state

if TYPE_CHECKING:
    from mlflow.entities import Run

NOTE_TAG = "mlflow.note.content"
SHOWN_TAG = "gridsite.shown"  # of the experiment: which runs the standings are of, and their number of rows


def show_sweep(store: Store, sweep: SweepRecord | None = None) -> str | None:
    """Show that sweep, or else the latest with a finished search. Returns its name."""
    if not store.experiment_id:
        return None
    parents = store.runs_tagged(SWEEP_TAG, sweep.id) if sweep else store.search(f"tags.`{SWEEP_TAG}` != ''")
    for parent in sorted(parents, key=_last_active_ms, reverse=True):
        if runs := _searches(store, parent):
            _replace_standings(store, parent, runs)
            return parent.info.run_name
    if sweep:
        raise InputError(
            f"{sweep.name} has no finished search in this store; `gridsite log DIR` logs a sweep"
        )
    return None


def _last_active_ms(parent: Run) -> int:
    return max(parent.info.start_time, parent.info.end_time or 0)


def _searches(store: Store, parent: Run) -> list[LoggedRun]:
    return [
        LoggedRun(run.info.run_id, run.info.run_name, run.data.tags, run.data.params, run.data.metrics)
        for run in store.runs_tagged(PARENT_TAG, parent.info.run_id)
        if run.info.status == "FINISHED" and "optimiser" in run.data.tags
    ]


def _replace_standings(store: Store, parent: Run, runs: list[LoggedRun]) -> None:
    """MLflow cannot replace a curve, so rows that are out of date go to its bin."""
    client, shown = store.client, [__version__, *sorted(run.run_id for run in runs)]
    digest = hashlib.sha256(" ".join(shown).encode()).hexdigest()
    earlier = [*store.search(f"tags.`{STANDINGS_TAG}` != ''")]
    tags = client.get_experiment(store.experiment_id).tags
    if VIEW_TAG in tags and tags.get(SHOWN_TAG) == f"{digest} {len(earlier)}":
        return

    def history(run_id: str, key: str) -> list[MetricPoint]:
        points = sorted({each.step: each.value for each in client.get_metric_history(run_id, key)}.items())
        return [MetricPoint(key, value, step) for step, value in points]

    standings = Standings(runs)
    contestants = standings.contestants(history)
    client.set_experiment_tag(store.experiment_id, SHOWN_TAG, "")  # in case this is cut short
    for run in earlier:
        client.delete_run(run.info.run_id)
    for contestant in contestants:
        _log(store, parent, contestant)
    state = view_state(parent.info.run_name, standings.problems, len(contestants))
    client.set_experiment_tag(store.experiment_id, VIEW_TAG, state)
    client.set_experiment_tag(store.experiment_id, SHOWN_TAG, f"{digest} {len(contestants)}")


def _log(store: Store, parent: Run, contestant: Contestant) -> None:
    """It takes the sweep's times, so that it stands beside the sweep in the list of all runs."""
    from mlflow.entities import Metric

    link = f"#/experiments/{store.experiment_id}/runs/{parent.info.run_id}"
    tags = {
        STANDINGS_TAG: parent.data.tags[SWEEP_TAG],
        COLOUR_TAG: contestant.colour,
        NOTE_TAG: f"This optimiser's medians in [its sweep]({link}), made by `gridsite ui`.",
        "mlflow.source.name": "gridsite ui",
    }
    start_ms, now_ms = parent.info.start_time - 1, round(time.time() * 1000)
    run_id = store.create_run(contestant.label, tags, start_ms).info.run_id
    store.client.log_batch(
        run_id, [Metric(key, value, now_ms, step) for key, value, step in contestant.metrics]
    )
    store.client.set_terminated(run_id, "FINISHED", _last_active_ms(parent))
