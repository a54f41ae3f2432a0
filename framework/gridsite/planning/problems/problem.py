"""The planning problem as pymoo sees it."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from gridsite.errors import InputError
from gridsite.flow.compiled import compiled
from gridsite.model.arrays import Complexes, Floats
from gridsite.model.changes import Change, described
from gridsite.model.plan import Devices, Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.figures import FIGURES, LOSS
from gridsite.planning.core.scoring import score, scores
from gridsite.planning.design.space import Design
from gridsite.planning.operation.dispatch import scheduled

LEAST_EXCESS = -1e300  # of a limit from which every place is exempt


@dataclass(eq=False, slots=True)
class Trials:
    """A measured batch. A plan that diverged or has no finite score has infinity throughout."""

    objectives: Floats  # [plan, objective]
    objective: Floats  # the first of them
    constraints: Floats  # [plan, limit in force]; a plan is feasible when none is above 0
    score: Complexes  # violation + objective × i, which numpy orders by the first and then the second
    evaluation: Evaluation
    best: int  # the plan of least violation, and then of least objective
    violation: float  # that plan's

    @property
    def rank(self) -> tuple[float, float]:
        """Of the best plan; lower is better."""
        return self.violation, float(self.objective[self.best])


class PlanningProblem(Problem):
    """Every variable is from 0 to 1, and each limit in force is one constraint. It has no budget."""

    def __init__(self, case: PlanningCase) -> None:
        if not case.space.variable_count:
            raise InputError(
                "there is nothing to place: station.count, dg.count and every add.NAME.count are 0, and "
                "no key under change allows any change"
            )
        self.case = case
        limits = case.limits.in_force
        # A limit that needs details gets a row after the figures; see `_judged_figures`.
        later_rows = itertools.count(len(FIGURES))
        self._limits = np.array(
            [
                (
                    next(later_rows) if each.needs_details else FIGURES.index(each.figure),
                    each.bound,
                    -each.scale if each.is_floor else each.scale,
                    each.margin - each.slack,
                )
                for each in limits
            ]
        )
        super().__init__(
            n_var=case.space.variable_count,
            n_obj=len(case.objectives),
            n_ieq_constr=len(limits),
            xl=0.0,
            xu=1.0,
        )

    def load_compiled_code(self) -> None:
        """Compile what evaluations need, or read it from the cache, so that no clock counts that."""
        space = self.case.space
        places = space.settled(np.zeros(len(space), dtype=np.int64))
        PlanningProblem(self.case).measure(space.encode(Design(places, *np.zeros((2, len(space))))))

    def check_next_in_full(self) -> None:
        """On a long table, the next plan to be the best is solved in every row, not just the likely ones."""

    def plan(self, x: Floats) -> Devices:
        """The devices that one point stands for: kind by kind, and zone by zone within a kind."""
        return self.whole_plan(x).devices

    def changes(self, x: Floats) -> tuple[Change, ...]:
        """The changes to the network that one point stands for."""
        return described(self.case.feeder, self.whole_plan(x).changes)

    def whole_plan(self, x: Floats) -> Plan:
        point = np.asarray(x, dtype=float)
        if point.shape not in ((self.n_var,), (1, self.n_var)):
            found = (
                "None, as pymoo gives when it found no feasible plan" if x is None else f"shape {point.shape}"
            )
            raise InputError(f"plan() takes one point of {self.n_var} variables, not {found}")
        return self.case.space.plan(point, self.case.feeder)

    def measure(self, points: Floats, *, details: bool = False) -> Trials:
        """`evaluate` for [plan, variable] points, with all that is known of each plan."""
        trials = self._measure(points, details)
        if self.callback is not None:
            self.callback(points, {"F": trials.objectives, "G": trials.constraints})
        return trials

    def evaluate(self, X: Floats, *args: Any, **kwargs: Any) -> Any:
        """Answers the plain request directly: pymoo's general path takes longer than the power flows."""
        is_plain = kwargs.get("return_as_dictionary") and kwargs.get("return_values_of") == ["F", "G"]
        if is_plain and isinstance(X, np.ndarray) and X.ndim == 2 and not self.case.is_long:
            trials = self.measure(X)
            return {"F": trials.objectives, "G": trials.constraints}
        return super().evaluate(X, *args, **kwargs)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"] = self._scores(x)

    def _scores(self, points: Floats) -> tuple[Floats, Floats]:
        """F and G. A long table takes the plans one by one, so that memory does not grow with them."""
        if self.case.is_long and len(points) > 1:
            objective, constraints = zip(*(self._scores(point[None]) for point in points), strict=True)
            return np.concatenate(objective), np.concatenate(constraints)
        trials = self._measure(points, False)
        return trials.objectives, trials.constraints

    def _measure(self, points: Floats, details: bool) -> Trials:
        batch = self.case.space.decode(points)
        if self.case.has_schedules:
            batch = scheduled(self.case, batch)
        return self._judged(evaluate(self.case, batch, details=details))

    def _judged(self, evaluation: Evaluation) -> Trials:
        case = evaluation.case
        if self.n_obj == 1:
            objective = score(case, evaluation.outcome())
            objectives = objective[:, None]
        else:
            objectives = scores(case, evaluation.outcome())
            objectives[~np.isfinite(objectives.sum(axis=1) + evaluation.figures[LOSS])] = np.inf
            objective = objectives[:, 0].copy()
        constraints, ranks = np.empty((len(objective), self.n_ieq_constr)), np.empty(len(objective), complex)
        best, violation = _judge(_judged_figures(evaluation), self._limits, objective, constraints, ranks)
        return Trials(objectives, objective, constraints, ranks, evaluation, best, violation)


def _judged_figures(evaluation: Evaluation) -> Floats:
    """[figure, plan] as the limits judge them, and then a row for each limit that needs details."""
    case, figures = evaluation.case, evaluation.figures
    if case.no_worse:
        figures = figures.copy()
        for limit in case.limits.of_network:
            if not limit.needs_details:
                figures[FIGURES.index(limit.figure)] = evaluation.judged(limit)
    if case.limits.from_details:
        figures = np.vstack([figures, *map(evaluation.judged, case.limits.from_details)])
    return figures


@compiled
def _judge(
    figures: Floats, limits: Floats, objective: Floats, constraints: Floats, score: Complexes
) -> tuple[int, float]:
    """Each constraint is `Limit.excess` plus the limit's margin. Returns the best plan and its violation."""
    best, least_violation = 0, np.inf
    for plan in range(len(objective)):
        is_usable = math.isfinite(figures[LOSS, plan]) and math.isfinite(objective[plan])
        if not is_usable:
            objective[plan] = np.inf
        violation = 0.0
        for index in range(len(limits)):
            figure = limits[index, 0]
            bound = limits[index, 1]
            scale = limits[index, 2]
            margin = limits[index, 3]
            excess = (figures[int(figure), plan] - bound) / scale + margin
            constraints[plan, index] = (
                max(excess, LEAST_EXCESS) if is_usable and not math.isnan(excess) else np.inf
            )
            violation += max(constraints[plan, index], 0.0)
        score[plan] = complex(violation, objective[plan])
        if violation < least_violation or (
            violation == least_violation and objective[plan] < objective[best]
        ):
            best, least_violation = plan, violation
    return best, least_violation
