"""Small pymoo problems that remember what they were asked."""

import numpy as np
from pymoo.core.problem import Problem

SHIFT = np.array([0.62, -0.47, 0.35, -0.71, 0.18, 0.53, -0.26, 0.79, -0.58, 0.41])


class Box(Problem):
    """A sphere around `optimum`. Subclasses change `objective` or add `constrain`."""

    def __init__(self, lower, upper, optimum, **constraints):
        super().__init__(n_var=len(optimum), xl=lower, xu=upper, **constraints)
        self.optimum = np.asarray(optimum)
        self.batches = []

    @property
    def asked(self):
        return np.vstack(self.batches)

    def objective(self, z):
        return (z * z).sum(axis=1)

    def constrain(self, x, out):
        pass

    def _evaluate(self, x, out, *args, **kwargs):
        self.batches.append(x.copy())
        out["F"] = self.objective(x - self.optimum)
        self.constrain(x, out)


class Rastrigin(Box):
    def objective(self, z):
        return (z * z + 10 * (1 - np.cos(2 * np.pi * z))).sum(axis=1)


class Fenced(Box):
    """The least of |x|² on [-1, 2]³ with x0 >= 1 is 1. Beyond x2 = 1 the results are `broken`."""

    def __init__(self, broken=np.inf, where="FG"):
        super().__init__(-1, 2, np.zeros(3), n_ieq_constr=1)
        self.broken, self.where = broken, where

    def constrain(self, x, out):
        out["G"] = 1 - x[:, 0]
        for name in self.where:
            out[name][x[:, 2] > 1] = self.broken


def sphere(variables=10):
    return Box(-100, 100, 100 * SHIFT[:variables])


def rastrigin(variables=10):
    return Rastrigin(-5.12, 5.12, 5.12 * SHIFT[:variables])
