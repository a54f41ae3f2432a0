"""What would ease a broken limit. Each piece of advice has been tried on the plan with a power flow."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from gridsite.model.arrays import Floats, Ints
from gridsite.model.device_kind import DeviceKind, angle_ranges_rad, role_of
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.unserved_limit import caps_lost_energy
from gridsite.planning.design.batch import Batch
from gridsite.planning.design.change_space import KEY_VARIABLE, ChangeSpace
from gridsite.planning.design.encoding import NONE
from gridsite.planning.design.schedule import Schedule
from gridsite.planning.findings.tightest import Tightest, network_limits, tightest
from gridsite.planning.keys import group_key, size_key
from gridsite.planning.operation.dispatch import scheduled
from gridsite.tables.display import in_state, series_of

RESIZING = {"min": 0.5, "max": 1.5}  # by the bound that would have to move
NOTABLE_SHARE = 0.1  # of a breach, which resizing must take away
MENDING_SHARE = 0.5  # the same, for one further device
PROBE_SHARES = 0.25 ** np.arange(7)  # of the feeder's load
PROBED_BUSES = 4
PROBED_NETWORKS = 512
READY_KEY = 0.4  # with every key here, a tie stays open until a closed branch gets the key 1
NUDGES = (0.01, 0.05, 0.25)  # of the sizes of one kind
NEGLIGIBLE_SHARE = 1e-6  # of a branch's impedance: so little of a bus's current is none


def resizing_advice(solved: Evaluation, limit: Limit, position: int = 0) -> str:
    """The kinds that help if they are smaller or larger. For a limit of the network, in one state."""
    names, advice = solved.batch.lineup.names, []
    before, is_cap = _excess_at(solved, limit, position)[0], caps_lost_energy(limit)
    for name in dict.fromkeys(names.tolist()):
        for end, factor in RESIZING.items():
            batch = solved.batch.scaled(np.where(names == name, factor, 1.0)[None])
            if is_cap:  # a schedule that is only scaled loses the same share
                batch = scheduled(solved.case, batch._replace(schedule=None))
            resized = _solved(solved.case, batch)
            if is_cap and ((resized.excesses() > 0) & (solved.excesses() <= 0)).any():
                continue
            if _excess_at(resized, limit, position)[0] < (1 - NOTABLE_SHARE) * before:
                keys = [size_key(name, end), *_keys_newly_broken(solved, resized, with_caps=is_cap)]
                advice.append(f"{'lower' if end == 'min' else 'raise'} {' and '.join(keys)}")
    return f"Other sizes would ease it: {', or '.join(advice)}." if advice else ""


def device_advice(at: Tightest, limit: Limit) -> str:
    """The kinds of which one more, at a candidate bus, takes away most of the breach at that place."""
    case = at.flow.case
    if not (helpful := helpful_kinds(at, limit)):
        if limit.per == "branch" and not has_candidate_behind(case, [at.position])[0]:
            return "No candidate bus lies behind this branch, so no device can relieve it."
        untried = " Storage was not tried." if case.states.chronology.rows.size else ""
        return f"No single further device, at the candidate buses nearest to it, would mend it.{untried}"
    kinds = case.space.kinds
    name = min(helpful, key=lambda each: (helpful[each][1], kinds[each].count != 0))
    (bus, needs_constant), key = helpful[name], group_key(name)
    titles = [kinds[each].title or each for each in helpful if helpful[each][1] == needs_constant]
    keys = [f"{key}.count=per_zone"] if kinds[name].count == 0 else []
    if needs_constant:
        keys.append(f"{key}.output=constant")
    how = f"try {' '.join(keys)}" if keys else f"raise {key}.count or {size_key(name, 'max')}"
    return f"A {series_of(titles, 'or')} near bus {case.feeder.bus_ids[bus]} would help: {how}."


def helpful_kinds(at: Tightest, limit: Limit) -> dict[str, tuple[int, bool]]:
    """By name, whether or not they are asked for, with what `helpful_bus` says of each.

    Storage is left out, since one state cannot show whether it has the energy.
    """
    kinds = ((name, kind) for name, kind in _injecting(at.flow.case) if role_of(kind) != "storage")
    return {name: found for name, kind in kinds if (found := helpful_bus(at, limit, name, kind))}


def changes_help(at: Tightest, limit: Limit, changes: ChangeSpace) -> bool:
    """Whether one change, or one exchange of a branch for a tie, takes away most of the breach there."""
    as_given = changes.encode(changes.networks.as_given[None])[0]
    keys = changes.table[changes.table[:, KEY_VARIABLE] != NONE, KEY_VARIABLE]
    as_given[keys] = READY_KEY
    points = np.vstack([np.where(np.eye(len(as_given), dtype=bool), end, as_given) for end in (0.0, 1.0)])
    chosen = np.unique(changes.decode(points), axis=0)
    chosen = chosen[:: math.ceil(len(chosen) / PROBED_NETWORKS)]
    copies = at.flow.batch.of(np.zeros(len(chosen), dtype=np.int64))
    probed = _solved(at.flow.case, copies._replace(chosen=chosen))
    before, after = _excess_at(at.flow, limit, at.position)[0], _excess_at(probed, limit, at.position)
    return bool((after < (1 - MENDING_SHARE) * before).any())


def has_candidate_behind(case: PlanningCase, branches: Sequence[int]) -> list[bool]:
    """For each branch, whether the current of a device that injects could pass it."""
    by_kind = [_hosts(case, name, kind) for name, kind in _injecting(case)]
    hosts = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *by_kind]))
    return [len(_hosts_behind(case, hosts, branch)) > 0 for branch in branches]


def holding_back(verified: Evaluation, total: Limit) -> str:
    """Names the limits of the network that break first when devices are resized towards a broken total."""
    if verified.batch.schedule is not None:  # it would be made anew, so a limit that it just keeps is no bar
        return _cause_of_loss(verified, verified.batch.schedule) if caps_lost_energy(total) else ""
    names, limits = verified.batch.lineup.names, network_limits(verified)
    tightest_places = [tightest(verified, limit) for limit in limits]
    intact = [(limit, at) for limit, at in zip(limits, tightest_places, strict=True) if not at.is_broken]
    if not (intact and len(names)):
        return ""
    is_of_kind = names == np.unique(names)[:, None]
    for share in NUDGES:
        nudged = verified.batch.scaled(1 + share * np.vstack([is_of_kind, -1.0 * is_of_kind]))
        binding = []
        for limit, at in intact:
            solved = _solved(at.flow.case, nudged)
            eases = total.excess(solved.judged(total)) < total.excess(at.flow.judged(total)) - total.slack
            if (eases & (_excess_at(solved, limit, at.position) > 0)).any():
                when = in_state(at.when) if len(verified.case.states) > 1 else ""
                amount = f"{at.value:.5g} {limit.unit}"
                binding.append(f"{limit.title.lower()}, {amount} ({place_in_words(at, limit)}){when}")
        if binding:
            return f"It is held back by {', and by '.join(binding)}."
    return ""


def _cause_of_loss(verified: Evaluation, schedule: Schedule) -> str:
    limits, is_broken = verified.case.limits.of_network, schedule.unmanaged_excess[0] > 0
    causes = [
        f"{limit.title.lower()} in {hours:,.0f} hours a year"
        for limit, hours in zip(limits, verified.case.states.yearly_hours @ is_broken, strict=True)
        if hours
    ]
    return (
        f"Without its schedule, the plan would break the limit on {series_of(causes, 'and')}."
        if causes
        else ""
    )


def place_in_words(at: Tightest, limit: Limit) -> str:
    """Calls a transformer by that name."""
    feeder = at.flow.case.feeder
    is_transformer = limit.per == "branch" and feeder.is_transformer(feeder.branches[at.position])
    return f"{at.place}, a transformer" if is_transformer else at.place


def helpful_bus(at: Tightest, limit: Limit, name: str, kind: DeviceKind) -> tuple[int, bool] | None:
    """The best bus for one more of this kind, and whether it would have to run at all times."""
    case, kind = at.flow.case, dataclasses.replace(kind, flexible=False)  # so the plan keeps its schedule
    is_idle = not case.states.outputs[kind.output][0] > 0
    if is_idle and role_of(kind) == "compensator" and "constant" in case.states.outputs:
        kind = dataclasses.replace(kind, output="constant")
    buses = nearest_hosts(at, limit, _hosts(case, name, kind))
    if not len(buses):
        return None
    angles = np.unique([np.linspace(*ends, 3) for ends in angle_ranges_rad(kind)])
    powers = -np.outer(PROBE_SHARES * case.feeder.gross_load_kw, np.exp(1j * angles)).ravel()
    sites = buses.repeat(len(powers))
    probed = _solved(case, at.flow.batch.with_another("<probe>", kind, sites, np.tile(powers, len(buses))))
    before, after = _excess_at(at.flow, limit, at.position)[0], _excess_at(probed, limit, at.position)
    breaks_no_other = ((probed.excesses() <= 0) | (at.flow.excesses() > 0)).all(axis=(0, 2))
    # A device that harms while it is small may still set off a tap changer, but that is no remedy.
    by_size = after.reshape(len(buses), len(PROBE_SHARES), len(angles))
    helps_while_small = np.broadcast_to(by_size[:, -1:] < before, by_size.shape).ravel()
    left = np.where(breaks_no_other & helps_while_small, after, np.inf)
    is_enough = left.min() < (1 - MENDING_SHARE) * before
    return (int(sites[left.argmin()]), is_idle) if is_enough else None


def nearest_hosts(at: Tightest, limit: Limit, hosts: Ints) -> Ints:
    """The few whose power does most at the place. For a branch, none whose current does not pass it."""
    network = at.flow.case.solver.sensitivities.network()
    if limit.per == "branch":
        hosts = _hosts_behind(at.flow.case, hosts, at.position)
        effect = -np.abs(network.paths.shared(hosts, hosts))
    else:
        shared = network.paths.shared(hosts, np.full(len(hosts), at.position))
        effect = np.abs(shared) - 1e-3 * np.abs(network.paths.shared(hosts, hosts))  # then the nearest
    return hosts[np.argsort(-effect, kind="stable")[:PROBED_BUSES]]


def _hosts_behind(case: PlanningCase, hosts: Ints, branch: int) -> Ints:
    service = case.solver.sensitivities
    network = service.network()
    start, end = (network.paths.shared(hosts, np.full(len(hosts), bus)) for bus in service.ends[branch])
    return hosts[np.abs(end - start) > NEGLIGIBLE_SHARE * abs(network.z_pu[branch])]


def _injecting(case: PlanningCase) -> Iterator[tuple[str, DeviceKind]]:
    for name, kind in case.space.kinds.items():
        if not kind.draws and kind.output in case.states.outputs:
            yield name, kind


def _hosts(case: PlanningCase, name: str, kind: DeviceKind) -> Ints:
    own = [pool.candidates for pool in case.space.pools if pool.kind == name]
    hosts, circuit = np.concatenate(own) if own else case.space.hosts, case.feeder.circuit
    return hosts[circuit.is_three_phase[hosts]] if circuit and kind.phases == 3 else hosts


def _solved(case: PlanningCase, batch: Batch) -> Evaluation:
    return evaluate(case, batch, details=True)


def _excess_at(solved: Evaluation, limit: Limit, position: int) -> Floats:
    """[plan]; NaN where the flow failed."""
    values = solved.judged(limit) if limit.per == "plan" else solved.judged_by_place(limit)[:, 0, position]
    return np.where(solved.flows.converged.all(axis=1), limit.excess(values), np.nan)


def _keys_newly_broken(before: Evaluation, after: Evaluation, *, with_caps: bool) -> Iterator[str]:
    """Of the limits on totals, which would have to give way too. Lost energy needs a new schedule to tell."""
    for limit in before.case.limits.of_plan:
        if caps_lost_energy(limit) and not with_caps:
            continue
        if limit.excess(after.judged(limit))[0] > max(limit.excess(before.judged(limit))[0], 0):
            yield limit.key
