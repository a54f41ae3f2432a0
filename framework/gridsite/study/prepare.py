"""From settings to a checked siting problem: feeder, base case, zones and sizes. No search happens here."""

import dataclasses
import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridsite import __version__
from gridsite.errors import InputError, PluginError, listing
from gridsite.flow.headroom import first_failure
from gridsite.flow.results import State
from gridsite.flow.solver import PowerFlow
from gridsite.host.choice import Choice
from gridsite.host.parameters import plain
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.feeder import Feeder
from gridsite.model.zones import Zones, zone_faults
from gridsite.planning.candidates import candidate_mask
from gridsite.planning.ratings import with_ratings
from gridsite.planning.site import Site
from gridsite.planning.sizes import resolve_sizes
from gridsite.progress import Progress, no_progress
from gridsite.study.settings import Settings


@dataclass(frozen=True, eq=False)
class Study:
    settings: Settings
    site: Site
    zones: Zones
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    @cached_property
    def constraints_hash(self) -> str:
        """Equal when the same plans are feasible, so that a bound on loss carries over."""
        site, limits = self.site, self.site.limits
        zones = sorted(sorted(str(site.feeder.bus_ids[bus]) for bus in buses) for buses in site.candidates)
        bounds = (limits.v_min_pu, limits.v_max_pu, limits.dg_share)
        return _hash(site.feeder.content_hash, zones, site.dg_rule, site.sizes, bounds)

    @cached_property
    def problem_hash(self) -> str:
        """Equal when objective values can be compared."""
        objective = self.settings.objective
        return _hash(self.constraints_hash, objective.as_options(), objective.origin)

    @cached_property
    def run_hash(self) -> str:
        """Equal when `run` would give the same result."""
        settings = self.settings
        searched = (
            settings.optimiser.as_options(),
            settings.optimiser.origin,
            settings.seed,
            settings.budget,
        )
        reported = (settings.stress, settings.certify, settings.certificate, settings.export)
        return _hash(__version__, self.problem_hash, self.zones.members, searched, reported)


def prepare(settings: Settings, progress: Progress = no_progress) -> Study:
    progress("Feeder", 0.0, "reading")
    feeder = with_ratings(_load(settings.network), settings.limits)
    assumptions, warnings = list(feeder.assumptions), list(feeder.warnings)
    is_candidate = candidate_mask(feeder, settings.siting, assumptions)
    warnings += [
        f"The {choice.kind} {choice.name} holds something that cannot be read, such as an open file, so a "
        "comparison will not pool this run with any other. A plugin file or package does not have this limit."
        for choice in (settings.objective, settings.optimiser)
        if not choice.is_identified
    ]
    progress("Base case", 0.0, "solving; the first run also compiles the power flow")
    flow = PowerFlow(feeder)
    base = _solve_base_case(flow)

    progress("Zones", 0.0, f"{len(feeder.buses):,} buses")
    zones = _partition(settings.partitioner, feeder, is_candidate)
    assumptions += zones.assumptions
    by_zone = [_candidates_in_order(feeder, zone, is_candidate) for zone in zones.members]
    if bare := [number for number, buses in enumerate(by_zone, 1) if not len(buses)]:
        warnings.append(f"Zones without a candidate bus get no station and no DG: {listing(bare)}.")
    candidates = tuple(buses for buses in by_zone if len(buses))

    sizes = resolve_sizes(feeder, candidates, settings.siting.dg, settings.station, settings.dg, assumptions)
    if base.max_loading_pct is None:
        assumptions.append("No branch has a rating, so loading is not limited. Set one with limits.rating_a.")
    site = Site(flow, base, candidates, settings.siting.dg, sizes, settings.limits, settings.objective)
    return Study(settings, site, zones, tuple(assumptions), tuple(warnings))


def _load(network: Choice) -> Feeder:
    with network.blamed():
        feeder = network.plugin.load()
    if not isinstance(feeder, Feeder):
        raise PluginError(f"{network} returned a {type(feeder).__name__}, not a gridsite.Feeder")
    return feeder


def _solve_base_case(flow: PowerFlow) -> State:
    feeder, base = flow.feeder, flow.state()
    if not any(load.p_kw for load in feeder.loads):
        raise InputError(f"{feeder.name}: no bus has a load, so there is nothing to plan for")
    if base.converged and not base.loss_kw > 0:
        raise InputError(f"{feeder.name}: no loaded branch has resistance, so there is no loss to reduce")
    if base.converged:
        return base

    def solves(shares: Floats) -> Bools:
        nothing = np.empty((len(shares), 0))
        scale = np.ascontiguousarray(shares[:, None])
        return flow.solve(nothing.astype(np.int64), nothing, nothing, load_scale=scale, tight=True).converged

    share, _ = first_failure(solves, np.concatenate([[0], np.geomspace(1e-6, 1, 15)])) or (1.0, 1.0)
    raise InputError(
        f"{feeder.name}: the base case does not converge. The total load is {feeder.load_kw:,.6g} kW, and "
        f"{math.floor(share * 1e6) / 1e4:.3g} % of it would solve. "
        "Check the units of load and impedance, and the voltage."
    )


def _partition(partitioner: Choice, feeder: Feeder, is_candidate: Bools) -> Zones:
    with partitioner.blamed():
        zones = partitioner.plugin.partition(
            feeder, [feeder.bus_ids[bus] for bus in np.flatnonzero(is_candidate)]
        )
        if not isinstance(zones, Zones):
            raise PluginError(f"{partitioner} returned a {type(zones).__name__}, not gridsite.Zones")
        if faults := list(zone_faults(zones.members, feeder)):
            raise PluginError(f"{partitioner} returned bad zones: {'; '.join(faults)}")
    own_ids = [[feeder.bus_ids[feeder.index(bus)] for bus in zone] for zone in zones.members]
    return dataclasses.replace(zones, members=own_ids)


def _candidates_in_order(feeder: Feeder, zone: Any, is_candidate: Bools) -> Ints:
    buses = np.array([feeder.index(bus) for bus in zone])
    buses = buses[is_candidate[buses]]
    return buses[np.argsort(feeder.grid.tree.rank[buses])]


def _hash(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:16]
