"""Changes that apply to a feeder of any format, and the warning that names its loops."""

import re
from collections.abc import Sequence
from dataclasses import replace

from gridsite import Branch, BusId, Feeder
from gridsite.errors import listing, raise_faults
from gridsite.model.loops import SUPPLY, loops_of
from gridsite_plugins.networks.tabular.options import SwitchingOptions

_MOST_LOOPS_NAMED = 12


def switched(feeder: Feeder, options: SwitchingOptions) -> Feeder:
    if not options.open and options.source_pu is None:
        return feeder
    opened = _ends_to_open(feeder, options.open)
    branches = [
        replace(branch, closed=False) if _ends(branch) in opened else branch for branch in feeder.branches
    ]
    sources = [replace(source, v_pu=options.source_pu or source.v_pu) for source in feeder.sources]
    said = [f"Opened by network.open: {listing(list(opened.values()), most=50)}."] if opened else []
    said += (
        [f"Sources are held at {options.source_pu:g} pu (network.source_pu)."] if options.source_pu else []
    )
    return replace(feeder, branches=branches, sources=sources, assumptions=[*feeder.assumptions, *said])


def loop_warnings(feeder: Feeder) -> list[str]:
    """For tables with no status column."""
    ties, parallel, links = loops_of(feeder)
    warnings = []
    if ties:
        parents = _parents(links)
        loops = [f"{tie.label} ({_loop(tie, parents)})" for tie in ties[:_MOST_LOOPS_NAMED]]
        more = f"; and {len(ties) - len(loops)} more" if len(ties) > len(loops) else ""
        labels = ",".join(_in_override(tie) for tie in ties[: 4 * _MOST_LOOPS_NAMED])
        warnings.append(
            f"No column says which lines are open, so the feeder is solved as meshed, with {len(ties)} "
            f"loop{'s' * (len(ties) > 1)} closed by {'; '.join(loops)}{more}. "
            f"If these are open ties, add a column closed (1 or 0), or give network.open=[{labels}]"
        )
    if parallel:
        warnings.append(
            f"Listed more than once, and taken as parallel lines: {listing([b.label for b in parallel])}."
        )
    return warnings


def _ends(branch: Branch) -> frozenset[str]:
    return frozenset((str(branch.from_bus), str(branch.to_bus)))


def _ends_to_open(feeder: Feeder, wanted: Sequence[str | Sequence[BusId]]) -> dict[frozenset[str], str]:
    labels = {_ends(branch): branch.label for branch in feeder.branches}
    opened: dict[frozenset[str], str] = {}
    faults = []
    for item in wanted:
        if isinstance(item, str):
            readings = [
                (item[: dash.start()].strip(), item[dash.end() :].strip()) for dash in re.finditer("-", item)
            ]
        else:
            readings = [(str(item[0]), str(item[1]))] if len(item) == 2 else []
        found = {frozenset(ends) for ends in readings} & labels.keys()
        if len(found) == 1:
            opened |= {ends: labels[ends] for ends in found}
        else:
            cause = "could be several branches" if found else "is not a branch between supplied buses"
            faults.append(
                f"{item if isinstance(item, str) else list(item)} {cause}; write FROM-TO or [FROM,TO]"
            )
    raise_faults(f"{feeder.name}: network.open", faults)
    return opened


def _in_override(branch: Branch) -> str:
    ends = [str(branch.from_bus), str(branch.to_bus)]
    if all(re.fullmatch(r"\w+", end, re.ASCII) for end in ends):
        return branch.label
    return "[" + ",".join("'" + end.replace("'", "\\'") + "'" for end in ends) + "]"


def _parents(links: dict[str, list[str]]) -> dict[str, str]:
    parents, waiting = {SUPPLY: SUPPLY}, [SUPPLY]
    while waiting:
        bus = waiting.pop()
        fresh = [other for other in links[bus] if other not in parents]
        parents |= dict.fromkeys(fresh, bus)
        waiting += fresh
    return parents


def _loop(tie: Branch, parents: dict[str, str]) -> str:
    one, other = [str(tie.from_bus)], [str(tie.to_bus)]
    for path in (one, other):
        while path[-1] != SUPPLY:
            path.append(parents[path[-1]])
    while len(one) > 1 and len(other) > 1 and one[-2] == other[-2]:
        one.pop()
        other.pop()
    return "buses " + listing([bus for bus in one + other[-2::-1] if bus != SUPPLY], most=25)
