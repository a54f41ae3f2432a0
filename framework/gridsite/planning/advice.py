"""What a user can set to mend a broken limit, in the keys of the kinds that the problem has."""

import math

from gridsite.flow.results import Snapshot
from gridsite.model.device_kind import PER_ZONE, role_of
from gridsite.planning.case import Evaluation, PlanningCase
from gridsite.planning.keys import group_key, size_key
from gridsite.planning.limits import Limit

DRAWING, INJECTING = ("station", "load"), ("generator", "compensator")


def remedies(verified: Evaluation, limit: Limit, state: int, position: int) -> str:
    """`state` and `position` say where a limit of the network is broken most."""
    case, value = verified.case, float(verified.figure(limit.figure)[0])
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
        return _either(relaxed, *smaller, "lower the source voltage or taps in the feeder")
    if limit.name == "loading":
        needed_kva = math.ceil((case.feeder.closed_branches[position].rating_kva or 0) * value / 100)
        rated = f"Rate this branch at {needed_kva} kVA (limits.ratings_kva)"
        smaller = _verb("lower", _keys(case, "min", *INJECTING))
        if smaller and _flows_toward_source(verified.flows.snapshot(0, state), position):
            eased = " or ".join([*smaller, *_verb("raise", _keys(case, "max", *DRAWING))])
            return f"{rated}, or, as its power flows toward the source, {eased}."
        return _either(rated, *_verb("lower", _keys(case, "min", *DRAWING)), _more_freedom(case))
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
