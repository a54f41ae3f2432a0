"""Changes that apply to a feeder of any format, and the warning that names its loops."""

import re
from dataclasses import replace

from gridsite import Branch, Feeder
from gridsite.errors import listing
from gridsite.model.branch_names import branches_named
from gridsite.model.loops import SUPPLY, loops_of
from gridsite_plugins.networks.tabular.options import SwitchingOptions

_MOST_LOOPS_NAMED = 12


def switched(feeder: Feeder, options: SwitchingOptions) -> Feeder:
    if not options.open and options.source_pu is None:
        return feeder
    opened = branches_named(feeder, options.open, f"{feeder.name}: network.open")
    branches = list(feeder.branches)
    for branch_id in opened:
        if branches[branch_id].closed:  # at both ends, so it draws no charging current
            branches[branch_id] = replace(branches[branch_id], closed=False, stub_at=None)
    labels = [feeder.branch_labels[branch_id] for branch_id in opened]
    sources = [replace(source, v_pu=options.source_pu or source.v_pu) for source in feeder.sources]
    said = [f"Opened by network.open: {listing(labels, most=50)}."] if opened else []
    if options.source_pu:
        said.append(f"Sources are held at {options.source_pu:g} pu (network.source_pu).")
    return replace(feeder, branches=branches, sources=sources, assumptions=[*feeder.assumptions, *said])


def loop_warnings(feeder: Feeder) -> list[str]:
    """Warnings that name the loops and parallel lines, for tables that have no column of status."""
    ties, parallel, links = loops_of(feeder)
    warnings = []
    if ties:
        parents = _parents(links)
        loops = [f"{tie.label} ({_loop(tie, parents)})" for tie in ties[:_MOST_LOOPS_NAMED]]
        more = f"; and {len(ties) - len(loops)} more" if len(ties) > len(loops) else ""
        labels = ",".join(_in_override(tie) for tie in ties[: 4 * _MOST_LOOPS_NAMED])
        warnings.append(
            f"No column says which lines are open, so the feeder is solved as meshed, with {len(ties)} "
            f"{'loops' if len(ties) > 1 else 'loop'} closed by {'; '.join(loops)}{more}. "
            f"If these are open ties, add a column closed (1 or 0), or give network.open=[{labels}]"
        )
    if parallel:
        warnings.append(
            f"Listed more than once, and taken as parallel lines: {listing([b.label for b in parallel])}."
        )
    return warnings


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
