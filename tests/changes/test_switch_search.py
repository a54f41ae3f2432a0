"""Searches over switch positions, against published optima and against every network of small feeders."""

import dataclasses
import statistics
from pathlib import Path

import pytest

import gridsite
from gridsite.host.registry import registry
from support.feeders import bundled
from support.marks import slow_after
from support.replay import random_table, write_table
from support.switching import BEST_OF_33, SWITCHING, after, peer_loss_kw, radial_networks, with_ties
from support.tiny_cases import THREE_STATES

TIES_69 = Path(__file__).parents[1] / "data" / "ieee69_ties"
THREE_DGS = {"count": 3, "min_kva": 0, "max_kva": 3000, "min_pf": 1, "max_pf": 1}
PUBLISHED = {
    "ieee33bw": ({"network": "ieee33bw"}, 139.551),
    "ieee69 with ties": ({"network": TIES_69}, 98.605),
    "ieee118": ({"network": "ieee118"}, 869.730),
    "jointly": (
        {"network": "ieee33bw", "dg": THREE_DGS, "limits": {"v_min_pu": 0.9, "dg_share": None}},
        50.718,
    ),
}


def run(evaluations=1500, **options):
    return gridsite.run(**SWITCHING | {"budget": {"evaluations": evaluations}} | options)


def test_the_33_bus_feeder_gets_its_published_switch_positions():
    result = run(network="ieee33bw")
    assert [(each.measure, each.from_bus, each.to_bus) for each in result.changes] == BEST_OF_33
    assert result.metrics.loss_kw == pytest.approx(139.551, abs=5e-4)
    assert result.base.loss_kw == pytest.approx(202.677, abs=5e-4)
    assert (result.plan, result.search.evaluations) == ((), 1500)
    assert result.zones == gridsite.inspect(network="ieee33bw").zones


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_median_of_ten_seeds_is_the_best_known_loss(name):
    options, best_kw = PUBLISHED[name]
    found_kw = [run(15_000, seed=seed, **options).metrics.loss_kw for seed in range(10)]
    assert best_kw - 5e-4 <= min(found_kw) <= statistics.median(found_kw) <= 1.001 * best_kw


def test_a_joint_search_beats_switching_first_and_placing_afterwards():
    result = run(8000, **PUBLISHED["jointly"][0])
    assert result.metrics.loss_kw < 54  # one after the other gives 58.88 kW
    own = after(bundled("ieee33bw"), result.changes)
    assert result.metrics.loss_kw == pytest.approx(peer_loss_kw(own, result.plan), abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_search_and_proof_agree_with_another_solver_on_every_network(seed):
    feeder = with_ties(seed, 9, sources=1 + seed % 2, shunts=seed > 1, zip_loads=seed == 4)
    losses_kw = [peer_loss_kw(network) for network in radial_networks(feeder)]
    result = run(400, network=feeder, certify=True)
    assert result.metrics.loss_kw == pytest.approx(min(losses_kw), rel=1e-7)
    assert (result.certificate.status, result.certificate.nodes) == ("closed", len(losses_kw))
    assert min(losses_kw) * (1 - 1e-5) < result.certificate.loss_bound_kw <= min(losses_kw)


@pytest.mark.parametrize("with_devices", [False, True])
@pytest.mark.parametrize("name", registry().entries["optimiser"])
def test_every_optimiser_switches(name, with_devices):
    feeder = with_ties(1, 10)
    optimiser = {"name": name, "method": "GA"} if name == "pymoo" else name
    devices = {"dg": {"count": 1, "max_kva": 300}} if with_devices else {}
    result = run(900, network=feeder, optimiser=optimiser, **devices)
    assert result.changes and result.metrics.feasible and len(result.plan) == with_devices
    assert result.metrics.loss_kw < result.base.loss_kw
    assert result.metrics.loss_kw == pytest.approx(peer_loss_kw(after(feeder, result.changes), result.plan))


@pytest.mark.parametrize("objective", ["weighted", "cost", "emissions", "stability"])
def test_each_objective_gets_its_own_best_network(objective):
    feeder, options = with_ties(2, 8, ties=2), {"objective": objective, "states": THREE_STATES}
    result = run(500, network=feeder, **options)
    scores = []
    for network in radial_networks(feeder):
        pairs = zip(feeder.branches, network.branches, feeder.branch_labels, strict=True)
        changes = [
            gridsite.Change("open" if was.closed else "close", was.from_bus, was.to_bus, label)
            for was, now, label in pairs
            if was.closed != now.closed
        ]
        scores.append(
            gridsite.evaluate([], changes=changes, network=feeder, **SWITCHING | options).metrics.objective
        )
    assert result.metrics.objective == pytest.approx(min(scores), rel=1e-9)
    assert min(scores) < max(scores)


def test_a_change_that_does_nothing_for_the_objective_is_not_made():
    station = {"count": 1, "min_kw": 10, "max_kw": 20}
    result = run(600, network="ieee33bw", objective="charging", station=station, optimiser="de")
    assert result.metrics.feasible and result.changes == ()


def test_a_limit_moves_the_best_network():
    result = run(3000, network="ieee33bw", limits={"v_min_pu": 0.94}, certify=True)
    assert result.metrics.feasible and result.metrics.loss_kw == pytest.approx(139.978, abs=5e-4)
    assert result.certificate.gap_pct < 1e-3
    assert "All 50,751 radial networks were tried" in result.certificate.statement


def test_a_long_table_is_searched_and_verified_on_the_changed_network(tmp_path):
    feeder, states = with_ties(1, 10), write_table(tmp_path / "states.csv", random_table(0, 60))
    options = {"states": states, "dg": {"count": 1, "max_kva": 500, "output": "wind"}}
    result = run(1500, network=feeder, **options)
    again = gridsite.evaluate(result.plan, network=after(feeder, result.changes), **SWITCHING | options)
    assert result.changes and result.metrics.loss_kw == pytest.approx(again.metrics.loss_kw, rel=1e-10)
    assert result.base.loss_kw > again.base.loss_kw


@pytest.mark.parametrize("optimiser", slow_after(1, ["memetic", "nsga2"]))
@pytest.mark.parametrize("station", [{"count": 0}, {"count": 1, "min_kw": 0, "max_kw": 500}])
def test_each_plan_of_a_front_has_its_own_changes(optimiser, station, tmp_path):
    objective = {"name": "front", "of": ["loss", "charging" if station["count"] else "stability"], "plans": 6}
    result = run(2500, network="ieee33bw", objective=objective, optimiser=optimiser, station=station)
    assert result.front and all(each.changes for each in result.front)
    for each in result.front:
        own = after(bundled("ieee33bw"), each.changes)
        assert each.figures["loss_kw"] == pytest.approx(peer_loss_kw(own, each.plan), abs=1e-5)
    picked = gridsite.evaluate(result.save(tmp_path, report=False), pick=len(result.front))
    assert picked.changes == result.front[-1].changes


def test_only_listed_or_marked_branches_are_switched():
    feeder = bundled("ieee33bw")
    listed = run(200, network=feeder, change={"switches": ["8-7", [21, 8], "2-3"]})
    marks = [dataclasses.replace(b, has_switch=b.label in ("7-8", "21-8", "2-3")) for b in feeder.branches]
    marked = run(200, network=dataclasses.replace(feeder, branches=marks))
    assert [each.name for each in listed.changes] == ["7-8", "21-8"] and marked.changes == listed.changes
    with pytest.raises(gridsite.InputError, match=r"change\.switches: 7-9 is not a branch"):
        run(change={"switches": ["7-9"]})


def test_a_feeder_without_ties_says_that_nothing_can_be_switched():
    result = run(300, network="ieee69", dg={"count": 1})
    assert any("change.switches allows nothing here" in each for each in result.to_dict()["warnings"])
    assert result.plan == run(300, network="ieee69", dg={"count": 1}, change={}).plan


def test_the_order_of_a_files_rows_changes_neither_the_search_nor_the_hash():
    feeder = bundled("ieee33bw")
    turned = dataclasses.replace(feeder, branches=feeder.branches[::-1])
    one, other = (run(300, network=each, optimiser="de") for each in (feeder, turned))
    assert {*one.changes} == {*other.changes}
    assert one.study.hashes.problem_hash == other.study.hashes.problem_hash
    assert (
        one.study.hashes.problem_hash
        != gridsite.inspect(**SWITCHING | {"change": {}}, network=feeder).study.hashes.problem_hash
    )
