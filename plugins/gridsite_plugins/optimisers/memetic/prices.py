"""What a change to a sized plan would cost in merit, by the multipliers of its programme.

At the optimal sizes, the gradient of the Lagrangian prices any small change: the objective's own slope, plus
each binding row's slope times its multiplier. So a move can be judged without sizing every device again.
"""

from dataclasses import dataclass

import numpy as np

from gridsite.planning.core.figures import FIGURES, LOADING, LOSS
from gridsite_plugins.arrays import Complexes, Floats
from gridsite_plugins.optimisers.memetic.accounts import Accounts
from gridsite_plugins.optimisers.memetic.model import Model
from gridsite_plugins.optimisers.memetic.pair_kernel import LimitRows, no_limit_rows


@dataclass(eq=False, slots=True)
class Prices:
    demand: Complexes  # [plan, state, bus], for one unit of size; the network's limits are in `limit_rows`
    limit_rows: LimitRows
    figures: Floats  # [plan, figure]; the extremes are in `demand`
    limits: Floats  # [plan, constraint]
    size: Floats  # [plan, slot]: for one unit of a device's own size, where the objective reads that
    stiffness: Floats  # [plan]: the merit's curvature, as a multiple of that of the loss in kW
    accounts: Accounts | None


def prices_of(model: Model) -> Prices:
    derivatives, limits = model.derivatives, model.limit_prices.copy()
    figures = np.transpose([model.figure_price(figure) for figure in range(len(FIGURES))])
    for constraint, weights in model.totals.items():
        figures += limits[:, [constraint]] * weights
    for constraint, figure in model.limited.items():  # a move breaks a limit in one place only
        limits[:, constraint] = model.multipliers_of(figure, of_objective=False).max(axis=1)

    demand = (figures[:, [LOSS]] * derivatives.data.weights)[:, :, None] * derivatives.loss_prices
    weighed = [
        (derivatives.watched[figure], model.multipliers_of(figure, of_limits=False))
        for figure in model.weighed
    ]
    for watched, multipliers in [*weighed, *model.details.multipliers()]:
        demand += derivatives.prices(watched, multipliers)
    stiffness = figures[:, LOSS] + model.details.stiffness()
    if model.accounts:
        demand += model.accounts.demand_prices(figures)
        stiffness += model.accounts.loss_price(figures)
    if LOADING in derivatives.watched:
        stiffness += derivatives.loss_carried(model.multipliers_of(LOADING))
    sizes = model.details.broad_size_prices
    return Prices(
        demand, _limit_rows(model), figures, limits, sizes, np.maximum(stiffness, 0), model.accounts
    )


def _limit_rows(model: Model) -> LimitRows:
    """The rows of the limits that bind. A plan that breaks one is held against its own worst place."""
    derivatives, genome, count = model.derivatives, model.genome, len(model.weights)
    of_slot = np.equal.outer(np.arange(genome.slot_count), genome.slot_of_variable) * 1.0
    parts = [no_limit_rows(count, derivatives.v_pu.shape[2], genome.slot_count)]
    for constraint, figure in model.limited.items():
        if not model.limit_prices[:, constraint].any():
            continue
        watched = derivatives.watched[figure]
        give = of_slot @ (watched.slopes**2 * model.ease[:, None]).swapaxes(1, 2)
        excess = watched.below_worst() + np.minimum(model.trials.constraints[:, [constraint]], 0)
        output = derivatives.data.outputs[watched.states].swapaxes(1, 2)
        multiplier = model.multipliers_of(figure, of_objective=False)
        parts.append(
            LimitRows(excess, multiplier, derivatives.effects(watched), output, give, give.sum(axis=1))
        )
    return LimitRows(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
