"""Siting problems small enough to solve by trying every placement."""

import dataclasses
import itertools

import numpy as np

from gridsite import Branch, Zones
from gridsite.planning.problem import SitingProblem
from gridsite.study.prepare import prepare
from gridsite.study.settings import read_settings
from support.feeders import random_feeder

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


def site_of(options):
    return prepare(read_settings(options)).site


def brute_force_kw(site, rounds=40, samples=96):
    """The least feasible loss over every placement, each sized by a shrinking random search; else inf."""
    problem, rng = SitingProblem(site), np.random.default_rng(0)
    columns = np.arange(problem.n_var).reshape(len(site.candidates), -1)
    bus_columns = columns[:, [0, 4] if site.dg_rule == "free" else [0]]
    counts = np.repeat([len(buses) for buses in site.candidates], bus_columns.shape[1])
    placements = (np.array(list(itertools.product(*map(range, counts)))) + 0.5) / counts
    best = np.full((len(placements), problem.n_var), 0.5)
    for reach in np.geomspace(0.7, 2e-3, rounds):
        points = (best[:, None] + reach * rng.normal(size=(1, samples, problem.n_var))).clip(0, 1)
        points[:, 0], points[:, :, bus_columns.ravel()] = best, placements[:, None]
        trials = problem.measure(points.reshape(-1, problem.n_var))
        violation = trials.constraints.clip(0).sum(axis=1)
        scores = np.where(violation > 0, 1e6 + 1e6 * violation, trials.outcome.loss_kw)
        best = points[np.arange(len(best)), scores.reshape(len(best), -1).argmin(axis=1)]
    return scores.min() if scores.min() < 1e6 else np.inf
