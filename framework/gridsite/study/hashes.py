"""What tells one problem, and one run, from another.

A released hash must never change, or stored sweeps would run again. So each part that a later release added
is left out while the job does not use it: the functions below then return an empty list.
"""

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsite import __version__
from gridsite.host.parameters import plain
from gridsite.model.controls import CONTROL_KEYS
from gridsite.model.device_kind import COST_KEYS, STORAGE_COST_KEYS, StorageKind, role_of
from gridsite.model.profiles import ProfileRows, Term
from gridsite.model.states import OperatingStates
from gridsite.model.zones import Zones
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.tariff import ROW_PRICES
from gridsite.planning.design.space import Pool
from gridsite.planning.settings import PriceSettings, StationSettings
from gridsite.study.settings import Settings

COLUMNS_AT_ONCE = 128


class Hashes(NamedTuple):
    constraints_hash: str  # equal when the same plans are feasible, so that a bound on loss carries over
    problem_hash: str  # equal when objective values can be compared
    run_hash: str  # equal when `run` would give the same result


def hashes_of(settings: Settings, case: PlanningCase, zones: Zones) -> Hashes:
    limits = (case.limits.v_min.bound, case.limits.v_max.bound, settings.limits.dg_share)
    constraints = _hash(
        case.feeder.content_hash,
        *_space(settings, case),
        limits,
        *_operating_conditions(settings, case),
        *_alternatives(case),
        *_detailed_limits(case),
        *_given(case),
        *_demand(case),
        *_controls(case),
    )
    prices = [] if _has_example_prices(settings, case) else [_prices(case)]
    may_read_prices = case.weighs_accounts or not all(objective.ranks_by for objective in case.objectives)
    problem = _hash(
        constraints,
        settings.objective.as_options(),
        settings.objective.origin,
        *(prices if may_read_prices else []),
    )
    searched = (settings.optimiser.as_options(), settings.optimiser.origin, settings.seed, settings.budget)
    reported = (settings.stress, settings.certify, settings.certificate, settings.export, *prices)
    return Hashes(constraints, problem, _hash(__version__, problem, zones.members, searched, reported))


def _operating_conditions(settings: Settings, case: PlanningCase) -> list[Any]:
    parts: list[Any] = []
    if settings.station.total_kw:
        parts.append(settings.station.total_kw)
    if not settings.states.is_peak_alone:
        parts.append(_states(case))
    if case.no_worse:
        parts.append("no worse")
    if case.feeder.circuit:
        phases = {pool.kind: case.space.kinds[pool.kind].phases for pool in case.space.pools}
        parts += [settings.limits.unbalance_pct, phases]
    return parts


def _alternatives(case: PlanningCase) -> list[Any]:
    """A digest of every version of every branch, whatever the order of the file's rows."""
    networks = case.solver.networks
    if not networks.alternatives:
        return []
    own, rank = networks.versions, case.feeder.grid.tree.rank
    numbers: list[Any] = [
        rank[own.from_bus],
        rank[own.to_bus],
        own.z_pu,
        own.end_y_pu,
        own.tap,
        1 / own.rating_pu,
    ]
    numbers += [networks.is_closed, networks.investment, networks.summed(case.tariff.yearly_cost)]
    numbers += [np.array([(each and each.regulates and each.target_pu) or 0 for each in networks.changers])]
    # Single precision hides the rounding of a file that is saved another way.
    rows = np.column_stack(numbers).astype(np.complex64).view(np.float32) + 0
    return [hashlib.sha256(rows[np.lexsort(rows.T)].tobytes()).hexdigest()]


def _controls(case: PlanningCase) -> list[Any]:
    """Empty if nothing responds to the network. Where time matters, so does the order of the rows."""
    in_use = case.space.whole_lineup.kinds_by_name
    controls = {
        name: {
            key: getattr(keys, key, None)
            for key in (*CONTROL_KEYS, "hours", "efficiency", *STORAGE_COST_KEYS)
        }
        for name, keys in {**in_use, "": case.generators}.items()
        if keys.responds_to_network or isinstance(keys, StorageKind)
    }
    if not any(keys["hours"] or keys["defer_hours"] for keys in controls.values()):
        return [controls] if controls else []
    states = case.states_in_use
    in_time = np.column_stack([states.hours, states.values, case.tariff.bought_per_mwh])[
        states.chronology.rows
    ]
    return [controls, hashlib.sha256((in_time.round(12) + 0.0).tobytes()).hexdigest()]


def _given(case: PlanningCase) -> list[Any]:
    devices = [
        (
            str(each.bus),
            each.kind,
            each.p_kw,
            each.q_kvar,
            each.phases or "",
            case.space.kinds[each.kind].output,
        )
        for each in case.space.given
    ]
    return [sorted(devices)] if devices else []


def _demand(case: PlanningCase) -> list[Any]:
    """The total demand and a digest of each place, whatever the order of the buses and of the places."""
    if (demand := case.space.demand) is None:
        return []
    in_order = demand.rank.argsort()
    places = (np.append(km[in_order], share) for km, share in zip(demand.km.T, demand.shares, strict=True))
    return [
        demand.total_kw,
        sorted(hashlib.sha256(each.astype(np.float32).tobytes()).hexdigest() for each in places),
    ]


def _detailed_limits(case: PlanningCase) -> list[Any]:
    """Plugins' limits, and limits with bounds for single places, whatever the order of the file's rows."""
    described: list[Any] = []
    for limit in case.limits.from_details:
        if (own := limit.own_bounds) is None:
            described.append((limit.name, limit.choice.origin, limit.bound))
            continue
        places = [limit.place_name(case.feeder, position) for position in range(len(own.by_place))]
        by_state = {"": own.by_place, **own.in_states}
        described.append(
            {name: sorted(zip(places, bounds.tolist(), strict=True)) for name, bounds in by_state.items()}
        )
    return described


def _states(case: PlanningCase) -> Any:
    outputs = {pool.kind: case.space.kinds[pool.kind].output for pool in case.space.pools}
    groups = sorted(zip(map(str, case.feeder.bus_ids), case.solver.load_group.tolist(), strict=True))
    existing = sorted((str(each.bus), each.kind, each.p_kw) for each in case.feeder.generators)
    scaled = _digest(case.states_in_use), outputs, groups, existing
    if case.states.profiles is None:
        return scaled
    return *scaled, _terms(case.solver.terms, case.states.profiles)


def _digest(states: OperatingStates) -> str:
    """A digest of the states, each together with the row of the profiles that it follows."""
    if states.profiles is None:
        return states.digest()
    rows = states.profiles.rows.astype(float)
    return dataclasses.replace(states, outputs={**states.outputs, "profile row": rows}).digest()


def _terms(terms: Sequence[Term], profiles: ProfileRows) -> list[str]:
    """Each term with a digest of its column, so that the order of a file's columns does not matter."""
    digests = [
        hashlib.sha256(column).hexdigest()
        for start in range(0, profiles.values.shape[1], COLUMNS_AT_ONCE)
        for column in np.ascontiguousarray(profiles.values[:, start : start + COLUMNS_AT_ONCE].copy().T)
    ]

    def described(term: Term) -> str:
        numbers = (term.power_kva.real, term.power_kva.imag, *term.zip_p, *term.zip_q)
        cells = (f"{number + 0.0:.12g}" for number in numbers)
        return "|".join([str(term.bus), term.element, digests[term.column], *cells])

    return sorted(map(described, terms))


def _has_example_prices(settings: Settings, case: PlanningCase) -> bool:
    """Whether every price is at its default and plays no part. The hashes then leave the prices out."""
    usual, kinds = PriceSettings(settings.prices.path), case.space.kinds
    examples = {name: type(kind)() for name, kind in kinds.items()} | {"station": StationSettings().kind()}
    return (
        not case.weighs_accounts
        and settings.prices == usual
        and not _further_prices(case)
        and all((getattr(case.tariff, name) == getattr(usual, name)).all() for name in ROW_PRICES)
        and all(
            getattr(kinds[name], key) == getattr(examples[name], key) for name in kinds for key in COST_KEYS
        )
    )


def _prices(case: PlanningCase) -> Any:
    """The prices of each state, whatever their order, and the costs of the kinds of device in use."""
    tariff, states = case.tariff, case.states_in_use
    by_row = {name: getattr(tariff, name) for name in ROW_PRICES}
    priced = dataclasses.replace(states, outputs={**states.outputs, **by_row})
    in_use = [pool.kind for pool in case.space.pools] + [device.kind for device in case.space.given]
    costs = {name: [getattr(case.space.kinds[name], key) for key in COST_KEYS] for name in in_use}
    keys = tariff.keys
    return _digest(priced), costs, keys.currency, keys.discount_rate, keys.co2_per_t, *_further_prices(case)


def _further_prices(case: PlanningCase) -> list[Any]:
    """Empty unless the user set a payer, a price for distance, or prices for single sites."""
    tariff, ids = case.tariff, case.feeder.bus_ids
    sites = {
        name: sorted((str(ids[bus]), prices[bus]) for bus in np.flatnonzero(np.isfinite(prices)))
        for name, prices in tariff.site_prices.items()
    }
    is_set = sites or tariff.price_per_km or tariff.keys.payer != "all"
    return [tariff.keys.payer, tariff.price_per_km, sites] if is_set else []


def _space(settings: Settings, case: PlanningCase) -> list[Any]:
    """The devices' candidates and sizes. A station and a DG in each zone keep the first release's form."""
    space, ids = case.space, case.feeder.bus_ids

    def described(pool: Pool) -> Any:
        kind = space.kinds[pool.kind]
        buses = sorted(zip((str(ids[bus]) for bus in pool.candidates), pool.sizes_kva.tolist(), strict=True))
        shape = (role_of(kind), kind.step_kva or 0, kind.min_pf, kind.max_pf, kind.absorb)
        return pool.kind, pool.count, buses, pool.weakest is not None, shape

    def zones_of(kind: str) -> list[list[str]]:
        return sorted(
            sorted(str(ids[bus]) for bus in pool.candidates) for pool in space.pools if pool.kind == kind
        )

    widest_kva = {kind: space.widest_kva(kind) for kind in ("station", "dg")}
    is_one_pair_a_zone = zones_of("station") == zones_of("dg") != [] and all(
        pool.kind in ("station", "dg")
        and pool.count == 1
        and (pool.sizes_kva == widest_kva[pool.kind]).all()
        and not (space.kinds[pool.kind].step_kva or space.kinds[pool.kind].absorb)
        for pool in space.pools
    )
    if not is_one_pair_a_zone:
        return sorted(described(pool) for pool in space.pools)
    rule = "free" if space.pools[-1].weakest is None else "weakest"
    pf = (settings.dg.min_pf, settings.dg.max_pf)
    return [
        zones_of("dg"),
        rule,
        {"station_kw": widest_kva["station"], "dg_kva": widest_kva["dg"], "dg_pf": pf},
    ]


def _hash(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:16]
