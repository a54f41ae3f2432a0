"""Whole commands on up to 40,000 buses, and one plan's year on IEEE 8500 beside OpenDSS's yearly mode.

All times are CPU seconds on one core. OPENDSS_MODELS names a folder that has IEEE 8500 somewhere below it.
"""

import csv
import json
import os
import re
import resource
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import gridsite
from benchmarks.common import one_core, python_process
from benchmarks.scaling import synthetic_feeder
from benchmarks.unbalanced import find_master, sizes_at_fixed_sites
from gridsite.flow.phases.solver import SEARCH_ACCURACY
from gridsite.opendss.changes import device_commands
from gridsite.opendss.engine import Engine
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.operation import output_shares
from gridsite.planning.design.batch import Batch

SIZES = (2500, 10_000, 40_000)
COMMANDS = ("inspect", "run", "hosting")
OPENDSS_TOLERANCES = {"default": 1e-4, "equal": SEARCH_ACCURACY[0]}
OPENDSS_DAYS = range(15, 365, 30)  # it solves these alone, as a year takes it over ten minutes


def measure() -> dict[str, Any]:
    root = os.environ.get("OPENDSS_MODELS")
    with one_core():
        return {"commands": commands(), "year": year(Path(root)) if root else None}


def commands() -> list[dict[str, float]]:
    """With default options, from the start of Python to the written report."""
    with tempfile.TemporaryDirectory() as folder:
        _command_seconds(1000, folder)  # compiles whatever is not yet cached
        return [{"buses": buses} | _command_seconds(buses, folder) for buses in SIZES]


def _command_seconds(buses: int, folder: str) -> dict[str, float]:
    feeder, seconds = synthetic_feeder(buses), {}
    with Path(folder, "feeder.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["from", "to", "r_ohm", "x_ohm", "p_kw", "q_kvar"])
        for line, load in zip(feeder.branches, feeder.loads, strict=True):
            table.writerow([line.from_bus, line.to_bus, line.r_ohm, line.x_ohm, load.p_kw, load.q_kvar])
    for command in COMMANDS:
        started, network = _children_seconds(), ("network=file", "network.path=feeder.csv", "network.kv=20")
        python_process("-m", "gridsite", command, *network, "tracking=none", cwd=folder)
        seconds[command] = _children_seconds() - started
    return seconds


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def year(root: Path) -> dict[str, Any]:
    verified, job_s = _evaluated_year(root)
    case, plan = verified.case, verified.batch
    started = time.process_time()
    flows = evaluate(case, plan, details=True, tight=True).flows
    ours_s = time.process_time() - started
    assert flows.converged.all()
    hours = np.add.outer(24 * np.array(OPENDSS_DAYS), np.arange(24))
    figures = {"hours": len(case.states), "opendss_hours": hours.size, "ours_s": ours_s, "job_s": job_s}
    for name, tolerance in OPENDSS_TOLERANCES.items():
        seconds, source_kw, failures = _opendss_year(case, plan, hours, tolerance)
        figures[name] = {
            "tolerance": tolerance,
            "seconds": seconds * len(case.states) / hours.size,
            "energy_difference_pct": 100 * abs(flows.source_kw[0, hours].sum() / source_kw - 1),
        }
        assert not failures, f"OpenDSS has no solution in {failures} hours"
        assert figures[name]["energy_difference_pct"] < 1, "the two do not solve the same year"
    return figures


def _evaluated_year(root: Path) -> tuple[Evaluation, float]:
    """Three stations and three PV plants in the bundled year, and the seconds of the whole job."""
    network = {"name": "file", "path": str(find_master("IEEE 8500", root)), "root": str(root)}
    feeder = gridsite.evaluate([], network=network).study.case.feeder  # this also compiles
    sites, p_kw, _ = sizes_at_fixed_sites(feeder)
    devices = [
        gridsite.Device("station" if kw > 0 else "pv", feeder.bus_ids[bus], abs(kw))
        for bus, kw in zip(sites[0], p_kw[0, 0], strict=True)
    ]
    started = time.process_time()
    verified = gridsite.evaluate(devices, network=network, states="year").assessment.verified
    return verified, time.process_time() - started


def _opendss_year(case: PlanningCase, plan: Batch, hours: Any, tolerance: float) -> tuple[float, float, int]:
    """The seconds of these hours [day, hour], the sum of the source's kW, and the hours without a solution.

    The controls act, and each hour starts from the last. The time includes reading the voltages alone.
    """
    circuit, engine = case.feeder.circuit, Engine()
    engine.run_all(circuit.commands, "")
    dss = engine.dss

    def shape(name: str, values: Any) -> str:
        engine.run(f"new loadshape.{name} npts={len(values)} interval=1 mult={values.tolist()}")
        return f"yearly={name}"

    engine.run(f"batchedit load..* {shape('demand', case.states.scales[:, 0])}")
    for device, shares in enumerate(output_shares(case, plan.lineup).T):
        own = plan.sites(case.feeder)[0, [device]], plan.p_kw[0, [device]], plan.q_kvar[0, [device]]
        follows = f"status=variable {shape(f'device{device}', shares)}"
        for command in device_commands(circuit, [f"d{device}"], *own, (own[1] > 0).tolist()):
            engine.run(re.sub("status=fixed", follows, command))
    engine.run(
        f"set mode=yearly stepsize=1h number=1 tolerance={tolerance} maxiterations=100 maxcontroliter=100"
    )
    seconds, source_kw, failures = 0.0, 0.0, 0
    for day in hours:
        dss.Solution.DblHour(float(day[0] - 1))
        engine.solve()  # the hour before, from which the day starts
        for _ in day:
            started = time.process_time()
            failures += bool(engine.solve())
            seconds += time.process_time() - started
            source_kw -= dss.Circuit.TotalPower()[0]
    return seconds, source_kw, failures


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
