"""From settings to a checked planning case: feeder, base case, zones and sizes. No search happens here."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsite.day.classes import Members
from gridsite.day.existing import with_idle_storage
from gridsite.errors import InputError, PluginError, listing
from gridsite.flow.headroom import first_failure
from gridsite.flow.results import Snapshot
from gridsite.flow.solver import Solver, solver_for
from gridsite.host.choice import Choice
from gridsite.host.registry import MOVED_PREFIX, OWN_ORIGIN, registry
from gridsite.model.arrays import Bools, Floats
from gridsite.model.device_kind import PER_ZONE
from gridsite.model.feeder import Feeder
from gridsite.model.site import Terms
from gridsite.model.zones import Zones
from gridsite.planning.core.case import MOST_SHORT_ROWS, PlanningCase
from gridsite.planning.core.evaluation import base_case
from gridsite.planning.core.limits import Limits, make_limits
from gridsite.planning.core.tariff import tariff_of
from gridsite.planning.core.unserved_limit import unserved_limits
from gridsite.planning.design.candidates import candidate_mask
from gridsite.planning.design.change_space import ChangeSpace
from gridsite.planning.design.offers import allowed_alternatives
from gridsite.planning.design.pools import Ground, design_space
from gridsite.planning.design.sites import CandidateSites
from gridsite.planning.keys import EXISTING
from gridsite.planning.own_bounds import own_bounds
from gridsite.planning.ratings import note_file_limits, voltage_band_pu, with_ratings
from gridsite.planning.taps import with_regulation
from gridsite.progress import Progress, no_progress
from gridsite.series.notes import Notes
from gridsite.states.assembly import GivenStates, assemble_states
from gridsite.study.allowed_changes import terms_of, with_allowed_routes
from gridsite.study.candidate_sites import on_candidate_sites
from gridsite.study.given_devices import devices_on
from gridsite.study.hashes import Hashes, hashes_of
from gridsite.study.located_demand import LocatedDemand, check_reach, locate_demand
from gridsite.study.operation_notes import (
    operation_assumptions,
    operation_warnings,
    without_unusable_storage,
)
from gridsite.study.phase_rules import zone_hosts
from gridsite.study.price_notes import note_prices
from gridsite.study.settings import Settings
from gridsite.study.zoning import Zoning, has_own_partitioner
from gridsite.tables.display import in_state


@dataclass(frozen=True, eq=False)
class Study:
    settings: Settings
    case: PlanningCase
    zoning: Zoning
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    given_feeder: Feeder  # before the user's ratings and taps
    given_states: GivenStates
    terms: Terms  # on which changes to the network are offered
    demand: LocatedDemand | None
    sites: dict[str, CandidateSites]  # by kind

    @property
    def has_costs(self) -> bool:
        """Whether they are reported. The peak alone makes no year, unless the objective takes it for one."""
        return self.settings.states.has_hours or self.case.weighs_accounts

    @property
    def zones(self) -> Zones:
        return self.zoning.shown

    @cached_property
    def hashes(self) -> Hashes:
        return hashes_of(self.settings, self.case, self.zones)


def prepare(
    settings: Settings, progress: Progress = no_progress, *, command: str = "run", has_plan: bool = False
) -> Study:
    """`command` and `has_plan` describe the job, and only decide whether it waits for zones."""
    progress("Feeder", 0.0, "reading")
    given_feeder = with_allowed_routes(load_feeder(settings.network), settings.change)
    feeder = with_ratings(given_feeder, settings.limits)
    assumptions, warnings = list(feeder.assumptions), list(feeder.warnings)
    if is_auto := settings.states.name == "auto":
        states = dataclasses.replace(settings.states, name="network" if feeder.series else "year")
        settings = dataclasses.replace(settings, states=states)
    feeder = with_regulation(feeder, settings.taps, assumptions, warnings)
    if settings.states.has_hours:
        feeder = with_idle_storage(feeder, assumptions)
    if drawing := [each.bus for each in feeder.generators if each.p_kw < 0 and each.kind != "firm"]:
        warnings.append(
            f"Generation is negative at bus {listing(drawing)}, and acts as load. If it is meant to feed in, "
            "change its sign."
        )
    is_candidate = candidate_mask(feeder, settings.siting, assumptions)
    warnings += [
        f"The {choice.kind} {choice.name} holds something that cannot be read, such as an open file, so a "
        "comparison will not pool this run with any other. A plugin file or package does not have this limit."
        for choice in (settings.objective, settings.optimiser)
        if not choice.is_identified
    ]
    entries = registry(settings.plugin).entries
    warnings += [
        f"The {choice.kind} {choice.name} is the one from {choice.origin}. gridsite's own is {moved}."
        for choice in (settings.objective, *settings.objective.parts, settings.optimiser)
        if (moved := MOVED_PREFIX + choice.name) in entries[choice.kind]
    ]
    notes = Notes(assumptions, warnings)
    settings, located = locate_demand(settings, feeder, notes)
    kinds = settings.kinds | ({"station": located.station_kind(settings)} if located else {})
    kinds, sites = on_candidate_sites(settings.siting.sites, feeder, kinds, notes)
    band = voltage_band_pu(feeder, settings.limits)
    terms = terms_of(settings.change, band, assumptions, warnings)
    alternatives = allowed_alternatives(feeder, settings.change.kinds, terms, assumptions, warnings)
    if not any(load.p_kw for load in feeder.loads):
        raise InputError(f"{feeder.name}: no bus has a load, so there is nothing to plan for")
    zoning = Zoning(settings.partitioner, feeder, zone_hosts(feeder, is_candidate, settings, assumptions))

    def zones() -> Members:
        if not zoning.is_found:
            progress("Zones", 0.0, f"{len(feeder.buses):,} buses")
            assumptions.extend(zoning.zones.assumptions)
            warnings.extend(zoning.zones.warnings)
        return zoning.zones.members

    progress("States", 0.0, settings.states.name)
    of_states = Notes([], [])  # they are told after those of the devices
    given = assemble_states(feeder, zones, settings.states, settings.day.load, settings.kinds, of_states)
    if is_auto:
        kinds = without_unusable_storage(kinds, given.states, warnings)
    progress("Base case", 0.0, "solving; the first run also compiles the power flow")
    is_long = len(given.states) > MOST_SHORT_ROWS
    solver = solver_for(
        feeder, given.load_group, terms=given.terms, alternatives=alternatives, for_many_states=is_long
    )
    base = _solve_base_case(solver)

    places_nothing = command == "hosting" and not has_plan and zoning.is_large
    is_by_zone = any(kind.count == PER_ZONE for kind in kinds.values()) and not places_nothing
    needs_zones = is_by_zone or command in ("inspect", "day") or has_own_partitioner(settings)
    members = zones() if needs_zones else [feeder.bus_ids]
    positions = [np.array([feeder.index(bus) for bus in zone]) for zone in members]
    ground = Ground(feeder, base, positions, is_candidate, settings.siting, sites)
    if located:
        ground = dataclasses.replace(ground, demand=located.demand, detour_pct=located.detour_pct)
    changes = ChangeSpace(solver.networks)
    decided = devices_on(feeder, settings, settings.given or (), warnings, key="given")
    space = design_space(ground, kinds, settings.station, changes, decided, assumptions, warnings)
    if located:
        check_reach(located, settings.demand.reach_km, space, notes)
    if base.max_loading_pct is None:
        assumptions.append("No branch has a rating, so loading is not limited. Set one with limits.rating_a.")
    note_file_limits(given_feeder, settings.limits, assumptions, warnings)
    assumptions += of_states.assumptions
    warnings += of_states.warnings

    own = own_bounds(feeder, settings.limits, band, given.states.labels)
    limits = make_limits(_bounds(settings, band, located), settings.plugin, own)
    limits = Limits(*limits.in_force, *unserved_limits({**kinds, EXISTING: settings.generators}))
    site_prices = {name: each.price for name, each in sites.items() if np.isfinite(each.price).any()}
    further = {"site_prices": site_prices, "price_per_km": settings.demand.price_per_km}
    tariff = tariff_of(settings.prices, given.table.prices, len(given.states), **further)
    case = PlanningCase(
        solver,
        base,
        space,
        given.states,
        limits,
        settings.objective,
        tariff,
        settings.limits.no_worse,
        generators=settings.generators,
    )
    assumptions += operation_assumptions(case.space.whole_lineup.kinds_by_name, case)
    warnings += operation_warnings(case)
    _check_base_case(case, given.table.title)
    if settings.states.has_hours or case.weighs_accounts:
        note_prices(settings, case, given.table, notes)
    if solver.networks.investment.any() and _is_blind_to_prices(case):
        warnings.append(
            f"objective={settings.objective.name} puts no price on changes to the network, so the plan may "
            "buy whatever helps it at all. objective=investment and objective=cost weigh what they cost."
        )
    return Study(
        settings,
        case,
        zoning,
        tuple(dict.fromkeys(assumptions)),
        tuple(warnings),
        given_feeder,
        given,
        terms,
        located,
        sites,
    )


def _is_blind_to_prices(case: PlanningCase) -> bool:
    """Of a user's own objective, that is not known."""
    return all(
        each.origin.startswith(OWN_ORIGIN) and each.ranks_by not in ("investment", "cost_per_year")
        for each in case.objectives
    )


def _bounds(
    settings: Settings, band_pu: tuple[float, float], located: LocatedDemand | None
) -> dict[str, float | None]:
    """By the limits' names."""
    keys = settings.limits
    return {
        "v_min": band_pu[0],
        "v_max": band_pu[1],
        "unbalance": keys.unbalance_pct,
        "dg_share": None if keys.dg_share is None else 100 * keys.dg_share,
        "station_total": settings.station.total_kw or None,
        "reach": settings.demand.reach_km,
        "station_share": 100.0 if located and located.demand.total_kw else None,
        **keys.of_plugins,
    }


def _check_base_case(case: PlanningCase, title: str) -> None:
    flows = base_case(case).flows
    if not flows.converged.all():
        state = int(flows.converged[0].argmin())
        raise InputError(
            f"{title}: without any plan, the power flow of {case.feeder.name} does not converge"
            f"{in_state(case.states.labels[state])}: {flows.failure(0, state)}. "
            "Values are shares of the nominal load."
            + (" A load may also flip at its vminpu or vmaxpu." if case.feeder.circuit else "")
        )
    if not base_case(case).figure("loss_kw")[0] > 1e-12 * case.base.loss_kw:
        raise InputError(f"{title}: no state with hours has any load, so there is no loss to reduce")


def load_feeder(network: Choice) -> Feeder:
    with network.blamed():
        feeder = network.plugin.load()
    if not isinstance(feeder, Feeder):
        raise PluginError(f"{network} returned a {type(feeder).__name__}, not a gridsite.Feeder")
    return feeder


def _solve_base_case(solver: Solver) -> Snapshot:
    feeder, base = solver.feeder, solver.base_case()
    if base.converged and not base.loss_kw > 0:
        raise InputError(f"{feeder.name}: no loaded branch has resistance, so there is no loss to reduce")
    if base.converged:
        return base

    def solves(shares: Floats) -> Bools:
        no_buses, nothing = np.empty((1, 0), dtype=np.int64), np.empty((1, len(shares), 0))
        scales = np.outer(shares, np.ones(solver.load_group.max() + 1))
        return solver.solve(no_buses, nothing, nothing, scales, tight=True).converged[0]

    share, _ = first_failure(solves, np.concatenate([[0], np.geomspace(1e-6, 1, 15)])) or (1.0, 1.0)
    raise InputError(
        f"{feeder.name}: the base case does not converge. The total load is {feeder.load_kw:,.6g} kW, and "
        f"{math.floor(share * 1e6) / 1e4:.3g} % of it would solve. "
        "Check the units of load and impedance, and the voltage."
    )
