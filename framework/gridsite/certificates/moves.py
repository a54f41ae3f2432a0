"""Improves a rounded plan by trying each device at the other buses of its zone."""

import time

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.planning.batch import DG_BUS, STATION_BUS
from gridsite.planning.problem import CONSTRAINTS, SitingProblem

MAX_BUSES_TRIED = 100  # in a zone; a larger one is sampled evenly
PENALTY = 10.0  # a voltage 0.01 pu past its limit weighs as much as 10 % more loss


def moved(problem: SitingProblem, point: Floats, deadline: float) -> Floats:
    """One pass over the zones. Sizes stay as they are, so the DG cap is left to whoever sizes the result."""
    per_zone = problem.variables_per_zone
    moves = [[DG_BUS], [STATION_BUS], [STATION_BUS, DG_BUS]] if per_zone > DG_BUS else [[STATION_BUS]]
    for zone, buses in enumerate(problem.site.candidates):
        if time.perf_counter() >= deadline:
            break
        count = min(len(buses), MAX_BUSES_TRIED)
        points = np.tile(point, (1 + len(moves) * count, 1))
        for trials, variables in zip(points[1:].reshape(len(moves), count, -1), moves, strict=True):
            trials[:, zone * per_zone + np.array(variables)] = (np.arange(count)[:, None] + 0.5) / count
        measured = problem.measure(points)
        violation = measured.constraints[:, : CONSTRAINTS.index("dg_share")].clip(0).sum(axis=1)
        scores = measured.outcome.loss_kw * (1 + PENALTY * violation)
        point = points[np.nan_to_num(scores, nan=np.inf).argmin()]
    return point
