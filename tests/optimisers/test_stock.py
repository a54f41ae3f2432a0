import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize

from gridsite import InputError
from gridsite.host.choice import choose
from support.box_problems import Box, Fenced

METHODS = (
    "BIPOPCMAES BRKGA CMAES DE DIRECT EPPSO ES G3PCX GA ISRES NRBO NelderMead NicheGA PSO PatternSearch "
    "RandomSearch SRES SimpleCMAES"
)


def stock(method, **options):
    return choose("optimiser", {"name": "pymoo", "method": method, "options": options or None}).plugin


@pytest.mark.parametrize("method", METHODS.split())
@pytest.mark.slow
def test_each_spends_its_budget_repeats_and_reports_the_best_feasible_point(method):
    budget = 433 if "ES" in method else 233  # past the second generation
    first, again = (minimize(Fenced(), stock(method).algorithm(), ("n_eval", budget), seed=0) for _ in "12")
    asked = first.problem.asked
    assert len(asked) == first.algorithm.evaluator.n_eval == budget
    assert np.array_equal(asked, again.problem.asked)
    assert first.F[0] == min((x * x).sum() for x in asked if x[0] >= 1 >= x[2])


@pytest.mark.parametrize(
    ("plugin", "by_hand"),
    [
        (
            stock("GA", pop_size=10, crossover={"name": "SBX", "eta": 3}, sampling="LHS"),
            GA(pop_size=10, crossover=SBX(eta=3), sampling=LHS()),
        ),
        (
            stock("DE", pop_size=10, variant="DE/rand/1/bin", F=0.7, CR=0.9),
            DE(pop_size=10, variant="DE/rand/1/bin", F=0.7, CR=0.9),
        ),
    ],
)
def test_it_asks_for_the_same_points_as_pymoo_alone(plugin, by_hand):
    ours = minimize(Box(0, 1, [0.3, 0.6]), plugin.algorithm(), ("n_eval", 95), seed=1)
    theirs = minimize(Box(0, 1, [0.3, 0.6]), by_hand, ("n_eval", 95), seed=ours.algorithm.seeds[0])
    assert len(theirs.problem.asked) == 100
    assert np.array_equal(ours.problem.asked, theirs.problem.asked[:95])


@pytest.mark.parametrize("method", ["NelderMead", "CMAES"])
def test_a_converged_search_starts_again(method):
    result = minimize(Box(0, 1, [0.3, 0.6]), stock(method).algorithm(), ("n_eval", 700), seed=1)
    assert len(result.problem.asked) == 700 and len(set(result.algorithm.seeds)) > 1
    assert result.F[0] < 1e-6  # NelderMead's own tolerance


def test_a_budget_below_the_population_is_kept():
    assert len(minimize(Fenced(), stock("GA").algorithm(), ("n_eval", 3), seed=1).problem.asked) == 3


def test_the_label_is_pymoos_spelling():
    assert stock("cma-es").label == "pymoo-CMAES"


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("GA", {"popsize": 30}, "no option popsize. Did you mean pop_size"),
        ("GA", {"seed": 1}, "no option seed"),
        ("GA", {"pop_size": 0}, "pop_size must be a whole number above 0"),
        ("GA", {"crossover": {"name": "SBX", "etta": 3}}, "Did you mean eta"),
        ("GA", {"crossover": {"eta": 3}}, "needs the name"),
        ("GA", {"mutation": "pathlib.Path"}, "no usable mutation"),
        ("DE", {"variant": "rand"}, "DE refused"),
        ("CMAES", {"sigma": "1+1"}, "sigma must be a number"),
        ("NelderMeed", {}, "Did you mean NelderMead"),
        ("pathlib.Path", {}, "no usable algorithm"),
        ("Variant", {}, "no usable algorithm"),
        ("PINSGA2", {}, "no usable algorithm"),
        ("BGA", {}, "no usable algorithm"),
    ],
)
def test_bad_names_and_options_are_refused(method, options, message):
    with pytest.raises(InputError, match=message):
        stock(method, **options)
