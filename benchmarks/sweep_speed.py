"""The study's sweep with MLflow on: one worker, two workers, and pandapower on one run's power flows."""

import json
import os
import resource
import sqlite3
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import python_process, random_plans
from gridsite.export.pandapower import pandapower_text
from gridsite.files.run_folder import find_run_folders, read_result
from gridsite.flow.solver import solver_for

OPTIMISERS = ("sfo", "po", "pso", "de", "clpso", "sfl")
FLOWS_PER_RUN = 15_000
TIMED_FLOWS = 100
ROUNDS = 3

BARE_SEARCHES = "import gridsite; print(sum(gridsite.run(optimiser='de').search.seconds for _ in range(60)))"
FINISHED_JOBS = """
    SELECT count(*) FROM runs JOIN tags USING (run_uuid)
    WHERE key = 'mlflow.parentRunId' AND status = 'FINISHED' AND lifecycle_stage = 'active'"""


def measure(seeds: int = 30) -> dict[str, Any]:
    """Each sweep is a whole process in an empty folder, so its time includes making the store."""
    pandapower_s = _pandapower_flow_s() * FLOWS_PER_RUN  # first, as it also compiles our power flow
    (one, one_numbers), (two, two_numbers) = _sweep(seeds, workers=1), _sweep(seeds, workers=2)
    return {
        "runs": len(OPTIMISERS) * seeds,
        "cores": os.cpu_count(),
        "one_worker": one,
        "two_workers": two,
        "speed_up": one["seconds"] / two["seconds"],
        "machine_speed_up": _machine_speed_up(),
        "same_numbers": one_numbers == two_numbers,
        "pandapower_s": pandapower_s,
    }


def _sweep(seeds: int, workers: int) -> tuple[dict[str, float], dict[tuple[str, int], Any]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        words = ["-m", f"optimiser={','.join(OPTIMISERS)}", f"seed=range({seeds})", "hydra.sweep.dir=sweep"]
        words += ["tracking.uri=mlflow.db"]
        if workers > 1:
            words += [f"workers={workers}"]
        started, cpu_before_s = time.perf_counter(), _children_cpu_s()
        python_process("-m", "gridsite", "run", *words, cwd=folder)
        figures = {"seconds": time.perf_counter() - started, "cpu_s": _children_cpu_s() - cpu_before_s}
        with closing(sqlite3.connect(folder / "mlflow.db")) as store:
            (figures["finished_in_store"],) = store.execute(FINISHED_JOBS).fetchone()
        results = [read_result(run) for run in find_run_folders(folder / "sweep")]
    return figures, {
        (r["search"]["optimiser"], r["search"]["seed"]): (r["plan"], r["metrics"]) for r in results
    }


def _machine_speed_up() -> float:
    """What two processes that share nothing gain here. It is well below 2 if the cores are hyperthreads."""

    def searches_s(_: int) -> float:
        return float(python_process("-c", BARE_SEARCHES, cwd=tempfile.gettempdir()))

    alone_s = min(map(searches_s, range(3)))
    with ThreadPoolExecutor(2) as threads:
        return sum(alone_s / together_s for together_s in threads.map(searches_s, range(2)))


def _pandapower_flow_s() -> float:
    """The best of its methods, with numba, its matrices reused, and only the solver's call on the clock."""
    import pandapower

    feeder, batch = random_plans("ieee33", TIMED_FLOWS)
    our_loss_kw = solver_for(feeder).solve(*batch).loss_kw[:, 0]
    net = pandapower.from_json_string(pandapower_text(feeder, {}))
    devices = pandapower.create_sgens(net, net.bus.index, p_mw=0.0)
    recycled = {"init": "results", "recycle": {"bus_pq": True, "trafo": False, "gen": False}}

    def mean_s(**options: Any) -> float:
        pandapower.runpp(net, **{key: value for key, value in options.items() if key not in recycled})
        total_s = 0.0
        for buses, p_kw, q_kvar, loss_kw in zip(*batch, our_loss_kw, strict=True):
            for column, demand in (("p_mw", p_kw[0]), ("q_mvar", q_kvar[0])):
                net.sgen.loc[devices, column] = -np.bincount(buses, demand, len(devices)) / 1e3
            started = time.perf_counter()
            pandapower.runpp(net, **options)
            total_s += time.perf_counter() - started
            assert np.isclose(net.res_line.pl_mw.sum() * 1e3, loss_kw, rtol=1e-4)
        return total_s / TIMED_FLOWS

    methods = [recycled, recycled | {"lightsim2grid": False}, {"algorithm": "bfsw"}]
    return min(mean_s(**options) for options in methods for _ in range(ROUNDS))


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:2])), indent=1))
