"""Optimisers from libraries that run their own loop. The second needs `pip install 'mealpy<3.0.3'`.

gridsite run -m plugin=examples/other_libraries.py optimiser=scipy_de,gwo 'seed=range(5)'
"""

from dataclasses import dataclass

import gridsite


@dataclass(frozen=True)
class ScipyDe:
    """SciPy's differential evolution."""

    strategy: str = "best1bin"
    members_per_variable: int = 2

    def algorithm(self):
        return gridsite.from_loop(self.search)

    def search(self, fitness, lower, upper, seed):
        from scipy.optimize import Bounds, differential_evolution

        differential_evolution(
            lambda columns: fitness(columns.T),  # a whole generation at once is far quicker
            Bounds(lower, upper),
            strategy=self.strategy,
            popsize=self.members_per_variable,
            maxiter=10**9,
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=seed,
        )


@dataclass(frozen=True)
class Gwo:
    """mealpy's grey wolf optimiser."""

    population: int = 30
    epochs: int = 500  # its steps shrink over these, so match them to the budget

    def algorithm(self):
        return gridsite.from_loop(self.search)

    def search(self, fitness, lower, upper, seed):
        from mealpy import GWO, FloatVar

        problem = {"obj_func": fitness, "bounds": FloatVar(lower, upper), "minmax": "min", "log_to": None}
        GWO.OriginalGWO(epoch=self.epochs, pop_size=self.population).solve(problem, seed=seed)


@gridsite.hookimpl
def gridsite_optimisers():
    return {"scipy_de": ScipyDe, "gwo": Gwo}
