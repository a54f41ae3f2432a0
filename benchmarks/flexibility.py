"""A flexible plan's year with its schedule, and searches for one, in plain years of power-grid-model."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gridsite
from benchmarks.common import one_core, real_networks
from benchmarks.peer_solvers import pgm_on_demand
from benchmarks.running import profiled_demand_kva
from gridsite import Device
from gridsite.model.grid import BASE_KVA
from gridsite.model.plan import Plan
from gridsite.planning.core.units import lost_mwh
from gridsite.planning.core.verdict import verify
from support.replay import write_table, year_columns

MOST_YEARS = {"plan": 5, "search": 100}
FLEXIBLE = {"flexible": True}
STATIONS = [Device("station", 14, 800), Device("station", 25, 1500), Device("station", 31, 1000)]
WIND = [Device("wind", 18, 2000), Device("wind", 33, 2000)]
HUB = [Device("station", 30, 1400), Device("battery", 30, 900)]
CHEAPEST = {"objective": "cost", "prices": {"payer": "operator"}, "dg": {"count": 0}}


def measure(parts: list[str]) -> dict[str, Any]:
    net = real_networks("MV-rural")["SimBench MV-rural"]
    rural = {"network": net, "states": "network", "limits": {"dg_share": None}, "taps": {"regulate": "none"}}
    with one_core(), tempfile.TemporaryDirectory() as folder:
        peer_s = {"ieee33": _peer_year_s(_ieee33(1.05)), "SimBench MV-rural": _peer_year_s(rural)}
        rows = {
            "plans": [partial(_plan, *each) for each in _plans(rural, Path(folder))],
            "searches": [partial(_search, *each) for each in _searches(rural)],
        }
        found = {part: [row() for row in rows[part]] for part in parts or rows}
    for row in (row for part in found.values() for row in part):
        row["years"] = row["seconds"] / peer_s[row["network"]]
    return found | {"peer_s": peer_s, "most_years": MOST_YEARS}


def _ieee33(source_pu: float, **options: Any) -> dict[str, Any]:
    network = {"name": "ieee33", "source_pu": source_pu}
    return {"network": network, "states": "year", "limits": {"dg_share": None}} | options


def _plans(rural: dict[str, Any], folder: Path) -> list[tuple[str, str, list[Device], dict[str, Any]]]:
    year = year_columns()
    # A made-up market: dear at high load, and cheap in wind and sun.
    prices = (40 + 120 * year["load"] - 40 * year["wind"] - 50 * year["pv"]).round(2)
    columns = {name: year[name] for name in ("load", "station", "wind", "pv")} | {"import_per_mwh": prices}
    priced = write_table(folder / "priced.csv", columns)
    volt_var = {"control": "volt_var"}
    on_ieee33 = {
        "Three flexible stations": (STATIONS, _ieee33(1.05, station=FLEXIBLE)),
        "The same, put off by up to 6 hours": (
            STATIONS,
            _ieee33(1.05, station=FLEXIBLE | {"defer_hours": 6}),
        ),
        "Two flexible wind farms": (WIND, _ieee33(1.045, add={"wind": FLEXIBLE})),
        "The same, with volt-var control": (WIND, _ieee33(1.045, add={"wind": FLEXIBLE | volt_var})),
        "A station with a battery": (HUB, _ieee33(1.05)),
        "The same, with hourly prices": (HUB, _ieee33(1.05, states=priced)),
    }
    return [
        *(("ieee33", title, *each) for title, each in on_ieee33.items()),
        ("SimBench MV-rural", "Its own generators, flexible", [], rural | {"generators": FLEXIBLE}),
    ]


def _searches(rural: dict[str, Any]) -> list[tuple[str, str, dict[str, Any]]]:
    capped = FLEXIBLE | {"max_unserved_pct": 3}
    stations = _ieee33(1.05, **CHEAPEST, demand="loads", station=capped | {"total_kw": 4000})
    battery = _ieee33(1.05, **CHEAPEST, station={"count": 0}, given=HUB[:1], add={"battery": {"count": 1}})
    both = rural | CHEAPEST | {"station": capped | {"total_kw": 12_000}, "generators": FLEXIBLE}
    return [
        ("ieee33", "4,000 kW of flexible stations", stations),
        ("ieee33", "A battery for a given station", battery),
        ("SimBench MV-rural", "12,000 kW of flexible stations, and flexible generators", both),
    ]


def _peer_year_s(options: dict[str, Any]) -> float:
    """The feeder alone, as one batch, by the faster of its two methods."""
    case = gridsite.inspect(**options).study.case
    if case.states.profiles is None:
        demand_kva = np.outer(year_columns()["load"], case.feeder.grid.load_pu[0] * BASE_KVA)
    else:
        demand_kva = profiled_demand_kva(case)
    return min(_cpu_s(way, 2) for way in pgm_on_demand(case.feeder, demand_kva).values())


def _plan(network: str, title: str, plan: list[Device], options: dict[str, Any]) -> dict[str, Any]:
    verdict = partial(verify, gridsite.inspect(**options).study.case, Plan(tuple(plan)))
    verified = verdict()
    return {
        "network": network,
        "title": title,
        "holds": bool((verified.excesses() <= 0).all()),
        "lost_mwh": lost_mwh(verified.case, verified.batch).sum(),
        "seconds": _cpu_s(verdict, 2),
    }


def _search(network: str, title: str, options: dict[str, Any]) -> dict[str, Any]:
    """The whole job, from reading the network to the verdict."""
    started = time.process_time()
    result: Any = gridsite.run(**options)
    seconds = time.process_time() - started
    return {"network": network, "title": title, "holds": result.metrics.feasible, "seconds": seconds}


def _cpu_s(call: Callable[[], object], rounds: int) -> float:
    times = []
    for _ in range(rounds):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1:]), indent=1))
