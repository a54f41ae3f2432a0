"""The states that a bound is proved on: a short table itself, or ever more clusters of a long one.

The relaxation is convex, and linear in a row's values. So the mean of a plan's flows over a cluster of rows
satisfies it at the cluster's plain mean, with the same mean loss (Jensen's inequality). What holds for the
means therefore bounds the whole table. Real rows are added for their limits, which can only raise the bound.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridsite.certificates.bill import COST, Bill, CostSlopes, bill_by_row, bounded_figure
from gridsite.model.arrays import Floats, Ints
from gridsite.model.states import SOURCE, OperatingStates
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.operation import solve
from gridsite.planning.design.batch import Batch
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.findings.tightest import network_limits
from gridsite.planning.problems.budget import BudgetedProblem
from gridsite.planning.problems.reduction import Cloud, critical_rows, searched_states

CLUSTERS = (4, 12, 32, 80, 200)
MOST_NODES = 400_000  # buses times states
MOST_ROWS = 8
NEARLY_BINDING = {"v_min": 2e-3, "v_max": 2e-3, "loading": 2e-2}
LEAST_CURVATURE = 0.02  # of the greatest
STEP = 0.5  # standard deviations


class Stage(NamedTuple):
    case: PlanningCase
    shortfall: float  # the share of the guiding plan's loss or cost that these states leave out
    bill: Bill | None  # for a bound on cost


def stages(problem: BudgetedProblem, known: Batch | None) -> Iterator[Stage]:
    """Clusters and rows suit the `known` plan, or else the best that the problem has seen so far."""
    whole, figure = problem.case.whole, bounded_figure(problem.case)
    if not whole.is_long:
        yield Stage(whole, 0.0, bill_by_row(whole) if figure == COST else None)
        return
    states, outer, made = searched_states(whole), critical_rows(whole), 0
    for count in CLUSTERS:
        if made and count * len(whole.feeder.buses) > MOST_NODES:
            return
        guide = known or whole.space.decode(problem.best.point[None])
        checked = evaluate(whole, guide)
        slopes = CostSlopes(checked) if figure == COST else None
        cloud = Cloud(slopes.weighed(states) if slopes else states)
        rows = np.union1d(outer, [checked.worst_state(limit.figure) for limit in whole.limits.of_network])
        binding = states[_binding_rows(whole.within(whole.states[rows]), guide, rows)].weightless()
        if not made and len(binding) and not holds(checked):  # these rows alone may show that no plan holds
            yield _stage(checked, cloud, np.zeros(len(cloud.hours), int), slopes, binding)._replace(
                shortfall=1.0
            )
        stage = _stage(
            checked, cloud, cloud.clusters(count, _metric(whole, cloud, guide, states)), slopes, binding
        )
        if stage.case.states.representative_count <= made:
            return
        made = stage.case.states.representative_count
        yield stage


def _stage(
    guide: Evaluation, cloud: Cloud, labels: Ints, slopes: CostSlopes | None, binding: OperatingStates
) -> Stage:
    whole, states = guide.case, searched_states(guide.case)
    if slopes:
        labels = np.unique(4 * labels + slopes.side[cloud.rows], return_inverse=True)[1]
    means, bill = _means(states, cloud, labels), slopes.bill(cloud.rows, labels) if slopes else None
    seen = _by_state(whole, means, guide.batch, states, "source_kw" if bill else "loss_kw")
    value = bill.of_plan(guide.batch, seen) if bill else seen @ means.weights
    true = guide.figure(bounded_figure(whole))[0]
    with np.errstate(all="ignore"):
        shortfall = float(np.nan_to_num((true - value) / abs(true), nan=0.1).clip(0, 1))
    return Stage(whole.within(means + binding), shortfall, bill and bill.followed_by(len(binding)))


def _means(states: OperatingStates, cloud: Cloud, labels: Ints) -> OperatingStates:
    """The equations have the square of the source's voltage, so that is what is averaged."""
    values, source = cloud.means(cloud.values, labels), states.scales.shape[1] + SOURCE
    values[:, [source]] = np.sqrt(cloud.means(cloud.values[:, [source]] ** 2, labels))
    return states.representatives(values, cloud.hours_of(labels), cloud.mean_profiles(states, labels))


def _by_state(
    whole: PlanningCase, rows: OperatingStates, plan: Batch, used: OperatingStates, figure: str
) -> Floats:
    """NaN for a plan with devices that the problem does not have."""
    if any(kind.output not in used.outputs for kind in plan.lineup.kinds):
        return np.full(len(rows), np.nan)
    return getattr(solve(whole.within(rows), plan, tight=True), figure)[0]


def _metric(whole: PlanningCase, cloud: Cloud, plan: Batch, states: OperatingStates) -> Floats | None:
    """The root of the loss's curvature, so that clusters are narrow where that hides most loss."""
    count = len(cloud.axes)
    if count < 2:
        return None
    steps = STEP * np.vstack([np.zeros(count), np.eye(count)])
    points = np.array([first + second for first, second in itertools.product(steps, repeat=2)])
    probes = cloud.states_at(states, points, np.ones(len(points)))
    loss_kw = _by_state(whole, probes, plan, states, "loss_kw").reshape(count + 1, count + 1)
    curvature = loss_kw[1:, 1:] - loss_kw[1:, :1] - loss_kw[:1, 1:] + loss_kw[0, 0]
    if not np.trace(curvature) > 0 or np.isnan(curvature).any():
        return None
    values, axes = np.linalg.eigh(curvature)
    return axes * np.sqrt(np.maximum(values / values.max(), LEAST_CURVATURE))


def _binding_rows(case: PlanningCase, plan: Batch, rows: Ints) -> list[int]:
    """The worst row of each place that the plan brings near a limit; each limit's worst come first."""
    solved, by_limit = evaluate(case, plan, details=True), []
    for limit in network_limits(solved):
        excess = np.where(
            solved.flows.converged[0, :, None], limit.excess(solved.judged_by_place(limit)[0]), 1
        )
        worst = excess.max(axis=0)
        places = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > -NEARLY_BINDING[limit.name])]
        by_limit.append(dict.fromkeys(rows[excess.argmax(axis=0)[places]].tolist()))
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*by_limit))
    return [row for row in dict.fromkeys(in_turn) if row is not None][:MOST_ROWS]
