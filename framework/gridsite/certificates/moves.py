"""Improves a rounded plan by trying its devices at other buses."""

import time

import numpy as np

from gridsite.certificates.bill import bounded_figure
from gridsite.planning.design.space import Design
from gridsite.planning.problems.budget import BudgetedProblem

MAX_BUSES_TRIED = 100  # for a device; more are sampled evenly
PENALTY = 10.0  # a voltage 0.01 pu past its limit weighs as much as 10 % more loss or cost


def moved(problem: BudgetedProblem, design: Design, deadline: float) -> Design:
    """One pass over the zones and the devices that may go anywhere.

    Sizes stay as they are, so the limits on their totals are left to whoever sizes the result.
    """
    space, places = problem.case.space, design.places
    for team in np.unique(space.team_of[~space.is_ruled]):
        if time.perf_counter() >= deadline:
            break
        slots = np.flatnonzero((space.team_of == team) & ~space.is_ruled)
        trials = [places[None]]
        each_alone = [*slots[:, None]]
        for movers in [*each_alone, slots] if len(slots) > 1 else each_alone:
            count = min(space.option_count[movers].max(), MAX_BUSES_TRIED)
            trials.append(np.tile(places, (count, 1)))
            trials[-1][:, movers] = (np.arange(count)[:, None] + 0.5) / count * space.option_count[movers]
        tried = space.settled(np.concatenate(trials))
        measured = problem.measure(space.encode(design._replace(places=tried)))
        violation = measured.constraints[:, : len(problem.case.limits.of_network)].clip(0).sum(axis=1)
        values = measured.evaluation.figure(bounded_figure(problem.case))
        scores = values + np.abs(values) * PENALTY * violation
        places = tried[np.nan_to_num(scores, nan=np.inf).argmin()]
    return design._replace(places=places)
