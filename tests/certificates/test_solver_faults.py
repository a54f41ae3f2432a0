"""Whatever the solver says, the bound stays a bound."""

import itertools

import numpy as np
import pytest

from gridsite.certificates import solver
from gridsite.certificates.proof import prove
from gridsite.certificates.settings import CertificateSettings
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.problem import PlanningProblem
from support.tiny_cases import brute_force_kw, case_of, tiny_feeder, tiny_options

honest = solver.run_clarabel


@pytest.fixture(scope="module")
def case():
    return case_of(tiny_options(tiny_feeder(0)))


@pytest.fixture(scope="module")
def optimum_kw(case):
    return brute_force_kw(case)


def proof_with(monkeypatch, case, answer):
    monkeypatch.setattr(solver, "run_clarabel", lambda *arguments: answer(*honest(*arguments)))
    return prove(BudgetedProblem(PlanningProblem(case)), CertificateSettings())


@pytest.mark.parametrize(
    "status", ["AlmostSolved", "NumericalError", "MaxIterations", "MaxTime", "AlmostPrimalInfeasible"]
)
def test_a_solve_that_fails_proves_nothing(monkeypatch, case, status):
    proof = proof_with(monkeypatch, case, lambda _, x, duals: (status, x, duals))
    assert (proof.status, proof.bound) == ("stalled", 0)


@pytest.mark.parametrize(
    "answer",
    [
        lambda status, x, duals: ("PrimalInfeasible", x, duals),
        lambda status, x, duals: (status, x * np.nan, duals * np.nan),
    ],
    ids=["falsely infeasible", "not numbers"],
)
def test_a_false_answer_proves_nothing(monkeypatch, case, answer):
    proof = proof_with(monkeypatch, case, answer)
    assert (proof.status, proof.bound) == ("stalled", 0)


@pytest.mark.parametrize("error", [1e-6, 1e-3, 0.5])
def test_wrong_duals_called_solved_only_lower_the_bound(monkeypatch, case, optimum_kw, error):
    """The points are withheld, so that no plan is found that could cap the bound."""
    monkeypatch.setattr("gridsite.certificates.plans.PlanFinder.round", lambda *_: None)
    proof = proof_with(monkeypatch, case, lambda status, x, duals: (status, x, duals * (1 + error)))
    assert proof.best is None
    assert proof.bound <= optimum_kw
    assert error > 1e-6 or proof.bound > 0.99 * optimum_kw


def test_duals_outside_their_cone_are_brought_back(monkeypatch, case, optimum_kw):
    monkeypatch.setattr("gridsite.certificates.plans.PlanFinder.round", lambda *_: None)
    proof = proof_with(monkeypatch, case, lambda status, x, duals: (status, x, duals - 1e-3))
    assert proof.bound <= optimum_kw


def test_occasional_failures_cost_time_only(monkeypatch, case, optimum_kw):
    calls = itertools.count()

    def answer(status, x, duals):
        return ("NumericalError" if (call := next(calls)) < 2 or call % 4 == 0 else status, x, duals)

    proof = proof_with(monkeypatch, case, answer)
    assert proof.status == "closed"
    assert 0.999 * proof.best <= proof.bound <= optimum_kw
