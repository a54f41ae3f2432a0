"""Plans for many states: they hold in every row, by another solver, and are as good as can be found."""

import json
import re

import numpy as np
import pytest

import gridsite
from gridsite import Device
from gridsite.cli.main import main
from gridsite.planning.core.evaluation import evaluate
from gridsite.planning.problems import screening
from gridsite.planning.problems.reduction import stretched_centres
from support.critical_states import critical_values
from support.feeders import bundled
from support.marks import slow_after
from support.pandapower_nets import REFERENCE_NETS
from support.replay import EXTREMES, random_table, replay, write_table, year_columns

NONE = {"count": 0}
WIND_AND_VARS = {
    "objective": "loss",
    "station": NONE,
    "dg": NONE,
    "limits": {"dg_share": None},
    "add": {"wind": {"count": 3, "max_kva": 3000, "min_pf": 1}, "statcom": {"count": 2, "max_kva": 3000}},
}


def assert_holds(result, table, low_pu=0.95, high_pu=1.05):
    loss_kw, v_pu = replay(result.study.case.feeder, result.plan, table)
    assert result.metrics.feasible and low_pu <= v_pu.min() and v_pu.max() <= high_pu
    assert result.metrics.loss_kw == pytest.approx(np.average(loss_kw, weights=table.get("hours")), rel=1e-7)


def test_the_least_loss_of_the_year():
    result = gridsite.run(states="year", **WIND_AND_VARS)
    assert_holds(result, year_columns())
    assert result.metrics.loss_kw <= 18.670 * 1.0001
    assert result.improvements[-1].loss_kw == pytest.approx(result.metrics.loss_kw, rel=1e-6)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    columns = random_table(3, 300)
    return columns, write_table(tmp_path_factory.mktemp("states") / "s.csv", columns)


@pytest.mark.parametrize("optimiser", ["memetic", "sfo", "po", "pso", "de", "clpso", "sfl", "pymoo"])
def test_every_optimiser_holds_in_every_row_on_the_same_budget(optimiser, table):
    options = WIND_AND_VARS | {"limits": {"dg_share": None, "v_min_pu": 0.91, "v_max_pu": 1.02}}
    result = gridsite.run(states=table[1], optimiser=optimiser, budget={"evaluations": 1500}, **options)
    assert result.search.evaluations == 1500
    assert_holds(result, table[0], 0.91, 1.02)


def test_the_whole_table_catches_what_the_outer_rows_miss(table, monkeypatch):
    monkeypatch.setattr(screening, "critical_rows", lambda case: np.array([0]))
    options = WIND_AND_VARS | {"limits": {"dg_share": None, "v_min_pu": 0.92, "v_max_pu": 1.01}}
    assert_holds(gridsite.run(states=table[1], budget={"evaluations": 2000}, **options), table[0], 0.92, 1.01)


def test_an_objective_sees_the_worst_of_every_row(table):
    case = gridsite.problem(
        states=table[1], dg={"output": "wind"}, limits={"v_min_pu": 0.5, "v_max_pu": 1.5}
    ).case
    problem, point = screening.ScreenedProblem(case), np.full((1, case.space.variable_count), 0.9)
    seen = problem.measure(point).evaluation
    assert len(seen.case.states) < 20
    assert seen.figure("si_min") == pytest.approx(evaluate(case, seen.batch).figure("si_min"), rel=1e-7)


def test_an_objective_that_reads_voltages_is_reported_from_every_row(table):
    class Deviation:
        def score(self, plans, base):
            return np.average(np.abs(plans.v_pu - 1).sum(axis=2), axis=1, weights=plans.hours)

    result = gridsite.run(states=table[1], objective=Deviation(), budget={"evaluations": 600})
    _, v_pu = replay(bundled("ieee33"), result.plan, table[0])
    expected = np.average(np.abs(v_pu - 1).sum(axis=1), weights=table[0]["hours"])
    assert result.metrics.objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("shape", ["random", "two distinct rows", "one distinct row"])
def test_representative_states_have_the_tables_mean_and_covariance(shape, tmp_path):
    columns = random_table(1, 90)
    if shape != "random":
        columns = {name: np.resize(values[: 1 + ("two" in shape)], 90) for name, values in columns.items()}
    states = gridsite.problem(states=write_table(tmp_path / "s.csv", columns)).case.states
    centres = stretched_centres(states)
    assert len(centres) <= 12
    np.testing.assert_allclose(centres.weights @ centres.values, states.weights @ states.values, atol=1e-9)
    ours, whole = (np.cov(each.values.T, aweights=each.hours, bias=True) for each in (centres, states))
    np.testing.assert_allclose(ours, whole, atol=1e-9)


@pytest.mark.parametrize("rows", [6, 120])
def test_no_worse_excuses_only_what_fails_without_the_plan(rows, tmp_path):
    columns = random_table(2, rows) | {"load": np.linspace(1, 0.2, rows)}
    options = {"states": write_table(tmp_path / "s.csv", columns), "budget": {"evaluations": 2000}}
    options |= {"station": {"count": 1, "candidates": [18]}, "dg": {"count": 1, "output": "constant"}}
    strict = gridsite.run(**options)
    assert not strict.metrics.feasible
    assert strict.no_plan.option == ["limits.no_worse=true"]
    assert "limits.no_worse=true" in gridsite.evaluate(strict.plan, **options).assessment.checks[0].advice
    result = gridsite.run(**options, limits={"no_worse": True})
    follows = {"station": "station", "dg": "constant"}
    before, after = (replay(bundled("ieee33"), plan, columns, follows)[1] for plan in ((), result.plan))
    assert result.metrics.feasible and result.to_dict()["states"]["states_outside_limits"] > 0
    assert (after >= np.minimum(before, 0.95) - 1.1e-6).all() and after.max() <= 1.05
    worse = gridsite.evaluate([Device("station", 18, 10)], **options, limits={"no_worse": True})
    assert not worse.metrics.feasible


@pytest.mark.slow
def test_when_no_plan_holds_it_says_when_where_and_what_would_help(tmp_path, capsys):
    words = [
        "run",
        "states=year",
        "dg.output=wind",
        "budget.evaluations=1500",
        "tracking=none",
        "report=false",
    ]
    assert main([*words, f"hydra.run.dir={tmp_path}"]) == 3
    out = " ".join(capsys.readouterr().out.split())
    check = json.loads((tmp_path / "result.json").read_text())["limits"][0]
    assert f"({check['place']}) at {check['when']}, {0.95 - check['value']:.3g} pu past its limit" in out
    assert "the feeder already fails there" in out
    assert "To get a plan, add add.fuel_cell.count=per_zone (checked" in out and "capacitor" not in out
    advice = gridsite.evaluate(tmp_path).assessment.checks[0].advice
    assert re.search(
        r"A capacitor, fuel cell or STATCOM near bus \d+ would help: try add.capacitor.count", advice
    )
    assert main([*words, "add.fuel_cell.count=per_zone", f"hydra.run.dir={tmp_path}"]) == 0


def test_a_plan_for_the_peak_is_told_what_it_breaks_at_the_extremes(tmp_path, capsys):
    words = ["run", "dg.output=wind", "budget.evaluations=1500", "tracking=none", f"hydra.run.dir={tmp_path}"]
    assert main(words) == 0
    result = json.loads((tmp_path / "result.json").read_text())
    plan = [Device(**device) for device in result["plan"]]
    _, v_pu = replay(bundled("ieee33"), plan, EXTREMES, {"station": "station", "dg": "wind"})
    assert result["metrics"]["feasible"] and not result["extremes"]["holds"]
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        text = " ".join(text.split())
        assert f"Lowest voltage is {v_pu.min():.4g} pu at bus 18 in the load case" in text
        assert f"Highest voltage is {v_pu.max():.4g} pu" in text and "states=extremes" in text


@pytest.mark.slow
def test_the_preset_holds_all_year_and_on_random_days(tmp_path):
    assert main(["run", "experiment=year", "tracking=none", f"hydra.run.dir={tmp_path}"]) == 0
    result, year = gridsite.evaluate(tmp_path), year_columns() | {"generation": np.zeros(8784)}
    table = {name: np.r_[year[name], shares] for name, shares in EXTREMES.items()}
    assert_holds(result, table | {"hours": np.r_[np.ones(8784), 0, 0]})
    assert not result.assessment.departures and min(device.s_kva for device in result.plan) > 0.1
    assert gridsite.simulate_day(tmp_path, day={"days": 30}).to_dict()["day"]["ev_wind"]["violation_pct"] == 0
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"base_margin", "margin", "duration_v_min", "duration_loss"} <= drawn
    page = (tmp_path / "report.html").read_text()
    assert "Energy by device" in page and result.to_dict()["states"]["tightest"][0]["when"] in page


@pytest.mark.parametrize(
    "states", slow_after(1, ["extremes", {"name": "year", "extremes": True}, {"weekday": True}])
)
def test_pandapower_confirms_the_critical_states_of_a_net_with_wind_and_pv(states):
    net = REFERENCE_NETS["create_cigre_network_mv('pv_wind')"]()
    document = gridsite.run(network=net, states=states, budget={"evaluations": 1500}).to_dict()
    assert document["metrics"]["feasible"]
    for ours, theirs in critical_values(net, document).values():
        assert ours == pytest.approx(theirs, rel=1e-5)
