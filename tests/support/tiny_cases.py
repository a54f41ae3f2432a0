"""Planning problems small enough to solve by trying every placement."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np

from gridsite import Branch, Zones
from gridsite.planning.design.encoding import BUS_VARIABLE
from gridsite.planning.design.space import Design
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.study.prepare import prepare
from gridsite.study.settings import read_settings
from support.feeders import random_feeder

# A mean day, a windless peak, and a windy night that only has to hold.
THREE_STATES = Path(__file__).parents[1] / "data" / "three_states.csv"
SIZES = {"station": {"min_kw": 100, "max_kw": 500}, "dg": {"min_kva": 100, "max_kva": 1500}}


class Halves:
    def partition(self, feeder, candidates):
        middle = feeder.bus_ids.index(candidates[len(candidates) // 2])
        return Zones([feeder.bus_ids[:middle], feeder.bus_ids[middle:]])


def tiny_feeder(seed, *, switches=False, twins=False, sources=1, **features):
    """Six buses besides the sources."""
    feeder = random_feeder(seed, 6 + sources, sources=sources, **features)
    branches = list(feeder.branches)
    if switches:
        branches[3] = Branch(branches[3].from_bus, branches[3].to_bus, 0.0, 0.0)
    if twins:
        first = branches[0]
        branches += [Branch(first.to_bus, first.from_bus, 2 * first.x_ohm, first.r_ohm), branches[3]]
    return dataclasses.replace(feeder, branches=branches)


def tiny_options(feeder, rule="weakest", **options):
    fixed = {"network": feeder, "partitioner": Halves(), "objective": "loss", "siting": {"dg": rule}}
    return {**fixed, "optimiser": "exact", **SIZES, **options}


def case_of(options):
    return prepare(read_settings(options)).case


def placements_of(space):
    """Every way to seat the devices, as [placement, slot] places."""
    first_slots = np.searchsorted(space.pool_of, np.arange(len(space.pools)))
    by_pool = [
        [(0,)]
        if pool.weakest is not None
        else itertools.combinations(range(space.option_count[slot]), pool.count)
        for pool, slot in zip(space.pools, first_slots, strict=True)
    ]
    return space.settled([sum(choice, ()) for choice in itertools.product(*by_pool)])


def variables_of_buses(space):
    return np.isin(np.arange(space.variable_count), space._slots[:, BUS_VARIABLE])


def brute_force_kw(case, rounds=40, samples=96, figure="loss_kw"):
    """The least feasible loss over every placement, each sized by a shrinking random search; else inf."""
    problem, space, rng = PlanningProblem(case), case.space, np.random.default_rng(0)
    is_bus = variables_of_buses(space)
    best = np.where(is_bus, space.encode(Design(placements_of(space), *np.zeros((2, len(space))))), 0.5)
    for reach in np.geomspace(0.7, 2e-3, rounds):
        points = (best[:, None] + reach * rng.normal(size=(1, samples, problem.n_var)) * ~is_bus).clip(0, 1)
        points[:, 0] = best
        trials = problem.measure(points.reshape(-1, problem.n_var))
        violation = trials.constraints.clip(0).sum(axis=1)
        scores = np.where(violation > 0, 1e12 + 1e12 * violation, trials.evaluation.figure(figure))
        best = points[np.arange(len(best)), scores.reshape(len(best), -1).argmin(axis=1)]
    return scores.min() if scores.min() < 1e12 else np.inf


NONE = {"count": 0}
# Design spaces other than the study's, each small enough for brute force on a tiny feeder.
MIXES = {
    "DGs anywhere": {
        "station": NONE,
        "dg": {"count": 3, "min_kva": 0, "max_kva": 1500, "min_pf": 0.7, "max_pf": 1},
    },
    "stations and DGs anywhere": {
        "station": {"count": 2, "min_kw": 0, "max_kw": 900, "total_kw": 1200},
        "dg": {"count": 2, "min_kva": 100, "max_kva": 1500},
    },
    "stations anywhere, DGs at the weakest": {"station": {"count": 3, "min_kw": 100, "max_kw": 500}},
    "DGs at the weakest alone": {"station": NONE},
    "whole steps that must reach a total": {
        "station": {"min_kw": 100, "max_kw": 500, "step_kw": 100, "total_kw": 700},
        "dg": {"count": 1, "min_kva": 0, "max_kva": 3000, "step_kva": 400},
    },
    "capacitors in steps, on their own buses": {
        "station": NONE,
        "dg": {"count": 1, "min_kva": 0, "max_kva": 800, "min_pf": 1, "max_pf": 1},
        "add": {"capacitor": {"count": 2, "max_kva": 900, "step_kva": 150, "candidates": [3, 4, 5, 7]}},
    },
    "a STATCOM and wind that must absorb": {
        "station": NONE,
        "dg": NONE,
        "add": {
            "wind": {
                "count": 1,
                "min_kva": 6000,
                "max_kva": 7000,
                "min_pf": 0.97,
                "max_pf": 0.99,
                "candidates": [6, 7],
            },
            "statcom": {"count": 2, "min_kva": 100, "max_kva": 2000},
        },
        "limits": {"dg_share": None, "v_max_pu": 1.004},
    },
    "a kind in each zone that may idle": {
        "station": {"min_kw": 0, "max_kw": 300},
        "dg": {"min_kva": 0, "max_kva": 400},
        "add": {"pv": {"count": "per_zone", "max_kva": 900}},
    },
}
