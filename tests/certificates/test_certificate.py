"""`certify=true` and `optimiser=exact` as a user meets them."""

import dataclasses
import json
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import gridsite
from gridsite import Device, InputError, Load
from gridsite.certificates import proof, solver
from gridsite.certificates.tree import Tree
from gridsite.study.jobs import evaluate_study, run_study
from gridsite.study.prepare import prepare
from gridsite.study.settings import read_settings
from support.feeders import PUBLISHED, PUBLISHED_ZONES, random_feeder
from support.tiny_cases import tiny_feeder, tiny_options

EXACT = {"optimiser": "exact", "objective": "loss", "partitioner": PUBLISHED_ZONES}
IMPOSSIBLE = {"limits": {"v_min_pu": 0.995}}


def study_of(**options):
    return prepare(read_settings(options))


@pytest.mark.parametrize(
    ("network", "rule", "optimum_kw"),
    [
        ("ieee33", "weakest", 20.157),
        ("ieee33", "free", 18.099),
        ("ieee118", "weakest", 328.348),
        pytest.param("ieee118", "free", 222.057, marks=pytest.mark.slow),
    ],
)
def test_the_published_cases_close(network, rule, optimum_kw):
    result = gridsite.run(network=network, siting={"dg": rule}, **EXACT)
    assert result.certificate.status == "closed"
    assert result.certificate.gap_pct <= 0.1
    assert result.certificate.loss_bound_kw <= optimum_kw
    assert result.metrics.feasible
    assert result.metrics.loss_kw == pytest.approx(optimum_kw, abs=2e-3)
    assert result.search.budget is None


@pytest.mark.parametrize("rule", ["weakest", "free"])
@pytest.mark.parametrize(
    "network", ["ieee33", random_feeder(4, 20, taps=True, shunts=True, loops=1)], ids=str
)
@pytest.mark.slow
def test_no_optimiser_beats_the_bound(network, rule):
    options = {"network": network, "siting": {"dg": rule}, "objective": "loss"}
    bound_kw = gridsite.evaluate([], certify=True, **options).certificate.loss_bound_kw
    names = ("sfo", "po", "pso", "de", "clpso", "sfl", "memetic")
    plans = [gridsite.run(optimiser=name, **options).metrics for name in names]
    least_kw = min(metrics.loss_kw for metrics in plans if metrics.feasible)
    assert bound_kw <= least_kw < 1.1 * bound_kw


def test_the_gap_is_that_of_the_given_plan():
    result = gridsite.evaluate(PUBLISHED / "ieee33_de.csv", certify=True, partitioner=PUBLISHED_ZONES)
    certificate, loss_kw = result.certificate, result.metrics.loss_kw
    assert certificate.gap_pct == pytest.approx(100 * (loss_kw - certificate.loss_bound_kw) / loss_kw)
    assert certificate.gap_pct > 40
    assert certificate.best_loss_kw == pytest.approx(20.157, abs=0.02)
    assert "on loss, not on the objective F (weighted)" in certificate.statement
    assert "optimiser=exact" in certificate.statement
    assert json.loads(json.dumps(result.to_dict()))["certificate"] == dataclasses.asdict(certificate)


def test_a_plan_outside_the_problem_has_no_gap():
    options = tiny_options(tiny_feeder(0), certify=True)
    feasible = gridsite.evaluate([Device("dg", 7, 800.0)], **options)
    infeasible = gridsite.evaluate([Device("dg", 7, 4000.0)], **options)
    assert feasible.metrics.feasible and not infeasible.metrics.feasible
    for result in (feasible, infeasible):
        assert (result.certificate.status, result.certificate.gap_pct) == ("closed", None)
        assert "the bound does not cover it" in result.certificate.statement
        assert "objective F" not in result.certificate.statement


@pytest.mark.parametrize("options", [EXACT, {"optimiser": "de", "certify": True}], ids=["exact", "certify"])
def test_it_proves_that_no_plan_exists(options):
    result = gridsite.run(**options, **IMPOSSIBLE)
    certificate = result.certificate
    assert (certificate.status, certificate.loss_bound_kw, certificate.gap_pct) == ("infeasible", None, None)
    assert "no plan exists" in certificate.statement
    assert not result.metrics.feasible
    assert result.metrics.v_min_pu > 0.99, "the plan shown is the least violating one"


@pytest.mark.slow
def test_exact_without_a_plan_writes_its_folder_and_exits_with_3(tmp_path):
    keys = ["optimiser=exact", "objective=loss", "limits.v_min_pu=0.995", "tracking=none", "report=false"]
    command = [sys.executable, "-m", "gridsite", "run", *keys, "hydra.run.dir=run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 3, done.stderr
    assert "no plan exists" in done.stdout
    assert json.loads((tmp_path / "run" / "result.json").read_text())["certificate"]["status"] == "infeasible"


def exporting_feeder():
    feeder = tiny_feeder(0)
    return dataclasses.replace(feeder, loads=[*feeder.loads, Load(2, -2 * feeder.load_kw)])


@pytest.mark.parametrize(
    ("feeder", "options", "reason"),
    [
        (tiny_feeder(0), {"limits": {"v_min_pu": 0}}, "limits.v_min_pu"),
        (exporting_feeder(), {"dg": {"min_kva": 0, "max_kva": 100}}, "demand can be negative"),
        (tiny_feeder(0, loops=3), {}, "too meshed"),
    ],
)
def test_it_declines_and_says_why(monkeypatch, feeder, options, reason):
    monkeypatch.setattr(proof, "MAX_LOOPS_TIMES_BUSES", 20)
    options = tiny_options(feeder, **options)
    certificate = gridsite.evaluate([], certify=True, **options).certificate
    assert (certificate.status, certificate.loss_bound_kw, certificate.nodes) == ("declined", None, 0)
    assert reason in certificate.statement
    with pytest.raises(InputError, match=reason):
        gridsite.run(**options)


def test_exact_needs_the_loss_objective():
    with pytest.raises(InputError, match="or objective=loss, not weighted"):
        gridsite.run(optimiser="exact")


@pytest.mark.parametrize("keys", [{"time_limit_s": 0}, {"gap_pct": -1}, {"gap_pct": 100}])
def test_bad_keys_are_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        gridsite.run(certify=True, certificate=keys)
    with pytest.raises(InputError, match=next(iter(keys))):
        gridsite.run(optimiser={"name": "exact", **keys}, objective="loss")


def test_a_wider_gap_takes_fewer_nodes():
    wide, narrow = (
        gridsite.run(**EXACT | {"optimiser": {"name": "exact", "gap_pct": gap}}).certificate
        for gap in (5, 0.01)
    )
    assert 0.01 < wide.gap_pct <= 5 and narrow.gap_pct <= 0.01
    assert wide.nodes < narrow.nodes


def test_the_time_limit_returns_the_bound_reached(monkeypatch):
    ticks = iter(np.arange(1e5))
    monkeypatch.setattr("time.perf_counter", lambda: next(ticks))
    reports = []
    study = study_of(siting={"dg": "free"}, certify=True, certificate={"time_limit_s": 100})
    certificate = evaluate_study(study, [], lambda *report: reports.append(report)).certificate
    assert certificate.status == "time limit"
    assert 17 < certificate.loss_bound_kw < 18.08
    assert certificate.seconds < 110
    assert "certificate.time_limit_s" in certificate.statement
    shares = [share for _, share, _ in reports]
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] <= 1


def test_the_solver_itself_stops_at_the_time_limit(monkeypatch):
    statuses, run = [], solver.run_clarabel

    def late(programme, deadline, careful):
        answer = run(programme, 0.0, careful)
        statuses.append(answer[0])
        return answer

    monkeypatch.setattr(solver, "run_clarabel", late)
    gridsite.evaluate([], **tiny_options(tiny_feeder(0), certify=True))
    assert set(statuses) == {"MaxTime"}


def test_exact_out_of_time_still_returns_a_plan():
    result = gridsite.run(**EXACT | {"optimiser": {"name": "exact", "time_limit_s": 1e-9}})
    assert (result.certificate.status, result.certificate.loss_bound_kw) == ("time limit", 0)
    assert len(result.plan) == 14
    assert "optimiser.time_limit_s" in result.certificate.statement


@pytest.mark.parametrize("options", [EXACT, {"optimiser": "de", "certify": True}], ids=["exact", "certify"])
@pytest.mark.parametrize("visits", [0, 1, 2, 5])
def test_ctrl_c_returns_the_bound_reached(monkeypatch, options, visits):
    visit = Tree._visit

    def interrupted(tree, region):
        if tree.nodes == visits:
            raise KeyboardInterrupt
        return visit(tree, region)

    monkeypatch.setattr(Tree, "_visit", interrupted)
    result = run_study(study_of(budget={"evaluations": 3000}, **options))
    assert result.certificate.interrupted
    assert result.to_dict()["status"] == "interrupted"
    assert (18 if visits else 0) <= result.certificate.loss_bound_kw < 20.13


def test_ctrl_c_stops_a_long_solve():
    class Endless:
        def set_termination_callback(self, callback):
            self.should_stop = callback

        def solve(self):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            while not self.should_stop(None):
                time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        solver._solve_interruptibly(Endless(), np.inf)


def test_a_solve_on_a_thread_gives_the_same_bound(monkeypatch):
    direct = gridsite.run(**EXACT).certificate
    monkeypatch.setattr(solver, "MIN_ROWS_FOR_THREAD", 0)
    assert gridsite.run(**EXACT).certificate.loss_bound_kw == direct.loss_bound_kw


def test_a_day_is_certified_when_asked():
    options = {"partitioner": PUBLISHED_ZONES, "certify": True}
    day = gridsite.simulate_day(PUBLISHED / "ieee33_de.csv", day={"days": 2}, **options)
    alone = gridsite.evaluate(PUBLISHED / "ieee33_de.csv", **options)
    assert day.to_dict()["certificate"]["gap_pct"] == alone.certificate.gap_pct > 40


def test_an_objective_that_is_only_called_loss_is_not_taken_for_it():
    class loss:
        def score(self, plans, base):
            return -plans.station_kw

    with pytest.raises(InputError, match=r"or objective=loss, not objective loss \(Python object"):
        gridsite.run(optimiser="exact", objective=loss())
    certificate = gridsite.run(
        **tiny_options(tiny_feeder(0), optimiser="de", objective=loss(), certify=True)
    ).certificate
    assert "on loss, not on the objective" in certificate.statement


COUNT_COMPILED = """
import sys, time, gridsite
from numba.core.dispatcher import Dispatcher
compiled, on_the_clock = Dispatcher.compile, []

def noted(dispatcher, signature):
    frame = sys._getframe()
    while frame := frame.f_back:
        if "started" in frame.f_locals and "gridsite" in frame.f_code.co_filename:
            on_the_clock.append(dispatcher.py_func.__name__)
    return compiled(dispatcher, signature)

Dispatcher.compile = noted
sys.path.insert(0, sys.argv[2])
from support.feeders import random_feeder
devices = {"station": {"count": 1}, "dg": {"count": 1}, "limits": {"v_min_pu": 0.8}}
loose = {"certificate": {"gap_pct": 50}}
if sys.argv[1] == "exact":
    loose = {"optimiser": {"name": "exact", "gap_pct": 50}}
gridsite.run(network=random_feeder(0, 320), objective="loss", certify=True, **devices, **loose)
print(on_the_clock)
"""


@pytest.mark.parametrize("optimiser", ["exact", "memetic"])
@pytest.mark.slow
def test_nothing_is_compiled_or_loaded_while_a_clock_runs(optimiser):
    assert (
        subprocess.check_output(
            [sys.executable, "-c", COUNT_COMPILED, optimiser, Path(__file__).parents[1]], text=True
        ).strip()
        == "[]"
    )
