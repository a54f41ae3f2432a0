"""Asks the plugins for the alternatives that a problem allows, and checks what they offer.

Kinds of change come in stages. Each kind is asked about a branch as it is given, and again as each
alternative of an earlier stage leaves it. So a new transformer can also have another tap position.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gridsite.errors import InputError, PluginError, listing
from gridsite.hooks import STAGES
from gridsite.host.choice import Choice
from gridsite.model.branch_names import branches_named
from gridsite.model.changes import Alternative
from gridsite.model.checks import branch_faults
from gridsite.model.feeder import Feeder
from gridsite.model.plan import NAME
from gridsite.model.site import Site, Terms
from gridsite.planning.design.change_space import usable_alternatives
from gridsite.planning.settings import AllowedChange

MOST_ALTERNATIVES = 1_000_000
SWITCHES = "switches"


class _Scope(NamedTuple):
    """Where one kind of change is allowed."""

    kind: Choice
    branch_ids: Sequence[int]
    is_named: bool


def allowed_alternatives(
    feeder: Feeder,
    keys: Mapping[str, AllowedChange],
    terms: Terms,
    assumptions: list[str],
    warnings: list[str],
) -> list[Alternative]:
    if not (scopes := _scopes(feeder, keys, assumptions)):
        return []
    by_kind = _offered(feeder, scopes, terms)
    usable = usable_alternatives(feeder, [each for own in by_kind.values() for each in own])
    used = {id(step) for each in usable for step in each.steps}
    gaps = [
        f"The catalogue has no {equipment}, for {_branch_list(feeder, branch_ids)}."
        for equipment, branch_ids in terms.lacking.items()
    ]
    if gaps and not usable:
        raise InputError(" ".join([*gaps, "Give one that has with change.catalogue=FOLDER."]))
    warnings += gaps
    for name, own in by_kind.items():
        if count := len({each.branch for each in own if id(each) in used}):
            assumptions.append(
                f"change.{name} lets a plan change {count:,} of {len(feeder.branches):,} branches."
            )
            continue
        reason = "it suits no branch that it covers"
        if own:
            reason = "no branch that it covers can be changed without cutting off a bus or adding a loop"
        notes = assumptions if usable and not scopes[name].is_named else warnings
        notes.append(f"change.{name} allows nothing here: {reason}.")
    assumptions += assumed_at_sites(feeder, terms)
    return usable


def assumed_at_sites(feeder: Feeder, terms: Terms) -> list[str]:
    return [f"{sentence}: {_branch_list(feeder, ids)}." for sentence, ids in terms.assumed.items()]


def suits(kind: Choice, feeder: Feeder) -> bool:
    """Only a kind of change that says how the circuit changes can work on an OpenDSS model."""
    return feeder.circuit is None or getattr(kind.plugin, "unbalanced", False)


def stage_of(kind: Choice) -> int:
    return STAGES.index(getattr(kind.plugin, "stage", STAGES[0]))


def alternatives_of(kind: Choice, sites: Sequence[Site]) -> list[Alternative]:
    with kind.blamed():
        offered = [(site, each) for site in sites for each in kind.plugin.alternatives(site)]
        for site, each in offered:
            if fault := next(_faults(each, site), ""):
                raise PluginError(f"{kind} offered {each!r}: {fault}")
    return [each for _, each in offered]


def _scopes(feeder: Feeder, keys: Mapping[str, AllowedChange], assumptions: list[str]) -> dict[str, _Scope]:
    scopes, every_id = {}, range(len(feeder.branches))
    for name, each in keys.items():
        if each.branches and not suits(each.kind, feeder):
            usable = listing([f"change.{other}" for other in keys if suits(keys[other].kind, feeder)])
            reason = f"change.{name} needs a balanced feeder, and {feeder.name} is an OpenDSS model."
            # Among other changes, `true` means wherever it suits, so that one preset serves all feeders.
            if each.branches is not True or not any(
                own.branches and suits(own.kind, feeder) for own in keys.values()
            ):
                raise InputError(f"{reason} It can take {usable}.")
            assumptions.append(f"{reason} So it is left out.")
            continue
        if each.routes or each.branches is True:
            scopes[name] = _Scope(each.kind, every_id, False)
        elif not isinstance(each.branches, bool | str) and each.branches:
            scopes[name] = _Scope(each.kind, branches_named(feeder, each.branches, f"change.{name}"), True)
    if any(each.routes for each in keys.values()) and SWITCHES not in scopes:
        scopes[SWITCHES] = _Scope(keys[SWITCHES].kind, feeder.grid.branch_ids.tolist(), False)
        assumptions.append(
            "A new line would make a loop, so a plan that builds one also opens a branch of that loop."
        )
    return scopes


def _offered(feeder: Feeder, scopes: Mapping[str, _Scope], terms: Terms) -> dict[str, list[Alternative]]:
    by_kind: dict[str, list[Alternative]] = {}
    earlier: dict[int, list[Alternative]] = defaultdict(list)  # by branch
    for stage in range(len(STAGES)):
        of_stage = {name: scope for name, scope in scopes.items() if stage_of(scope.kind) == stage}
        for name, (kind, branch_ids, is_named) in of_stage.items():
            sites = [
                Site(feeder, branch_id, terms, is_named, before=before)
                for branch_id in branch_ids
                for before in (None, *earlier[branch_id])
            ]
            if len(sites) > MOST_ALTERNATIVES / 4:
                raise InputError(
                    f"change.{name} and the other keys under change would give over {MOST_ALTERNATIVES:,} "
                    "alternatives. Allow fewer branches, or use a shorter catalogue."
                )
            by_kind[name] = alternatives_of(kind, sites)
        for each in (each for name in of_stage for each in by_kind[name]):
            earlier[each.branch].append(each)
    return by_kind


def _branch_list(feeder: Feeder, branch_ids: set[int]) -> str:
    labels = [feeder.branch_labels[branch_id] for branch_id in sorted(branch_ids)]
    return f"{'branch' if len(labels) == 1 else 'branches'} {listing(labels, 5)}"


def _faults(offered: object, site: Site) -> Iterator[str]:
    if not isinstance(offered, Alternative):
        yield "that is not a gridsite.Alternative"
    elif offered.branch != site.branch_id or (site.before and not offered.before):
        yield "it must be made by site.offer"
    else:
        was, becomes = site.branch, offered.becomes
        if (becomes.from_bus, becomes.to_bus) != (was.from_bus, was.to_bus):
            yield f"it must keep the ends of branch {was.label}, in that order"
        yield from branch_faults(becomes, (str(was.from_bus), str(was.to_bus)))
        if not NAME.fullmatch(offered.measure):
            yield "its measure must be a word such as open or line"
        if not (0 <= offered.investment < math.inf and offered.life_years > 0 and offered.upkeep_pct >= 0):
            yield "its investment and upkeep cannot be negative, and its life must be above 0"
