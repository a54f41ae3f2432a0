"""What every built-in optimiser owes to pymoo and to the host."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import calc_cv
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from gridsite import ArrayAlgorithm, InputError
from gridsite.host.choice import choose
from support.box_problems import Box, Fenced, sphere

SIX = ["sfo", "po", "pso", "de", "clpso", "sfl"]
VARIANTS = [
    *SIX,
    {"name": "sfo", "centred": False, "population": 5},
    {"name": "po", "centred": False, "population": 7},
    {"name": "de", "population": 4},
    {"name": "clpso", "preset": "released", "clip": True, "population": 3},
    {"name": "sfl", "leap": "wide", "population": 4, "memeplexes": 2, "sample": 2},
]


def algorithm(option):
    return choose("optimiser", option).plugin.algorithm()


def set_up(option, problem, budget, seed=3):
    return algorithm(option).setup(problem, termination=("n_eval", budget), seed=seed)


@pytest.mark.parametrize("option", VARIANTS, ids=str)
def test_budget_and_bounds_are_kept_on_random_boxes(option):
    rng = np.random.default_rng(0)
    for budget in [1, 2, 29, 30, 31, 59, 61, 95, 211, 333]:
        lower = rng.normal(0, 50, rng.integers(1, 12))
        upper = lower + rng.exponential(10, len(lower)) * (rng.random(len(lower)) < 0.9)
        problem = Box(lower, upper, rng.normal(lower, 20))
        result = minimize(problem, algorithm(option), ("n_eval", budget), seed=budget)
        asked = problem.asked
        assert len(asked) == result.algorithm.evaluator.n_eval == budget
        assert (asked >= lower).all() and (asked <= upper).all()
        values = problem.objective(asked - problem.optimum)
        assert result.F[0] == values.min()
        assert np.array_equal(result.X, asked[values.argmin()])


@pytest.mark.parametrize("make", [sphere, Fenced])
@pytest.mark.parametrize("name", SIX)
def test_minimize_ask_tell_and_a_resumed_pickle_agree(name, make):
    direct, budget = make(), 500
    minimize(direct, algorithm(name), ("n_eval", budget), seed=3)

    told = set_up(name, make(), budget)
    while told.has_next():
        told.tell(infills=told.evaluator.eval(told.problem, told.ask()))

    resumed = set_up(name, make(), budget)
    while resumed.has_next():
        resumed.next()
        if resumed.n_iter % 5 == 3:
            resumed = pickle.loads(pickle.dumps(resumed))

    assert np.array_equal(direct.asked, told.problem.asked)
    assert np.array_equal(direct.asked, resumed.problem.asked)
    assert not np.array_equal(direct.asked, set_up(name, make(), budget, seed=4).run().problem.asked)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("broken", "where"), [(np.nan, "F"), (np.nan, "G"), (np.inf, "FG")])
@pytest.mark.parametrize("name", [*SIX[:5], {"name": "sfl", "leap": "wide"}], ids=str)  # classic leaps stall
def test_the_constrained_optimum_is_found_and_a_broken_point_never_wins(name, broken, where):
    result = minimize(Fenced(broken, where), algorithm(name), ("n_eval", 2000), seed=1)
    assert result.X[0] >= 1 and result.X[2] <= 1
    assert 1 <= result.F[0] < 1.1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SIX)
def test_a_problem_that_is_broken_everywhere_has_no_answer(name):
    problem = Fenced(np.nan)
    problem.xl[2] = 1.5
    assert minimize(problem, algorithm(name), ("n_eval", 400), seed=1).X is None
    assert len(problem.asked) == 400


class OnALine(Box):
    def constrain(self, x, out):
        out["G"], out["H"] = 0.2 - x[:, 0], x.sum(axis=1) - 1


@pytest.mark.parametrize("name", SIX)
def test_the_population_holds_what_pymoo_would_compute(name):
    problem = OnALine(-1, 2, np.zeros(2), n_ieq_constr=1, n_eq_constr=1)
    result = minimize(problem, algorithm(name), ("n_eval", 410), seed=1, return_least_infeasible=True)
    for individuals in (result.pop, result.opt):
        f, g, h = problem.evaluate(individuals.get("X"))
        for name, expected in {"F": f, "G": g, "H": h, "CV": calc_cv(g, h)[:, None]}.items():
            np.testing.assert_allclose(individuals.get(name), expected, rtol=1e-14)


def test_values_set_by_hand_still_end_the_run():
    search, told = set_up("de", sphere(), 100), 0
    while search.has_next():
        batch = search.ask()
        search.tell(infills=batch.set("F", batch.get("X").sum(axis=1)))
        told += len(batch)
    assert told == 100


def test_tell_refuses_a_reordered_or_unevaluated_batch():
    search = set_up("de", sphere(), 100)
    batch = search.ask()
    with pytest.raises(ValueError, match="evaluated"):
        search.tell(infills=batch)
    with pytest.raises(ValueError, match="in order"):
        search.tell(infills=search.evaluator.eval(search.problem, batch)[::-1])


def test_callbacks_history_and_display_see_every_batch(capsys):
    sizes, bests = [], []
    result = minimize(
        sphere(),
        algorithm("pso"),
        ("n_eval", 100),
        evaluator=Evaluator(callback=lambda batch: sizes.append(len(batch))),
        callback=lambda search: bests.append(search.opt[0].f),
        save_history=True,
        verbose=True,
    )
    assert sizes == [30, 30, 30, 10]
    assert bests == sorted(bests, reverse=True) == [step.opt[0].f for step in result.history]
    assert "f_min" in capsys.readouterr().out


def test_the_budget_may_be_given_in_other_ways():
    assert len(minimize(sphere(), algorithm("de"), ("n_gen", 4)).problem.asked) == 120
    assert len(minimize(sphere(), algorithm("de"), evaluations=70).problem.asked) == 70
    with pytest.raises(ValueError, match="a budget is needed"):
        minimize(sphere(), algorithm("de"), ("time", 1))


@pytest.mark.parametrize(
    "shape", [{}, {"xl": 0, "xu": np.inf}, {"xl": 1, "xu": 0}, {"xl": 0, "xu": 1, "n_obj": 2}]
)
def test_unsuitable_problems_are_refused(shape):
    with pytest.raises(ValueError, match="the problem must have"):
        set_up("de", Problem(n_var=2, **shape), 10)


@pytest.mark.parametrize("shape", [(0, 10), (10,), (3, 4)])
def test_a_batch_of_the_wrong_shape_is_refused(shape):
    class Misshapen(ArrayAlgorithm):
        def propose(self):
            return np.zeros(shape)

    with pytest.raises(ValueError, match="one or more rows of 10"):
        minimize(sphere(), Misshapen(), ("n_eval", 100))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("sfo", "population", 4),
        ("sfo", "exploration", 1.5),
        ("po", "population", 6),
        ("de", "population", 10**9),
        ("pso", "acceleration", -1),
        ("clpso", "preset", "paper"),
        ("sfl", "population", 32),
        ("sfl", "sample", 7),
    ],
)
def test_bad_parameters_are_refused_by_name(name, key, value):
    with pytest.raises(InputError, match=key):
        choose("optimiser", {"name": name, key: value})


def test_entry_modules_do_not_import_pymoo():
    imports = "; ".join(f"import gridsite_plugins.optimisers.{name}" for name in [*SIX, "stock"])
    subprocess.run(
        [sys.executable, "-c", f"import sys; {imports}; sys.exit('pymoo' in sys.modules)"], check=True
    )
