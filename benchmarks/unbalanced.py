"""The unbalanced power flow against OpenDSS and power-grid-model on one core, and whole runs.

The public models are not part of gridsite. OPENDSS_MODELS names a folder that has them somewhere below it,
such as a clone of dss-extensions/electricdss-tst. Without it, only the example feeder is measured.
"""

import json
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import power_grid_model as pgm
from scipy.sparse.linalg import spsolve

import gridsite
from benchmarks import ROOT
from benchmarks.common import BATCH, Batch, one_core, peak_mb, python_process, side_by_side
from gridsite.flow.phases.solver import SEARCH_ACCURACY, UnbalancedSolver
from gridsite.opendss.changes import device_commands
from gridsite.opendss.engine import Engine
from gridsite.opendss.reader import read_opendss

MASTERS = {
    "IEEE 13": ("IEEE13Nodeckt.dss", "IEEE13Node_BusXY.csv"),
    "IEEE 123": ("IEEE123Master.dss", "IEEE123Loads.DSS"),
    "European LV": ("Master.dss", "Daily_1min_100profiles"),
    "IEEE 8500": ("Master-unbal.dss", "Triplex_Lines.DSS"),
}  # each with a neighbour that tells it from others of that name
STATIONS = GENERATORS = 3
AGREEMENT_PU = 1e-6


def measure() -> dict[str, Any]:
    root, masters = os.environ.get("OPENDSS_MODELS"), {"Example": ROOT / "examples/unbalanced/Master.dss"}
    masters |= {name: find_master(name, Path(root)) for name in MASTERS} if root else {}
    roots = {name: ROOT if name == "Example" else Path(root) for name in masters}
    with one_core():
        rows = [{"model": name, **_against_opendss(master, roots[name])} for name, master in masters.items()]
        against_pgm = _against_pgm(masters["European LV"]) if root else None
    for row in rows:
        paths = (str(each[row["model"]]) for each in (masters, roots))
        row["run"] = json.loads(python_process("-m", "benchmarks.unbalanced", *paths, cwd=ROOT))
    return {"models": rows, "pgm": against_pgm}


def find_master(model: str, root: Path) -> Path:
    master, neighbour = MASTERS[model]
    return min(path for path in root.rglob(master) if (path.parent / neighbour).exists())


def sizes_at_fixed_sites(feeder: gridsite.Feeder) -> Batch:
    rng, kv = np.random.default_rng(0), feeder.grid.kv
    is_host = feeder.circuit.is_three_phase & ~feeder.grid.is_source
    sites = rng.choice(
        np.flatnonzero(is_host & (kv == np.median(kv[is_host]))), STATIONS + GENERATORS, replace=False
    )
    shares = np.repeat([0.03, -0.1], [STATIONS, GENERATORS])
    p_kw = rng.random((BATCH, 1, len(sites))) * shares * feeder.load_kw
    return np.tile(sites, (BATCH, 1)), p_kw, np.minimum(0.3 * p_kw, 0)


def _against_opendss(master: Path, root: Path) -> dict[str, Any]:
    """Both keep the taps of the base case. OpenDSS starts each flow from its last."""
    feeder = read_opendss(master, root)
    circuit = feeder.circuit
    batch = sizes_at_fixed_sites(feeder)
    moving = UnbalancedSolver(feeder, threads=1)
    held, engine = moving.with_controls_held(), Engine()
    sites, p_kw, q_kvar = batch[0][0], batch[1][:, 0], batch[2][:, 0]
    devices = [
        *device_commands(circuit, ["a"] * len(sites), sites, p_kw[0], q_kvar[0], (p_kw[0] > 0).tolist())
    ]
    engine.run_all([*circuit.commands, *devices, f"set controlmode=off tolerance={SEARCH_ACCURACY[0]}"], "")
    dss, sizes = engine.dss, np.abs(np.stack([p_kw, q_kvar], axis=2)).tolist()
    kinds = [dss.Loads] * STATIONS + [dss.Generators] * GENERATORS
    names = [re.search(r"\.(\w+)", command)[1] for command in devices]

    def opendss(read: Callable[[], object]) -> None:
        for plan in sizes:
            for kind, name, (kw, kvar) in zip(kinds, names, plan, strict=True):
                kind.Name(name)
                kind.kW(kw)
                kind.kvar(kvar)
            dss.Solution.Solve()
            read()

    seconds = side_by_side(
        {
            "held": lambda: held.solve(*batch),
            "moving": lambda: moving.solve(*batch),
            "solve": lambda: opendss(lambda: None),
            "currents": lambda: opendss(dss.PDElements.AllPctNorm),
        },
        rounds=5,
    )
    ours = held.solve(*batch, details=True, tight=True).node_v[-1, 0]
    difference_pu, _ = held.difference_pu(ours, engine.voltages() / (1000 * circuit.node_kv))
    assert difference_pu < AGREEMENT_PU, f"the solvers differ by {difference_pu} pu"
    return {"nodes": len(circuit.node_names), "difference_pu": difference_pu} | {
        f"{name}_us": value / BATCH * 1e6 for name, value in seconds.items()
    }


def _against_pgm(master: Path) -> dict[str, Any]:
    """A line stands for the supply and the transformer. Loads are of constant power in both."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(master.parent, Path(folder, "model"))
        (copy / "steady.dss").write_text(f"redirect {master.name}\nbatchedit load..* vminpu=0.6 vmaxpu=2\n")
        feeder = read_opendss(copy / "steady.dss")
    batch, solver = sizes_at_fixed_sites(feeder), UnbalancedSolver(feeder, threads=1)
    model = pgm.PowerGridModel(_pgm_input(feeder, batch[0][0]), system_frequency=50.0)
    update = {"sym_load": {"p_specified": batch[1][:, 0] * 1e3, "q_specified": batch[2][:, 0] * 1e3}}

    def peer(method: str) -> Any:
        return model.calculate_power_flow(
            symmetric=False,
            update_data=update,
            calculation_method=method,
            error_tolerance=SEARCH_ACCURACY[0],
            output_component_types={"node": ["u_pu"], "line": ["i_from"]},
            threading=-1,
        )["node"]["u_pu"]

    methods = ("iterative_current", "newton_raphson")
    lowest_pu = solver.solve(*batch, details=True).v_low_pu[:, 0, 1:]
    difference_pu = float(np.abs(peer(methods[0])[:, 1:].min(axis=2) - lowest_pu).max())
    assert difference_pu < AGREEMENT_PU, f"the solvers differ by {difference_pu} pu"
    seconds = side_by_side(
        {"ours": lambda: solver.solve(*batch)} | {each: lambda each=each: peer(each) for each in methods}, 5
    )
    peer_s, way = min((seconds[each], each) for each in methods)
    return {
        "way": way,
        "us": peer_s / BATCH * 1e6,
        "ratio": peer_s / seconds["ours"],
        "difference_pu": difference_pu,
    }


def _pgm_input(feeder: gridsite.Feeder, sites: Any) -> dict[str, Any]:
    """Bus 0 is the source, and bus 1 the transformer's low side."""
    circuit, engine, ids = feeder.circuit, Engine(), iter(range(len(feeder.buses), 10**6))
    engine.run_all(circuit.commands, "")
    dss, volts = engine.dss, feeder.buses[1].kv * 1e3

    def table(kind: str, rows: list[dict[str, Any]]) -> Any:
        array = pgm.initialize_array("input", kind, len(rows))
        for name in rows[0]:
            array[name] = [row[name] for row in rows]
        return array

    def node(bus: str) -> int:
        return feeder.index(bus.partition(".")[0])

    lines = [
        {
            "id": next(ids),
            "from_node": node(line.Bus1()),
            "to_node": node(line.Bus2()),
            "from_status": 1,
            "to_status": 1,
        }
        | {name.lower(): getattr(line, name)() * line.Length() for name in ("R1", "X1", "R0", "X0")}
        | {"c1": 0, "tan1": 0, "c0": 0, "tan0": 0}
        for line in dss.Lines
    ]
    steady, loads = {"status": 1, "type": pgm.LoadGenType.const_power}, []
    for load in dss.Loads:
        bus = dss.CktElement.BusNames()[0]
        on = 1e3 * (np.arange(1, 4) == int(bus.partition(".")[2]))
        loads.append(
            steady
            | {
                "id": next(ids),
                "node": node(bus),
                "p_specified": on * load.kW(),
                "q_specified": on * load.kvar(),
            }
        )
    busbar = np.flatnonzero(circuit.node_bus == 1)
    injected = np.zeros((len(circuit.node_bus), 2), dtype=complex)
    injected[busbar[0], 0], injected[:, 1] = 1, circuit.source_current
    response, open_v = spsolve(circuit.admittance, injected)[busbar].T
    base_ohm = volts**2 / 3e6
    z1, z0 = (response[0] - response[1:].mean()) * base_ohm, response.sum() * base_ohm
    supply = {
        "id": next(ids),
        "from_node": 0,
        "to_node": 1,
        "r1": z1.real,
        "x1": z1.imag,
        "r0": z0.real,
        "x0": z0.imag,
    }
    return {
        "node": table("node", [{"id": bus, "u_rated": volts} for bus in range(len(feeder.buses))]),
        "line": table("line", [*lines, lines[0] | supply]),
        "source": table(
            "source", [{"id": next(ids), "node": 0, "status": 1, "u_ref": abs(open_v[0]), "sk": 1e16}]
        ),
        "asym_load": table("asym_load", loads),
        "sym_load": table(
            "sym_load",
            [steady | {"id": next(ids), "node": site, "p_specified": 0, "q_specified": 0} for site in sites],
        ),
    }


def _whole_run(master: str, root: str) -> dict[str, Any]:
    started = time.perf_counter()
    result = gridsite.run(network={"name": "file", "path": master, "root": root})
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
    return {
        "seconds": time.perf_counter() - started,
        "peak_mb": peak_mb(),
        "feasible": result.metrics.feasible,
    }


if __name__ == "__main__":
    print(json.dumps(_whole_run(*sys.argv[1:]) if sys.argv[1:] else measure(), indent=1))
