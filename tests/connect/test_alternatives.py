"""`experiment=connect` on a village whose transformer and cables are too small for the charging."""

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Feeder, InputError, Load, Source
from support.replay import write_table

pytestmark = pytest.mark.slow

ROWS = 24 * 7
FREE = {"open", "close", "tap", "target"}


def village():
    ends = [(1, 2), (2, 3), (3, 4), (1, 5), (5, 6), (6, 7), (4, 7)]
    lines = [
        Branch(*pair, 0.32 * 0.09, 0.08 * 0.09, rating_kva=130, length_km=0.09, closed=pair != (4, 7))
        for pair in ends
    ]
    return Feeder(
        name="village",
        buses=[Bus(0, 20), *(Bus(bus, 0.4) for bus in range(1, 8))],
        branches=[Branch(0, 1, 0.0147, 0.0372, rating_kva=160), *lines],
        sources=[Source(0)],
        loads=[Load(bus, 12 + bus, 3) for bus in range(2, 8)],
    )


@pytest.fixture(scope="module")
def connected(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("connect"), np.random.default_rng(0)
    evening = np.sin(np.arange(ROWS) * np.pi / 24) ** 2
    columns = {
        "load": 0.3 + 0.6 * evening * rng.uniform(0.6, 1, ROWS),
        "station": evening**3 * rng.random(ROWS),
    }
    states = {"name": "file", "path": write_table(folder / "week.csv", columns)}
    result = gridsite.run(village(), experiment="connect", station={"total_kw": 88}, states=states)
    return result, result.save(folder / "run")


def test_the_plan_is_no_dearer_than_any_alternative_that_holds(connected):
    result, _ = connected
    plan, *others = result.alternatives
    assert [each.name for each in others] == ["stations", "settings", "wires", "flexibility"]
    assert plan.is_plan and plan.holds and plan.plan == result.plan
    assert plan.cost_per_year == pytest.approx(result.metrics.objective)
    assert [each.holds for each in others] == [False, False, True, True]
    assert all(plan.cost_per_year <= each.cost_per_year * (1 + 1e-9) for each in others if each.holds)


def test_each_alternative_uses_its_own_remedy_alone(connected):
    by_name = {each.name: each for each in connected[0].alternatives}
    assert not by_name["stations"].changes and not by_name["flexibility"].changes
    assert {change.measure for change in by_name["settings"].changes} <= FREE
    assert by_name["wires"].changes and not {change.measure for change in by_name["wires"].changes} & FREE
    for name in ("stations", "settings", "wires"):
        assert {device.kind for device in by_name[name].plan} == {"station"}
        assert by_name[name].unserved_mwh == 0 and not by_name[name].is_turned_down
    assert by_name["flexibility"].is_turned_down
    assert all(device.p_kw % 11 == 0 for device in by_name["all"].plan if device.kind == "station")
    assert {each.station_kw for each in by_name.values()} == {88}


@pytest.mark.parametrize("number", range(1, 6))
def test_any_alternative_can_be_picked_and_gives_the_same_verdict(connected, number):
    listed = connected[0].alternatives[number - 1]
    for source in connected:
        picked = gridsite.evaluate(source, pick=number)
        assert picked.metrics.feasible == listed.holds
        assert picked.metrics.objective == pytest.approx(listed.cost_per_year, rel=1e-6)
        assert len(picked.changes) == len(listed.changes)


def test_a_number_past_the_alternatives_is_refused(connected):
    with pytest.raises(InputError, match="from 1 to 5, its alternatives"):
        gridsite.evaluate(connected[1], pick=6)
