"""Reads what sweeps leave behind: run folders, and an MLflow store."""

import json
import os
import time

from gridsite.tracking.location import ENVIRONMENT

QUICK = ("optimiser=de", "budget.evaluations=300")

# An optimiser that fails in the ways real ones do, chosen by `optimiser.fate`.
UNRULY_PLUGIN = """
import os, signal, sys, time
from dataclasses import dataclass
from pathlib import Path
import gridsite

@dataclass
class Unruly:
    fate: str = "fine"

    def algorithm(self):
        if self.fate == "raise" and not Path("mended").exists():
            raise ZeroDivisionError("no luck")
        if self.fate == "exit":
            sys.exit(3)
        if self.fate == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fate.startswith("wait") and not Path("mended").exists():
            Path(f"waiting-{os.getpid()}").touch()
            time.sleep(300)
        if self.fate.startswith("threads"):
            from gridsite.flow.threads import thread_count
            Path(self.fate).write_text(str(thread_count()))
        algorithm = gridsite.optimiser("de")
        if self.fate == "interrupt" and not Path("mended").exists():
            def press_ctrl_c(running):
                if running.evaluator.n_eval > 60:
                    os.kill(os.getpid(), signal.SIGINT)
            algorithm.callback = press_ctrl_c
        return algorithm

@gridsite.hookimpl
def gridsite_optimisers():
    return {"unruly": Unruly}
"""


def unruly(folder):
    """The overrides that choose that optimiser."""
    (folder / "unruly.py").write_text(UNRULY_PLUGIN)
    return f"plugin={folder / 'unruly.py'}", "optimiser=unruly", "budget.evaluations=300"


def results(root):
    return {path.parent: json.loads(path.read_text()) for path in sorted(root.rglob("result.json"))}


def numbers(root):
    """Each run's plan and metrics, by optimiser and seed."""
    found = results(root).values()
    by_run = {(r["search"]["optimiser"], r["search"]["seed"]): (r["plan"], r["metrics"]) for r in found}
    assert len(by_run) == len(found)
    return by_run


def written_at(root):
    return {path: path.stat().st_mtime_ns for path in root.rglob("result.json")}


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


class Index:
    """An experiment as MLflow's own client shows it."""

    def __init__(self, uri, experiment="gridsite"):
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        self.client, self.experiment = MlflowClient(uri), experiment

    @property
    def runs(self):
        found = self.client.get_experiment_by_name(self.experiment)
        return self.client.search_runs([found.experiment_id]) if found else []

    @property
    def results(self):
        return [run for run in self.runs if "base/loss_kw" in run.data.metrics]

    @property
    def parent(self):
        (run,) = [run for run in self.runs if "gridsite.sweep" in run.data.tags]
        return run

    @property
    def jobs(self):
        """Name and status of each run in the one sweep."""
        parent = self.parent.info.run_id
        children = [run for run in self.runs if run.data.tags.get("mlflow.parentRunId") == parent]
        return sorted((run.info.run_name, run.info.status) for run in children)

    def files(self, run, under=None):
        return {artifact.path for artifact in self.client.list_artifacts(run.info.run_id, under)}

    def curve(self, run, key):
        return sorted((m.step, m.value) for m in self.client.get_metric_history(run.info.run_id, key))
