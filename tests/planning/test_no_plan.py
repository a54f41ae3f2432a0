"""A run without a feasible plan says what fails already and what would give a plan, and shows a sane plan."""

import json
import shlex

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Device, Feeder, Load, Source
from gridsite.cli.main import main
from gridsite.compare.runs import read_runs
from gridsite.planning.design.space import Design
from gridsite.report.answer import plan_verdict
from gridsite.search.least_harm import least_harmful
from gridsite.study import no_plan
from support.replay import write_table
from support.tiny_cases import case_of

NONE = {"count": 0}
QUICK = {"budget": {"evaluations": 600}, "partitioner": {"name": "ecs", "zones": 1}}


def street(transformer_kva=400.0, shed_kva=None, tie=False, shed="shed"):
    """Two cables of 60 kW each behind a transformer, and a shed of 20 kW at the end of the first."""
    buses = [Bus("mv", 10), *(Bus(name, 0.4) for name in ("lv", "a1", "a2", "b1", "b2", shed))]
    cables = [("lv", "a1"), ("a1", "a2"), ("lv", "b1"), ("b1", "b2")]
    branches = [
        Branch("mv", "lv", 0.002, 0.006, rating_kva=transformer_kva),
        *(Branch(*ends, 0.01, 0.004) for ends in cables),
        Branch("a2", shed, 0.01, 0.004, rating_kva=shed_kva),
    ]
    if tie:
        branches.append(Branch("b2", shed, 0.01, 0.004, closed=False))
    loads = [*(Load(end, 30) for _, end in cables), Load(shed, 20)]
    return Feeder("street", buses, branches, [Source("mv")], loads)


def stations(**keys):
    return {"station": {"count": 2, "min_kw": 5, "max_kw": 100, **keys}, "dg": NONE, **QUICK}


def overloaded_shed(**options):
    siting = {"siting": {"exclude": ["shed"]}}
    return {"network": street(shed_kva=15), **stations(), "dg": {"count": 1}, **siting, **options}


@pytest.fixture(autouse=True)
def without_wires(monkeypatch, request):
    """New cables would mend nearly every case here, and hide the other ways out."""
    if "cables" not in request.node.name:
        monkeypatch.setattr(no_plan, "WIRES", ())


@pytest.fixture
def command(tmp_path, capsys):
    """Runs on a feeder, and gives the exit code, the verdict on one line, and result.json."""

    def run(feeder, *words):
        path = gridsite.inspect(network=feeder).save(tmp_path / "feeder", report=False)
        fixed = ["network=file", f"network.path={path}", "tracking=none", "report=false"]
        fixed += ["budget.evaluations=600", "partitioner.zones=1", f"hydra.run.dir={tmp_path / 'run'}"]
        code = main(["run", *fixed, *words])
        verdict = " ".join(capsys.readouterr().out.split()).partition("No feasible plan was found. ")[2]
        return code, verdict, json.loads((tmp_path / "run" / "result.json").read_text())

    return run


def printed_option(verdict):
    return shlex.split(verdict.partition("To get a plan, add ")[2].partition(" (checked")[0])


def test_an_overload_that_no_device_can_reach_is_said_first_with_the_option_that_works(command):
    feeder, words = street(shed_kva=15), ["siting.exclude=[shed]"]
    code, verdict, result = command(feeder, *words)
    (failure,) = result["no_plan"]["base_failures"]
    assert code == 3 and failure["value"] == pytest.approx(result["base"]["max_loading_pct"])
    assert verdict.startswith(
        f"Before any plan, highest loading is already {failure['value']:.5g} % (branch a2-shed), against a "
        "limit of 100 %; 1 branch fails. No candidate bus lies behind this branch, so no device can relieve "
        "it. To get a plan, add limits.no_worse=true (checked"
    )
    assert "would help" not in verdict and "Rate this" not in verdict
    assert command(feeder, *words, *printed_option(verdict))[0] == 0

    shown = plan_verdict(result)
    assert shown.details[0].startswith("Before any plan") and "limits.no_worse=true" in shown.details[1]
    del result["no_plan"]  # as an earlier release wrote it
    assert plan_verdict(result) == shown._replace(details=[])


FIXED_STATION = "dg.count=0 station.count=1 station.min_kw=10 station.max_kw=10"
WAYS_OUT = {
    "a lower total": (street(160), "dg.count=0 station.total_kw=90", "station.total_kw"),
    "smaller stations": (street(160), "dg.count=0 station.min_kw=90 station.max_kw=99", "station.min_kw"),
    "a switch": (
        street(shed_kva=25, tie=True),
        f"{FIXED_STATION} station.candidates=[shed]",
        "change.switches",
    ),
    "a rating beside the user's": (
        street(shed_kva=15, shed="the shed (old)"),
        f"{FIXED_STATION} station.candidates=['the@shed@(old)'] siting.candidates=[b1] limits.no_worse=true "
        "limits.ratings_kva={mv-lv:300}",
        "++limits.ratings_kva",
    ),
}


@pytest.mark.parametrize(
    "way", [way if way == "a lower total" else pytest.param(way, marks=pytest.mark.slow) for way in WAYS_OUT]
)
def test_following_the_printed_option_gives_a_plan(way, command):
    feeder, line, key = WAYS_OUT[way]
    words = [word.replace("@", " ") for word in line.split()]
    code, verdict, result = command(feeder, *words)
    option = printed_option(verdict)
    assert code == 3 and option == result["no_plan"]["option"]
    assert [word.partition("=")[0] for word in option] == [key]
    assert command(feeder, *words, *option)[0] == 0


def test_cables_and_transformers_are_advised_before_less_charging(command):
    words = ["dg.count=0", "station.total_kw=90", "objective=investment"]
    option = printed_option(command(street(160), *words)[1])
    assert option == ["change.lines=true", "change.transformers=true"]
    assert command(street(160), *words, *option)[0] == 0


@pytest.mark.parametrize(
    ("dg", "limits", "option"),
    [
        (NONE, {}, "dg.count=per_zone"),
        ({"count": 1, "max_kva": 10}, {}, "dg.max_kva=40"),
        ({"count": 1}, {"dg_share": 0.01}, "limits.dg_share=0.13"),
    ],
)
def test_generation_is_advised_where_the_feeder_is_full_without_any_station(dg, limits, option):
    station = {"count": 1, "min_kw": 20, "max_kw": 20}
    options = {"station": station, "dg": dg, "limits": {"no_worse": True, **limits}}
    result = gridsite.run(network=street(135), **options, **QUICK)
    (failure,) = result.no_plan.base_failures
    assert failure.place == "branch mv-lv, a transformer" and not failure.is_out_of_reach
    assert [each.kind for each in failure.devices] == ([] if dg is NONE else ["dg"])
    assert result.no_plan.option == [option]


@pytest.mark.slow
def test_places_are_counted_over_all_states_and_changes_are_probed(tmp_path):
    table = write_table(tmp_path / "s.csv", {"load": np.linspace(0.2, 1, 30)})
    limits = {"ratings_kva": {"lv-b1": 59, "a2-shed": 15}, "v_max_pu": 0.96}
    options = overloaded_shed(
        network=street(tie=True), states=table, limits=limits, change={"switches": True}
    )
    high, loading = gridsite.run(**options).no_plan.base_failures
    assert (high.name, high.places, high.changes_help) == ("v_max", 6, False)
    assert (loading.places, loading.places_out_of_reach, loading.changes_help) == (2, 1, True)


def test_a_search_that_was_too_weak_is_told_so():
    limits = {"v_min_pu": 0.97}
    result = gridsite.run(optimiser="de", budget={"evaluations": 30}, limits=limits)
    assert result.no_plan.option == ["optimiser=memetic", "budget.evaluations=15000"]
    assert result.search.evaluations == 30


def test_if_nothing_gives_a_plan_it_says_what_was_tried(command, monkeypatch):
    monkeypatch.setattr(no_plan, "MOST_RATINGS", 1)
    words = [*FIXED_STATION.split(), "station.candidates=[shed]", "siting.candidates=[b1]"]
    code, verdict, result = command(street(shed_kva=15), *words, "limits.ratings_kva={a1-a2:40}")
    assert (code, result["no_plan"]["option"]) == (3, None) and "To get a plan" not in verdict
    assert "These options gave no plan in a search of about 500 evaluations: limits.no_worse=true" in verdict


def test_the_check_changes_nothing_else_and_ctrl_c_in_it_keeps_the_result(monkeypatch):
    whole = gridsite.run(**overloaded_shed()).to_dict()

    def ctrl_c(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(no_plan, "first_feasible", ctrl_c)
    stopped = gridsite.run(**overloaded_shed()).to_dict()
    assert (whole["status"], stopped["status"]) == ("finished", "interrupted")
    assert stopped["no_plan"] == whole["no_plan"] | {"option": None, "interrupted": True}
    assert "was stopped before an option" in " ".join(plan_verdict(stopped).details)
    for result in (whole, stopped):
        del result["status"], result["no_plan"], result["search"]["seconds"], result["provenance"]["created"]
    assert whole == stopped and whole["search"]["evaluations"] == 600


@pytest.mark.slow
def test_relative_paths_keep_their_meaning_when_hydra_changes_the_folder(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "s.csv", {"load": [1, 0.5]})
    words = ["siting.exclude=[shed]", "states=file", "states.path=s.csv", "hydra.job.chdir=true"]
    assert command(street(shed_kva=15), *words)[2]["no_plan"]["option"] == ["limits.no_worse=true"]


def test_a_feasible_run_has_no_such_key():
    result = gridsite.run(network=street(), **stations()).to_dict()
    assert result["metrics"]["feasible"] and "no_plan" not in result and "adjusted" not in result["search"]


@pytest.mark.parametrize("optimiser", ["memetic", "de"])
def test_the_plan_shown_is_never_worse_than_the_stations_alone(optimiser, tmp_path):
    """A generator eases the one peak hour, and raises the voltage past its limit in all the others."""
    table = write_table(tmp_path / "s.csv", {"load": [1, 0.05], "hours": [1, 999]})
    options = {"network": street(60), "states": table, **stations(total_kw=12)}
    options |= {"limits": {"v_max_pu": 1.001, "dg_share": None}}
    generator = {"count": 1, "output": "constant", "min_kva": 0, "max_kva": 60}
    result = gridsite.run(**options | {"dg": generator}, optimiser=optimiser)
    found = result.study.case.space.plan(result.improvements[-1].point, result.study.case.feeder).devices

    def hours_outside(devices):
        return gridsite.evaluate(devices, **options | {"dg": generator}).to_dict()["states"][
            "hours_outside_limits"
        ]

    alone = [device for device in result.plan if device.kind == "station"]
    assert (hours_outside(found), hours_outside(result.plan), hours_outside(alone)) == (1000, 1, 1)
    assert result.search.adjusted and result.search.evaluations == 600


def test_a_search_that_ends_a_hair_short_of_the_total_is_not_said_to_miss_it():
    result = gridsite.run(network=street(200), **stations(total_kw=88), optimiser="pso")
    assert result.improvements[-1].constraints[-1] > 0
    assert [check.name for check in result.assessment.checks if check.status == "broken"] == ["loading"]


@pytest.mark.parametrize(
    ("step_kw", "found_kw", "shown_kw"), [(None, [44, 44 - 6e-8], 88), (5, [40, 45], 95)]
)
def test_stations_are_raised_to_their_total_in_whole_steps(step_kw, found_kw, shown_kw):
    case = case_of({"network": street(), **stations(total_kw=88, step_kw=step_kw)})
    point = case.space.encode(Design(np.arange(2), np.array(found_kw), np.zeros(2)))[0]
    shown = case.space.decode(least_harmful(case, point)[None])
    assert shown.size_kva.sum() == pytest.approx(shown_kw, rel=1e-13)


def test_a_total_that_can_only_just_be_reached_is_met_but_does_not_flatter_the_optimiser(tmp_path):
    options = {"network": street(), **stations(count=5, max_kw=17.6, total_kw=88), "optimiser": "de"}
    result = gridsite.run(**options | {"budget": {"evaluations": 60}})
    assert result.improvements[-1].violation > 0
    assert result.metrics.feasible and result.metrics.station_kw == pytest.approx(88, rel=1e-12)
    result.save(tmp_path / "run", report=False)
    assert [run.objective for run in read_runs([tmp_path]).runs] == [np.inf]


def test_the_limit_that_holds_a_total_back_is_named():
    options = {"network": street(200), **stations(total_kw=400, max_kw=200)}
    advice = gridsite.run(**options).assessment.checks[-1].advice
    assert advice.endswith("It is held back by highest loading, 100 % (branch mv-lv, a transformer).")
    far_from_any_limit = gridsite.evaluate([Device("station", "a1", 5)], **options)
    assert "held back" not in far_from_any_limit.assessment.checks[-1].advice
