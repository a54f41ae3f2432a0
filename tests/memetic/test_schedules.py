"""Searches with flexible devices and batteries, against brute force and power-grid-model."""

import itertools

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Device, Feeder, Load, Source
from gridsite.planning.core.evaluation import evaluate
from gridsite.planning.operation.dispatch import scheduled
from gridsite.planning.problems.screening import screened
from support.replay import replay, write_table

ROWS = 24 * 12
ALONE = {"dg": {"count": 0}, "limits": {"dg_share": None}}


def street(seed):
    rng = np.random.default_rng(seed)
    return Feeder(
        name="street",
        buses=[Bus(bus, 0.4) for bus in range(5)],
        branches=[
            Branch(bus, bus + 1, 0.32 * km, 0.08 * km, rating_kva=250, length_km=km)
            for bus, km in enumerate(rng.uniform(0.04, 0.08, 4))
        ],
        sources=[Source(0)],
        loads=[Load(bus, rng.uniform(8, 14), 2) for bus in range(1, 5)],
    )


@pytest.fixture
def days(tmp_path):
    def of(seed):
        rng, evening = np.random.default_rng(seed), np.sin(np.arange(ROWS) * np.pi / 24) ** 2
        columns = {
            "load": 0.3 + 0.7 * evening * rng.uniform(0.6, 1, ROWS),
            "station": evening**2 * rng.uniform(0.3, 1, ROWS),
        }
        return columns, {"name": "file", "path": write_table(tmp_path / f"days{seed}.csv", columns)}

    return of


def room_kw(feeder, bus, columns):
    """By row: the most that the bus can draw with every voltage at 0.95 pu or more."""
    low, high = np.zeros(ROWS), np.full(ROWS, 250.0)
    for _ in range(20):
        middle = (low + high) / 2
        holds = (
            replay(feeder, [Device("station", bus, 1)], columns | {"station": middle})[1].min(axis=1) >= 0.95
        )
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


def least(is_enough, high):
    low = 0.0
    for _ in range(30):
        low, high = (low, (low + high) / 2) if is_enough((low + high) / 2) else ((low + high) / 2, high)
    return high


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "hours"), [(0, 4), (1, 1), (2, 0.5)])
def test_the_search_finds_the_least_battery(days, seed, hours):
    feeder, (columns, states) = street(seed), days(seed)
    spare_kw, one_way = room_kw(feeder, 4, columns) - 110 * columns["station"], 0.9**0.5

    def is_enough(size_kw):
        """Kept as full as it can be, which is the best that a single battery can do."""
        kwh = size_kw * hours
        for kw in np.tile(spare_kw, 2):
            kwh = min(kwh + min(kw, size_kw) * one_way, size_kw * hours) if kw > 0 else kwh + kw / one_way
            if kwh < 0 or -kw > size_kw:
                return False
        return True

    battery = {"count": 1, "hours": hours, "candidates": [4], "max_kva": 600}
    given = {"given": [Device("station", 4, 110)], "station": {"count": 0}, "add": {"battery": battery}}
    result = gridsite.run(
        feeder, states=states, objective="investment", budget={"evaluations": 3000}, **given, **ALONE
    )
    assert result.metrics.feasible
    assert 1 <= result.plan[0].p_kw / least(is_enough, 600) < 1.01


@pytest.mark.slow
@pytest.mark.parametrize(("optimiser", "within"), [("memetic", 0.01), ("de", 0.02), ("pso", 0.02)])
def test_a_station_grows_until_it_loses_its_stated_share(days, optimiser, within):
    feeder, (columns, states) = street(3), days(3)
    room, asked = room_kw(feeder, 4, columns), columns["station"]
    largest_kw = least(lambda kw: (kw * asked - room).clip(0).sum() > 0.03 * kw * asked.sum(), 300)
    station = {"count": 1, "candidates": [4], "max_kw": 200, "flexible": True, "max_unserved_pct": 3}
    options = {"optimiser": optimiser, "budget": {"evaluations": 1200}, "objective": "charging"}
    result = gridsite.run(feeder, states=states, station=station, **options, **ALONE)
    assert result.metrics.feasible
    assert 1 - within < result.metrics.station_kw / largest_kw <= 1


@pytest.mark.slow
def test_the_price_of_lost_energy_decides_between_cables_and_turning_down(days):
    spent = []
    for price in (1, 60, 1e5):
        options = {
            "states": days(4)[1],
            "given": [Device("station", 4, 110)],
            "station": {"count": 0, "flexible": True, "unserved_per_mwh": price},
            "change": {"lines": ["1-2", "2-3"]},
            "objective": "cost",
            "prices": {"payer": "operator", "import_per_mwh": 1},
        } | ALONE
        result = gridsite.run(street(4), **options)
        case = result.study.case
        networks = np.array([*itertools.product(*map(case.solver.networks.versions_of, (1, 2)))])
        batch = case.space.decode(case.space.changes.encode(networks))
        costs = [
            evaluate(case, scheduled(case, batch.of([plan])), tight=True).figure("cost_per_year")[0]
            for plan in range(len(networks))
        ]
        assert result.metrics.feasible
        assert result.metrics.objective == pytest.approx(min(costs), rel=0.01)
        spent.append(sum(change.investment for change in result.changes))
    assert spent[0] == 0 < spent[-1]


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_of_rows_gives_the_lost_energy_of_nearby_plans(days, seed):
    station = {"count": 1, "candidates": [4], "min_kw": 100, "max_kw": 130, "flexible": True}
    whole = gridsite.problem(network=street(seed), states=days(seed)[1], station=station, **ALONE)
    problem, points = screened(whole), np.full((3, whole.n_var), [[0.5], [0.3], [0.7]])
    problem.measure(points[:1])
    estimated, true = (each.measure(points).evaluation.outcome().unserved_pct for each in (problem, whole))
    assert len(problem.case.states) < ROWS / 4
    assert true["station"].min() > 0.5
    assert estimated["station"] == pytest.approx(true["station"], rel=0.1)
