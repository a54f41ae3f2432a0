"""What a user can set to mend a broken limit, in the keys of the kinds that the problem has."""

import math

import numpy as np

from gridsite.flow.results import Snapshot
from gridsite.model.device_kind import DRAWING, INJECTING, PER_ZONE, angle_ranges_rad, role_of
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.limits import Limit
from gridsite.planning.findings.tightest import Tightest
from gridsite.planning.keys import group_key, size_key
from gridsite.tables.display import series_of

PROBE_SHARE = 1e-5  # of the feeder's load
NOTABLE_EFFECT = 0.2  # of the most that a kVA can do there, at any angle
NOTABLE_OUTPUT = 0.25


def remedies_at(at: Tightest, limit: Limit) -> str:
    """For a limit of the network."""
    case, value, position = at.flow.case, at.value, at.position
    if limit.name == "v_min":
        cap = ["limits.dg_share"] * bool(case.limits.dg_share and _keys(case, "max", "generator"))
        support = [
            *_verb("raise", _keys(case, "max", *INJECTING) + cap),
            *_verb("lower", _keys(case, "min", *DRAWING)),
            _more_freedom(case),
        ]
        relaxed = f"Set limits.v_min_pu={math.floor(value * 1000) / 1000:g}"
        return f"{relaxed}, or give more support: {', '.join(support)}."
    if limit.name == "v_max":
        relaxed = f"Set limits.v_max_pu={math.ceil(value * 1000) / 1000:g}"
        smaller = _verb("lower", _keys(case, "min", *INJECTING))
        dg = case.space.kinds["dg"]
        absorb = ["set dg.absorb=true"] * (dg.count != 0 and not dg.absorb and dg.min_pf < 1)
        taps = "the regulators' settings" if case.feeder.circuit else "taps"
        return _either(relaxed, *smaller, *absorb, f"lower the source voltage or {taps} in the feeder")
    if limit.name == "unbalance":
        relaxed = f"Set limits.unbalance_pct={math.ceil(value * 100) / 100:g}"
        return _either(relaxed, "allow single-phase devices, as with dg.phases=1")
    needed_kva = math.ceil((case.feeder.closed_branches[position].rating_kva or 0) * value / 100)
    rated = f"Rate this branch at {needed_kva} kVA (limits.ratings_kva)"
    smaller = _verb("lower", _keys(case, "min", *INJECTING))
    if smaller and _flows_toward_source(at.flow.flows.snapshot(), position):
        eased = " or ".join([*smaller, *_verb("raise", _keys(case, "max", *DRAWING))])
        return f"{rated}, or, as its power flows toward the source, {eased}."
    return _either(rated, *_verb("lower", _keys(case, "min", *DRAWING)), _more_freedom(case))


def remedies_for_total(verified: Evaluation, limit: Limit) -> str:
    case, value = verified.case, float(verified.figure(limit.figure)[0])
    if limit.name == "station_total":
        return _either(f"Set station.total_kw={math.floor(value)}", "make the stations larger")
    fewer = "use fewer zones" if case.space.kinds["dg"].count == PER_ZONE else "place fewer generators"
    advice = _either(
        f"Set limits.dg_share={math.ceil(value) / 100:g}",
        *_verb("lower", _keys(case, "min", "generator")),
        fewer,
    )
    if any(other.excess(verified.figure(other.figure)[0]) > 0 for other in case.limits.of_network):
        return f"Mend the other broken limits first, as a search adds DG to ease them. {advice}"
    return advice


def helpful_kinds(at: Tightest, limit: Limit) -> str:
    """The kinds under `add` that would ease the limit, by the effect of a little power at that place."""
    case, effect = at.flow.case, _effect_of_injection(at, limit)
    working, idle = [], []
    for name, kind in case.space.kinds.items():
        if name in ("station", "dg") or kind.draws or kind.output not in case.states.outputs:
            continue
        angles = np.concatenate([np.linspace(*ends, 9) for ends in angle_ranges_rad(kind)])
        if (effect.conjugate() * np.exp(1j * angles)).real.min() < -NOTABLE_EFFECT * abs(effect):
            share = float(case.states.outputs[kind.output][0])
            if share >= NOTABLE_OUTPUT:
                working.append((name, kind))
            elif role_of(kind) == "compensator":
                idle.append((name, kind))
    if not (working or idle):
        return "No kind of device that can be added would help there."
    titles = [kind.title or name for name, kind in working or idle]
    name, kind = min(working or idle, key=lambda pair: pair[1].count != 0)
    keys = [f"add.{name}.count=per_zone"] * (kind.count == 0) + [f"add.{name}.output=constant"] * (
        not working
    )
    how = f"try {' '.join(keys)}" if keys else f"raise add.{name}.count or add.{name}.max_kva"
    return f"A {series_of(titles, 'or')} near there would help: {how}."


def _effect_of_injection(at: Tightest, limit: Limit) -> complex:
    """The rise in the limit's excess for a little P injected, plus j times that for as much Q."""
    case, grid, batch = at.flow.case, at.flow.case.feeder.grid, at.flow.batch
    bus = at.position
    if limit.name == "loading":
        bus = max(grid.from_bus[bus], grid.to_bus[bus], key=lambda end: grid.tree.rank[end])
    probe_kva = PROBE_SHARE * case.feeder.gross_load_kw
    shares = case.output_shares(batch.lineup)
    p_kw, q_kvar = (
        np.column_stack([(rated * shares).repeat(3, axis=0), probe])[:, None].copy()
        for rated, probe in ((batch.p_kw, [0, -probe_kva, 0]), (batch.q_kvar, [0, 0, -probe_kva]))
    )
    buses = np.tile(np.append(batch.sites(case.feeder)[0], bus), (3, 1))
    flows = case.solver.solve(buses, p_kw, q_kvar, case.states.scales, details=True, tight=True)
    before, with_p, with_q = limit.excess(limit.by_place(flows)[:, 0, at.position])
    return complex(with_p - before, with_q - before)


def _keys(case: PlanningCase, end: str, *roles: str) -> list[str]:
    kinds = case.space.kinds.items()
    return [size_key(name, end) for name, kind in kinds if kind.count != 0 and role_of(kind) in roles]


def _more_freedom(case: PlanningCase) -> str:
    space = case.space
    if space.kinds["dg"].count == PER_ZONE:
        return "use more zones" + " or siting.dg=free" * any(pool.weakest is not None for pool in space.pools)
    injecting = [name for name, kind in space.kinds.items() if kind.count != 0 and not kind.draws]
    return f"raise {' or '.join(f'{group_key(name)}.count' for name in injecting or ['dg'])}"


def _verb(verb: str, keys: list[str]) -> list[str]:
    return [f"{verb} {' or '.join(keys)}"] if keys else []


def _either(*choices: str) -> str:
    return f"{', '.join(choices[:-1])}, or {choices[-1]}."


def _flows_toward_source(snapshot: Snapshot, branch: int) -> bool:
    grid = snapshot.grid
    points_outward = grid.tree.distance_pu[grid.from_bus[branch]] < grid.tree.distance_pu[grid.to_bus[branch]]
    return (snapshot.branch_powers_kva()[0][branch].real < 0) == points_outward
