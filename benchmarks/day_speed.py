"""The day's Monte Carlo against power-grid-model on the same flows; its memory; and its use of two cores."""

import dataclasses
import json
import time
import timeit
import tracemalloc
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from power_grid_model import CalculationMethod

import gridsite
from benchmarks import ROOT
from benchmarks.common import one_core, side_by_side
from benchmarks.peer_solvers import PGM_METHODS, load_powers, pgm_voltages
from gridsite.day.cases import CASES, as_states, asked_in
from gridsite.day.settings import DaySettings, FleetSettings
from gridsite.day.simulation import Day, simulate
from gridsite.flow.threads import thread_count
from gridsite.model.arrays import Floats
from gridsite.model.grid import BASE_KVA
from gridsite.planning.core.operation import operate
from support.peers import pgm_model

DAYS = 1000
MEMORY_DAYS = (1000, 4000)
AGREEMENT_PU = 1e-6
PLAN = ROOT / "tests" / "data" / "published" / "ieee33_sfo.csv"

Study = Callable[..., Day]


def measure() -> dict[str, Any]:
    result = gridsite.evaluate(PLAN)

    def study(days: int, cases: Sequence[str] = ("ev_wind",), threads: int = 1, v2g: bool = False) -> Day:
        settings = DaySettings(days=days, fleet=FleetSettings(v2g=v2g))
        return simulate(
            result.study.case, result.zones, result.plan, settings, 0, cases=cases, threads=threads
        )

    with one_core():
        against_peer = _against_peer(study)
    default = study(DaySettings().days, CASES)
    return {
        **against_peer,
        "memory": [_memory(study, days) for days in MEMORY_DAYS],
        "cores": thread_count(),
        "threads": [
            _threads(study, "ev_wind", DAYS, ("ev_wind",)),
            _threads(study, "all four cases", DaySettings().days, CASES),
            _threads(study, "all four cases, vehicle-to-grid", 50, CASES, v2g=True),
        ],
        "peak_kw": {case: figures["peak_kw"] for case, figures in default.cases.items()},
    }


def _against_peer(study: Study) -> dict[str, Any]:
    """Ours draws the days, charges the vehicles, solves and sums up. The peer is handed the flows."""
    day = study(DAYS)
    solve = _peer(day)
    # By CPU time, so that a busy machine cannot hand the peer its slower method.
    fastest = min(
        PGM_METHODS,
        key=lambda method: min(timeit.repeat(lambda: solve(method, 2000), timer=time.process_time, number=1)),
    )

    v_pu = solve(fastest, None)[:, ~day.scenario.case.feeder.grid.is_source]
    difference_pu = max(
        float(np.abs(day.records["ev_wind"].named(name).T.ravel() - theirs).max())
        for name, theirs in (("v_min_pu", v_pu.min(axis=1)), ("v_max_pu", v_pu.max(axis=1)))
    )
    assert difference_pu < AGREEMENT_PU, f"the solvers differ by {difference_pu} pu"
    seconds = side_by_side({"ours": lambda: study(DAYS), "peer": lambda: solve(fastest, None)}, 3)
    return {
        "days": DAYS,
        "flows": len(v_pu),
        "ours_s": seconds["ours"],
        "pgm_s": seconds["peer"],
        "pgm_method": fastest.name,
        "ratio": seconds["peer"] / seconds["ours"],
        "difference_pu": difference_pu,
    }


def _peer(day: Day) -> Callable[[CalculationMethod, int | None], Floats]:
    """With as few loads as it can have: a bus's devices are folded into its constant-power term."""
    scenario, feeder = day.scenario, day.scenario.case.feeder
    asked = asked_in(scenario, scenario.draw(range(DAYS)), "ev_wind")
    case, devices = as_states(scenario, asked, "ev_wind")
    buses, (p_kw, q_kvar), load_scale = devices.bus, operate(case, devices), case.states.scales
    has_term = feeder.grid.load_pu != 0
    has_term[0, buses[0]] = True
    part, bus = np.nonzero(has_term)
    demand_va = load_scale[:, scenario.bus_class[bus]] * feeder.grid.load_pu[part, bus] * (BASE_KVA * 1e3)
    for device, at in enumerate(buses[0]):
        demand_va[:, np.flatnonzero(bus == at)[0]] += 1e3 * (p_kw[0, :, device] + 1j * q_kvar[0, :, device])
    p_w, q_var = demand_va.real.copy(), demand_va.imag.copy()
    shares = [tuple(row) for row in np.eye(3)[part].tolist()]
    loads = [
        gridsite.Load(feeder.bus_ids[at], 1.0, 1.0, one, one) for at, one in zip(bus, shares, strict=True)
    ]
    model, _ = pgm_model(dataclasses.replace(feeder, loads=loads))

    return lambda method, flows: pgm_voltages(model, method, load_powers(p_w[:flows], q_var[:flows]))


def _memory(study: Study, days: int) -> dict[str, float]:
    """As tracemalloc sees it, which includes numpy's arrays and numba's."""
    tracemalloc.start()
    try:
        day = study(days)
        day.tables()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    kept = sum(part.nbytes for record in day.records.values() for part in record)
    return {"days": days, "peak_mb": peak / 1e6, "kept_mb": kept / 1e6, "working_mb": (peak - kept) / 1e6}


def _threads(study: Study, what: str, days: int, cases: Sequence[str], v2g: bool = False) -> dict[str, Any]:
    calls = {str(threads): lambda threads=threads: study(days, cases, threads, v2g) for threads in (1, 2)}
    assert calls["1"]().cases == calls["2"]().cases, "the thread count changed the result"
    one_s, two_s = side_by_side(calls, 3).values()
    return {"what": what, "days": days, "one_s": one_s, "two_s": two_s, "ratio": one_s / two_s}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
