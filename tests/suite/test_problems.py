import dataclasses
import functools
import math

import pytest

import gridsite
from gridsite.cli.main import main
from gridsite.study.hashes import hashes_of
from support.costs import REFERENCE, recomputed
from support.peers import pgm_loss_kw, pgm_solve
from support.placement import placement_rows
from support.replay import year_columns
from support.switching import with_closed

PROBLEMS = gridsite.suite_problems()
# Add to this, and never edit it: a released name always means the same problem.
RELEASED = {
    "study33": "5a9aaf908a0635bf",
    "study118": "7778d31c09a2585a",
    "dg33": "cb95588542f73ce6",
    "dg33-pf": "72e21595030e42d8",
    "dg69": "7413dd2999ed7986",
    "dg69-pf": "2757016d881ba649",
    "dg118": "3fa1e2e06d3a1ac2",
    "dg118-pf": "d27fb7ef6465f7f7",
    "cap33": "7a09d6be3454b431",
    "cap69": "e86af2fc6af62b53",
    "cap118": "1084e80529947988",
    "switch33": "1a5d244e86e29d1d",
    "switch118": "e5005ab993b69d2b",
    "switch33-dg": "59d60a75a5986547",
    "lines33": "3bc4df78146b691a",
    "cost33": "f2d731bf6cfa0296",
}
ENUMERATED = {
    "dg33": "ieee33 3 dg unity",
    "dg33-pf": "ieee33 3 dg free",
    "dg69": "ieee69 3 dg unity",
    "dg69-pf": "ieee69 3 dg free",
    "dg118": "ieee118 7 dg unity",
    "dg118-pf": "ieee118 7 dg free",
    "cap33": "ieee33 3 capacitor 150 kvar steps",
    "cap69": "ieee69 3 capacitor 150 kvar steps",
    "cap118": "ieee118 7 capacitor continuous kvar",
}


@functools.cache
def best_result(name):
    return gridsite.evaluate(PROBLEMS[name].plan, changes=PROBLEMS[name].changes, problem=name)


def test_every_problem_is_pinned():
    assert list(PROBLEMS) == list(RELEASED) and len(RELEASED) >= 12


@pytest.mark.parametrize("name", RELEASED)
def test_a_name_means_the_problem_that_it_meant_when_released(name):
    """A hash has gridsite's version in it, so a new version must add its own to the problem's entry."""
    study = best_result(name).study
    objective = dataclasses.replace(study.settings.objective, origin="gridsite 0.1.0")
    as_released = dataclasses.replace(study.settings, objective=objective)
    assert hashes_of(as_released, study.case, study.zones).problem_hash == RELEASED[name]
    assert study.hashes.problem_hash in PROBLEMS[name].hashes


@pytest.mark.parametrize("name", PROBLEMS)
def test_its_best_plan_is_allowed_and_has_the_best_value(name):
    result = best_result(name).to_dict()
    value = result["metrics"]["loss_kw" if result["problem"]["objective"] == "loss" else "objective"]
    assert result["metrics"]["feasible"] and result["departures"] == []
    assert value == pytest.approx(PROBLEMS[name].best, rel=1e-8)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if PROBLEMS[name].options["objective"] == "loss"])
def test_another_solver_gives_the_best_loss(name):
    problem, feeder = PROBLEMS[name], best_result(name).feeder
    measures = {(change.from_bus, change.to_bus): change.measure for change in problem.changes}
    is_closed = [
        measures.get((branch.from_bus, branch.to_bus), "close" * branch.closed) == "close"
        for branch in feeder.branches
    ]
    loss_kw = pgm_loss_kw(pgm_solve(with_closed(feeder, is_closed), problem.plan))
    assert loss_kw == pytest.approx(problem.best, rel=1e-6)


@pytest.mark.slow
def test_another_solver_gives_the_best_cost():
    cost, _ = recomputed(best_result("cost33").feeder, PROBLEMS["cost33"].plan, year_columns(), REFERENCE)
    assert cost == pytest.approx(PROBLEMS["cost33"].best, rel=1e-6)


def test_another_solver_finds_that_the_best_cables_hold():
    """Each is laid here as a branch of its own, at a length that follows from the old line's impedance."""
    cables = {"1x185": (0.161, 0.117, 273, 80_000), "1x240": (0.122, 0.112, 304, 90_000)}
    feeder, laid, investment = best_result("lines33").feeder, [], 0.0
    for change in PROBLEMS["lines33"].changes:
        ends = (change.from_bus, change.to_bus)
        (old,) = [branch for branch in feeder.branches if (branch.from_bus, branch.to_bus) == ends]
        km, (r_ohm, x_ohm, c_nf, price) = (
            math.hypot(old.r_ohm, old.x_ohm) / 0.55,
            cables[change.to.split()[1]],
        )
        laid.append(gridsite.Branch(*ends, r_ohm * km, x_ohm * km, b_us=0.1 * math.pi * c_nf * km))
        investment += price * km
    reinforced = dataclasses.replace(feeder, branches=[*feeder.branches, *laid])
    stations = [gridsite.Device("station", bus, 500) for bus in (14, 22, 25, 31)]
    assert pgm_solve(reinforced, stations)["node"]["u_pu"].min() >= 0.95
    assert investment == pytest.approx(PROBLEMS["lines33"].best, rel=1e-9)


def test_the_proved_placements_are_those_found_by_enumeration():
    rows = placement_rows()
    assert {name: round(PROBLEMS[name].best, 4) for name in ENUMERATED} == {
        name: float(rows[row]["loss_kw"]) for name, row in ENUMERATED.items()
    }


@pytest.mark.parametrize("name", ["study33", "study118"])
def test_the_studys_problems_are_its_presets(name):
    assert gridsite.inspect(experiment=name).study.hashes.problem_hash in PROBLEMS[name].hashes


def test_a_run_with_a_changed_key_does_not_count_for_the_problem():
    runs = [
        gridsite.run(problem="dg33", optimiser="de", budget=60, **keys) for keys in ({}, {"dg": {"count": 4}})
    ]
    named, changed = gridsite.compare_runs(runs)["groups"]
    assert (named["suite"]["name"], changed["suite"]) == ("dg33", None)


@pytest.mark.slow
def test_the_command_runs_every_problem_and_a_shorter_list_loses_none(tmp_path, capsys):
    assert main(["run", "experiment=suite", "tracking=none", f"hydra.run.dir={tmp_path / 'one'}"]) == 2
    assert "Add -m" in capsys.readouterr().err
    sweep = ["run", "-m", "experiment=suite", "seed=0", "budget.evaluations=150", "tracking=none"]
    sweep.append(f"hydra.sweep.dir={tmp_path}")
    assert main([*sweep, "optimiser=de,pso"]) == 0
    assert main([*sweep, "optimiser=sfo", "problem=dg33"]) == 0
    comparison = gridsite.compare_runs(tmp_path)
    assert [group["suite"]["name"] for group in comparison["groups"]] == list(PROBLEMS)
    assert comparison["left_out"] == [] and len(comparison["across"][0]["optimisers"]) == 3
