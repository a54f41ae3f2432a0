"""What would ease a broken limit. Each piece of advice has been tried on the plan with a power flow."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from gridsite.model.arrays import Floats, Ints
from gridsite.model.device_kind import DeviceKind, angle_ranges_rad, role_of
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation, evaluate
from gridsite.planning.core.limits import Limit
from gridsite.planning.design.batch import Batch
from gridsite.planning.findings.tightest import Tightest
from gridsite.planning.keys import group_key, size_key
from gridsite.tables.display import series_of

RESIZING = {"min": 0.5, "max": 1.5}  # by the bound that would have to move
NOTABLE_SHARE = 0.1  # of a breach, which resizing must take away
MENDING_SHARE = 0.5  # the same, for one further device
PROBE_SHARES = 0.25 ** np.arange(7)  # of the feeder's load
PROBED_BUSES = 4
NEGLIGIBLE_SHARE = 1e-6  # of a branch's impedance: so little of a bus's current is none


def resizing_advice(solved: Evaluation, limit: Limit, position: int = 0) -> str:
    """The kinds that help if they are smaller or larger. For a limit of the network, in one state."""
    names, advice = solved.batch.lineup.names, []
    before = _excess_at(solved, limit, position)[0]
    for name in dict.fromkeys(names.tolist()):
        for end, factor in RESIZING.items():
            resized = _solved(solved.case, solved.batch.scaled(np.where(names == name, factor, 1.0)[None]))
            if _excess_at(resized, limit, position)[0] < (1 - NOTABLE_SHARE) * before:
                keys = [size_key(name, end), *_keys_newly_broken(solved, resized)]
                advice.append(f"{'lower' if end == 'min' else 'raise'} {' and '.join(keys)}")
    return f"Other sizes would ease it: {', or '.join(advice)}." if advice else ""


def device_advice(at: Tightest, limit: Limit) -> str:
    """The kinds of which one more, at a candidate bus, takes away most of the breach at that place."""
    case = at.flow.case
    helpful = {
        name: found for name, kind in _injecting(case) if (found := helpful_bus(at, limit, name, kind))
    }
    if not helpful:
        is_beyond_reach = limit.per == "branch" and not any(
            len(nearest_hosts(at, limit, _hosts(case, name, kind))) for name, kind in _injecting(case)
        )
        if is_beyond_reach:
            return "No candidate bus lies behind this branch, so no device can relieve it."
        return "No single further device, at the candidate buses nearest to it, would mend it."
    kinds = case.space.kinds
    name = min(helpful, key=lambda each: (helpful[each][1], kinds[each].count != 0))
    (bus, needs_constant), key = helpful[name], group_key(name)
    titles = [kinds[each].title or each for each in helpful if helpful[each][1] == needs_constant]
    keys = [f"{key}.count=per_zone"] if kinds[name].count == 0 else []
    if needs_constant:
        keys.append(f"{key}.output=constant")
    how = f"try {' '.join(keys)}" if keys else f"raise {key}.count or {size_key(name, 'max')}"
    return f"A {series_of(titles, 'or')} near bus {case.feeder.bus_ids[bus]} would help: {how}."


def helpful_bus(at: Tightest, limit: Limit, name: str, kind: DeviceKind) -> tuple[int, bool] | None:
    """The best bus for one more of this kind, and whether it would have to run at all times."""
    case = at.flow.case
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
    service = at.flow.case.solver.sensitivities
    network = service.network()
    if limit.per == "branch":
        start, end = (
            network.paths.shared(hosts, np.full(len(hosts), bus)) for bus in service.ends[at.position]
        )
        hosts = hosts[np.abs(end - start) > NEGLIGIBLE_SHARE * abs(network.z_pu[at.position])]
        effect = -np.abs(network.paths.shared(hosts, hosts))
    else:
        shared = network.paths.shared(hosts, np.full(len(hosts), at.position))
        effect = np.abs(shared) - 1e-3 * np.abs(network.paths.shared(hosts, hosts))  # then the nearest
    return hosts[np.argsort(-effect, kind="stable")[:PROBED_BUSES]]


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


def _keys_newly_broken(before: Evaluation, after: Evaluation) -> Iterator[str]:
    """Of the limits on totals, which would have to give way too."""
    for limit in before.case.limits.of_plan:
        if limit.excess(after.judged(limit))[0] > max(limit.excess(before.judged(limit))[0], 0):
            yield limit.key
